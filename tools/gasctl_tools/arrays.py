"""The arrays of numbers that all parts of the workstation pass around."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Matrix: TypeAlias = NDArray[np.float64]
Response: TypeAlias = NDArray[np.complex128]  # at each of some frequencies, on the first axis


def doubles(values: ArrayLike) -> Matrix:
    return np.asarray(values, dtype=np.float64)
