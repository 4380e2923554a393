"""Reads the record's runs and ticks, and keeps the cells that it has made of them."""

from __future__ import annotations

import math
import zlib
from array import array
from collections import OrderedDict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import compress, islice

from gasctl.core.errors import InputError
from gasctl.core.image import Section
from gasctl.panel.trends.cells import Cell, joined, tick_cell
from gasctl.record.reader import Mark, Record, Stretch

MAX_RUNS = 5000
MAX_KEPT_VALUES = 2_000_000
VALUES_PER_CELL = 100  # what the objects around a cell take, counted as values
BLOCK_TICKS = 256  # are read at once. Longer cells are made of such blocks.
GAP_PERIODS = 3.5  # without a tick


class OutOfTimeError(Exception):
    """The time for reading is spent. What has been read is kept for the next call."""


@dataclass(frozen=True)
class Layout:
    """The signals of a run, in the order of its columns."""

    period_s: float
    columns: Mapping[str, int]
    units: Mapping[str, str]


@dataclass(frozen=True)
class Recorded:
    """The ticks that are left of one run. Runs of one image share their layout."""

    started: float
    digest: str
    layout: Layout
    signals: int
    extras: int
    first: Mark
    last: Mark


def _values(data: bytes, signals: int, extras: int) -> tuple[array[float], list[int]]:
    """Return the signals after a tick and its extras, and which are bad: all, if it is damaged."""
    table = 12 * signals
    try:
        data = zlib.decompress(data)
    except (zlib.error, TypeError):
        data = b""
    if len(data) != 2 * table + 8 * extras:
        return array("d", [math.nan] * (signals + extras)), []
    values = array("d", data[table : table + 8 * signals] + data[2 * table :])
    flags = data[table + 8 * signals : 2 * table]
    return values, [*compress(range(signals), array("i", flags))] if flags.strip(b"\0") else []


def ticks(record: Record, run: Recorded, first: int, last: int) -> Iterator[Cell]:
    """Yield a cell for each tick from one id to another."""
    before_s = -math.inf
    for mark, data in record.packed_ticks(run.last.run, first - 1, last):
        gap = mark.time_s - before_s > GAP_PERIODS * run.layout.period_s
        if mark.id >= first:
            values, bad = _values(data, run.signals, run.extras)
            yield tick_cell(mark.time_s, float(mark.time), gap, values, bad)
        before_s = mark.time_s


def _size(cells: list[Cell]) -> int:
    """A bad column takes an entry of a set, which is as much as eight values."""
    return sum(2 * len(cell.low) + 8 * len(cell.bad) + VALUES_PER_CELL for cell in cells) + 1


class Archive:
    """Not thread-safe."""

    def __init__(self) -> None:
        self._runs: list[Recorded] = []
        self._layouts: dict[tuple[str, ...], Layout] = {}
        self._cells: OrderedDict[tuple[float, int, int, int], list[Cell]] = OrderedDict()
        self._kept = 0

    def _layout(self, record: Record, stretch: Stretch) -> Layout:
        """Without its image, the units of a run are unknown, and so it shows no signal."""
        run = stretch.run
        key = (stretch.digest, *run.extras)
        if key not in self._layouts:
            try:
                image = record.image(run)
                period_s = Section(image, "").numbers("period_s", 1)[0]
                units = {s["name"]: s["unit"] for s in image.records("signals", ("name", "unit"))}
                columns = {name: at for at, name in enumerate(run.signals + run.extras)}
                self._layouts[key] = Layout(period_s, columns, dict.fromkeys(columns, "") | units)
            except InputError:
                self._layouts[key] = Layout(1.0, {}, {})
        return self._layouts[key]

    def runs(self, record: Record) -> list[Recorded]:
        """Return the runs, the oldest first. Those that were over at the last call are known."""
        known = {(run.started, run.last): k for k, run in enumerate(self._runs)}
        older, newer = [], []
        for stretch in islice(record.stretches(), MAX_RUNS):
            run, layout = stretch.run, self._layout(record, stretch)
            sizes, ends = (len(run.signals), len(run.extras)), (stretch.first, stretch.last)
            newer.append(Recorded(run.started, stretch.digest, layout, *sizes, *ends))
            if (k := known.get((run.started, stretch.last))) is not None:
                oldest = record.mark(0)
                older = [run for run in self._runs[:k] if run.last.id >= oldest.id]
                if older and older[0].first.id < oldest.id:
                    older[0] = replace(older[0], first=oldest)
                break
        self._runs = (older + newer[::-1])[-MAX_RUNS:]
        digests = {run.digest for run in self._runs}
        self._layouts = {key: kept for key, kept in self._layouts.items() if key[0] in digests}
        return self._runs

    def cells(
        self, record: Record, run: Recorded, last: int, cell_s: float, spent: Callable[[], bool]
    ) -> Iterator[Cell]:
        """Yield cells of one to two times this length, from the id `last` back to the run's start.

        They lie on a grid of ids, so they stay the same while a trend slides.
        """
        size = 2 ** math.ceil(math.log2(max(cell_s / run.layout.period_s, 1)))
        for start in range(last - last % size, run.first.id - size, -size):
            yield from reversed(self._block(record, run, start, size, spent))

    def _block(
        self, record: Record, run: Recorded, start: int, size: int, spent: Callable[[], bool]
    ) -> list[Cell]:
        first, last = max(start, run.first.id), min(start + size - 1, run.last.id)
        key = (run.started, first, last, size)
        if key in self._cells:
            self._cells.move_to_end(key)
            return self._cells[key]
        growing = last < start + size - 1 and run is self._runs[-1]
        if size > BLOCK_TICKS:
            starts = range(first - first % BLOCK_TICKS, last + 1, BLOCK_TICKS)
            parts = [c for at in starts for c in self._block(record, run, at, BLOCK_TICKS, spent)]
        elif not growing and spent():
            raise OutOfTimeError
        else:
            parts = [*ticks(record, run, first, last)]
        cells = joined(parts, size * run.layout.period_s)
        if not growing:
            self._kept += _size(cells)
            while self._kept > MAX_KEPT_VALUES and self._cells:
                self._kept -= _size(self._cells.popitem(last=False)[1])
            self._cells[key] = cells
        return cells
