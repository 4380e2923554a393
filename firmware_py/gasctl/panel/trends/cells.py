"""Sums up consecutive ticks by the lowest and highest value of each signal, so no peak is lost."""

from __future__ import annotations

import math
from array import array
from collections.abc import Iterable, Sequence
from typing import NamedTuple

NONE_BAD: frozenset[int] = frozenset()


class Cell(NamedTuple):
    """One tick or several. A signal without a good value has a low of inf and a high of -inf."""

    first_s: float
    last_s: float
    clock: float  # at the first tick, in seconds since 1970
    gap: bool  # ticks are missing just before it, or within it
    low: array[float]
    high: array[float]
    bad: frozenset[int]  # the columns that were bad at any tick


def tick_cell(
    time_s: float, clock: float, gap: bool, values: array[float], bad: Iterable[int] = ()
) -> Cell:
    """A value is bad if it is not finite, or if its column is among `bad`."""
    columns = set(bad)
    if not math.isfinite(sum(values)):
        columns.update(at for at, value in enumerate(values) if not math.isfinite(value))
    if not columns:
        return Cell(time_s, time_s, clock, gap, values, values, NONE_BAD)
    low, high = values[:], values[:]
    for at in columns:
        low[at], high[at] = math.inf, -math.inf
    return Cell(time_s, time_s, clock, gap, low, high, frozenset(columns))


def merged(cells: Sequence[Cell]) -> Cell:
    """Return one cell for several, which come the oldest first."""
    if len(cells) == 1:
        return cells[0]
    lows = highs = list(zip(*(cell.low for cell in cells), strict=True))
    if any(cell.low is not cell.high for cell in cells):
        highs = list(zip(*(cell.high for cell in cells), strict=True))
    return Cell(
        cells[0].first_s,
        cells[-1].last_s,
        cells[0].clock,
        any(cell.gap for cell in cells),
        array("d", map(min, lows)),
        array("d", map(max, highs)),
        NONE_BAD.union(*(cell.bad for cell in cells)) or NONE_BAD,
    )


def joined(cells: Iterable[Cell], apart_s: float) -> list[Cell]:
    """Merge cells into one, or into several where they lie further apart than this."""
    groups: list[list[Cell]] = []
    for cell in cells:
        if not groups or cell.first_s - groups[-1][-1].last_s > apart_s:
            groups.append([])
        groups[-1].append(cell)
    return [merged(group) for group in groups]


def picked(cell: Cell, columns: Sequence[int], shift_s: float) -> Cell:
    """Return some columns of a cell, at a later time. The column -1 has no good value."""
    low = array("d", [cell.low[at] if at >= 0 else math.inf for at in columns])
    high = array("d", [cell.high[at] if at >= 0 else -math.inf for at in columns])
    bad = frozenset(k for k, at in enumerate(columns) if at < 0 or at in cell.bad)
    return Cell(cell.first_s + shift_s, cell.last_s + shift_s, cell.clock, cell.gap, low, high, bad)
