"""Passes alarms, actions and modes on to the log, the record and the state folder."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from gasctl.record.recorder import Recorder
from gasctl.record.schema import Event
from gasctl.runtime.state import Announced, State

BUS = "bus"  # the source of what a PLC does
URGENT = ("mode", "ack", "update", "announce", "withdraw")  # kinds of event

log = logging.getLogger("gasctl")


@dataclass(frozen=True)
class Journal:
    """No method waits for a disk. A simulation has no recorder or state, and is quiet."""

    recorder: Recorder | None = None
    state: State | None = None
    quiet: bool = False  # alarms stay out of the log

    def note(self, kind: str, name: str, source: str = "", old: str = "", new: str = "") -> None:
        if self.recorder:
            urgent = kind in URGENT or (kind == "set" and source != BUS)
            self.recorder.event(Event(time.time(), kind, name, source, old, new), urgent)

    def alarm_raised(self, name: str, cause: str) -> None:
        if not self.quiet:
            log.warning("alarm: %s: %s", name, cause)
        self.note("alarm", name, new=cause)

    def alarm_cleared(self, name: str, cause: str) -> None:
        log.info("cleared: %s", name)
        self.note("clear", name, old=cause)

    def alarm_acknowledged(self, name: str, source: str) -> None:
        log.info("acknowledged: %s (%s)", name, source)
        self.note("ack", name, source)

    def setting_changed(self, name: str, old: float, new: float, source: str) -> None:
        level = logging.DEBUG if source == BUS else logging.INFO  # it may change at every tick
        log.log(level, "%s: %g -> %g (%s)", name, old, new, source)
        self.note("set", name, source, "" if math.isnan(old) else repr(old), repr(new))

    def mode_changed(self, old: str, new: str, source: str) -> None:
        level = logging.ERROR if new == "fallback" else logging.INFO
        log.log(level, "mode: %s -> %s (%s)", old, new, source)
        self.note("mode", "mode", source, old, new)

    def keep_settings(self, settings: Mapping[str, float]) -> None:
        if self.state:
            self.state.keep(settings=dict(settings))

    def keep_announced(self, changes: Iterable[Announced]) -> None:
        if self.state:
            self.state.keep(announced=tuple(changes))

    def keep_shed(self, cause: str, safe_due: bool) -> None:
        """Latch fallback, or release it with an empty cause."""
        if self.state:
            self.state.keep(shed=cause, safe_due=safe_due)

    def forget_auto(self) -> None:
        """Keep a restart from resuming auto."""
        if self.state:
            self.state.keep(last_auto="")

    def troubles(self) -> dict[str, str]:
        parts = {"the record": self.recorder, "the saved state": self.state}
        return {name: cause for name, part in parts.items() if part and (cause := part.trouble())}
