"""An `mpc` block's signals, and the arrays of gasctl.core.mpc.Mpc."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from gasctl.config import Table
from gasctl.core.image import Section
from gasctl.core.signals import MEASUREMENT
from gasctl_tools.arrays import Response, doubles
from gasctl_tools.design.block import Listing
from gasctl_tools.design.container import Arrays, integers
from gasctl_tools.design.explicit import design_explicit, read_budget
from gasctl_tools.design.fixed_point import ScalingError
from gasctl_tools.design.inputs import input_signals, mode_arrays, move_arrays
from gasctl_tools.design.live_values import LiveValues
from gasctl_tools.design.margins.case import Below, Case
from gasctl_tools.design.margins.spectrum import Spectrum
from gasctl_tools.design.mpc.estimator import design_estimator, observer_arrays
from gasctl_tools.design.mpc.linear import LinearMpc, cases
from gasctl_tools.design.mpc.plan import design_plan
from gasctl_tools.design.mpc.reader import read_mpc
from gasctl_tools.design.mpc.summary import describe
from gasctl_tools.design.mpc.target import check_controllable, design_target
from gasctl_tools.design.mpc.variables import Output
from gasctl_tools.design.qp import NotConvexError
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
from gasctl_tools.design.vectors import UnsolvedError, tested_solver

NEARNESS = 1e-5  # of its reach: so close to a limit or setpoint, a quantity is on it
GOALS = ("setpoint", "steady")
# What to tell the user when the mathematics gives up.
NUMERICAL_FAILURES = {
    NotConvexError: (
        "the weights leave some combination of moves undecided",
        "Give each input a larger move_weight, or keep fewer singular_values; if the model is "
        "unstable, shorten the horizon.",
    ),
    ScalingError: (
        "its signals are too different in size for the fixed-point filter",
        "Check the gains, or give the outputs a range that matches them.",
    ),
    UnsolvedError: (
        "its problems are too badly conditioned to solve",
        "Bring the weights closer together, or shorten the horizon.",
    ),
}


class MpcBlock:
    """The designer of one `mpc` block."""

    kind = "mpc"

    def __init__(self, name: str, table: Table, period_s: float, version: int = 1) -> None:
        self.name, self.table = name, table
        self.spec = read_mpc(table, period_s, version)
        self.left_out = self.spec.unset
        self.adopt(table.table("tuning"))
        self.budget = read_budget(table)
        self.inputs, self.outputs = self.spec.inputs, self.spec.outputs
        self.sums = (*self.spec.ratios, *self.spec.limits)

    def adopt(self, tuning: Table) -> None:
        """Take the values of a `tuning` table for the keys that are still unset."""
        self.spec = filled(self.spec, read_tuning(tuning, self.spec))

    def tuning(self) -> dict[str, Any]:
        """Return the `tuning` table of all that the block's own tables leave out."""
        return tuning_table(self.spec, self.left_out)

    def hand_tuned(self) -> bool:
        """Say whether the spec gives more of the tuning than its outputs' noises and scales."""
        given = set(all_keys(self.spec)) - self.left_out
        facts = {("outputs", "noise"), ("outputs", "scale")}
        return "tuning" in self.table or any(key[::2] not in facts for key in given)

    def outputs_without_range(self) -> list[str]:
        tables = self.table.table("outputs")
        return [name for name in tables if "range" not in tables.table(name)]

    def loops(self, below: Below) -> Iterator[Case]:
        return cases(self.spec, below)

    def following(self, reference: Reference, spectrum: Spectrum, below: Below) -> Response:
        places = [quantity.place / key for quantity in self.spec.quantities for key in GOALS]
        quantity = places.index(reference.place) // len(GOALS)
        return LinearMpc(self.spec, spectrum, below(spectrum)).following(quantity)

    def describe(self, signals: SignalTable, section: Section) -> Iterator[str | Listing]:
        return describe(self.spec, signals, section)

    def disturbance_unit(self, output: int) -> str:
        """Return the unit of an output's estimated disturbance."""
        process, unit = self.spec.process, self.spec.outputs[output].unit
        if process.model.disturbance_units:
            return process.model.disturbance_units[output]
        if process.model.bd is not None:
            return ""
        return f"{unit} per s".strip() if output in process.integrating else unit

    def signals(self) -> Iterator[Signal]:
        spec = self.spec
        for item in spec.inputs:
            yield from input_signals(item)
        for i, output in enumerate(spec.outputs):
            yield signal_of(output, role=MEASUREMENT)
            yield signal_of(output, ".estimate")
            yield Signal(f"{output.name}.disturbance", output.place, unit=self.disturbance_unit(i))
        yield from measured(spec.disturbances)
        yield from (signal_of(item) for item in (*spec.limits, *spec.ratios))
        for quantity in spec.quantities:
            yield signal_of(quantity, ".target")
            yield Signal(f"{quantity.name}.at_limit", quantity.place)
        for variable in (*spec.quantities, *spec.ratios):
            yield from settings_of(variable)
        yield Signal(f"{self.name}.status", spec.place)
        yield Signal(f"{self.name}.saturations", spec.place)
        if self.budget:
            yield Signal(f"{self.name}.region", spec.place)

    def references(self) -> Iterator[Reference]:
        yield from borrowed(self.spec.disturbances)
        for quantity in self.spec.quantities:
            name = quantity.name
            achieved = f"{name}.estimate" if isinstance(quantity, Output) else name
            for key, value in quantity.givens.items():
                if isinstance(value, str):
                    reports = (achieved, f"{name}.at_limit") if key in GOALS else ()
                    yield Reference(value, quantity.place / key, *reports)

    def arrays(self, signals: SignalTable) -> Arrays:
        spec = self.spec
        givens = LiveValues(signals)
        check_controllable(spec)
        try:
            estimator = design_estimator(spec)
            spec = replace(spec, process=estimator.process)
            target = design_target(spec, estimator, givens)
            plan = design_plan(spec, givens)
            return {
                "target": target,
                "plan": tested_solver(plan.program, plan.samples, spec.input_reach),
                "region_signal": signals.position(f"{self.name}.region") if self.budget else -1,
                "explicit": design_explicit(plan.program, plan.box, self.budget)
                if self.budget
                else {},
                **self._loose_plan(givens),
                "observer": observer_arrays(spec, estimator, signals),
                **plan.layout,
                **self._wiring(signals, givens),
                "givens": givens.arrays(),
                **({"horizon_ticks": sum(spec.step_ticks)} if spec.format > 1 else {}),
            }
        except (NotConvexError, ScalingError, UnsolvedError) as error:
            spec.place.refuse(*NUMERICAL_FAILURES[type(error)])

    def _loose_plan(self, givens: LiveValues) -> Arrays:
        """Return the plan without the ratios, if there are any."""
        if not self.spec.ratios:
            return {}
        plan = design_plan(replace(self.spec, ratios=()), givens)
        return {"loose_plan": tested_solver(plan.program, plan.samples, self.spec.input_reach)}

    def _wiring(self, signals: SignalTable, givens: LiveValues) -> Arrays:
        spec, positions = self.spec, signals.positions

        def goal(quantity: Bounded) -> int:
            found = [key for key in quantity.givens if key in GOALS]
            return givens.setting(quantity, found[0]) if found else -1

        reports = signals.following(self)
        sums = [limit.terms for limit in spec.limits]
        sums += [part for ratio in spec.ratios for part in (ratio.numerator, ratio.denominator)]
        return {
            "inputs": mode_arrays(spec.inputs, signals, givens),
            **move_arrays(spec.inputs, signals),
            "quantities": len(spec.quantities),
            "nearness": doubles([NEARNESS * quantity.reach for quantity in spec.quantities]),
            "sum_terms": doubles(sums),
            "applied_signals": positions(spec.drives, ".applied"),
            "target_signals": positions(spec.quantities, ".target"),
            "flag_signals": positions(spec.quantities, ".at_limit"),
            "sum_signals": positions((*spec.limits, *spec.ratios)),
            "achieved_signals": integers([signals.position(item.achieved) for item in reports]),
            "report_signals": integers([signals.position(f"{r.name}.applied") for r in reports]),
            "status_signal": signals.position(f"{self.name}.status"),
            "saturation_signal": signals.position(f"{self.name}.saturations"),
            "goal_givens": integers([goal(quantity) for quantity in spec.quantities]),
            "disturbance_givens": integers([givens.measured(z) for z in spec.disturbances]),
        }
