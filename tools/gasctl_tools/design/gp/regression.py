"""Regression with a squared-exponential kernel (Stanger and others 2024, IEEE Access)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy  # which loads a part only when that is used
from scipy import linalg

from gasctl_tools.arrays import Matrix, doubles


def kernel(a: Matrix, b: Matrix, lengths: Matrix) -> Matrix:
    """Return the correlation of each row of a with each row of b."""
    return doubles(
        np.exp(-0.5 * scipy.spatial.distance.cdist(a / lengths, b / lengths, "sqeuclidean"))
    )


@dataclass(frozen=True)
class Map:
    """The steady output over the drives. `points` has a row for each of the `values`."""

    points: Matrix
    values: Matrix
    mean: float
    amplitude: float
    scatter: float
    lengths: Matrix

    @cached_property
    def factor(self) -> Matrix:
        """The lower Cholesky factor of the values' covariance, over amplitude²."""
        noise = (self.scatter / self.amplitude) ** 2 * np.eye(len(self.values))
        return doubles(np.linalg.cholesky(kernel(self.points, self.points, self.lengths) + noise))

    @cached_property
    def weights(self) -> Matrix:
        """What each point's correlation adds to the mean."""
        return doubles(linalg.cho_solve((self.factor, True), self.values - self.mean))

    def predict(self, at: Matrix) -> tuple[Matrix, Matrix]:
        """Return the mean and the variance at each row. The variance includes the scatter."""
        near = kernel(self.points, at, self.lengths)
        known = (linalg.solve_triangular(self.factor, near, lower=True) ** 2).sum(axis=0)
        return self.mean + self.weights @ near, self.amplitude**2 * (1 - known) + self.scatter**2
