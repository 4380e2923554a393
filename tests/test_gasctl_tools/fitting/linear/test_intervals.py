"""The 95 % intervals hold the truth about as often as they say, and are no wider than needed."""

import numpy as np
import pytest
from scipy import optimize, stats

from gasctl_tools.fitting.linear.fit import fit_output
from test_gasctl_tools.fitting.linear.plants import coloured, log_of, respond, steps

TRUE = {"gain": 2.0, "lag_s": 10.0, "delay_s": 3.4}
SAMPLES = 600
NOISES = {
    "white": lambda random: 0.2 * random.normal(size=SAMPLES),
    "coloured": lambda random: 0.2 * coloured(random, SAMPLES, 0.9),
    "drift": lambda random: (
        random.normal(0, 0.1, SAMPLES) + np.cumsum(random.normal(0, 0.03, SAMPLES))
    ),
}


def fitted(drive, output):
    log = log_of([drive], [output])
    return fit_output(log, log.outputs[0]).pairs["u0"]


def coverage(noise, logs):
    """Return how many intervals held the gain, the lag and the delay. A wrong form misses."""
    held = np.zeros(3, int)
    for seed in range(logs):
        random = np.random.default_rng(seed)
        drive = steps(random, SAMPLES, 50)
        pair = fitted(drive, respond(TRUE, drive) + NOISES[noise](random))
        found = (pair.gain, pair.paths[0].lags_s[0], pair.paths[0].delay_s)
        held += [e.low <= true <= e.high for e, true in zip(found, TRUE.values(), strict=True)]
    return held


@pytest.mark.long
@pytest.mark.parametrize("noise", NOISES)
def test_the_intervals_cover_the_truth(noise):
    assert min(coverage(noise, 200)) >= stats.binom.ppf(0.005, 200, 0.95)


def test_under_white_noise_the_intervals_are_those_of_least_squares():
    t = np.arange(SAMPLES, dtype=float)
    drive = 1.0 * (t >= 100) - 2.0 * (t >= 250) + 1.0 * (t >= 400)

    def closed_form(t, gain, lag, delay, level):
        moves = ((100, 1), (250, -2), (400, 1))
        return level - gain * sum(
            size * np.expm1(-np.maximum(t - at - delay, 0) / lag) for at, size in moves
        )

    true = (*TRUE.values(), 0.0)
    output = closed_form(t, *true) + np.random.default_rng(0).normal(0, 0.05, SAMPLES)
    values, covariance = optimize.curve_fit(closed_form, t, output, true)
    (path,) = fitted(drive, output).paths
    found = (path.gain, path.lags_s[0], path.delay_s)
    assert [e.value for e in found] == pytest.approx(values[:3], rel=0.002)
    assert [e.margin for e in found] == pytest.approx(
        1.96 * np.diag(covariance)[:3] ** 0.5, rel=0.1
    )
