"""Measures a run: error, input travel, limit violations and fuel. Less is better in each."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gasctl.core.signals import ACTUATOR
from gasctl_tools.bench.runners.world import World
from gasctl_tools.bench.scenario.reader import Scenario
from gasctl_tools.bench.scoring.criteria import Criteria
from gasctl_tools.bench.trace import TRUE

ROUNDING = 1e-6  # of a value: a float32 on its limit may be that far beyond it
# For each measure: its words, and its unit, given the signal's.
MEASURES = {
    "integrated_error": ("integrated error", "{} × s"),
    "worst_error": ("worst error", "{}"),
    "worst_deviation": ("worst deviation from the nominal run", "{}"),
    "violation_s": ("time beyond limit", "s"),
    "worst_violation": ("worst violation", "{}"),
    "travel": ("travel", "{}"),
    "mean_fuel": ("mean fuel flow", "{}"),
}

Key = tuple[str, str]  # a signal and a measure
Scores = dict[Key, float]


@dataclass(frozen=True)
class Phase:
    """The ticks from one event to the next."""

    label: str
    ticks: slice


def _errors(world: World, criteria: Criteria, ticks: slice) -> Iterator[tuple[Key, float]]:
    for name, setpoint in criteria.setpoints.items():
        error = np.abs(world.trace[name + TRUE][ticks] - setpoint[ticks])
        yield (name, "integrated_error"), error.sum() * world.scenario.spec.period_s
        yield (name, "worst_error"), error.max()


def _measures(world: World, criteria: Criteria) -> Iterator[tuple[Key, float]]:
    trace, scenario, ticks = world.trace, world.scenario, slice(criteria.first_tick, None)
    yield from _errors(world, criteria, ticks)
    for name, limit in criteria.limits.items():
        value = limit.value(trace)
        beyond = np.maximum(limit.low - value, value - limit.high)
        beyond = beyond[ticks][(beyond > ROUNDING * np.abs(value))[ticks]]
        yield (name, "violation_s"), len(beyond) * scenario.spec.period_s
        yield (name, "worst_violation"), beyond.max(initial=0.0)
    moved = [s.name for s in scenario.spec.signals.signals.values() if s.role == ACTUATOR]
    for name in criteria.inputs:
        steps = np.diff(trace[name], prepend=scenario.start[name]) if name in moved else np.zeros(1)
        yield (name, "travel"), np.abs(steps[ticks]).sum()
    for name in criteria.fuel:
        yield (name, "mean_fuel"), trace[name + TRUE][ticks].mean()


def keys(criteria: Criteria) -> list[Key]:
    """Return the rows of the table."""
    return [
        *((n, m) for n in criteria.setpoints for m in ("integrated_error", "worst_error")),
        *((n, m) for n in criteria.limits for m in ("violation_s", "worst_violation")),
        *((name, "travel") for name in criteria.inputs),
        *((name, "mean_fuel") for name in criteria.fuel),
    ]


def _whole(world: World) -> bool:
    return world.trace.length == len(world.scenario.times)


def score(world: World, criteria: Criteria) -> Scores:
    """A run that ended early gets NaN, since less of it would look like less error."""
    found = dict(_measures(world, criteria)) if _whole(world) else {}
    return {key: float(found.get(key, math.nan)) for key in keys(criteria)}


def phases(scenario: Scenario, criteria: Criteria) -> list[Phase]:
    first = criteria.first_tick
    labels: dict[int, list[str]] = {first: []}
    for event in scenario.events:
        if event.tick >= first:
            labels.setdefault(event.tick, []).append(event.label)
    ends = [*list(labels)[1:], len(scenario.times)]
    return [
        Phase("; ".join(filter(None, texts)), slice(start, end))
        for (start, texts), end in zip(labels.items(), ends, strict=True)
    ]


def score_phase(world: World, criteria: Criteria, phase: Phase) -> Scores:
    """Return the errors alone."""
    reached = world.trace.length >= phase.ticks.stop
    found = dict(_errors(world, criteria, phase.ticks)) if reached else {}
    errors = [key for key in keys(criteria) if key[1].endswith("error")]
    return {key: float(found.get(key, math.nan)) for key in errors}
