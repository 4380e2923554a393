"""Makes a long series short, and keeps its spikes and its holes. A bad value is NaN."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import groupby

KEPT = 3  # of a cell: its lowest value, its highest, and a bad one


def even(cell: Sequence[float]) -> list[float]:
    """Return the times that stand for those of a cell."""
    return [cell[0], cell[len(cell) // 2], cell[-1]] if len(cell) > KEPT else list(cell)


def telling(cell: Sequence[float]) -> list[float]:
    """Return the values that stand for those of a cell, in their order."""
    if len(cell) <= KEPT:
        return list(cell)
    good, kept = cell, set()
    if math.isnan(sum(cell)):
        good = [value for value in cell if not math.isnan(value)]
        kept = set([k for k, value in enumerate(cell) if math.isnan(value)][:1])
    if good:
        kept |= {cell.index(min(good)), cell.index(max(good))}
    for k in (len(cell) - 1, 0, len(cell) // 2):
        if len(kept) < KEPT:
            kept.add(k)
    return [cell[k] for k in sorted(kept)]


def cells(times: Sequence[float], points: int) -> list[slice]:
    """Divide rising times into cells, of which at most so many points will be left.

    The last time has a cell to itself. The others lie on a grid that stays put from call to call
    while the times slide, so that a trend does not shimmer.
    """
    if len(times) <= points:
        return [slice(k, k + 1) for k in range(len(times))]
    needed = (times[-1] - times[0]) / ((points - 1) // KEPT - 1)
    width = 1.1 ** math.ceil(math.log(max(needed, 1e-9), 1.1) + 1e-6)
    found, start = [], 0
    for _, members in groupby(times[:-1], lambda time: time // width):
        found.append(slice(start, start := start + len(list(members))))
    return [*found, slice(start, start + 1)]
