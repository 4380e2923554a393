"""Resamples rows onto an even grid, on which the runs follow each other without a gap."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from gasctl_tools.arrays import Matrix
from gasctl_tools.logs.limits import most_rows
from gasctl_tools.logs.notes import Notes
from gasctl_tools.logs.time.clock import middle_of
from gasctl_tools.logs.time.order import Indices, Mask, Timeline

_ON_GRID = 0.025  # of a step: a clock's jitter, which is not worth resampling for
_BRIDGE = 2.5  # steps between two readings, up to which a line is drawn through them


def period_of(line: Timeline) -> float:
    """Return the roundest number that the usual steps allow as their mean.

    One on whose grid the rows stay goes before a rounder one from which they drift.
    """
    steps = line.steps()
    steps = steps[steps > 0]
    middle = middle_of(steps)
    near = steps[np.abs(steps - middle) <= 0.45 * middle]
    mean = float(near.mean())
    doubt = max(3 * float(near.std()) / math.sqrt(len(near)), 1e-5 * mean)
    roundings = (float(f"{mean:.{digits}e}") for digits in range(17))
    allowed = [period for period in roundings if abs(period - mean) <= doubt]
    steady = (p for p in allowed if np.abs(np.cumsum(near - p)).max() <= _ON_GRID * p)
    return next(steady, allowed[0])


@dataclass(frozen=True)
class Grid:
    line: Timeline
    places: Matrix  # of the rows, in samples
    starts: Indices  # the first sample of each run
    size: int
    step: float  # the usual one between rows, in samples
    period_s: float

    def held(self, values: Matrix) -> Matrix:
        """Return the mean over each period of an input that keeps its value until the next."""
        first_whole = np.ceil(self.places).astype(int)
        means = values[np.searchsorted(first_whole, np.arange(self.size), side="right") - 1]
        within = np.flatnonzero(first_whole != self.places)
        changes = (values[within] - values[within - 1]) * (first_whole - self.places)[within]
        return means + np.bincount(first_whole[within] - 1, changes, self.size)

    def sampled(self, values: Matrix) -> Matrix:
        """Return an output at each sample that has a reading close to it, and NaN elsewhere."""
        if np.array_equal(self.places, np.arange(self.size)):
            return values
        known = np.isfinite(values)
        first = np.flatnonzero(np.diff(self.places[known], prepend=-1))
        if not first.size:
            return np.full(self.size, np.nan)
        places, runs = self.places[known][first], self.line.runs[known][first]
        values = np.add.reduceat(values[known], first) / np.diff(first, append=known.sum())
        samples = np.arange(self.size)
        run = np.searchsorted(self.starts, samples, side="right") - 1
        after = np.minimum(np.searchsorted(places, samples), len(places) - 1)
        before = np.maximum(after - 1, 0)
        to_before, to_after = (
            np.where(runs[side] == run, np.abs(places[side] - samples), np.inf)
            for side in (before, after)
        )
        nearest = values[np.where(to_before < to_after, before, after)]
        bridged = to_before + to_after <= _BRIDGE * max(1, self.step)
        result = np.where(bridged, np.interp(samples, places, values), nearest)
        between = (to_before + to_after < 1.5) & (after != before) & (places[after] >= samples)
        return np.where(between | (np.minimum(to_before, to_after) <= 0.5), result, np.nan)


def grid_of(line: Timeline, period_s: float, step_s: float, columns: int, notes: Notes) -> Grid:
    first: Mask = line.starts()
    places = (line.times_s - line.times_s[first][line.runs]) / period_s
    off = np.abs(places - np.round(places)) > _ON_GRID * min(1, step_s / period_s)
    places = np.where(off, places, np.round(places))
    sizes = np.floor(places[np.roll(first, -1)]) + 1
    most = most_rows(columns)
    if sizes.sum() > most:
        notes.place.refuse(
            f"at a period of {period_s:g} s, the log has more than {most} samples",
            "Give --time with a longer --period.",
        )
    steps = line.steps()
    if off.any() or not math.isclose(period_s, step_s):
        spans = dict.fromkeys(f"{end(steps[steps > 0]):.4g}" for end in (np.min, np.max))
        notes.add(f"Resampled rows {' to '.join(spans)} s apart to a period of {period_s:g} s.")
    what = "Held the inputs, and left the outputs empty, over the gap before {}"
    line.tell(what, steps > 1.75 * max(step_s, period_s), notes)
    starts = (np.cumsum(sizes) - sizes).astype(int)
    return Grid(
        line, places + starts[line.runs], starts, int(sizes.sum()), step_s / period_s, period_s
    )
