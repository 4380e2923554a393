"""Scales a Kalman filter to the 32-bit counts of gasctl.core.kalman."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gasctl.core.image import FULL_SCALE
from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.design.container import Arrays, integers

HEADROOM = 2  # a count holds at least this many times its signal's range
TRANSIENT_TICKS = 2000
TEST_TICKS = 32
TOLERANCE = 1e-6  # of each state's range
NEARLY_STEADY = 1 + 1e-4j  # the z at which gains are compared; an integrator has none at 1


class ScalingError(ValueError):
    """The signals' ranges are too far apart for 32 bits."""


@dataclass(frozen=True)
class Filter:
    """x = A x + B w, then x += L (y - C x), with how far w and y go from zero."""

    a: Matrix
    b: Matrix
    c: Matrix
    gain: Matrix
    tap_reach: Matrix
    output_reach: Matrix


def transient_reach(kalman: Filter) -> Matrix:
    """Return how far any sequence of taps and measurements in range can soon move each state."""
    keep = np.eye(len(kalman.a)) - kalman.gain @ kalman.c
    loop = keep @ kalman.a
    pulse = np.hstack([keep @ kalman.b * kalman.tap_reach, kalman.gain * kalman.output_reach])
    total = np.zeros(len(kalman.a))
    for _ in range(TRANSIENT_TICKS):
        step = np.abs(pulse).sum(axis=1)
        total += step
        if np.all(step <= 1e-6 * total):
            break
        pulse = loop @ pulse
    return total


def unit_for(reach: Matrix) -> Matrix:
    """Return the power of two that one count stands for."""
    return doubles(2.0 ** (np.ceil(np.log2(HEADROOM * np.where(reach > 0, reach, 1.0))) - 31))


def fixed_matrix(matrix: Matrix, row_units: Matrix, column_units: Matrix) -> Arrays:
    """Return weights and shifts such that each row's |weights| add up to less than 2^31.

    As counts are below 2^31 too, no 64-bit sum can overflow, whatever the signals do.
    """
    scaled = matrix * column_units / row_units[:, None]
    size = np.maximum(np.abs(scaled).sum(axis=1), 2.0**-40)
    shifts = np.minimum(np.floor(np.log2((FULL_SCALE - matrix.shape[1]) / size)), 60)
    if np.any(shifts < 1):
        raise ScalingError
    return {
        "weights": integers(np.rint(scaled * 2.0 ** shifts[:, None])),
        "shifts": integers(shifts),
    }


def _as_rounded(matrix: Matrix, row_units: Matrix, column_units: Matrix) -> Matrix:
    fixed = fixed_matrix(matrix, row_units, column_units)
    row_scales = row_units / 2.0 ** np.asarray(fixed["shifts"])
    return doubles(np.asarray(fixed["weights"]) * row_scales[:, None] / column_units)


def gain_errors(kalman: Filter, state_reach: Matrix) -> Matrix:
    """Return the share by which rounding to 32 bits changes each output's steady gains.

    The plan knows only the exact model, so about this share of a step remains as an offset.
    """
    states, taps, outputs = map(unit_for, (state_reach, kalman.tap_reach, kalman.output_reach))
    eye = np.eye(len(states))

    def swings(change: Matrix, c: Matrix) -> Matrix:
        rates, b = np.hsplit(change * np.r_[states, kalman.tap_reach] / states[:, None], [len(eye)])
        return np.asarray(c * states @ np.linalg.solve((NEARLY_STEADY - 1) * eye - rates, b))

    change = np.hstack([kalman.a - eye, kalman.b])
    exact = swings(change, kalman.c)
    rounded = swings(
        _as_rounded(change, states, np.r_[states, taps]), _as_rounded(kalman.c, outputs, states)
    )
    return doubles(np.abs(rounded - exact).sum(axis=1) / (np.abs(exact).sum(axis=1) + outputs))


def _test_vectors(kalman: Filter, state_reach: Matrix) -> Arrays:
    random = np.random.default_rng(0)
    reach = np.concatenate([kalman.tap_reach, kalman.output_reach])
    inputs = random.uniform(-0.5, 0.5, (TEST_TICKS, len(reach))) * reach
    state, states, fullest = np.zeros(len(kalman.a)), [], 1.0
    for row in inputs:
        taps, measured = np.split(row, [len(kalman.tap_reach)])
        state = kalman.a @ state + kalman.b @ taps
        innovation = measured - kalman.c @ state
        fullest = max(fullest, *np.abs(innovation) / unit_for(kalman.output_reach) / FULL_SCALE)
        states.append(state := state + kalman.gain @ innovation)
        fullest = max(fullest, *np.abs(state) / unit_for(state_reach) / FULL_SCALE)
    shrink = 1.0 if fullest == 1 else 0.5 / fullest  # a fast filter overshoots such wild readings
    return {
        "vectors": TEST_TICKS,
        "inputs": shrink * inputs,
        "expected": shrink * doubles(states),
        "tolerance": TOLERANCE * state_reach,
    }


def fixed_filter(kalman: Filter, state_reach: Matrix, losses: Mapping[int, Matrix] = {}) -> Arrays:
    """Return the arrays of a Kalman, with its self-test, and with gains for some losses."""
    states, taps, outputs = map(unit_for, (state_reach, kalman.tap_reach, kalman.output_reach))
    change = np.hstack([kalman.a - np.eye(len(kalman.a)), kalman.b])
    return {
        "states": len(states),
        "outputs": len(outputs),
        "inputs": len(taps),
        "units": np.concatenate([states, taps, outputs]),
        "transition": fixed_matrix(change, states, np.concatenate([states, taps])),
        "sensing": fixed_matrix(kalman.c, outputs, states),
        "gain": fixed_matrix(kalman.gain, states, outputs),
        **({"losses": integers(list(losses))} if losses else {}),
        **{f"gain{k}": fixed_matrix(x, states, outputs) for k, x in enumerate(losses.values())},
        "test": _test_vectors(kalman, state_reach),
    }
