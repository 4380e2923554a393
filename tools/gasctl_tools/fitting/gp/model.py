"""Holds the fitted map and lag of a plant."""

from __future__ import annotations

from dataclasses import dataclass

from gasctl_tools.arrays import Matrix
from gasctl_tools.design.gp.regression import Map
from gasctl_tools.fitting.gp.collinearity import ConstantSum
from gasctl_tools.fitting.gp.dynamics import Dynamics
from gasctl_tools.fitting.gp.periods import Period
from gasctl_tools.fitting.gp.validation import Trial
from gasctl_tools.logs.log import Column, Log


@dataclass(frozen=True)
class Simulation:
    """The model's output from the drives alone. A long log gives means of several samples."""

    times_s: Matrix
    values: Matrix
    error: float  # root mean square, without the sensor's noise


@dataclass(frozen=True)
class Mapped:
    log: Log
    inputs: int  # so many of the log's drives are inputs; the others are disturbances
    periods: tuple[Period, ...]  # one for each of the map's points
    map: Map
    shared_length: bool
    constant_sums: tuple[ConstantSum, ...]
    dynamics: Dynamics
    noise: float
    one_out: Trial
    parts_out: Trial
    simulation: Simulation
    notes: tuple[str, ...]

    @property
    def output(self) -> Column:
        return self.log.outputs[0]
