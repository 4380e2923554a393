"""Shows the slave's registers to the tick as if they were a device on a bus."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Callable
from typing import Protocol

from gasctl.fieldbus.board import Board, Bus, SerialBus, TcpBus
from gasctl.fieldbus.line import Permit, always
from gasctl.fieldbus.port import SerialStream
from gasctl.fieldbus.request import BIT_FUNCTIONS, TOO_LATE, BusError, Request
from gasctl.fieldbus.slave.answers import Answers
from gasctl.fieldbus.slave.registers import SlaveRegisters
from gasctl.fieldbus.slave.rtu import RtuListener
from gasctl.fieldbus.slave.tcp import TcpListener

# The listener rests as long as it has worked, so no flood takes over half of the interpreter.
LEAST_REST_S = 0.001
FAREWELL_S = 1.0

log = logging.getLogger("gasctl")


class Listener(Protocol):
    def open(self) -> None: ...

    def turn(self) -> None: ...

    def close(self) -> None: ...


class SlaveLine:
    """The tick never waits for the PLC: a thread answers that. Without a listener, nothing does."""

    def __init__(self, answers: Answers, listener: Listener | None = None) -> None:
        self.answers = answers
        self.registers = answers.registers
        self.listener = listener
        self._thread: threading.Thread | None = None
        self._closing = False
        self._logged = 0

    def wire(self, board: Board, bus: str) -> None:
        """Serve the signals that a board has on this bus."""
        self.registers.wire(board, bus)
        if self.listener and not self._thread:
            self.listener.open()
            self._closing = False
            self._thread = threading.Thread(target=self._listen, args=[self.listener], daemon=True)
            self._thread.start()

    def keep_time_by(self, now: Callable[[], float]) -> None:
        self.registers.now = now

    def _listen(self, listener: Listener) -> None:
        while not self._closing:
            begun_s = time.thread_time()
            listener.turn()
            for note in self.answers.notes[self._logged :]:
                log.info("as a slave: %s", note)
                self._logged += 1
            time.sleep(max(time.thread_time() - begun_s, LEAST_REST_S))

    def close(self) -> None:
        """Give the PLC a moment to read a release. Otherwise it waits for its watchdog."""
        if self.listener and self._thread:
            latest_s = time.monotonic() + FAREWELL_S
            while self.registers.release_is_unread() and time.monotonic() < latest_s:
                time.sleep(0.01)
            self._closing = True
            self._thread.join()
            self._thread = None
        if self.listener:
            self.listener.close()

    def ready(self, request: Request, wait_s: float) -> bool:
        return True

    def exchange(self, request: Request, permit: Permit = always) -> list[int]:
        if not permit():
            raise BusError(TOO_LATE)
        table = "coil" if request.function in BIT_FUNCTIONS else "holding"
        if not request.words:
            return self.registers.look((request.unit, table, request.address), request.count)
        self.registers.offer((request.unit, table, request.address), request.words)
        return []

    def forget(self, request: Request | None = None) -> None:
        """No reply is ever awaited."""


def open_slave(bus: Bus) -> SlaveLine:
    answers = Answers(SlaveRegisters())
    if isinstance(bus, SerialBus):
        return SlaveLine(answers, RtuListener(bus, SerialStream(bus), answers))
    assert isinstance(bus, TcpBus)
    return SlaveLine(answers, TcpListener(bus, answers))
