"""Names the cause of what a model leaves unexplained.

Each suspect is one more drive, such as the play of a valve or the square of an input. The one that
gains most is named.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.fitting.excerpt import FEWEST_SAMPLES, Excerpt
from gasctl_tools.fitting.linear.search.candidate import STRIKING, Candidate, refine
from gasctl_tools.fitting.linear.search.forms import Survey
from gasctl_tools.fitting.linear.search.regression import Shapes
from gasctl_tools.fitting.linear.search.scores import driven
from gasctl_tools.fitting.linear.search.strangers import is_set, with_a_shift
from gasctl_tools.fitting.linear.verdict.trips import exclusion
from gasctl_tools.fitting.response import RESTING
from gasctl_tools.logs.log import Column, Log

NOTABLE = 0.08  # of what the inputs do
PLAYS = (0.03, 0.1, 0.3)  # of an input's span
TRIED = 3  # of the suspects, after a first look at all
MOST_SHIFTS = 4
BACKLASH = (
    "{y} responds less when {u} reverses than when it keeps its direction, as if its valve had "
    "backlash or stuck. The fit allows for that, but a controller will hunt. Mend the valve."
)
CURVE = (
    "The gain of {y} depends on the level of {u}: the plant is nonlinear. Test with smaller steps "
    "around the operating point, or try `gasctl map`."
)
LATE = (
    "{y}.{u} has a second path after {delay_s:.4g} s. Unless the plant has a recycle, something "
    "else moved in step with {u}. If so, name it, or give this pair a max-delay with --pair."
)
FORM = "The model's error in {y} still follows {u}, so the model's form is not right."


@dataclass(frozen=True)
class Cause:
    words: str = ""
    gained: float = STRIKING  # chi-square
    drive: Callable[[], Matrix] | None = None  # at each sample, if the fit can allow for it
    model: Candidate | None = None


def _play(values: Matrix, share: float) -> Matrix:
    """Return by how much a valve with backlash is off its demand."""
    moves, half = np.diff(values, prepend=values[0]), share * float(np.ptp(values)) / 2
    off = [0.0]
    for move in moves[moves != 0].tolist():
        off.append(min(max(off[-1] - move, -half), half))
    return doubles(np.take(off, np.cumsum(moves != 0)))


def _suspects(found: Candidate, log: Log, y: str) -> Iterator[tuple[Cause, Excerpt, Shapes]]:
    """Yield each, with the view that has it as a further drive, and that drive's paths."""
    excerpt, new = found.excerpt, len(found.excerpt.stretches[0].drives)
    for j, (u, values) in enumerate((drive.name, drive.values) for drive in log.inputs):
        own = tuple(replace(s, drive=new, start=RESTING) for s in found.shapes if s.drive == j)
        if not own:
            continue
        steps = np.mean(np.abs(np.diff(values[:: excerpt.factor])) < 0.02 * np.ptp(values)) > 0.7
        for share in PLAYS if steps else ():  # the play of a restless drive is its slope
            view = excerpt.with_drive(_play(s.drives[j], share) for s in excerpt.stretches)
            yield Cause(BACKLASH.format(y=y, u=u), drive=partial(_play, values, share)), view, own
        view = excerpt.with_drive((s.drives[j] - values.mean()) ** 2 for s in excerpt.stretches)
        yield Cause(CURVE.format(y=y, u=u)), view, own
        yield Cause(FORM.format(y=y, u=u)), excerpt, (Survey(found.rest, j).best(False),)
    answers = (driven(excerpt, s, found.solution, len(log.inputs)) for s in excerpt.stretches)
    if new in (view := excerpt.with_drive((x - x.mean()) ** 2 for x in answers)).moving:
        yield Cause(CURVE.format(y=y, u=y)), view, (Survey(found.rest.on(view), new).best(False),)


def _share(before: Candidate, after: Candidate, named: int) -> float:
    """Return how much more a model explains than another, over what the named drives do in it."""
    left = [sum(error @ error for error in c.unexplained()) for c in (before, after)]
    done = [driven(after.excerpt, s, after.solution, named) for s in after.excerpt.stretches]
    return math.sqrt(max(left[0] - left[1], 0) / (sum(len(d) * d.var() for d in done) + 1e-300))


def likeliest(found: Candidate, log: Log, y: str) -> Cause:
    """Return the cause that gains most. Unless one is striking, it has no words."""
    rest, best = found.rest, Cause()
    costs = [(rest.on(v).at(own).cost, cause, v, own) for cause, v, own in _suspects(found, log, y)]
    for cost, cause, view, own in sorted(costs, key=lambda item: item[0])[:TRIED]:
        if rest.samples * math.log(rest.at(()).cost / cost) > STRIKING / 2:
            other = refine(found.regression.on(view), found.shapes + own, steps=10)
            gained = other.advantage(found)
            if gained > best.gained and _share(found, other, len(log.inputs)) > NOTABLE:
                best = replace(cause, gained=gained, model=other)
    return best


def disturbing(found: Candidate, cause: Cause, log: Log, y: str) -> tuple[list[Column], Candidate]:
    """Return each shift that explains more than any other cause, then any backlash, and the model.

    `cause` is the likeliest for `found`. The columns have no names, and that of backlash has its
    warning as its label.
    """
    columns: list[Column] = []
    while len(columns) < MOST_SHIFTS:
        cause = likeliest(found, log, y) if columns else cause
        shifts = [*with_a_shift(found, log.samples)]
        gains = [other.advantage(found) for _, other in shifts]
        if max(gains, default=0) < cause.gained:
            if cause.drive and cause.model:
                return [*columns, Column("", cause.words, "", cause.drive())], cause.model
            break
        step, found = shifts[int(np.argmax(gains))]
        columns.append(step)
    return columns, found


def _reach(found: Candidate, first: int, end: int) -> float:
    """Return how far some of the drives move the output."""
    parts = (
        [driven(found.excerpt, s, found.solution, j) for j in (first, end)]
        for s in found.excerpt.stretches
    )
    return max(float(np.ptp(more - less)) for less, more in parts)


def _of_a_column(column: Column, log: Log, y: str) -> tuple[bool, str]:
    """One that is set in steps is surely a cause, so the model that allows for it is sound."""
    words = (
        f"{column.name} moves {y} too, and is not named. The fit allows for it, but the spec does "
        "not. Name it with --disturbances, or with --inputs if it may be set."
    )
    away = column.values != np.median(column.values)
    if np.isin(column.values, (0, 1)).mean() > 0.99 and away.mean() < 0.5:
        return False, f"{words} If it marks a trip, give {exclusion(log, away)}."
    return is_set(column), words


def of_strangers(
    found: Candidate, log: Log, strangers: Sequence[Column], y: str
) -> Iterator[tuple[bool, str]]:
    """Yield for each stranger that matters whether it is harmless, and what to say of it."""
    named = len(log.inputs)
    dead = max((s.delay_s for s in found.shapes if s.drive < named), default=0) / log.period_s
    for j, column in enumerate(strangers, named):
        if _reach(found, j, j + 1) <= _reach(found, 0, named) * NOTABLE / (1 if column.name else 4):
            continue
        delay_s = min(shape.delay_s for shape in found.shapes if shape.drive == j)
        at = min(int(column.values.argmax() + delay_s / log.period_s), log.samples - 1)
        words = (
            f"{y} shifted by {found.solution.gain(j):+.2g} at about {log.time_s(at):.0f} s, "
            "which no input explains. The fit and the scores leave that shift out. Look for a "
            "recalibration, or a disturbance that is not in the log."
        )
        # A shift within the dead time is the answer to what happened before the log.
        early = any(0 <= at - s.start <= dead + FEWEST_SAMPLES for s in found.excerpt.stretches)
        if column.name:
            yield _of_a_column(column, log, y)
        elif column.label or not early:
            yield False, column.label or words


def late_paths(found: Candidate, log: Log, y: str) -> Iterator[str]:
    """Warn of each second path that sets in when its pair's first has long been at rest."""
    for first, second in itertools.permutations(found.shapes, 2):
        late_s = max(3 * (first.decay_s + second.decay_s), found.excerpt.duration_s / 30)
        if (
            first.drive == second.drive < len(log.inputs)
            and second.delay_s > first.delay_s + late_s
        ):
            yield LATE.format(y=y, u=log.inputs[first.drive].name, delay_s=second.delay_s)
