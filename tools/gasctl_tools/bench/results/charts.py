"""Draws the charts of one run, as SVG."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from gasctl.core.signals import ESTIMATE
from gasctl.runtime.builtins import ALARMS, MODE, PLC_FOLLOWING, TICK_US
from gasctl_tools.bench.scenario.reader import Scenario
from gasctl_tools.bench.trace import TIME, TRUE, Trace
from gasctl_tools.design.variables import Variable
from gasctl_tools.digits import time_unit
from gasctl_tools.reporting.chart import STYLES, Chart, thinned
from gasctl_tools.reporting.plot import Plot

STYLE_OF_KEY = {"setpoint": "setpoint", "steady": "setpoint", "min": "limit", "max": "limit"}

Lines = Sequence[tuple[str, str]]  # a style and a column


def over_time(scenario: Scenario, log: bool = False) -> Plot:
    """Return an empty chart of the whole run, with a faint line at each event."""
    unit, seconds = time_unit(scenario.duration_s)
    plot = Plot(f"time in {unit}", (0, scenario.duration_s / seconds), log)
    plot.rules = [scenario.times[event.tick] / seconds for event in scenario.events]
    return plot


class Painter:
    """Draws columns of one trace against time."""

    def __init__(self, scenario: Scenario, trace: Trace) -> None:
        self.scenario = scenario
        self.trace = trace
        self.seconds = time_unit(scenario.duration_s)[1]

    def drawable(self, column: str) -> bool:
        return column in self.trace and self.trace.knows(column)

    def draw(
        self, name: str, label: str, unit: str, lines: Lines, log: bool = False
    ) -> Chart | None:
        """Return nothing if the trace has no value to draw."""
        lines = [(style, column) for style, column in lines if self.drawable(column)]
        if not lines:
            return None
        plot = over_time(self.scenario, log)
        for style, column in lines:
            shown = thinned(values := self.trace[column])
            plot.line(self.trace[TIME][shown] / self.seconds, values[shown], STYLES[style])
            plot.legend[style] = STYLES[style]
        return Chart(name, label, unit, plot.svg())

    def variable(self, variable: Variable, lines: Lines) -> Chart | None:
        """Draw a variable with the setpoint and the limits that any block gives it."""
        extra = [
            (STYLE_OF_KEY[key], other.source(key))
            for block in self.scenario.spec.blocks
            for other in (*block.inputs, *block.outputs, *block.sums)
            for key in other.givens
            if other.name == variable.name and key in STYLE_OF_KEY
        ]
        if (working := f"{variable.name}.working_setpoint") in self.trace:
            extra = [(style, working if style == "setpoint" else name) for style, name in extra]
        return self.draw(variable.name, variable.label, variable.unit, [*lines, *extra])

    def output_lines(self, name: str) -> Lines:
        """Between an analyser's samples, the controller goes by its estimate."""
        lines = [("measured", name), ("true", name + TRUE)]
        if self.scenario.spec.signals.signals[name].role == ESTIMATE:
            return [("true", name + TRUE), ("estimate", name)]
        return lines + [("estimate", f"{name}.estimate")] * (f"{name}.sample" in self.trace)

    def input_lines(self, name: str) -> Lines:
        lines = [("target", f"{name}.target"), ("move", name)]
        true = name + TRUE
        if name in self.scenario.start and not np.allclose(
            self.trace[true], self.trace[name], 1e-2
        ):
            lines.append(("delivered", true))
        return lines


def sections(scenario: Scenario, trace: Trace) -> Iterator[tuple[str, list[Chart | None]]]:
    """Yield the heading and the charts of each part of the report."""
    painter = Painter(scenario, trace)
    blocks, signals = scenario.spec.blocks, scenario.spec.signals.signals
    outputs = list({output.name: output for block in blocks for output in block.outputs}.values())
    outputs.sort(key=lambda output: f"{output.name}.setpoint" not in signals)
    sums = [item for block in blocks for item in block.sums]
    yield (
        "Outputs against setpoints",
        [painter.variable(o, painter.output_lines(o.name)) for o in outputs],
    )
    estimates = {name: s for name, s in signals.items() if s.role == ESTIMATE}
    yield (
        "Estimates against the plant",
        [
            painter.draw(n, s.label, s.unit, [("true", n + TRUE), ("estimate", n)])
            for n, s in estimates.items()
            if n not in (output.name for output in outputs)
        ],
    )
    yield (
        "Inputs against limits",
        [
            painter.variable(x, painter.input_lines(x.name))
            for block in blocks
            for x in block.inputs
        ],
    )
    states = {MODE: ("0 monitor, 1 auto, 2 fallback", 1), ALARMS: ("active alarms", 0)}
    if PLC_FOLLOWING in trace:
        states[PLC_FOLLOWING] = ("1 while the PLC applies gasctl's moves", 1)
    if any(np.any(trace[name] != usual) for name, (_, usual) in states.items()):
        yield (
            "Mode and alarms",
            [painter.draw(name, text, "", [("move", name)]) for name, (text, _) in states.items()],
        )
    yield (
        "Ratios, and limits across inputs",
        [painter.variable(x, [("value", x.name)]) for x in sums],
    )
    for title, key in (("Estimated disturbances", "disturbance"), ("Uncertainty", "uncertainty")):
        names = [name for output in outputs if (name := f"{output.name}.{key}") in signals]
        yield title, [painter.draw(n, "", signals[n].unit, [("value", n)]) for n in names]
    names = [name for block in blocks if (name := f"{block.name}.point") in signals]
    yield "Schedules", [painter.draw(n, "the model in use", "", [("move", n)]) for n in names]
    for heading, name in (chart for view in scenario.views() for chart in view.charted):
        yield heading, [painter.draw(name, "as measured", "", [("value", name)], log=True)]
    yield (
        "Inside the plant, unseen by the controller",
        [
            painter.draw(n, "", unit, [("true", n + TRUE)])
            for n, unit in scenario.plant.extras.items()
            if n not in estimates
        ],
    )
    label = "computing time, without the bus"
    yield "Tick times", [painter.draw(TICK_US, label, "µs", [("value", TICK_US)], log=True)]
