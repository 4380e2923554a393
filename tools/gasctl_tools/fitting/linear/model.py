"""Holds the result of a fit. Times are in seconds, and gains in the units of the log."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.fitting.response import Shape
from gasctl_tools.logs.log import Column, Log

LEAST_SCORE = 0.05  # on held-out data; a model below it explains nothing


@dataclass(frozen=True)
class Estimate:
    """A value and its 95 % confidence interval."""

    value: float
    low: float
    high: float

    @property
    def margin(self) -> float:
        return (self.high - self.low) / 2


@dataclass(frozen=True)
class Path:
    """A transfer function, with the keys of a spec. `damping` comes with one lag."""

    gain: Estimate
    lags_s: tuple[Estimate, ...]  # one or two, the longer first
    delay_s: Estimate
    damping: Estimate | None = None
    integrating: bool = False
    lead_s: float = 0.0

    @property
    def shape(self) -> Shape:
        lags = [lag.value for lag in self.lags_s]
        lag = float(np.prod(lags) ** (1 / len(lags)))
        damping = self.damping.value if self.damping else (len(lags) - 1) * sum(lags) / (2 * lag)
        return Shape(0, lag, self.delay_s.value, damping, self.integrating, bool(self.lead_s))

    def step(self, times_s: Matrix) -> Matrix:
        terms = doubles(self.shape.steps(times_s))
        return doubles([1, self.lead_s][: len(terms)]) @ terms * self.gain.value


@dataclass(frozen=True)
class Pair:
    """What one drive does to one output: the sum of one or two paths, or of a model's modes."""

    paths: tuple[Path, ...]
    gain: Estimate  # of the sum; per second if integrating

    @property
    def integrating(self) -> bool:
        return any(path.integrating for path in self.paths)

    @property
    def delay_s(self) -> float:
        return min(path.delay_s.value for path in self.paths)

    @property
    def settling_s(self) -> float:
        """When the step response is within about 2 % of its end, or of its ramp."""
        return max(path.delay_s.value + 4 * path.shape.decay_s for path in self.paths)

    def step(self, times_s: Matrix) -> Matrix:
        """Return the response to a unit step at time 0."""
        return sum((path.step(times_s) for path in self.paths), np.zeros(len(times_s)))


@dataclass(frozen=True)
class Covariance:
    """That of an output's level at rest, and then of the lasting gains of these drives."""

    drives: tuple[str, ...]
    centre: tuple[float, ...]  # their values at which the level counts
    matrix: Matrix


@dataclass(frozen=True)
class OutputFit:
    """One output's model, and how well it does.

    A score is 1 - |error| / |error without any drive|: 1 is perfect, and 0 explains nothing.
    """

    pairs: Mapping[str, Pair]  # by drive; one without a significant effect is absent
    level: float  # the output at rest with all drives at their means
    rate: float  # per second, at which an integrating output then moves
    noise: float  # the standard deviation of what changes from sample to sample
    score: float
    held_out_score: float
    held_out_parts: int  # the log was cut into so many, and every third was held out in turn
    simulated: Matrix  # at each sample of the log
    notes: tuple[str, ...]
    covariance: Covariance | None = None  # if it has drives, and comes to rest
    warnings: tuple[str, ...] = ()
    unfounded: bool = False  # it scores poorly, and rests on a drive that hardly moved
    coloured: bool = False  # what it leaves is more than white noise
    order: int = 0  # of a state-space model, whose pairs share their poles

    @property
    def usable(self) -> bool:
        return bool(self.pairs) and self.held_out_score >= LEAST_SCORE and not self.unfounded

    @property
    def integrating(self) -> bool:
        return any(pair.integrating for pair in self.pairs.values())

    def lasting(self, drive: str) -> Estimate:
        """Return a drive's gain. Beside one that integrates, one that settles has none."""
        pair = self.pairs.get(drive)
        return pair.gain if pair and pair.integrating == self.integrating else Estimate(0, 0, 0)


@dataclass(frozen=True)
class Pairing:
    """How the inputs share the outputs that they can hold at once."""

    outputs: tuple[str, ...]
    inputs: tuple[str, ...]
    relative_gains: Matrix  # [output, input]
    loops: Mapping[str, str]  # the input suggested for each output
    singular_values: Matrix  # with each input over its range in the log, and rows of length 1

    @property
    def condition(self) -> float:
        return float(self.singular_values[0] / self.singular_values[-1])


@dataclass(frozen=True)
class Identified:
    """A log and its model. The log's `inputs` are the drives: these inputs, then disturbances."""

    log: Log
    inputs: tuple[Column, ...]
    fits: Mapping[str, OutputFit]  # by output
    pairing: Pairing | None  # if any output can be held
    unheld: Mapping[str, str]  # the other outputs, each with the reason
    warnings: tuple[str, ...]
    least_variance: tuple[str, ...] = ()  # the outputs whose covariance goes into the spec

    @property
    def disturbances(self) -> tuple[Column, ...]:
        return self.log.inputs[len(self.inputs) :]

    @property
    def duration_s(self) -> float:
        return self.log.period_s * self.log.samples

    @property
    def notes(self) -> tuple[str, ...]:
        return self.log.notes + tuple(note for fit in self.fits.values() for note in fit.notes)
