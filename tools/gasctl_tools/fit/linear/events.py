"""Tells what happened once, such as a sensor's recalibration, from the effect of a drive.

Among all dead times there is always one that lines an event up with some earlier move. So a late
path must hold for the drive's other moves too, and an event gets a term of its own.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import signal

from gasctl_tools.arrays import doubles
from gasctl_tools.fit.excerpt import FEWEST_SAMPLES, Event, Excerpt
from gasctl_tools.fit.linear.candidate import Candidate, refine
from gasctl_tools.fit.linear.structure import gain_sums
from gasctl_tools.fit.regression import Regression
from gasctl_tools.fit.response import Shape

LATE = 1 / 30  # of a stretch: a dead time that may reach back to an unrelated move
ELSEWHERE = 0.15  # of a path's effect must lie beside its best moment, for a second opinion
BORNE_OUT = 1 / 3  # of the evidence that a true path would have there
SURE = 25.0  # chi-square, for a second path that was the best of many dead times
MOST_EVENTS = 4  # an output with more is restless, which the model of its noise allows for
LAGS_TRIED = 8
SLOWEST = 1 / 8  # of a stretch; what is slower is a drift
STRIKING = 25.0  # chi-square, beyond what Schwarz's criterion asks
NOTABLE = 0.02  # of the output's span
WIDER = 1.5


@dataclass(frozen=True)
class Hearing:
    """What becomes of a late path when the moments of the log are heard one by one."""

    shape: Shape
    without: Candidate
    due: float  # the share of its effect that lies beside its best moment
    shown: float  # the share of its evidence that does
    chi_square: float  # of its gain, by the scatter between the moments

    @property
    def standing(self) -> float:
        """Below 1, the log does not bear it out."""
        second = any(other.drive == self.shape.drive for other in self.without.shapes)
        repeats = self.shown / self.due / BORNE_OUT if self.due >= ELSEWHERE else math.inf
        return min(repeats, self.chi_square / SURE if second else math.inf)


def _hearing(found: Candidate, k: int) -> Hearing:
    excerpt, shape = found.regression.excerpt, found.shapes[k]
    others = found.shapes[:k] + found.shapes[k + 1 :]
    without = refine(excerpt, others, found.regression.noise, found.unsettled)
    # Weighted for what is left without the path, its evidence gathers where it sets in.
    noise, before = without.regression.noise, without.solution.error
    after = Regression(excerpt, noise, found.shapes, found.unsettled).at(found.shapes).error
    evidence, effect, scatter = (
        np.cumsum(np.append(0.0, terms))
        for terms in (before**2 - after**2, (before - after) ** 2, (before - after) * after)
    )
    if evidence[-1] <= 0:
        return Hearing(shape, without, 1.0, 0.0, 0.0)
    moment = 4 * shape.decay_s / excerpt.step_s + 2 / (1 - noise.zero)
    width = math.ceil(min(moment / excerpt.rows, 1 / 8) * len(after))
    at = int((evidence[width:] - evidence[:-width]).argmax())
    due, shown = (float(1 - (x[at + width] - x[at]) / x[-1]) for x in (effect, evidence))
    variance = np.sum((scatter[width:] - scatter[:-width]) ** 2) / width
    return Hearing(shape, without, due, shown, float(effect[-1] ** 2 / (variance + 1e-300)))


def _hearings(found: Candidate) -> list[Hearing]:
    late_s = LATE * found.regression.excerpt.duration_s
    late = [k for k, s in enumerate(found.shapes) if s.delay_s >= late_s and not s.integrating]
    return [_hearing(found, k) for k in late]


def unconfirmed(found: Candidate) -> list[Shape]:
    """Return the late paths that only one moment of the log can speak for."""
    return [hearing.shape for hearing in _hearings(found) if hearing.due < ELSEWHERE]


def borne_out(found: Candidate) -> Candidate:
    """Return the model without the late paths that the drives' other moves do not bear out."""
    worst = min(_hearings(found), key=lambda hearing: hearing.standing, default=None)
    return borne_out(worst.without) if worst and worst.standing < 1 else found


def _likeliest(found: Candidate) -> tuple[float, int, int, float]:
    """Return the chi-square, stretch, row and lag of the step that the error is most like."""
    regression, excerpt = found.regression, found.regression.excerpt
    ends = np.cumsum([s.measured.sum() for s in excerpt.stretches])[:-1]
    best = (0.0, 0, 0, 0.0)
    for k, error in enumerate(np.split(found.solution.error, ends)):
        n, rows = len(error), np.flatnonzero(excerpt.stretches[k].measured)
        for lag in np.geomspace(0.2, SLOWEST * n, LAGS_TRIED) if n > 4 * FEWEST_SAMPLES else ():
            # From rest, since whitening discounts the first samples.
            rise = -np.expm1(-np.maximum(np.arange(-n, n) + 1, 0) / lag)
            rise = regression.noise.whiten(doubles(rise))[n:]
            match = signal.fftconvolve(error, rise[::-1])[n - 1 :]
            energy = (np.cumsum(rise**2) - np.cumsum(rise) ** 2 / n)[::-1]
            merit = (match**2 / np.maximum(energy, 1e-9))[FEWEST_SAMPLES:-FEWEST_SAMPLES]
            row = int(rows[FEWEST_SAMPLES + merit.argmax()])
            best = max(best, (float(merit.max()), k, row, lag * excerpt.step_s * rows[-1] / n))
    return best[0] * regression.samples / found.solution.cost / found.inflation, *best[1:]


def _next_event(found: Candidate) -> Event | None:
    """Fit the likeliest event as the answer to one more drive, which steps a little before it."""
    excerpt, samples = found.regression.excerpt, found.regression.samples
    merit, k, row, lag_s = _likeliest(found)
    if merit < STRIKING / 2:
        return None
    own = excerpt.stretches[k]
    lead = min(math.ceil(2 * lag_s / excerpt.step_s) + 1 + excerpt.rows // samples, row - 1)
    step = doubles(np.arange(len(own.output)) >= row - lead)
    stretches = tuple(
        replace(s, drives=(*s.drives, step if s is own else np.zeros(len(s.output))))
        for s in excerpt.stretches
    )
    start = Shape(len(own.drives), lag_s, (lead - 0.5) * excerpt.step_s)
    shapes, noise = (*found.shapes, start), found.regression.noise
    other = refine(replace(excerpt, stretches=stretches), shapes, noise, found.unsettled)
    gained = samples * math.log(found.solution.cost / other.solution.cost) / other.inflation
    shape, size = other.shapes[-1], float(other.solution.gains[-1])
    span = np.nanmax(own.output) - np.nanmin(own.output)
    if gained < STRIKING + 3 * math.log(samples) or abs(size) < NOTABLE * span:
        return None
    time_s = own.start * excerpt.period_s + (row - lead) * excerpt.step_s + shape.delay_s
    return Event(time_s, shape.lag_s, size) if shape.lag_s < SLOWEST * excerpt.duration_s else None


def with_events(
    found: Candidate, choose: Callable[[Excerpt], Candidate] | None = None
) -> Candidate:
    """Return the model with a term for each event, and its forms chosen anew if there is a way."""
    now = found
    while event := _next_event(now):
        excerpt = now.regression.excerpt
        if len(excerpt.events) == MOST_EVENTS:
            return found
        excerpt = replace(excerpt, events=(*excerpt.events, event))
        now = refine(excerpt, now.shapes, now.regression.noise, now.unsettled)
    if now is found:
        return found
    if choose:
        now = choose(now.regression.excerpt)
    # A term that costs the gains their precision has taken the answer to a move.
    (size, margin), (_, margin_before) = gain_sums(now), gain_sums(found)
    lost = found.shapes and (not size or margin > WIDER * margin_before)
    return found if lost else now
