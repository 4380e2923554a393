"""A `pid` block's signals, and the arrays of gasctl.core.pid.Pid."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gasctl.config import Table
from gasctl.core.image import Section
from gasctl.core.signals import MEASUREMENT, SETTING
from gasctl_tools.arrays import Response, doubles
from gasctl_tools.design.block import Listing
from gasctl_tools.design.container import Arrays, integers
from gasctl_tools.design.inputs import input_signals, planless_arrays
from gasctl_tools.design.live_values import LiveValues
from gasctl_tools.design.margins.case import Below, Case
from gasctl_tools.design.margins.spectrum import Spectrum
from gasctl_tools.design.pid.linear import cases, following
from gasctl_tools.design.pid.reader import read_pid
from gasctl_tools.design.pid.variables import Output
from gasctl_tools.design.signals import (
    Reference,
    Signal,
    SignalTable,
    borrowed,
    measured,
    settings_of,
    signal_of,
)

RETUNING = 10.0  # an operator may change the tuning by this factor
TUNING = ("gain", "integral_s", "derivative_s")


class Loop(NamedTuple):
    output: Output
    key: str  # what it aims at: setpoint, min or max

    @property
    def flag(self) -> int:
        return {"setpoint": 0, "min": -1, "max": 1}[self.key]

    @property
    def side(self) -> int:
        """1 if it bounds the input from above, -1 if from below, 0 for the setpoint."""
        return self.flag if self.output.gain > 0 else -self.flag


class PidBlock:
    """The designer of one `pid` block."""

    kind = "pid"

    def __init__(self, name: str, table: Table, period_s: float) -> None:
        self.name = name
        self.spec = spec = read_pid(table, period_s)
        self.inputs, self.outputs = spec.inputs, spec.outputs
        self.sums = (spec.ratio,) if spec.ratio else ()
        limits = [Loop(o, key) for o in spec.outputs for key in ("min", "max") if key in o.givens]
        # The last has the last word: the first priority, and within one the lower move.
        self.overrides = sorted(limits, key=lambda loop: (-loop.output.priority, loop.side))
        self.ratio_of_output = bool(spec.ratio and spec.ratio.subject != spec.inputs[0].name)

    def _tuning_settings(self, output: Output) -> dict[str, Signal]:
        """Return the settings by key. A term that the spec leaves out cannot be switched on."""
        plain = output is self.spec.main or len(self.outputs) == 1
        found = {}
        for key in TUNING:
            if value := getattr(output, key):
                low, high = sorted((value / RETUNING, value * RETUNING))
                low = {"integral_s": max(low, self.spec.period_s), "derivative_s": 0}.get(key, low)
                name = f"{self.name}.{key}" if plain else f"{self.name}.{output.name}_{key}"
                unit = "" if key == "gain" else "s"
                found[key] = Signal(name, output.place, SETTING, unit, "", value, (low, high))
        return found

    def signals(self) -> Iterator[Signal]:
        spec = self.spec
        for item in spec.inputs:
            yield from input_signals(item)
            yield Signal(f"{item.name}.at_limit", item.place)
        for output in spec.outputs:
            yield replace(signal_of(output, role=MEASUREMENT), shared=True)
            yield Signal(f"{output.name}.at_limit", output.place, shared=output is not spec.main)
            yield from self._tuning_settings(output).values()
        if spec.main and self.ratio_of_output:
            yield signal_of(spec.main, ".target")
        yield from measured(spec.disturbances)
        yield from (signal_of(ratio) for ratio in self.sums)
        for variable in (*spec.inputs, *spec.outputs, *self.sums):
            yield from settings_of(variable)
        yield Signal(f"{self.name}.status", spec.place)
        yield Signal(f"{self.name}.override", spec.place)

    def references(self) -> Iterator[Reference]:
        yield from borrowed(self.spec.disturbances)
        for output in self.outputs:
            for key, value in output.givens.items():
                if isinstance(value, str):
                    reports = (output.name, f"{output.name}.at_limit") if key == "setpoint" else ()
                    yield Reference(value, output.place / key, *reports)

    def loops(self, below: Below) -> Iterator[Case]:
        """Its model goes from its input to its outputs, so it includes any block below."""
        return cases(self.spec)

    def following(self, reference: Reference, spectrum: Spectrum, below: Below) -> Response:
        return following(self.spec, spectrum)

    def describe(self, signals: SignalTable, section: Section) -> Iterator[str | Listing]:
        yield Listing("inputs", self.inputs, ("max_step", "split"))
        yield Listing("disturbances", self.spec.disturbances, ("gain", "lead_s", "lag_s"))
        yield Listing(
            "outputs", self.outputs, (*TUNING, "filter_s", "smoothing_s", "setpoint_weight")
        )
        yield Listing("ratios", self.sums)

    def arrays(self, signals: SignalTable) -> Arrays:
        spec, givens = self.spec, LiveValues(signals)
        reports = signals.following(self)
        main = spec.main.name if spec.main else ""

        def own_flag(output: Output | None) -> int:
            flag = signals.signals[f"{output.name}.at_limit"] if output else None
            owned = flag and output and flag.place == output.place
            return signals.position(flag.name) if flag and owned else -1

        return {
            "inputs": planless_arrays(spec.inputs, signals, givens),
            "loops": self._loops(signals, givens),
            "split": self._split(),
            "nominal": doubles([self._nominal()]),
            **self._feedforward(givens),
            **self._ratio(signals, givens),
            "status_signal": signals.position(f"{self.name}.status"),
            "override_signal": signals.position(f"{self.name}.override"),
            "target_signal": signals.position(f"{main}.target") if self.ratio_of_output else -1,
            "report_signal": signals.position(f"{reports[0].name}.applied") if reports else -1,
            "flag_signals": integers(
                [own_flag(spec.main), *(own_flag(loop.output) for loop in self.overrides)]
            ),
            "flags": doubles([0, *(loop.flag for loop in self.overrides)]),
            "givens": givens.arrays(),
        }

    def _nominal(self) -> float:
        """Return the move without any correction. In split range, that is the middle."""
        return 50.0 if len(self.inputs) > 1 else self.inputs[0].nominal

    def _split(self) -> Arrays:
        parts = [(x.split, x.min, x.max) for x in self.inputs if x.split]
        if not parts:
            return {}
        ends = doubles([split for split, _, _ in parts])
        values = np.array([(low, high) for _, low, high in parts], dtype=float)
        return {
            "starts": ends.min(axis=1),
            "widths": ends.max(axis=1) - ends.min(axis=1),
            "first_values": values[range(len(parts)), ends.argmin(axis=1)],
            "slopes": (values[:, 1] - values[:, 0]) / (ends[:, 1] - ends[:, 0]),
        }

    def _loops(self, signals: SignalTable, givens: LiveValues) -> Arrays:
        """Without a setpoint, the first loop is idle: it lets the correction fade."""
        main, zero = self.spec.main, givens.constant(0.0)
        loops = [*([Loop(main, "setpoint")] if main else []), *self.overrides]
        idle = len(self.overrides) + 1 - len(loops)

        def tuned(output: Output, key: str) -> int:
            setting = self._tuning_settings(output).get(key)
            return givens.signal(setting.name, setting.range) if setting else zero

        positions = {
            "measured_signals": [-1] * idle + [signals.position(x.output.name) for x in loops],
            "goal_givens": [zero] * idle + [givens.setting(*loop) for loop in loops],
            "sides": [0] * idle + [loop.side for loop in loops],
        }
        for key in TUNING:
            found = [tuned(loop.output, key) for loop in loops]
            positions[f"{key.removesuffix('_s')}_givens"] = [zero] * idle + found
        weights = [1.0 if loop.side else loop.output.setpoint_weight for loop in loops]
        return {
            "count": idle + len(loops),
            "period_s": doubles([self.spec.period_s]),
            **{name: integers(values) for name, values in positions.items()},
            "setpoint_weights": doubles([1.0] * idle + weights),
            "smoothing_s": doubles([0.0] * idle + [loop.output.smoothing_s for loop in loops]),
            "filter_s": doubles([0.0] * idle + [loop.output.filter_s for loop in loops]),
        }

    def _feedforward(self, givens: LiveValues) -> Arrays:
        items, period_s = self.spec.disturbances, self.spec.period_s
        return {
            "disturbances": len(items),
            "disturbance_givens": integers([givens.measured(z) for z in items]),
            "disturbance_nominal": doubles([z.nominal for z in items]),
            "forward_gains": doubles([z.gain for z in items]),
            "forward_jumps": doubles([z.lead_s / z.lag_s if z.lag_s else 1.0 for z in items]),
            "forward_rates": doubles(
                [-math.expm1(-period_s / z.lag_s) if z.lag_s else 1.0 for z in items]
            ),
        }

    def _ratio(self, signals: SignalTable, givens: LiveValues) -> Arrays:
        ratio, none = self.spec.ratio, [0.0] * len(self.spec.disturbances)
        return {
            "ratio_of_output": int(self.ratio_of_output),
            "ratio_given": givens.setting(ratio, "setpoint") if ratio else 0,
            "ratio_signal": signals.position(ratio.name) if ratio else -1,
            "ratio_factor": doubles([ratio.factor if ratio else 1.0]),
            "numerator": doubles(ratio.numerator if ratio else none),
            "denominator": doubles(ratio.denominator if ratio else none),
        }
