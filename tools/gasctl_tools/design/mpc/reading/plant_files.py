"""Runs the plant files that a spec names, and writes their linear models into its text."""

from __future__ import annotations

import json
import tomllib
from contextlib import suppress
from itertools import permutations
from typing import Any

import tomli_w

from gasctl import config
from gasctl.config import Table
from gasctl.core.controller import MAX_BLOCKS
from gasctl.core.errors import InputError
from gasctl.core.mpc.schedule import HYSTERESIS
from gasctl.core.mpc.selftest import MAX_POINTS
from gasctl_tools.design.fields import FORMAT
from gasctl_tools.design.models.linearised import KEY, Recorder
from gasctl_tools.design.mpc.reading.reader import read_mpc
from gasctl_tools.design.mpc.reading.schedule import read_schedule

HEADING = (
    "\n# What the designer found in the plant file. With these tables, an image needs no code.\n"
)


def _has_file(block: Table) -> bool:
    owners = (block, *block.table("schedule").tables("points", MAX_POINTS))
    return block.items.get("kind") == "mpc" and any("file" in x.table("plant") for x in owners)


def _records(block: Table, period_s: float, version: int) -> list[dict[str, Any]]:
    """Read the block wherever the designer will: at its points, and where they hand over."""
    recorder = Recorder(period_s)
    block = Table({**block.items, KEY: recorder}, block.place)
    if schedule := read_schedule(block, period_s, version):
        for point in schedule.points:
            schedule.read(point)
        for near, far in permutations(range(len(schedule.points)), 2):
            if abs(near - far) == 1:
                schedule.spec_between(near, far, 0.5 + HYSTERESIS)
    else:
        read_mpc(block, period_s, version)
    return list(recorder)


def _inline(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_inline(k)} = {_inline(x)}" for k, x in value.items()) + "}"
    return json.dumps(value, ensure_ascii=False).replace("], [", "],\n  [")


def with_linear_models(text: str, file: str) -> str:
    """Return a spec's text with `linearised` tables for each plant file. This runs those files.

    A text that is no spec comes back as it is, for the spec's reader to refuse.
    """
    try:
        root = config.parse(text, file, "spec", FORMAT)
        period_s = root.number("period_s", low=0.001, high=86400)
        blocks = {n: x for n, x in root.named("block", MAX_BLOCKS).items() if _has_file(x)}
    except InputError:
        return text
    if not blocks:
        return text
    wanted, longer = tomllib.loads(text), text + "\n" + HEADING
    for name, block in blocks.items():
        records = _records(block, period_s, root.integer("format", 1, FORMAT))
        wanted["block"][name][KEY] = records
        for record in records:
            longer += f"[[block.{name}.{KEY}]]\n"
            longer += "".join(f"{key} = {_inline(value)}\n" for key, value in record.items())
    with suppress(ValueError):
        if tomllib.loads(longer) == wanted:
            return longer
    return tomli_w.dumps(wanted)
