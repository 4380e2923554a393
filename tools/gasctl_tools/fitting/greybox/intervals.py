"""Finds the confidence intervals of a fit whose errors are not white.

The covariance is the sandwich H⁻¹ (J' S J + I) H⁻¹ with H = J'J + I, where J are the slopes, S is
the covariance of the errors, and I stands for the priors. A cosine transform makes S nearly
diagonal, so it is estimated in bands of frequency, across the outputs. A fit hides the errors that
look like its own slopes; each is therefore scaled up by its leverage, as a jackknife would. The
slowest bands have few terms, which Student's t with Satterthwaite's degrees of freedom allows for.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.fft import dct
from scipy.special import stdtrit

from gasctl_tools.arrays import Matrix
from gasctl_tools.fitting.greybox.estimate import Problem, standard
from gasctl_tools.fitting.greybox.unknowns import Unknown
from gasctl_tools.plants.interface import Values

NARROWEST_BAND = 8


@dataclass(frozen=True)
class Uncertainty:
    """The covariance in the unknowns' spreads: each band's part and degrees of freedom."""

    parts: Matrix
    freedom: Matrix

    def half_width(self, gradient: Matrix) -> float:
        """Return half the 95 % interval of something with this gradient."""
        variances = np.maximum(self.parts @ gradient @ gradient, 1e-300)
        total = variances.sum()
        freedom = 1 / np.sum((variances / total) ** 2 / self.freedom)
        return float(stdtrit(freedom, 0.975) * np.sqrt(total))


def uncertainty(
    problem: Problem,
    values: Values,
    free: Sequence[Unknown],
    noise: Matrix,
    stretches: Sequence[slice],
) -> Uncertainty:
    slopes = problem.slopes(values, free, noise)
    errors = problem.errors(values) / noise[:, None]
    errors = np.nan_to_num(errors) / np.mean(~np.isnan(errors), axis=1, keepdims=True)
    for stretch in stretches:
        for array in (errors, *slopes):
            array[:, stretch] = dct(array[:, stretch], norm="ortho")
    lengths = [stretch.stop - stretch.start for stretch in stretches]
    order = np.argsort(np.concatenate([(np.arange(n) + 0.5) / n for n in lengths]))
    rows = slopes.reshape(len(free), -1)
    inverse = np.linalg.inv(rows @ rows.T + np.eye(len(free)))
    parts, freedom, first = [inverse @ inverse], [1e9], 0
    while first < len(order):
        size = max(NARROWEST_BAND, first // 2)
        band = order[first : first + size if first + 2 * size <= len(order) else None]
        first += len(band)
        own = slopes[:, :, band]
        pull = np.tensordot(inverse, own, 1)
        left = np.maximum(1 - np.sum(pull * own, axis=0), 0.02)
        scaled = errors[:, band] / np.sqrt(np.mean(left**2, axis=1, keepdims=True))
        spectrum = scaled @ scaled.T / len(band)
        parts.append(np.tensordot(pull, spectrum @ pull, ([1, 2], [1, 2])))
        freedom.append(max(float(left.sum(axis=1).min()), 2.0))
    return Uncertainty(np.array(parts), np.array(freedom))


def untold(free: Sequence[Unknown], values: Values, found: Uncertainty) -> list[str]:
    """Return the unknowns that may as well keep their prior, the vaguest first.

    Holding one may settle others, so each is judged given those before it. One whose prior the
    log rules out stays fitted, however wide its interval.
    """
    covariance = found.parts.sum(axis=0)
    at = np.array([standard(u, values[u.name]) for u in free])
    coarse = np.array([u.coarse / u.spread for u in free])
    factor = np.array([found.half_width(row) for row in np.eye(len(free))])
    factor /= np.sqrt(np.diag(covariance))
    held: list[int] = []
    while True:
        widths = factor * np.sqrt(np.maximum(np.diag(covariance), 0))
        vagueness = np.where(np.abs(at) <= widths, widths / coarse, 0)
        vagueness[held] = 0
        if vagueness[i := int(vagueness.argmax())] <= 1:
            return [free[k].name for k in held]
        held.append(i)
        gain = covariance[i] / covariance[i, i]
        at, covariance = at - gain * at[i], covariance - np.outer(gain, covariance[i])
