"""Writes signals tick by tick, and spares the registers that must not be written often."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping

from gasctl.fieldbus.board import Point
from gasctl.fieldbus.master import Master
from gasctl.fieldbus.plan import Group


class Writer:
    """Remembers what each register was last known to take."""

    def __init__(self, master: Master) -> None:
        self.master = master
        self._last: dict[str, tuple[float, float]] = {}  # the value, and when

    def take_over(self, other: Writer, names: Iterable[str]) -> None:
        """Know what another has written to registers that both have."""
        self._last |= {name: other._last[name] for name in names if name in other._last}

    def forget(self, name: str) -> None:
        """Write a signal's next value whatever its deadband."""
        self._last.pop(name, None)

    def last(self, name: str) -> float:
        """Return what was last written, after a write that did not fail."""
        return self._last[name][0]

    def _due(self, point: Point, value: float, time_s: float) -> bool:
        last, last_s = self._last.get(point.name, (math.nan, -math.inf))
        if point.deadband is None or time_s - last_s >= point.refresh_s:
            return True
        return not abs(value - last) <= point.deadband

    def write(
        self, values: Mapping[str, float], time_s: float, permit: Callable[[Group], bool] = bool
    ) -> dict[str, str]:
        """Write what is due, and return the cause for each write that failed."""
        points = self.master.board.writes
        due = {name: v for name, v in values.items() if self._due(points[name], v, time_s)}
        failed = self.master.write(due, permit)
        for name, value in due.items():
            if name in failed:
                self.forget(name)
            else:
                self._last[name] = value, time_s
        return failed
