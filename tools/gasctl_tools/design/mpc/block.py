"""An `mpc` block: its models, its signals, and its arrays for gasctl.core.mpc."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from gasctl.config import Table
from gasctl.core.image import Section
from gasctl.core.mpc import points_of
from gasctl.core.mpc.analyser import NO_MARK
from gasctl.core.mpc.schedule import HYSTERESIS
from gasctl.core.signals import ESTIMATE, MEASUREMENT, SETTING
from gasctl_tools.arrays import Response
from gasctl_tools.design.block import Listing
from gasctl_tools.design.container import Arrays
from gasctl_tools.design.explicit import read_budget
from gasctl_tools.design.inputs import input_signals
from gasctl_tools.design.live_values import LiveValues
from gasctl_tools.design.margins.case import Below, Case
from gasctl_tools.design.margins.spectrum import Spectrum
from gasctl_tools.design.mpc import layers
from gasctl_tools.design.mpc.loop.cases import cases, on_another_plant
from gasctl_tools.design.mpc.loop.linear import LinearMpc
from gasctl_tools.design.mpc.point import point_arrays
from gasctl_tools.design.mpc.reading.curves import in_plant_units
from gasctl_tools.design.mpc.reading.reader import read_mpc
from gasctl_tools.design.mpc.reading.schedule import read_schedule, with_settings_of
from gasctl_tools.design.mpc.summary import describe
from gasctl_tools.design.mpc.variables import GOALS, MpcSpec, Output
from gasctl_tools.design.signals import (
    Reference,
    Signal,
    SignalTable,
    borrowed,
    measured,
    settings_of,
    signal_of,
)
from gasctl_tools.design.tuning.table import all_keys, filled, read_tuning, tuning_table
from gasctl_tools.design.variables import Bounded


def _sampling_signals(output: Output) -> Iterator[Signal]:
    name, place = output.name, output.place
    if sampling := output.sampling:
        yield Signal(f"{name}.sample", place, SETTING, value=NO_MARK, range=(-np.inf, np.inf))
        yield Signal(f"{name}.waited_s", place, unit="s")
        if sampling.age_s is not None:
            allowed = (0.0, sampling.oldest_s)
            yield Signal(f"{name}.age_s", place, SETTING, "s", "", sampling.age_s, allowed)


class MpcBlock:
    """The designer of one `mpc` block. It has a spec and a table for each point of its schedule.

    Those are in the units of the model. `inputs` and `outputs` are in the plant's.
    """

    kind = "mpc"

    def __init__(self, name: str, table: Table, period_s: float, version: int = 1) -> None:
        self.name, self.table = name, table
        self.schedule = schedule = read_schedule(table, period_s, version)
        if schedule:
            self.home = schedule.home()
            self.tables, specs = zip(*map(schedule.read, schedule.points), strict=True)
            self.specs = [with_settings_of(specs[self.home], spec) for spec in specs]
        else:
            self.home, self.tables, self.specs = 0, (table,), [read_mpc(table, period_s, version)]
        self.left_out = self.spec.unset
        self.adopt(table.table("tuning"))
        self.budget = read_budget(table)
        start = schedule.as_the_block_starts(self.spec) if schedule else self.spec
        self.inputs = tuple(map(in_plant_units, start.inputs))
        self.outputs = tuple(map(in_plant_units, start.outputs))
        self.disturbances, self.sums = start.disturbances, (*start.ratios, *start.limits)

    @property
    def spec(self) -> MpcSpec:
        """That of the point from which the block starts."""
        return self.specs[self.home]

    def adopt(self, tuning: Table) -> None:
        """Take the values of a `tuning` table for the keys that are still unset."""
        tables = [tuning] * len(self.specs)
        if self.schedule and "points" in tuning:
            tables = tuning.only("points").tables("points", len(self.specs))
            if len(tables) < len(self.specs):
                tuning.refuse(
                    "points",
                    "the schedule has more points than this",
                    "Give one for each, in order.",
                )
        pairs = zip(self.specs, tables, strict=True)
        self.specs = [filled(spec, read_tuning(table, spec)) for spec, table in pairs]

    def tuning(self) -> dict[str, Any]:
        """Return the `tuning` table of all that the block's own tables leave out."""
        tables = [tuning_table(spec, self.left_out) for spec in self.specs]
        return {"points": tables} if self.schedule else tables[0]

    def hand_tuned(self) -> bool:
        """Say whether the spec gives more of the tuning than its outputs' noises and scales."""
        given = set(all_keys(self.spec)) - self.left_out
        facts = {("outputs", "noise"), ("outputs", "scale")}
        return "tuning" in self.table or any(key[::2] not in facts for key in given)

    def outputs_without_range(self) -> list[str]:
        tables = self.table.table("outputs")
        return [name for name in tables if "range" not in tables.table(name)]

    def loops(self, below: Below) -> Iterator[Case]:
        """Between two points, each model is judged on the plant where it hands over."""
        if (schedule := self.schedule) is None:
            yield from cases(self.spec, below)
            return
        values, share = schedule.values, 0.5 + HYSTERESIS
        for k, spec in enumerate(self.specs):
            own = list(cases(spec, below))
            yield from (replace(x, where=f"at {schedule.signal} {values[k]:g}") for x in own)
            for other in (other for other in (k - 1, k + 1) if 0 <= other < len(values)):
                at = values[k] + share * (values[other] - values[k])
                where = f"at {schedule.signal} {at:.4g}, under the model of {values[k]:g}"
                plant = schedule.spec_between(k, other, share).process.model
                yield replace(on_another_plant(own[0], spec, plant), where=where)

    def following(self, reference: Reference, spectrum: Spectrum, below: Below) -> Response:
        places = [quantity.place / key for quantity in self.spec.quantities for key in GOALS]
        quantity = places.index(reference.place) // len(GOALS)
        return LinearMpc(self.spec, spectrum, below(spectrum)).following(quantity)

    def describe(self, signals: SignalTable, section: Section) -> Iterator[str | Listing]:
        for k, (spec, own) in enumerate(zip(self.specs, points_of(section), strict=True)):
            if self.schedule:
                yield ""
                yield f"point {k + 1}, at {self.schedule.signal} {self.schedule.values[k]:g}"
            yield from describe(spec, self._givens(signals), own)

    def disturbance_unit(self, output: int) -> str:
        """Return the unit of an output's estimated disturbance."""
        process, unit = self.spec.process, self.spec.outputs[output].unit
        if not self.outputs[output].measured:
            return unit
        if process.model.disturbance_units:
            return process.model.disturbance_units[output]
        if process.model.bd is not None:
            return ""
        return f"{unit} per s".strip() if output in process.integrating else unit

    def _quantities(self) -> tuple[Bounded, ...]:
        return (*self.inputs, *self.outputs, *self.spec.limits)

    def signals(self) -> Iterator[Signal]:
        spec = self.spec
        for item in self.inputs:
            yield from input_signals(item)
        for i, output in enumerate(self.outputs):
            yield signal_of(output, role=MEASUREMENT if output.measured else ESTIMATE)
            yield signal_of(output, ".estimate")
            yield Signal(f"{output.name}.disturbance", output.place, unit=self.disturbance_unit(i))
            yield from _sampling_signals(output)
            if output.ramp_per_s:
                yield signal_of(output, ".working_setpoint")
        yield from measured(self.disturbances)
        yield from (signal_of(item) for item in (*spec.limits, *spec.ratios))
        for quantity in self._quantities():
            yield signal_of(quantity, ".target")
            yield Signal(f"{quantity.name}.at_limit", quantity.place)
        for variable in (*self._quantities(), *spec.ratios):
            yield from settings_of(variable)
        yield Signal(f"{self.name}.status", self.table.place)
        yield Signal(f"{self.name}.saturations", self.table.place)
        if self.budget:
            yield Signal(f"{self.name}.region", self.table.place)
        if self.schedule:
            yield Signal(f"{self.name}.point", self.table.place, value=self.home + 1)

    def references(self) -> Iterator[Reference]:
        yield from borrowed(self.spec.disturbances)
        for quantity in self.spec.quantities:
            name = quantity.name
            achieved = f"{name}.estimate" if isinstance(quantity, Output) else name
            for key, value in quantity.givens.items():
                if isinstance(value, str):
                    reports = (achieved, f"{name}.at_limit") if key in GOALS else ()
                    yield Reference(value, quantity.place / key, *reports)
        if self.schedule and self.schedule.signal not in (own.name for own in self.signals()):
            yield Reference(self.schedule.signal, self.table.place / "schedule" / "signal")

    def _givens(self, signals: SignalTable) -> LiveValues:
        return LiveValues(signals, layers.curved_signals(self.spec, signals))

    def arrays(self, signals: SignalTable) -> Arrays:
        reports, uses = signals.following(self), layers.curved_signals(self.spec, signals)
        first, *others = (
            point_arrays(spec, self.name, self._givens(signals), reports, self.budget)
            for spec in self.specs
        )
        schedule = self.schedule
        return {
            **first,
            **{f"point{k}": arrays for k, arrays in enumerate(others, 1)},
            "schedule": layers.schedule_arrays(schedule, self.spec, self.name, uses, signals)
            if schedule
            else {},
            "curves": layers.curve_arrays(self.inputs, uses, signals),
            "ramps": layers.ramp_arrays(self.outputs, self.spec.period_s, signals),
        }
