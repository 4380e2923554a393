"""Serves all devices of a board as Modbus slaves, on serial lines and TCP, in one loop."""

from __future__ import annotations

import os
import random
import selectors
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

from pymodbus.exceptions import ModbusException
from pymodbus.framer import FramerBase, FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU

from gasctl.fieldbus.board import Bus, TcpBus
from gasctl_tools.bench.devices import replies
from gasctl_tools.bench.devices.registers import Registers
from gasctl_tools.bench.scenario.faults import UNHEARD, Dice

LATE_TIMEOUTS = 1.5  # how long a late reply takes
SILENCE_S = 0.1  # after which half a frame is forgotten


@dataclass
class _Link:
    bus: Bus
    descriptor: int
    framer: FramerBase
    connection: socket.socket | None = None
    pending: bytes = b""
    heard: float = 0.0
    late: list[tuple[float, bytes]] = field(default_factory=list)


class Slaves:
    """Answers from the registers, with the faults that the dice decide."""

    def __init__(self, registers: Registers, dice: Dice) -> None:
        self.registers = registers
        self.dice = dice
        self.before_reply: Callable[[bytes], object] = len  # is given the reply
        self.requests = 0
        self.lost_port = ""  # the bus of a serial port that has gone
        self._selector = selectors.DefaultSelector()
        self._links: dict[int, _Link] = {}
        self._random = random.Random(0)

    def attach(self, bus: Bus, descriptor: int) -> None:
        """Serve a serial line."""
        self._add(_Link(bus, descriptor, FramerRTU(DecodePDU(True))))

    def listen(self, bus: Bus, listener: socket.socket) -> None:
        """Serve whoever connects."""

        def accept() -> None:
            connection, _ = listener.accept()
            connection.setblocking(False)
            framer = FramerRTU if isinstance(bus, TcpBus) and bus.framing == "rtu" else FramerSocket
            self._add(_Link(bus, connection.fileno(), framer(DecodePDU(True)), connection))

        self._selector.register(listener, selectors.EVENT_READ, accept)

    def _add(self, link: _Link) -> None:
        self._links[link.descriptor] = link
        self._selector.register(link.descriptor, selectors.EVENT_READ, partial(self._hear, link))

    def detach(self, descriptor: int) -> None:
        self._selector.unregister(descriptor)
        if connection := self._links.pop(descriptor).connection:
            connection.close()

    def close(self) -> None:
        for descriptor in list(self._links):
            self.detach(descriptor)
        self._selector.close()

    def serve(self, seconds: float) -> None:
        """Wait at most so long for a request, and answer it."""
        due = [link.late[0][0] - time.monotonic() for link in self._links.values() if link.late]
        for key, _ in self._selector.select(max(min([seconds, *due]), 0.0)):
            key.data()
        self.send_late(time.monotonic())

    def send_late(self, until: float) -> None:
        """Send the late replies that are due by a time."""
        for link in self._links.values():
            while link.late and link.late[0][0] <= until:
                self._send(link, link.late.pop(0)[1])

    def _send(self, link: _Link, data: bytes) -> None:
        with suppress(OSError):  # a master that has gone shows when reading
            os.write(link.descriptor, data)

    def _hear(self, link: _Link) -> None:
        if self._links.get(link.descriptor) is not link:
            return
        try:
            data = os.read(link.descriptor, 4096)
        except OSError:
            data = b""
        if not data:
            self.lost_port = self.lost_port if link.connection else link.bus.name
            self.detach(link.descriptor)
            return
        stale = time.monotonic() - link.heard > SILENCE_S
        link.pending, link.heard = (b"" if stale else link.pending[-512:]) + data, time.monotonic()
        while link.pending:
            try:
                used, pdu = link.framer.handleFrame(link.pending, 0, 0)
            except ModbusException:
                used, pdu = len(link.pending), None
            link.pending = link.pending[used:]
            if pdu is None:
                return
            self._answer(link, pdu)

    def _answer(self, link: _Link, asked: ModbusPDU) -> None:
        self.requests += 1
        device = self.registers.units.get((link.bus.name, asked.dev_id))
        fault = self.dice.for_request(device.name) if device else "silent"
        if device is None or fault in UNHEARD:
            if fault == "echo_alone" and not link.connection:
                self._send(link, link.framer.buildFrame(asked))
            return
        serve = partial(self.registers.serve, device)
        pdu = replies.carry_out(replies.request_of(asked), fault, serve)
        reply = replies.framed(link.framer, asked, pdu, fault, self._random)
        self.before_reply(reply)
        if fault == "late":
            link.late.append((time.monotonic() + LATE_TIMEOUTS * link.bus.timeout_s, reply))
        else:
            self._send(link, reply)
