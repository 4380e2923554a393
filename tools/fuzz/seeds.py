"""The images that mutants are made from."""

from __future__ import annotations

import tomllib
from array import array
from collections.abc import Iterator
from contextlib import suppress

import tomli_w

from fuzz.draft import Draft
from gasctl import InputError
from gasctl_tools import examples
from gasctl_tools.design.image import design
from gasctl_tools.design.spec import parse_spec

STAND_INS = {"theta_x": "theta_result", "pull_x": "pull_result", "theta_rows": "theta_rows"}


def seed_images() -> Iterator[tuple[str, bytes]]:
    """Yield the image of each example's specs, and one with few moves that loads much faster."""
    specs = {
        data.decode(): f"{example}-{file.removesuffix('.toml')}"
        for example in examples.EXAMPLES
        for file, data in examples.files_of(example).items()
        if b"\n[block." in data and b"plant = { file" not in data  # a text alone runs no plant file
    }
    for text, name in specs.items():
        yield name, (image := design(parse_spec(text, name)))
        tables = tomllib.loads(text)
        for block in tables["block"].values():
            if block["kind"] == "mpc" and block.get("moves", 11 * (tables["format"] > 1)) > 10:
                block |= {"horizon": 4, "moves": 2}
        if tables != tomllib.loads(text):
            with suppress(InputError):  # an inverse response can need the whole horizon
                yield f"{name}-short", (image := design(parse_spec(tomli_w.dumps(tables), name)))
        if any(block["kind"] == "mpc" for block in tables["block"].values()):
            yield f"{name}-variables", with_variables(image)


def with_variables(image: bytes) -> bytes:
    """Give each QP matrices of the right shape for a careful solve, which no example has."""
    draft = Draft.of(image)
    arrays = draft.arrays
    for qp in [name.removesuffix("variables") for name in arrays if name.endswith("/variables")]:
        (rows,), (results,) = arrays[qp + "rows"], arrays[qp + "results"]
        arrays[qp + "variables"] = array("i", [results])
        for name, source in STAND_INS.items():
            for part in ("entries", "first", "last"):
                arrays[f"{qp}primal/{name}/{part}"] = arrays[f"{qp}{source}/{part}"]
        arrays[qp + "primal/x_rows/entries"] = array("d", [1e-3]) * (rows * results)
        arrays[qp + "primal/x_rows/first"] = array("i", [0]) * results
        arrays[qp + "primal/x_rows/last"] = array("i", [rows]) * results
    return draft.image()
