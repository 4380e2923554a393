"""Fits all unknowns of a model at once, and finds their intervals."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gasctl_tools.arrays import Matrix
from gasctl_tools.fitting.greybox.estimate import Problem, fit, standard, value_at
from gasctl_tools.fitting.greybox.history import USUAL_NOISE, History
from gasctl_tools.fitting.greybox.intervals import Uncertainty, uncertainty, untold
from gasctl_tools.fitting.greybox.unknowns import LAGS, Unknown
from gasctl_tools.logs.log import block_means
from gasctl_tools.plants.interface import Values

SLOW_S = 900.0


@dataclass(frozen=True)
class Interval:
    """It comes from the fit in which nothing was held at its prior."""

    low: float
    high: float
    told: bool  # if not, the parameter keeps its prior


@dataclass(frozen=True)
class Refined:
    values: Values
    intervals: dict[str, Interval]
    uncertainty: Uncertainty | None


def slow_noise(errors: Matrix, sensors: Sequence[str], history: History) -> Matrix:
    """Return for each sensor the white noise that would wander as much as its errors do.

    As a weight, this keeps a drifting temperature from outvoting a merely noisy circulation.
    """
    size = min(round(SLOW_S / history.step_s), len(history) // 8)
    noise = []
    for name, row in zip(sensors, errors, strict=True):
        counts = block_means(np.isfinite(row) * float(size), size)
        slow = np.nanmean(block_means(row, size) ** 2 * counts)
        noise.append(np.sqrt(max(slow, np.nanmean(row**2), (USUAL_NOISE[name] / 20) ** 2)))
    return np.array(noise)


def weighted_fit(
    problem: Problem,
    start: Values,
    free: Sequence[Unknown],
    sensors: Sequence[str],
    history: History,
) -> tuple[dict[str, float], Matrix]:
    """Fit until the weights suit the errors that are left. Return the values and the noise."""
    values, noise = dict(start), slow_noise(problem.errors(start), sensors, history)
    for _ in range(4):
        values, used = fit(problem, values, free, noise, rounds=25), noise
        noise = slow_noise(problem.errors(values), sensors, history)
        if np.allclose(noise, used, rtol=0.25):
            break
    return values, used


def refined(
    problem: Problem,
    start: Values,
    free: Sequence[Unknown],
    sensors: Sequence[str],
    history: History,
) -> Refined:
    if not free:
        return Refined(start, {}, None)
    loose, noise = weighted_fit(problem, start, free, sensors, history)
    found = uncertainty(problem, loose, free, noise, history.stretches)
    # Between two rows the log does not say when an input moved, so it cannot time anything quicker.
    quick = [
        u.name for u in free if u.name in LAGS and max(u.prior, loose[u.name]) < history.sampled_s
    ]
    held = {*untold(free, loose, found), *quick}
    values = loose | {u.name: u.prior for u in free if u.name in held}
    if held:
        values = fit(problem, values, [u for u in free if u.name not in held], noise)
    intervals = {}
    for u, row in zip(free, np.eye(len(free)), strict=True):
        at, width = standard(u, loose[u.name]), found.half_width(row)
        ends = [value_at(u, at - width), value_at(u, at + width), values[u.name]]
        ends += [u.limits[0], history.sampled_s] if u.name in quick else []
        intervals[u.name] = Interval(min(ends), max(ends), u.name not in held)
    return Refined(values, intervals, found)
