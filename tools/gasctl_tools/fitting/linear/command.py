"""`gasctl identify`. It imports what it needs only when it is called."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from gasctl.config import Place
from gasctl.files import write_files
from gasctl_tools.fitting.linear.known import FACTS
from gasctl_tools.fitting.terminal import add_fit_arguments, read_and_tell, tell_written
from gasctl_tools.reporting.own_files import report_beside
from gasctl_tools.start_up import loading_numpy

if TYPE_CHECKING:
    from gasctl.commands.parsers import Commands
    from gasctl_tools.fitting.linear.model import Identified


def _check_targets(logs: list[Path], spec: Path, pid: Path | None, force: bool) -> Path:
    """Refuse to lose a file, and return where the report goes."""
    if pid and pid.resolve() == spec.resolve():
        Place(str(pid)).refuse("-o and --pid name the same file", "Give each its own.")
    return report_beside([spec, pid] if pid else [spec], logs, "identify", force)


def _show(found: Identified) -> None:
    from gasctl_tools.fitting.linear.conclusion import findings

    for note in found.notes[len(found.log.notes) :]:
        print(f"Note: {note}")
    print(*findings(found), sep="\n")
    sys.stdout.flush()
    for warning in found.warnings:
        print(f"Warning: {warning}", file=sys.stderr)


def _pid_spec(found: Identified, spec: str) -> str | None:
    from gasctl_tools.fitting.linear.controller.pid_spec import propose_loops

    if (proposal := propose_loops(found, spec)) is None:
        print(
            "FAIL: No PI loops are robust together on this model, so --pid was not written. "
            "Try fewer outputs.",
            file=sys.stderr,
        )
        return None
    for (output, item), tuning in proposal[0].items():
        print(
            f"PI loop from {output.name} to {item.name}: "
            f"gain {tuning.gain:.4g}, integral time {tuning.integral_s:.4g} s"
        )
    return proposal[1]


def _identify(args: argparse.Namespace) -> int:
    with loading_numpy():
        from gasctl_tools.fitting.linear.conclusion import conclude

    page = _check_targets(args.log, args.output, args.pid, args.force)
    drives = [*args.inputs, *args.disturbances]
    log = read_and_tell(args, others=True)
    count = len(args.disturbances)
    result = conclude(log, drives, args.outputs, count, args.pair, args.minimum_variance)
    found, spec, passed = result.found, result.spec, result.passed
    _show(found)
    loops = _pid_spec(found, spec) if spec and args.pid else None
    _check_targets(args.log, args.output, args.pid, args.force)  # the fit may have taken a while
    specs = {path: text.encode() for path, text in ((args.output, spec), (args.pid, loops)) if text}
    write_files({page: result.report(), **specs})
    if not passed:
        print(f"FAIL: {result.verdict}", file=sys.stderr)
    print(f"Report: {page.absolute()}")
    for written in specs:
        tell_written(written)
    return 0 if passed and (loops or not args.pid) else 1


def register(commands: Commands) -> None:
    """Add `identify` to the `gasctl` command."""
    parser = commands.add_parser("identify")
    add_fit_arguments(parser, one_output=False)
    about = (
        "what you know of how this input moves this output, as one or more of these with commas "
        f"between: {', '.join(FACTS)}; may be repeated"
    )
    names = ("OUTPUT", "INPUT", "FACTS")
    parser.add_argument("--pair", nargs=3, action="append", default=[], metavar=names, help=about)
    about = "also write a spec of PI loops, to compare the MPC with"
    parser.add_argument("--pid", type=Path, metavar="SPEC", help=about)
    about = "with more inputs than outputs, prefer the inputs whose effect is known best"
    parser.add_argument("--minimum-variance", action="store_true", help=about)
    parser.add_argument("--force", action="store_true", help="replace a spec that was edited")
    parser.set_defaults(action=_identify)
