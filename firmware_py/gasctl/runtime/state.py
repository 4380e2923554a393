"""Saves what must outlast a restart, and locks the state folder against a second `run`.

`settings.json` holds the operator's settings. `announced.json` holds the
changes to come. The latch is a file of its own, `shed`, which
counts even if it is empty, so that a full disk cannot lose it. `safe-due` lies beside it until
the safe values have been written. `last-auto.json` lets a restart resume auto.
"""

from __future__ import annotations

import json
import os
import threading
import time
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from gasctl import config
from gasctl.config import Place, Table
from gasctl.core.errors import InputError
from gasctl.files import sync_folder, write_files

FORMAT = 1
SETTINGS, SHED, SAFE_DUE, LOCK = "settings.json", "shed", "safe-due", "lock"
LAST_AUTO, ANNOUNCED = "last-auto.json", "announced.json"
RETRY_S = SLOW_S = 5.0


class Announced(NamedTuple):
    """A change to come."""

    name: str
    value: float
    time: float  # when it is due, in seconds since 1970
    ahead_s: float  # how long before that it was announced
    source: str
    made: bool  # by gasctl; else it is only expected of the plant


@dataclass(frozen=True)
class Saved:
    settings: dict[str, float] = field(default_factory=dict)
    shed: str = ""  # why, while fallback is latched
    safe_due: bool = False
    last_auto: str = ""  # the text of that file, while there should be one
    announced: tuple[Announced, ...] = ()


def read_saved(path: Path, newest_format: int, remedy: str) -> Table:
    """Return a JSON file of the state folder. A missing one is empty."""
    place = Place(str(path))
    if not os.path.lexists(path):
        return Table({}, place)
    try:
        items = json.loads(config.read_text(path))
    except (json.JSONDecodeError, RecursionError):
        items = None
    if not isinstance(items, dict):
        place.refuse("it is damaged", remedy)
    return config.checked_format(Table(items, place), "saved state", newest_format)


def read_settings(folder: Path) -> dict[str, float]:
    root = read_saved(
        folder / SETTINGS, FORMAT, "Remove it to start from the settings of the spec."
    )
    settings = root.only("format", "settings").table("settings")
    return {name: settings.number(name) for name in settings}


def read_announced(folder: Path) -> tuple[Announced, ...]:
    root = read_saved(folder / ANNOUNCED, FORMAT, "Remove it to forget what was announced.")
    return tuple(
        Announced(
            table.only(*Announced._fields).text("name"),
            table.number("value"),
            table.number("time"),
            table.number("ahead_s"),
            table.text("source"),
            table.flag("made", True),
        )
        for table in root.only("format", "changes").tables("changes", 1000)
    )


def try_lock(folder: Path, name: str = LOCK) -> int | None:
    """Return a descriptor that holds a lock of the state folder, or None if another holds it."""
    import fcntl  # only now, since `sim` needs this module on Windows too

    try:
        folder.mkdir(mode=0o770, parents=True, exist_ok=True)
        descriptor = os.open(folder / name, os.O_RDONLY | os.O_CREAT, 0o660)
    except PermissionError:
        Place(str(folder)).refuse(
            "you may not use this state folder", "Join its group, or choose another --state."
        )
    except OSError as error:
        Place(str(folder)).refuse(
            f"cannot be the state folder: {error.strerror}", "Choose another --state."
        )
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        os.close(descriptor)
        return None
    return descriptor


class State:
    """Holds a state folder, and writes to it from a thread of its own."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        if (lock := try_lock(folder)) is None:
            Place(str(folder)).refuse(
                "another `gasctl run` is using it", "Stop that one, or use another --state."
            )
        self._lock = lock
        for part in folder.glob(".gasctl-*.part"):  # of a write that was cut off
            part.unlink()
        shed = ""
        if (folder / SHED).exists():
            shed = (folder / SHED).read_text("utf-8", "replace")[:500].strip() or "cause unknown"
        last_auto = ""
        if (folder / LAST_AUTO).exists():
            last_auto = (folder / LAST_AUTO).read_text("utf-8", "replace")[:500] or "damaged"
        self.saved = self._wanted = Saved(
            read_settings(folder),
            shed,
            (folder / SAFE_DUE).exists(),
            last_auto,
            read_announced(folder),
        )
        self._asked = 0.0
        self._failure = ""
        self._changed = threading.Condition()
        threading.Thread(target=self._work, name="state", daemon=True).start()

    def keep(self, **changes: Any) -> None:  # noqa: ANN401
        """Have fields of `Saved` written soon."""
        with self._changed:
            if self.saved == self._wanted:
                self._asked = time.monotonic()
            self._wanted = replace(self._wanted, **changes)
            self._changed.notify_all()

    def trouble(self) -> str:
        if self.saved == self._wanted:
            return ""
        return self._failure or (
            "the disk is slow" if time.monotonic() - self._asked > SLOW_S else ""
        )

    def wait(self) -> str:
        """Wait until all is on the disk. Return why it is not, if that fails."""
        with self._changed:
            self._changed.wait_for(
                lambda: self.saved == self._wanted or self._failure, SLOW_S + 0.1
            )
        return self.trouble()

    def close(self) -> None:
        self.wait()
        os.close(self._lock)

    def _work(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self.saved != self._wanted)
                wanted = self._wanted
            try:
                self._write(wanted)
                saved, failure = wanted, ""
            except (OSError, InputError) as error:
                saved, failure = self.saved, str(error).split(". ")[0]
            with self._changed:
                self.saved, self._failure = saved, failure
                self._changed.notify_all()
                if failure:
                    self._changed.wait(RETRY_S)

    def _write(self, wanted: Saved) -> None:
        if not wanted.last_auto:
            (self.folder / LAST_AUTO).unlink(missing_ok=True)
        if wanted.safe_due:
            (self.folder / SAFE_DUE).touch()
        else:
            (self.folder / SAFE_DUE).unlink(missing_ok=True)
        if wanted.shed:
            (self.folder / SHED).write_text(wanted.shed + "\n", "utf-8")
        else:
            (self.folder / SHED).unlink(missing_ok=True)
        sync_folder(self.folder)
        if wanted.settings != self.saved.settings:
            text = json.dumps({"format": FORMAT, "settings": wanted.settings}, indent=2) + "\n"
            write_files({self.folder / SETTINGS: text.encode()})
            sync_folder(self.folder)
        if wanted.announced != self.saved.announced:  # after the settings that they have become
            items = {"format": FORMAT, "changes": [one._asdict() for one in wanted.announced]}
            write_files({self.folder / ANNOUNCED: (json.dumps(items, indent=2) + "\n").encode()})
            sync_folder(self.folder)
        if wanted.last_auto not in ("", self.saved.last_auto):
            write_files({self.folder / LAST_AUTO: wanted.last_auto.encode()})
            sync_folder(self.folder)
