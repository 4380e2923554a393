"""Starts each tick: by the clock, or when a simulated plant has caught up."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Callable
from typing import Protocol

from gasctl.fieldbus.board import Device
from gasctl.fieldbus.master import Master
from gasctl.fieldbus.request import WRITE_REGISTER, BusError, Request
from gasctl.runtime.control.handover import ANSWER_S
from gasctl.runtime.inbox import Inbox

BEAT_S = 0.5
BEAT_IN_TICK_S = 0.8  # later, so that a quick tick does not toggle a coil twice at once
LOCKSTEP_ADDRESS = 0  # the holding register of the tick counter
LOCKSTEP_PATIENCE_S = 30.0

log = logging.getLogger("gasctl")


class Scheduler(Protocol):
    slot: int  # the present tick is due this many periods after the first

    def retime(self, period_s: float) -> None:
        """Go on from the present tick with another period."""

    def tick_done(self, last: bool) -> None:
        """Return when the next tick is due, or a stop has been asked for."""


class RealTime:
    """Ticks on a fixed grid of the monotonic clock. A missed tick is skipped, not made up for."""

    def __init__(
        self,
        period_s: float,
        beat: Callable[[bool], None],
        sleep: Callable[[float], bool],
        now: Callable[[], float] = time.monotonic,
    ) -> None:
        """`beat` is told whether it is between ticks. `sleep` returns True on a stop."""
        self.period_s = period_s
        self.beat = beat
        self.sleep = sleep
        self.now = now
        self.slot = 0
        self._start = self._beaten = now()

    def retime(self, period_s: float) -> None:
        self._start += self.slot * (self.period_s - period_s)
        self.period_s = period_s

    def _keep_beating(self, between_ticks: bool) -> None:
        interval_s = BEAT_S if between_ticks else BEAT_IN_TICK_S
        if self.now() - self._beaten >= interval_s - 1e-3:
            self._beaten = self.now()
            self.beat(between_ticks)

    def during_tick(self) -> None:
        """Keep the heartbeat going while the master waits. None of its waits is endless."""
        self._keep_beating(False)

    def tick_done(self, last: bool) -> None:
        self._beaten = self.now()
        if last or self.sleep(0.0):
            return
        slot = self.slot + 1
        while True:
            slot = max(slot, math.ceil((self.now() - self._start) / self.period_s))
            due = self._start + slot * self.period_s
            while (left := due - self.now()) > 1.5 * BEAT_S:
                if self.sleep(max(self._beaten + BEAT_S - self.now(), 0.0)):
                    return
                self._keep_beating(True)
            # Waking a little late is no overrun, but an operator's request can cause one.
            if self.sleep(max(left, 0.0)) or self.now() < due + self.period_s / 2:
                self.slot = slot
                return


def lockstep_s(ticks: int, period_s: float) -> float:
    """Return the hand-over's time in a simulation.

    It leaves out the beats between ticks, so a long period must not look like a silence.
    """
    return ticks * min(period_s, ANSWER_S)


class Lockstep:
    """Writes a tick counter last, and goes on when the plant echoes it, as function 6 does."""

    def __init__(self, master: Master, device: Device, inbox: Inbox) -> None:
        self.master = master
        self.device = device
        self.inbox = inbox
        self.slot = 0

    def retime(self, period_s: float) -> None:
        """The plant sets the pace."""

    def tick_done(self, last: bool) -> None:
        self.slot += 1
        self.meet_plant((self.slot - 1) % 0xFFFF + 1)

    def meet_plant(self, counter: int = 0) -> None:
        """Wait for the echo of a counter. That of 0 comes before the first tick."""
        request = Request(self.device.unit, WRITE_REGISTER, LOCKSTEP_ADDRESS, 1, (counter,))
        deadline = time.monotonic() + LOCKSTEP_PATIENCE_S
        while time.monotonic() < deadline:
            self.master.begin_cycle(everyone=True)
            try:
                self.master.exchange(self.device, request)
            except BusError:
                if self.inbox.sleep(0.1):
                    return
            else:  # For the plant a period has passed, so it has sent all its late replies.
                for line in self.master.lines.values():
                    line.forget()
                self.inbox.sleep(0.0)
                return
        log.error("the plant no longer echoes the tick counter")
        self.inbox.stop()
