"""A made-up riser with a curved steady map and a lag, and logs of it."""

import numpy as np

from test_gasctl_tools.logs.made import csv_of, log_from

NAMES = ("air1", "air2", "fuel")
LOW, HIGH = np.array([10.0, 5.0, 15.0]), np.array([30.0, 25.0, 25.0])
LAG_S, PERIOD_S, NOISE = 10.0, 2.0, 0.92


def steady(drives):
    air1, air2, fuel = np.transpose(drives)
    return 6 + 4.5 * np.tanh((air1 - 20) / 8 - (air2 - 15) / 16) + 0.15 * (fuel - 20)


def settings(count, seed=0):
    return np.random.default_rng(seed).uniform(LOW, HIGH, (count, 3))


def respond(drives, lag_s=LAG_S, late=0):
    """Return the output at the start of each sample, `late` samples delayed."""
    targets, keep = steady(drives), np.exp(-PERIOD_S / lag_s)
    output = np.full(len(targets), targets[0])
    for k in range(late + 1, len(output)):
        output[k] = keep * output[k - 1] + (1 - keep) * targets[k - 1 - late]
    return output


def step_test(levels, hold=100, noise=NOISE, seed=0, **dynamics):
    """Return the drives and the measured output."""
    drives = np.repeat(levels, hold, axis=0)
    errors = np.random.default_rng(seed + 1000).normal(0, noise, len(drives))
    return drives, respond(drives, **dynamics) + errors


def as_log(drives, output, breaks=()):
    return log_from(dict(zip(NAMES, drives.T, strict=True)), {"dp": output}, PERIOD_S, breaks)


def as_csv(drives, output, names=(*NAMES, "dp")):
    return csv_of(dict(zip(names, (*drives.T, output), strict=True)), PERIOD_S)
