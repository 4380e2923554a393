"""Output-error fits: least squares on what a simulation from the inputs alone gets wrong."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from gasctl_tools.arrays import Matrix
from gasctl_tools.fitting.greybox.unknowns import Unknown
from gasctl_tools.plants.interface import Values

NUDGE = 1e-7  # of an unknown's spread


@dataclass(frozen=True)
class Problem:
    """`measured` and a prediction have a row for each output.

    `changes` says how the prediction differs for each of several slightly other values, if the
    model has a quicker way to that than to predict each.
    """

    measured: Matrix
    predict: Callable[[Values], Matrix]
    changes: Callable[[Values, Sequence[Values]], Matrix] | None = None

    def errors(self, values: Values) -> Matrix:
        return np.asarray(self.predict(values) - self.measured)

    def slopes(self, values: Values, free: Sequence[Unknown], noise: Matrix) -> Matrix:
        """Return d(error / noise) / d(coordinate / spread), by unknown, output and sample."""
        others = [{**values, u.name: nudged(u, values[u.name])} for u in free]
        if self.changes:
            changes = self.changes(values, others)
        else:
            changes = np.array([self.predict(other) for other in others]) - self.predict(values)
        changes *= ~np.isnan(self.measured) / (NUDGE * noise[:, None])
        return changes


def nudged(unknown: Unknown, value: float) -> float:
    return value + NUDGE * unknown.spread * (value if unknown.relative else 1.0)


def standard(unknown: Unknown, value: float) -> float:
    """Return by how many spreads a value is above the prior."""
    return (unknown.coordinate(value) - unknown.coordinate(unknown.prior)) / unknown.spread


def value_at(unknown: Unknown, spreads: float) -> float:
    return unknown.value(unknown.coordinate(unknown.prior) + spreads * unknown.spread)


def cost(problem: Problem, values: Values, free: Sequence[Unknown], noise: Matrix) -> float:
    """Return the sum of squares, with the priors'."""
    misfit = np.nansum((problem.errors(values) / noise[:, None]) ** 2)
    return float(misfit) + sum(standard(u, values[u.name]) ** 2 for u in free)


def fit(
    problem: Problem, start: Values, free: Sequence[Unknown], noise: Matrix, rounds: int = 40
) -> dict[str, float]:
    """Return the values with the least cost.

    The solver gets a problem of n + 1 rows with the same cost, gradient g and curvature H as the
    whole: the errors (r, 0, ...), where r² is the cost plus one, and the slopes g / r above a root
    of H - gg' / r².
    """
    if not free:
        return dict(start)

    def values_at(x: Matrix) -> dict[str, float]:
        return {**start, **{u.name: value_at(u, z) for u, z in zip(free, x.tolist(), strict=True)}}

    def errors(x: Matrix) -> Matrix:
        return np.append(np.sqrt(cost(problem, values_at(x), free, noise) + 1), 0 * x)

    def slopes(x: Matrix) -> Matrix:
        values = values_at(x)
        rows = problem.slopes(values, free, noise).reshape(len(free), -1)
        error = np.nan_to_num(problem.errors(values) / noise[:, None]).ravel()
        first = (rows @ error + x) / np.sqrt(error @ error + x @ x + 1)
        sizes, axes = np.linalg.eigh(rows @ rows.T + np.eye(len(x)) - np.outer(first, first))
        return np.vstack([first, np.sqrt(np.maximum(sizes, 0))[:, None] * axes.T])

    low, high = np.array([[standard(u, end) for end in u.limits] for u in free]).T
    first = np.clip([standard(u, start[u.name]) for u in free], low + 1e-9, high - 1e-9)
    found = least_squares(
        errors,
        first + 0.0,
        slopes,
        (low, high),
        ftol=0.2 / max(problem.measured.size, errors(first)[0] ** 2),
        xtol=1e-10,
        max_nfev=rounds,
    )
    return values_at(found.x)
