"""The `scaffold` subcommand. It imports what it needs only when it is called."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from gasctl.commands.layout import shell_word
from gasctl.commands.parsers import can_be_box
from gasctl_tools.bench.command import WIRE_NEEDS
from gasctl_tools.start_up import loading_numpy

if TYPE_CHECKING:
    from gasctl.commands.parsers import Commands


def _scaffold(args: argparse.Namespace) -> int:
    with loading_numpy():
        from gasctl_tools.plants.own import SUFFIXES
        from gasctl_tools.scaffold.files import SCENARIO, check_folder, scaffold, write_spec

    spec, folder = args.source, args.output
    check_folder(folder, spec, args.board, args.force)
    if spec.suffix.lower() in SUFFIXES:
        spec = write_spec(spec, folder, args.force)
        print(f"wrote {spec}", flush=True)
    made = scaffold(spec, folder, args.board)
    for path in made.written:
        print(f"wrote {path}")
    for note in made.notes:
        print(f"Note: {note}")
    paths = f"{shell_word(folder / SCENARIO)} -o {shell_word(folder / 'results')}"
    if made.failed:
        for x in made.failed:
            print(f"FAIL {x.label}: {x.expected}; found {x.found}", file=sys.stderr)
        print("The controller does not pass this scenario. `gasctl design` prints its margins.")
        print(f"See what it does: gasctl sim {paths}")
        return 1
    print(f"All {len(made.verdicts)} expectations hold in a simulation.")
    print(f"For its report: gasctl {'hil' if can_be_box(*WIRE_NEEDS) else 'sim'} {paths}")
    return 0


def register(commands: Commands) -> None:
    """Add the subcommand to the `gasctl` command."""
    parser = commands.add_parser("scaffold")
    about = (
        "a spec; or your plant's equations as a .py or .fmu file, for which it writes a spec too"
    )
    parser.add_argument("source", type=Path, metavar="SPEC", help=about)
    about = "the folder to write them into"
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="DIR", help=about)
    parser.add_argument("--board", type=Path, help="use this board, and write none")
    parser.add_argument("--force", action="store_true", help="replace files that were edited")
    parser.set_defaults(action=_scaffold)
