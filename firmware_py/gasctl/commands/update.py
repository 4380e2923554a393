"""`activate` and `rollback`.

A running gasctl makes the change itself, so these commands may die at any moment. With none
running, they change the store, under the lock that keeps one from starting.
"""

from __future__ import annotations

import argparse
import os
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

from gasctl.commands.differences import differences, overrides
from gasctl.config import Place
from gasctl.core.errors import InputError
from gasctl.files import as_owner_of
from gasctl.record.image_file import ImageFile
from gasctl.runtime.board_fit import warnings_of
from gasctl.runtime.service.control_socket import Message, ask
from gasctl.runtime.state import read_settings, try_lock
from gasctl.runtime.update import pairs
from gasctl.runtime.update.pairs import Pair, Pointer
from gasctl.runtime.update.probation import PROBATION_TICKS
from gasctl.runtime.update.rewiring import needs_monitor
from gasctl.runtime.update.updater import ACTIVE, FAILED

LOCK = "update-lock"
START_S = 30.0  # for a `run` that holds the folder to open its socket
POLL_S = 0.1


def _ask(folder: Path, **request: object) -> Message:
    reply = ask(folder, request)
    if cause := reply.get("refused") or reply.get("failed"):
        raise InputError(cause)
    return reply


@contextmanager
def _turn(folder: Path) -> Iterator[Message | None]:
    """Keep other updates out. Yield what a running gasctl says of its pair, if there is one."""
    with ExitStack() as stack:
        with as_owner_of(folder):
            turn = try_lock(folder, LOCK)
        if turn is None:
            Place(str(folder)).refuse(
                "another `gasctl activate` or `rollback` is at work", "Wait for it, or end it."
            )
        stack.callback(os.close, turn)
        deadline, running = time.monotonic() + START_S, None
        while running is None:
            with as_owner_of(folder):
                lock = try_lock(folder)
            if lock is not None:
                stack.callback(os.close, lock)
                break
            try:
                running = ask(folder, {"command": "keep"})
            except InputError:
                if time.monotonic() > deadline:
                    raise
                time.sleep(POLL_S)
        if running and "refused" in running:
            raise InputError(running["refused"])
        yield running


def _show(folder: Path, old_id: str, new: Pair, forced: bool = False) -> bool:
    """Print what would change, and say whether that can be done in auto."""
    try:
        old = pairs.stored_pair(folder, old_id) if old_id else None
    except InputError as error:
        print(f"The old image and board cannot be compared: {error}")
        old = None
    lines = [*(differences(old, new) if old else ()), *overrides(new, read_settings(folder))]
    if cause := old and needs_monitor(old, new, forced):
        lines.append(f"This change cannot be made in auto: {cause}.")
    print(*lines, sep="\n", end="\n" * bool(lines), flush=True)
    return not cause


def _verdict(folder: Path, pair_id: str) -> str:
    """Wait for the end of an update, and return why it failed, if it did."""
    while True:
        try:
            update = _ask(folder, command="status")["update"]
        except InputError:
            update = None
        if update is None or update["pair"] != pair_id:
            saved = pairs.read_pointer(folder).active == pair_id
            return "" if saved else "gasctl stopped during the trial"
        if update["stage"] in (ACTIVE, FAILED):
            return str(update["cause"])
        time.sleep(POLL_S)


def _switch(folder: Path, running: Message, new: Pair, in_auto: bool, forced: bool = False) -> int:
    if running["engaged"] and not in_auto:
        print("gasctl: nothing was changed. Use `gasctl mode monitor` first.", file=sys.stderr)
        return 1
    _ask(folder, command="update", pair=new.id, forced=forced)
    trial_s = PROBATION_TICKS * new.image.controller.period_s
    print(f"On trial for {PROBATION_TICKS} ticks, about {trial_s:g} s ...", flush=True)
    try:
        cause = _verdict(folder, new.id)
    except KeyboardInterrupt:
        print("gasctl: the trial goes on. `gasctl rollback` ends it.", file=sys.stderr)
        raise
    with as_owner_of(folder):
        pairs.prune(folder)
    if cause:
        print(f"gasctl: the old image and board stay: {cause}.", file=sys.stderr)
        return 1
    print("Active. `gasctl rollback` returns to the previous image and board.")
    if not running["from_store"]:
        print("To keep this after a restart, start `gasctl run` without IMAGE and --board.")
    return 0


def activate(args: argparse.Namespace) -> int:
    folder, new = args.state, pairs.read_pair(ImageFile(args.image), args.board)
    print(f"{args.image} passes its self-test, and {args.board} fits it.")
    for doubt in warnings_of(new.image.controller, new.board):
        print(f"Warning: {doubt}")
    if args.dry_run and not folder.exists():
        return 0
    with _turn(folder) as running:
        pointer = pairs.read_pointer(folder)
        old_id = running["pair"] if running else pointer.active
        in_auto = _show(folder, old_id, new, args.force)
        if args.dry_run:
            return 0
        with as_owner_of(folder):
            pairs.store(folder, new)
            if not running:
                if args.force or old_id in ("", new.id):
                    pairs.make_active(folder, new.id, old_id)
                else:
                    pairs.write_pointer(folder, replace(pointer, waiting=new.id))
                pairs.prune(folder)
        if not running:
            tried = pairs.read_pointer(folder).waiting
            print(
                "gasctl is not running. "
                f"Its next start {'tries' if tried else 'uses'} this image and board."
            )
            return 0
        if old_id == pointer.active == new.id:
            print("This image and board are active already.")
            return 0
        return _switch(folder, running, new, in_auto, args.force)


def _previous(folder: Path, active: str) -> tuple[Pair, bool]:
    pointer = pairs.read_pointer(folder)
    if not pointer.previous or pointer.active != active:
        Place(str(folder)).refuse(
            "there is no previous image and board to return to", "Use `gasctl activate`."
        )
    previous = pairs.stored_pair(folder, pointer.previous)
    return previous, _show(folder, active, previous)


def rollback(args: argparse.Namespace) -> int:
    folder = args.state
    if not folder.exists():
        Place(str(folder)).refuse("there is no such state folder", "Check --state.")
    if _abandon(folder):
        print("The trial is ended, and the old image and board are back.")
        return 0
    with _turn(folder) as running:
        if running:
            return _switch(folder, running, *_previous(folder, running["pair"]))
        pointer = pairs.read_pointer(folder)
        if pointer.waiting:
            pointer, done = replace(pointer, waiting=""), "no longer tries the new image and board"
        else:
            pointer = Pointer(_previous(folder, pointer.active)[0].id, pointer.active)
            done = "uses the previous image and board"
        with as_owner_of(folder):
            pairs.write_pointer(folder, pointer)
        print(f"gasctl is not running. Its next start {done}.")
    return 0


def _abandon(folder: Path) -> bool:
    """End a trial, if there is one. Its `activate` may still hold the turn."""
    try:
        update = _ask(folder, command="status")["update"]
    except InputError:
        return False
    if update is None or update["stage"] in (ACTIVE, FAILED):
        return False
    _ask(folder, command="abandon")
    _verdict(folder, update["pair"])
    return True
