"""Serves trends, their download and the log of actions, from the record and the latest ticks."""

from __future__ import annotations

import threading
import time
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from datetime import tzinfo
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

from gasctl.core.errors import InputError
from gasctl.panel.trends.archive import Archive, OutOfTimeError
from gasctl.panel.trends.cells import Cell, merged, picked
from gasctl.panel.trends.download import csv_pieces
from gasctl.panel.trends.tail import Tail
from gasctl.panel.trends.timeline import Run, columns_of, timeline, units_of
from gasctl.record import schema
from gasctl.record.reader import UNREADABLE, Record, opened
from gasctl.runtime.service.control_socket import Message

POINTS = 800  # at most in a trend, and a few at its edges
MAX_EVENTS = 1000
READ_S = 0.3  # for one trend. What that leaves out, the next one adds.
MAX_CACHED_VALUES = 150_000
FRESH_S = 2.0
DAMAGE = (InputError, TypeError)  # a damaged row may hold any type


class Window(NamedTuple):
    """A part of the timeline. Without `end_s`, it ends at the newest tick."""

    span_s: float
    end_s: float | None = None

    def ends(self, runs: Sequence[Run]) -> tuple[float, float]:
        now_s = runs[-1].shift_s + runs[-1].last.time_s if runs else 0.0
        end_s = now_s if self.end_s is None else self.end_s
        return end_s - self.span_s, end_s


def _back_to(from_s: float, cells: Iterator[Cell]) -> Iterator[Cell]:
    for cell in cells:
        yield cell
        if cell.first_s <= from_s:
            return


def _point(cell: Cell, k: int) -> float | list[float | None] | None:
    low, high = cell.low[k], cell.high[k]
    if k in cell.bad:
        return [low, high, None] if low <= high else None
    return low if low == high else [low, high]


class History:
    """Thread-safe. Callers share what it returns, and must not change it."""

    def __init__(self, folder: Path, now: Callable[[], float] = time.monotonic) -> None:
        self.folder = folder
        self._now = now
        self._tail = Tail()
        self._archive = Archive()
        self._trend_lock, self._event_lock = threading.Lock(), threading.Lock()
        self._trends: dict[tuple[object, ...], Message] = {}
        self._events: list[dict[str, Any]] = []
        self._cached_values = 0
        self._trends_of: object = None
        self._events_of: object = None

    def add(self, status: Message) -> None:
        """Take a status of the controller. This never waits for a trend."""
        self._tail.add(status)

    def _version(self) -> tuple[object, ...]:
        """Return what changes with the record, and every so often, as a commit may not show."""
        found: list[object] = [self._now() // FRESH_S]
        for suffix in ("", "-wal"):
            with suppress(OSError):
                if (stat := (self.folder / (schema.FILE + suffix)).stat()).st_size:
                    found.append((stat.st_mtime_ns, stat.st_size))
        return tuple(found)

    def events(self, limit: int = 100) -> list[dict[str, Any]]:
        """Return the latest alarms, actions and changes of mode, the newest first."""
        with self._event_lock:
            if (version := self._version()) != self._events_of:
                self._events_of, self._events = version, []
                with suppress(*DAMAGE), opened(self.folder) as record:
                    self._events = [
                        event._asdict()
                        for event in record.latest_events(MAX_EVENTS)
                        if tuple(map(type, event)) == (float, str, str, str, str, str)
                    ]
            return self._events[: max(limit, 0)]

    def trend(self, names: Sequence[str], window: Window, points: int = POINTS) -> Message:
        """Return the points of a window, the oldest first, and one beyond each edge.

        A point stands for the ticks from `time_s` to `until_s`, and begins at `clock`. A signal's
        entry is its value, or None if it was bad, or [lowest, highest], or [lowest, highest, None]
        if it was bad at times. `gaps` lists the points before which ticks are missing. If `whole`
        is false, the older part has not been read yet, and the next call goes on.
        """
        key = (window, points, *names)
        with self._trend_lock:
            version = (self._tail.count, self._version())
            if version != self._trends_of or self._cached_values > MAX_CACHED_VALUES:
                self._trends_of, self._trends, self._cached_values = version, {}, 0
            if key in self._trends:
                return self._trends[key]
            trend = None
            with suppress(*DAMAGE), opened(self.folder) as record:
                trend = self._trend(record, names, window, points)
            trend = trend or self._trend(None, names, window, points)
            if trend["whole"]:
                self._trends[key] = trend
                self._cached_values += (2 * len(names) + 3) * points
            return trend

    def download(self, names: Sequence[str], window: Window, zone: tzinfo) -> Iterator[bytes]:
        """Yield CSV. Damage that is met on the way raises, so that no short file looks whole."""
        with ExitStack() as stack:
            with self._trend_lock:
                try:
                    record: Record | None = stack.enter_context(opened(self.folder))
                    runs = self._timeline(record)
                except (InputError, TypeError, *UNREADABLE):
                    record, runs = None, self._timeline(None)
            yield from csv_pieces(record, runs, names, window.ends(runs), zone)

    def _timeline(self, record: Record | None) -> list[Run]:
        return timeline(record, self._archive.runs(record) if record else [], self._tail.runs())

    def _trend(
        self, record: Record | None, names: Sequence[str], window: Window, points: int
    ) -> Message:
        runs, cell_s = self._timeline(record), window.span_s / points
        (from_s, to_s), cells, whole = window.ends(runs), [], True
        found = self._backwards(record, runs, names, to_s, cell_s)
        try:
            for _, group in groupby(_back_to(from_s, found), lambda cell: cell.first_s // cell_s):
                cells.append(merged([*group][::-1]))
        except OutOfTimeError:
            whole = False
        cells.reverse()
        return {
            "oldest_s": runs[0].shift_s + runs[0].first.time_s if runs else 0.0,
            "now_s": Window(0.0).ends(runs)[1],
            "whole": whole,
            "time_s": [cell.first_s for cell in cells],
            "until_s": [cell.last_s for cell in cells],
            "clock": [cell.clock for cell in cells],
            "gaps": [k for k, cell in enumerate(cells) if k and cell.gap],
            "signals": {name: [_point(cell, k) for cell in cells] for k, name in enumerate(names)},
        }

    def _backwards(
        self,
        record: Record | None,
        runs: Sequence[Run],
        names: Sequence[str],
        to_s: float,
        cell_s: float,
    ) -> Iterator[Cell]:
        """Yield the cells of the named signals, from the first at or after a time backwards."""
        units, deadline = units_of(runs, names), None

        def spent() -> bool:
            """Count from the first reading, so that each call gets further."""
            nonlocal deadline
            deadline = deadline or self._now() + READ_S
            return self._now() > deadline

        for run in reversed(runs):
            end_s = to_s - run.shift_s
            if run.first.time_s > end_s and run is not runs[0]:
                continue
            live, columns = [*run.live_cells()], columns_of(run.live_layout, units)
            reach = bisect_left(live, end_s, key=lambda cell: cell.first_s) + 1
            if not run.recorded or end_s > run.recorded.last.time_s:
                yield from (picked(cell, columns, run.shift_s) for cell in live[:reach][::-1])
            if record and (own := run.recorded):
                last = record.mark_at(own.first, own.last, end_s).id
                columns = columns_of(run.layout, units)
                for cell in self._archive.cells(record, own, last, cell_s, spent):
                    yield picked(cell, columns, run.shift_s)
