"""A `pid` block as the designer sees it, with every default filled in."""

from __future__ import annotations

from dataclasses import dataclass

from gasctl.config import Place
from gasctl_tools.design.models.linear import Model
from gasctl_tools.design.variables import Bounded, Given, Moved, Variable


@dataclass(frozen=True)
class Input(Moved):
    split: tuple[float, float] | None  # the positions at which it is at its min and its max


@dataclass(frozen=True)
class Output(Bounded):
    """A measurement with the tuning of its loops: one for the setpoint, and one for each limit."""

    setpoint: Given
    gain: float
    integral_s: float
    derivative_s: float
    filter_s: float
    smoothing_s: float
    setpoint_weight: float
    priority: int

    def changeable(self) -> dict[str, Given]:
        return {"setpoint": self.setpoint, **super().changeable()}


@dataclass(frozen=True)
class Disturbance(Variable):
    gain: float
    lead_s: float
    lag_s: float


@dataclass(frozen=True)
class Ratio(Variable):
    """(factor * subject + numerator . disturbances) / (denominator . disturbances)."""

    subject: str
    factor: float
    numerator: tuple[float, ...]
    denominator: tuple[float, ...]

    def changeable(self) -> dict[str, Given]:
        return {"setpoint": self.nominal}


@dataclass(frozen=True)
class PidSpec:
    place: Place
    period_s: float
    inputs: tuple[Input, ...]
    disturbances: tuple[Disturbance, ...]
    outputs: tuple[Output, ...]
    ratio: Ratio | None
    main: Output | None  # the one that is held at a setpoint
    model: Model | None  # from the input and the disturbances to the outputs
