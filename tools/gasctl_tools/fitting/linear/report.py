"""Writes the page that shows a fit."""

from __future__ import annotations

import numpy as np

import gasctl
from gasctl_tools.arrays import Matrix
from gasctl_tools.digits import figure, time_unit
from gasctl_tools.fitting.linear import wording
from gasctl_tools.fitting.linear.model import Identified, OutputFit
from gasctl_tools.logs.log import Column, Log
from gasctl_tools.reporting import drawing, page
from gasctl_tools.reporting.chart import STYLES, Chart, thinned
from gasctl_tools.reporting.own_files import report_mark
from gasctl_tools.reporting.writing import percent, printable

COLOURS = ("#14213d", "#1f8fd6", "#e08e0b", "#1b7340", "#b3261e", "#8e5bb5", "#8a8f98", "#00a39b")
DASHES = ("-", "--", ":", "-.")
MEASURED = {"color": "#9aa3ad", "linewidth": 0.9}


def _over_time(log: Log, column: Column, simulated: Matrix | None = None) -> Chart:
    times_s = log.period_s * (np.arange(log.samples) if log.counts is None else log.counts)
    unit, seconds = time_unit(float(times_s[-1]))
    axes = drawing.styled_axes(f"time ({unit})")
    lines = [("input", column.values, STYLES["move"])]
    if simulated is not None:
        lines = [("measured", column.values, MEASURED), ("model", simulated, STYLES["value"])]
    handles = {}
    for name, values, style in lines:
        shown = thinned(values)
        shown = shown[~np.isnan(values[shown])]
        cuts = np.searchsorted(shown, log.breaks)
        points = (np.insert(x[shown], cuts, np.nan) for x in (times_s / seconds, values))
        handles[name] = axes.plot(*points, **style)[0]
    for start in log.breaks[:100]:
        axes.axvline(times_s[start] / seconds, **STYLES["limit"])
    drawing.add_legend(axes, handles)
    return Chart(column.name, column.label, column.unit, drawing.to_svg(axes, f"log {column.name}"))


def _steps(log: Log, output: Column, fit: OutputFit) -> Chart:
    """Draw what a step of each drive over its range in the log does to one output."""
    duration_s = max(1.3 * max(p.settling_s for p in fit.pairs.values()), 10 * log.period_s)
    unit, seconds = time_unit(duration_s)
    axes, key = drawing.styled_axes(f"time ({unit})"), []
    times = duration_s * np.linspace(0, 1, 300) ** 2
    axes.axhline(0, color="#dfe3e8", linewidth=0.8)
    for j, drive in enumerate(log.inputs):
        if drive.name in fit.pairs:
            span, (turn, k) = float(np.ptp(drive.values)), divmod(j, len(COLOURS))
            response = span * fit.pairs[drive.name].step(times)
            axes.plot(times / seconds, response, DASHES[turn], color=COLOURS[k], linewidth=1.3)
            dashed = f" ({DASHES[turn]})" if turn else ""
            key.append((COLOURS[k], f"{drive.name} +{figure(span, 3)} {drive.unit}{dashed}"))
    return Chart(output.name, "", output.unit, drawing.to_svg(axes, f"step {output.name}"), key)


def report(found: Identified, verdict: str, passed: bool) -> bytes:
    """Return the page."""
    log = found.log
    outputs = [(output, found.fits[output.name]) for output in log.outputs]
    return page.render(
        "gasctl_tools.fitting.linear",
        "report.html",
        mark=report_mark("identify"),
        source=printable(log.file_name),
        version=gasctl.__version__,
        found=found,
        verdict=verdict,
        passed=passed,
        figure=figure,
        percent=percent,
        interval=wording.interval,
        held_out=wording.held_out,
        fitted=[_over_time(log, output, fit.simulated) for output, fit in outputs],
        drives=[_over_time(log, drive) for drive in log.inputs],
        steps=[_steps(log, output, fit) for output, fit in outputs if fit.pairs],
    )
