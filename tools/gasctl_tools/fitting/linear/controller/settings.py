"""What a fit tells the designer besides the model: a period, the noises, and how robust to be."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gasctl_tools.digits import rounded
from gasctl_tools.fitting.linear.controller.operating import OperatingPoint
from gasctl_tools.fitting.linear.model import Identified, OutputFit, Pair

TICKS_PER_RISE = 10
MOST_TICKS = 2500  # until the slowest response has settled
MOST_DELAY_TICKS = 300  # over all drives
RAMP_SAMPLES = 20  # the least time, in samples of the log, over which a ramp is judged
NOTABLE = 0.15  # of an output's reach; a smaller effect does not set the pace
LEAST_NOISE = 1e-3  # of that reach; no model of a real plant is better
GOOD_SCORE = 0.8


@dataclass(frozen=True)
class Settings:
    period_s: float
    doubt: float  # the share by which the model may be wrong
    reach: Mapping[str, float]  # of each output, with the inputs over their limits
    noise: Mapping[str, float]

    @property
    def robustness(self) -> float:
        """From 1.6 for a sure model down to 1.2 for one that may be wrong by half."""
        return round(max(1 + 0.6 / (1 + (self.doubt / 0.35) ** 2), 1.2), 1)


def _rise(pair: Pair, period_s: float, seen_s: float) -> tuple[float, float]:
    """Return the most that a unit step does within what a log has seen, and its time to 63 %."""
    if pair.integrating:
        rise_s = max(pair.settling_s, RAMP_SAMPLES * period_s)
        return abs(pair.gain.value) * rise_s, rise_s
    times = pair.delay_s + np.geomspace(1e-4, 1, 400) * min(pair.settling_s - pair.delay_s, seen_s)
    response = np.abs(pair.step(times))
    return float(response.max()), float(times[np.argmax(response >= 0.63 * response.max())])


def _period(log_period_s: float, wanted_s: float, least_s: float) -> float:
    """Return a round period near the wanted one. It is that of the log, or longer."""
    rounds = [m * 10.0**e for e in range(-3, 1) for m in (1, 2, 5)]
    rounds += [10, 15, 20, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 86400]
    own = rounded(log_period_s, 4)
    choices = [p for p in rounds if p > 1.5 * own] + [own] * (rounds[0] <= own <= rounds[-1])
    choices = sorted(p for p in choices if p >= least_s) or [rounds[-1]]
    return max((p for p in choices if p <= wanted_s), default=choices[0])


def _doubt(fit: OutputFit, pair: Pair, most: float, rise_s: float) -> float:
    """Add the intervals of a pair's gain and dead time, and what its output's fit lacks."""
    gain = pair.gain.margin / (abs(pair.gain.value) if pair.integrating else most)
    delay = pair.paths[0].delay_s.margin / rise_s
    return gain + delay + max(GOOD_SCORE - fit.held_out_score, 0.0) / 2


def settings(found: Identified, point: OperatingPoint) -> Settings:
    fits = [found.fits[output.name] for output in point.outputs]
    effect, rise_s, doubt = np.zeros((3, len(fits), len(point.inputs)))
    for (i, fit), (j, u) in itertools.product(enumerate(fits), enumerate(point.inputs)):
        if pair := fit.pairs.get(u.name):
            most, rise_s[i, j] = _rise(pair, found.log.period_s, found.duration_s)
            effect[i, j] = most * np.ptp(point.limits[u.name])
            doubt[i, j] = _doubt(fit, pair, most, rise_s[i, j])
    reach = np.linalg.norm(effect, axis=1)
    share = (
        effect / reach[:, None] * [[output.name not in found.unheld] for output in point.outputs]
    )

    settled_s, delays_s = 0.0, dict.fromkeys(point.nominal, 0.0)
    for name, pair in (item for fit in fits for item in fit.pairs.items()):
        settled_s = max(settled_s, min(pair.settling_s, pair.delay_s + found.duration_s))
        delays_s[name] = max(delays_s[name], *(path.delay_s.value for path in pair.paths))
    least_s = max(settled_s / MOST_TICKS, sum(delays_s.values()) / MOST_DELAY_TICKS)
    names = [output.name for output in point.outputs]
    noise = np.maximum([fit.noise for fit in fits], LEAST_NOISE * reach)
    return Settings(
        _period(found.log.period_s, rise_s[share >= NOTABLE].min() / TICKS_PER_RISE, least_s),
        float((share**2 * doubt).sum(axis=1).max()),
        dict(zip(names, reach.tolist(), strict=True)),
        dict(zip(names, noise.tolist(), strict=True)),
    )
