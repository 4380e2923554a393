"""Fits part of each public log, and scores a simulation of the rest from its inputs alone."""

import contextlib
import io

import numpy as np
from scipy import signal

from gasctl_tools.fitting.linear.plant import identify
from support.believed.paths import as_written, respond
from test_gasctl_tools.logs.made import PUBLIC, log_from

# The file, its inputs and outputs, the rows to fit and the last row to score
SPLITS = {
    "evaporator": ("daisy_evaporator.dat", slice(0, 3), slice(3, 6), 3300, None),
    "winding": ("daisy_winding.dat", slice(0, 5), slice(5, 7), 1667, None),
    "steam generator": ("daisy_steamgen.dat", slice(1, 5), slice(5, 9), 3000, 4500),
    "cascaded tanks": ("cascaded-tanks.csv", slice(0, 1), slice(1, 2), 1024, None),
}
ORDERS = range(1, 11)


def split(name):
    """Return the inputs and outputs as rows, and how many samples are for the fit."""
    file, inputs, outputs, fitted, end = SPLITS[name]
    if file.endswith(".csv"):  # the test is a second experiment, in columns of its own
        table = np.genfromtxt(PUBLIC / file, delimiter=",", skip_header=1)
        table = np.vstack([table[:, [0, 2]], table[:, [1, 3]]])
    else:
        table = np.loadtxt(PUBLIC / file)[:end]
    return table[:, inputs].T, table[:, outputs].T, fitted


def scores(outputs, simulated):
    errors = np.std(outputs - simulated, axis=1)
    return 100 * (1 - errors / np.std(outputs, axis=1))


def scored(name, simulate):
    """Simulate from rest at the means: through the whole log, or the second experiment alone."""
    inputs, outputs, fitted = split(name)
    first = fitted if name == "cascaded tanks" else 0
    moves = (inputs - inputs[:, :fitted].mean(axis=1, keepdims=True))[:, first:]
    return scores(outputs[:, fitted:], simulate(moves)[:, fitted - first :])


def own(name):
    inputs, outputs, fitted = split(name)
    sides = (
        {f"{c}{k}": row[:fitted] for k, row in enumerate(rows)}
        for c, rows in (("u", inputs), ("y", outputs))
    )
    fits = identify(log_from(*sides, 1.0)).fits.values()

    def simulate(moves):
        t, rows = np.arange(moves.shape[1]), []
        for fit in fits:
            pairs = as_written(fit) if fit.usable else {}
            rows.append(fit.rate * t + sum(respond(p, moves[int(u[1:])]) for u, p in pairs.items()))
        return np.array(rows)

    return scored(name, simulate)


def n4sid(name):
    """The order is the one that simulates the fitted part best."""
    from sippy_unipi import system_identification

    inputs, outputs, fitted = split(name)
    u, y = (rows[:, :fitted] - rows[:, :fitted].mean(axis=1)[:, None] for rows in (inputs, outputs))
    sizes, models = y.std(axis=1)[:, None], []
    for order in ORDERS:
        with contextlib.redirect_stdout(io.StringIO()):
            found = system_identification(y / sizes, u.copy(), "N4SID", SS_fixed_order=order)
        if np.abs(np.linalg.eigvals(found.A)).max() < 1:
            models.append((found.A, found.B, sizes * found.C, sizes * found.D, 1))
    best = max(models, key=lambda model: scores(y, signal.dlsim(model, u.T)[1].T).mean())
    return scored(name, lambda moves: signal.dlsim(best, moves.T)[1].T)
