"""Draws the figures of a fit or a review with matplotlib, and turns them into SVG."""

from __future__ import annotations

import io
import re
from collections.abc import Mapping
from typing import Any

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure


def styled_axes(x_label: str, size: tuple[float, float] = (6.0, 2.3)) -> Axes:
    """Return the axes of a new figure, whose size is in inches."""
    width, height = size
    figure = Figure(figsize=size)
    figure.subplots_adjust(0.6 / width, 0.437 / height, 1 - 0.21 / width, 1 - 0.253 / height)
    axes = figure.add_subplot()
    axes.set_xlabel(x_label, fontsize=8, labelpad=2)
    axes.tick_params(which="both", labelsize=8)
    axes.spines[["top", "right"]].set_visible(False)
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
