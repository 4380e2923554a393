"""Gives all charts one look, and turns a figure into SVG.

Keep users' text out of a figure. It goes into the fields of a `Chart`, which the page escapes.
"""

from __future__ import annotations

import io
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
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


def time_unit(duration_s: float) -> tuple[str, float]:
    """Return the unit that suits a run's time axis, and its length in seconds."""
    return ("h", 3600) if duration_s >= 10800 else ("min", 60) if duration_s >= 300 else ("s", 1)


def thinned(values: Matrix) -> NDArray[np.int_]:
    """Return the positions to draw: each stretch's lowest and highest, so no peak is lost."""
    if len(values) <= MAX_POINTS:
        return np.arange(len(values))
    size = -(-2 * len(values) // MAX_POINTS)
    values = np.where(np.isnan(values), np.nanmean(values), values)
    stretches = np.pad(values, (0, -len(values) % size), mode="edge").reshape(-1, size)
    starts = np.arange(len(stretches)) * size
    ends = [0, len(values) - 1]
    return np.unique([*(starts + stretches.argmin(1)), *(starts + stretches.argmax(1)), *ends])


def styled_axes(x_label: str, log: bool = False, size: tuple[float, float] = (6.0, 2.3)) -> Axes:
    """Return the axes of a new figure, whose size is in inches."""
    width, height = size
    figure = Figure(figsize=size)
    figure.subplots_adjust(0.6 / width, 0.437 / height, 1 - 0.21 / width, 1 - 0.253 / height)
    axes = figure.add_subplot(yscale="log" if log else "linear")
    axes.set_xlabel(x_label, fontsize=8, labelpad=2)
    axes.tick_params(which="both", labelsize=8)
    axes.spines[["top", "right"]].set_visible(False)
    if not log:
        axes.ticklabel_format(axis="y", useOffset=False)
    return axes


def add_legend(axes: Axes, handles: Mapping[str, Artist]) -> None:
    """Name the lines above the axes, if there are several."""
    if len(handles) > 1:
        place: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 0.97)}
        axes.legend(handles.values(), handles, ncols=5, fontsize=8, frameon=False, **place)


def to_svg(axes: Axes, salt: str) -> str:
    """Return the figure as an element of a page. Its own `salt` keeps its ids apart from others."""
    figure, text = axes.figure, io.StringIO()
    assert isinstance(figure, Figure)
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": salt}):
        figure.savefig(
            text, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
        )
    svg = text.getvalue()
    return re.sub(r'<g id="[^"]*"', "<g", svg[svg.index("<svg") :])
