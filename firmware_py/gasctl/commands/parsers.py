"""The arguments of each subcommand on the box. The descriptions are in `guide.py`."""

from __future__ import annotations

import argparse
import importlib
import math
import os
import sys
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from gasctl.commands import panel
from gasctl.core.errors import InputError

if TYPE_CHECKING:
    Commands: TypeAlias = argparse._SubParsersAction[argparse.ArgumentParser]

USUAL_STATE = "gasctl-state"
# What marks the Linux that a box needs, and what a command that runs the controller needs besides.
BOX_NEEDS = (
    *("os.O_PATH", "os.sched_getaffinity", "os.fork", "os.nice", "os.geteuid", "os.fchmod"),
    *("time.CLOCK_BOOTTIME", "socket.AF_UNIX", "socket.SO_PEERCRED", "pwd.getpwuid"),
)
RUN_NEEDS = ("fcntl.flock", "termios.tcgetattr", "signal.SIGHUP")
NEEDS = {"run": RUN_NEEDS, "activate": RUN_NEEDS[:2], "rollback": RUN_NEEDS[:2]}
ANYWHERE = ("export", "replay")
BOARD = "the board, a TOML file that says where each signal is wired"
IMAGE = "the controller, as `gasctl design` wrote it"


def can_be_box(*more: str) -> bool:
    """Say whether this computer has what a box needs, and these names of the standard library."""
    names = (name.split(".") for name in (*BOX_NEEDS, *more))
    try:
        return sys.platform == "linux" and all(hasattr(__import__(m), name) for m, name in names)
    except ImportError:
        return False


def require_box(command: str, *more: str, instead: str = "use it on the box") -> None:
    if not can_be_box(*more):
        raise InputError(f"`{command}` needs Linux, so {instead}.")


def _whole(least: int) -> Callable[[str], int]:
    def convert(text: str) -> int:
        if not (text.isdecimal() and len(text) < 13 and int(text) >= least):
            raise argparse.ArgumentTypeError(f"'{text}' is not a whole number of {least} or more")
        return int(text)

    return convert


def seconds(text: str) -> float:
    if not 0.01 <= float(text) <= 3600:
        raise argparse.ArgumentTypeError(f"'{text}' is not from 0.01 to 3600")
    return float(text)


def _moment(text: str) -> float:
    try:
        moment = datetime.fromisoformat(text)
        try:
            return moment.timestamp()
        except OSError:  # Windows has no local time up to 1970, and no record is that old
            return moment.replace(tzinfo=UTC).timestamp()
    except (ValueError, OverflowError):
        raise argparse.ArgumentTypeError(f"'{text}' is not like 2030-01-31T14:00") from None


def _lazily(module: str, function: str) -> Callable[[argparse.Namespace], int]:
    def action(args: argparse.Namespace) -> int:
        return int(getattr(importlib.import_module(f"gasctl.commands.{module}"), function)(args))

    return action


def _run(args: argparse.Namespace) -> int:
    from gasctl.record.image_file import ImageFile

    if bool(args.image) != bool(args.board):
        raise InputError("run: IMAGE and --board go together. Give both, or use `gasctl activate`.")
    image = ImageFile(args.image) if args.image else None
    # Only now, so that these modules reuse the memory that loading the image took.
    from gasctl.runtime.service.run import Options, run
    from gasctl.runtime.update.pairs import read_pair

    options = {k: value for k, value in vars(args).items() if k not in ("action", "image", "board")}
    return run(read_pair(image, args.board) if image else None, Options(**options))


def register(commands: Commands) -> None:
    def with_state(
        name: str, action: Callable[[argparse.Namespace], int]
    ) -> argparse.ArgumentParser:
        def on_the_box(args: argparse.Namespace) -> int:
            require_box(name, *NEEDS.get(name, ()))
            return action(args)

        parser = commands.add_parser(name)
        usual = Path(os.environ.get("GASCTL_STATE") or USUAL_STATE)
        about = "the controller's folder, with its record and settings; by default %(default)s"
        parser.add_argument("--state", type=Path, default=usual, metavar="DIR", help=about)
        parser.set_defaults(action=action if name in ANYWHERE else on_the_box)
        return parser

    check = commands.add_parser("check")
    add = check.add_argument
    add("board", type=Path, metavar="BOARD", help=BOARD)
    add("--json", action="store_true", help="print each signal's value and quality as JSON")
    add("--strict", action="store_true", help="also exit with 1 if a value looks wrong")
    about = "search the board's serial ports for devices: their baud rate, parity and unit number"
    add("--scan", action="store_true", help=about)
    check.set_defaults(action=_lazily("check", "check"))

    add = with_state("run", _run).add_argument
    about = f"{IMAGE}; without it and --board, the pair from `gasctl activate`"
    add("image", type=Path, nargs="?", metavar="IMAGE", help=about)
    add("--board", type=Path, help=BOARD)
    add("--auto", action="store_true", help="take control at once, and do not wait in monitor")
    about = "return to auto if the controller was in auto at most S seconds ago"
    add("--resume-s", type=seconds, metavar="S", help=about)
    add("--ticks", type=_whole(1), metavar="N", help="stop after N ticks (control steps)")
    about = "write the record to the disk every S seconds; by default %(default)g"
    add("--flush-s", type=seconds, default=30.0, metavar="S", help=about)
    about = "drop the oldest ticks when the record reaches this size; by default %(default)s"
    add("--record-mb", type=_whole(4), default=500, metavar="MB", help=about)
    add("--lockstep", help=argparse.SUPPRESS)

    add = with_state("status", _lazily("operate", "status")).add_argument
    add("--json", action="store_true", help="print JSON, with every signal")

    add = with_state("set", _lazily("operate", "set_values")).add_argument
    about = "a setting and its new value, also as NAME=VALUE; if one is refused, none changes"
    add("pairs", nargs="+", metavar="NAME VALUE", help=about)
    about = "make the change in S seconds, and let the controller prepare for it"
    add("--in", dest="in_s", type=float, default=0.0, metavar="S", help=about)

    add = with_state("withdraw", _lazily("operate", "withdraw")).add_argument
    add("names", nargs="*", metavar="NAME", help="a signal with such a change; by default, all")

    add = with_state("mode", _lazily("operate", "mode")).add_argument
    about = "the new mode; without one, show the present mode"
    add("mode", nargs="?", choices=("monitor", "auto", "fallback"), help=about)

    add = with_state("ack", _lazily("operate", "ack")).add_argument
    about = "an alarm's name, as `gasctl status` shows it; by default, all"
    add("names", nargs="*", metavar="ALARM", help=about)

    panel.add_arguments(with_state("panel", panel.panel))

    add = with_state("mqtt", _lazily("mqtt", "mqtt")).add_argument
    add("settings", type=Path, metavar="SETTINGS", help="a TOML file that names the broker")

    add = with_state("activate", _lazily("update", "activate")).add_argument
    add("image", type=Path, metavar="IMAGE", help=IMAGE)
    add("--board", type=Path, required=True, help=BOARD)
    add("--dry-run", action="store_true", help="only check them, and show what differs")
    about = "keep the new pair even if it brings faults; not allowed in auto"
    add("--force", action="store_true", help=about)

    with_state("rollback", _lazily("update", "rollback"))

    add = with_state("export", _lazily("records", "export")).add_argument
    about = "the CSV file to write; without it, the rows are printed"
    add("-o", "--output", type=Path, metavar="FILE", help=about)
    about = "list alarms, operators' actions, mode changes and updates in place of the ticks"
    add("--events", action="store_true", help=about)
    about = "begin at this time, such as 2030-01-31T08:00; it is local unless it ends in a zone"
    add("--since", type=_moment, default=-math.inf, metavar="TIME", help=about)
    add("--until", type=_moment, default=math.inf, metavar="TIME", help="end at this time")

    add = with_state("replay", _lazily("records", "replay")).add_argument
    add("--image", type=Path, help="show what this image would have done")
    add("-o", "--output", type=Path, metavar="FILE", help="write that image's moves as CSV")


def _time_only(args: argparse.Namespace) -> int:
    if not args.time:
        raise InputError(
            "on the box, `inspect` only times an image, and needs --time. "
            "Run it on a workstation to see what the image holds."
        )
    return _lazily("timing", "inspect")(args)


def register_timing(commands: Commands) -> None:
    """Add what there is of `inspect` on a box without the workstation's tools."""
    parser = commands.add_parser("inspect")
    parser.add_argument("image", type=Path, metavar="IMAGE", help=IMAGE)
    parser.add_argument("--time", action="store_true", help="time its ticks on this computer")
    parser.set_defaults(action=_time_only)
