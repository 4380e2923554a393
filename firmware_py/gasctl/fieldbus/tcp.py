"""Modbus TCP, to a device or through a gateway.

A connection that has failed once is closed. That does not rule out a late reply: a simple
converter gives whatever its serial line brings the header of the newest request. So, as on RTU,
no request is sent whose reply would look like one that is still awaited.

A gateway serves one request at a time, and may wait for a dead unit for longer than the master
does. A request to another unit is then given the time to get through that queue.
"""

from __future__ import annotations

import logging
import struct
import time
from contextlib import suppress

from gasctl.fieldbus.board import TcpBus
from gasctl.fieldbus.line import LATE_TIMEOUTS, Awaited, Clock, Permit, Stream, always
from gasctl.fieldbus.request import (
    NO_CONNECTION,
    NO_REPLY,
    TOO_LATE,
    WRONG_REPLY,
    BusError,
    RefusedError,
    Request,
)

HEADER = struct.Struct(">HHHB")  # transaction, protocol, length from the unit on, unit
MAX_LENGTH = 254
QUEUE_S = 3.0  # the longest that a gateway may wait for a dead unit
ANY_UNIT = b""

log = logging.getLogger("gasctl")


class TcpLine:
    """One TCP bus."""

    def __init__(self, bus: TcpBus, stream: Stream, clock: Clock = time) -> None:
        self.bus = bus
        self.stream = stream
        self.clock = clock
        self._transaction = 0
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
        pdu = request.pdu()
        self._transaction = self._transaction % 0xFFFF + 1
        frame = HEADER.pack(self._transaction, 0, len(pdu) + 1, request.unit) + pdu
        try:
            self._connect()
        except OSError:
            self.close()
            raise BusError(NO_CONNECTION) from None
        if not permit():
            raise BusError(TOO_LATE)
        try:
            words = request.answer(self._transact(frame, request.unit))
        except RefusedError as error:
            if error.silent:  # The gateway has given up, but the unit may yet answer.
                self._await(request, bytes([request.unit]))
            raise
        except (OSError, BusError) as error:
            self.close()
            self._await(request, ANY_UNIT)
            raise BusError(NO_CONNECTION if isinstance(error, OSError) else str(error)) from None
        if any(late.until > self.clock.monotonic() for late in self._alike(request)):
            self._await(request, ANY_UNIT)  # that may have been the late one, with this one to come
        return words

    def _await(self, request: Request, unit: bytes) -> None:
        start, length = request.reply_shape()
        until = self.clock.monotonic() + LATE_TIMEOUTS * self.bus.timeout_s
        self._awaited.append(Awaited(unit + start, length, until))

    def _connect(self) -> None:
        with suppress(
            OSError
        ):  # Anything to read is a stray reply, or a goodbye to an idle client.
            if not self.stream.receive(0.0):
                return
        self.close()
        self.stream.open()

    def _transact(self, frame: bytes, unit: int) -> bytes:
        """Send a frame, and return the PDU of its reply."""
        self.stream.send(frame)
        sent = self.clock.monotonic()
        ahead = {other: until for other, until in self._silent.items() if other != unit}
        deadline = max([sent + self.bus.timeout_s, *ahead.values()])
        data = self._receive(b"", HEADER.size, deadline)
        if len(data) < HEADER.size:
            # It has had the time for all that was ahead, so a dead gateway costs that only once.
            self._silent = {} if deadline > sent + self.bus.timeout_s else {unit: sent + QUEUE_S}
            raise BusError(NO_REPLY)
        self._silent = {}
        transaction, protocol, length, sender = HEADER.unpack_from(data)
        if (transaction, protocol, sender) != (self._transaction, 0, unit):
            raise BusError(WRONG_REPLY)
        if not 2 < length <= MAX_LENGTH:
            raise BusError(WRONG_REPLY)
        data = self._receive(data, size := HEADER.size + length - 1, deadline)
        if len(data) < size:
            raise BusError(NO_REPLY)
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
