"""A `step_test` block's plan, its signals, and the arrays of gasctl.core.step_test.StepTest."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from gasctl.config import Table
from gasctl.core.image import Section
from gasctl.core.signals import MEASUREMENT
from gasctl.core.step_test.block import MAX_HOLD_TICKS, MAX_HOLDS
from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.design.block import Listing
from gasctl_tools.design.container import Arrays, integers
from gasctl_tools.design.fields import ANY, variable, variable_tables
from gasctl_tools.design.inputs import KEYS, input_signals, planless_arrays, read_input
from gasctl_tools.design.live_values import LiveValues
from gasctl_tools.design.signals import (
    Reference,
    Signal,
    SignalTable,
    borrowed,
    measured,
    settings_of,
    signal_of,
)
from gasctl_tools.design.variables import Bounded, Moved, Variable

BLOCK_KEYS = ("kind", "pattern", "hold_s", "duration_s", "blind_s")
UP_DOWN_BACK = (1.0, -1.0, 0.0)  # as in the METC report's run 10
BLIND_PERIODS = 6  # fewer than the runtime bridges, so the test ends before control is shed
HOLDS_PER_INPUT = 7  # the fewest of a PRBS


@dataclass(frozen=True)
class Stepped(Moved):
    amplitude: float


def _input(name: str, table: Table) -> Stepped:
    found = read_input(name, table.only(*KEYS, "amplitude", "steps"), nominal_needed=False)
    amplitude = table.positive("amplitude")
    if amplitude > found.width:
        table.refuse("amplitude", "it is more than the input's range", "Check it, and the limits.")
    return Stepped(**vars(found), amplitude=amplitude)


def _output(name: str, table: Table) -> Bounded:
    table.only("unit", "label", "min", "max", "range")
    allowed = table.interval("range") if "range" in table else ANY
    low, high = (table.number(k, None, *allowed) if k in table else None for k in ("min", "max"))
    if low is not None and high is not None and low >= high:
        table.refuse("min", f"{low:g} is not below max, {high:g}", "Check the band.")
    return Bounded(**vars(variable(name, table, 0.0, ANY)), min=low, max=high, reach=math.inf)


def _steps(block: Table, inputs: dict[str, Table]) -> Matrix:
    """Each input in turn goes up, down and back, unless the spec lists the steps."""
    if "duration_s" in block:
        block.refuse(
            "duration_s",
            "the number of steps and hold_s decide the duration",
            'Remove it, or use pattern = "prbs".',
        )
    if not any("steps" in table for table in inputs.values()):
        return doubles(np.kron(np.eye(len(inputs)), np.transpose([UP_DOWN_BACK])))
    lists = []
    for table in inputs.values():
        table.value("steps")
        lists.append(table.numbers("steps", MAX_HOLDS - 2, 1.0))
    longest = max(map(len, lists))
    return doubles([[*steps, *[0.0] * (longest - len(steps))] for steps in lists]).T


def _prbs(block: Table, inputs: dict[str, Table], hold_s: float) -> Matrix:
    """All inputs follow one sequence of maximal length, far apart, so that they are unrelated."""
    from scipy.signal import max_len_seq  # slow to import

    for table in inputs.values():
        if "steps" in table:
            table.refuse(
                "steps", "a PRBS makes its own steps", 'Remove it, or use pattern = "steps".'
            )
    fewest = HOLDS_PER_INPUT * len(inputs) + 2
    duration_s = block.number("duration_s", low=fewest * hold_s, high=MAX_HOLDS * hold_s)
    holds = int(duration_s / hold_s + 1e-9) - 2
    bits = 2.0 * max_len_seq(int(math.log2(holds + 1)))[0] - 1
    shifts = np.arange(len(inputs)) * len(bits) // len(inputs)
    return doubles(bits[(np.arange(holds)[:, None] + shifts) % len(bits)])


class StepTestBlock:
    """The designer of one `step_test` block."""

    kind = "step_test"
    sums = ()

    def __init__(self, name: str, table: Table, period_s: float) -> None:
        table.only(*BLOCK_KEYS, "inputs", "disturbances", "outputs")
        inputs, disturbances, outputs = variable_tables(table, "inputs", "outputs")
        self.name, self.place, self.period_s = name, table.place, period_s
        self.inputs = tuple(_input(*item) for item in inputs.items())
        self.outputs = tuple(_output(*item) for item in outputs.items())
        self.disturbances: tuple[Variable, ...] = tuple(
            variable(key, own.only("unit", "label", "nominal"), own.number("nominal", 0.0), ANY)
            for key, own in disturbances.items()
        )
        self.banded = [output for output in self.outputs if output.limited]
        if not self.banded:
            table.refuse(
                "outputs",
                "no output has a limit, so nothing could abort the test",
                "Give one a min or a max.",
            )
        hold_s = table.number("hold_s", low=period_s, high=MAX_HOLD_TICKS * period_s)
        self.hold_ticks = round(hold_s / period_s)
        blind_s = table.number("blind_s", BLIND_PERIODS * period_s, period_s, 1e6 * period_s)
        self.blind_ticks = round(blind_s / period_s)
        if table.choice("pattern", ("steps", "prbs"), "steps") == "prbs":
            levels = _prbs(table, inputs, self.hold_ticks * period_s)
            levels = np.vstack([levels, np.zeros(len(inputs))])
        else:
            levels = _steps(table, inputs)
        if not levels.any():
            table.refuse("inputs", "no input would move", "Give one of them a step that is not 0.")
        # The first hold shows the plant at rest.
        self.offsets = np.vstack([np.zeros(len(inputs)), levels])
        self.offsets *= [item.amplitude for item in self.inputs]

    def signals(self) -> Iterator[Signal]:
        for item in self.inputs:
            yield from input_signals(item)
        yield from (replace(signal_of(o, role=MEASUREMENT), shared=True) for o in self.outputs)
        yield from measured(self.disturbances)
        for limited in (*self.inputs, *self.banded):
            yield Signal(f"{limited.name}.at_limit", limited.place)
            yield from settings_of(limited)
        yield Signal(f"{self.name}.status", self.place)
        yield Signal(f"{self.name}.phase", self.place)
        yield Signal(f"{self.name}.remaining_s", self.place, unit="s")

    def references(self) -> Iterator[Reference]:
        yield from borrowed(self.disturbances)

    def describe(self, signals: SignalTable, section: Section) -> Iterator[str | Listing]:
        holds, hold_s = len(self.offsets), self.hold_ticks * self.period_s
        yield f"plan: {holds} holds of {hold_s:g} s, {holds * hold_s:g} s in all"
        yield (
            f"aborts after {self.blind_ticks * self.period_s:g} s without a good reading of an "
            "output that has a limit"
        )
        yield Listing("inputs", self.inputs, ("max_step", "amplitude"))
        yield Listing("disturbances", self.disturbances)
        yield Listing("outputs", self.outputs)

    def arrays(self, signals: SignalTable) -> Arrays:
        givens = LiveValues(signals)
        low, high = zip(*(givens.bounds(output) for output in self.banded), strict=True)
        return {
            "inputs": planless_arrays(self.inputs, signals, givens),
            "period_s": doubles([self.period_s]),
            "hold_ticks": self.hold_ticks,
            "holds": len(self.offsets),
            "offsets": self.offsets,
            "blind_ticks": self.blind_ticks,
            "outputs": len(self.banded),
            "measured_signals": signals.positions(self.banded),
            "flag_signals": signals.positions(self.banded, ".at_limit"),
            "low_givens": integers(low),
            "high_givens": integers(high),
            "phase_signal": signals.position(f"{self.name}.phase"),
            "remaining_signal": signals.position(f"{self.name}.remaining_s"),
            "givens": givens.arrays(),
        }
