"""A device with the quirks that people report, on loopback or a pseudo-terminal.

It is written from the Modbus specification, and shares no code with gasctl.
"""

import math
import os
import select
import socket
import struct
import termios
import threading
import time
import tty
from contextlib import suppress
from dataclasses import dataclass, field

from pymodbus.framer import FramerRTU


def with_crc(data):
    return data + FramerRTU.compute_CRC(data).to_bytes(2, "big")


@dataclass
class Awkward:
    """Unless `words` says otherwise, each register holds 1000 plus its address."""

    kind: str = "tcp"  # or a serial "server", or a "serial" port
    units: tuple[int, ...] = (1,)
    words: dict[int, int] = field(default_factory=dict)
    missing: tuple[int, ...] = ()  # a read of one of these is ignored
    busy_s: float = 0.0  # after each answer
    deaf_s: float = 0.0  # after connecting
    delay_s: float = 0.0
    most: int = 125
    too_many: int = 0  # the exception for more than that; 0 for silence
    reply_unit: int | None = None
    connections: float = math.inf  # any more are dropped
    baud: int | None = None
    ignores: list[bool] = field(default_factory=list)  # for the next requests
    holds: list[bool] = field(default_factory=list)  # their replies come just before the next one
    before_request: object = len  # is given its PDU

    def __enter__(self):
        self.requests, self.accepted, self.resets = [], 0, 0
        self._links, self._answered_s, self._held, self._done = {}, -math.inf, b"", False
        if self.kind == "serial":
            self._ends = near, far = os.openpty()
            tty.setraw(far)
            self._links[near], self._listeners = -math.inf, []
            self.bus = {"port": os.ttyname(far)}
        else:
            self._ends, self._listeners = (), [socket.create_server(("127.0.0.1", 0))]
            self.bus = {"host": "127.0.0.1", "port": self._listeners[0].getsockname()[1]}
            self.bus |= {"framing": "rtu"} if self.kind == "server" else {}
        self._thread = threading.Thread(target=self._work)
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._done = True
        self._thread.join()
        for end in {*self._ends, *self._links}:
            os.close(end)
        for listener in self._listeners:
            listener.close()

    @property
    def functions(self):
        return [pdu[0] for pdu in self.requests]

    def _work(self):
        while not self._done:
            for ready in select.select([*self._links, *self._listeners], [], [], 0.02)[0]:
                if ready in self._links:
                    self._hear(ready)
                    continue
                link, self.accepted = ready.accept()[0], self.accepted + 1
                if len(self._links) < self.connections:
                    self._links[link.detach()] = time.monotonic()
                link.close()

    def _hear(self, link):
        try:
            data = os.read(link, 4096)
        except ConnectionError:
            data, self.resets = b"", self.resets + 1
        if not data:
            del self._links[link]
            os.close(link)
            return
        if self.baud and termios.tcgetattr(link)[4] != getattr(termios, f"B{self.baud}"):
            return
        while time.monotonic() - self._links[link] >= self.deaf_s and (size := self._size(data)):
            frame, data = data[:size], data[size:]
            head, pdu = (frame[:7], frame[7:]) if self.kind == "tcp" else (frame[:1], frame[1:-2])
            if head[-1] in self.units and (reply := self._reply(pdu)):
                self._send(link, head, reply)

    def _size(self, data):
        """Return the length of the frame with which the data begins, or 0."""
        if self.kind == "tcp":
            size = 6 + int.from_bytes(data[4:6])
            return size if 12 <= size <= len(data) and data[2:4] == b"\0\0" else 0
        return next((n for n in range(8, len(data) + 1) if with_crc(data[: n - 2]) == data[:n]), 0)

    def _send(self, link, head, reply):
        unit = head[-1] if self.reply_unit is None else self.reply_unit
        frame = with_crc(head + reply)
        if self.kind == "tcp":
            frame = head[:4] + struct.pack(">HB", len(reply) + 1, unit) + reply
        time.sleep(self.delay_s)
        self._held += frame
        if not (self.holds and self.holds.pop(0)):
            with suppress(ConnectionError):
                os.write(link, self._held)
            self._held = b""

    def _reply(self, pdu):
        self.requests.append(pdu)
        self.before_request(pdu)
        function, address, count = struct.unpack_from(">BHH", pdu)
        if self.ignores and self.ignores.pop(0):
            return b""
        if time.monotonic() - self._answered_s < self.busy_s:
            return bytes([function | 0x80, 6])
        self._answered_s = time.monotonic()
        if function in (3, 4, 16) and count > self.most:
            return bytes([function | 0x80, self.too_many]) if self.too_many else b""
        if function in (3, 4):
            asked = range(address, address + count)
            words = [self.words.get(at, 1000 + at) for at in asked]
            served = not any(at in self.missing for at in asked)
            return struct.pack(f">BB{count}H", function, 2 * count, *words) * served
        if function in (6, 16):
            words = struct.unpack_from(f">{count}H", pdu, 6) if function == 16 else [count]
            self.words.update(enumerate(words, address))
            return pdu[:5]
        return bytes([function | 0x80, 1])

    def tables(self, addresses=(0,), write=(), device=(), **bus):
        """Return a board that reads these registers."""
        word = {"device": "d", "table": "holding", "type": "uint16"}
        return {
            "format": 1,
            "bus": {"b": {k: v for k, v in (self.bus | bus).items() if v is not None}},
            "device": {"d": {"bus": "b", "unit": 1, **dict(device)}},
            "read": {f"r{at}": {**word, "address": at} for at in addresses},
            "write": {name: {"device": "d", **entry} for name, entry in dict(write).items()},
        }
