"""What a plant file declares, and the equations that it gives."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from gasctl_tools.plants.interface import Values

MAX_NAMES = 500  # of each kind
DELAY = ".delay_s"  # after a drive's name, the parameter that is its dead time


@dataclass(frozen=True)
class Declared:
    """The names of a plant, in the file's order."""

    file: str
    states: Values  # each with a first guess of its rest
    inputs: Values  # each with its usual value
    disturbances: Values
    parameters: Values
    outputs: Values  # each with the standard deviation of its noise
    delay_s: Values  # of some inputs and disturbances
    units: Mapping[str, str]  # of some names
    ranges: Mapping[str, tuple[float, float]]
    at_rest: bool = True  # or else it starts at `states`

    @property
    def drives(self) -> dict[str, float]:
        return {**self.inputs, **self.disturbances}


class System(Protocol):
    """dx/dt = rates(t, x, given). `given` has the drives and then the parameters, in order.

    Both functions return finite numbers, or raise PlantError.
    """

    declared: Declared

    def rates(self, time_s: float, state: list[float], given: list[float]) -> Sequence[float]: ...

    def outputs(self, time_s: float, state: list[float], given: list[float]) -> Sequence[float]: ...
