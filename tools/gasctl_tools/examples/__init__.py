"""The examples that `gasctl init` copies out. Each is a folder here, and a board.

A file that is nearly the same as another is stored as NAME.diff: a line `--- EXAMPLE/FILE`, and
then hunks as in a unified diff, each after a line `@@` without numbers.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import resources
from pathlib import Path

from gasctl.config import Place, nearest
from gasctl.files import check_writable, write_files


@dataclass(frozen=True)
class Example:
    summary: str
    board: str
    other_boards: tuple[str, ...] = ()
    borrowed: Mapping[str, str] = field(default_factory=dict)  # other examples' specs, by file


EXAMPLES = {
    "cfb": Example("extremum control of the air of a circulating fluidized bed", "cfb-plc"),
    "circulation-comparison": Example(
        "linear, minimum-variance and GP control of one curved plant", "circulation-100kw-plc"
    ),
    "circulation-comparison-1mw": Example(
        "linear and GP control of the two valves of a larger plant", "circulation-1mw-plc"
    ),
    "circulation-gp-100kw": Example(
        "three air flows on a Gaussian process (GP)", "circulation-100kw-plc"
    ),
    "circulation-gp-1mw": Example("two valves on a GP of five inputs", "circulation-1mw-plc"),
    "circulation-variance": Example("minimum-variance MPC on 22 uncertain plants", "cold-flow-plc"),
    "downdraft": Example(
        "a soft sensor: the gas of a moving bed from one thermocouple", "downdraft-plc"
    ),
    "downdraft-engine": Example(
        "gas power and heating value for an engine, from a soft sensor", "downdraft-engine-plc"
    ),
    "dryer": Example("an analyser, a price, a valve's curve and announced changes", "dryer-plc"),
    "gasifier": Example(
        "dual fluidized bed, MPC II: a two-hour horizon",
        "gasifier-plc",
        ("raspberry-pi", "industrial-pc", "gasifier-serial-server", "gasifier-slave"),
    ),
    "gasifier-auto": Example("the same with no weights: the designer tunes it", "gasifier-plc"),
    "gasifier-comparison": Example(
        "MPC I, MPC II and the designer's own tuning against PID loops",
        "gasifier-plc",
        borrowed={
            "auto.toml": "gasifier-auto",
            "mpc2.toml": "gasifier",
            "mpc1.toml": "gasifier-mpc1",
        },
    ),
    "gasifier-industrial": Example(
        "no oil: net dry gas and H₂/CO from an analyser, at least cost", "gasifier-industrial-plc"
    ),
    "gasifier-mpc1": Example("the same with MPC I: a short horizon, calm and slow", "gasifier-plc"),
    "gasifier-mpc3": Example("the same with MPC III: constant circulation", "gasifier-plc"),
    "kiln": Example("a drum dryer as a Python file: the start for your own equations", "kiln-plc"),
    "metc-matrix": Example("the METC gasifier's nine outputs under MPC", "metc-matrix-plc"),
    "metc-mgas": Example("designed on its simulation, run on its measured fits", "metc-mgas-plc"),
    "metc-pressure": Example("its pressure: split range, letdown, cascade", "metc-pressure-plc"),
    "metc-two-by-two": Example("its two-by-two case under PID, DMC and QDMC", "two-by-two-plc"),
    "step-test": Example("a step test: the start for a plant without a model", "step-test-plc"),
    "stirred-tank": Example("an unstable reactor under a schedule of models", "stirred-tank-plc"),
    "tank": Example("one level, as explicit MPC: the plan is a table", "tank-plc"),
    "two-by-two": Example("transfer functions, with weights chosen by hand", "two-by-two-plc"),
    "two-by-two-auto": Example(
        "the same, tuned by the designer: the start for a plant with a model", "two-by-two-plc"
    ),
    "updraft": Example(
        "a batch gasifier: PI on its gas, with temperature overrides", "updraft-plc"
    ),
}


def _patched(diff: str) -> bytes:
    """Apply a diff to the file that its first line names, which may itself be a diff."""
    head, *hunks = diff.split("@@\n")
    base = resources.files(__package__) / (name := head.removeprefix("---").strip())
    other = resources.files(__package__) / f"{name}.diff"
    text = (
        base.read_text("utf-8") if base.is_file() else _patched(other.read_text("utf-8")).decode()
    )
    for hunk in hunks:
        lines = hunk.splitlines(keepends=True)
        old, new = ("".join(line[1:] for line in lines if line[0] != sign) for sign in "+-")
        before, after = text.split(old)  # fails unless it stands there exactly once
        text = before + new + after
    return text.encode()


def files_of(name: str) -> dict[str, bytes]:
    """Return an example's files by name."""
    if name not in EXAMPLES:
        Place(name).refuse("there is no such example", nearest(name, EXAMPLES))
    folder = resources.files(__package__) / name
    files = {file.name: file.read_bytes() for file in folder.iterdir() if file.is_file()}
    for diff in [file for file in files if file.endswith(".diff")]:
        files[diff.removesuffix(".diff")] = _patched(files.pop(diff).decode())
    files |= {file: files_of(other)["spec.toml"] for file, other in EXAMPLES[name].borrowed.items()}
    boards = {"board": EXAMPLES[name].board}
    boards |= {f"board-{board}": board for board in EXAMPLES[name].other_boards}
    for copy, board in boards.items():
        files[f"{copy}.toml"] = (resources.files("gasctl_boards") / f"{board}.toml").read_bytes()
    return dict(sorted(files.items()))


def copy_out(name: str, folder: Path) -> list[Path]:
    """Copy an example into a folder, unless that would replace something else."""
    files = {folder / file: data for file, data in files_of(name).items()}
    for path, data in files.items():
        check_writable(path)
        if path.exists() and path.read_bytes() != data:
            Place(str(path)).refuse("this file exists already", "Choose another folder.")
    write_files(files)
    return list(files)
