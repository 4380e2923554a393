"""Judges in its first ticks whether a new image and board are healthy."""

from __future__ import annotations

from collections.abc import Collection, Mapping

from gasctl.runtime.control.alarms import Fault

PROBATION_TICKS = 5  # a write fails in one tick, shows in the next, and must show twice


class Probation:
    """Only a fault that the old pair did not have counts.

    At the first tick, before anything is written, one is enough. Later, a single lost frame is
    forgiven.
    """

    def __init__(self, known: Collection[str]) -> None:
        self._known = set(known)
        self._ticks = self._late = 0
        self._doubted = False

    @property
    def passed(self) -> bool:
        return self._ticks >= PROBATION_TICKS and not self._doubted

    def objection(self, faults: Mapping[str, Fault], late: bool) -> str:
        """Return what ends the trial at this tick, if anything."""
        new = [f"{name}: {f.cause}" for name, f in faults.items() if name not in self._known]
        self._ticks += 1
        self._late += late and self._ticks > 1
        if new and (self._doubted or self._ticks == 1):
            return "; ".join(new)
        self._doubted = bool(new)
        return "its ticks take longer than its period" if self._late >= PROBATION_TICKS - 1 else ""
