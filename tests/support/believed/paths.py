"""Simulates the paths of a spec by scipy, and by none of the code under test."""

import tomllib

import numpy as np
from scipy import linalg, signal

from gasctl_tools.fitting.linear.controller.spec_text import pair_lines


def listed(pair):
    return pair if isinstance(pair, list) else [pair]


def polynomials(path):
    lags, above, below = np.atleast_1d(path["lag_s"]), [path["gain"]], [1.0]
    if "damping" in path:
        below = [lags[0] ** 2, 2 * path["damping"] * lags[0], 1]
    for lag in () if "damping" in path else lags:
        below = np.polymul(below, [lag, 1])
    if "lead_s" in path:
        above = np.polymul(above, [path["lead_s"], 1])
    return above, np.polymul(below, [1, 0] if path.get("integrating") else [1])


def difference_equation(path, period_s):
    """Return the filter of a path for held inputs. Within a period, the delay splits the hold."""
    above, below = polynomials(path)
    a, b, c, _ = signal.tf2ss(np.divide(above, path["gain"]), below)
    whole, part = divmod(path.get("delay_s", 0) / period_s, 1)
    both = np.block([[a, b], [np.zeros((1, len(a) + 1))]])
    full, late = (linalg.expm(both * period_s * share)[:-1] for share in (1, 1 - part))
    holds = late[:, -1:], full[:, -1:] - late[:, -1:]
    (now,), below = signal.ss2tf(full[:, :-1], holds[0], c, 0)
    (before,), _ = signal.ss2tf(full[:, :-1], holds[1], c, 0)
    above = np.append(now, 0) + np.append(0, before)
    return path["gain"] * np.append(np.zeros(int(whole)), above), below


def respond(pair, drive, period_s=1.0):
    """Return the response from rest of a path, or of a list of them."""
    parts = (signal.lfilter(*difference_equation(path, period_s), drive) for path in listed(pair))
    return sum(parts, np.zeros(len(drive)))


def as_written(fit):
    """Return an output's pairs as they stand in a spec."""
    lines = (line for name, pair in fit.pairs.items() for line in pair_lines(name, pair))
    return tomllib.loads("\n".join(lines))
