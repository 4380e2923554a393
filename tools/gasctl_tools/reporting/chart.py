"""What all charts share: the look of each kind of line, the caption, and which points to draw.

Keep users' text out of a figure. It goes into the fields of a `Chart`, which the page escapes.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gasctl_tools.arrays import Matrix

MAX_POINTS = 1200
HELD = {"drawstyle": "steps-post"}
STYLES: dict[str, dict[str, Any]] = {
    "measured": {"color": "#c9ced4", "linewidth": 0.7},
    "true": {"color": "#14213d", "linewidth": 1.3},
    "value": {"color": "#14213d", "linewidth": 1.1},
    "move": {"color": "#14213d", "linewidth": 1.1, **HELD},
    "delivered": {"color": "#e08e0b", "linewidth": 1.0, **HELD},
    "estimate": {"color": "#e08e0b", "linewidth": 1.2, "linestyle": "--"},
    "setpoint": {"color": "#1f8fd6", "linewidth": 1.2, "linestyle": "--", **HELD},
    "target": {"color": "#7fb8dd", "linewidth": 0.9, **HELD},
    "limit": {"color": "#c0392b", "linewidth": 1.0, "linestyle": ":", **HELD},
}


@dataclass(frozen=True)
class Chart:
    """A figure and its caption. `key` is a legend in users' words: a colour and a text each."""

    name: str
    label: str
    unit: str
    svg: str
    key: Sequence[tuple[str, str]] = ()


def thinned(values: Matrix) -> NDArray[np.int_]:
    """Return the positions to draw: each stretch's lowest and highest, so no peak is lost."""
    if len(values) <= MAX_POINTS:
        return np.arange(len(values))
    size = -(-2 * len(values) // MAX_POINTS)
    values = np.where(np.isnan(values), np.nanmean(values), values)
    stretches = np.pad(values, (0, -len(values) % size), mode="edge").reshape(-1, size)
    starts = np.arange(len(stretches)) * size
    ends = [0, len(values) - 1]
    return np.unique(np.r_[starts + stretches.argmin(1), starts + stretches.argmax(1), ends])
