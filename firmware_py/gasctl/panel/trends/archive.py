"""Reads the recorded past of each signal, in pieces that are thinned once and then kept."""

from __future__ import annotations

import math
import zlib
from array import array
from collections import OrderedDict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import compress, pairwise

from gasctl.core.errors import InputError
from gasctl.core.image import Section
from gasctl.panel.trends.thinning import even, telling
from gasctl.record.reader import Record, Stretch

MAX_KEPT_VALUES = 2_000_000
MAX_PIECE_VALUES = 500_000  # before it is thinned
VALUES_PER_PIECE = 50  # what the objects around a piece take, counted as values
MAX_LAYOUTS = 128
GAP_PERIODS = 3.5  # without a tick


@dataclass(frozen=True)
class Layout:
    """The signals of a run, in the order of its columns."""

    period_s: float
    columns: Mapping[str, int]
    units: Mapping[str, str]


@dataclass(frozen=True)
class Piece:
    """Consecutive ticks of one run. A bad value is NaN."""

    time_s: list[float]
    values: array[float]  # column by column
    steady: bool = True  # no gap lies between it and the piece before

    def column(self, at: int) -> array[float]:
        rows = len(self.time_s)
        return self.values[at * rows : (at + 1) * rows]


def _row(data: bytes, signals: int, extras: int) -> array[float]:
    """Return the signals after a tick and its extras, or NaN for each if it is damaged."""
    table = 12 * signals
    try:
        data = zlib.decompress(data)
    except (zlib.error, TypeError):
        data = b""
    if len(data) != 2 * table + 8 * extras:
        return array("d", [math.nan] * (signals + extras))
    row = array("d", data[table : table + 8 * signals] + data[2 * table :])
    if (bad := data[table + 8 * signals : 2 * table]).strip(b"\0"):
        for at in compress(range(signals), array("i", bad)):
            row[at] = math.nan
    return row


def _read(record: Record, stretch: Stretch, period_s: float, first: int, last: int) -> list[Piece]:
    """Return the ticks from one id to another, in as many pieces as gaps divide them into."""
    signals, extras = len(stretch.run.signals), len(stretch.run.extras)
    width, pieces = signals + extras, []
    ticks = record.packed_ticks(stretch.run, first - 1, last)
    times = [time_s for time_s, _ in ticks]
    start = int(first > stretch.first.id)  # the tick before only shows whether there is a gap
    gaps = {k for k in range(1, len(ticks)) if times[k] - times[k - 1] > GAP_PERIODS * period_s}
    for begin, end in pairwise(sorted({start, *gaps, len(ticks)})):
        rows = array("d")
        for _, data in ticks[begin:end]:
            rows += _row(data, signals, extras)
        values = array("d", [value for at in range(width) for value in telling(rows[at::width])])
        pieces.append(Piece(even(times[begin:end]), values, begin not in gaps))
    return pieces


def _size(pieces: list[Piece]) -> int:
    return sum(len(piece.values) + VALUES_PER_PIECE for piece in pieces)


class Archive:
    """`allowance` is how many values may still be read. Its user tops it up."""

    def __init__(self) -> None:
        self.allowance = 0
        self._layouts: dict[tuple[object, ...], Layout] = {}
        self._pieces: OrderedDict[tuple[float, int, int, int], list[Piece]] = OrderedDict()
        self._kept = 0

    def layout(self, record: Record, stretch: Stretch) -> Layout:
        """Without its image, the units of a run are unknown, and so it shows no signal."""
        run = stretch.run
        key = (stretch.digest, *run.extras)
        if key not in self._layouts:
            if len(self._layouts) >= MAX_LAYOUTS:
                self._layouts.clear()
            try:
                image = record.image(run)
                period_s = Section(image, "").numbers("period_s", 1)[0]
                units = {s["name"]: s["unit"] for s in image.records("signals", ("name", "unit"))}
                columns = {name: at for at, name in enumerate(run.signals + run.extras)}
                self._layouts[key] = Layout(period_s, columns, dict.fromkeys(columns, "") | units)
            except InputError:
                self._layouts[key] = Layout(1.0, {}, {})
        return self._layouts[key]

    def pieces(
        self, record: Record, stretch: Stretch, first: int, ticks: float
    ) -> Iterator[Piece | None]:
        """Yield pieces of at most so many ticks, from a run's end back to the id `first`.

        The last is None if the allowance did not reach.
        """
        run, period_s = stretch.run, self.layout(record, stretch).period_s
        width = len(run.signals) + len(run.extras)
        size = 2 ** int(math.log2(max(min(ticks, MAX_PIECE_VALUES / width), 2)))
        last = stretch.last.id
        while last >= first:
            start = max(last - last % size, stretch.first.id)
            key = (run.started, run.id, start, last)
            if key not in self._pieces:
                if self.allowance <= 0:
                    yield None
                    return
                self.allowance -= (last - start + 1) * (width + VALUES_PER_PIECE)
                self._keep(key, _read(record, stretch, period_s, start, last))
            self._pieces.move_to_end(key)
            yield from reversed(self._pieces[key])
            last = start - 1

    def _keep(self, key: tuple[float, int, int, int], pieces: list[Piece]) -> None:
        self._kept += _size(pieces)
        while self._kept > MAX_KEPT_VALUES and self._pieces:
            self._kept -= _size(self._pieces.popitem(last=False)[1])
        self._pieces[key] = pieces
