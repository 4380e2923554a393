"""`gasctl map`. It imports what it needs only when it is called."""

from __future__ import annotations

import argparse
import sys
from typing import TYPE_CHECKING

from gasctl.config import Place
from gasctl.core.gp.surface import MAX_DRIVES
from gasctl.files import write_files
from gasctl_tools.fitting.terminal import add_fit_arguments, read_and_tell, tell_written
from gasctl_tools.reporting.own_files import report_beside

if TYPE_CHECKING:
    from gasctl.commands.parsers import Commands

# The fewest and the most
COLUMNS = {"inputs": (1, MAX_DRIVES), "outputs": (1, 1), "disturbances": (0, MAX_DRIVES)}


def _check_columns(args: argparse.Namespace) -> None:
    for name, (fewest, most) in COLUMNS.items():
        if not fewest <= (count := len(getattr(args, name))) <= most:
            allowed = f"{fewest} to {most}" if most > fewest else "one"
            Place(str(args.log[0])).refuse(
                f"--{name} names {count} columns", f"Name {allowed}, or use `gasctl identify`."
            )


def _map(args: argparse.Namespace) -> int:
    from gasctl_tools.fitting.gp import findings
    from gasctl_tools.fitting.gp.plant import map_plant
    from gasctl_tools.fitting.gp.report import report
    from gasctl_tools.fitting.gp.spec_text import spec_text
    from gasctl_tools.fitting.gp.tuning import tune

    _check_columns(args)
    page = report_beside([args.output], args.log, "map", args.force)
    log = read_and_tell(args)
    found = map_plant(log, len(args.inputs))
    lines = [("Note", note) for note in found.notes[len(log.notes) :]]
    for heading, line in (*lines, *findings.summary(found).items()):
        print(f"{heading}: {line}", flush=True)
    warnings, passed, tuning = findings.warnings_of(found), findings.is_usable(found), tune(found)
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)

    verdict = "This log gives no map to control with, so no spec was written."
    files = {}
    if passed:
        verdict = "This log gives a map to control with." + " Read the warnings." * bool(warnings)
        files[args.output] = spec_text(found, tuning, warnings).encode()
    files[page] = report(found, tuning, warnings, verdict, passed)
    report_beside([args.output], args.log, "map", args.force)  # the fit may have taken a while
    write_files(files)
    print(f"Report: {page.absolute()}")
    if not passed:
        print(f"FAIL: {verdict}", file=sys.stderr)
        return 1
    tell_written(args.output)
    return 0


def register(commands: Commands) -> None:
    """Add `map` to the `gasctl` command."""
    parser = commands.add_parser("map")
    add_fit_arguments(parser, one_output=True)
    parser.add_argument("--force", action="store_true", help="replace a spec that was edited")
    parser.set_defaults(action=_map)
