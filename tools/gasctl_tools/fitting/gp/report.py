"""The page that shows a map, after figures 4 to 7 of Stanger and others (2024, IEEE Access)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist

import gasctl
from gasctl_tools.arrays import doubles
from gasctl_tools.digits import figure, time_unit
from gasctl_tools.fitting.gp.findings import summary
from gasctl_tools.fitting.gp.model import Mapped
from gasctl_tools.fitting.gp.tuning import Tuning
from gasctl_tools.fitting.gp.validation import BAND
from gasctl_tools.logs.log import Column
from gasctl_tools.reporting import drawing, page
from gasctl_tools.reporting.chart import STYLES, Chart, thinned
from gasctl_tools.reporting.own_files import report_mark
from gasctl_tools.reporting.writing import printable

BLUE, ORANGE, PINK = "#1f8fd6", "#e08e0b", "#f2d7d5"
BEYOND = 0.3  # of a drive's span, to each side of the points
NEAR = 0.06  # of that span: further from every point, the mean is dotted


def _over_time(found: Mapped, column: Column) -> Chart:
    is_output, period_s = column is found.output, found.log.period_s
    unit, seconds = time_unit(len(column.values) * period_s)
    axes = drawing.styled_axes(f"time ({unit})", size=(12.0, 3.0 if is_output else 1.4))
    shown = thinned(column.values)
    style = STYLES["measured" if is_output else "move"]
    (logged,) = axes.plot(shown * period_s / seconds, column.values[shown], **style)
    ends = doubles([(p.start, p.stop) for p in found.periods]) * period_s / seconds
    bars = [(start, stop - start) for start, stop in ends]
    steady = axes.broken_barh(
        bars, (0, 1), transform=axes.get_xaxis_transform(), color=BLUE, alpha=0.13, linewidth=0
    )
    for start in found.log.breaks[:100]:
        axes.axvline(start * period_s / seconds, **STYLES["limit"])
    axes.set_xlim(0, len(column.values) * period_s / seconds)
    if is_output:
        run = found.simulation
        shown = thinned(run.values)
        (model,) = axes.plot(run.times_s[shown] / seconds, run.values[shown], **STYLES["value"])
        means = axes.hlines(found.map.values, ends[:, 0], ends[:, 1], ORANGE, linewidth=2, zorder=3)
        handles = {"measured": logged, "model": model, "steady period": steady, "its mean": means}
        drawing.add_legend(axes, handles)
    svg = drawing.to_svg(axes, f"log {column.name}")
    return Chart(column.name, column.label, column.unit, svg)


def _along(found: Mapped, tuning: Tuning, j: int) -> Chart:
    """Draw the map along one drive, with the others at their nominal values."""
    fitted, drive, levels = found.map, found.log.inputs[j], found.map.points[:, j]
    low, high, beyond = levels.min(), levels.max(), BEYOND * np.ptp(levels)
    x = np.unique([*np.linspace(low - beyond, high + beyond, 120), low, high])
    line, moved = np.tile(tuning.nominal, (len(x), 1)), np.tile(tuning.nominal, (len(levels), 1))
    line[:, j], moved[:, j] = x, levels
    mean, variance = fitted.predict(line)
    nearest = np.abs(x[:, None] - levels).min(axis=1) / (high - low)
    deviation, seen = np.sqrt(variance), (low <= x) & (x <= high) & (nearest < NEAR)
    # Each point keeps its distance from the map, as if the other drives had been nominal.
    carried = fitted.values - fitted.predict(fitted.points)[0] + fitted.predict(moved)[0]

    axes = drawing.styled_axes("", size=(6.0, 2.8))
    handles: dict[str, Artist] = {}
    band = (mean - BAND * deviation, mean + BAND * deviation)
    (handles["mean"],) = axes.plot(x, np.where(seen, mean, np.nan), **STYLES["true"])
    (handles["no points"],) = axes.plot(x, mean, linestyle=":", **STYLES["true"])
    handles["95 %"] = axes.fill_between(x, *band, color=BLUE, alpha=0.2, linewidth=0)
    if (over := deviation > tuning.max_uncertainty).any():
        handles["over max_uncertainty"] = axes.fill_between(
            x, *band, where=over.tolist(), color=PINK, linewidth=0
        )
    (handles["points"],) = axes.plot(levels, carried, ".", color=ORANGE, markersize=4, zorder=1.5)
    axes.axvline(tuning.nominal[j], color="#8a8f98", linewidth=0.8)
    margin = 0.25 * np.ptp(fitted.values)
    axes.set_ylim(
        min(fitted.values.min(), carried.min()) - margin,
        max(fitted.values.max(), carried.max()) + margin,
    )
    drawing.add_legend(axes, handles)
    return Chart(drive.name, drive.label, drive.unit, drawing.to_svg(axes, f"map {drive.name}"))


def _left_out(found: Mapped) -> list[Chart]:
    """Draw the errors on unseen points against their 95 % bands, in the order of the log."""
    charts = []
    for name, trial in (("Each point", found.one_out), ("Each fifth", found.parts_out)):
        axes = drawing.styled_axes("steady period")
        at, width = 1 + np.arange(len(trial.values)), BAND * trial.deviations
        band = axes.fill_between(at, -width, width, step="mid", color=BLUE, alpha=0.2, linewidth=0)
        (errors,) = axes.plot(at, trial.values - trial.predicted, ".", color=ORANGE, markersize=4)
        drawing.add_legend(axes, {"measured minus predicted": errors, "95 %": band})
        charts.append(Chart(f"{name} left out", "", found.output.unit, drawing.to_svg(axes, name)))
    return charts


def report(
    found: Mapped, tuning: Tuning, warnings: Sequence[str], verdict: str, passed: bool
) -> bytes:
    drives, points = found.log.inputs, found.map.points
    columns = (points.min(axis=0), points.max(axis=0), tuning.nominal, found.map.lengths)
    return page.render(
        "gasctl_tools.fitting.gp",
        "report.html",
        mark=report_mark("map"),
        source=printable(found.log.file_name),
        version=gasctl.__version__,
        found=found,
        warnings=warnings,
        verdict=verdict,
        passed=passed,
        summary=summary(found),
        figure=figure,
        drives=list(zip(drives, np.transpose(columns), strict=True)),
        over_time=[_over_time(found, column) for column in (found.output, *drives)],
        along=[_along(found, tuning, j) for j in range(len(drives))],
        left_out=_left_out(found),
    )
