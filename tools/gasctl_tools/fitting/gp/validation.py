"""Tries a map on points that it has not seen."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.design.gp.regression import Map
from gasctl_tools.fitting.gp.likelihood import Fitted, Training

FOLDS = 5
REFIT_ITERATIONS = 20
BAND = 1.96  # standard deviations that should hold 95 % of the points


@dataclass(frozen=True)
class Trial:
    """What was measured at each point, and what the map said without it."""

    values: Matrix
    predicted: Matrix
    deviations: Matrix

    @property
    def error(self) -> float:
        return math.sqrt(np.mean((self.values - self.predicted) ** 2))

    @property
    def score(self) -> float:
        return 1 - self.error / float(self.values.std())

    @property
    def surprises(self) -> Matrix:
        """Each error in its own standard deviations."""
        return doubles(np.abs(self.values - self.predicted) / self.deviations)

    @property
    def inside(self) -> int:
        return int(np.count_nonzero(self.surprises <= BAND))


def leave_one_out(found: Map) -> Trial:
    """Predict each point from all the others, in closed form."""
    precision = np.diag(linalg.cho_solve((found.factor, True), np.eye(len(found.values))))
    predicted = found.values - found.weights / precision
    return Trial(found.values, predicted, found.amplitude / np.sqrt(precision))


def leave_parts_out(training: Training, fitted: Fitted) -> Trial:
    """Predict each fifth of the log from the rest, with the hyperparameters fitted anew.

    This is the test of the uncertainty. Leaving one out all but passes it by construction, since
    the scatter was fitted to those very errors.
    """
    parts = []
    for held in np.array_split(np.arange(len(training.values)), FOLDS):
        points, values = (np.delete(a, held, axis=0) for a in (training.points, training.values))
        rest = replace(training, points=points, values=values)
        refitted = rest.climb([rest.start_at(fitted)], REFIT_ITERATIONS)
        parts.append(refitted.map.predict(training.points[held]))
    predicted, variance = np.hstack(parts)
    return Trial(training.values, predicted, np.sqrt(variance))
