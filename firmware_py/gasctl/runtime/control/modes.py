"""Decides between monitor, auto and fallback. The supervisor acts on that."""

from __future__ import annotations

import enum
import math

from gasctl.runtime.control.alarms import BRIDGE_PERIODS, Alarms, Fault, Priority
from gasctl.runtime.journal import BUS, Journal


class Mode(enum.IntEnum):
    MONITOR = 0
    AUTO = 1
    FALLBACK = 2

    def __str__(self) -> str:
        return self.name.lower()


MODES = {str(mode): mode for mode in Mode}


class ModeRefusedError(Exception):
    """The plant's condition rules out a change of mode."""


class Modes:
    """Auto needs an operator's wish, the PLC's enable, and every required signal."""

    def __init__(self, journal: Journal, alarms: Alarms) -> None:
        self.journal = journal
        self.alarms = alarms
        self.mode = Mode.MONITOR
        self.shed_cause = ""
        self.safe_due = False  # the safe values have yet to be acknowledged
        self.refusal = ""  # why a wish for auto was dropped
        self.wish = ""  # who wants auto
        self._waited = 0

    @property
    def engaged(self) -> bool:
        """Whether any tick may write an actuator."""
        return bool(self.wish) or self.safe_due

    def start(
        self, auto: bool, shed_cause: str, safe_due: bool = False, source: str = "run --auto"
    ) -> None:
        """Come up. A latched fallback wins over a wish for auto."""
        if shed_cause:
            self.shed_cause, self.safe_due = shed_cause, safe_due
            self._enter(Mode.FALLBACK, "latched before the restart; leave it with `gasctl mode`")
        elif auto:
            self.wish = source

    def _enter(self, mode: Mode, source: str) -> None:
        if mode is not self.mode:
            self.journal.mode_changed(str(self.mode), str(mode), source)
        self.mode = mode

    def shed(self, cause: str) -> None:
        """Latch fallback. Only leaving auto calls for the safe values."""
        self.shed_cause, self.wish, self.safe_due = cause, "", self.mode is Mode.AUTO
        self.journal.keep_shed(cause, self.safe_due)
        self.journal.forget_auto()
        self._enter(Mode.FALLBACK, cause)

    def safe_written(self) -> None:
        self.safe_due = False
        self.journal.keep_shed(self.shed_cause, False)

    def request(self, mode: Mode, source: str) -> None:
        """Follow an operator. Auto begins with a tick."""
        if mode is self.mode and mode is not Mode.MONITOR:
            return
        if mode is Mode.AUTO and (blocking := self.alarms.blocking()):
            self.journal.note("mode", "refused", source, str(self.mode), str(mode))
            raise ModeRefusedError(f"auto is refused. {blocking}")
        if mode is Mode.FALLBACK:
            self.shed(f"by {source}")
            return
        self.journal.note("mode", "requested", source, str(self.mode), str(mode))
        self.journal.keep_shed("", False)
        self.journal.forget_auto()
        self.wish = source if mode is Mode.AUTO else ""
        self.shed_cause, self.refusal, self._waited, self.safe_due = "", "", 0, False
        self._enter(Mode.MONITOR, source)

    def disable(self) -> None:
        """Leave auto until the PLC's enable is back."""
        self._waited = 0
        if self.mode is Mode.AUTO:
            self._enter(Mode.MONITOR, f"{BUS}: enable is 0")

    def judge(self, enabled: bool, ready: bool, time_s: float) -> None:
        """Make the changes that this tick's alarms and enable call for. Auto waits for `ready`."""
        if not enabled:
            self.disable()
        elif self.mode is Mode.AUTO:
            if cause := self.alarms.unbridged(time_s, self.alarms.active):
                self.shed(cause)
        elif self.wish and not self.alarms.blocking():
            if ready:
                self._enter(Mode.AUTO, self.wish)
        elif self.wish:
            # One lost frame should not cost the wish, and auto must not come hours later.
            self._waited += 1
            if self._waited >= BRIDGE_PERIODS:
                self.wish, self.refusal = "", self.alarms.blocking()
                self.journal.forget_auto()

    def faults(self) -> dict[str, Fault]:
        causes = {"control is shed": self.shed_cause, "auto was refused": self.refusal}
        return {
            n: Fault(cause, math.inf, Priority.CRITICAL) for n, cause in causes.items() if cause
        }
