"""The steady-state Kalman filter over a model's states and disturbances."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.design import fixed_point
from gasctl_tools.design.container import Arrays, integers
from gasctl_tools.design.fixed_point import Filter
from gasctl_tools.design.mpc.process import UNIT_CIRCLE, rank, steady_gain
from gasctl_tools.design.mpc.variables import MpcSpec
from gasctl_tools.design.signals import SignalTable

ALL_LOSSES_UP_TO = 8  # outputs; beyond that, only the loss of one or two is checked


@dataclass(frozen=True)
class Estimator:
    kalman: Filter
    rest_state: Matrix  # [x; d] of a plant at rest, from its drives and outputs
    state_reach: Matrix


def _growing_modes(matrix: Matrix) -> int:
    return int(np.sum(np.abs(linalg.eigvals(matrix)) > UNIT_CIRCLE))


def _check_losses(spec: MpcSpec, kalman: Filter) -> None:
    """Refuse a filter that the loss of some measurements would make less stable than the plant."""
    size, outputs = len(kalman.a), len(spec.outputs)
    tolerated = _growing_modes(spec.process.model.a)
    for count in range(1, outputs if outputs <= ALL_LOSSES_UP_TO else 3):
        for lost in itertools.combinations(range(outputs), count):
            frozen = [size - outputs + i for i in lost]
            gain = kalman.gain.copy()
            gain[:, list(lost)] = 0.0
            gain[frozen] = 0.0
            loop = (np.eye(size) - gain @ kalman.c) @ kalman.a
            if _growing_modes(np.delete(np.delete(loop, frozen, 0), frozen, 1)) > tolerated:
                names = " and ".join(spec.outputs[i].name for i in lost)
                spec.outputs[lost[0]].place.refuse(
                    f"the estimate would run away while {names} cannot be measured",
                    "Lower the outputs' drift, or raise their noise.",
                )


def _gain(spec: MpcSpec, a: Matrix, c: Matrix) -> Matrix:
    if spec.bias_feedback:  # each output's whole error goes into its disturbance
        return np.eye(len(a))[:, -len(c) :]
    noise = doubles([output.noise for output in spec.outputs])
    shaking = np.concatenate([spec.state_noise, [output.drift for output in spec.outputs]])
    seen = c / noise[:, None]
    try:
        spread = linalg.solve_discrete_are(a.T, seen.T, np.diag(shaking**2), np.eye(len(c)))
        gain = np.linalg.solve(seen @ spread @ seen.T + np.eye(len(c)), seen @ spread).T / noise
        if np.abs(linalg.eigvals(a - gain @ c @ a)).max() < 1 - 1e-9:
            return doubles(gain)
    except (linalg.LinAlgError, ValueError):
        pass
    (spec.place / "outputs").refuse(
        "the model's state cannot be estimated from these outputs",
        "Measure every part of it that does not settle by itself, and keep each output's "
        "drift and noise within a factor of a million.",
    )


def design_estimator(spec: MpcSpec) -> Estimator:
    """Return the filter, or refuse a model that cannot be estimated."""
    process, model = spec.process, spec.process.model
    n, outputs = len(model.a), len(spec.outputs)
    a = np.block([[model.a, process.bd], [np.zeros((outputs, n)), np.eye(outputs)]])
    c = np.hstack([model.c, process.cd])
    resting = np.vstack([(a - np.eye(n + outputs))[:n], c])
    if rank(resting) < n + outputs:
        (spec.place / "outputs").refuse(
            "the disturbances cannot be told apart by these outputs, so an offset would remain",
            "Remove an output that repeats another, or let Bd act on each output separately.",
        )
    # Inputs get room for a start from zero, far outside their limits.
    drive_reach = doubles(
        [max(x.extent, np.clip(abs(x.nominal), 2 * x.reach, 32 * x.reach)) for x in spec.inputs]
        + [item.extent for item in spec.disturbances]
    )
    output_reach = doubles([output.extent for output in spec.outputs])
    b = np.vstack([model.b, np.zeros((outputs, len(model.taps)))])
    kalman = Filter(a, b, c, _gain(spec, a, c), drive_reach[model.tap_drives], output_reach)
    _check_losses(spec, kalman)
    rest_state = doubles(
        np.linalg.solve(resting, linalg.block_diag(-model.steady_b, np.eye(outputs)))
    )
    at_rest = np.abs(rest_state) @ np.concatenate([drive_reach, output_reach])
    reach = np.maximum(at_rest, fixed_point.transient_reach(kalman))
    return Estimator(kalman, rest_state, np.where(reach > 1e-12 * reach.max(), reach, reach.max()))


def observer_arrays(spec: MpcSpec, estimator: Estimator, signals: SignalTable) -> Arrays:
    """Return the arrays of an Observer."""
    model = spec.process.model

    def of_outputs(suffix: str) -> list[int]:
        return [signals.position(output.name + suffix) for output in spec.outputs]

    return {
        "kalman": fixed_point.fixed_filter(estimator.kalman, estimator.state_reach),
        "drives": model.drives,
        "depth": model.depth,
        "tap_drive": integers(model.tap_drives),
        "tap_age": integers([age for _, age in model.taps]),
        "drive_nominal": doubles([drive.nominal for drive in spec.drives]),
        "output_nominal": doubles([output.nominal for output in spec.outputs]),
        "rest_output": steady_gain(spec.process),
        "start_measured": integers([output.start_measured for output in spec.outputs]),
        "rest_state": estimator.rest_state,
        "measurements": integers(of_outputs("")),
        "estimates": integers(of_outputs(".estimate")),
        "disturbances": integers(of_outputs(".disturbance")),
    }
