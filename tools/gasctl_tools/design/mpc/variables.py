"""An `mpc` block as the designer sees it, with every default filled in.

Weights are per squared engineering unit: a spec's `scale` is already in them.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from gasctl.config import Place
from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.design.models.linear import Frame
from gasctl_tools.design.mpc.curve import Curve
from gasctl_tools.design.mpc.process import Process
from gasctl_tools.design.variables import Bounded, Given, Moved, Variable

Key: TypeAlias = tuple[str, ...]  # its path within the block, like ("inputs", "air", "weight")
GOALS = ("setpoint", "steady")


@dataclass(frozen=True)
class Sampling:
    """How an analyser reports."""

    sample_s: float
    interval: int  # in periods
    age_s: float | None = None  # of a sample when it arrives, if the spec says
    age: int = 0  # in periods
    oldest_s: float = 0.0


@dataclass(frozen=True)
class Input(Moved):
    weight: float
    move_weight: float
    preferred: Given
    preferred_weight: float
    min_flow: float | None
    drift: float = 0.0  # of a load on it
    noise: float = 0.0  # of what it delivers
    price: Given = None
    curve: Curve | None = None

    def changeable(self) -> dict[str, Given]:
        own = {"preferred": self.preferred, "min_flow": self.min_flow, "price": self.price}
        return {**super().changeable(), **own}


@dataclass(frozen=True)
class Output(Bounded):
    setpoint: Given
    setpoint_range: tuple[float, float]
    priority: int | None
    scale: float  # a deviation that costs 1
    weight: float
    limit_weight: float
    noise: float
    drift: float
    start_measured: bool
    measured: bool = True
    sampling: Sampling | None = None
    ramp_per_s: float = 0.0  # in the plant's unit; 0 for none
    price: Given = None
    curve: Curve | None = None

    @property
    def interval(self) -> int:
        """The periods from one measurement to the next."""
        return self.sampling.interval if self.sampling else 1

    def followed(self, key: str) -> str:
        ramped = key == "setpoint" and self.ramp_per_s
        return f"{self.name}.working_setpoint" if ramped else self.source(key)

    @property
    def settable(self) -> tuple[float, float]:
        return self.setpoint_range

    def changeable(self) -> dict[str, Given]:
        return {"setpoint": self.setpoint, **super().changeable(), "price": self.price}


@dataclass(frozen=True)
class Limit(Bounded):
    """A weighted sum of the drives and the outputs, in that order."""

    terms: Matrix
    steady: Given

    def changeable(self) -> dict[str, Given]:
        return {"steady": self.steady, **super().changeable()}


@dataclass(frozen=True)
class Ratio(Variable):
    """A quotient of two weighted sums. Its nominal value is its first setpoint."""

    numerator: Matrix
    denominator: Matrix
    weight: float
    priority: int | None  # among the setpoints; without one, it comes before them all

    def changeable(self) -> dict[str, Given]:
        return {"setpoint": self.nominal}


@dataclass(frozen=True)
class Covariance:
    """How well an output's steady state is known: its variance is |root [1; drives]|^2."""

    output: Output
    drives: tuple[str, ...]  # those that the spec names
    root: Matrix
    weight: float

    @property
    def name(self) -> str:
        return self.output.name


@dataclass(frozen=True)
class MpcSpec:
    place: Place
    format: int  # of the spec
    period_s: float
    step_ticks: tuple[int, ...]  # the length of each prediction step
    moves: int
    riccati: bool
    constrained: bool  # whether the plan knows the limits
    singular_values: int | None  # how many the plan keeps
    bias_feedback: bool  # in place of a Kalman gain
    inputs: tuple[Input, ...]
    disturbances: tuple[Variable, ...]
    outputs: tuple[Output, ...]
    limits: tuple[Limit, ...]
    ratios: tuple[Ratio, ...]
    state_weights: Matrix
    state_noise: Matrix
    frame: Frame
    process: Process
    effect: Matrix  # [output, input]: the most that a unit step does
    robustness: float  # the largest sensitivity peak that the tuner may choose
    covariances: tuple[Covariance, ...] = ()
    unset: frozenset[Key] = frozenset()  # left to the tuner; until then, their values are stand-ins

    @property
    def drives(self) -> tuple[Variable, ...]:
        return self.inputs + self.disturbances

    @property
    def quantities(self) -> tuple[Bounded, ...]:
        """All that has a target, in the order of the core."""
        return self.inputs + self.outputs + self.limits

    @property
    def limited_outputs(self) -> list[int]:
        return [i for i, output in enumerate(self.outputs) if output.limited]

    @cached_property
    def curves(self) -> dict[str, Curve]:
        items: tuple[Input | Output, ...] = (*self.inputs, *self.outputs)
        return {item.name: item.curve for item in items if item.curve}

    def effect_of(self, name: str, value: float) -> float:
        """Return a variable's value in the units of the model."""
        return self.curves[name](value) if name in self.curves else value

    @property
    def unmeasured(self) -> list[int]:
        return [i for i, output in enumerate(self.outputs) if not output.measured]

    @property
    def analysers(self) -> list[int]:
        """The outputs that are sampled, the quickest first."""
        found = (i for i, output in enumerate(self.outputs) if output.sampling)
        return sorted(found, key=lambda i: self.outputs[i].interval)

    @property
    def sparse(self) -> list[int]:
        """The outputs that are not measured in every period."""
        return [*self.unmeasured, *self.analysers]

    @cached_property
    def quantity_terms(self) -> Matrix:
        """Each quantity as a weighted sum of the drives and the outputs."""
        own = np.eye(len(self.drives) + len(self.outputs))
        sums = [limit.terms for limit in self.limits]
        return np.vstack([own[: len(self.inputs)], own[len(self.drives) :], *sums])

    @cached_property
    def input_reach(self) -> Matrix:
        return doubles([item.reach for item in self.inputs])
