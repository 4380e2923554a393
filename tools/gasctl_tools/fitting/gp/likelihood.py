"""Finds a Gaussian process's hyperparameters by marginal likelihood.

This is (9) in Stanger and others (2024, IEEE Access):

    -log p = ½ yᵀC⁻¹y + ½ log|C| + N/2 log 2π,   C = amplitude² K + scatter² I
    its derivative = ½ tr((C⁻¹ - ααᵀ) ∂C),       α = C⁻¹y

The search runs on the logarithms of amplitude, scatter and lengths, with the values scaled to a
standard deviation of 1 and each drive to a span of 1.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize

from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.design.gp.regression import Map, kernel

# A plane is likeliest with an endless amplitude and length. These ends keep C well conditioned.
AMPLITUDES = (0.05, 10.0)
SCATTERS = (0.002, 2.0)
LENGTHS = (0.05, 30.0)
STARTS = ((1.0, 0.1, 0.5), (3.0, 0.03, 2.0), (1.0, 0.5, 1.0), (1.0, 0.1, 0.15))
SEPARATE_STARTS = 3  # beside the best shared length
POINTS_PER_LENGTH = 5


def misfit(x: Matrix, points: Matrix, values: Matrix) -> tuple[float, Matrix]:
    """Return -log p and its gradient. `x` ends with one length for all drives, or one for each."""
    amplitude, scatter, lengths = math.exp(x[0]), math.exp(x[1]), np.exp(x[2:])
    signal, identity = amplitude**2 * kernel(points, points, lengths), np.eye(len(values))
    factor = linalg.cho_factor(signal + scatter**2 * identity, lower=True)
    alpha = linalg.cho_solve(factor, values)
    inverse = np.tril(linalg.lapack.dpotri(factor[0], lower=True)[0])
    slack = inverse + np.tril(inverse, -1).T - np.outer(alpha, alpha)
    weighted, z = slack * signal, points / lengths
    # Σ wᵢⱼ (zᵢ - zⱼ)² / 2 for each drive, without an array of all differences
    by_length = weighted.sum(axis=1) @ z**2 - ((weighted @ z) * z).sum(axis=0)
    by_length = by_length.reshape(len(lengths), -1).sum(axis=1)
    cost = (values @ alpha + len(values) * math.log(2 * math.pi)) / 2
    cost += np.log(np.diag(factor[0])).sum()
    return float(cost), doubles([weighted.sum(), scatter**2 * np.trace(slack), *by_length])


@dataclass(frozen=True)
class Fitted:
    map: Map
    shared: bool  # whether all lengths are the same share of their drives' spans
    log_likelihood: float


@dataclass(frozen=True)
class Training:
    """Steady points. No scatter below `least_scatter`, the error of their means, is believed."""

    points: Matrix
    values: Matrix
    spans: Matrix
    least_scatter: float

    @property
    def spread(self) -> float:
        return max(float(self.values.std()), self.least_scatter)

    def climb(self, starts: Sequence[Matrix], iterations: int = 200) -> Fitted:
        """Return the likeliest map that the search finds from any of the starts."""
        mean, spread = float(self.values.mean()), self.spread
        scaled = (
            (self.points - self.points.mean(axis=0)) / self.spans,
            (self.values - mean) / spread,
        )
        scatters = (max(SCATTERS[0], self.least_scatter / spread), SCATTERS[1])
        ends = np.log([AMPLITUDES, scatters, *[LENGTHS] * (len(starts[0]) - 2)])
        found = [
            optimize.minimize(
                misfit,
                np.clip(np.log(start), ends[:, 0], ends[:, 1]),
                args=scaled,
                jac=True,
                method="L-BFGS-B",
                bounds=optimize.Bounds(ends[:, 0], ends[:, 1]),
                options={"maxiter": iterations, "ftol": 1e-7},
            )
            for start in starts
        ]
        best = min(found, key=lambda result: float(result.fun))
        amplitude, scatter = (spread * math.exp(x) for x in best.x[:2])
        lengths = np.exp(best.x[2:]) * self.spans
        return Fitted(
            Map(self.points, self.values, mean, amplitude, scatter, lengths),
            len(best.x) == 3,
            -float(best.fun) - len(self.values) * math.log(spread),
        )

    def start_at(self, fitted: Fitted) -> Matrix:
        found = fitted.map
        lengths = (found.lengths / self.spans)[: 1 if fitted.shared else None]
        return doubles([found.amplitude / self.spread, found.scatter / self.spread, *lengths])


def fit_shared(training: Training) -> Fitted:
    return training.climb([doubles(start) for start in STARTS])


def fit_separate(training: Training, shared: Fitted) -> Fitted:
    drives, random = len(training.spans), np.random.default_rng(0)
    amplitude, scatter, length = training.start_at(shared)
    factors = [np.ones(drives), *np.exp(random.normal(size=(SEPARATE_STARTS, drives)))]
    return training.climb([doubles([amplitude, scatter, *(length * f)]) for f in factors])


def fit_map(training: Training, separable: bool) -> Fitted:
    """Give each drive its own length only if the points bear that out, by Schwarz's criterion.

    A long length claims that a drive has no effect, and that the map is sure of it. Few points, or
    drives that are not `separable`, can suggest that by chance.
    """
    (count, drives), shared = training.points.shape, fit_shared(training)
    if drives == 1 or not separable or count < POINTS_PER_LENGTH * drives:
        return shared
    separate = fit_separate(training, shared)
    gain = separate.log_likelihood - shared.log_likelihood
    return separate if gain > (drives - 1) / 2 * math.log(count) else shared
