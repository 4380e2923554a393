"""Draws the random model errors of `[repeat]`, and applies one draw to a scenario."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gasctl.config import Table
from gasctl_tools.bench.scenario.ellipsoid import Ellipsoid, read_ellipsoid
from gasctl_tools.bench.scenario.model_plant import dotted
from gasctl_tools.bench.scenario.reader import Scenario, settle
from gasctl_tools.plants.interface import PlantError, Values

MAX_COUNT = 1000
MAX_TICKS = 100_000_000  # of all runs of all controllers


@dataclass(frozen=True)
class Repeat:
    ranges: Mapping[str, tuple[float, float]]  # of each parameter that is drawn
    draws: tuple[Values, ...]
    may_fail: int  # so many runs of each controller
    ellipsoid: Ellipsoid | None  # on which the plants lie, if they are not random


def with_draw(scenario: Scenario, draw: Values) -> Scenario:
    """Return the scenario on another plant. A drawn value holds until an event sets it."""
    first = replace(scenario.conditions, parameters={**scenario.conditions.parameters, **draw})
    plant, events = copy.deepcopy(scenario.plant), []
    settle(plant, first, scenario.start)
    for event in scenario.events:
        draw = {name: x for name, x in draw.items() if f"parameters.{name}" not in event.changes}
        conditions = replace(event.conditions, parameters={**event.conditions.parameters, **draw})
        events.append(replace(event, conditions=conditions))
    return replace(scenario, plant=plant, conditions=first, events=tuple(events))


def _ranges(table: Table, scenario: Scenario) -> dict[str, tuple[float, float]]:
    usual = scenario.conditions.parameters
    between, percent = (dotted(table.table(key)).only(*usual) for key in ("between", "percent"))
    ranges = {name: between.interval(name) for name in between}
    for name in percent:
        if name in between:
            percent.refuse(name, "it is also under `between`", "Remove one.")
        spread = abs(usual[name]) * percent.number(name, low=0, high=100) / 100
        if usual[name] == 0:
            percent.refuse(
                name,
                "this parameter is 0, so a percentage cannot vary it",
                "Give it as [low, high] under `between`.",
            )
        ranges[name] = usual[name] - spread, usual[name] + spread
    if not ranges:
        table.place.refuse("nothing varies", "Give some parameters under `percent` or `between`.")
    for name, ends in ranges.items():
        for end in ends:
            place = (between if name in between else percent).place
            scenario.plant.changed(usual, Table({name: end}, place))
    return ranges


def read_repeat(table: Table, scenarios: Sequence[Scenario]) -> Repeat:
    """Draw all plants. Each parameter has its own random numbers, which no other changes."""
    table.only("count", "percent", "between", "ellipsoid", "may_fail")
    scenario = scenarios[0]
    most = min(MAX_COUNT, MAX_TICKS // (len(scenarios) * len(scenario.times)))
    count = table.integer("count", 1, most)
    may_fail = table.integer("may_fail", 0, MAX_COUNT, 0)
    if "ellipsoid" in table:
        for key in {"percent", "between"}.intersection(table):
            table.refuse(key, "there is also an ellipsoid", "Remove one of the two.")
        ellipsoid = read_ellipsoid(table.table("ellipsoid"), scenario, count)
        columns = ellipsoid.columns
        ranges = {name: (float(x.min()), float(x.max())) for name, x in columns.items()}
    else:
        ellipsoid, ranges = None, _ranges(table, scenario)
        columns = {
            name: np.random.default_rng([scenario.seed, 3, *name.encode()]).uniform(*ends, count)
            for name, ends in ranges.items()
        }
    draws = tuple(
        {name: float(column[k]) for name, column in columns.items()} for k in range(count)
    )
    for number, draw in enumerate(draws, 1):
        scenario.plant.changed(scenario.conditions.parameters, Table(draw, table.place))
        try:
            with_draw(replace(scenario, events=()), draw)
        except PlantError as error:
            table.place.refuse(
                f"with the parameters of run {number}, {error}", "Narrow the spread."
            )
    return Repeat(ranges, draws, may_fail, ellipsoid)
