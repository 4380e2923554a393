"""The curve of an input or an output, from the plant's units to the effect that the model has."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass


def _through(value: float, xs: Sequence[float], ys: Sequence[float]) -> float:
    """Compute as gasctl.core.mpc.curves does, to the bit."""
    at = min(max(bisect_right(xs, value) - 1, 0), len(xs) - 2)
    return ys[at] + (value - xs[at]) * ((ys[at + 1] - ys[at]) / (xs[at + 1] - xs[at]))


@dataclass(frozen=True)
class Curve:
    """It always rises: a falling one is turned over, and so is its part of the model."""

    xs: tuple[float, ...]
    effects: tuple[float, ...]  # times `sign`
    sign: float
    unit: str  # the plant's
    max_step: float  # in that unit
    stated: tuple[float, ...]  # the variable's values in the spec, which `back` returns exactly

    def __call__(self, value: float) -> float:
        return _through(value, self.xs, self.effects)

    def back(self, effect: float) -> float:
        exact = (value for value in self.stated if self(value) == effect)
        return next(exact, _through(effect, self.effects, self.xs))

    def slope(self, value: float) -> float:
        """Return it at a value; at a corner, the mean of both sides."""
        near = 1e-6 * (self.xs[-1] - self.xs[0])
        return (self(value + near) - self(value - near)) / (2 * near)
