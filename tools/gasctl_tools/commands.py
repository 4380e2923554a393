"""The workstation's subcommands. Each imports what it needs only when it is called."""

from __future__ import annotations

import argparse
import shlex
from pathlib import Path
from typing import TYPE_CHECKING

from gasctl.commands.layout import columns
from gasctl.config import Place
from gasctl.files import check_writable, write_files
from gasctl_tools import examples
from gasctl_tools.bench import command as bench_command
from gasctl_tools.fit.gp import command as map_command
from gasctl_tools.fit.greybox import command as calibrate_command
from gasctl_tools.fit.linear import command as identify_command

if TYPE_CHECKING:
    from gasctl.commands.parsers import Commands


def _init(args: argparse.Namespace) -> int:
    if args.example is None:
        print(columns((name, example.summary) for name, example in examples.EXAMPLES.items()))
        return 0
    folder = args.folder or Path(args.example)
    for path in examples.copy_out(args.example, folder):
        print(f"wrote {path}")
    scenario, results = (shlex.quote(str(folder / name)) for name in ("scenario.toml", "results"))
    print(f"Try it: gasctl sim {scenario} -o {results}")
    return 0


def _design(args: argparse.Namespace) -> int:
    from gasctl_tools.design.image import design
    from gasctl_tools.design.spec import oddities, read_spec

    spec = read_spec(args.spec)
    check_writable(args.output)
    if args.output.suffix == ".toml" or (args.output.exists() and args.output.samefile(args.spec)):
        Place(str(args.output)).refuse("-o names a source file", "Call the image NAME.gci.")
    for oddity in oddities(spec):
        print(f"Warning: {oddity}")
    image = design(spec)
    write_files({args.output: image})
    print(f"wrote {args.output} ({len(image):,} bytes); its self-test passed")
    return 0


def _inspect(args: argparse.Namespace) -> int:
    from gasctl.core.image import read_image
    from gasctl_tools.design.summary import summarise

    image = read_image(args.image)
    print(image.spec_text() if args.spec else summarise(image), end="")
    return 0


def register(commands: Commands) -> None:
    """Add the subcommands to the `gasctl` command."""
    init = commands.add_parser("init", help="copy out an example, or list them")
    init.add_argument("example", nargs="?", metavar="EXAMPLE")
    init.add_argument("folder", nargs="?", type=Path, metavar="DIR", help="by default, EXAMPLE")
    init.set_defaults(action=_init)

    identify_command.register(commands)
    map_command.register(commands)
    calibrate_command.register(commands)

    design = commands.add_parser("design", help="turn a spec into an image")
    design.add_argument("spec", type=Path, metavar="SPEC")
    design.add_argument("-o", "--output", type=Path, required=True, metavar="IMAGE")
    design.set_defaults(action=_design)

    inspect = commands.add_parser("inspect", help="show what an image holds")
    inspect.add_argument("image", type=Path, metavar="IMAGE")
    inspect.add_argument("--spec", action="store_true", help="print the spec that it was made from")
    inspect.set_defaults(action=_inspect)

    bench_command.register(commands)
