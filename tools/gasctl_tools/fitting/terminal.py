"""Gives `identify` and `map` their shared options and messages, without loading numpy."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from gasctl.commands.layout import shell_word
from gasctl_tools.logs.options import add_log_arguments, add_logs, column_list, log_options

if TYPE_CHECKING:
    from gasctl_tools.logs.log import Log


def add_fit_arguments(parser: ArgumentParser, one_output: bool) -> None:
    """Add the log, its columns and options, and the spec."""
    add_logs(parser)
    add = parser.add_argument
    about = "the columns that the controller will move (MVs), by name or number"
    add("--inputs", type=column_list, required=True, metavar="A,B", help=about)
    metavar, about = "A,B", "the columns that it will control (CVs), the most important first"
    if one_output:
        metavar, about = "Y", "the column that it will control (the CV)"
    add("--outputs", type=column_list, required=True, metavar=metavar, help=about)
    about = "the columns that act on the plant, and that it can measure but not move (DVs)"
    add("--disturbances", type=column_list, default=(), metavar="A,B", help=about)
    add_log_arguments(parser)
    about = "the spec to write, NAME.toml; the report goes beside it, as NAME.html"
    add("-o", "--output", type=Path, required=True, metavar="SPEC", help=about)


def read_and_tell(args: Namespace, others: bool = False) -> Log:
    """Return the log, with the disturbances after the inputs, and print its notes."""
    from gasctl_tools.logs.reader import read_log

    drives = [*args.inputs, *args.disturbances]
    log = read_log(args.log, drives, args.outputs, log_options(args), others=others)
    for note in log.notes:
        print(f"Note: {note}", flush=True)
    return log


def tell_written(spec: Path) -> None:
    source, folder = shell_word(spec), shell_word(spec.parent)
    print(f"wrote {source}. Check its limits, then: gasctl scaffold {source} -o {folder}")
