"""Draws docs/pictures/tuning.png: a slow, a restless and a fragile loop, each beside its cure."""

from __future__ import annotations

import math
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import gasctl
from gasctl.core.image import Image
from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.design.image import design
from gasctl_tools.design.spec import parse_spec

PERIOD_S, LAG_S, DELAY_S, TICKS = 10, 600, 60, 240
SPEC = """format = {format}
period_s = 10
[block.oven]
kind = "mpc"
{block}
inputs.heat = {{ nominal = 50, min = 0, max = 100 }}
outputs.temp = {{ nominal = 0, setpoint = 0{output} }}
model.temp.heat = {{ gain = 2, lag_s = 600, delay_s = 60 }}
"""


def run(
    version: int,
    block: str = "",
    output: str = "",
    gain: float = 2,
    late_s: int = 0,
    noise: float = 0,
) -> Matrix:
    """Return the temperature and the heat after a load of 10 % on the heat."""
    text = SPEC.format(format=version, block=block, output=output)
    controller = gasctl.Controller(Image(design(parse_spec(text, "spec")), "image"))
    controller.step({"temp": 0.0})
    random, temp, rows = np.random.default_rng(1), 0.0, []
    past = [0.0] * ((DELAY_S + late_s) // PERIOD_S)
    for _ in range(TICKS):
        heat = controller.step({"temp": temp + random.normal(0, noise)})["heat"]
        rows.append((temp, heat))
        past.append(heat - 50 + 10)
        temp -= (gain * past.pop(0) - temp) * math.expm1(-PERIOD_S / LAG_S)
    return doubles(rows).T


def main() -> None:
    panels = {
        "Slow: temperature, K": {
            "format 1, no tuning": run(1, "horizon = 100")[0],
            "format 2": run(2)[0],
        },
        "Restless: heat, %": {
            "no noise given": run(2, noise=0.2)[1],
            "noise = 0.2": run(2, output=", noise = 0.2", noise=0.2)[1],
        },
        "Fragile: temperature, K, with 50 % more\ngain and 50 % more dead time": {
            "robustness = 2": run(2, "robustness = 2", gain=3, late_s=30)[0],
            "robustness = 1.3": run(2, "robustness = 1.3", gain=3, late_s=30)[0],
        },
    }
    figure = Figure(figsize=(11, 3), layout="constrained")
    for k, (title, lines) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(1, 3, k)
        for (label, values), colour in zip(lines.items(), ("#e08e0b", "#14213d"), strict=True):
            axes.plot(np.arange(TICKS) * PERIOD_S / 60, values, color=colour, label=label, lw=1.2)
        axes.set_title(title, fontsize=10, loc="left")
        axes.set_xlabel("minutes after a load")
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(frameon=False, fontsize=9)
    figure.savefig(Path(__file__).parents[2] / "docs/pictures/tuning.png", dpi=90)


if __name__ == "__main__":
    main()
