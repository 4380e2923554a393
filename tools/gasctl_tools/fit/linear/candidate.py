"""Fits one output's paths together with a model of its noise."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from gasctl_tools.arrays import Matrix
from gasctl_tools.fit.excerpt import Excerpt
from gasctl_tools.fit.noise import Noise, estimate_noise, inflation
from gasctl_tools.fit.regression import Regression, Shapes, Solution, background, solve


@dataclass(frozen=True)
class Candidate:
    regression: Regression
    solution: Solution
    unsettled: bool  # the plant was not at rest when a stretch began

    @property
    def shapes(self) -> Shapes:
        return self.solution.shapes

    @property
    def parameters(self) -> int:
        excerpt = self.regression.excerpt
        start = background(excerpt, excerpt.stretches[0], self.shapes, self.unsettled)
        # A ramp is not counted: where the log cannot tell, the integrator is the safer model.
        ramp = any(shape.integrating for shape in self.shapes)
        return count(self.shapes) + (len(start) - ramp) * len(excerpt.stretches)

    @property
    def inflation(self) -> float:
        return inflation(self.solution.error, self.regression.floor_variance)

    def beats(self, other: Candidate) -> bool:
        """Compare by Schwarz's criterion, with correlated samples counting as fewer."""
        extra, samples = self.parameters - other.parameters, self.regression.samples
        larger = self if extra > 0 else other
        if larger.parameters > samples / 3:
            return extra < 0
        gained = samples * math.log(other.solution.cost / self.solution.cost) / larger.inflation
        return gained > (extra * math.log(samples) or 1.0)


def count(shapes: Shapes) -> int:
    """Return the number of parameters."""
    return sum(4 if shape.damping else 3 for shape in shapes)


def unexplained(excerpt: Excerpt, found: Solution, unsettled: bool) -> list[Matrix]:
    """Return the plain output error of each stretch, where it was measured."""
    errors = []
    for stretch in excerpt.stretches:
        error = stretch.output - np.nanmean(stretch.output)
        for gain, shape in zip(found.gains, found.shapes, strict=True):
            error -= gain * excerpt.respond(shape, stretch)
        error = error[stretch.measured]
        rows = background(excerpt, stretch, found.shapes, unsettled)[:, stretch.measured]
        errors.append(error - solve(rows @ rows.T, rows @ error) @ rows)
    return errors


def refine(
    excerpt: Excerpt, shapes: Shapes, noise: Noise, unsettled: bool, rounds: int = 2
) -> Candidate:
    """Fit the paths and the noise in turn."""
    regression = Regression(excerpt, noise, shapes, unsettled)
    for _ in range(rounds):
        found = regression.best(shapes)
        before, shapes = noise, found.shapes
        noise = estimate_noise(unexplained(excerpt, found, unsettled), excerpt.floor)
        if noise == before and not unsettled:
            return Candidate(regression, found, unsettled)
        regression = Regression(excerpt, noise, shapes, unsettled)
    return Candidate(regression, regression.at(shapes), unsettled)
