"""Finds confidence intervals from the curvature of the whitened error at its minimum."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import linalg, special

from gasctl_tools.arrays import Matrix, doubles, solve
from gasctl_tools.fitting.linear.model import Estimate, Pair, Path
from gasctl_tools.fitting.linear.search.candidate import Candidate
from gasctl_tools.fitting.linear.search.regression import owners
from gasctl_tools.fitting.response import Shape

WIDEST = math.log(1e3)  # a lag known no better than this is simply unknown


def _freedom(found: Candidate) -> int:
    return max(found.regression.samples - found.parameters, 1)


def _noise_variance(weighted: Candidate, found: Candidate) -> float:
    """Return that of the whitened error, raised for the correlation that is left in it."""
    error = weighted.solution.error
    return float(error @ error) / _freedom(found) * weighted.inflation


def _covariance(weighted: Candidate, found: Candidate) -> Matrix:
    """Return the covariance of the weights and coordinates."""
    regression, solution = found.regression, found.solution
    rows = np.vstack([solution.rows, regression.slopes(solution)])
    spread = solve(rows @ rows.T, np.eye(len(rows)), 1e-11)
    if found is not weighted:
        ends = np.cumsum([s.measured.sum() for s in regression.excerpt.stretches])[:-1]
        parts = map(regression.noise.before_whitening, np.hsplit(spread @ rows, ends))
        spread = sum(map(weighted.regression.noise.covariance, parts), 0 * spread)
    return doubles(spread * _noise_variance(weighted, found))


def _margins(weighted: Candidate, found: Candidate) -> Matrix:
    """Return that covariance, scaled to give 95 % intervals."""
    factor = special.stdtrit(max(_freedom(found) / weighted.inflation, 1), 0.975)
    return doubles(_covariance(weighted, found) * factor**2)


def steady_covariance(weighted: Candidate, found: Candidate, drives: Sequence[int]) -> Matrix:
    """Return the covariance of the level at the drives' means, and of their gains.

    As in any regression, the level there is the mean of the output, whatever the gains are.
    That neglects the part of the log in which the output lags behind.
    """
    regression, paths = weighted.regression, found.solution.firsts
    sums = doubles([[shape.drive == drive for shape in found.shapes] for drive in drives])
    gains = sums @ _covariance(weighted, found)[np.ix_(paths, paths)] @ sums.T
    total = sum(
        regression.noise.covariance(np.ones((1, stretch.measured.sum()))).item()
        for stretch in regression.excerpt.stretches
    )
    level = total / regression.samples**2 * _noise_variance(weighted, found)
    return doubles(linalg.block_diag([[level]], (gains + gains.T) / 2))


def _around(value: float, slope: Matrix, margins: Matrix) -> Estimate:
    margin = math.sqrt(max(float(slope @ margins @ slope), 0.0))
    return Estimate(float(value), float(value - margin), float(value + margin))


def _positive(value: float, log_slope: Matrix, margins: Matrix) -> Estimate:
    factor = math.exp(min(_around(0.0, log_slope, margins).high, WIDEST))
    return Estimate(value, value / factor, value * factor)


def _sure_of_sign(gain: Estimate, pick: Matrix, margins: Matrix, weights: int) -> Estimate:
    """Return a gain that doubt about the lags can scale, but not flip."""
    size, variance = abs(gain.value), pick @ margins @ pick
    if not size or not variance:
        return gain
    with_shapes = pick @ margins[:, weights:]
    alone = variance - with_shapes @ solve(margins[weights:, weights:], with_shapes)
    least = (size - math.sqrt(max(float(alone), 0.0))) / (1 + gain.margin / size)
    if least <= max(size - gain.margin, 0.0):
        return gain
    return replace(gain, low=least) if gain.value > 0 else replace(gain, high=-least)


def _path(shape: Shape, gain: Estimate, own: Matrix, margins: Matrix, step_s: float) -> Path:
    """Return a path. The rows of `own` pick its coordinates."""
    delay = _around(shape.delay_s, own[1] * step_s, margins)
    delay = replace(delay, low=max(delay.low, 0.0))
    if shape.damping > 1:
        # The logs of the two lags are log lag ± acosh(damping).
        apart = shape.damping / math.sqrt(shape.damping**2 - 1) * own[2]
        lags = tuple(
            _positive(-1 / pole.real, own[0] + sign * apart, margins)
            for sign, pole in zip((1, -1), shape.poles, strict=True)
        )
        return Path(gain, lags, delay)
    damping = _positive(shape.damping, own[2], margins) if shape.damping else None
    return Path(gain, (_positive(shape.lag_s, own[0], margins),), delay, damping, shape.integrating)


def pairs_of(weighted: Candidate, found: Candidate) -> dict[int, Pair]:
    """Return the pair of each drive in `found`: the weighted fit itself, or an even one."""
    if not found.shapes:
        return {}
    solution, margins, step_s = found.solution, _margins(weighted, found), found.excerpt.step_s
    pick, firsts, linear = np.eye(len(margins)), solution.firsts, len(solution.rows)
    paths = []
    for k, own in enumerate(owners(found.shapes) @ pick[linear:]):
        shape, weights = found.shapes[k], solution.weights[k]
        gain = _around(weights[0], pick[firsts[k]], margins)
        lead_s = float(weights[1] / weights[0]) if shape.lead and weights[0] else 0.0
        paths.append(replace(_path(shape, gain, own, margins, step_s), lead_s=lead_s))
    pairs = {}
    for drive in sorted({shape.drive for shape in found.shapes}):
        mine = [k for k, shape in enumerate(found.shapes) if shape.drive == drive]
        mine.sort(key=lambda k: found.shapes[k].delay_s + found.shapes[k].lag_s)
        lasting = solution.lasting(drive)
        total = pick[[firsts[k] for k in lasting]].sum(axis=0)
        gain = _around(solution.gain(drive), total, margins)
        slowest = max(lasting, key=lambda k: found.shapes[k].decay_s)
        if solution.weights[slowest][0] * gain.value > 0:
            gain = _sure_of_sign(gain, total, margins, linear)
        if len(mine) == 1:
            paths[slowest] = replace(paths[slowest], gain=gain)
        pairs[drive] = Pair(tuple(paths[k] for k in mine), gain)
    return pairs
