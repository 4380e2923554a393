"""`gasctl calibrate`. It imports what it needs only when it is called."""

from __future__ import annotations

import argparse
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from gasctl.config import Place
from gasctl.files import write_files
from gasctl_tools.logs.options import add_log_arguments, add_logs, log_options
from gasctl_tools.reporting.own_files import check_targets

if TYPE_CHECKING:
    from gasctl.commands.parsers import Commands


def _pairs(flag: str, words: Sequence[str]) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for word in words:
        name, _, value = map(str.strip, word.partition("="))
        if not value:
            Place(flag).refuse(f"'{word}' has no value", "Write the signal, = and the value.")
        if name in pairs:
            Place(flag).refuse(f"'{name}' is given twice", "Remove one.")
        pairs[name] = value
    return pairs


def _constants(words: Sequence[str]) -> dict[str, float]:
    constants = {}
    for name, text in _pairs("--constant", words).items():
        try:
            constants[name] = float(text)
        except ValueError:
            Place("--constant", name).refuse(f"'{text}' is not a number", "Write one like 2.5.")
    return constants


def _check_outputs(parameters: Path, inputs: Sequence[Path], force: bool) -> tuple[Path, Path]:
    """Refuse to write over what the user made. Return the paths of the spec and the report."""
    if parameters.suffix.lower() != ".toml":
        remedy = "Call it NAME.toml; NAME.html will be the report."
        Place(str(parameters)).refuse("-o names no TOML file", remedy)
    if re.search("[\x7f\ud800-\udfff]", parameters.name):  # what the spec's text could not hold
        Place("-o").refuse("the name is not plain UTF-8 text", "Choose another name.")
    spec, report = parameters.with_stem(f"{parameters.stem}-spec"), parameters.with_suffix(".html")
    sources = dict.fromkeys(inputs, "-o would write over a file that this command reads")
    check_targets([parameters, spec, report], sources, "calibrate", force)
    return spec, report


def _calibrate(args: argparse.Namespace) -> int:
    from gasctl_tools.fitting.greybox import findings
    from gasctl_tools.fitting.greybox.calibration import calibrate
    from gasctl_tools.fitting.greybox.fitted_spec import fitted_spec
    from gasctl_tools.fitting.greybox.parameter_file import parameter_text
    from gasctl_tools.fitting.greybox.report import report_page
    from gasctl_tools.fitting.greybox.signals import UNITS, read_history
    from gasctl_tools.plants.dfb import parameters

    inputs = [*args.log, *filter(None, [args.known])]
    spec, report = _check_outputs(args.output, inputs, args.force)
    known: dict[str, float] = {}
    if args.known:
        table = parameters.read_file(args.known)
        whole = parameters.changed(parameters.defaults(), table)
        known = {name: whole[name] for name in table}
    headings = _pairs("--signal", args.signal)
    history = read_history(args.log, headings, _constants(args.constant), log_options(args))
    for note in history.notes:
        print(f"Note: {note}")
    print(f"Fitting {len(history) * history.step_s / 3600:.1f} h of running time", flush=True)
    fit = calibrate(history, known)
    _check_outputs(args.output, inputs, args.force)  # the fit may have taken a while
    write_files(
        {
            args.output: parameter_text(fit).encode(),
            spec: fitted_spec(fit, args.output.name).encode(),
            report: report_page(fit, args.output),
        }
    )
    print("On held-out data:")
    for name, score in fit.scores.items():
        print(f"  {name:15} RMS error {score.rms:.3g} {UNITS[name]}")
    print(findings.circulation_verdict(fit), flush=True)
    for warning in findings.warnings_of(fit):
        print(f"Warning: {warning}", file=sys.stderr)
    print(f"wrote {args.output}, and its controller {spec}\nReport: {report.absolute()}")
    if poor := findings.poorly_explained(fit):
        sys.stdout.flush()
        print(f"FAIL: Do not rely on these parameters for {', '.join(poor)}.", file=sys.stderr)
    return 1 if poor else 0


def register(commands: Commands) -> None:
    """Add `calibrate` to the `gasctl` command."""
    parser = commands.add_parser("calibrate")
    add_logs(parser)
    add = parser.add_argument
    about = "the parameter file to write, NAME.toml; NAME-spec.toml and NAME.html go beside it"
    add("-o", "--output", type=Path, required=True, metavar="PARAMETERS", help=about)
    about = "a parameter file with the fuel's composition, and other values that you know"
    add("--known", type=Path, metavar="FILE", help=about)
    about = "the column of one of the plant's signals, if it has another name; may be repeated"
    add("--signal", action="append", default=[], metavar="NAME=HEADING", help=about)
    about = "the value of a signal that the log lacks, such as steam_temp=250; may be repeated"
    add("--constant", action="append", default=[], metavar="NAME=VALUE", help=about)
    add("--force", action="store_true", help="replace files that were edited")
    add_log_arguments(parser)
    parser.set_defaults(action=_calibrate)
