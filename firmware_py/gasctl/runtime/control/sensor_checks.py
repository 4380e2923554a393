"""Marks a measurement bad if it is frozen, has a spike, or is in maintenance."""

from __future__ import annotations

import math

from gasctl.fieldbus.board import Trust
from gasctl.fieldbus.codec import GOOD, Reading

FROZEN = "frozen"
SPIKE = "spike"
MAINTENANCE = "in maintenance"
SPIKE_PERIODS = 3


def spike_s(trust: Trust, period_s: float) -> float:
    """Return how long a jump is taken for a spike, before it counts as a real step."""
    return SPIKE_PERIODS * period_s if trust.spike_s is None else trust.spike_s


class SensorCheck:
    """Watches one signal."""

    def __init__(self, trust: Trust, period_s: float) -> None:
        self.trust = trust
        self._patience_s = spike_s(trust, period_s) - 1e-6
        self._seen, self._changed_s = math.nan, 0.0
        self._accepted, self._jumped_s = math.nan, math.inf

    def check(self, reading: Reading, time_s: float, in_maintenance: bool = False) -> Reading:
        if in_maintenance:
            self._seen = self._accepted = math.nan  # it may come back recalibrated
            return Reading(math.nan, MAINTENANCE)
        value, quality, _ = reading
        if quality != GOOD:
            return reading
        if value != self._seen:
            self._seen, self._changed_s = value, time_s
        elif time_s - self._changed_s >= self.trust.frozen_s - 1e-6:
            return Reading(math.nan, FROZEN)
        if abs(value - self._accepted) > self.trust.spike:
            self._jumped_s = min(self._jumped_s, time_s)
            if time_s - self._jumped_s < self._patience_s:
                return Reading(math.nan, SPIKE)
        self._accepted, self._jumped_s = value, math.inf
        return reading
