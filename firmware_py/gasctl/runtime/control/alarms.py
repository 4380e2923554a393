"""Keeps the list of alarms, and says which of them end control."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from gasctl.blocks.view import View
from gasctl.fieldbus.board import Trust
from gasctl.runtime.journal import Journal

BRIDGE_PERIODS = 12


class Fault(NamedTuple):
    """One with a finite `bridge_s` keeps auto from starting, and sheds it after that time."""

    cause: str
    bridge_s: float = math.inf


def bridge_s(trust: Trust, period_s: float, usually_required: bool = True) -> float:
    """Return how long auto may go on without a signal."""
    if not (usually_required if trust.required is None else trust.required):
        return math.inf
    return BRIDGE_PERIODS * period_s if trust.bridge_s is None else trust.bridge_s


def block_faults(views: Iterable[View], period_s: float) -> dict[str, Fault]:
    """Return what the blocks say is wrong in the tick that has just run."""
    faults = {}
    for view in views:
        for symptom, cause in view.faults():
            periods = BRIDGE_PERIODS if symptom.bridge_periods is None else symptom.bridge_periods
            faults[symptom.alarm] = Fault(cause, periods * period_s)
    return faults


class Alarms:
    """An alarm stands for as long as its fault does. One that nobody saw stays listed."""

    def __init__(self, journal: Journal) -> None:
        self.journal = journal
        self.active: dict[str, Fault] = {}
        self.since_s: dict[str, float] = {}
        self._bridged_since_s: dict[str, float] = {}  # an alarm may have begun as a harmless one
        self.acknowledged: set[str] = set()
        self.cleared: dict[str, tuple[str, float]] = {}  # unacknowledged: the cause, and when

    def update(self, faults: Mapping[str, Fault], time_s: float) -> None:
        if not (faults or self.active):
            return
        for name in sorted(self.active.keys() - faults.keys()):
            self.journal.alarm_cleared(name, self.active[name].cause)
            del self.since_s[name]
            if name not in self.acknowledged:
                self.cleared[name] = self.active[name].cause, time_s
            self.acknowledged.discard(name)
        for name in sorted(faults.keys() - self.active.keys()):
            self.journal.alarm_raised(name, faults[name].cause)
            self.since_s[name] = time_s
            self.cleared.pop(name, None)
        self.active = dict(faults)
        bridged = (name for name, fault in faults.items() if fault.bridge_s < math.inf)
        self._bridged_since_s = {n: self._bridged_since_s.get(n, time_s) for n in bridged}

    def acknowledge(self, names: Iterable[str], source: str) -> list[str]:
        """Note that somebody has seen these. Return those that were waiting for it."""
        waiting = (self.active.keys() - self.acknowledged) | self.cleared.keys()
        seen = [name for name in dict.fromkeys(names) if name in waiting]
        for name in seen:
            if self.cleared.pop(name, None) is None:
                self.acknowledged.add(name)
            self.journal.note("ack", name, source)
        return seen

    def blocking(self) -> str:
        """Describe the faults that rule out going to auto."""
        found = (f"{name}: {f.cause}" for name, f in self.active.items() if f.bridge_s < math.inf)
        return "; ".join(found)

    def unbridged(self, time_s: float, faults: Mapping[str, Fault]) -> str:
        """Describe one of these faults that has lasted too long."""
        for name, fault in faults.items():
            lasted = time_s - self._bridged_since_s.get(name, time_s)
            if lasted >= fault.bridge_s - 1e-6:
                return f"{name}: {fault.cause} for {lasted:g} s"
        return ""
