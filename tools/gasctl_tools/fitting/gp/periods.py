"""Finds the periods in which a plant was at rest, and their means.

The drives decide, since they are far less noisy than the output: a sample is at rest once the lag
has all but caught up with each of them. The output only rules a period out.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.fitting.gp.dynamics import Dynamics
from gasctl_tools.logs.log import Log

# Shares of a signal's span
SETTLED = 0.01  # what may be left of a move
RESTLESS = 0.08  # the most that a drive's noise may raise that to
WANDER = 0.05  # by which a drive may drift within one period
UNEVEN = 0.05  # by which the thirds of a period may differ in the output, beyond its noise
SPIKE = 0.1

FEWEST_SAMPLES = 6
MAD = 1.4826  # standard deviations of normal noise in a median absolute deviation


@dataclass(frozen=True)
class Period:
    start: int
    stop: int
    drives: Matrix
    value: float
    samples: int  # with a measurement
    noise: float  # their standard deviation about a straight line


@dataclass(frozen=True)
class Search:
    periods: tuple[Period, ...]
    noise: float  # of one sample of the output
    needed_s: float  # how long a hold must last after a large step
    unrest: Matrix  # the share of the log in which each drive had not settled
    notes: tuple[str, ...]


def usual_range(values: Matrix) -> tuple[float, float]:
    """Return the range without the rarest values, unless those are all that moved."""
    low, high = np.nanpercentile(values, [1, 99])
    if high == low:
        low, high = np.nanmin(values), np.nanmax(values)
    return float(low), float(high)


def _span(values: Matrix) -> float:
    low, high = usual_range(values)
    return high - low


def _jitter(values: Matrix, apart: int = 1) -> float:
    """Return the standard deviation of the noise, by changes between samples so far apart."""
    changes = np.abs(values[apart:] - values[:-apart])
    return MAD * float(np.median(changes)) / math.sqrt(2) if len(changes) else 0.0


def without_spikes(output: Matrix) -> Matrix:
    """Return the output with NaN for each lone sample that is far from its neighbours."""
    at = np.flatnonzero(~np.isnan(output))
    known, cleaned = output[at], output.copy()
    off = np.abs(known - ndimage.median_filter(known, 7, mode="mirror"))
    cleaned[at[off > max(6 * _jitter(known), SPIKE * _span(known))]] = np.nan
    return cleaned


def _smoothed(drive: Matrix, window: int) -> tuple[Matrix, float]:
    """Return a drive as a share of its span, averaged if noisy, and how near counts as settled."""
    shares = (drive - drive[0]) / _span(drive)
    # Noise undoes each change at once and a step does not. A median would miss a flickering digit.
    changes = np.clip(np.diff(shares), -2 * RESTLESS, 2 * RESTLESS)
    noise = max(_jitter(shares), math.sqrt(max(-np.mean(changes[1:] * changes[:-1]), 0.0)))
    if 4 * noise > SETTLED:
        shares = doubles(ndimage.uniform_filter1d(shares, window, mode="nearest"))
        noise /= math.sqrt(window)
    return shares, min(max(SETTLED, 4 * noise, 4 * _jitter(shares, window)), RESTLESS)


def _unsettled(shares: Matrix, near: float, dynamics: Dynamics, step_s: float) -> NDArray[np.bool_]:
    """Mark where a move has not died away. What came before the first sample may have been one."""
    behind = np.abs(shares - dynamics.respond(shares, step_s))
    behind[: 1 + int(dynamics.delay_s / step_s)] = 1.0
    # The envelope, since a drive that turns back crosses its own response without being at rest.
    decay = np.arange(len(shares)) * step_s / dynamics.lag_s
    return np.asarray(np.maximum.accumulate(np.log(behind + 1e-12) + decay) - decay > np.log(near))


def _pieces(shares: Matrix, bands: Matrix, start: int, stop: int) -> Iterator[tuple[int, int]]:
    """Halve a run until no drive leaves its band in any piece."""
    if (np.ptp(shares[:, start:stop], axis=1) <= bands).all():
        yield start, stop
    else:
        middle = (start + stop) // 2
        yield from _pieces(shares, bands, start, middle)
        yield from _pieces(shares, bands, middle, stop)


def _holds(log: Log, dynamics: Dynamics, fewest: int) -> tuple[list[tuple[int, int]], Matrix]:
    """Return where all drives are at rest, and the share of the log in which each is not."""
    window = max(round(dynamics.total_s / log.period_s), 3) | 1
    smooth, near = zip(*(_smoothed(drive.values, window) for drive in log.inputs), strict=True)
    shares, bands = doubles(smooth), np.maximum(WANDER, 2 * doubles(near))
    holds, unrest = list[tuple[int, int]](), np.zeros(len(shares))
    for part in log.stretches:
        drives = zip(shares[:, part], near, strict=True)
        moving = np.array([_unsettled(s, n, dynamics, log.period_s) for s, n in drives])
        unrest += moving.sum(axis=1)
        edges = np.flatnonzero(np.diff(~moving.any(axis=0), prepend=False, append=False))
        for start, stop in (part.start + edges).reshape(-1, 2).tolist():
            if stop - start >= fewest:
                holds += _pieces(shares, bands, start, stop)
    return holds, unrest / log.samples


def _period(log: Log, start: int, stop: int) -> Period:
    output = log.outputs[0].values
    at = start + np.flatnonzero(~np.isnan(output[start:stop]))
    times, changes = at - at.mean(), output[at] - output[at[0]]
    left = changes - changes.mean() - times * (times @ changes) / (times @ times)
    drives = doubles([drive.values[at].mean() for drive in log.inputs])
    noise = math.sqrt(left @ left / (len(at) - 2))
    return Period(start, stop, drives, float(output[at].mean()), len(at), noise)


def _sifted(periods: list[Period], output: Matrix) -> tuple[list[Period], list[str]]:
    """Return the periods whose output can be trusted, and why the others were left out."""
    noise, span = float(np.median([p.noise for p in periods])), _span(output)
    usual = float(np.median([p.samples for p in periods]))

    def is_moving(p: Period) -> bool:
        known = output[p.start : p.stop]
        thirds = [part.mean() for part in np.array_split(known[~np.isnan(known)], 3)]
        uneven = np.ptp(thirds) > UNEVEN * span + 4 * noise * math.sqrt(3 / p.samples)
        return bool(uneven or p.noise > UNEVEN * span + 2 * noise)

    def is_short(p: Period) -> bool:  # the map gives every point the same weight
        return p.samples < usual / 4 and noise / math.sqrt(p.samples) > SETTLED * span

    notes = []
    for fails, cause in (
        (is_moving, "the output moved while the inputs stood still"),
        (is_short, "too few samples to average the noise away"),
    ):
        kept = [p for p in periods if not fails(p)]
        if lost := len(periods) - len(kept):
            notes.append(f"Left out {lost} of {len(periods)} periods: {cause}.")
        periods = kept
    return periods, notes


def find_periods(log: Log, dynamics: Dynamics) -> Search:
    """Return the steady periods of a log with one output."""
    output = log.outputs[0].values
    fewest = max(FEWEST_SAMPLES, math.ceil(dynamics.lag_s / log.period_s))
    holds, unrest = _holds(log, dynamics, fewest)
    periods = [
        _period(log, start, stop)
        for start, stop in holds
        if stop - start >= fewest and np.isfinite(output[start:stop]).sum() >= FEWEST_SAMPLES
    ]
    periods, notes = _sifted(periods, output) if periods else ([], [])
    freedom = [p.samples - 2 for p in periods]
    variance = np.dot(freedom, [p.noise**2 for p in periods]) / max(sum(freedom), 1)
    needed_s = dynamics.delay_s - math.log(SETTLED) * dynamics.lag_s + fewest * log.period_s
    return Search(tuple(periods), math.sqrt(variance), needed_s, unrest, tuple(notes))


def spread_out(periods: tuple[Period, ...], count: int) -> tuple[Period, ...]:
    """Return so many periods, each as far as can be from those chosen before it."""
    points = doubles([p.drives for p in periods])
    points /= np.maximum(np.ptp(points, axis=0), 1e-300)
    samples = doubles([p.samples for p in periods])
    distance, chosen = np.full(len(points), np.inf), list[int]()
    for _ in range(count):
        # Of the periods at about the same place, the longest is the best measured.
        chosen.append(int(np.where(distance >= 0.9 * distance.max(), samples, 0).argmax()))
        distance = np.minimum(distance, np.linalg.norm(points - points[chosen[-1]], axis=1))
        distance[chosen[-1]] = -1.0
    return tuple(periods[k] for k in sorted(chosen))
