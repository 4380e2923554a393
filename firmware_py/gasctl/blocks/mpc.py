"""The view of an `mpc` block."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from gasctl.blocks.view import Symptom, View, positions
from gasctl.core.image import Section

if TYPE_CHECKING:
    from gasctl.blocks.active_limits import Inquiry

USUAL_HORIZON = 100
MAX_HORIZON = 20_000
SATURATED = "a value is too far outside its range"


def _rows(values: Sequence[float], width: int) -> list[Sequence[float]]:
    return [values[at : at + width] for at in range(0, len(values), width)]


def _horizon(table: Mapping[str, Any], period_s: float) -> int:
    """Return it in periods. An image of format 1 has it only in its spec."""
    try:
        horizon = table["horizon"]
        if isinstance(horizon, list):
            horizon = sum(part["steps"] * part["step_s"] for part in horizon) / period_s
        return min(max(round(horizon), 1), MAX_HORIZON)
    except (ValueError, LookupError, TypeError, ArithmeticError):
        return USUAL_HORIZON


class MpcView(View):
    """Its quantities are its inputs, its outputs and its limits across inputs, in that order."""

    def read(self, section: Section, table: Mapping[str, Any]) -> None:
        super().read(section, table)
        self.read_inputs(section, section)
        signal, alarm = f"{self.name}.saturations", f"filter of {self.name}"
        check = "No filter saturates"
        self.symptoms.append(
            Symptom(signal, alarm, lambda _: SATURATED, check, may_be_meant=False, counts=True)
        )
        self.horizon = _horizon(table, self.controller.period_s)
        if section.has("horizon_ticks"):
            self.horizon = section.size("horizon_ticks", 1, MAX_HORIZON)
        self.flags = positions(section, "flag_signals")
        self.manual_values = positions(section, "inputs/value_signals")
        self.flows = positions(section, "inputs/flow_givens")
        self.measurements = positions(section, "observer/measurements")
        self.estimates = positions(section, "observer/estimates")
        self.disturbances = positions(section, "observer/disturbances")
        self.applied = positions(section, "applied_signals")
        self.targets = positions(section, "target_signals")
        self.sums = positions(section, "sum_signals")
        self.lows = positions(section, "low_givens")
        self.highs = positions(section, "high_givens")
        self.goals = positions(section, "goal_givens")
        self.ratios = positions(section, "target/ratio_givens")
        self.measured_givens = positions(section, "disturbance_givens")
        self.status = positions(section, "status_signal")[0]
        self.nearness = section.numbers("nearness", -1)
        drives, outputs = len(self.applied), len(self.measurements)
        self.nominal = section.numbers("observer/drive_nominal", -1)
        self.nominal += section.numbers("observer/output_nominal", -1)
        # At rest: each output from the drives; each disturbance from the drives and the outputs.
        self.gains = _rows(section.numbers("observer/rest_output", -1), drives)
        self.resting = _rows(section.numbers("observer/rest_state", -1), drives + outputs)[
            -outputs:
        ]

    def integrates(self, output: int) -> bool:
        """Say whether an output can rest at any level, with all else the same."""
        return abs(self.resting[output][len(self.applied) + output]) < 1e-9

    def explain(self, inquiry: Inquiry) -> None:
        from gasctl.blocks.mpc_limits import explain  # only the panel needs it

        explain(self, inquiry)
