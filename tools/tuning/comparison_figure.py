"""Draws docs/pictures/comparison.png: the self-tuned MPC against PID loops, on the gasifier."""

from __future__ import annotations

import tempfile
from pathlib import Path

from matplotlib.figure import Figure

from gasctl import cli
from gasctl_tools.api.simulating import Simulation, simulate

CONTROLLERS = {"pid": ("Well-tuned PID loops", "#e08e0b"), "auto": ("gasctl's MPC", "#14213d")}
PANELS = {
    "gasifier_temp.true": "Simulated gasifier: temperature, °C",
    "oil": "Oil that heats it, kg/h",
}
UPSETS_H = {0.5: "less gas", 5.5: "more gas", 6.5: "wet fuel", 8.25: "fuel screw slips"}


def draw(run: Simulation) -> Figure:
    hours = run.trace["time_s"] / 3600
    figure = Figure(figsize=(10, 3.4), layout="constrained")
    upper, lower = panels = figure.subplots(2, sharex=True, height_ratios=(3, 2))
    for axes, (signal, title) in zip(panels, PANELS.items(), strict=True):
        for name, (label, colour) in CONTROLLERS.items():
            axes.plot(hours, run.trace[f"{name}.{signal}"], color=colour, label=label, lw=1.3)
        axes.set_title(title, fontsize=10, loc="left")
        axes.spines[["top", "right"]].set_visible(False)
    setpoint = run.trace["auto.gasifier_temp.setpoint"]
    upper.plot(hours, setpoint, "--", color="#7b8794", label="Setpoint", lw=1, zorder=1)
    for at_h, upset in UPSETS_H.items():
        arrow = {"arrowstyle": "->", "color": "#52606d"}
        upper.annotate(upset, (at_h, 785), (at_h, 795), ha="center", fontsize=9, arrowprops=arrow)
    upper.legend(frameon=False, fontsize=9, ncols=3, loc="upper right")
    lower.set(xlabel="hours", xlim=(0, hours[-1]))
    return figure


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        cli.main(["init", "gasifier-comparison", folder])
        run = simulate(Path(folder, "scenario.toml"))
    draw(run).savefig(Path(__file__).parents[2] / "docs/pictures/comparison.png", dpi=100)


if __name__ == "__main__":
    main()
