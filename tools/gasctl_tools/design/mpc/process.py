"""What follows from a model alone: its steady states, disturbances and step responses."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from gasctl.config import Place
from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.design.models.linear import Model

RANK_TOLERANCE = 1e-9
UNIT_CIRCLE = 1 + 1e-6  # repeated integrators are only found to about 1e-8


@dataclass(frozen=True)
class Process:
    """A model with one disturbance per output: x' = A x + B taps + Bd d, y = C x + Cd d.

    Under a constant push p = B w + Bd d it rests at `settle p + free xi` for any xi, one per
    integrator, provided that `balance p` is zero. Otherwise it gains `drift balance p`
    per period.
    """

    model: Model
    bd: Matrix
    cd: Matrix
    settle: Matrix
    free: Matrix
    balance: Matrix
    drift: Matrix
    integrating: tuple[int, ...]  # for each integrator, the output that shows it best


def rank(matrix: Matrix) -> int:
    """Return the rank of a matrix whose rows and columns may have any units."""
    for axis in (1, 0, 1, 0):
        size = np.abs(matrix).max(axis=axis, keepdims=True, initial=0.0)
        matrix = matrix / np.where(size > 0, size, 1.0)
    return int(np.linalg.matrix_rank(matrix, tol=RANK_TOLERANCE)) if matrix.size else 0


def product(left: Matrix, right: Matrix) -> Matrix:
    """Return a matrix product with exact zeros where its terms cancel."""
    result = left @ right
    result[np.abs(result) < 1e-10 * (np.abs(left) @ np.abs(right))] = 0.0
    return result


def _denoised(matrix: Matrix) -> Matrix:
    return np.where(np.abs(matrix) < 1e-14 * np.abs(matrix).max(initial=0.0), 0.0, matrix)


def analyse(model: Model, period_s: float, place: Place, unmeasured: Sequence[int] = ()) -> Process:
    """Find the integrators, and give each output a disturbance unless the model has.

    It adds to the output, except that an integrator's adds to its rate. That of an unmeasured
    output always adds to the output.
    """
    n, outputs = len(model.a), len(model.c)
    balanced, (scale, _) = linalg.matrix_balance(model.a - np.eye(n), permute=False, separate=True)
    u, s, vt = linalg.svd(balanced)
    still = s < 1e-11 * max(s[0], 1.0)
    inverse = _denoised(vt[~still].T / s[~still] @ u[:, ~still].T)
    left, free = _denoised(u[:, still]), scale[:, None] * _denoised(vt[still].T)
    drift = scale[:, None] * left
    shown = product(model.c, free)
    shown[list(unmeasured)] = 0.0
    if rank(shown) < free.shape[1]:
        place.refuse(
            "the model has an integrator that no measured output shows, so it cannot be estimated",
            "Add an output that measures it, or remove that state.",
        )
    integrating = (
        sorted(linalg.qr(shown.T, pivoting=True)[2][: free.shape[1]]) if still.any() else []
    )
    bd, cd = model.bd, np.zeros((outputs, outputs))
    if bd is None:
        bd, cd = np.zeros((n, outputs)), np.eye(outputs)
        rates = product(model.c[integrating], drift)
        per_output = np.linalg.inv(rates) if rank(rates) == len(rates) else np.eye(len(rates))
        bd[:, integrating] = period_s * drift @ per_output
        cd[:, integrating] = 0.0
    for i in unmeasured:
        bd, cd[i, i] = bd * (np.arange(outputs) != i), 1.0
    return Process(
        model,
        bd,
        cd,
        settle=-scale[:, None] * inverse / scale,
        free=free,
        balance=left.T / scale,
        drift=drift,
        integrating=tuple(int(i) for i in integrating),
    )


def steady_gain(process: Process) -> Matrix:
    """Return how far each drive moves each output for good, with the integrators at rest."""
    return product(process.model.c, product(process.settle, process.model.steady_b))


def holding_matrix(process: Process, outputs: list[int], inputs: int) -> Matrix:
    """Return how the inputs and the integrators' levels set some outputs and the balances."""
    levels = product(process.model.c, process.free)
    balances = product(process.balance, process.model.steady_b[:, :inputs])
    return np.vstack(
        [
            np.hstack([steady_gain(process)[:, :inputs], levels])[outputs],
            np.hstack([balances, np.zeros((len(balances), len(balances)))]),
        ]
    )


def step_responses(model: Model, ticks: int) -> Matrix:
    """Return each output after a unit step of each drive, as [tick, output, drive].

    Those of an unstable model end once they have grown tenfold.
    """
    radius = np.abs(linalg.eigvals(model.a)).max()
    if radius > UNIT_CIRCLE:
        ticks = min(ticks, model.depth + int(np.log(10) / np.log(radius)))
    steps = np.eye(model.drives)[model.tap_drives]
    ages = np.array([[age] for _, age in model.taps])
    state, responses = np.zeros((len(model.a), model.drives)), []
    for tick in range(ticks):
        state = model.a @ state + model.b @ (steps * (ages <= tick))
        responses.append(model.c @ state)
    return doubles(responses)


def slowest_lag(sizes: Matrix) -> float:
    """Return the longest time constant in periods, from the sizes of a model's poles."""
    return float(-1 / np.log(sizes[sizes < 1 - 1e-9].max(initial=0.1)))


def settling_ticks(model: Model) -> int:
    """Return a time that covers the dead times and the slowest lag, within reason."""
    slowest = slowest_lag(np.abs(linalg.eigvals(model.a)))
    return int(np.clip(4 * (model.depth + slowest) + 0.5, 100, 5000))


def reach_ticks(process: Process) -> int:
    """Return the time over which to judge what the inputs can do. A mass soon gets very far."""
    still = np.abs(linalg.eigvals(process.model.a) - 1) < 1e-5
    if still.sum() > len(process.integrating) > 0:
        return 4 * process.model.depth + 25
    return settling_ticks(process.model)


def disturbance_effect(process: Process, output: int, ticks: int) -> float:
    """Return the most that a unit of an output's disturbance does to it within some ticks."""
    state, peak = np.zeros(len(process.model.a)), 0.0
    for _ in range(ticks):
        state = process.model.a @ state + process.bd[:, output]
        peak = max(peak, abs(process.model.c[output] @ state + process.cd[output, output]))
    return peak
