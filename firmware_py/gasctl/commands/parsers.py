"""The arguments of each subcommand on the box."""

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
        name: str, job: str, action: Callable[[argparse.Namespace], int]
    ) -> argparse.ArgumentParser:
        def on_the_box(args: argparse.Namespace) -> int:
            require_box(name, *NEEDS.get(name, ()))
            return action(args)

        parser = commands.add_parser(name, help=job, description=job)
        usual = Path(os.environ.get("GASCTL_STATE") or USUAL_STATE)
        about = "the folder with the record, settings and socket; by default %(default)s"
        parser.add_argument("--state", type=Path, default=usual, metavar="DIR", help=about)
        parser.set_defaults(action=action if name in ANYWHERE else on_the_box)
        return parser

    check = commands.add_parser("check", help="poll a board once, and write nothing")
    check.add_argument("board", type=Path, metavar="BOARD")
    check.add_argument("--json", action="store_true")
    check.add_argument("--strict", action="store_true", help="fail if a value looks wrong")
    check.add_argument("--scan", action="store_true", help="find baud rate, parity and units")
    check.set_defaults(action=_lazily("check", "check"))

    add = with_state("run", "control the plant", _run).add_argument
    add("image", type=Path, nargs="?", metavar="IMAGE", help="by default, the activated one")
    add("--board", type=Path, help="where each signal is wired")
    add("--auto", action="store_true", help="take control; without it, start in monitor")
    add("--resume-s", type=seconds, metavar="S", help="return to auto after so short an outage")
    add("--ticks", type=_whole(1), metavar="N", help="stop after so many ticks")
    add("--flush-s", type=seconds, default=30.0, metavar="S", help="between writes of the record")
    add("--record-mb", type=_whole(4), default=500, metavar="MB", help="the record's size cap")
    add("--lockstep", help=argparse.SUPPRESS)

    add = with_state(
        "status", "show mode, alarms and values", _lazily("operate", "status")
    ).add_argument
    add("--json", action="store_true", help="with every signal")

    add = with_state("set", "change settings", _lazily("operate", "set_values")).add_argument
    add("pairs", nargs="+", metavar="NAME VALUE", help="or NAME=VALUE; all are taken, or none")
    about = "announce them so many seconds ahead, so that the plan moves in advance"
    add("--in", dest="in_s", type=float, default=0.0, metavar="S", help=about)

    about = "take back announced changes"
    add = with_state("withdraw", about, _lazily("operate", "withdraw")).add_argument
    add("names", nargs="*", metavar="NAME", help="by default, all")

    add = with_state("mode", "show or change the mode", _lazily("operate", "mode")).add_argument
    add("mode", nargs="?", choices=("monitor", "auto", "fallback"))

    add = with_state("ack", "acknowledge alarms", _lazily("operate", "ack")).add_argument
    add("names", nargs="*", metavar="ALARM", help="by default, all")

    panel.add_arguments(with_state("panel", "serve the operator's page", panel.panel))

    about = "publish signals, mode and alarms to an MQTT broker"
    add = with_state("mqtt", about, _lazily("mqtt", "mqtt")).add_argument
    add("settings", type=Path, metavar="SETTINGS", help="a TOML file that names the broker")

    add = with_state(
        "activate", "change to another image and board", _lazily("update", "activate")
    ).add_argument
    add("image", type=Path, metavar="IMAGE")
    add("--board", type=Path, required=True, help="where each signal is wired")
    add("--dry-run", action="store_true", help="check them and show what differs, and no more")
    add("--force", action="store_true", help="keep them even if they bring alarms; not in auto")

    with_state("rollback", "return to the image and board before", _lazily("update", "rollback"))

    add = with_state("export", "write the record as CSV", _lazily("records", "export")).add_argument
    add("-o", "--output", type=Path, metavar="FILE", help="by default, standard output")
    add("--events", action="store_true", help="the alarms and actions, and not the ticks")
    add("--since", type=_moment, default=-math.inf, metavar="TIME", help="local, unless it says")
    add("--until", type=_moment, default=math.inf, metavar="TIME")

    add = with_state("replay", "run the record again", _lazily("records", "replay")).add_argument
    add("--image", type=Path, help="show what this image would have done")
    add("-o", "--output", type=Path, metavar="FILE", help="write that image's moves as CSV")


def register_timing(commands: Commands) -> None:
    """Add what there is of `inspect` on a box without the workstation's tools."""
    parser = commands.add_parser("inspect", help="time an image's ticks on this machine")
    parser.add_argument("image", type=Path, metavar="IMAGE")
    parser.add_argument("--time", action="store_true", required=True)
    parser.set_defaults(action=_lazily("timing", "inspect"))
