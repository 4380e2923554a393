"""Changes setpoints, limits and switches for an operator or the PLC, if that is allowed."""

from __future__ import annotations

import logging
import math
from collections.abc import Mapping
from dataclasses import replace

from gasctl.config import nearest
from gasctl.core.controller import Controller
from gasctl.core.errors import InputError
from gasctl.core.signals import SETTING
from gasctl.fieldbus.board import Board, Point
from gasctl.fieldbus.codec import GOOD, Reading
from gasctl.runtime import builtins
from gasctl.runtime.builtins import ENABLE
from gasctl.runtime.control.alarms import Fault, bridge_s
from gasctl.runtime.journal import BUS, Journal

MANUAL_VALUE = ".manual_value"
GIVEN_KEYS = ("setpoint", "min", "max")

log = logging.getLogger("gasctl")


def apply_settings(
    controller: Controller, switches: dict[str, float], values: Mapping[str, float]
) -> None:
    """Change all of these settings, or none if the spec does not allow one."""
    switched = {name: value for name, value in values.items() if name in switches}
    for name, value in switched.items():
        if value not in (0, 1):
            raise InputError(f"{name}: {value:g} is neither 0 nor 1. Use one of the two.")
    controller.set_together({n: value for n, value in values.items() if n not in switched})
    switches.update(switched)


def _with_usual_trust(point: Point) -> Point:
    """Unless the board says otherwise, control can do without any setting but the enable."""
    if point.trust.required is not None:
        return point
    return replace(point, trust=replace(point.trust, required=point.name == ENABLE))


class Settings:
    """The image's settings and the runtime's switches. Those that the board reads are the PLC's."""

    def __init__(self, controller: Controller, board: Board, journal: Journal) -> None:
        self.controller = controller
        self.journal = journal
        self.switches = builtins.switches(controller)
        self.names = [*controller.named(SETTING), *self.switches]
        self.wired = {n: _with_usual_trust(board.reads[n]) for n in self.names if n in board.reads}
        self.switches[ENABLE] = float(ENABLE not in self.wired)
        self.chosen: dict[str, float] = {}
        self._from_bus: dict[str, float] = {}

    def get(self, name: str) -> float:
        return self.switches[name] if name in self.switches else self.controller.get(name)

    def _apply_what_fits(self, values: Mapping[str, float]) -> dict[str, str]:
        """Return the cause for each that does not. Limits may fit only as a pair."""
        refused = {}
        for owner in dict.fromkeys(name.split(".")[0] for name in values):
            own = {name: value for name, value in values.items() if name.split(".")[0] == owner}
            try:
                apply_settings(self.controller, self.switches, own)
            except InputError:
                for name, value in own.items():
                    try:
                        apply_settings(self.controller, self.switches, {name: value})
                    except InputError as error:
                        refused[name] = str(error).removeprefix(f"{name}: ").split(". ")[0]
        return refused

    def take_over(self, other: Settings) -> None:
        """Go on with the operator's choices, and with the last word of the PLC."""
        self.restore(other.chosen)
        self._from_bus = {n: v for n, v in other._from_bus.items() if n in self.wired}
        self._apply_what_fits(self._from_bus)

    def adopt(self, saved: Mapping[str, float]) -> dict[str, str]:
        """Take up the operator's earlier choices. Return why each is unused that no longer fits."""
        self.chosen = dict(saved)
        unused = {n: "the PLC supplies it" for n in saved if n in self.wired or n == ENABLE}
        return unused | self._apply_what_fits({n: v for n, v in saved.items() if n not in unused})

    def restore(self, saved: Mapping[str, float]) -> None:
        """Adopt those choices, and log what became of each."""
        unused = self.adopt(saved)
        for name, value in saved.items():
            if name in unused:
                log.warning("the saved %s = %g is not used: %s", name, value, unused[name])
            else:
                log.info("%s is %g, as an operator left it", name, value)

    def change(self, values: Mapping[str, float], source: str, in_auto: bool) -> dict[str, float]:
        """Make an operator's changes, or refuse them all. Return the values before."""
        for name in values:
            self.check_owner(name)
        for name in values:
            if name.endswith(MANUAL_VALUE):
                self._check_manual(name.removesuffix(MANUAL_VALUE), values, in_auto)
        before = {name: self.get(name) for name in values}
        apply_settings(self.controller, self.switches, values)
        for name, value in values.items():
            self.journal.setting_changed(name, before[name], value, source)
        # After a restart, an input in manual stays where the plant has it.
        self.chosen |= {n: v for n, v in values.items() if not n.endswith(MANUAL_VALUE)}
        self.journal.keep_settings(self.chosen)
        return before

    def check_owner(self, name: str) -> None:
        """Refuse a name that is not an operator's to set."""
        if f"{name}.manual" in self.names:
            raise InputError(
                f"{name}: the controller moves this. Set {name}.manual to 1, and then "
                f"{name}{MANUAL_VALUE}."
            )
        owner, _, key = name.partition(".")
        if name not in self.names and owner in self.controller.positions and key in GIVEN_KEYS:
            raise InputError(
                f"{name}: the spec gives {owner} no number as its {key}, so there is none to "
                "change. Add one to the spec, and design it again."
            )
        if name not in self.names:
            raise InputError(f"{name}: this is not a setting. {nearest(name, self.names)}")
        if name in self.wired:
            raise InputError(f"{name}: the board takes this from the PLC. Change it there.")
        if key == "sample":
            raise InputError(f"{name}: this marks a new sample, and is for the board to read.")
        if name == ENABLE:
            raise InputError(f"{name}: this is for a PLC to supply. Use `gasctl mode`.")

    def _check_manual(self, owner: str, values: Mapping[str, float], in_auto: bool) -> None:
        def coming(key: str) -> float:
            name = f"{owner}.{key}"
            return values.get(name, self.get(name) if name in self.names else 0.0)

        name, value = owner + MANUAL_VALUE, coming("manual_value")
        if not in_auto:
            raise InputError(f"{name}: gasctl writes no actuator in this mode. Go to auto first.")
        if not coming("manual"):
            raise InputError(f"{name}: {owner} is not in manual. Set {owner}.manual to 1 first.")
        low, high, flow = coming("min"), coming("max"), coming("min_flow")
        if not low <= value <= high or 0 < value < flow:
            shut = "0, or " if low <= 0 < flow else ""
            raise InputError(
                f"{name}: {value:g} is outside its limits. "
                f"Choose {shut}a value from {max(low, flow or low):g} to {high:g}."
            )

    def take(self, readings: Mapping[str, Reading]) -> dict[str, Fault]:
        """Take the PLC's settings. One that is bad or not allowed keeps its last value."""
        last, get = self._from_bus.get, self.get
        if all(readings[name].value == last(name) == get(name) for name in self.wired):
            return {}
        causes = {n: readings[n].quality for n in self.wired if readings[n].quality != GOOD}
        offered = {n: self._snapped(n, readings[n].value) for n in self.wired if n not in causes}
        causes |= self._apply_what_fits({n: v for n, v in offered.items() if v != self.get(n)})
        for name, value in offered.items():
            if name not in causes and (before := last(name, math.nan)) != value:
                self.journal.setting_changed(name, before, value, BUS)
                self._from_bus[name] = value
        period_s = self.controller.period_s
        return {
            name: Fault(cause, bridge_s(self.wired[name].trust, period_s))
            for name, cause in causes.items()
        }

    def _snapped(self, name: str, value: float) -> float:
        """Return a value that is outside its range only by a float32's rounding as the end."""
        if name in self.switches:
            return value
        low, high = self.controller.allowed(name)
        inside = min(max(value, low), high)
        return inside if abs(inside - value) <= 1e-6 * abs(inside) else value
