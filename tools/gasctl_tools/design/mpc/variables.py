"""An `mpc` block as the designer sees it, with every default filled in.

Weights are per squared engineering unit: a spec's `scale` is already in them.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gasctl.config import Place
from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.design.mpc.process import Process
from gasctl_tools.design.variables import Bounded, Given, Moved, Variable


@dataclass(frozen=True)
class Input(Moved):
    weight: float
    move_weight: float
    preferred: Given
    preferred_weight: float
    min_flow: float | None

    def changeable(self) -> dict[str, Given]:
        return {**super().changeable(), "preferred": self.preferred, "min_flow": self.min_flow}


@dataclass(frozen=True)
class Output(Bounded):
    setpoint: Given
    setpoint_range: tuple[float, float]
    priority: int | None
    weight: float
    limit_weight: float
    noise: float
    drift: float
    start_measured: bool

    @property
    def settable(self) -> tuple[float, float]:
        return self.setpoint_range

    def changeable(self) -> dict[str, Given]:
        return {"setpoint": self.setpoint, **super().changeable()}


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

    def changeable(self) -> dict[str, Given]:
        return {"setpoint": self.nominal}


@dataclass(frozen=True)
class Covariance:
    """How well an output's steady state is known: its variance is |root [1; drives]|^2."""

    output: Output
    drives: tuple[str, ...]  # those that the spec names
    root: Matrix
    weight: float


@dataclass(frozen=True)
class MpcSpec:
    place: Place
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
    process: Process
    covariances: tuple[Covariance, ...] = ()

    @property
    def drives(self) -> tuple[Variable, ...]:
        return self.inputs + self.disturbances

    @property
    def quantities(self) -> tuple[Bounded, ...]:
        """All that has a target, in the order of the core."""
        return self.inputs + self.outputs + self.limits

    @cached_property
    def quantity_terms(self) -> Matrix:
        """Each quantity as a weighted sum of the drives and the outputs."""
        own = np.eye(len(self.drives) + len(self.outputs))
        sums = [limit.terms for limit in self.limits]
        return np.vstack([own[: len(self.inputs)], own[len(self.drives) :], *sums])

    @cached_property
    def input_reach(self) -> Matrix:
        return doubles([item.reach for item in self.inputs])
