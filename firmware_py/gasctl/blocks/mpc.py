"""The view of an `mpc` block."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from gasctl.blocks.view import Symptom, View, positions
from gasctl.core.image import Section
from gasctl.core.mpc import points_of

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


class Rest(NamedTuple):
    """Where one of a block's models rests, in the units of that model."""

    nearness: Sequence[float]  # of each quantity
    nominal: Sequence[float]  # of the drives and the outputs
    gains: list[Sequence[float]]  # each output from the drives
    resting: list[Sequence[float]]  # each disturbance from the drives and the outputs

    def integrates(self, output: int) -> bool:
        """Say whether an output can rest at any level, with all else the same."""
        return abs(self.resting[output][len(self.gains[0]) + output]) < 1e-9


def _rest(section: Section) -> Rest:
    drives, outputs = (section.numbers(f"observer/{x}_nominal", -1) for x in ("drive", "output"))
    gains = _rows(section.numbers("observer/rest_output", -1), len(drives))
    resting = _rows(section.numbers("observer/rest_state", -1), len(drives) + len(outputs))
    return Rest(section.numbers("nearness", -1), drives + outputs, gains, resting[-len(outputs) :])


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
        self.horizon, points = _horizon(table, self.controller.period_s), points_of(section)
        if section.has("horizon_ticks"):
            self.horizon = max(point.size("horizon_ticks", 1, MAX_HORIZON) for point in points)
        self.looks_ahead = section.has("preview/order")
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
        self.rests = [_rest(point) for point in points]
        self.sources = [*self.sources]
        for name in ("ramps/givens/sources", "schedule/signal"):
            self.sources += positions(section, name) if section.has(name) else []
        self._read_analysers(section.part("observer"))

    def _read_analysers(self, observer: Section) -> None:
        count, found = positions(observer, "analysers")[0] if observer.has("analysers") else 0, {}
        for own in (observer.part(f"analyser{k}") for k in range(count)):
            name = self.controller.names[self.measurements[positions(own, "output")[0]]]
            found[name] = own.numbers("sampling", -1)[0] * self.controller.period_s
        self.analysers = found

    @property
    def point(self) -> int:
        """The model in charge."""
        return int(self.own("point")) - 1 if self.rests[1:] else 0

    def headline(self) -> str:
        if len(self.rests) == 1:
            return ""
        return f"{self.name} uses model {self.point + 1} of {len(self.rests)}"

    def explain(self, inquiry: Inquiry) -> None:
        from gasctl.blocks.mpc_limits import explain  # only the panel needs it

        explain(self, inquiry)
