"""What the fits count as a small move, a good score, and enough digits."""

from __future__ import annotations

import numpy as np

SMALL_MOVE = 0.02  # of an input's mean
GOOD_SCORE = 0.5


def rounded(value: float, span: float) -> float:
    """Round to between a thousandth and a ten-thousandth of a span."""
    return round(float(value), 3 - int(np.floor(np.log10(span)))) + 0.0
