"""Fits one pair in every form, from starts that no guess has gone into.

A survey holds the response of a whole range of lags, oscillations and integrators, each at the dead
time at which it best matches the output. Its best one, and its best two, start the fits.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import fft

from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.fitting.linear.search.candidate import Candidate, lateness
from gasctl_tools.fitting.linear.search.regression import (
    Regression,
    Shapes,
    Solution,
    forced,
    terms,
)
from gasctl_tools.fitting.response import Shape

LAGS = 10
SWINGING = 0.3  # the damping of the survey's oscillations
PROMISING = 6.0  # chi-square, below which no form with more parameters can win
CANCELLATION = 10  # paths may each be so many times as large as their sum


def _lined_up(rest: Regression, prompt: list[Shape]) -> list[Shape]:
    """Return each shape at its best dead time, which correlation finds among all of them."""
    excerpt, first = rest.excerpt, 0
    delays = max(int(excerpt.longest_delays_s[prompt[0].drive] / excerpt.step_s), 1)
    match, energy = np.zeros((2, len(prompt), delays))
    for stretch in excerpt.stretches:
        n = len(stretch.output)
        error = np.zeros(n)
        error[stretch.measured] = rest.output[first : (first := first + stretch.measured.sum())]
        rows = rest.noise.whiten(np.vstack([forced(excerpt, shape, stretch) for shape in prompt]))
        size, reach = fft.next_fast_len(n + delays, real=True), min(delays, n)
        match += fft.irfft(fft.rfft(error, size) * fft.rfft(rows, size).conj(), size)[:, :delays]
        spread = np.cumsum(rows**2, axis=1) - np.cumsum(rows, axis=1) ** 2 / n
        energy[:, :reach] += spread[:, ::-1][:, :reach]
    energy += 1e-6 * energy.max(axis=1, keepdims=True) + 1e-300
    best = (match**2 / energy * np.linspace(1, 0.8, delays)).argmax(axis=1) * excerpt.step_s
    return [replace(shape, delay_s=d) for shape, d in zip(prompt, best.tolist(), strict=True)]


class Survey:
    """Shapes of one drive, with the share of the output that each explains."""

    def __init__(
        self, rest: Regression, drive: int, thorough: bool = False, wary: bool = True
    ) -> None:
        excerpt, self.rest, self.wary = rest.excerpt, rest, wary
        lags = np.geomspace(excerpt.step_s / 2, excerpt.duration_s / 2, LAGS).tolist()
        plain = [Shape(drive, lag, 0.0) for lag in lags]
        plain += [Shape(drive, lag, 0.0, integrating=True) for lag in lags[:-2:2]]
        swinging = [Shape(drive, lag, 0.0, SWINGING) for lag in lags[1:-2] if thorough]
        self.shapes = list(dict.fromkeys([*_lined_up(rest, plain + swinging), *plain]))
        self.rows = self._weighted(self.shapes)
        if thorough:  # two paths often share a dead time, which is shorter than either's best
            delays = {self.best(False).delay_s, self.shapes[0].delay_s, self.shapes[2].delay_s}
            delays |= {share * self.best(False).delay_s for share in (0.3, 0.6)}
            more = [replace(shape, delay_s=d) for d in sorted(delays - {0}) for shape in plain]
            self.shapes += more
            self.rows = np.vstack([self.rows, self._weighted(more)])

    def _weighted(self, shapes: list[Shape]) -> Matrix:
        rows = [terms(self.rest.excerpt, shape)[0] for shape in shapes]
        white = self.rest.weighted(np.reshape(rows, (-1, self.rest.excerpt.rows)))
        return np.asarray(white / (np.linalg.norm(white, axis=1, keepdims=True) + 1e-300))

    def merits(self) -> Matrix:
        """Return the chi-square that each shape gains, less what its dead time costs."""
        rest = self.rest
        variance = rest.output @ rest.output / rest.samples + rest.floor_variance
        costs = [lateness(s, rest.excerpt, rest.samples) * self.wary for s in self.shapes]
        return doubles((self.rows @ rest.output) ** 2 / variance - costs)

    @property
    def chi_square(self) -> float:
        return float(self.merits().max())

    def best(self, integrating: bool, swinging: bool = False) -> Shape:
        kind = [(s.integrating, bool(s.damping)) == (integrating, swinging) for s in self.shapes]
        return self.shapes[int(np.argmax(np.where(kind, self.merits(), -np.inf)))]

    def best_two(self, integrating: bool, same_delay: bool) -> tuple[Shape, Shape]:
        """Return the best two, of which the second is a plain lag."""
        match, alike = self.rows @ self.rest.output, self.rows @ self.rows.T
        merit = match[:, None] ** 2 + (match - alike * match[:, None]) ** 2 / (1.0001 - alike**2)
        ramps, swings, delays = np.transpose(
            [(s.integrating, s.damping, s.delay_s) for s in self.shapes]
        )
        merit *= np.outer((ramps == integrating) & (swings == 0), ramps + swings == 0)
        merit *= (delays[:, None] == delays) | (not same_delay)
        first, second = divmod(int(merit.argmax()), len(match))
        return self.shapes[first], self.shapes[second]


def _richer(survey: Survey, single: Shape, further: Shape) -> Iterator[Shapes]:
    """Yield starts for the forms beyond a single lag, or beyond a single integrator."""
    first, second = survey.best_two(single.integrating, same_delay=True)
    if single.integrating:
        yield (replace(second, integrating=True, lead=True),)
    else:
        lag, delay = max(single.lag_s, survey.rest.excerpt.step_s), single.delay_s
        yield (replace(single, lag_s=lag / 2, delay_s=max(delay - lag / 4, 0.0), damping=1.1),)
        yield (swinging := survey.best(False, swinging=True),)
        yield (replace(swinging, damping=0.6, lead=True),)
        lag = math.sqrt(first.lag_s * second.lag_s)
        damping = (first.lag_s + second.lag_s) / (2 * lag) + 0.01
        yield (replace(first, lag_s=lag, damping=damping, lead=True),)
    yield survey.best_two(single.integrating, same_delay=False)
    yield single, further


def cancels(found: Solution, most: float = CANCELLATION) -> bool:
    """Say whether the paths are large, and only their difference is in the data."""
    parts = found.effects()
    return bool(np.abs(parts).max(initial=0) > most * np.abs(parts.sum(axis=0)).max())


def fit_if_promising(rest: Regression, shapes: Shapes, to_beat: Solution) -> Solution:
    """Fit some shapes, but give up once they are too far behind for the iterations that remain."""
    found = rest.at(shapes)
    for iterations, behind in ((2, 30), (12, 1.2)):
        if found.cost < behind * to_beat.cost:
            found = rest.best(found.shapes, iterations)
    return found


def forms(
    rest: Regression, drive: int, own: Shapes, start: int, rich: bool, least: float = PROMISING
) -> list[Solution]:
    """Return fits of a pair in the forms that have a chance; without `rich`, of one path alone."""

    def fit(*shapes: Shape, to_beat: Solution | None = None) -> Solution:
        shapes = tuple(replace(shape, start=start) for shape in shapes)
        return fit_if_promising(rest, shapes, to_beat) if to_beat else rest.best(shapes, 15)

    # The survey's shapes have no start of their own, so that of the present paths stands in.
    held = rest.at(own)
    driven = [at + k for s, at in zip(own, held.firsts, strict=True) for k in range(1 + s.lead)]
    survey = Survey(rest.without(np.delete(held.rows, driven, axis=0)), drive, rich)
    if survey.chi_square < least:
        return [rest.at(())]
    singles = [lag := fit(survey.best(False)), fit(survey.best(True), to_beat=lag)]
    found, best = [rest.at(()), *singles], min(singles, key=lambda single: single.cost)
    if rich:
        found.append(fit(*own) if 0 < len(own) <= 2 else found[0])
        beside = Survey(Candidate(rest, best).rest, drive)
        for single in singles if beside.chi_square > PROMISING else ():
            found += [
                fit(*s, to_beat=best) for s in _richer(survey, single.shapes[0], beside.best(False))
            ]
    # A periodic test fits as well half a cycle later, so an earlier start gets its chance too.
    shape, excerpt = best.shapes[0], rest.excerpt
    if shape.delay_s > max(shape.lag_s, 4 * excerpt.step_s):
        sooner = rest.on(replace(excerpt, told_delays_s={drive: shape.delay_s * 0.6}))
        found += forms(sooner, drive, (), start, rich, max(PROMISING, 0.7 * survey.chi_square))
    return [form for form in found if not cancels(form)]
