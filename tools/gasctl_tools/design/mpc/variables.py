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
from gasctl_tools.design.mpc.process import Process
from gasctl_tools.design.variables import Bounded, Given, Moved, Variable

Key: TypeAlias = tuple[str, ...]  # its path within the block, like ("inputs", "air", "weight")


@dataclass(frozen=True)
class Input(Moved):
    weight: float
    move_weight: float
    preferred: Given
    preferred_weight: float
    min_flow: float | None
    drift: float = 0.0  # of a load on it
    noise: float = 0.0  # of what it delivers

    def changeable(self) -> dict[str, Given]:
        return {**super().changeable(), "preferred": self.preferred, "min_flow": self.min_flow}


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
    def quantity_terms(self) -> Matrix:
        """Each quantity as a weighted sum of the drives and the outputs."""
        own = np.eye(len(self.drives) + len(self.outputs))
        sums = [limit.terms for limit in self.limits]
        return np.vstack([own[: len(self.inputs)], own[len(self.drives) :], *sums])

    @cached_property
    def input_reach(self) -> Matrix:
        return doubles([item.reach for item in self.inputs])
