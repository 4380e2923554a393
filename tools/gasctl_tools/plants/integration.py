"""Steps differential equations through time."""

from __future__ import annotations

from collections.abc import Callable, Sequence


def runge_kutta(
    rates: Callable[[Sequence[float]], Sequence[float]], state: Sequence[float], step: float
) -> list[float]:
    """Return the state one classical fourth-order step later."""
    half, sixth, each = step / 2, step / 6, range(len(state))
    k1 = rates(state)
    k2 = rates([state[i] + half * k1[i] for i in each])
    k3 = rates([state[i] + half * k2[i] for i in each])
    k4 = rates([state[i] + step * k3[i] for i in each])
    return [state[i] + sixth * (k1[i] + 2.0 * k2[i] + 2.0 * k3[i] + k4[i]) for i in each]
