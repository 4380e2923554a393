"""The `gasctl` command. Exit status: 0 success, 1 a bad result, 2 refused input."""

from __future__ import annotations

import argparse
import io
import os
import re
import sys
from collections.abc import Sequence

import gasctl
from gasctl.commands import parsers
from gasctl.core import qp

REFUSED = 2
INTERRUPTED = 130


def core_kind() -> str:
    """Say whether the compiled core or the plain files are in use."""
    return "plain Python core" if qp.__file__.endswith(".py") else "compiled core"


class _Gasctl(argparse.ArgumentParser):
    """The parser of `gasctl` itself, whose help lists the commands by job."""

    commands: parsers.Commands

    def format_help(self) -> str:
        from gasctl.commands import guide

        return f"{self.format_usage()}\n{guide.overview(self.commands.choices)}"


class _Command(argparse.ArgumentParser):
    """The parser of one command, whose help has a description and examples."""

    def format_help(self) -> str:
        from gasctl.commands import guide

        name = self.prog.split()[-1]
        self.description = guide.ENTRIES[name].description
        return f"{super().format_help()}\n{guide.examples(name)}"


def _parser(wanted: Sequence[str]) -> _Gasctl:
    parser = _Gasctl(prog="gasctl")
    version = f"gasctl {gasctl.__version__} ({core_kind()})"
    parser.add_argument("--version", action="version", version=version)
    kind: type[argparse.ArgumentParser] = _Command
    commands = parser.commands = parser.add_subparsers(
        prog="gasctl", metavar="COMMAND", required=True, parser_class=kind
    )
    parsers.register(commands)
    if not any(word in commands.choices for word in wanted[:1]):
        from importlib.metadata import entry_points

        for entry in entry_points(group="gasctl.commands"):
            entry.load()(commands)
        if "inspect" not in commands.choices:
            parsers.register_timing(commands)
    if wanted and wanted[0] not in commands.choices and not wanted[0].startswith("-"):
        from gasctl.commands import guide

        guide.refuse_command(wanted[0])
    for command in commands.choices.values():  # before Python 3.14, -1e3 would count as an option
        command._negative_number_matcher = re.compile(r"-\.?\d")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    words = sys.argv[1:] if argv is None else argv
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        args = _parser(words).parse_args(words or ["--help"])
        status: int = args.action(args)
        sys.stdout.flush()
    except gasctl.InputError as error:
        print(f"gasctl: {error}", file=sys.stderr)
        return REFUSED
    except KeyboardInterrupt:
        print("gasctl: interrupted.", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    return status
