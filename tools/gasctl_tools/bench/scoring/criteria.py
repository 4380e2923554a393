"""Reads `[score]`: the outputs, limits and fuels on which all controllers are scored."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gasctl.config import Table
from gasctl.core.signals import ACTUATOR, ESTIMATE, MEASUREMENT
from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.bench.scenario.expectation import read_names
from gasctl_tools.bench.scenario.reader import Scenario, truths
from gasctl_tools.bench.trace import TRUE, Trace
from gasctl_tools.plants.interface import Values

MAX_LIMITS = 100


@dataclass(frozen=True)
class Limit:
    """Bounds for each tick on a weighted sum of true values."""

    terms: Values
    low: Matrix
    high: Matrix

    def value(self, trace: Trace) -> Matrix:
        return doubles(sum(factor * trace[name + TRUE] for name, factor in self.terms.items()))


@dataclass(frozen=True)
class Criteria:
    first_tick: int  # that counts
    setpoints: Mapping[str, Matrix]  # of each controlled output, for each tick
    limits: Mapping[str, Limit]
    inputs: tuple[str, ...]
    fuel: tuple[str, ...]
    units: Mapping[str, str]


def _schedules(scenarios: Sequence[Scenario], setting: str) -> dict[str, Matrix]:
    """Return a setting at each tick, for each controller that has it."""
    found = {}
    for scenario in scenarios:
        if setting in scenario.conditions.settings:
            values = np.full(len(scenario.times), scenario.conditions.settings[setting])
            for event in scenario.events:
                if setting in event.changes:
                    values[event.tick :] = event.changes[setting]
            found[scenario.name] = values
    return found


def _setpoints(table: Table, scenarios: Sequence[Scenario]) -> dict[str, Matrix]:
    found = {n: _schedules(scenarios, f"{n}.setpoint") for n in truths(scenarios[0].plant)}
    names: Sequence[str] = [name for name, schedules in found.items() if schedules]
    if "outputs" in table:
        names = read_names(table, "outputs", names)
    setpoints = {}
    for name in names:
        (first, setpoints[name]), *others = found[name].items()
        for other, values in others:
            if values[0] != setpoints[name][0]:
                table.refuse(
                    "outputs",
                    f"{name}.setpoint starts at {setpoints[name][0]:.10g} for {first} and at "
                    f"{values[0]:.10g} for {other}",
                    "Set it in an event at 0 s, or list the outputs to compare without it.",
                )
    return setpoints


def _limit_of_specs(scenarios: Sequence[Scenario], name: str) -> Limit:
    """Return the tightest that any controller has."""
    never = np.full(len(scenarios[0].times), math.inf)
    lows, highs = (_schedules(scenarios, f"{name}.{key}").values() for key in ("min", "max"))
    return Limit({name: 1.0}, np.max([-never, *lows], axis=0), np.min([never, *highs], axis=0))


def _read_limit(name: str, table: Table, scenario: Scenario) -> Limit:
    known = truths(scenario.plant)
    terms = table.only("min", "max", "terms", "unit").table("terms").only(*known)
    if not terms.items and name not in known:
        remedy = f"Give its terms, or use one of: {', '.join(known)}."
        table.place.refuse("the plant has no such value", remedy)
    if "min" not in table and "max" not in table:
        table.place.refuse("nothing is limited", "Give it a min or a max.")
    low = table.number("min", -math.inf)
    bounds = (np.full(len(scenario.times), x) for x in (low, table.number("max", math.inf, low)))
    return Limit({term: terms.number(term) for term in terms} or {name: 1.0}, *bounds)


def read_criteria(table: Table, scenarios: Sequence[Scenario]) -> Criteria:
    table.only("outputs", "fuel", "limits", "from_s")
    first, plant = scenarios[0], scenarios[0].plant
    signals = [signal for s in reversed(scenarios) for signal in s.spec.signals.signals.values()]
    measured, moved = ({s.name for s in signals if s.role == r} for r in (MEASUREMENT, ACTUATOR))
    measured |= {signal.name for signal in signals if signal.role == ESTIMATE}
    limits = {n: _limit_of_specs(scenarios, n) for n in plant.sensors if n in measured}
    limits = {n: x for n, x in limits.items() if np.isfinite([x.low, x.high]).any()}
    units = {**plant.extras, **{signal.name: signal.unit for signal in signals if signal.unit}}
    for name, entry in table.named("limits", MAX_LIMITS).items():
        limits[name] = _read_limit(name, entry, first)
        units[name] = entry.text("unit", units.get(name, ""))
    from_s = table.number("from_s", 0.0, 0, float(first.times[-1]))
    return Criteria(
        first_tick=int(np.searchsorted(first.times, from_s)),
        setpoints=_setpoints(table, scenarios),
        limits=limits,
        inputs=tuple(name for name in plant.actuators if name in moved),
        fuel=read_names(table, "fuel", plant.actuators) if "fuel" in table else (),
        units=units,
    )
