"""Keeps the last ticks, so that a new controller need not assume that the plant is at rest."""

from __future__ import annotations

from array import array
from collections import deque

from gasctl.core.controller import Controller
from gasctl.core.signals import ACTUATOR
from gasctl.runtime import builtins

MOST_TICKS = 2000
MOST_VALUES = 50_000


def _shown(controller: Controller) -> list[str]:
    applied = [f"{name}.applied" for name in controller.named(ACTUATOR)]
    return sorted([*builtins.sensors(controller), *applied])


class WarmStart:
    """`add` and `teach` may run in different threads."""

    def __init__(self, controller: Controller) -> None:
        self._names = _shown(controller)
        self._period_s = controller.period_s
        length = min(MOST_TICKS, MOST_VALUES // len(self._names) + 1)
        self._rows: deque[tuple[int, array[float]]] = deque(maxlen=length)

    def add(self, tick: int, controller: Controller) -> None:
        self._rows.append((tick, array("d", map(controller.get, self._names))))

    def covers(self, controller: Controller) -> bool:
        return controller.period_s == self._period_s and {*_shown(controller)} <= {*self._names}

    def fits(self, controller: Controller) -> bool:
        return self.covers(controller) and _shown(controller) == self._names

    def teach(self, controller: Controller, since: int) -> int:
        """Let a controller track the ticks from this one on. Return the first that is to come."""
        for tick, values in self._rows.copy():
            if tick >= since:
                for name, value in zip(self._names, values, strict=True):
                    if name in controller.positions:
                        controller.put(name, value)
                controller.tick(True)
                since = tick + 1
        return since
