"""Alarms on the process: an output beyond its limit, and a measurement outside its range."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

from gasctl.blocks.variables import Variable
from gasctl.core.controller import Controller
from gasctl.fieldbus.board import Board, Trust
from gasctl.runtime.control.alarms import BRIDGE_PERIODS, Fault, Priority

DEADBAND = 0.005  # of the range, or without one, of the limit

End = float | str | None  # a number, the signal that supplies it, or no end on that side


@dataclass
class Band:
    """One alarm's two ends, and how long the value has been beyond them, or back."""

    signal: str
    ends: tuple[End, End]
    words: tuple[str, str]  # for each end
    delay_s: float
    deadband: float | None
    cause: str = ""  # while the alarm stands
    since_s: float = math.inf  # when the value began to call for a change of that


def _bands(variables: Mapping[str, Variable], board: Board, period_s: float) -> dict[str, Band]:
    bands = {}
    for name, variable in variables.items():
        trust = board.reads[name].trust if name in board.reads else Trust()
        deadband, ends = trust.alarm_deadband, variable.range
        if ends and deadband is None:
            deadband = DEADBAND * (ends[1] - ends[0])
        if ends and variable.kind in ("output", "disturbance"):
            words = "the low end of its range", "the high end of its range"
            bands[f"range of {name}"] = Band(name, ends, words, 0.0, deadband)
        if (variable.min or variable.max) and variable.kind in ("output", "estimate"):
            delay_s = BRIDGE_PERIODS * period_s if trust.alarm_s is None else trust.alarm_s
            limits, words = (variable.min, variable.max), ("its min", "its max")
            bands[f"limit of {name}"] = Band(name, limits, words, delay_s, deadband)
    return bands


class ProcessAlarms:
    """None of them sheds control, and a bad measurement leaves them as they are.

    An alarm comes when the value has been more than the deadband beyond an end for the delay. It
    goes when the value is as far inside. A controller may hold an output right on its limit, so
    the alarm also goes after 12 periods within half the deadband.
    """

    def __init__(
        self, controller: Controller, variables: Mapping[str, Variable], board: Board
    ) -> None:
        self.controller = controller
        self.bands = _bands(variables, board, controller.period_s)
        self._rest_s = BRIDGE_PERIODS * controller.period_s

    def take_over(self, other: ProcessAlarms) -> None:
        for name in self.bands.keys() & other.bands.keys():
            band, old = self.bands[name], other.bands[name]
            band.cause, band.since_s = old.cause, old.since_s

    def _judge(self, band: Band, value: float, time_s: float) -> None:
        beyond = []  # for each end: by how much, the deadband there, and the end
        for side, end in enumerate(band.ends):
            at = self.controller.get(end) if isinstance(end, str) else end
            if at is not None and not math.isnan(at):
                deadband = DEADBAND * abs(at) if band.deadband is None else band.deadband
                beyond.append((value - at if side else at - value, deadband, at, side))
        excess, deadband, at, side = max(beyond, default=(-math.inf, 0.0, 0.0, 0))
        if excess <= deadband / 2 if band.cause else excess > deadband:
            band.since_s = min(band.since_s, time_s)
        else:
            band.since_s = math.inf
        lasted_s = time_s - band.since_s + 1e-6
        if band.cause and (excess < -deadband or lasted_s >= self._rest_s):
            band.cause, band.since_s = "", math.inf
        elif excess > deadband and (band.cause or lasted_s >= band.delay_s):
            band.cause = f"it is {'above' if side else 'below'} {band.words[side]}, {at:g}"
            band.since_s = math.inf

    def _inside(self, band: Band, value: float) -> bool:
        """Say whether a value is between the ends. Most are, and need no closer look."""
        low, high = band.ends
        if low is not None and value < (self.controller.get(low) if isinstance(low, str) else low):
            return False
        return high is None or not value > (
            self.controller.get(high) if isinstance(high, str) else high
        )

    def faults(self, time_s: float) -> dict[str, Fault]:
        """Return the alarms that stand after this tick's measurements."""
        faults, get = {}, self.controller.get
        for name, band in self.bands.items():
            value = get(band.signal)
            calm = not band.cause and band.since_s == math.inf and self._inside(band, value)
            if not (calm or math.isnan(value)):
                self._judge(band, value, time_s)
            if band.cause:
                faults[name] = Fault(band.cause, math.inf, Priority.MEDIUM)
        return faults

    def signals(self) -> set[str]:
        """Return those that have an alarm."""
        return {band.signal for band in self.bands.values() if band.cause}
