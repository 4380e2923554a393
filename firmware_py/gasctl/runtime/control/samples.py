"""Watches the analysers for overdue samples, and takes those that an operator enters."""

from __future__ import annotations

import math
from collections.abc import Mapping

from gasctl.blocks.variables import Variable
from gasctl.core.errors import InputError
from gasctl.fieldbus.board import Board
from gasctl.fieldbus.codec import GOOD
from gasctl.runtime.control.alarms import Fault, Priority, bridge_s
from gasctl.runtime.control.settings import Settings

OVERDUE = 2.5  # times sample_s, so that one lost sample is no fault
SOONEST = 1.5  # the same, if the board's frozen_s asks for less
WAITING = "no sample yet"


class Samples:
    """An analyser that the board does not wire is the operator's to enter."""

    def __init__(self, intervals_s: Mapping[str, float], board: Board, settings: Settings) -> None:
        self.settings, self.controller = settings, settings.controller
        self.entered = {name: math.nan for name in intervals_s if name not in board.reads}
        self._limits: dict[str, tuple[float, float]] = {}  # until it is overdue, and its bridge
        for name, interval_s in intervals_s.items():
            limit_s, bridged_s = OVERDUE * interval_s, math.inf
            if name in board.reads:
                trust = board.reads[name].trust
                if trust.frozen_s < math.inf:
                    limit_s = max(trust.frozen_s, SOONEST * interval_s)
                bridged_s = bridge_s(trust, self.controller.period_s)
            self._limits[name] = limit_s, bridged_s

    def take_over(self, other: Samples) -> None:
        for name in self.entered.keys() & other.entered.keys():
            self.entered[name] = other.entered[name]
            self.controller.put(f"{name}.sample", other.controller.get(f"{name}.sample"))

    def check(self, values: Mapping[str, float], variables: Mapping[str, Variable]) -> None:
        for name, value in values.items():
            low, high = variables[name].range or (-math.inf, math.inf)
            if not low <= value <= high:
                raise InputError(
                    f"{name}: {value:g} is outside its range, {low:g} to {high:g}. Check the unit."
                )

    def enter(self, values: Mapping[str, float], source: str) -> None:
        for name, value in values.items():
            self.settings.journal.setting_changed(name, self.entered[name], value, source)
            self.entered[name] = value
            self.controller.put(f"{name}.sample", self.controller.get(f"{name}.sample") + 1)

    def show(self) -> dict[str, str]:
        """Give the controller the entered values, and return their qualities."""
        for name, value in self.entered.items():
            ignored = self.settings.get(f"{name}.maintenance") == 1
            self.controller.put(name, math.nan if ignored else value)
        return {name: WAITING if math.isnan(x) else GOOD for name, x in self.entered.items()}

    def _planned(self, name: str) -> Priority | None:
        return Priority.MAINTENANCE if self.settings.get(f"{name}.maintenance") else None

    def faults(self) -> dict[str, Fault]:
        return {
            name: Fault("its sample is overdue", bridged_s, self._planned(name))
            for name, (limit_s, bridged_s) in self._limits.items()
            if self.controller.get(f"{name}.waited_s") > limit_s
        }
