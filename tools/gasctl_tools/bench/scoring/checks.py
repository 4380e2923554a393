"""Makes the checks that every run must pass, whatever its scenario expects."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from gasctl.runtime.builtins import IN_CONTROL, MODE, PLC_FOLLOWING
from gasctl_tools.bench.runners.world import World
from gasctl_tools.bench.scenario.expectation import Verdict
from gasctl_tools.bench.trace import TIME
from gasctl_tools.design.variables import Moved

Breaches = dict[str, NDArray[np.bool_]]  # for each subject, the ticks at which it is wrong


def _verdict(world: World, label: str, expected: str, breaches: Breaches) -> Verdict:
    found = [
        f"{name} at {world.trace[TIME][wrong][0]:g} s ({wrong.sum()} ticks in all)"
        for name, wrong in breaches.items()
        if wrong.any()
    ]
    return Verdict(label, not found, expected, "; ".join(found) or "at every tick")


def _input_breaches(world: World, item: Moved) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Return where an input is outside its limits without heading back, and where it jumps."""
    trace, point = world.trace, world.board.writes.get(item.name)
    moves = trace[item.name]
    first = world.scenario.start.get(item.name, trace[f"{item.name}.applied"][0])
    before = np.concatenate([[first], moves[:-1]])
    rounding = 1e-9 * item.reach
    resolution = 1e-6 * np.abs(moves) + rounding
    if point is not None:
        resolution += point.codec.count
    step = item.max_step - resolution
    low = np.minimum(trace[f"{item.name}.min"] - rounding, before + step)
    high = np.maximum(trace[f"{item.name}.max"] + rounding, before - step)
    in_auto = trace[PLC_FOLLOWING if PLC_FOLLOWING in trace else IN_CONTROL] == 1
    # A failed write leaves the register where it was.
    outside = ~((low <= moves) & (moves <= high))
    if world.scenario.has_bus_faults:
        outside &= moves != before
    gap = trace[item.source("min_flow")] if "min_flow" in item.givens else 0.0
    jumps = np.abs(moves - before) > np.maximum(item.max_step, gap) + resolution
    return in_auto & outside, in_auto & jumps


def reaches_end(world: World) -> Verdict:
    ticks = f"{len(world.scenario.times)} ticks"
    return Verdict("The run reaches its end", not world.failure, ticks, world.failure or ticks)


def _block_checks(world: World) -> Iterator[Verdict]:
    """Yield a verdict on each kind of fault that the blocks can tell of."""
    asked = {expectation.signal for expectation in world.scenario.expectations}
    checks: dict[str, Breaches] = {}
    for symptom in (symptom for view in world.scenario.views() for symptom in view.symptoms):
        if symptom.check and not (symptom.may_be_meant and symptom.signal in asked):
            values = world.trace[symptom.signal]
            faulty = [v for v in np.unique(values) if v > 0 and symptom.cause(int(v))]
            checks.setdefault(symptom.check, {})[symptom.signal] = np.isin(values, faulty)
    for label, breaches in checks.items():
        yield _verdict(world, label, f"no fault in {', '.join(breaches)}", breaches)


def standing_checks(world: World) -> Iterator[Verdict]:
    trace, blocks = world.trace, world.scenario.spec.blocks
    yield reaches_end(world)
    if not trace.length:
        return
    if not any(e.signal in (MODE, IN_CONTROL, PLC_FOLLOWING) for e in world.scenario.expectations):
        out = {"not": trace[IN_CONTROL] != 1}
        yield _verdict(world, "Control stays in auto", "in_control is 1", out)
    inputs = {x.name: _input_breaches(world, x) for block in blocks for x in block.inputs}
    yield _verdict(
        world,
        "No input leaves its limits",
        "each move is within min and max, or heads back there by a full max_step",
        {name: outside for name, (outside, _) in inputs.items()},
    )
    yield _verdict(
        world,
        "No input exceeds its step limit",
        "each move is within max_step of the one before",
        {name: jumps for name, (_, jumps) in inputs.items()},
    )
    yield from _block_checks(world)
