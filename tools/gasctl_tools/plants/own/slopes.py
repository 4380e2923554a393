"""Derivatives by finite differences, for functions of whose scales nothing is known.

Each variable is shifted by a ladder of steps. Rounding spoils the small steps and curvature the
large ones. Each entry takes the first stretch, from below, on which its estimates agree.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.plants.interface import PlantError

Function = Callable[[list[float]], Sequence[float]]

RATIO = 4.0  # between two steps
AGREED, ROUGHLY = 1e-6, 1e-2
ROUNDING = 1e-14  # of the terms of a sum


@dataclass(frozen=True)
class Slopes:
    """Each is [result, variable]."""

    values: Matrix
    kinks: Matrix  # half of the slope above, less the slope below
    unsure: Matrix  # 1 where no slope could be found, as at a jump; the value is then a secant

    def terms(self, point: Matrix) -> Matrix:
        """Return the size of the terms that add up to each result."""
        return np.abs(self.values) @ np.abs(point)


def _ladder(value: float) -> Matrix:
    lowest = 1e-7 * abs(value) if abs(value) > 1e-24 else 1e-20
    highest = 0.05 * max(abs(value), 1.0)
    return doubles(RATIO ** np.arange(*np.ceil(np.log([lowest, highest]) / np.log(RATIO))))


def _shifted(function: Function, point: list[float], j: int, steps: Matrix, size: int) -> Matrix:
    """Return the results for each step, up to the first that leaves the function's domain."""
    results = np.full((len(steps), size), np.nan)
    for k, step in enumerate(steps.tolist()):
        try:
            results[k] = function([*point[:j], point[j] + step, *point[j + 1 :]])
        except PlantError:
            break
    return results


def _plateau(estimates: Matrix) -> tuple[Matrix, Matrix, NDArray[np.intp]]:
    """Return each column's best estimate, its relative error and its row."""
    gaps = np.abs(np.diff(estimates, axis=0))
    errors = np.maximum(gaps[:-1], gaps[1:]) / np.abs(estimates[1:-1])
    errors[np.isnan(errors)] = np.inf
    best = np.minimum.accumulate(errors)
    left = np.logical_or.accumulate((best < AGREED) & (errors > 10 * AGREED))
    errors[left] = np.inf
    # Among equals the larger step wins, as it has less rounding error.
    rows = len(errors) - 1 - np.maximum(errors, 1e-13)[::-1].argmin(axis=0)
    columns = np.arange(errors.shape[1])
    return estimates[rows + 1, columns], errors[rows, columns], rows + 1


def _extrapolated(estimates: Matrix, order: int) -> Matrix:
    """Remove the error that grows with that power of the step (Richardson)."""
    return doubles(estimates[:-1] - np.diff(estimates, axis=0) / (RATIO**order - 1))


def _column(function: Function, point: list[float], j: int, here: Matrix) -> Matrix:
    """Return the slopes, the kinks, where they are unsure, and the change by the step taken."""
    steps = _ladder(point[j]) * np.log(2)  # with round steps, rounding errors could agree
    sides = []
    for sign in (1, -1):
        exact = (point[j] + sign * steps) - point[j]
        sides.append((_shifted(function, point, j, exact, len(here)) - here) / exact[:, None])
    usable = [side for side in sides if not np.isnan(side[3, 0])]
    if not usable:
        return doubles([0 * here, 0 * here, np.ones(len(here)), np.full(len(here), np.inf)])
    quotients = sum(usable[1:], usable[0]) / len(usable)
    values, errors, rows = _plateau(_extrapolated(quotients, len(usable)))
    columns = np.arange(len(here))
    halves = (usable[0] - usable[-1]) / 2
    bend = _extrapolated(halves, 1)
    kinks, kink_errors, kink_rows = _plateau(bend)
    lasting = (kink_errors < 1e-3) & (np.abs(bend[0] - kinks) < 0.5 * np.abs(kinks))
    kinks = np.where(lasting & (np.abs(kinks) > AGREED * np.abs(values)), kinks, 0.0)
    last = np.count_nonzero(~np.isnan(quotients[:, 0])) - 1
    sizes = np.abs(quotients[: last + 1])
    # Steps that reach across a kink nearby agree too, but their two sides do not.
    across = (np.abs(halves[rows, columns]) > 0.5 * np.abs(values)) & (kinks == 0) & (sizes[0] == 0)
    # With no agreement, the slope is 0 if the quotients vanish with the step.
    lost = (errors > ROUGHLY) | across
    unsure = lost & (sizes[0] > 0.1 * sizes.max(axis=0))
    values = np.where(lost, quotients[last] * unsure, values)
    change = np.abs(values) * steps[np.where(lost, last, rows)] + np.abs(kinks) * steps[kink_rows]
    return doubles([values, kinks, unsure, change])


def slopes(function: Function, point: Matrix) -> Slopes:
    """Return the Jacobian. What is only rounding error is exactly 0."""
    at = point.tolist()
    with np.errstate(all="ignore"):
        here = doubles(function(at))
        columns = [_column(function, at, j, here) for j in range(len(at))]
        values, kinks, unsure, change = np.stack(columns, axis=2)
        terms = np.abs(here) + np.abs(values * (1 - unsure)) @ np.abs(point)
        real = change > ROUNDING * terms[:, None]
    return Slopes(*(np.where(real, part, 0.0) for part in (values, kinks, unsure)))
