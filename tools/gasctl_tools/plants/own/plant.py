"""A plant from a file, as the bench runs it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Collection, Mapping
from itertools import pairwise, takewhile

import numpy as np

from gasctl.config import Table
from gasctl_tools.plants.interface import PlantError, Values
from gasctl_tools.plants.own.motion import Motion
from gasctl_tools.plants.own.rest import find_rest
from gasctl_tools.plants.own.system import DELAY, Declared, System

INSTANT = 1e-9  # of a period


class OwnPlant(ABC):
    """The signals and parameters of a plant file. States that are no outputs are its extras."""

    system: System | None = None  # its equations, if they can be had

    def __init__(self, declared: Declared) -> None:
        self.declared = declared
        self.actuators, self.disturbances = declared.inputs, declared.disturbances
        self.sensors = declared.outputs
        self.extras: Mapping[str, str] = {
            name: declared.units.get(name, "")
            for name in declared.states
            if name not in declared.outputs
        }
        delays = {name + DELAY: declared.delay_s.get(name, 0.0) for name in declared.drives}
        self.defaults: Values = {**declared.parameters, **delays}
        self.fixed: Collection[str] = list(delays)
        self._ranges = {**declared.ranges, **dict.fromkeys(delays, (0.0, 1e9))}
        self._drives = list(declared.drives)
        self.time_s = 0.0
        # For each delayed drive, by its position: its values, each with the time that it arrives.
        self._pipes: dict[int, tuple[float, deque[tuple[float, float]]]] = {}

    def changed(self, parameters: Values, changes: Table) -> dict[str, float]:
        flat = changes.flattened().only(*parameters)
        return {n: flat.number(n, x, *self._ranges.get(n, ())) for n, x in parameters.items()}

    def given(self, parameters: Values, drives: Values) -> list[float]:
        """Return the drives and the parameters in the order of the file."""
        values = [float(drives[name]) for name in self._drives]
        return values + [parameters[name] for name in self.declared.parameters]

    def _arrived(self, given: list[float]) -> list[float]:
        for j, (_, pipe) in self._pipes.items():
            given[j] = pipe[0][1]
        return given

    def settle(self, parameters: Values, drives: Values) -> None:
        self.time_s = 0.0
        self._pipes = {
            j: (delay_s, deque([(0.0, float(drives[name]))]))
            for j, name in enumerate(self._drives)
            if (delay_s := parameters[name + DELAY])
        }
        try:
            self._start(self.given(parameters, drives))
            self.truth(parameters, drives)
        except PlantError as error:
            raise self._named(error) from None

    def advance(self, parameters: Values, drives: Values, seconds: float) -> None:
        """The time is cut where a delayed drive arrives, so dead time is exact."""
        given, start_s = self.given(parameters, drives), self.time_s
        instant, cuts = INSTANT * seconds + 1e-12 * start_s, [0.0]
        for j, (delay_s, pipe) in self._pipes.items():
            if given[j] != pipe[-1][1]:
                pipe.append((start_s + delay_s, given[j]))
            cuts += takewhile(lambda cut: cut < seconds, (at_s - start_s for at_s, _ in pipe))
        cuts = [0.0, *sorted(cut for cut in cuts if instant < cut < seconds - instant), seconds]
        try:
            for begin, end in pairwise(cuts):
                for _, pipe in self._pipes.values():
                    while len(pipe) > 1 and pipe[1][0] <= start_s + begin + instant:
                        pipe.popleft()
                if end - begin > instant:
                    self._move(self._arrived(given), start_s + begin, end - begin)
        except PlantError as error:
            raise self._named(error) from None
        self.time_s += seconds

    def truth(self, parameters: Values, drives: Values) -> dict[str, float]:
        return self._read(self._arrived(self.given(parameters, drives)))

    def _named(self, error: PlantError) -> PlantError:
        file = self.declared.file
        return error if str(error).startswith(file) else PlantError(f"{file}: {error}")

    @abstractmethod
    def _start(self, given: list[float]) -> None: ...

    @abstractmethod
    def _move(self, given: list[float], start_s: float, seconds: float) -> None: ...

    @abstractmethod
    def _read(self, given: list[float]) -> dict[str, float]: ...


def rest_of(system: System, given: list[float]) -> list[float]:
    return find_rest(lambda x: system.rates(0.0, x, given), [*system.declared.states.values()])


class SolvedPlant(OwnPlant):
    """gasctl integrates its equations."""

    system: System

    def __init__(self, system: System) -> None:
        super().__init__(system.declared)
        self.system = system
        self._motion = Motion([*self.declared.states.values()])

    def _start(self, given: list[float]) -> None:
        first = [*self.declared.states.values()]
        self._motion = Motion(rest_of(self.system, given) if self.declared.at_rest else first)

    def _move(self, given: list[float], start_s: float, seconds: float) -> None:
        rates = self.system.rates
        self._motion.advance(lambda time_s, state: rates(time_s, state, given), start_s, seconds)

    def _read(self, given: list[float]) -> dict[str, float]:
        state = self._motion.state
        with np.errstate(all="ignore"):
            outputs = map(float, self.system.outputs(self.time_s, state, given))
        found = dict(zip(self.declared.states, state, strict=True))
        found.update(zip(self.sensors, outputs, strict=True))
        return found
