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
# How a path began: from rest with its drive at its first value, at its mean, at 0 or at an unknown
# value, or else in any state.
RESTING, AVERAGE, COLD, STEPPED, MOVING = range(5)


@dataclass(frozen=True)
class Shape:
    """A path without its gain. With a lead, its slope is a second term with a gain of its own."""

    drive: int
    lag_s: float
    delay_s: float
    damping: float = 0.0  # 0 stands for first order
    integrating: bool = False
    lead: bool = False
    start: int = RESTING
    mode: int = 0  # paths of a state-space model share their mode's poles, and their drive's delay

    @property
    def poles(self) -> tuple[complex, ...]:
        """Those that decay, the slowest first."""
        if not self.damping:
            return (-1 / self.lag_s,)
        # The formula of `modes` divides by the distance between the poles.
        square = self.damping**2 - 1 or 1e-10
        far = self.damping + (math.sqrt(square) if square > 0 else cmath.sqrt(square))
        return -1 / (far * self.lag_s), -far / self.lag_s

    @property
    def decay_s(self) -> float:
        return -1 / self.poles[0].real

    def modes(self, t: Matrix) -> list[Matrix]:
        """Return the step response without delay or integrator; for second order, its slope too."""
        if not self.damping:
            return [-np.expm1(-t / self.lag_s)]
        p, q = self.poles
        slow, fast = np.expm1(p * t), np.expm1(q * t)
        return [((q * slow - p * fast) / (p - q)).real, ((slow - fast) * (p * q / (p - q))).real]

    def steps(self, times_s: Matrix) -> list[Matrix]:
        """Return each term's response to a unit step at time 0."""
        t = np.maximum(times_s - self.delay_s, 0.0)
        terms = self.modes(t)
        return ([t - self.lag_s * terms[0]] * self.integrating + terms)[: 1 + self.lead]

    def respond(self, drive: Matrix, step_s: float, late_s: float = 0.0) -> Matrix:
        """Return each term's response from rest, `late_s` after the start of each sample."""
        first = math.floor((self.delay_s - late_s) / step_s) + 1
        rows = np.zeros((1 + self.lead, len(drive)))
        if first >= len(drive):
            return rows
        roots = [cmath.exp(pole * step_s) for pole in self.poles] + [1.0] * self.integrating
        below = [1.0, -sum(roots).real, *([math.prod(roots).real] if len(roots) > 1 else [])]
        times_s = np.arange(first - 1, first + len(below)) * step_s + late_s
        for row, steps in zip(rows, self.steps(times_s), strict=True):
            above = np.convolve(below, steps[1:] - steps[:-1])[: len(below)]
            row[first:] = signal.lfilter(above, below, drive[: len(drive) - first] + TINY)
        return rows

    def unforced(self, samples: int, step_s: float) -> Matrix:
        """Return what the time before the first sample can do to the output, as rows."""
        rows = np.zeros((self.unknowns + self.integrating, samples))
        if self.integrating:  # the drive at which it stands still is unknown
            rows[-1] = np.arange(samples) / samples
        if self.unknowns:
            t = step_s * np.arange(min(samples, (self.delay_s + 25 * self.decay_s) / step_s + 2))
            risen, *slope = self.modes(np.maximum(t - self.delay_s, 0.0))
            # Within the dead time, the output answers to moves from before the log.
            dead = np.maximum(1 - t / (self.delay_s + step_s), 0.0)
            terms = [1 - risen, *slope, dead, dead**2, dead**3]
            rows[: self.unknowns, : len(t)] = doubles(terms[: self.unknowns])
        return rows

    def before(self, drive: Matrix) -> float:
        """Return the value of its drive from which its response counts."""
        return float(drive[0] if self.start == RESTING else drive.mean() * (self.start != COLD))

    @property
    def unknowns(self) -> int:
        """The number of those that describe its start."""
        moving = 4 + bool(self.damping)
        # After a step, a lead's two terms start in a ratio that is not known beforehand.
        stepped = 2 if self.integrating else moving if self.lead else 1
        return (0, 0, 0, stepped, moving)[self.start]
