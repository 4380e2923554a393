"""Logs of known plants, simulated by scipy and by none of the code under test."""

import numpy as np
from scipy import signal

from support.believed.paths import respond
from test_gasctl_tools.logs.made import log_from


def steps(random, samples, hold):
    """Return a drive that rests at 0, and then is 1 or -1 for about `hold` samples at a time."""
    lengths = random.integers(hold // 3 + 1, 5 * hold // 3 + 2, samples // (hold // 3 + 1) + 1)
    levels = np.resize([1.0, -1.0], len(lengths)) * random.choice([-1, 1])
    return np.concatenate([np.zeros(min(hold, samples // 20)), np.repeat(levels, lengths)])[
        :samples
    ]


def coloured(random, samples, pole):
    """Return noise of standard deviation 1."""
    white = random.normal(size=samples + 2000)
    return signal.lfilter([np.sqrt(1 - pole**2)], [1, -pole], white)[2000:]


def log_of(drives, outputs, period_s=1.0, breaks=()):
    """Return a log whose columns are u0, u1, ... and y0, y1, ..."""
    sides = (
        {f"{c}{k}": v for k, v in enumerate(rows)} for c, rows in (("u", drives), ("y", outputs))
    )
    return log_from(*sides, period_s, breaks)


def random_pair(random, gain, integrating):
    lag = float(10 ** random.uniform(0.6, 1.6))
    path = {"gain": gain, "lag_s": lag, "delay_s": int(random.integers(0, 10 * lag)) / 10}
    if integrating:
        return {**path, "gain": gain / 100, "lag_s": lag / 3, "integrating": True}
    inverse = [{"gain": -0.4 * gain, "lag_s": lag / 4}, {**path, "gain": 1.4 * gain}]
    forms = [path, {**path, "lag_s": [lag, lag / 3]}, {**path, "lag_s": lag / 2, "damping": 0.4}]
    return [*forms, inverse][random.integers(4)]


def random_plant(seed):
    """Return the `mpc` block of a plant in units of any size, and the columns of its step test.

    Every fourth is nearly singular, if it has the inputs and outputs for that.
    """
    random, samples = np.random.default_rng(seed), 3000
    m, n = random.integers(1, 4, 2) if seed % 4 != 3 else (2, 2)
    gains = np.eye(n, m) + random.uniform(-0.5, 0.5, (n, m))
    if seed % 4 == 3:
        gains = np.array([[1, 1], [1, 1 + 10 ** random.uniform(-2, -0.4)]])
    gains *= random.choice([-1, 1], m)
    sizes = {f"u{j}": float(10 ** random.uniform(-3, 4)) for j in range(m)}
    moves = {name: size * steps(random, samples, 150) for name, size in sizes.items()}
    columns = {name: 5 * size + moves[name] for name, size in sizes.items()}
    inputs = {u: {"nominal": 5 * size, "min": 0, "max": 10 * size} for u, size in sizes.items()}
    outputs, model = {}, {}
    for i, name in enumerate(f"y{i}" for i in range(n)):
        size, integrating = float(10 ** random.uniform(-3, 4)), seed % 8 == 2 and i == 0
        model[name] = {
            u: random_pair(random, float(gain * size / sizes[u]), integrating)
            for u, gain in zip(sizes, gains[i], strict=True)
        }
        noise = 0.02 * random.normal(size=samples) + 0.02 * coloured(random, samples, 0.98)
        columns[name] = size * (7 + noise) + sum(respond(model[name][u], moves[u]) for u in sizes)
        outputs[name] = {"nominal": 7 * size}
    block = {"kind": "mpc", "horizon": 200, "inputs": inputs, "outputs": outputs, "model": model}
    return block, columns
