"""Chooses the horizon: short steps first, then ever longer ones, with a move in each."""

from __future__ import annotations

import math

import numpy as np

from gasctl.core.qp import MAX_ROWS
from gasctl_tools.design.mpc.process import UNIT_CIRCLE, slowest_lag
from gasctl_tools.design.mpc.variables import MpcSpec
from gasctl_tools.design.tuning.pace import Pace

FEWEST_TICKS, MOST_TICKS = 20, 6000
MOST_VARIABLES = 300
GROWTH = 1e3  # of an unstable model over the horizon
# A surge tank's inputs take so many times as long to balance it as their range takes to fill it.
SURGE_PATIENCE = 10


def surge_ticks(spec: MpcSpec) -> dict[int, float]:
    """Return how slowly each input may balance an integrator with limits but no setpoint."""
    process = spec.process
    found: dict[int, float] = {}
    rates = process.model.c @ process.drift @ process.balance @ process.model.steady_b
    for i in process.integrating:
        output, own = spec.outputs[i], np.abs(rates[i, : len(spec.inputs)]) * spec.input_reach
        ends = [end for end in (output.min, output.max) if isinstance(end, float)]
        if ends and not output.weight and own.any():
            room = np.ptp(ends) if len(ends) == 2 else 2 * abs(ends[0] - output.nominal)
            ticks = SURGE_PATIENCE * room / own.max()
            found |= {
                int(j): float(np.clip(ticks, 1, MOST_TICKS))
                for j in np.flatnonzero(own > 0.1 * own.max())
            }
    return found


def _steps(ticks: float, per_length: int, longest: float) -> tuple[int, ...]:
    steps = [1]
    while sum(steps) < ticks:
        doubled = (
            2 * steps[-1] if (len(steps) - 1) % per_length == 0 and len(steps) > 1 else steps[-1]
        )
        steps.append(doubled if doubled <= longest else steps[-1])
    return tuple(steps)


def horizon(spec: MpcSpec, pace: Pace, poles: np.ndarray, moves: int | None) -> tuple[int, ...]:
    """Return steps that see the plant settle and its inputs cross their ranges."""
    sizes = np.abs(poles)
    crossing = max(item.width / item.max_step for item in spec.inputs)
    wishes = [FEWEST_TICKS, 3 * slowest_lag(sizes), 12 * pace.ticks.max(), 2 * crossing]
    ticks, longest = min(max([*wishes, *surge_ticks(spec).values()]), MOST_TICKS), math.inf
    if sizes.max() > UNIT_CIRCLE:
        longest = 0.5 / math.log(sizes.max())
        ticks = min(ticks, max(math.log(GROWTH) / math.log(sizes.max()), 4))
    stepped = sum(math.isfinite(item.max_step) for item in spec.inputs)
    rows = stepped + len(spec.inputs) + sum(q.limited for q in (*spec.outputs, *spec.limits))
    most = min(MAX_ROWS // rows, max(MOST_VARIABLES // len(spec.inputs), 14))
    choices = [_steps(ticks, per_length, longest) for per_length in (3, 2, 1)]
    steps = next((choice for choice in choices if len(choice) <= most), choices[-1])
    return (1,) * max((moves or 0) - len(steps), 0) + steps
