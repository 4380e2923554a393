"""Modbus TCP, to a device or through a gateway.

A late reply is known by its transaction number, and skipped. That is not enough: a simple
converter gives whatever its serial line brings the header of the newest request. So, as on RTU,
no request is sent whose reply would look like one that is still awaited.

A gateway serves one request at a time, and may wait for a dead unit for longer than the master
does. A request to another unit is then given the time to get through that queue.
"""

from __future__ import annotations

import logging
import struct
import time
from collections import deque
from contextlib import suppress

from gasctl.fieldbus.board import TcpBus
from gasctl.fieldbus.connection import Connection
from gasctl.fieldbus.line import LATE_TIMEOUTS, Awaited, BusyUnits, Clock, Permit, Socket, always
from gasctl.fieldbus.request import (
    NO_CONNECTION,
    NO_REPLY,
    TOO_LATE,
    WRONG_REPLY,
    BusError,
    OtherUnitError,
    RefusedError,
    Request,
)

HEADER = struct.Struct(">HHHB")  # transaction, protocol, length from the unit on, unit
MAX_LENGTH = 254
QUEUE_S = 3.0  # the longest that a gateway may wait for a dead unit
KEEP_S = 3.0  # a connection that ignores requests for so long is given up
ANY_UNIT = b""

log = logging.getLogger("gasctl")


class TcpLine:
    """One TCP bus."""

    def __init__(self, bus: TcpBus, stream: Socket, clock: Clock = time) -> None:
        self.bus = bus
        self.stream = stream
        self.clock = clock
        self._connection = Connection(stream, clock)
        self.busy = BusyUnits(bus.timeout_s, clock)
        self._quiet_since = clock.monotonic()
        self._transaction = 0
        self._overdue: deque[int] = deque(maxlen=64)  # unanswered transactions of this connection
        self._awaited: list[Awaited] = []
        self._silent: dict[int, float] = {}  # units, and until when they may hold up a gateway
        self._warned = False

    def close(self) -> None:
        self.stream.close()

    def _alike(self, request: Request) -> list[Awaited]:
        start = request.reply_shape()[0]
        return [a for a in self._awaited if a.start in (start, bytes([request.unit]) + start)]

    def forget(self, request: Request | None = None) -> None:
        gone = self._alike(request) if request else self._awaited
        self._awaited = [late for late in self._awaited if late not in gone]
        if request is None:
            self._silent.clear()

    def ready(self, request: Request, wait_s: float) -> bool:
        now = self.clock.monotonic()
        self._awaited = [late for late in self._awaited if late.until > now]
        left_s = max((late.until - now for late in self._alike(request)), default=0.0)
        if min(left_s, wait_s):
            self.clock.sleep(min(left_s, wait_s))
        return left_s <= wait_s

    def exchange(self, request: Request, permit: Permit = always) -> list[int]:
        self.busy.wait_for(request.unit)
        try:
            self._connect()
        except OSError:
            self.close()
            raise BusError(NO_CONNECTION) from None
        self._connection.admit(request, KEEP_S)
        if (pause_s := self._quiet_since + self.bus.gap_s - self.clock.monotonic()) > 0:
            self.clock.sleep(pause_s)
        if not permit():
            raise BusError(TOO_LATE)
        try:
            words = self.busy.answer(request, self._transact(request))
        except RefusedError as error:
            if error.silent:  # The gateway has given up, but the unit may yet answer.
                self._await(request, bytes([request.unit]))
            raise
        except (OSError, BusError) as error:
            if self._transaction not in self._overdue:  # anything but plain silence
                self.close()
            self._await(request, ANY_UNIT)
            raise (BusError(NO_CONNECTION) if isinstance(error, OSError) else error) from None
        finally:
            self._quiet_since = self.clock.monotonic()
        if any(late.until > self.clock.monotonic() for late in self._alike(request)):
            self._await(request, ANY_UNIT)  # that may have been the late one, with this one to come
        return words

    def _await(self, request: Request, unit: bytes) -> None:
        start, length = request.reply_shape()
        until = self.clock.monotonic() + LATE_TIMEOUTS * self.bus.timeout_s
        self._awaited.append(Awaited(unit + start, length, until))

    def _connect(self) -> None:
        # Anything else to read is a stray reply, or a goodbye to an idle client.
        with suppress(OSError):
            if not self._next_frame(deadline=0.0):
                return
        self.close()
        self._connection.open()
        self._overdue.clear()
        self._quiet_since = self.clock.monotonic()

    def _next_frame(self, deadline: float) -> bytes:
        """Skip the late replies. Return what follows, as soon as that has a whole header."""
        data = b""
        while len(data := self._receive(data, HEADER.size, deadline)) >= HEADER.size:
            transaction, protocol, length, _ = HEADER.unpack_from(data)
            if transaction not in self._overdue or protocol or not 2 < length <= MAX_LENGTH:
                break
            if len(data := self._receive(data, size := HEADER.size + length - 1, deadline)) < size:
                break
            self._overdue.remove(transaction)
            data = data[size:]
        return data

    def _transact(self, request: Request) -> bytes:
        """Send a request, and return the PDU of its reply."""
        pdu, unit = request.pdu(), request.unit
        self._transaction = self._transaction % 0xFFFF + 1
        if self._transaction in self._overdue:  # the numbers have gone round
            self._overdue.remove(self._transaction)
        self.stream.send(HEADER.pack(self._transaction, 0, len(pdu) + 1, unit) + pdu)
        sent = self.clock.monotonic()
        ahead = {other: until for other, until in self._silent.items() if other != unit}
        deadline = max([sent + self.bus.timeout_s, *ahead.values()])
        data = self._next_frame(deadline)
        if len(data) < HEADER.size:
            # It has had the time for all that was ahead, so a dead gateway costs that only once.
            self._silent = {} if deadline > sent + self.bus.timeout_s else {unit: sent + QUEUE_S}
            if not data:
                self._overdue.append(self._transaction)
                self._connection.unanswered(request, sent)
                self._connection.reset_if_silent_since(sent - KEEP_S)
            raise BusError(NO_REPLY)
        self._silent = {}
        transaction, protocol, length, sender = HEADER.unpack_from(data)
        if (transaction, protocol) != (self._transaction, 0) or not 2 < length <= MAX_LENGTH:
            raise BusError(WRONG_REPLY)
        if sender not in (unit, self.bus.reply_unit):
            raise OtherUnitError(sender)
        data = self._receive(data, size := HEADER.size + length - 1, deadline)
        if len(data) < size:
            raise BusError(NO_REPLY)
        self._connection.answered()
        if len(data) > size:
            self.close()
        if ahead and self.clock.monotonic() > sent + self.bus.timeout_s:
            self._warn_of_queue(min(ahead))
        return data[HEADER.size : size]

    def _receive(self, data: bytes, size: int, deadline: float) -> bytes:
        """Add to the data until it has this size, or the time is up."""
        while len(data) < size:
            if not (piece := self.stream.receive(max(deadline - self.clock.monotonic(), 0.0))):
                break
            data += piece
        return data

    def _warn_of_queue(self, unit: int) -> None:
        if not self._warned:
            self._warned = True
            log.warning(
                "bus %s: the gateway holds up all units while it waits for unit %d. "
                "Set the gateway's own timeout below timeout_s, which is %g s.",
                self.bus.name,
                unit,
                self.bus.timeout_s,
            )
