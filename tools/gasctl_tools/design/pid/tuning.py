"""Proposes PI tuning and feedforward from a step response.

The response is reduced to a gain, one lag and a delay, and tuned by Skogestad's (2003) SIMC rule.
The loop is then slowed until it is robust on the whole response, whatever its shape.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gasctl_tools.arrays import Matrix
from gasctl_tools.design.models.linear import Model, between

# The largest peak of the sensitivity. It leaves a gain margin of 2.4 and 34 degrees of phase.
MAX_SENSITIVITY = 1.7
FREQUENCIES = 2000
SLOWING = 1.15


@dataclass(frozen=True)
class Shape:
    """gain exp(-delay s) / (1 + lag s). With an infinite lag it integrates: gain per second."""

    gain: float
    lag_s: float
    delay_s: float


@dataclass(frozen=True)
class Tuning:
    """gain (1 + 1 / (integral_s s) + derivative_s s); an integral_s of 0 is none."""

    gain: float
    integral_s: float
    derivative_s: float = 0.0


def summing(
    integral_s: float, period_s: float, z: NDArray[np.complex128]
) -> NDArray[np.complex128]:
    """Return the integral action of gasctl.core.pid.loops, per unit of gain, at the points z."""
    return period_s / integral_s / (z - 1) if integral_s else 0 * z


class Response:
    """How one drive of a model moves one output."""

    def __init__(self, model: Model, output: int, drive: int, period_s: float) -> None:
        self.period_s = period_s
        own = between(model, drive, output)
        self.a, self.b, self.c = own.a, own.b, own.c[0]
        self.ages = np.array([age for _, age in own.taps], dtype=int)
        poles = np.abs(np.linalg.eigvals(self.a))
        self.integrating = bool(np.any(poles > 1 - 1e-9))
        slowest = poles[poles <= 1 - 1e-9].max(initial=0.01)
        self.settling_ticks = self.ages.max(initial=0) + 2 - 30 / math.log(max(slowest, 0.01))

    def _steps(self, ticks: NDArray[np.int_]) -> Matrix:
        """Return the step response so many ticks on."""
        n, found = len(self.a), np.zeros(len(ticks))
        for age, column in zip(self.ages, self.b.T, strict=True):
            joined = np.block([[self.a, column[:, None]], [np.zeros(n), 1.0]])
            for k, tick in enumerate(np.maximum(ticks - age, 0)):
                found[k] += self.c @ np.linalg.matrix_power(joined, int(tick))[:n, n]
        return found

    def shape(self) -> Shape | None:
        """Match the times to 35 % and 85 %, or an integrator's ramp. None: no lasting effect."""
        ticks = np.unique(np.geomspace(1, self.settling_ticks + 1, 400).astype(int)) - 1
        times, steps = ticks * self.period_s, self._steps(ticks)
        if self.integrating:
            rate = (steps[-1] - steps[-2]) / (times[-1] - times[-2])
            return Shape(rate, math.inf, max(times[-1] - steps[-1] / rate, 0.0)) if rate else None
        if not abs(steps[-1]) > 1e-6 * np.abs(steps).max():
            return None
        risen = np.maximum.accumulate(steps / steps[-1])
        early, late = (float(np.interp(1 - math.exp(-x), risen, times)) for x in (0.435, 1.92))
        lag_s = (late - early) / (1.92 - 0.435)
        return Shape(float(steps[-1]), lag_s, max(early - 0.435 * lag_s, 0.0))

    def frequency_response(self) -> tuple[NDArray[np.complex128], NDArray[np.complex128]]:
        """Return points z of the unit circle, up to half the sampling rate, and the gain there."""
        z = np.exp(1j * np.geomspace(1e-3 / self.settling_ticks, math.pi, FREQUENCIES))
        pushes = z[:, None] ** -self.ages @ self.b.T
        states = np.linalg.solve(z[:, None, None] * np.eye(len(self.a)) - self.a, pushes[..., None])
        return z, states[..., 0] @ self.c


def simc(shape: Shape, response_s: float, period_s: float) -> Tuning:
    """Return the PI tuning that makes the closed loop a lag of `response_s`.

    Holding a move for a period acts as half a period of delay.
    """
    reach_s = response_s + shape.delay_s + period_s / 2
    integral_s = max(min(shape.lag_s, 4 * reach_s), period_s)
    if math.isinf(shape.lag_s):
        return Tuning(1 / (shape.gain * reach_s), integral_s)
    return Tuning(max(shape.lag_s, integral_s) / (shape.gain * reach_s), integral_s)


def usual_response_s(shape: Shape, period_s: float) -> float:
    """Return a closed loop four times faster than the plant, as far as the delay allows."""
    usual = 10 * period_s if math.isinf(shape.lag_s) else shape.lag_s / 4
    return max(usual, shape.delay_s + period_s / 2)


def propose(response: Response, shape: Shape, response_s: float | None) -> Tuning | None:
    """Return the SIMC tuning, slowed as far as robustness needs; None if that does not help."""
    period_s = response.period_s
    wanted_s = response_s or usual_response_s(shape, period_s)
    z, plant = response.frequency_response()
    for _ in range(60):
        tuning = simc(shape, wanted_s, period_s)
        distance = 1 + plant * tuning.gain * (1 + summing(tuning.integral_s, period_s, z))
        # Nyquist: coming from the integrators at zero frequency, it must not circle the origin.
        turned = np.unwrap(np.angle(distance * 1j)) - math.pi / 2
        if abs(turned[-1]) < 1 and np.abs(distance).min() * MAX_SENSITIVITY >= 1:
            return tuning
        wanted_s *= SLOWING
    return None
