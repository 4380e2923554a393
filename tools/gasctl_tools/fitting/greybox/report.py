"""Writes the page beside a parameter file."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from gasctl_tools.digits import time_unit
from gasctl_tools.fitting.greybox import findings
from gasctl_tools.fitting.greybox.calibration import Calibration
from gasctl_tools.fitting.greybox.signals import UNITS
from gasctl_tools.fitting.greybox.unknowns import FITTED
from gasctl_tools.plants.dfb.parameters import defaults
from gasctl_tools.reporting.chart import STYLES, Chart, thinned
from gasctl_tools.reporting.drawing import add_legend, styled_axes, to_svg
from gasctl_tools.reporting.own_files import report_mark
from gasctl_tools.reporting.page import render
from gasctl_tools.reporting.writing import printable


def _chart(fit: Calibration, name: str) -> Chart:
    history = fit.history
    unit, seconds = time_unit(len(history) * history.step_s)
    times = np.arange(len(history)) * history.step_s / seconds
    axes = styled_axes(f"running time in {unit}")
    handles = {}
    for label, style, values in (
        ("measured", "measured", history.sensors[name]),
        ("simulated", "true", fit.simulated[name]),
    ):
        known = np.flatnonzero(np.isfinite(values))
        shown = known[thinned(values[known])]
        (handles[label],) = axes.plot(times[shown], values[shown], **STYLES[style])
    for start, end in times[np.flatnonzero(np.diff(history.held_out))].reshape(-1, 2):
        band = axes.axvspan(start, end, color="#1f8fd6", alpha=0.1, linewidth=0)
    add_legend(axes, {**handles, "held out": band})
    return Chart(name, "", UNITS[name], to_svg(axes, name))


def report_page(fit: Calibration, parameter_file: Path) -> bytes:
    prior = defaults()
    rows = [
        {
            "name": name,
            "mark": findings.mark(fit, name),
            "value": fit.parameters[name],
            "interval": findings.interval(fit, name),
            "from_points": f"{fit.from_points[name]:.4g}" if name in fit.from_points else "",
            "prior": prior[name],
        }
        for name in FITTED
        if not findings.in_network(fit, name)
    ]
    return render(
        "gasctl_tools.fitting.greybox",
        "calibration.html",
        mark=report_mark("calibrate"),
        log=printable(Path(fit.history.place.file).name),
        file=parameter_file.name,
        hours=len(fit.history) * fit.history.step_s / 3600,
        points=fit.points.temps.shape[1],
        warnings=list(findings.warnings_of(fit)),
        verdict=findings.circulation_verdict(fit),
        fit=fit,
        rows=rows,
        units=UNITS,
        charts=[_chart(fit, name) for name in fit.simulated],
    )
