"""Keeps the list of alarms, ranks them, and says which of them end control."""

from __future__ import annotations

import enum
import math
import time
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from gasctl.blocks.view import View
from gasctl.fieldbus.board import Trust
from gasctl.runtime.journal import Journal

BRIDGE_PERIODS = 12
SLACK_S = 1e-6  # for the rounding of the ticks' times


class Priority(enum.IntEnum):
    """How urgent an alarm is, by its consequence (ISA-18.2). The most urgent is the smallest."""

    CRITICAL = 1  # control is lost
    HIGH = 2  # control stops, or cannot start, unless somebody acts
    MEDIUM = 3  # the process is beyond a limit
    LOW = 4  # control can live with it
    MAINTENANCE = 5  # somebody has planned it

    def __str__(self) -> str:
        return self.name.lower()


class Fault(NamedTuple):
    """One with a finite `bridge_s` keeps auto from starting, and sheds it after that time."""

    cause: str
    bridge_s: float = math.inf
    fixed_priority: Priority | None = None  # else it follows from `bridge_s`

    @property
    def priority(self) -> Priority:
        return self.fixed_priority or (Priority.HIGH if self.bridge_s < math.inf else Priority.LOW)


class Cleared(NamedTuple):
    """An alarm that went away before anybody acknowledged it."""

    cause: str
    time_s: float  # of the tick in which it went
    priority: Priority
    raised: float  # Unix time


def in_whole_periods(time_s: float, period_s: float) -> float:
    """Round a time up to the next tick, since only a tick ends control."""
    return max(math.ceil((time_s - SLACK_S) / period_s), 0) * period_s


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
    """An alarm stands for as long as its fault does. One that nobody saw stays listed.

    An alarm whose priority rises is raised anew, so an earlier acknowledgement cannot hide it.
    """

    def __init__(self, journal: Journal) -> None:
        self.journal = journal
        self.active: dict[str, Fault] = {}
        self.since_s: dict[str, float] = {}
        self.raised: dict[str, float] = {}  # Unix time
        self._bridged_since_s: dict[str, float] = {}  # an alarm may have begun as a harmless one
        self.acknowledged: set[str] = set()
        self.cleared: dict[str, Cleared] = {}

    def update(self, faults: Mapping[str, Fault], time_s: float) -> None:
        if not (faults or self.active) or faults == self.active:
            return
        for name in sorted(self.active.keys() - faults.keys()):
            fault, raised = self.active[name], self.raised.pop(name)
            self.journal.alarm_cleared(name, fault.cause)
            del self.since_s[name]
            if name not in self.acknowledged:
                self.cleared[name] = Cleared(fault.cause, time_s, fault.priority, raised)
            self.acknowledged.discard(name)
        for name, fault in sorted(faults.items()):
            if name not in self.active or fault.priority < self.active[name].priority:
                self.journal.alarm_raised(name, fault.cause)
                self.since_s.setdefault(name, time_s)
                self.raised[name] = time.time()
                self.cleared.pop(name, None)
                self.acknowledged.discard(name)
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
            self.journal.alarm_acknowledged(name, source)
        return seen

    def blocking(self) -> str:
        """Describe the faults that rule out going to auto."""
        found = (f"{name}: {f.cause}" for name, f in self.active.items() if f.bridge_s < math.inf)
        return "; ".join(found)

    def bridge_left_s(self, name: str, time_s: float) -> float:
        """Return how much longer auto may go on with this alarm, which may be for ever."""
        return self.active[name].bridge_s - (time_s - self._bridged_since_s.get(name, time_s))

    def unbridged(self, time_s: float, faults: Mapping[str, Fault]) -> str:
        """Describe one of these faults that has lasted too long."""
        for name, fault in faults.items():
            lasted = time_s - self._bridged_since_s.get(name, time_s)
            if lasted >= fault.bridge_s - SLACK_S:
                return f"{name}: {fault.cause} for {lasted:g} s"
        return ""
