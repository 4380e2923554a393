"""Modbus RTU over a serial port.

pymodbus is not used here. Its client accepts replies that do not answer the request, and takes a
late reply as the answer to the next one. Importing even its framer costs the box 7 MB.

An RTU reply does not say which request it answers. So each request stays on a list until
its reply is seen or has long been due, and no other request whose reply would look the same
is sent before that.
"""

from __future__ import annotations

import time

from gasctl.fieldbus.board import SerialBus, TcpBus
from gasctl.fieldbus.line import LATE_TIMEOUTS, Awaited, BusyUnits, Clock, Permit, Stream, always
from gasctl.fieldbus.request import (
    DAMAGED,
    NEVER_QUIET,
    NO_REPLY,
    PORT_LOST,
    TOO_LATE,
    WRONG_REPLY,
    BusError,
    Request,
)

MAX_FRAME = 256


def _shifted(crc: int) -> int:
    for _ in range(8):
        crc = crc >> 1 ^ 0xA001 * (crc & 1)
    return crc


CRC_TABLE = [_shifted(byte) for byte in range(256)]


def crc_of(data: bytes) -> bytes:
    """Return the two bytes that end a frame (Modbus over serial line, 6.2.2)."""
    crc = 0xFFFF
    for byte in data:
        crc = crc >> 8 ^ CRC_TABLE[(crc ^ byte) & 0xFF]
    return crc.to_bytes(2, "little")


def crc_holds(frame: bytes) -> bool:
    return len(frame) >= 4 and crc_of(frame[:-2]) == frame[-2:]


def frame_of(request: Request) -> bytes:
    data = bytes([request.unit]) + request.pdu()
    return data + crc_of(data)


def find_frame(data: bytes, start: bytes, length: int) -> bytes:
    """Return the first frame in the data with this start and length and a good CRC, if any."""
    at = data.find(start)
    while 0 <= at <= len(data) - length:
        if crc_holds(data[at : at + length]):
            return data[at : at + length]
        at = data.find(start, at + 1)
    return b""


def frame_shape(request: Request) -> tuple[bytes, int]:
    """Return how the frame of the right reply begins, and its length."""
    start, length = request.reply_shape()
    return bytes([request.unit]) + start, length + 3


def wire_s(bus: SerialBus, request: Request) -> float:
    """Return the least time that a request and its reply take, with a silence before each."""
    return (len(frame_of(request)) + frame_shape(request)[1] + 3.5) * bus.byte_s + bus.gap_s


class RtuLine:
    """One serial bus."""

    lost = PORT_LOST  # the quality while the stream fails

    def __init__(self, bus: SerialBus | TcpBus, stream: Stream, clock: Clock = time) -> None:
        self.bus = bus
        self.stream = stream
        self.clock = clock
        self.echoes = False  # the adapter hands back what it sends
        self._now = clock.monotonic
        self._quiet_since = self._now()  # what the line did before is unknown
        self._awaited: list[Awaited] = []
        self.busy = BusyUnits(bus.timeout_s, clock)

    def close(self) -> None:
        self.stream.close()

    def forget(self, request: Request | None = None) -> None:
        start = frame_shape(request)[0] if request else b""
        self._awaited = [late for late in self._awaited if not late.start.startswith(start)]

    def ready(self, request: Request, wait_s: float) -> bool:
        start, data = frame_shape(request)[0], b""
        latest = self._now() + wait_s
        while alike := [a for a in self._awaited if a.start == start and a.until > self._now()]:
            if self._now() >= latest:
                return False
            until = min(alike[-1].until, latest)
            try:
                heard = self._listen(until)
            except OSError:
                self.close()
                self.clock.sleep(max(until - self._now(), 0.0))
            else:
                data = self._strike_late(data[-MAX_FRAME:] + heard)
        return True

    def exchange(self, request: Request, permit: Permit = always) -> list[int]:
        self.busy.wait_for(request.unit)
        try:
            self._prepare(request)
            if not permit():
                raise BusError(TOO_LATE)
            reply = self._transact(request)
        except OSError:
            self.close()
            raise BusError(self.lost) from None
        return self.busy.answer(request, reply[1:-2])

    def _prepare(self, request: Request) -> None:
        """Have the stream open and quiet."""
        if self.stream.open():
            self._quiet_since = self._now()
        self._await_quiet()

    def _listen(self, until: float) -> bytes:
        """Return the next bytes that arrive before a time."""
        if data := self.stream.receive(max(until - self._now(), 0.0)):
            self._quiet_since = self._now()
        return data

    def _strike_late(self, data: bytes, but: bytes = b"") -> bytes:
        """Return the data without the late replies in it, which are then no longer awaited."""
        for late in list(self._awaited):
            if late.start != but and (frame := find_frame(data, late.start, late.length)):
                self._awaited.remove(late)
                data = data.replace(frame, b"", 1)
        return data

    def _await_quiet(self) -> None:
        """Throw away whatever has arrived, until the line has been silent for a frame gap."""
        data, begun = b"", self._now()  # a stall in here must not end the wait for a late reply
        latest = begun + self.bus.timeout_s + MAX_FRAME * self.bus.byte_s
        while heard := self._listen(self._quiet_since + self.bus.gap_s):
            data = self._strike_late(data[-MAX_FRAME:] + heard)
            if self._now() > latest + self.bus.gap_s:
                raise BusError(NEVER_QUIET)
        self._awaited = [late for late in self._awaited if late.until > begun]

    def _transact(self, request: Request) -> bytes:
        """Send a request, and return the frame of its reply."""
        frame, (start, length) = frame_of(request), frame_shape(request)
        try:
            self.stream.send(frame)
        finally:  # Times count from here, as the process may have stalled before.
            self._quiet_since = self._now() + len(frame) * self.bus.byte_s
            deadline = self._quiet_since + self.bus.timeout_s + length * self.bus.byte_s
            until = deadline + LATE_TIMEOUTS * self.bus.timeout_s
            self._awaited.append(Awaited(start, length, until))
        # Functions 5, 6 and 22 are acknowledged by a copy, which an echo would pass for.
        copied = len(frame) == length and frame.startswith(start)
        echo = frame if self.echoes or not copied else b""
        data = b""
        while heard := self._listen(deadline):
            data = data[-2 * MAX_FRAME :] + heard
            if echo and echo in data:
                data, echo, self.echoes = data.replace(echo, b"", 1), b"", True
            data = self._strike_late(data, but=start)
            if echo and self.echoes and (echo.startswith(data) or (copied and len(data) == length)):
                continue  # all of this may be the echo
            if reply := self._reply_in(data, start, length):
                if echo and data == reply:
                    self.echoes = False
                return reply
            if self._now() > deadline:
                break
        raise BusError(NO_REPLY if not data else WRONG_REPLY if crc_holds(data) else DAMAGED)

    def _reply_in(self, data: bytes, start: bytes, length: int) -> bytes:
        """Return the reply's frame if it has come, and take one such off the list.

        Any other awaited reply of this shape is to an earlier attempt at the same request.
        """
        oldest = next(late for late in self._awaited if late.start == start)
        if reply := find_frame(data, start, length):
            self._awaited.remove(oldest)
            return reply
        if reply := find_frame(data, bytes([start[0], start[1] | 0x80]), 5):
            # Unless nothing else is awaited, it may refuse another request than this one.
            if sum(late.start[:2] == start[:2] for late in self._awaited) == 1:
                self._awaited.remove(oldest)
            return reply
        # With the right length and nearly the right start, it is the reply, so none will follow.
        alike = sum(a != b for a, b in zip(data, start, strict=False)) <= 1
        if alike and len(data) == length and len(self._awaited) == 1 and not crc_holds(data):
            self._awaited.remove(oldest)
            raise BusError(DAMAGED)
        return b""
