"""Runs a rehearsal after a change until its loops have settled, and says how each goal ended."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from gasctl_tools.arrays import Matrix
from gasctl_tools.scaffold.goals import Goal
from gasctl_tools.scaffold.rehearsal import Change, Rehearsal

# A phase has the first of these numbers of ticks that will do. Its last third is judged.
LENGTHS = (30, 60, 90, 120, 180, 240, 360, 480, 720, 960, 1500, 2100, 3000, 6000, 12000)
LONG = 3000  # from here on, a loop that is still on its way is left at that
MARGIN = 0.3  # the share of a tolerance that a rehearsal may use; the rest is left for noise


class End(Enum):
    MET = auto()
    HELD = auto()  # at rest elsewhere, because of a limit or for want of integral action
    SLOW = auto()  # still on its way at the end of a long phase
    MISSED = auto()


@dataclass(frozen=True)
class Phase:
    change: Change
    first: int  # tick
    run: Rehearsal  # as it is at the end
    tolerances: Mapping[Goal, float]
    ends: Mapping[Goal, End]
    swings: bool  # or runs away: it has not come to rest

    @property
    def ticks(self) -> int:
        return self.run.ticks - self.first

    def those(self, *ends: End) -> Collection[Goal]:
        return [goal for goal, end in self.ends.items() if end in ends]


def flag(goal: Goal) -> str:
    return f"{goal.name}.at_limit"


def _errors(run: Rehearsal, goal: Goal, ticks: int) -> Matrix:
    errors = run[goal.signal][-ticks:] - run[goal.reference][-ticks:]
    return np.maximum(goal.side * errors, 0.0) if goal.side else errors


def _end(run: Rehearsal, goal: Goal, ticks: int, tolerance: float) -> End:
    _, before, judged = np.split(_errors(run, goal, ticks), 3)
    both = np.concatenate([before, judged])
    if np.abs(judged).max() <= MARGIN * tolerance:
        return End.MET
    held = flag(goal) in run.courses and run[flag(goal)][-len(judged) :].all()
    if (held or not goal.exact) and np.ptp(both) <= MARGIN * tolerance:
        return End.HELD
    # It neither swings nor stands still. A limit's flag is also up on the way to where it rests.
    course = np.diff(run[goal.signal][-len(both) :])
    straight = np.abs(course).sum() < 2 * abs(course.sum())
    closing = np.abs(judged).max() < 0.98 * np.abs(before).max()
    slowing = np.ptp(judged) < 0.9 * np.ptp(before)
    if ticks >= LONG and straight and (closing or (slowing and (held or not goal.exact))):
        return End.SLOW
    return End.MISSED


def _hopeless(run: Rehearsal, goal: Goal, ticks: int) -> bool:
    """Say whether a signal stands still or swings quickly, so that more time would not help."""
    course = run[goal.signal][-ticks // 3 :]
    still = np.ptp(course) <= 0.01 * np.abs(_errors(run, goal, ticks // 3)).max()
    return bool(still or np.abs(np.diff(course)).sum() > 4 * np.ptp(course))


def phase_after(
    before: Rehearsal, change: Change, tolerances: Mapping[Goal, float], least: int
) -> Phase:
    """Return a phase of at least so many ticks, or the longest. `before` stays as it is."""
    run = before.fork()
    run.apply(change)
    lengths: Sequence[int] = [ticks for ticks in LENGTHS if ticks >= least] or LENGTHS[-1:]
    for ticks in lengths:
        run.run(before.ticks + ticks - run.ticks)
        if run.broken:
            ends = dict.fromkeys(tolerances, End.MISSED)
            break
        ends = {goal: _end(run, goal, ticks, x) for goal, x in tolerances.items()}
        missed = [goal for goal, end in ends.items() if end is End.MISSED]
        if not missed or (ticks >= LONG and any(_hopeless(run, goal, ticks) for goal in missed)):
            break
    return Phase(change, before.ticks, run, tolerances, ends, End.MISSED in ends.values())
