"""The steady-state Kalman gain over a model's states x and its disturbances d.

There is one disturbance per output, yet a load may enter at every input. To the outputs and the
plan, a step w on the inputs is the same as a jump of [x; d] to where the plant with that load
would rest and still show the same outputs. So drifting loads are a noise on both, correlated.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.design.mpc.process import Process, rank
from gasctl_tools.design.mpc.variables import MpcSpec

DOUBLINGS = 50
FORGETTING = 1 - 1e-4  # per period
UNEXPLAINED = 1e-4  # of an error's variance; without it, alike outputs could imply a huge load


@dataclass(frozen=True)
class Gains:
    """The filter that runs in every period, for the state x - shift d."""

    a: Matrix
    c: Matrix
    root: Matrix  # of the noise on the state
    gain: Matrix  # with zeros for the outputs that are measured seldom or never
    shift: Matrix

    @property
    def kept(self) -> Matrix:
        """What a correction leaves of an error."""
        return doubles(np.eye(len(self.a)) - self.gain @ self.c)

    @property
    def onward(self) -> Matrix:
        """What a whole period leaves of it."""
        return self.kept @ self.a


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


def settled_spread(a: Matrix, seen: Matrix, shaking: Matrix) -> Matrix:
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


def inference(spec: MpcSpec, rest_state: Matrix) -> Matrix:
    """Return the disturbances of the unmeasured outputs, as a map from all disturbances.

    A lasting error is taken for the smallest load on the inputs that explains it.
    """
    loads = rest_state[-len(spec.outputs) :, : len(spec.inputs)] * [x.drift for x in spec.inputs]
    sizes = np.linalg.norm(loads, axis=1)
    sizes[spec.unmeasured] = 0.0
    shares = np.divide(1.0, sizes, out=np.zeros(len(sizes)), where=sizes > 0)
    seen = loads * shares[:, None]
    spread = seen @ seen.T + UNEXPLAINED * np.eye(len(seen))
    return doubles(loads[spec.unmeasured] @ np.linalg.solve(spread, seen).T * shares)


def _noise_root(spec: MpcSpec, rest_state: Matrix) -> Matrix:
    """Return the square root of the noise on [x; d]."""
    inputs = len(spec.inputs)
    own = np.diag(np.concatenate([spec.state_noise, [output.drift for output in spec.outputs]]))
    if spec.unmeasured:
        first = len(spec.state_noise)
        own[np.add(spec.unmeasured, first), first:] = (
            inference(spec, rest_state) @ own[first:, first:]
        )
    loads = rest_state[:, :inputs] * [item.drift for item in spec.inputs]
    flutter = spec.process.model.steady_b[:, :inputs] * [item.noise for item in spec.inputs]
    return np.hstack([own, loads, np.pad(flutter, ((0, len(spec.outputs)), (0, 0)))])


def _gain(spread: Matrix, seen: Matrix, noise: Matrix) -> Matrix:
    innovation = seen @ spread @ seen.T + np.eye(len(seen))
    return doubles(np.linalg.solve(innovation, seen @ spread).T / noise)


def gain_for(a: Matrix, c: Matrix, root: Matrix, noise: Matrix, lost: Sequence[int]) -> Matrix:
    """Return the gain of the outputs that are not lost. Errors that stay unseen are forgotten.

    If only the lost ones show an unstable mode, nothing can be done, and the gain is 0.
    """
    seen = c / noise[:, None]
    seen[list(lost)] = 0.0
    try:
        with np.errstate(all="ignore"):
            return _gain(settled_spread(FORGETTING * a, seen, root), seen, noise)
    except linalg.LinAlgError:
        return np.zeros(c.T.shape)


def gain_without(spec: MpcSpec, rest_state: Matrix, lost: Sequence[int]) -> Matrix:
    """Return the gain while some outputs are not measured."""
    noise = doubles([output.noise for output in spec.outputs])
    return gain_for(*augmented(spec.process), _noise_root(spec, rest_state), noise, lost)


def kalman_gain(spec: MpcSpec, rest_state: Matrix) -> Gains:
    """Return the filter for the state x - shift d.

    A load on a slow plant is a large jump of x and d that nearly cancels. The shift takes it
    out of x, or it would use up the bits of the fixed-point filter.
    """
    n, outputs = len(spec.process.model.a), len(spec.outputs)
    root, shift = _noise_root(spec, rest_state), np.zeros((n, outputs))
    if spec.bias_feedback:  # each output's whole error goes into its disturbance
        gain = np.eye(n + outputs)[:, n:] * [i not in spec.sparse for i in range(outputs)]
        return Gains(*augmented(spec.process), root, gain, shift)
    if spec.format > 1:
        own = [i for i, output in enumerate(spec.outputs) if output.measured]
        sizes = np.linalg.norm(root[n:][own], axis=1)
        shift[:, own] = np.linalg.lstsq(root[n:][own].T / sizes, root[:n].T)[0].T / sizes
    root[:n] -= shift @ root[n:]
    a, c = augmented(shifted(spec.process, shift) if shift.any() else spec.process)
    noise = doubles([output.noise for output in spec.outputs])
    if spec.sparse:
        return Gains(a, c, root, gain_for(a, c, root, noise, spec.sparse), shift)
    seen = c / noise[:, None]

    def by_schur() -> Matrix:
        return doubles(linalg.solve_discrete_are(a.T, seen.T, root @ root.T, np.eye(outputs)))

    methods = [by_schur, lambda: settled_spread(a, seen, root)]
    for method in methods if spec.format == 1 else reversed(methods):
        try:
            with np.errstate(all="ignore"):
                gain = _gain(method(), seen, noise)
                if np.abs(linalg.eigvals(a - gain @ c @ a)).max() < 1 - 1e-9:
                    return Gains(a, c, root, gain, shift)
        except (linalg.LinAlgError, ValueError):
            continue
    (spec.place / "outputs").refuse(
        "the model's state cannot be estimated from these outputs",
        "Measure every part of it that does not settle by itself, and keep each output's "
        "drift and noise within a factor of a million.",
    )
