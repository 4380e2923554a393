"""Derives an `mpc` block's period, horizon, weights and filter from the model's times."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.fit.linear.controller.operating import OperatingPoint
from gasctl_tools.fit.linear.model import Identified, OutputFit, Pair

TICKS_PER_RISE = 10
MOST_TICKS = 2500  # over the horizon
MOST_DELAY_TICKS = 300  # over all drives
EVEN_STEPS = 80  # a longer horizon comes in parts
RAMP_SAMPLES = 20  # the least time, in samples of the log, over which a ramp is judged
NOTABLE = 0.15  # of an output's reach; a smaller effect does not set the pace
QUIET = 0.01  # of an output's reach: the noise that may get through the filter
INPUT_WEIGHT = 0.3  # of what an input costs through the outputs


@dataclass(frozen=True)
class Tuning:
    period_s: float
    horizon: tuple[tuple[int, int], ...]  # parts: so many steps, of so many periods
    moves: int
    inputs: Mapping[str, Mapping[str, float]]  # keys of the spec
    outputs: Mapping[str, Mapping[str, float]]
    covariances: Mapping[str, Mapping[str, float]] = field(default_factory=dict)  # by output

    @property
    def ticks(self) -> int:
        return sum(steps * length for steps, length in self.horizon)


@dataclass(frozen=True)
class Scheduler:
    """How far and how fast each input moves each output, as [output, input]."""

    share: Matrix  # rows have length 1
    rise_s: Matrix  # to 63 % of the most that a step does
    delay_s: Matrix
    reach: Matrix  # of each output, with the inputs over their limits
    output_rise_s: Matrix


def _rise(pair: Pair, period_s: float, seen_s: float) -> tuple[float, float]:
    """Return the most that a unit step does within what a log has seen, and its rise time."""
    if pair.integrating:
        return abs(pair.gain.value), max(pair.settling_s, RAMP_SAMPLES * period_s)
    times = pair.delay_s + np.geomspace(1e-4, 1, 400) * min(pair.settling_s - pair.delay_s, seen_s)
    response = np.abs(pair.step(times))
    return float(response.max()), float(times[np.argmax(response >= 0.63 * response.max())])


def _typical(times: Matrix, weights: Matrix, axis: int) -> Matrix:
    """Return a weighted geometric mean of the times that are not 0."""
    weights = (weights**2 + 1e-9) * (times > 0)
    logs = np.log(np.where(times > 0, times, 1.0))
    return doubles(np.exp((weights * logs).sum(axis=axis) / weights.sum(axis=axis)))


def _scheduler(found: Identified, point: OperatingPoint) -> Scheduler:
    fits = [found.fits[output.name] for output in point.outputs]
    effect, rise_s, delay_s = np.zeros((3, len(fits), len(point.inputs)))
    for (i, fit), (j, u) in itertools.product(enumerate(fits), enumerate(point.inputs)):
        if pair := fit.pairs.get(u.name):
            most, rise_s[i, j] = _rise(pair, found.log.period_s, found.duration_s)
            effect[i, j], delay_s[i, j] = most * np.ptp(point.limits[u.name]), pair.delay_s
    reach = np.linalg.norm(effect, axis=1)
    share = effect / reach[:, None]
    output_rise_s = _typical(rise_s, share, axis=1)
    reach *= np.where([fit.integrating for fit in fits], output_rise_s, 1.0)
    return Scheduler(share, rise_s, delay_s, reach, output_rise_s)


def _period(log_period_s: float, wanted_s: float, least_s: float) -> float:
    """Return a round period near the wanted one. It is that of the log, or longer."""
    rounds = [m * 10.0**e for e in range(-3, 1) for m in (1, 2, 5)]
    rounds += [10, 15, 20, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 86400]
    own = float(f"{log_period_s:.4g}")
    choices = [p for p in rounds if p > 1.5 * own] + [own] * (rounds[0] <= own <= rounds[-1])
    choices = sorted(p for p in choices if p >= least_s) or [rounds[-1]]
    return max((p for p in choices if p <= wanted_s), default=choices[0])


def _horizon(ticks: int) -> tuple[tuple[tuple[int, int], ...], int]:
    """Return the parts and the number of moves."""
    if ticks <= EVEN_STEPS:
        return ((max(ticks, 20), 1),), 12
    long = math.ceil((ticks - 10) / 36)
    if long <= 5:
        return ((10, 1), (36, long)), 18
    return ((8, 1), (8, round(math.sqrt(long))), (36, long)), 22


def _filter(
    fit: OutputFit, pace: Scheduler, i: int, period_s: float, caution: float
) -> dict[str, float]:
    """The estimate follows a level in noise / drift ticks, and a rate in about the root of that."""
    noise, rise = max(fit.noise, pace.reach[i] / 1000), pace.output_rise_s[i] / period_s
    ticks = caution * max(
        rise / (2 if fit.integrating else 4),
        pace.delay_s[i, pace.share[i] >= NOTABLE].max() / period_s / 2,
        min((noise / pace.reach[i] / QUIET) ** 2 / 2, 3 * rise),
        2.0,
    )
    return {"noise": noise, "drift": noise / ticks / (ticks * period_s if fit.integrating else 1)}


def tune(found: Identified, point: OperatingPoint, caution: float) -> Tuning:
    """Return a tuning. A `caution` above 1 slows the filter and the moves by that factor."""
    fits, pace = [found.fits[output.name] for output in point.outputs], _scheduler(found, point)
    held = np.array([output.name not in found.unheld for output in point.outputs])
    share = pace.share * held[:, None]

    horizon_s, delays_s = 0.0, dict.fromkeys(point.nominal, 0.0)
    for fit, rise_s in zip(fits, pace.output_rise_s, strict=True):
        for name, pair in fit.pairs.items():
            settled_s = min(pair.settling_s, pair.delay_s + found.duration_s)
            horizon_s = max(horizon_s, settled_s, 6 * caution * rise_s * fit.integrating)
            delays_s[name] = max(delays_s[name], *(path.delay_s.value for path in pair.paths))
    period_s = _period(
        found.log.period_s,
        pace.rise_s[share >= NOTABLE].min() / TICKS_PER_RISE,
        max(horizon_s / MOST_TICKS, sum(delays_s.values()) / MOST_DELAY_TICKS),
    )

    inputs, outputs = {}, {}
    costs = np.maximum((share**2).sum(axis=0), 0.1)
    for u, cost, rise_s in zip(point.inputs, costs, _typical(pace.rise_s, share, 0), strict=True):
        span = float(np.ptp(point.limits[u.name]))
        move_ticks = caution * max(rise_s / period_s / 6, 1.0)
        inputs[u.name] = {
            "max_step": span / 10,
            "scale": span,
            "weight": INPUT_WEIGHT * caution * cost,
            "move_weight": cost * move_ticks**2,
        }
    for i, (output, fit) in enumerate(zip(point.outputs, fits, strict=True)):
        own = {"scale": pace.reach[i], "weight": 1.0} if held[i] else {}
        outputs[output.name] = own | _filter(fit, pace, i, period_s, caution)
    return Tuning(period_s, *_horizon(math.ceil(horizon_s / period_s)), inputs, outputs)
