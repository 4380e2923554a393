"""The workstation's subcommands. Each imports what it needs only when it is called."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from gasctl.commands.layout import columns, shell_word
from gasctl.commands.parsers import IMAGE
from gasctl.config import Place
from gasctl.files import write_files
from gasctl_tools import examples
from gasctl_tools.bench import command as bench_command
from gasctl_tools.fitting.gp import command as map_command
from gasctl_tools.fitting.greybox import command as calibrate_command
from gasctl_tools.fitting.linear import command as identify_command
from gasctl_tools.scaffold import command as scaffold_command
from gasctl_tools.start_up import loading_numpy

if TYPE_CHECKING:
    from collections.abc import Sequence

    from gasctl.commands.parsers import Commands
    from gasctl_tools.design.margins.verdict import Verdict


def _init(args: argparse.Namespace) -> int:
    if args.example is None:
        print(columns((name, example.summary) for name, example in examples.EXAMPLES.items()))
        return 0
    folder = args.folder or Path(args.example)
    for path in examples.copy_out(args.example, folder):
        print(f"wrote {path}")
    scenario, results = (shell_word(folder / name) for name in ("scenario.toml", "results"))
    print(f"Try it: gasctl sim {scenario} -o {results}")
    return 0


def _check_review(args: argparse.Namespace, *others: Path) -> None:
    if args.review:
        from gasctl_tools.reporting.own_files import check_targets

        if args.review.suffix.lower() != ".html" or args.review in others:
            Place(str(args.review)).refuse("--review names a web page", "Call it NAME.html.")
        check_targets([args.review], {}, "design", force=None)


def _review(args: argparse.Namespace, source: Path, verdicts: Sequence[Verdict]) -> None:
    if args.review:
        from gasctl_tools.review.page import review

        write_files({args.review: review(source.name, verdicts)})
        print(f"Review: {args.review.absolute()}")


def _design(args: argparse.Namespace) -> int:
    with loading_numpy():
        from gasctl_tools.api.building import Design, check_image_path, remarks_on
        from gasctl_tools.design.spec import read_spec

    spec = read_spec(args.spec)
    check_image_path(args.output, args.spec, "-o")
    _check_review(args, args.spec, args.output)
    for remark in remarks_on(spec):
        print(remark)
    (result := Design(spec)).save(args.output)
    for line in result.judgement:
        print(line)
    print(f"wrote {args.output} ({len(result.image):,} bytes); its self-test passed")
    _review(args, args.spec, result.verdicts)
    return 0


def _inspect(args: argparse.Namespace) -> int:
    from gasctl.core.image import read_image
    from gasctl_tools.design.image import spec_of
    from gasctl_tools.design.margins.verdict import verdicts_on
    from gasctl_tools.design.summary import summarise

    if args.time:
        from gasctl.commands import timing

        return timing.inspect(args)
    image = read_image(args.image)
    if args.spec:
        sys.stdout.buffer.write(image.spec_text().encode())  # TOML is UTF-8, whatever the console
        return 0
    _check_review(args, args.image)
    print(summarise(image), end="")
    _review(args, args.image, verdicts_on(spec_of(image)) if args.review else [])
    return 0


def register(commands: Commands) -> None:
    """Add the subcommands to the `gasctl` command."""
    init = commands.add_parser("init")
    about = "the example's name; without one, list the examples"
    init.add_argument("example", nargs="?", metavar="EXAMPLE", help=about)
    about = "the folder to copy it into; by default, one with the example's name"
    init.add_argument("folder", nargs="?", type=Path, metavar="DIR", help=about)
    init.set_defaults(action=_init)

    identify_command.register(commands)
    map_command.register(commands)
    calibrate_command.register(commands)

    design = commands.add_parser("design")
    about = "the spec, a TOML file with the model, the limits and the setpoints"
    design.add_argument("spec", type=Path, metavar="SPEC", help=about)
    about = "the image to write, such as plant.gci"
    design.add_argument("-o", "--output", type=Path, required=True, metavar="IMAGE", help=about)
    about = "write an HTML page with the margins, and step responses with a right and a wrong model"
    design.add_argument("--review", type=Path, metavar="PAGE", help=about)
    design.set_defaults(action=_design)

    inspect = commands.add_parser("inspect")
    inspect.add_argument("image", type=Path, metavar="IMAGE", help=IMAGE)
    shown = inspect.add_mutually_exclusive_group()
    shown.add_argument("--spec", action="store_true", help="print the spec that it was made from")
    shown.add_argument("--review", type=Path, metavar="PAGE", help=about)
    shown.add_argument("--time", action="store_true", help="time its ticks on this computer")
    inspect.set_defaults(action=_inspect)

    scaffold_command.register(commands)
    bench_command.register(commands)
