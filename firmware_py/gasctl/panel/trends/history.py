"""Serves trends and the log of actions, from the record and the latest statuses.

The axis of a trend is plant time, which each run counts by the monotonic clock. The wall clock
only tells how long the stop between two runs was.
"""

from __future__ import annotations

import math
import threading
import time
from array import array
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

from gasctl.core.errors import InputError
from gasctl.panel.trends.archive import GAP_PERIODS, Archive, Layout, Piece
from gasctl.panel.trends.tail import Sample, Tail
from gasctl.panel.trends.thinning import KEPT, cells, even, telling
from gasctl.record import schema
from gasctl.record.reader import Mark, Record, Stretch, opened
from gasctl.runtime.service.control_socket import Message

MAX_SPAN_S = 24 * 3600.0
MIN_POINTS, MAX_POINTS = 10, 2000
MAX_EVENTS = 1000
MAX_RUNS = 100  # in one trend
MAX_TICKS = 250_000  # in one trend: a day at a period of 0.35 s
READ_VALUES = 5_000_000  # for one trend. What that leaves out, the next one adds.
MAX_CACHED_VALUES = 300_000
FRESH_S = 2.0
POLL_GAP_S = 3.0  # between two statuses, beyond which nothing is known of the ticks between
DAMAGE = (InputError, TypeError)  # a damaged row may hold any type


@dataclass(eq=False)
class _Run:
    """What the record and the tail know of one run. The samples come after the stretch."""

    layout: Layout
    stretch: Stretch | None
    samples: list[Sample] = field(default_factory=list)
    live: Layout | None = None  # of the samples

    @property
    def first(self) -> Mark | Sample:
        return self.stretch.first if self.stretch else self.samples[0]

    @property
    def last(self) -> Mark | Sample:
        return self.stretch.last if self.stretch and not self.samples else self.samples[-1]


def _run_of(record: Record, runs: Sequence[_Run], sample: Sample, current: bool) -> _Run | None:
    """Return the recorded run that a sample is of."""
    recorded = [(run, run.stretch) for run in runs if run.stretch]
    for run, stretch in reversed(recorded):
        within = stretch.digest == sample.run.digest and sample.time_s <= stretch.last.time_s
        if within and record.mark_at(stretch, sample.time_s).time == sample.time:
            return run
    # The record lacks it, so it can only go on from the run before it.
    for run, stretch in reversed(recorded):
        if current or stretch.last.time < sample.time:
            fits = stretch.digest == sample.run.digest and sample.time_s > stretch.last.time_s
            return run if fits else None
    return None


def _join(record: Record | None, runs: list[_Run], tail: list[list[Sample]]) -> None:
    """Add the tail to the recorded runs. Both are the oldest first."""
    done = 0  # the runs before this are over
    for samples in tail:
        live, current = samples[0].run.layout, samples is tail[-1]
        if record and (run := _run_of(record, runs[done:], samples[0], current)):
            run.samples, run.live = [s for s in samples if s.time_s > run.last.time_s], live
            done = runs.index(run) + 1
        elif current or done == len(runs):
            runs.append(_Run(live, None, samples, live))
            done = len(runs)


def _stop_s(earlier: _Run, later: _Run) -> float:
    """Return the time from the last tick of a run to the first of the next."""
    stop_s = later.first.time - earlier.last.time
    if stop_s < 0:  # the clock was wrong at the start, and may have been set since
        stop_s = later.last.time - (later.last.time_s - later.first.time_s) - earlier.last.time
    return max(stop_s, later.layout.period_s)


def _live_pieces(run: _Run) -> Iterator[Piece]:
    """Yield the samples, the newest first."""
    marks = [run.stretch.last if run.stretch else run.first, *run.samples]
    for before, sample in zip(marks[-2::-1], reversed(run.samples), strict=True):
        missed = sample.time_s - before.time_s > GAP_PERIODS * sample.run.layout.period_s
        steady = not (missed and abs(sample.time - before.time) > POLL_GAP_S)
        yield Piece([sample.time_s], sample.values, steady)


class _Series:
    """The named signals on one axis, collected from the newest tick backwards."""

    def __init__(self, names: Sequence[str]) -> None:
        self.times: list[float] = []
        self.columns = {name: array("d") for name in names}
        self._units: dict[str, str] = {}
        self._steady = True

    def add(self, piece: Piece, layout: Layout, shift_s: float) -> None:
        if not piece.time_s:
            return
        hole = [math.nan] * (not self._steady and bool(self.times))
        self.times += [(self.times[-1] + piece.time_s[-1] + shift_s) / 2 for _ in hole]
        self.times += [time_s + shift_s for time_s in reversed(piece.time_s)]
        for name, column in self.columns.items():
            column.extend(hole)
            unit = layout.units.get(name)
            if unit is not None and self._units.setdefault(name, unit) == unit:
                column.extend(piece.column(layout.columns[name])[::-1])
            else:
                column.extend([math.nan] * len(piece.time_s))
        self._steady = piece.steady

    def interrupt(self) -> None:
        self._steady = False

    def thinned(self, span_s: float, points: int) -> Message:
        times = self.times[::-1]
        now_s = times[-1] if times else 0.0
        start = bisect_left(times, now_s - span_s - 1e-6)
        times = times[start:]
        parts = cells(times, points)
        signals = {}
        for name, column in self.columns.items():
            values = column[::-1][start:]
            kept = (value for part in parts for value in telling(values[part]))
            signals[name] = [value if math.isfinite(value) else None for value in kept]
        axis = [round(time_s - now_s, 6) for part in parts for time_s in even(times[part])]
        return {"time_s": axis, "signals": signals}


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

    def trend(self, names: Sequence[str], span_s: float, points: int = 600) -> Message:
        """Return `time_s`, counted from the newest tick, and `signals`, with None for a hole."""
        span_s = min(span_s, MAX_SPAN_S) if span_s > 0 else 0.0
        points = min(max(points, MIN_POINTS), MAX_POINTS)
        key = (span_s, points, *names)
        with self._trend_lock:
            version = (self._tail.count, self._version())
            if version != self._trends_of or self._cached_values > MAX_CACHED_VALUES:
                self._trends_of, self._trends, self._cached_values = version, {}, 0
            if key not in self._trends:
                self._trends[key] = self._series(names, span_s, points).thinned(span_s, points)
                self._cached_values += (len(names) + 1) * points
            return self._trends[key]

    def _series(self, names: Sequence[str], span_s: float, points: int) -> _Series:
        """Collect up to where the record ends or is damaged."""
        series = _Series(names)
        with suppress(*DAMAGE), opened(self.folder) as record:
            self._collect(series, record, span_s, points)
        if not series.times:
            self._collect(series, None, span_s, points)
        return series

    def _runs(self, record: Record | None) -> list[_Run]:
        """Return the runs of about the last day, the newest first."""
        runs, length_s = [], 0.0
        for stretch in islice(record.stretches(), MAX_RUNS) if record else ():
            assert record
            runs.append(_Run(self._archive.layout(record, stretch), stretch))
            length_s += stretch.last.time_s - stretch.first.time_s
            if length_s > MAX_SPAN_S:
                break
        runs.reverse()
        _join(record, runs, self._tail.runs())
        return runs[::-1]

    def _collect(self, series: _Series, record: Record | None, span_s: float, points: int) -> None:
        runs = self._runs(record)
        self._archive.allowance, ticks_left = READ_VALUES, MAX_TICKS
        shift_s, oldest_s = 0.0, runs[0].last.time_s - span_s if runs else 0.0
        filled_s = min(span_s, sum(run.last.time_s - run.first.time_s for run in runs))
        for k, run in enumerate(runs):
            if k:
                later = runs[k - 1]
                shift_s += later.first.time_s - _stop_s(run, later) - run.last.time_s
                series.interrupt()
            if run.last.time_s + shift_s < oldest_s or ticks_left <= 0:
                return
            for sample in _live_pieces(run):
                series.add(sample, run.live or run.layout, shift_s)
                if sample.time_s[0] + shift_s < oldest_s:
                    return
            if record and (stretch := run.stretch):
                wanted = record.mark_at(stretch, oldest_s - shift_s).id
                first = max(wanted, stretch.last.id + 1 - ticks_left)
                ticks_left -= stretch.last.id + 1 - first
                per_cell = min(filled_s / run.layout.period_s, MAX_TICKS) * KEPT / points
                for piece in self._archive.pieces(record, stretch, first, per_cell):
                    if piece is None:
                        return
                    series.add(piece, run.layout, shift_s)
