"""Runs a controller against a scenario's plant, without noise or registers, to plan a scenario."""

from __future__ import annotations

import copy
from collections.abc import Iterable
from dataclasses import dataclass, field

from gasctl.core.signals import DISTURBANCE, MEASUREMENT
from gasctl.runtime.builtins import ENABLE
from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.bench.devices.analysers import Analysers
from gasctl_tools.bench.scenario.reader import Scenario
from gasctl_tools.bench.trace import TRUE
from gasctl_tools.plants.interface import PlantError, Values


@dataclass(frozen=True)
class Change:
    """What an event does. The names are those of its keys."""

    label: str = ""
    set: Values = field(default_factory=dict)
    disturbances: Values = field(default_factory=dict)
    delivers: Values = field(default_factory=dict)
    parameters: Values = field(default_factory=dict)


class Rehearsal:
    """It keeps the course of some signals, which are named as in an expectation."""

    def __init__(self, scenario: Scenario, watched: Iterable[str]) -> None:
        self.scenario = scenario
        self.controller = scenario.controller()
        self.plant = copy.deepcopy(scenario.plant)
        self.analysers = Analysers(scenario.spec.period_s)
        first = scenario.conditions
        self.now = Change("", {}, first.disturbances, first.delivers, first.parameters)
        self.moves = dict(scenario.start)
        self.courses: dict[str, list[float]] = {name: [] for name in watched}
        self.ticks = 0
        self.broken = False  # the plant has left the range of its equations

    def __getitem__(self, name: str) -> Matrix:
        return doubles(self.courses[name])

    def fork(self) -> Rehearsal:
        """Return one that goes on from here by itself."""
        other = copy.copy(self)
        parts = copy.deepcopy((self.controller, self.plant, self.analysers))
        other.controller, other.plant, other.analysers = parts
        other.moves = dict(self.moves)
        other.courses = {name: list(course) for name, course in self.courses.items()}
        return other

    def apply(self, change: Change) -> None:
        settings = dict(change.set)
        if ENABLE in settings:  # the runtime's switch; manual holds the inputs as well
            held = 1.0 - settings.pop(ENABLE)
            inputs = (item for block in self.scenario.spec.blocks for item in block.inputs)
            settings |= {f"{item.name}.manual": held for item in inputs}
        self.controller.set_together(settings)
        self.now = Change(
            disturbances={**self.now.disturbances, **change.disturbances},
            delivers={**self.now.delivers, **change.delivers},
            parameters={**self.now.parameters, **change.parameters},
        )

    def _drives(self) -> dict[str, float]:
        delivered = {name: move * self.now.delivers[name] for name, move in self.moves.items()}
        return {**delivered, **self.now.disturbances}

    def _tick(self, sensors: list[str], actuators: list[str]) -> None:
        controller, first, parameters = (
            self.controller,
            self.scenario.conditions,
            self.now.parameters,
        )
        truth = self.plant.truth(parameters, self._drives())
        shown = {**truth, **self.now.disturbances}
        for name, value in self.analysers.held(
            self.ticks, shown, first.sample_s, first.age_s
        ).items():
            shown[name] = value
            if name.endswith(".sample"):
                controller.put(name, value)
        applied = {name: self.moves[name] for name in actuators}
        self.moves |= controller.step({name: shown[name] for name in sensors}, applied)
        drives = self._drives()
        truth |= drives
        for name, course in self.courses.items():
            own = name.removesuffix(TRUE)
            course.append(controller.get(name) if own == name else truth[own])
        self.plant.advance(parameters, drives, controller.period_s)

    def run(self, ticks: int) -> None:
        sensors = self.controller.named(MEASUREMENT, DISTURBANCE)
        actuators = [name for name in self.moves if name in self.controller.positions]
        try:
            for _ in range(0 if self.broken else ticks):
                self._tick(sensors, actuators)
                self.ticks += 1
        except PlantError:
            self.broken = True
