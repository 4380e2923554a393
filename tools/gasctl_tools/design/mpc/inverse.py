"""The inputs that keep the weighted outputs y on a moving target, as far as a short series tells.

    u(t) = P u_target(t) + K y(t + dead time) + L dy/dt + K_d d(t + head start)

P keeps the part of the inputs' target that no weighted output feels. K and L are the first two
terms of the model's inverse, as a series in s. The third says over what window ahead to take dy/dt,
which spreads the kick at a step. Spare inputs share the work by their costs.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import linalg

from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.design.mpc.loop.aim import priced_limits
from gasctl_tools.design.mpc.prediction import input_cost, move_cost
from gasctl_tools.design.mpc.process import holding_matrix, steady_gain
from gasctl_tools.design.mpc.variables import MpcSpec

PRESSED = 30.0  # times the dearest input
# A disturbance is met earlier by the inputs' mean lag behind it, less this share of the spread of
# that lag. The plan's own feedback covers the tail.
SPREAD = 0.4


@dataclass(frozen=True)
class Inverse:
    """K and L have a column for each weighted output. Times are in periods."""

    spare: Matrix  # P
    steady: Matrix  # K
    lead: Matrix  # L
    window: Matrix
    of_disturbances: Matrix  # K_d
    head_start: Matrix


def _costs(spec: MpcSpec) -> Matrix:
    """Return the square root of what the inputs cost, in shares of their ranges.

    What the prices keep on a limit is dear, so that the other inputs take a change.
    """
    inputs = len(spec.inputs)
    costs = np.vstack([input_cost(spec), move_cost(spec)]) * spec.input_reach
    size = np.abs(costs).max() or 1.0
    at_rest = np.vstack([np.eye(len(spec.drives)), steady_gain(spec.process)])[:, :inputs]
    pressed = (spec.quantity_terms @ at_rest * spec.input_reach)[list(priced_limits(spec))]
    pressed /= np.abs(pressed).max(axis=1, keepdims=True) + 1e-300
    return np.vstack([costs, 1e-6 * size * np.eye(inputs), PRESSED * size * pressed])


def _cheapest(spec: MpcSpec, weighted: list[int], costs: Matrix) -> tuple[Matrix, Matrix, Matrix]:
    """Return the inputs and the levels that give wanted outputs and balances, and P."""
    inputs, holding = len(spec.inputs), holding_matrix(spec.process, weighted, len(spec.inputs))
    sizes = np.abs(holding[:, :inputs]) @ spec.input_reach
    sizes[: len(weighted)] = [spec.outputs[i].reach for i in weighted]
    of_inputs, of_levels = np.hsplit(holding / sizes[:, None], [inputs])
    free = linalg.null_space(of_levels.T).T if of_levels.size else np.eye(len(holding))
    cheap = spec.input_reach[:, None] * np.linalg.inv(np.linalg.qr(costs, "r"))
    to_inputs = cheap @ np.linalg.pinv(free @ of_inputs @ cheap, 1e-9) @ free
    to_levels = np.linalg.pinv(of_levels) @ (np.eye(len(holding)) - of_inputs @ to_inputs)
    spare = np.eye(inputs) - to_inputs @ of_inputs
    spare[np.abs(spare) * spec.input_reach < 1e-8 * spec.input_reach[:, None]] = 0.0
    return to_inputs / sizes, to_levels / sizes, spare


def _series(
    spec: MpcSpec, weighted: list[int], dead: Matrix, to_inputs: Matrix, to_levels: Matrix
) -> list[Matrix]:
    """Return the inputs' first three terms, for z = exp(s).

    Each has a column for each output, and then for each disturbance.
    """
    process, model, inputs = spec.process, spec.process.model, len(spec.inputs)
    ages, taps = doubles([age for _, age in model.taps]), np.eye(model.drives)[model.tap_drives]
    own, given = np.split(np.eye(len(weighted) + len(spec.disturbances)), [len(weighted)])
    states: list[Matrix] = []
    drives: list[Matrix] = []
    for order in range(3):
        drives.append(np.vstack([np.zeros((inputs, own.shape[1])), given * (order == 0)]))
        terms = [(order - j, j, math.factorial(j)) for j in range(order + 1)]
        pushed = sum(model.b * (-ages) ** j / f @ taps @ drives[k] for k, j, f in terms)
        push = doubles(pushed - sum(states[k] / f for k, _, f in terms[1:]))
        wanted = own * ((-1.0 - dead[weighted, None]) ** order / math.factorial(order))
        settled = model.c[weighted] @ process.settle @ push
        needs = np.vstack([wanted - settled, -process.balance @ push])
        drives[-1][:inputs] = to_inputs @ needs
        push += model.steady_b[:, :inputs] @ drives[-1][:inputs]
        states.append(process.settle @ push + process.free @ to_levels @ needs)
    return [terms[:inputs] for terms in drives]


def inverse_of(spec: MpcSpec, weighted: list[int], dead: Matrix) -> Inverse:
    """`dead` is each output's dead time."""
    costs, count = _costs(spec), len(weighted)
    to_inputs, to_levels, spare = _cheapest(spec, weighted, costs)
    series = _series(spec, weighted, dead, to_inputs, to_levels)
    felt = [costs / spec.input_reach @ terms for terms in series]
    first, second = (np.sum(x * y, 0) / (np.sum(x * x, 0) + 1e-300) for x, y in pairwise(felt))
    head_start = first - SPREAD * np.sqrt(np.maximum(first * (first - 2 * second), 0.0))
    lead, gains = series[1][:, :count], steady_gain(spec.process)[:, : len(spec.inputs)]
    for k, i in enumerate(weighted):
        # An output with more lead than lag would get a kick the wrong way at a step.
        stepped = not spec.outputs[i].ramp_per_s and i not in spec.process.integrating
        if stepped and gains[i] @ lead[:, k] < 0:
            lead[:, k] = 0.0
    return Inverse(
        spare,
        series[0][:, :count],
        lead,
        np.maximum(2 * second[:count] + 2, 1.0),
        series[0][:, count:],
        np.maximum(head_start[count:], 0.0),
    )
