"""Fits the lag and the dead time after a static map, by output error."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from gasctl_tools.arrays import Matrix, doubles, solve
from gasctl_tools.fitting.excerpt import Excerpt, averaged, busiest
from gasctl_tools.fitting.response import Shape

ROWS = 20000
PIECES = 37  # of a length that is not round, or a test's steps could all fall between them
RESOLVED = 5  # steps in a lag, below which a long log is looked at more closely
WORTH_A_DELAY = 0.02  # the share of the squared error that a dead time must remove
MOST_CROSSED = 5  # drives, for a quadratic with cross terms

Terms = Callable[[Matrix], Matrix]  # a row for each drive -> a row for each term of a static map


@dataclass(frozen=True)
class Dynamics:
    lag_s: float
    delay_s: float

    @property
    def total_s(self) -> float:
        """The one lag with the same mean response time."""
        return self.lag_s + self.delay_s

    def respond(self, steady: Matrix, step_s: float, late_s: float = 0.0) -> Matrix:
        """Return the response, from rest at the first value."""
        shape = Shape(0, self.lag_s, self.delay_s)
        return doubles(steady[0] + shape.respond(steady - steady[0], step_s, late_s)[0])


def quadratic(lows: Matrix, highs: Matrix) -> Terms:
    """Return the terms of a map that will do to find the lag before there is a better one."""

    def terms(drives: Matrix) -> Matrix:
        rows = np.clip((drives.T - (lows + highs) / 2) / (highs - lows), -1, 1).T
        pairs = itertools.combinations(rows, 2) if len(rows) <= MOST_CROSSED else ()
        return doubles([*rows, *rows**2, *(a * b for a, b in pairs)])

    return terms


def _error(excerpt: Excerpt, terms: list[Matrix], dynamics: Dynamics) -> float:
    """Return the least squared error over the terms' gains, a level and each stretch's start."""
    gram = np.zeros((len(terms[0]) + 2,) * 2)
    level = np.nanmean(excerpt.stretches[0].output)
    for stretch, steady in zip(excerpt.stretches, terms, strict=True):
        responses = [dynamics.respond(row, excerpt.step_s, excerpt.late_s) for row in steady]
        rows = doubles([*responses, np.ones(len(stretch.output)), stretch.output - level])
        rows, at = rows[:, stretch.measured], np.flatnonzero(stretch.measured)
        start = np.exp(-np.minimum((at - at[0]) * excerpt.step_s / dynamics.lag_s, 50))
        along = rows @ start
        gram += rows @ rows.T - np.outer(along, along) / (start @ start)
    left = gram[-1, -1] - gram[-1, :-1] @ solve(gram[:-1, :-1], gram[:-1, -1])
    return max(float(left), 0.0) + excerpt.rows * excerpt.floor**2


def _best(excerpt: Excerpt, terms: Terms) -> Dynamics:
    steady = [terms(doubles(stretch.drives)) for stretch in excerpt.stretches]

    def split(x: Matrix) -> Dynamics:
        return Dynamics(math.exp(x[0]) * (1 - float(x[1])), math.exp(x[0]) * float(x[1]))

    def cost(x: Matrix) -> float:
        return math.log(_error(excerpt, steady, split(x)))

    def undelayed(log_total: float) -> float:
        return cost(doubles([log_total, 0.0]))

    grid = np.log(np.geomspace(excerpt.step_s / 4, excerpt.duration_s / 2, 16))
    k = int(np.argmin([undelayed(x) for x in grid]))
    near = (grid[max(k - 1, 0)], grid[min(k + 1, len(grid) - 1)])
    plain = optimize.minimize_scalar(undelayed, bounds=near, options={"xatol": 0.005})
    simplex = [[plain.x, 0.1], [plain.x - 0.3, 0.2], [plain.x, 0.5]]
    delayed = optimize.minimize(
        cost,
        doubles(simplex[0]),
        method="Nelder-Mead",
        bounds=optimize.Bounds([grid[0], 0.0], [grid[-1], 0.95]),
        options={"initial_simplex": doubles(simplex), "xatol": 0.005, "maxfev": 80},
    )
    if plain.fun - delayed.fun > max(WORTH_A_DELAY, 10 / excerpt.rows):
        return split(delayed.x)
    return Dynamics(math.exp(plain.x), 0.0)


def fit_dynamics(whole: Excerpt, terms: Terms) -> Dynamics:
    """Fit means over the whole log, or its busiest parts if those means would hide the lag."""
    factor = math.ceil(whole.rows / ROWS)
    while True:
        excerpt = busiest(averaged(whole, factor), ROWS, PIECES)
        found = _best(excerpt, terms)
        if factor == 1 or found.total_s >= RESOLVED * excerpt.step_s:
            return found
        factor = math.ceil(factor / RESOLVED)
