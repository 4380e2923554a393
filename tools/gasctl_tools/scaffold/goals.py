"""Lists what a spec asks of its plant, and how large a change of each output is worth testing."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gasctl.core.signals import MEASUREMENT
from gasctl_tools.bench.scenario.reader import Scenario
from gasctl_tools.bench.trace import TRUE
from gasctl_tools.design.block import Block
from gasctl_tools.design.gp.block import GpBlock
from gasctl_tools.design.mpc.block import MpcBlock
from gasctl_tools.design.mpc.process import UNIT_CIRCLE, steady_gain, step_responses
from gasctl_tools.design.mpc.variables import MpcSpec, Ratio
from gasctl_tools.design.pid import variables as pid
from gasctl_tools.design.pid.block import PidBlock
from gasctl_tools.design.spec import Spec
from gasctl_tools.design.staged.block import StagedBlock
from gasctl_tools.design.variables import Variable

SHARE = 0.05  # of what the inputs can do
RAMP_TICKS = 200  # in which a step should be over
SIDES = {"setpoint": 0, "min": -1, "max": 1}


@dataclass(frozen=True)
class Goal:
    """A signal that should be at a reference (side 0), above it (-1) or below it (1)."""

    name: str
    signal: str
    reference: str
    side: int
    size: float  # of a step; a tenth of it is the tolerance
    room: tuple[float, float] | None = None  # if the reference is a setting: where to set it
    exact: bool = True  # whether the controller is meant to leave no offset


def _pid_size(block: PidBlock, output: pid.Output) -> float:
    """Return a step for which the loop needs about a tenth of its input's range."""
    width = 100.0 if len(block.inputs) > 1 else block.inputs[0].width
    size = 2 * SHARE * width / abs(output.gain)
    if (model := block.spec.model) is not None:
        effect = np.abs(step_responses(model, 2000)[:, block.outputs.index(output), 0]).max()
        return min(size, 2 * SHARE * width * float(effect)) or size
    return size * min(1.0, (output.integral_s or math.inf) / (10 * block.spec.period_s))


def _reach(spec: MpcSpec) -> list[float]:
    """Return how far the inputs can move each output, and hold it there if it is unstable."""
    reach = [output.reach for output in spec.outputs]
    if np.abs(np.linalg.eigvals(spec.process.model.a)).max() <= UNIT_CIRCLE:
        return reach
    held = np.abs(steady_gain(spec.process)[:, : len(spec.inputs)]) @ spec.input_reach
    return [min(usual, float(own) or usual / 10) for usual, own in zip(reach, held, strict=True)]


def _usual_sizes(block: Block) -> Iterator[tuple[Variable, float]]:
    if isinstance(block, MpcBlock):
        for own, output, reach in zip(
            block.spec.outputs, block.outputs, _reach(block.spec), strict=True
        ):
            size = SHARE * reach
            if curve := own.curve:
                size = abs(curve.back(own.nominal + size) - curve.back(own.nominal - size)) / 2
            yield output, min(size, RAMP_TICKS * block.spec.period_s * own.ramp_per_s or size)
    elif isinstance(block, GpBlock):
        yield block.spec.output, 2 * SHARE * float(np.ptp(block.spec.map.values) or 1.0)
    elif isinstance(block, PidBlock):
        yield from ((output, _pid_size(block, output)) for output in block.outputs)


def _sizes(block: Block) -> list[tuple[Variable, float]]:
    """Return a step for each output. It is smaller if an input may only creep."""
    pace = min((RAMP_TICKS * x.max_step / (2 * SHARE * x.width) for x in block.inputs), default=1)
    return [(output, size * min(pace, 1.0)) for output, size in _usual_sizes(block)]


def _room(output: Variable, key: str) -> tuple[float, float]:
    """A setpoint stays within the output's limits, and a limit on its side of the other one."""
    low, high = output.allowed(key)
    ends = {n: x for n, x in output.givens.items() if n != key and isinstance(x, float)}
    return max(low, ends.get("min", low)), min(high, ends.get("max", high))


def goals_of(spec: Spec) -> list[Goal]:
    """Return the setpoints, limits and ratios."""
    found = []
    for block in spec.blocks:
        for output, usual in _sizes(block):
            name, (low, high) = output.name, _room(output, "setpoint")
            size = min(usual, (high - low) / 4) if high > low else usual
            signal = name + TRUE * (spec.signals.signals[name].role == MEASUREMENT)
            exact = not isinstance(output, pid.Output) or output.integral_s > 0
            for key in (key for key in SIDES if key in output.givens):
                room = None if isinstance(output.givens[key], str) else _room(output, key)
                found.append(Goal(name, signal, output.source(key), SIDES[key], size, room, exact))
        for ratio in (x for x in block.sums if isinstance(x, Ratio | pid.Ratio)):
            reference, size = ratio.source("setpoint"), ratio.nominal / 5
            # It may give way, to a limit or to a trim.
            found.append(Goal(ratio.name, ratio.name, reference, 0, size, exact=False))
    return found


def estimates_of(scenario: Scenario) -> list[Goal]:
    """Return the soft sensors' estimates, each of which should be within 3 % of the truth."""
    blocks = [block for block in scenario.spec.blocks if isinstance(block, StagedBlock)]
    drives = {**scenario.start, **scenario.conditions.disturbances}
    truth = scenario.plant.truth(scenario.conditions.parameters, drives)
    names = [x.name for block in blocks for x in block.estimated if x.name in truth]
    return [Goal(n, n, n + TRUE, 0, max(0.3 * abs(truth[n]), 0.1)) for n in names]


def sizes_of(spec: Spec) -> dict[str, float]:
    """Return a step for each output of a loop, whether it has a goal or not."""
    return {output.name: size for block in spec.blocks for output, size in _sizes(block)}


def dead_ticks(spec: Spec) -> int:
    """Return the longest time for which a controller may not see what has happened."""
    found = [0]
    for block in spec.blocks:
        if isinstance(block, MpcBlock):
            waits = [y.interval + y.sampling.age for y in block.outputs if y.sampling]
            found.append(block.spec.process.model.depth + max(waits, default=0))
        elif isinstance(block, PidBlock) and block.spec.model:
            found.append(block.spec.model.depth)
    return max(found)
