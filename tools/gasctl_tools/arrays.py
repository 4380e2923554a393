"""The arrays of numbers that all parts of the workstation pass around."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Matrix: TypeAlias = NDArray[np.float64]
Response: TypeAlias = NDArray[np.complex128]  # at each of some frequencies, on the first axis


def doubles(values: ArrayLike) -> Matrix:
    return np.asarray(values, dtype=np.float64)


def solve(gram: Matrix, right: Matrix, ridge: float = 1e-12) -> Matrix:
    """Solve normal equations whose unknowns may have any units, or be undetermined."""
    return doubles(np.linalg.solve(gram + np.diag(ridge * np.abs(np.diag(gram)) + 1e-50), right))
