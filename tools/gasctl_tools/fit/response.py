"""Computes the response of a path of gain 1, exactly for held inputs and any delay.

first order    exp(-delay s) / (lag s + 1),  and 1/s more if integrating
second order   exp(-delay s) / (lag² s² + 2 damping lag s + 1)
"""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass

import numpy as np
from scipy import signal

from gasctl_tools.arrays import Matrix, doubles

TINY = 1e-40  # keeps a decaying filter off subnormal numbers, which are a hundred times slower


@dataclass(frozen=True)
class Shape:
    """A path without its gain."""

    drive: int
    lag_s: float
    delay_s: float
    damping: float = 0.0  # 0 stands for first order
    integrating: bool = False

    @property
    def poles(self) -> tuple[complex, ...]:
        """Those that decay, the slowest first."""
        if not self.damping:
            return (-1 / self.lag_s,)
        # The formula of `step` divides by the distance between the poles.
        far = self.damping + cmath.sqrt(self.damping**2 - 1 or 1e-10)
        return -1 / (far * self.lag_s), -far / self.lag_s

    @property
    def decay_s(self) -> float:
        return -1 / self.poles[0].real

    def step(self, times_s: Matrix) -> Matrix:
        """Return the response to a unit step at time 0."""
        t = np.maximum(times_s - self.delay_s, 0.0)
        if self.damping:
            p, q = self.poles
            return doubles(((q * np.expm1(p * t) - p * np.expm1(q * t)) / (p - q)).real)
        risen = -np.expm1(-t / self.lag_s)
        return doubles(t - self.lag_s * risen if self.integrating else risen)

    def respond(self, drive: Matrix, step_s: float, late_s: float = 0.0) -> Matrix:
        """Return the response from rest, `late_s` after the start of each of a drive's samples."""
        first = math.floor((self.delay_s - late_s) / step_s) + 1
        out = np.zeros(len(drive))
        if first >= len(drive):
            return out
        roots = [cmath.exp(pole * step_s) for pole in self.poles] + [1.0] * self.integrating
        below = [1.0, -sum(roots).real, *([math.prod(roots).real] if len(roots) > 1 else [])]
        steps = self.step(np.arange(first - 1, first + len(below)) * step_s + late_s)
        above = np.convolve(below, steps[1:] - steps[:-1])[: len(below)]
        out[first:] = signal.lfilter(above, below, drive[: len(drive) - first] + TINY)
        return out
