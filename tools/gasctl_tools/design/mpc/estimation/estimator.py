"""The steady-state Kalman filter over a model's states and disturbances."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gasctl.config import log
from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.design import fixed_point
from gasctl_tools.design.container import Arrays, integers
from gasctl_tools.design.fixed_point import Filter
from gasctl_tools.design.models.linear import FEW_STATES
from gasctl_tools.design.mpc.estimation.analysers import analyser_arrays, usual_gains
from gasctl_tools.design.mpc.estimation.gain import (
    Gains,
    gain_for,
    gain_without,
    inference,
    kalman_gain,
    resting_state,
    shifted,
)
from gasctl_tools.design.mpc.process import UNIT_CIRCLE, Process, steady_gain
from gasctl_tools.design.mpc.variables import MpcSpec
from gasctl_tools.design.signals import SignalTable
from gasctl_tools.workers import on_threads

ALL_LOSSES_UP_TO = 8  # outputs; beyond that, only the loss of one or two is checked
HARMLESS_OFFSET = 1e-3  # of a step


@dataclass(frozen=True)
class Estimator:
    kalman: Filter
    process: Process  # in the filter's states
    rest_state: Matrix  # [x; d] of a plant at rest, from its drives and outputs
    state_reach: Matrix
    gains: Gains


def _growing_modes(matrix: Matrix) -> int:
    return int(np.sum(np.abs(np.linalg.eigvals(matrix)) > UNIT_CIRCLE))


def _is_risky(spec: MpcSpec, kalman: Filter, tolerated: int, lost: tuple[int, ...]) -> bool:
    """Say whether a loss of measurements would make the filter less stable than the plant.

    A tuned filter leans on each of its sensors, and without one it may be stable but very slow.
    """
    if len(lost) == len(spec.sparse) + 1 and spec.format > 1 and not spec.bias_feedback:
        return True
    size = len(kalman.a)
    frozen = [size - len(spec.outputs) + i for i in lost if spec.format == 1]
    gain = kalman.gain.copy()
    gain[:, list(lost)] = 0.0
    gain[frozen] = 0.0
    loop = (np.eye(size) - gain @ kalman.c) @ kalman.a
    return _growing_modes(np.delete(np.delete(loop, frozen, 0), frozen, 1)) > tolerated


def _gains_for_losses(spec: MpcSpec, estimator: Estimator) -> dict[int, Matrix]:
    """Return a gain for each risky loss, by the bit mask of the outputs that are not heeded."""
    sensors = [i for i in range(len(spec.outputs)) if i not in spec.sparse]
    counts = range(1, len(sensors) if len(sensors) <= ALL_LOSSES_UP_TO else 3)
    losses = [(*own, *spec.sparse) for n in counts for own in itertools.combinations(sensors, n)]
    is_risky = partial(_is_risky, spec, estimator.kalman, _growing_modes(spec.process.model.a))
    large = len(estimator.kalman.a) > FEW_STATES
    risky = list(filter(is_risky, losses))
    gains = on_threads(partial(gain_without, spec, estimator.rest_state), risky, large)
    return {sum(1 << i for i in lost): gain for lost, gain in zip(risky, gains, strict=True)}


def _transient_reach(spec: MpcSpec, kalman: Filter, gains: Gains) -> Matrix:
    """Analysers count as sensors that tell as much, spread over every period."""
    if not spec.sparse:
        return fixed_point.transient_reach(kalman)
    jumps = np.abs(usual_gains(spec, gains)) @ kalman.output_reach[spec.analysers]
    noise = doubles([output.noise * output.interval**0.5 for output in spec.outputs])
    spread = gain_for(gains.a, gains.c, gains.root, noise, spec.unmeasured)
    return doubles(jumps + fixed_point.transient_reach(replace(kalman, gain=spread)))


def design_estimator(spec: MpcSpec) -> Estimator:
    """Return the filter, or refuse a model that cannot be estimated."""
    gains = kalman_gain(spec, rest_state := resting_state(spec))
    if (shift := gains.shift).any():
        spec = replace(spec, process=shifted(spec.process, shift))
        rest_state[: len(shift)] -= shift @ rest_state[len(shift) :]
    model, outputs = spec.process.model, len(spec.outputs)
    # Inputs get room for a start from zero, far outside their limits.
    drive_reach = doubles(
        [max(x.extent, np.clip(abs(x.nominal), 2 * x.reach, 32 * x.reach)) for x in spec.inputs]
        + [item.extent for item in spec.disturbances]
    )
    output_reach = doubles([output.extent for output in spec.outputs])
    b = np.vstack([model.b, np.zeros((outputs, len(model.taps)))])
    kalman = Filter(gains.a, b, gains.c, gains.gain, drive_reach[model.tap_drives], output_reach)
    at_rest = np.abs(rest_state) @ np.concatenate([drive_reach, output_reach])
    reach = np.maximum(at_rest, _transient_reach(spec, kalman, gains))
    reach = np.where(reach > 1e-12 * reach.max(), reach, reach.max())
    return Estimator(kalman, spec.process, rest_state, reach, gains)


def _sparse_arrays(spec: MpcSpec, estimator: Estimator, signals: SignalTable) -> Arrays:
    """Return what a SparseObserver adds."""
    unmeasured, outputs = spec.unmeasured, len(spec.outputs)
    resting = estimator.rest_state[-outputs:]
    lacks = resting[unmeasured] - inference(spec, estimator.rest_state) @ resting
    columns = [len(spec.drives) + i for i in unmeasured]
    inferred = -np.linalg.solve(lacks[:, columns], lacks)
    inferred[:, columns] = 0.0
    return {
        "unmeasured": integers(unmeasured),
        "inferred": inferred,
        **analyser_arrays(spec, estimator.gains, signals),
    }


def _warn_of_rounding(spec: MpcSpec, estimator: Estimator) -> None:
    errors = fixed_point.gain_errors(estimator.kalman, estimator.state_reach)
    if errors.max() > HARMLESS_OFFSET:
        log.warning(
            "%s: %s: the box's 32-bit filter cannot hold this model exactly, so %s may end off "
            "its setpoint by about %.2g %% of a step. Give the model as transfer functions, or as "
            "continuous matrices.",
            spec.place.file,
            spec.place.key,
            spec.outputs[int(errors.argmax())].name,
            100 * errors.max(),
        )


def observer_arrays(spec: MpcSpec, estimator: Estimator, signals: SignalTable) -> Arrays:
    """Return the arrays of an Observer."""
    model = spec.process.model

    def of_outputs(suffix: str) -> list[int]:
        return [signals.position(output.name + suffix) for output in spec.outputs]

    losses = _gains_for_losses(spec, estimator)
    kalman = fixed_point.fixed_filter(estimator.kalman, estimator.state_reach, losses)
    _warn_of_rounding(spec, estimator)
    return {
        "kalman": {**kalman, **({"coupled": 1} if spec.format > 1 else {})},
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
        **(_sparse_arrays(spec, estimator, signals) if spec.sparse else {}),
    }
