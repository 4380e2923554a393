"""Derives the settings of a `gp` block from its model."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from gasctl_tools.arrays import Matrix
from gasctl_tools.fitting.gp.model import Mapped

TICKS_PER_LAG = 5  # as in both plants of the paper
PERIODS_S = (0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30, 60, 120, 300, 600)
# The time in which the filter learns an offset, in response times
QUICKEST, SLOWEST = 4.0, 30.0
JITTER = 0.007  # of the output's span: the noise that the estimated offset may carry
BETWEEN = 90  # percent of the places midway between two points that the cap allows
PAIRS = 1000


@dataclass(frozen=True)
class Tuning:
    period_s: float
    filter_s: float
    drift: float
    max_uncertainty: float
    distance_weight: float
    nominal: Matrix  # the drives of the steady period nearest to the middle of all
    setpoint: float


def _cap(found: Mapped) -> float:
    """Return an uncertainty that allows all points (at most √2 scatters) and most gaps."""
    points = found.map.points
    pairs = np.random.default_rng(0).integers(len(points), size=(2, PAIRS))
    variance = found.map.predict(points[pairs].mean(axis=0))[1]
    return max(2 * found.map.scatter, math.sqrt(np.percentile(variance, BETWEEN)))


def tune(found: Mapped) -> Tuning:
    """Return calm settings.

    The filter learns an offset in about T = period * error / drift, where the error is that of the
    sensor and the map together. Its estimate then carries noise * sqrt(period / 2T).
    """
    points, total_s = found.map.points, max(found.dynamics.total_s, found.log.period_s)
    wanted_s = max(total_s / TICKS_PER_LAG, found.log.period_s)
    period_s = min(PERIODS_S, key=lambda period: abs(math.log(period / wanted_s)))
    response_s = total_s + found.dynamics.delay_s + period_s
    quiet_s = period_s / 2 * (found.noise / (JITTER * float(np.ptp(found.map.values)))) ** 2
    learning_s = min(max(quiet_s, QUICKEST * response_s), SLOWEST * response_s)
    scaled = (points - points.mean(axis=0)) / np.ptp(points, axis=0)
    nominal, cap = points[np.linalg.norm(scaled, axis=1).argmin()], _cap(found)
    return Tuning(
        period_s=period_s,
        filter_s=total_s,
        drift=period_s / learning_s * math.hypot(found.noise, found.map.scatter),
        max_uncertainty=cap,
        distance_weight=cap**2,  # crossing an input's whole range is worth the cap's variance
        nominal=nominal,
        setpoint=float(found.map.predict(nominal[None])[0][0]),
    )
