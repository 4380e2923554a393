"""Collects what a block is told while it runs, for gasctl.core.signals.LiveValues."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from gasctl_tools.arrays import doubles
from gasctl_tools.design.container import Arrays, integers
from gasctl_tools.design.signals import SignalTable
from gasctl_tools.design.variables import Bounded, Variable


class LiveValues:
    """Each method returns the position of a given, and adds it when first asked.

    `curves` has the effect of each signal that the block does not see as it is.
    """

    def __init__(
        self, signals: SignalTable, curves: Mapping[str, Callable[[float], float]] = {}
    ) -> None:
        self._curves = curves
        self.signals = signals
        self._positions: dict[tuple[int, float, float, float], int] = {}

    @property
    def values(self) -> list[float]:
        """The first value of each."""
        return [value for _, value, _, _ in self._positions]

    def _find(self, source: int, value: float, low: float, high: float) -> int:
        return self._positions.setdefault((source, value, low, high), len(self._positions))

    def constant(self, value: float) -> int:
        return self._find(-1, value, value, value)

    def measured(self, disturbance: Variable) -> int:
        source = self.signals.position(disturbance.name)
        return self._find(source, disturbance.nominal, -np.inf, np.inf)

    def signal(self, name: str, allowed: tuple[float, float]) -> int:
        value = self._curves.get(name, float)(self.signals.signals[name].value)
        first = min(max(value, allowed[0]), allowed[1])
        return self._find(self.signals.position(name), first, *allowed)

    def setting(self, variable: Variable, key: str, absent: float = 0.0) -> int:
        if key not in variable.givens:
            return self.constant(absent)
        return self.signal(variable.followed(key), variable.allowed(key))

    def bounds(self, quantity: Bounded) -> tuple[int, int]:
        return self.setting(quantity, "min", -np.inf), self.setting(quantity, "max", np.inf)

    def arrays(self) -> Arrays:
        sources, values, low, high = zip(*self._positions, strict=True)
        return {
            "sources": integers(sources),
            "values": doubles(values),
            "low": doubles(low),
            "high": doubles(high),
        }
