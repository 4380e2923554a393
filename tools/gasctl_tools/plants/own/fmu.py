"""An FMU as a plant.

One for model exchange gives its equations, which gasctl integrates. One for co-simulation steps
itself. If its states can be set, initialising it at a state gives its equations too.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from gasctl_tools.arrays import doubles
from gasctl_tools.plants.interface import PlantError
from gasctl_tools.plants.own.archive import Archive, is_number, plain_name
from gasctl_tools.plants.own.plant import OwnPlant, SolvedPlant, rest_of
from gasctl_tools.plants.own.slopes import slopes
from gasctl_tools.plants.own.system import Declared

MOST_STEPS = 1000  # of co-simulation in one period


def _references(variables: Sequence[Any]) -> list[int]:
    return [variable.valueReference for variable in variables]


def _finite(values: list[float], names: Collection[str], what: str) -> list[float]:
    if not math.isfinite(sum(values)):
        name, value = next(x for x in zip(names, values, strict=True) if not abs(x[1]) < 1e300)
        raise PlantError(f"the FMU gives {value} as {what} '{name}'")
    return values


def _attribute(variable: Any, key: str) -> Any:  # noqa: ANN401
    return getattr(variable, key) or getattr(variable.declaredType, key, None)


class Variables:
    """The real scalars of an FMU, by their role."""

    def __init__(self, archive: Archive, disturbances: Collection[str]) -> None:
        self.archive, description = archive, archive.description
        numbers = [x for x in description.modelVariables if is_number(x)]
        inputs, parameters, outputs = (
            [x for x in numbers if x.causality == role] for role in ("input", "parameter", "output")
        )
        for role in (role for role, own in (("input", inputs), ("output", outputs)) if not own):
            archive.place.refuse(f"it has no {role} that is one real number", "Export it with one.")
        rates = [unknown.variable for unknown in description.derivatives]
        rates = rates if all(is_number(x) and x.derivative for x in rates) else []
        states = [x.derivative for x in rates]
        self._names: dict[str, str] = {}
        for variable in (*inputs, *outputs, *states, *parameters):
            self._name(variable.name)
        measured = [x for x in inputs if self._name(x.name) in disturbances]
        moved = [x for x in inputs if self._name(x.name) not in disturbances]
        given = [*moved, *measured, *parameters]
        self.given, self.outputs = _references(given), _references(outputs)
        self.states, self.rates = _references(states), _references(rates)
        self.drives = len(inputs)
        self.fixed = [self._name(x.name) for x in parameters if x.variability != "tunable"]
        self.settable = bool(states) and all(x.initial == "exact" for x in states)
        self.remembers = any(
            x.variability == "discrete" and x.causality in ("local", "output")
            for x in description.modelVariables
        )
        shown = {self._name(x.name): x for x in (*given, *outputs, *states)}
        ends = {name: [_attribute(x, key) for key in ("min", "max")] for name, x in shown.items()}
        self.declared = Declared(
            archive.place.file,
            states=self._starts(states),
            inputs=self._starts(moved),
            disturbances=self._starts(measured),
            parameters=self._starts(parameters),
            outputs=dict.fromkeys(self._starts(outputs), 0.0),
            delay_s={},
            units={name: unit for name, x in shown.items() if (unit := _attribute(x, "unit"))},
            ranges={name: (float(x[0]), float(x[1])) for name, x in ends.items() if all(x)},
        )

    def _name(self, name: str) -> str:
        """Where two names become the same, the later one gets an underscore."""
        if name not in self._names:
            plain, taken = plain_name(name), set(self._names.values())
            while plain in taken:
                plain += "_"
            self._names[name] = plain
        return self._names[name]

    def _starts(self, variables: Sequence[Any]) -> dict[str, float]:
        return {self._name(x.name): float(x.start or 0.0) for x in variables}

    @property
    def usual(self) -> list[float]:
        return [*self.declared.drives.values(), *self.declared.parameters.values()]


class Exchanged:
    """The equations of an FMU for model exchange. A new parameter initialises it anew."""

    def __init__(self, variables: Variables) -> None:
        self.variables, instance = variables, variables.archive.instance(stepped=False)
        with instance.reporting():
            instance.start(variables.given, variables.usual, 0.0)
            self.timed = instance.finish_event()[1]
            first = instance.states()
        names = list(variables.declared.states) or [f"state_{i + 1}" for i in range(len(first))]
        self.declared = replace(variables.declared, states=dict(zip(names, first, strict=True)))

    def _at(
        self, time_s: float, state: list[float], given: list[float], rates: bool
    ) -> list[float]:
        own = self.variables
        instance, parameters = own.archive.instance(stepped=False), given[own.drives :]
        with instance.reporting():
            if instance.user != parameters:
                instance.start(own.given, given, 0.0)
                instance.finish_event()
                instance.user = parameters
            instance.set(own.given[: own.drives], given[: own.drives])
            instance.move_to(time_s, state)
            return instance.derivatives() if rates else instance.get(own.outputs)

    def rates(self, time_s: float, state: list[float], given: list[float]) -> Sequence[float]:
        return _finite(self._at(time_s, state, given, True), self.declared.states, "the rate of")

    def outputs(self, time_s: float, state: list[float], given: list[float]) -> Sequence[float]:
        return _finite(self._at(time_s, state, given, False), self.declared.outputs, "the output")


class Initialised:
    """The equations of an FMU for co-simulation: what it gives when it starts at a state."""

    def __init__(self, variables: Variables) -> None:
        self.variables, self.declared = variables, variables.declared

    def _at(
        self, time_s: float, state: list[float], given: list[float], wanted: list[int]
    ) -> list[float]:
        own = self.variables
        with (instance := own.archive.instance(stepped=True)).reporting():
            instance.user = None
            instance.start([*own.states, *own.given], [*state, *given], time_s)
            if instance.get(own.states) != state:
                raise PlantError("the FMU does not start at the states that it is given")
            return instance.get(wanted)

    def rates(self, time_s: float, state: list[float], given: list[float]) -> Sequence[float]:
        found = self._at(time_s, state, given, self.variables.rates)
        return _finite(found, self.declared.states, "the rate of")

    def outputs(self, time_s: float, state: list[float], given: list[float]) -> Sequence[float]:
        found = self._at(time_s, state, given, self.variables.outputs)
        return _finite(found, self.declared.outputs, "the output")

    def works(self) -> bool:
        """Some FMUs work out their derivatives only in a step."""
        n, drives, usual = len(self.declared.states), self.variables.drives, self.variables.usual
        point = doubles([*self.declared.states.values(), *usual[:drives]])
        with suppress(PlantError):
            found = slopes(lambda x: self.rates(0.0, x[:n], x[n:] + usual[drives:]), point)
            return bool(found.values.any())
        return False


class SteppedPlant(OwnPlant):
    """It steps itself. A copy is made at the start, and so can initialise the FMU again."""

    def __init__(self, variables: Variables) -> None:
        super().__init__(variables.declared)
        self.variables = variables
        self.fixed = [*self.fixed, *variables.fixed]
        if variables.settable and not variables.remembers and Initialised(variables).works():
            self.system = Initialised(variables)
        experiment = variables.archive.description.defaultExperiment
        self._step_s = float(getattr(experiment, "stepSize", None) or 0) or math.inf
        self._state: list[float] = []
        self._first: list[float] = []
        self._held: list[float] = []

    def _start(self, given: list[float]) -> None:
        self._state = rest_of(self.system, given) if self.system else []
        self._first = given
        self.variables.archive.instance(stepped=True).user = None

    def _give(self, given: list[float], time_s: float) -> None:
        own = self.variables
        if (instance := own.archive.instance(stepped=True)).user is not self:
            if time_s:
                raise PlantError("the FMU cannot go on, as another run has used it")
            states = own.states if self._state else []
            instance.start([*states, *own.given], [*self._state, *self._first], 0.0)
            instance.user, self._held = self, self._first
        new = [k for k, value in enumerate(given) if value != self._held[k]]
        instance.set([own.given[k] for k in new], [given[k] for k in new])
        self._held = given[:]

    def _move(self, given: list[float], start_s: float, seconds: float) -> None:
        steps = min(max(math.ceil(seconds / self._step_s - 1e-9), 1), MOST_STEPS)
        with (instance := self.variables.archive.instance(stepped=True)).reporting():
            self._give(given, start_s)
            for k in range(steps):
                instance.step(start_s + k * seconds / steps, seconds / steps)

    def _read(self, given: list[float]) -> dict[str, float]:
        own, names = self.variables, [*self.declared.states, *self.sensors]
        with (instance := own.archive.instance(stepped=True)).reporting():
            self._give(given, self.time_s)
            values = instance.get([*own.states, *own.outputs])
        return dict(zip(names, _finite(values, names, "the value of"), strict=True))


def read_fmu(path: Path, disturbances: Collection[str]) -> OwnPlant:
    """Model exchange is preferred, as its error is under control, unless the FMU has events."""
    archive = Archive(path)
    variables, description = Variables(archive, disturbances), archive.description
    switches = description.numberOfEventIndicators and description.coSimulation
    try:
        if description.modelExchange and description.numberOfContinuousStates and not switches:
            system = Exchanged(variables)
            if not (variables.remembers or system.timed):
                return SolvedPlant(system)
            variables.remembers = True
        if description.coSimulation:
            return SteppedPlant(variables)
    except PlantError as error:
        archive.place.refuse(f"it cannot be started: {error}", "Try it with `fmpy simulate`.")
    archive.place.refuse(
        "it has discrete variables, timed events or no states, which gasctl cannot integrate",
        "Export it for co-simulation.",
    )
