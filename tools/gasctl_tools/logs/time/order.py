"""Puts rows in the order of time, and into stretches within which the time runs on."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from gasctl_tools.arrays import Matrix
from gasctl_tools.logs.notes import Notes
from gasctl_tools.logs.time.clock import usual_step
from gasctl_tools.logs.time.stamps import falls

Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
LONG = 20  # a gap of more steps than this is a break


@dataclass(frozen=True)
class Timeline:
    """The rows that count. Each has its index in the table, its line, its time and its run."""

    rows: Indices
    lines: Indices
    times_s: Matrix
    runs: Indices

    def __getitem__(self, which: Indices | Mask) -> Timeline:
        return Timeline(self.rows[which], self.lines[which], self.times_s[which], self.runs[which])

    def tell(self, what: str, which: Mask, notes: Notes) -> None:
        if which.any():
            notes.rows(what, int(which.sum()), int(self.lines[which].min()))

    def without(self, which: Mask, why: str, notes: Notes) -> Timeline:
        self.tell(f"Left out {{}} {why}", which, notes)
        return self[~which]

    def starts(self) -> Mask:
        return np.diff(self.runs, prepend=-1).astype(bool)

    def broken(self, at: Mask) -> Timeline:
        return replace(self, runs=np.cumsum(at | self.starts()) - 1)

    def steps(self) -> Matrix:
        """Return the time since the row before, which is NaN at the start of a run."""
        return np.where(self.starts(), np.nan, np.diff(self.times_s, prepend=np.nan))

    def sorted(self) -> Timeline:
        return self[np.lexsort((self.times_s, self.runs))]


def _repeats(line: Timeline, columns: list[Matrix]) -> Mask:
    """Mark the rows that equal the one before them, in time and in every value."""
    same: Mask = line.steps() == 0
    for values in columns:
        at = np.flatnonzero(same)
        now, before = values[line.rows[at]], values[line.rows[at - 1]]
        same[at] = (now == before) | (np.isnan(now) & np.isnan(before))
    return same


def _untangled(line: Timeline, columns: list[Matrix], notes: Notes) -> Timeline:
    """Sort rows that fit between the others. Where two stretches overlap, the clock restarted."""
    step, times = usual_step(line.times_s), line.times_s
    wild = np.zeros(len(times), bool)
    across = times[2:] - times[:-2]
    wild[1:-1] = (across >= 0) & (across <= 3 * step) & (abs(np.diff(times)[1:]) > LONG * step)
    if (line.steps() < 0).mean() < 0.1:
        line = line.without(wild, "with a time far from those around it", notes)
    steps = line.steps()
    back = steps < 0
    if not back.any():
        return line
    merged = line.sorted()
    copies = _repeats(merged, columns)
    if back.mean() >= 0.1:
        step = usual_step(merged.times_s)
        if back.sum() > 2 and (np.abs(merged.steps()[~copies] - step) < step / 2).mean() < 0.7:
            notes.at(line.lines[back][0]).refuse(
                f"the time runs backwards here and in {back.sum() - 1} more rows",
                "Check --time, or give the seconds between rows with --period alone.",
            )
    crowded = (merged.steps() < 0.6 * step).sum() - (~back & (steps < 0.6 * step)).sum()
    # Two runs from the same rest have equal rows too, but not only such.
    if back.mean() < 0.1 and crowded - copies.sum() > back.sum():
        restarts = steps < -3 * step
        line.tell("Restarted the model at {} at which the time jumps back", restarts, notes)
        line = line.broken(restarts)
    line.tell("Sorted the log by time, which ran backwards at {}", line.steps() < 0, notes)
    return line.sorted()


def _spread(line: Timeline, notes: Notes) -> Timeline:
    """Space out rows that share a time because the clock is coarser than the logger."""
    first = np.flatnonzero(line.steps() != 0)
    sizes = np.diff(first, append=len(line.rows))
    tick_s = usual_step(line.times_s)
    places = np.arange(len(line.rows)) - np.repeat(first, sizes)
    shares = sizes.copy()
    shares[[0, -1]] = np.maximum(sizes[[0, -1]], int(np.median(sizes[1:-1])))
    places[: sizes[0]] += shares[0] - sizes[0]  # the log began within the first tick
    room_s = np.fmin(np.append(line.steps()[first[1:]], np.nan), tick_s)
    notes.add(f"The clock counts in steps of {tick_s:g} s; spread the rows evenly within each.")
    return replace(line, times_s=line.times_s + places * np.repeat(room_s / shares, sizes))


def in_order(line: Timeline, inputs: list[Matrix], outputs: list[Matrix], notes: Notes) -> Timeline:
    columns = [*inputs, *outputs]
    steps = line.steps()
    if falls(steps):
        notes.add("Reversed the log, since its newest row comes first.")
        line = line[np.arange(len(steps))[::-1]]
    line = _untangled(line, columns, notes)
    shared = line.steps() == 0
    fresh = shared & ~_repeats(line, outputs)  # unlike the two rows that some write for a step
    if (
        shared.mean() > 0.15
        and min((~shared).sum(), fresh.sum()) > 3
        and fresh.sum() > shared.sum() / 20
    ):
        return _spread(line, notes)
    line = line.without(_repeats(line, columns), "with the same time and values as another", notes)
    what = "Took the last inputs and the mean outputs at {} with the time of the row before"
    line.tell(what, line.steps() == 0, notes)
    return line
