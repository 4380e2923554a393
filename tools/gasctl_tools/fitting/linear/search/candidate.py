"""Fits one output's paths together with a model of its noise, and compares such fits."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gasctl_tools.arrays import Matrix
from gasctl_tools.fitting.excerpt import Excerpt
from gasctl_tools.fitting.linear.search.noise import Noise, estimate_noise, inflation
from gasctl_tools.fitting.linear.search.regression import (
    Regression,
    Shapes,
    Solution,
    owners,
    terms,
)
from gasctl_tools.fitting.response import COLD, Shape

STRIKING = 25.0  # chi-square, beyond the penalty, for the best of many explanations
TREND = 2  # counts as so many parameters, since it can take the place of a slow response
CORRELATED = 1.5  # if so many whitened errors count as one, the model lacks something
PER_STATE = 7.0  # chi-square that each unknown of a start must earn
SLOW = 6.0  # the same for each factor e of a lag beyond a quarter of the log
MIXED = 6.0  # the same for an output that integrates some drives and not others
LATE = 4.0  # the same for each factor e of a dead time beyond the lags
VERY_LATE = 15.0, 0.03  # and beyond a thirtieth of the log, with more for each sample


def lateness(shape: Shape, excerpt: Excerpt, worth: float) -> float:
    """Return the chi-square that a path's dead time must earn, with `worth` samples."""
    lags = shape.delay_s / (2 * shape.lag_s + 3 * excerpt.step_s)
    part = shape.delay_s / (excerpt.duration_s / 30 + 3 * excerpt.step_s)
    return LATE * math.log1p(lags) + (VERY_LATE[0] + VERY_LATE[1] * worth) * math.log(max(part, 1))


@dataclass(frozen=True)
class Candidate:
    regression: Regression
    solution: Solution

    @property
    def excerpt(self) -> Excerpt:
        return self.regression.excerpt

    @property
    def shapes(self) -> Shapes:
        return self.solution.shapes

    @property
    def order(self) -> int:
        """That of a state-space model, and 0 for pairs."""
        return sum({s.mode: 1 + bool(s.damping) for s in self.shapes if s.mode}.values())

    @cached_property
    def parameters(self) -> int:
        """Those of the paths and trends. An integrator's ramp is free: it is the safer model."""
        trends = TREND * self.regression.trend * len(self.excerpt.stretches)
        return len(owners(self.shapes).T) + sum(1 + s.lead for s in self.shapes) + trends

    @cached_property
    def inflation(self) -> float:
        return inflation(self.solution.error, self.regression.floor_variance)

    @cached_property
    def rest(self) -> Regression:
        """The problem of what it leaves, with its own parameters free to move a little."""
        slopes = self.regression.slopes(self.solution)
        return self.regression.without(np.vstack([self.solution.rows, slopes]))

    def penalty(self, worth: float) -> float:
        """Return Schwarz's, and what late paths and unknown starts cost, with `worth` samples."""
        excerpt, total = self.excerpt, self.parameters * math.log(self.regression.samples)
        total += MIXED * (len({self.solution.integrates(s.drive) for s in self.shapes}) > 1)
        for shape in self.shapes:
            total += lateness(shape, excerpt, worth)
            total += SLOW * math.log(max(4 * shape.decay_s / excerpt.duration_s, 1.0))
            total += (
                PER_STATE * (shape.unknowns + (shape.start == COLD) / 3) * len(excerpt.stretches)
            )
        return total

    def advantage(self, other: Candidate) -> float:
        """Return by how much chi-square this one is better. Correlated samples count as fewer."""
        larger, samples = max(self, other, key=lambda c: c.parameters), self.regression.samples
        if larger.parameters > samples / 3 and self.parameters != other.parameters:
            return math.inf * (other.parameters - self.parameters)
        worth = samples / larger.inflation
        gained = worth * math.log(other.solution.cost / self.solution.cost)
        return gained - self.penalty(worth) + other.penalty(worth)

    def unexplained(self) -> list[Matrix]:
        """Return the plain output error of each stretch, where it was measured."""
        plain, found = Regression(self.excerpt, Noise(), self.regression.trend), self.solution
        simulated = np.zeros(self.excerpt.rows)
        for shape, weights in zip(found.shapes, found.weights, strict=True):
            simulated += weights @ terms(self.excerpt, shape)
        ends = np.cumsum([basis.shape[1] for basis in plain.backgrounds])[:-1]
        return np.split(plain.output - plain.weighted(simulated[None])[0], ends)


def refine(regression: Regression, shapes: Shapes, rounds: int = 2, steps: int = 25) -> Candidate:
    """Fit the paths and the noise in turn."""
    excerpt = regression.excerpt
    for _ in range(rounds):
        found = Candidate(regression, regression.best(shapes, steps))
        if regression.noise.chosen:
            return found
        shapes, noise = found.shapes, estimate_noise(found.unexplained(), excerpt.floor)
        if noise == regression.noise:
            return found
        regression = Regression(excerpt, noise, regression.trend)
    return Candidate(regression, regression.at(shapes))


def with_its_noise(found: Candidate) -> Candidate:
    """Return the same shapes, weighted for the noise that they leave."""
    noise = estimate_noise(found.unexplained(), found.excerpt.floor)
    regression = Regression(found.excerpt, noise, found.regression.trend)
    return Candidate(regression, regression.at(found.shapes))
