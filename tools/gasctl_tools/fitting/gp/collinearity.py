"""Finds the sums of drives that hardly changed, such as a constant total air."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from gasctl_tools.arrays import Matrix, doubles

# How little a sum varies, in standard deviations of its drives, if it hardly changed or stood still
TIED, RIGID = 0.2, 0.1
PART = 0.15  # a drive with a smaller part in a sum is left out of it
ROOM = 0.01  # of the largest term's span, to each side of what the log has seen


@dataclass(frozen=True)
class ConstantSum:
    """`terms @ drives` stayed between `low` and `high`."""

    terms: Matrix
    low: float
    high: float
    rigid: bool


def find_ties(points: Matrix) -> list[ConstantSum]:
    """Return independent sums. Each has a drive that is in none of the others."""
    deviations = points.std(axis=0)
    scaled = (points - points.mean(axis=0)) / deviations
    variances, directions = np.linalg.eigh(scaled.T @ scaled / len(points))
    still = directions[:, variances < TIED**2].T
    if not len(still):
        return []
    own = linalg.qr(still, pivoting=True)[2][: len(still)]
    constant_sums = []
    for j, row in zip(own, np.linalg.solve(still[:, own], still), strict=True):
        others = [k for k in np.flatnonzero(np.abs(row) >= PART) if k != j]
        terms = np.eye(len(row))[j]
        terms[others] = -np.linalg.lstsq(scaled[:, others], scaled[:, j])[0]
        terms /= deviations
        terms /= terms[np.flatnonzero(terms)[0]]
        whole = np.abs(np.abs(terms) - 1) < 0.03
        terms = np.where(whole, np.sign(terms), doubles([f"{term:.3g}" for term in terms]))
        sums, room = points @ terms, ROOM * np.max(np.abs(terms) * np.ptp(points, axis=0))
        rigid = bool(sums.std() < RIGID * np.linalg.norm(terms * deviations))
        constant_sums.append(
            ConstantSum(terms, float(sums.min() - room), float(sums.max() + room), rigid)
        )
    return constant_sums
