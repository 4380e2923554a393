"""Reads a record, also while it is being written."""

from __future__ import annotations

import json
import sqlite3
import struct
import zlib
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PurePath
from typing import Any, NamedTuple

from gasctl.config import Place
from gasctl.core.errors import InputError
from gasctl.core.image import Image
from gasctl.record import schema
from gasctl.record.schema import Event

PAGE_ROWS = 500  # One long query would keep the writer's log from being folded in.
CANNOT_WRITE = (sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CANTOPEN)
UNREADABLE = (sqlite3.Error, zlib.error, struct.error, OSError, LookupError, ValueError)


@dataclass(frozen=True)
class StoredRun:
    id: int
    started: float
    version: str
    image: int
    signals: list[str]
    extras: list[str]


@dataclass(frozen=True)
class StoredTick:
    run: StoredRun
    number: int
    time: float
    time_s: float  # since the oldest run in the record began
    tracking: bool
    before: list[float]
    after: list[float]
    extras: list[float]
    checkpoint: list[float] | None


class Mark(NamedTuple):
    """Where and when a tick is."""

    id: int
    run: int
    time: float
    time_s: float  # since its run began


@dataclass(frozen=True)
class Stretch:
    """The ticks that are left of one run."""

    run: StoredRun
    digest: str  # of its image
    first: Mark
    last: Mark


def _run(row: Any) -> StoredRun:  # noqa: ANN401
    return StoredRun(row[0], row[1], row[2], row[3], json.loads(row[4]), json.loads(row[5]))


class Record:
    """What a record held when it was opened."""

    def __init__(self, database: sqlite3.Connection, path: Path) -> None:
        self.path = path
        self._database = database
        self._newest = {
            table: database.execute(f"SELECT max(id) FROM {table}").fetchone()[0] or 0
            for table in ("ticks", "events")
        }

    @cached_property
    def runs(self) -> dict[int, StoredRun]:
        rows = self._database.execute("SELECT * FROM runs ORDER BY id").fetchall()
        return {row[0]: _run(row) for row in rows}

    def image(self, run: StoredRun) -> Image:
        query = "SELECT data FROM images WHERE id = ?"
        (data,) = self._database.execute(query, [run.image]).fetchone() or [b""]
        return Image(data, f"{self.path} (the image of run {run.id})")

    def image_with(self, digest: str) -> Image:
        query = "SELECT data FROM images WHERE digest = ?"
        (data,) = self._database.execute(query, [digest]).fetchone() or [b""]
        return Image(data, f"{self.path} (the image {digest})")

    def _rows(self, table: str, window: tuple[float, float]) -> Iterator[Any]:
        query = f"SELECT * FROM {table} WHERE id > ? AND id <= ? AND time >= ? AND time < ? LIMIT ?"
        done = 0
        while rows := self._database.execute(
            query, [done, self._newest[table], *window, PAGE_ROWS]
        ).fetchall():
            yield from (row[1:] for row in rows)
            done = rows[-1][0]

    def events(self, window: tuple[float, float] = (-1e99, 1e99)) -> Iterator[Event]:
        return (Event(*row) for row in self._rows("events", window))

    def ticks(self, window: tuple[float, float] = (-1e99, 1e99)) -> Iterator[StoredTick]:
        origin = next((run.started for run in self.runs.values()), 0.0)
        for run_id, number, time, time_s, tracking, data, saved in self._rows("ticks", window):
            run = self.runs[run_id]
            values = schema.tick_values(zlib.decompress(data), len(run.signals))
            checkpoint = schema.unpacked(zlib.decompress(saved)) if saved else None
            elapsed = round(run.started - origin + time_s, 6)
            yield StoredTick(run, number, time, elapsed, bool(tracking), *values, checkpoint)

    # The rest goes by primary keys alone, so that its work does not grow with the record.

    def latest_events(self, count: int) -> list[Event]:
        """Return the last events that were written, the newest first."""
        query = "SELECT * FROM events ORDER BY id DESC LIMIT ?"
        return [Event(*row[1:]) for row in self._database.execute(query, [count]).fetchall()]

    def mark(self, tick_id: int) -> Mark:
        """Return the first tick from this id on."""
        query = "SELECT id, run, time, time_s FROM ticks WHERE id >= ? ORDER BY id LIMIT 1"
        return Mark(*self._database.execute(query, [tick_id]).fetchall()[0])

    def mark_at(self, first: Mark, last: Mark, time_s: float) -> Mark:
        """Between two ticks of a run, return the first from this time on, or else the last."""
        ids = range(first.id, last.id)
        return self.mark(ids.start + bisect_left(ids, time_s, key=lambda i: self.mark(i).time_s))

    def stretches(self) -> Iterator[Stretch]:
        """Yield each run that has ticks, the newest first."""
        query = "SELECT runs.*, digest FROM runs JOIN images ON image = images.id WHERE runs.id = ?"
        end = self._newest["ticks"]
        while end and (last := self.mark(end)).id == end:
            start = bisect_left(range(end), last.run, lo=1, key=lambda i: self.mark(i).run)
            row = self._database.execute(query, [last.run]).fetchall()[0]
            yield Stretch(_run(row), row[-1], self.mark(start), last)
            end = start - 1

    def packed_ticks(self, run: int, first: int, last: int) -> list[tuple[Mark, bytes]]:
        """Return a run's ticks from one id to another, each with its compressed data."""
        query = "SELECT id, run, time, time_s, data FROM ticks WHERE id BETWEEN ? AND ? AND run = ?"
        rows = self._database.execute(f"{query} ORDER BY id", [first, last, run]).fetchall()
        return [(Mark(*row[:4]), row[4]) for row in rows]


def read_only_uri(path: PurePath) -> str:
    """SQLite takes no host in a URI, so a Windows share goes into its path."""
    uri = path.as_uri()
    return (uri if uri.startswith("file:///") else uri.replace("//", "////", 1)) + "?mode=ro"


def _connected(path: Path, stack: ExitStack, may_copy: bool) -> sqlite3.Connection:
    """Even to read, SQLite makes files beside a record. Where it cannot, a copy is read."""
    uri = read_only_uri(path.absolute())
    database = stack.enter_context(closing(sqlite3.connect(uri, uri=True)))
    try:
        database.execute("PRAGMA user_version").fetchall()
    except sqlite3.OperationalError as error:
        if not may_copy or error.sqlite_errorcode & 0xFF not in CANNOT_WRITE:
            raise
        import shutil
        import tempfile

        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="gasctl-record-")))
        for part in filter(Path.exists, (path, Path(f"{path}-wal"))):
            shutil.copyfile(part, folder / part.name)
        return _connected(folder / path.name, stack, may_copy=False)
    return database


@contextmanager
def opened(folder: Path, may_copy: bool = False) -> Iterator[Record]:
    """Yield the record of a state folder, and turn any damage in it into a refusal."""
    path = folder / schema.FILE
    place = Place(str(path))
    missing = (
        "there is no record here",
        "With --state, name the state folder in which `gasctl run` has been running.",
    )
    try:
        if not path.is_file():
            place.refuse(*missing)
        with ExitStack() as stack:
            database = _connected(path, stack, may_copy)
            if not schema.has_tables(database, path):
                place.refuse(*missing)
            yield Record(database, path)
    except (InputError, BrokenPipeError):
        raise
    except UNREADABLE as error:
        place.refuse(
            f"cannot be read: {error}",
            "Check that you may write to its folder. If it is a copy, take its -wal file too.",
        )
