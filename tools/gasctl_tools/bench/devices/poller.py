"""Polls gasctl as a PLC does that is the master: it writes its values, and reads the moves."""

from __future__ import annotations

import os
import select
import socket
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

from pymodbus.exceptions import ModbusException
from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU

from gasctl.fieldbus import plan
from gasctl.fieldbus.board import HANDSHAKE, Board, Bus, Point
from gasctl.fieldbus.request import Request
from gasctl.fieldbus.slave.reader import incoming
from gasctl_tools.bench.devices.registers import Registers
from gasctl_tools.bench.devices.replies import build_pdu
from gasctl_tools.bench.scenario.faults import Dice


def _blocks(points: Iterable[Point]) -> list[plan.Group]:
    """Return the runs of adjacent registers, each of which takes one request."""
    return plan.write_groups(replace(p, codec=replace(p.codec, mask=0)) for p in points)


class Poller:
    """The PLC's own memory is the bench's registers. Any bus fault loses its request.

    `reach` is the descriptor of a serial port, or the address of gasctl's socket.
    """

    def __init__(
        self,
        bus: Bus,
        board: Board,
        registers: Registers,
        dice: Dice,
        reach: int | tuple[str, int],
    ) -> None:
        self.registers, self.dice, self.reach = registers, dice, reach
        self.answered = 0
        self.timeout_s = 5.0
        self._writes = [point for point in board.writes.values() if point.device.bus == bus.name]
        self._reads = [point for point in incoming(board) if point.device.bus == bus.name]
        self._framer = (FramerRTU if isinstance(reach, int) else FramerSocket)(DecodePDU(False))
        self._socket: socket.socket | None = None
        self._primed = False

    def close(self) -> None:
        if self._socket:
            self._socket.close()
            self._socket = None

    def _descriptor(self) -> int:
        if isinstance(self.reach, int):
            while select.select([self.reach], [], [], 0)[0] and os.read(self.reach, 4096):
                pass  # a late reply
            return self.reach
        self._socket = self._socket or socket.create_connection(self.reach, self.timeout_s)
        return self._socket.fileno()

    def _ask(self, point: Point, request: Request) -> ModbusPDU | None:
        if self.dice.for_request(point.device.name):
            return None
        asked = build_pdu(DecodePDU.pdu_table[request.function][0], request, request.words)
        with suppress(OSError, ModbusException):
            os.write(descriptor := self._descriptor(), self._framer.buildFrame(asked))
            data, deadline = b"", time.monotonic() + self.timeout_s
            while select.select([descriptor], [], [], max(deadline - time.monotonic(), 0))[0]:
                if not (piece := os.read(descriptor, 4096)):
                    break
                if reply := self._framer.handleFrame(data := data + piece, 0, 0)[1]:
                    self.answered += 1
                    return None if reply.isError() else reply
        self.close()
        return None

    def deliver(self, actuators: Iterable[str]) -> None:
        """Write the PLC's own outputs, its measurements and its two signals."""
        outputs = [p for p in self._writes if p.name in actuators and p.name not in HANDSHAKE]
        primed = True
        for group in _blocks([*outputs, *self._reads]):
            words = self.registers.serve(group[0].device, plan.read_request(group))
            primed &= self._ask(group[0], plan.write_request(group, tuple(words))) is not None
        self._primed = primed

    def fetch(self) -> None:
        """Read the moves and the rest. They mean nothing until gasctl knows the PLC's outputs."""
        for group in _blocks(self._writes):
            request = plan.read_request(group)
            if (reply := self._ask(group[0], request)) and self._primed:
                words = tuple((*reply.registers, *map(int, reply.bits))[: request.count])
                self.registers.serve(group[0].device, plan.write_request(group, words))
