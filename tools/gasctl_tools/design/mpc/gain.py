"""The steady-state Kalman gain over a model's states x and its disturbances d.

There is one disturbance per output, yet a load may enter at every input. To the outputs and the
plan, a step w on the inputs is the same as a jump of [x; d] to where the plant with that load
would rest and still show the same outputs. So drifting loads are a noise on both, correlated.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import linalg

from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.design.mpc.process import Process, rank
from gasctl_tools.design.mpc.variables import MpcSpec

DOUBLINGS = 50
FORGETTING = 1 - 1e-4  # per period


def augmented(process: Process) -> tuple[Matrix, Matrix]:
    """Return A and C of [x; d]."""
    model, outputs = process.model, len(process.cd)
    a = np.block([[model.a, process.bd], [np.zeros((outputs, len(model.a))), np.eye(outputs)]])
    return a, np.hstack([model.c, process.cd])


def resting_state(spec: MpcSpec) -> Matrix:
    """Return [x; d] of a plant at rest, as a map from its drives and its outputs."""
    (a, c), model = augmented(spec.process), spec.process.model
    resting = np.vstack([(a - np.eye(len(a)))[: len(model.a)], c])
    if rank(resting) < len(a):
        (spec.place / "outputs").refuse(
            "the disturbances cannot be told apart by these outputs, so an offset would remain",
            "Remove an output that repeats another, or let Bd act on each output separately.",
        )
    return doubles(np.linalg.solve(resting, linalg.block_diag(-model.steady_b, np.eye(len(c)))))


def shifted(process: Process, shift: Matrix) -> Process:
    """Return the same process with x - shift d for its state."""
    model = process.model
    bd = process.bd + (model.a - np.eye(len(model.a))) @ shift
    return replace(process, bd=bd, cd=process.cd + model.c @ shift)


def _doubled(a: Matrix, seen: Matrix, shaking: Matrix) -> Matrix:
    """Solve the Riccati equation by doubling, which bears poles close to 1 and tiny noises."""
    a, sight, spread = a.T, seen.T @ seen, shaking @ shaking.T
    for _ in range(DOUBLINGS):
        step, further = np.hsplit(
            np.linalg.solve(np.eye(len(a)) + sight @ spread, np.hstack([a, sight @ a.T])), 2
        )
        added = a.T @ spread @ step
        a, sight, spread = a @ step, sight + a @ further, spread + (added + added.T) / 2
        if np.all(np.abs(np.diag(added)) <= 1e-13 * np.diag(spread)) and np.isfinite(spread).all():
            return doubles(spread)
    raise linalg.LinAlgError


def _noise_root(spec: MpcSpec, rest_state: Matrix) -> Matrix:
    """Return the square root of the noise on [x; d]."""
    inputs = len(spec.inputs)
    own = np.diag(np.concatenate([spec.state_noise, [output.drift for output in spec.outputs]]))
    loads = rest_state[:, :inputs] * [item.drift for item in spec.inputs]
    flutter = spec.process.model.steady_b[:, :inputs] * [item.noise for item in spec.inputs]
    return np.hstack([own, loads, np.pad(flutter, ((0, len(spec.outputs)), (0, 0)))])


def _gain(spread: Matrix, seen: Matrix, noise: Matrix) -> Matrix:
    innovation = seen @ spread @ seen.T + np.eye(len(seen))
    return doubles(np.linalg.solve(innovation, seen @ spread).T / noise)


def gain_without(spec: MpcSpec, rest_state: Matrix, lost: Sequence[int]) -> Matrix:
    """Return the gain while some outputs are not measured. Errors that stay unseen are forgotten.

    If only those outputs show an unstable mode, nothing can be done, and the gain is 0.
    """
    (a, c), noise = augmented(spec.process), doubles([output.noise for output in spec.outputs])
    seen = c / noise[:, None]
    seen[list(lost)] = 0.0
    try:
        with np.errstate(all="ignore"):
            return _gain(_doubled(FORGETTING * a, seen, _noise_root(spec, rest_state)), seen, noise)
    except linalg.LinAlgError:
        return np.zeros(c.T.shape)


def kalman_gain(spec: MpcSpec, rest_state: Matrix) -> tuple[Matrix, Matrix]:
    """Return the gain for the state x - shift d, and that shift.

    A load on a slow plant is a large jump of x and d that nearly cancels. The shift takes it
    out of x, or it would use up the bits of the fixed-point filter.
    """
    n, outputs = len(spec.process.model.a), len(spec.outputs)
    if spec.bias_feedback:  # each output's whole error goes into its disturbance
        return np.eye(n + outputs)[:, n:], np.zeros((n, outputs))
    root = _noise_root(spec, rest_state)
    sizes = np.linalg.norm(root[n:], axis=1)
    shift = (
        np.linalg.lstsq(root[n:].T / sizes, root[:n].T)[0].T / sizes
        if spec.format > 1
        else 0 * root[:n, :outputs]
    )
    root[:n] -= shift @ root[n:]
    a, c = augmented(shifted(spec.process, shift) if shift.any() else spec.process)
    noise = doubles([output.noise for output in spec.outputs])
    seen = c / noise[:, None]

    def by_schur() -> Matrix:
        return doubles(linalg.solve_discrete_are(a.T, seen.T, root @ root.T, np.eye(outputs)))

    methods = [by_schur, lambda: _doubled(a, seen, root)]
    for method in methods if spec.format == 1 else reversed(methods):
        try:
            with np.errstate(all="ignore"):
                gain = _gain(method(), seen, noise)
                if np.abs(linalg.eigvals(a - gain @ c @ a)).max() < 1 - 1e-9:
                    return gain, shift
        except (linalg.LinAlgError, ValueError):
            continue
    (spec.place / "outputs").refuse(
        "the model's state cannot be estimated from these outputs",
        "Measure every part of it that does not settle by itself, and keep each output's "
        "drift and noise within a factor of a million.",
    )
