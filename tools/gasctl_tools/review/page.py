"""Draws each loop's responses on its model and on wrong ones, and fills the page."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

import gasctl
from gasctl_tools.arrays import Response
from gasctl_tools.design.margins import verdict as words
from gasctl_tools.design.margins.case import Case
from gasctl_tools.design.margins.figures import Margins
from gasctl_tools.design.margins.loop import Loop
from gasctl_tools.design.margins.spectrum import LATE
from gasctl_tools.design.margins.verdict import Verdict
from gasctl_tools.digits import figure, time_unit
from gasctl_tools.reporting import drawing, page
from gasctl_tools.reporting.chart import Chart
from gasctl_tools.reporting.own_files import report_mark
from gasctl_tools.reporting.writing import printable

COLOURS = ("#14213d", "#e08e0b", "#1f8fd6", "#8e5bb5", "#1b7340")
GAIN_ERROR = 0.3
LOAD = 0.1  # of an input's range
MOST_SHOWN = 6  # outputs of one loop


class Trial(NamedTuple):
    name: str
    plant: Response
    stable: bool


def trials(case: Case) -> list[Trial]:
    """Return the model, and plants that differ from it."""
    loop, error = case.loop, f"{100 * GAIN_ERROR:g} %"
    plants = {
        "the model": loop.plant,
        f"{error} more gain": loop.plant * (1 + GAIN_ERROR),
        f"{error} less gain": loop.plant * (1 - GAIN_ERROR),
    }
    if case.late is None:
        plants["one period of dead time"] = loop.plant / loop.spectrum.z[:, None, None]
    else:
        plants[f"{100 * (LATE - 1):.0f} % more dead time"] = case.late
    if len(case.inputs) > 1:
        factors = 1 + GAIN_ERROR * np.resize([1, -1], len(case.inputs))
        plants[f"the inputs' gains alternately {error} high and low"] = loop.plant * factors
    return [Trial(name, plant, loop.survives(plant)) for name, plant in plants.items()]


def step_response(loop: Loop, response: Response) -> np.ndarray:
    """Return that of one pair, at the spectrum's ticks."""
    fading = (response - response[0])[:, None, None]
    return np.asarray(loop.spectrum.transient(fading)[:, 0, 0] + response[0].real)


def _svg(case: Case, responses: dict[int, Response], until_s: float, salt: str) -> str:
    times = case.loop.spectrum.ticks * case.period_s
    until_s = max(1.5 * until_s, 10 * case.period_s) if math.isfinite(until_s) else times[-1]
    unit, seconds = time_unit(until_s)
    axes, shown = drawing.styled_axes(f"time ({unit})"), times <= until_s
    axes.axhline(0, color="#dfe3e8", linewidth=0.8)
    for k, response in reversed(responses.items()):
        values = step_response(case.loop, response)[shown]
        axes.plot(times[shown] / seconds, values, color=COLOURS[k], linewidth=1.0 if k else 1.6)
    return drawing.to_svg(axes, salt)


def _responses(case: Case, found: Margins, salt: str) -> Iterator[Chart]:
    """Yield, for each held output, its own step and the load that hurts it most, with the input."""
    loop, stable = case.loop, {k: t.plant for k, t in enumerate(trials(case)) if t.stable}
    aimed = {k: loop.on(plant, loop.aim) for k, plant in stable.items()}
    loaded = {k: LOAD * loop.on(plant, loop.at_inputs) for k, plant in stable.items()}
    worst = np.abs(loop.spectrum.transient(loop.fading(loop.after_load))).max(axis=0).argmax(axis=1)
    for column, i in enumerate(loop.held[:MOST_SHOWN]):
        output, scale = case.outputs[i], case.scales[i]
        busiest, j = int(np.abs(loop.aim[:, :, column]).max(axis=0).argmax()), worst[column]
        mover, item = case.inputs[busiest], case.inputs[j]
        goal = "limit" if any(output is item for item in case.limited) else "setpoint"
        step = f"after a step of 1 in the {goal} of {output.name}"
        load = f"after a load of {figure(LOAD * item.width, 2)} {item.unit} on {item.name}"
        charts = [
            (output, step, {k: (stable[k] @ x)[:, i, column] for k, x in aimed.items()}),
            (
                mover,
                step,
                {k: x[:, busiest, column] * mover.width / scale for k, x in aimed.items()},
            ),
            (output, load, {k: (stable[k] @ x)[:, i, j] * scale for k, x in loaded.items()}),
            (item, load, {k: (x[:, j, j] - LOAD) * item.width for k, x in loaded.items()}),
        ]
        for number, (variable, label, responses) in enumerate(charts):
            until_s = max(found.setpoint_s, found.load_s) if label is step else found.load_s
            svg = _svg(case, responses, until_s, f"{salt} {i} {number}")
            yield Chart(variable.name, f"change {label}", variable.unit, svg)


def review(source: str, verdicts: Sequence[Verdict]) -> bytes:
    """Return the page."""
    sections = [
        (verdict.block, case, trials(case), list(_responses(case, found, f"{verdict.block} {k}")))
        for verdict in verdicts
        for k, (case, found) in enumerate(verdict.cases)
        if found and case.loop.held
    ]
    return page.render(
        __package__,
        "review.html",
        mark=report_mark("design"),
        source=printable(source),
        version=gasctl.__version__,
        verdicts=verdicts,
        warnings=[warning for verdict in verdicts for warning in verdict.warnings],
        sections=sections,
        colours=COLOURS,
        words=words,
    )
