"""Draws the signals of a run, or of one run for each controller, as a matplotlib figure."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from gasctl.config import Place, nearest
from gasctl_tools.api import showing
from gasctl_tools.bench.runners.world import World
from gasctl_tools.bench.trace import TIME, TRUE
from gasctl_tools.digits import time_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

GUIDES = {"setpoint": ("k", "--"), "min": ("#b3261e", ":"), "max": ("#b3261e", ":")}


def _draw(axes: Axes, name: str, worlds: Sequence[World], seconds: float) -> None:
    guides = {}
    for k, world in enumerate(worlds):
        trace, blocks = world.trace, world.scenario.spec.blocks
        times, moved = trace[TIME] / seconds, any(x.name == name for b in blocks for x in b.inputs)
        true = name + TRUE in trace and not (moved and name in trace)
        if true and not worlds[1:] and name in trace:
            axes.plot(times, trace[name], color="#9aa3ad", linewidth=0.7, label="measured")
        if true or name in trace:
            label = world.scenario.label if worlds[1:] else "plant" if true else "value"
            style = "steps-post" if moved else "default"
            values = trace[name + TRUE * true]
            axes.plot(times, values, f"C{k}", drawstyle=style, label=showing.literal(label))
        for item in (x for b in blocks for x in (*b.inputs, *b.outputs, *b.sums) if x.name == name):
            for key in (key for key in GUIDES if key in item.givens):
                guides[key] = times, trace[item.source(key)]
    low, high = axes.get_ylim()
    for key, (times, values) in guides.items():
        if key == "setpoint" or np.any(abs(values - (low + high) / 2) < high - low):
            colour, dashes = GUIDES[key]
            axes.step(times, values, dashes, where="post", color=colour, linewidth=1, label=key)


def plot(worlds: Sequence[World], names: Sequence[str]) -> Figure:
    blocks = [block for world in worlds for block in world.scenario.spec.blocks]
    usual = [
        *(y.name for b in blocks for y in b.outputs),
        *(x.name for b in blocks for x in b.inputs),
    ]
    known = {name: None for world in worlds for name in world.trace.names}
    for name in names:
        if not isinstance(name, str) or (name not in known and name + TRUE not in known):
            Place("plot").refuse(f"there is no signal {name!r}", nearest(str(name), known))
    names = list(dict.fromkeys(names or usual))
    units = {n: s.unit for world in worlds for n, s in world.scenario.spec.signals.signals.items()}
    titles = [showing.titled(name, units.get(name.removesuffix(TRUE), "")) for name in names]
    unit, seconds = time_unit(worlds[0].scenario.duration_s)
    figure, all_axes = showing.panels(titles, f"time ({unit})")
    for axes, name in zip(all_axes, names, strict=True):
        _draw(axes, name, worlds, seconds)
    showing.add_legends(all_axes)
    return figure
