"""Samples sensors and holds their values, as analysers do."""

from __future__ import annotations

from collections import deque

from gasctl_tools.plants.interface import Values

MARKS = 30000  # a sample's mark counts up to this, so it fits any register


class Analysers:
    """Each reports at multiples of its interval what the sensor read so much earlier."""

    def __init__(self, period_s: float) -> None:
        self.period_s = period_s
        self._past: dict[str, deque[float]] = {}
        self._held: dict[str, float] = {}

    def held(self, tick: int, readings: Values, sample_s: Values, age_s: Values) -> Values:
        """Return the value and the mark of each sensor that has a `sample_s`."""
        shown: dict[str, float] = {}
        for name in filter(sample_s.get, sample_s):
            past, mark = self._past.setdefault(name, deque()), f"{name}.sample"
            past.append(readings[name])
            while len(past) > 1 + round(age_s[name] / self.period_s):
                past.popleft()
            cycles = [(t + 1e-6) * self.period_s // sample_s[name] for t in (tick - 1, tick)]
            if name not in self._held or cycles[0] != cycles[1]:
                self._held |= {name: past[0], mark: (self._held.get(mark, 0.0) + 1) % MARKS}
            shown |= {name: self._held[name], mark: self._held[mark]}
        return shown
