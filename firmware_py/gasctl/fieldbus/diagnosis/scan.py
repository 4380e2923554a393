"""Finds the baud rate, the parity and the units on a serial bus, by reading one register."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple

from gasctl.fieldbus.board import PARITIES, SerialBus
from gasctl.fieldbus.port import SerialStream, SettingError, is_virtual, open_port
from gasctl.fieldbus.request import Request
from gasctl.fieldbus.rtu import MAX_FRAME, find_frame, frame_of, frame_shape, wire_s

BAUDS = (9600, 19200, 38400, 115200, 57600, 4800, 2400, 1200)  # the most common first
UNITS = range(1, 248)
LIKELY_UNITS = (1, 2, 247)  # as devices leave the factory
QUICK_S = 0.03  # the wait for each of all the units; a later reply is still noticed
PATIENT_S = 0.5  # the longest wait for a likely one
LISTEN_S = 1.0
LIMIT_S = 300.0


class Found(NamedTuple):
    bus: SerialBus  # with the settings that were answered
    units: list[int]
    complete: bool  # it was not cut short by the time limit


class Scan:
    """`reads` has, for each unit of the board, a read that its device should serve."""

    def __init__(
        self, bus: SerialBus, reads: Mapping[int, Request], tell: Callable[[str], object]
    ) -> None:
        self.bus = bus
        self.reads = reads
        self.tell = tell
        self._end_s = time.monotonic() + LIMIT_S

    def _read(self, unit: int) -> Request:
        usual = next(iter(self.reads.values()), Request(unit, 3, 0, 1))
        return replace(self.reads.get(unit, usual), unit=unit)

    def _has_answered(self, unit: int, data: bytes) -> bool:
        """An exception is an answer too."""
        request = self._read(unit)
        shapes = frame_shape(request), (bytes([unit, request.function | 0x80]), 5)
        return any(find_frame(data, *shape) for shape in shapes)

    def _settings(self) -> Iterator[SerialBus]:
        """Yield those that the port can do, the board's own first."""
        own = self.bus
        parities = [own.parity] if is_virtual(own) else dict.fromkeys([own.parity, *PARITIES])
        for baud in dict.fromkeys([own.baud, *BAUDS]):
            for parity in parities:
                gap_s = max(3.5 * 11 / baud, 0.00175, min(own.gap_s, QUICK_S))
                bus = replace(own, baud=baud, parity=parity, gap_s=gap_s)
                try:
                    open_port(bus).close()
                except (SettingError, ValueError):
                    continue
                yield bus

    def _ask(self, bus: SerialBus, units: Sequence[int], wait_s: float) -> list[int]:
        """Return the units that answer, even if that is while a later one is being asked."""
        data = b""
        with closing(SerialStream(bus)) as stream:
            for unit in units:
                if time.monotonic() > self._end_s:
                    break
                time.sleep(bus.gap_s)
                stream.send(frame_of(request := self._read(unit)))
                last_s = PATIENT_S if unit == units[-1] and wait_s == QUICK_S else wait_s
                until_s, heard = time.monotonic() + wire_s(bus, request) + last_s, b""
                while (left_s := until_s - time.monotonic()) > 0 and len(heard) < MAX_FRAME:
                    heard += stream.receive(left_s)
                    if unit != units[-1] and self._has_answered(unit, heard):
                        break
                data += heard
        return [unit for unit in units if self._has_answered(unit, data)]

    def _refuse_a_busy_line(self) -> None:
        data, until_s = b"", time.monotonic() + LISTEN_S
        with closing(SerialStream(self.bus)) as stream:
            while (left_s := until_s - time.monotonic()) > 0:
                data += stream.receive(left_s)
        if len(data) >= 8:  # a request, and no stray byte
            (self.bus.place / "port").refuse(
                "something else is sending on this line, and a scan would disturb it",
                "Stop the other master. If there is none, check the line's bias resistors.",
            )

    def run(self) -> Found:
        """Ask the likely units at every setting, and only then all units, which takes long."""
        self._refuse_a_busy_line()
        settings, likely = list(self._settings()), [*dict.fromkeys([*self.reads, *LIKELY_UNITS])]
        wait_s, known = min(self.bus.timeout_s, PATIENT_S), list[int]()
        self.tell(f"asking the likely units at {len(settings)} settings")
        for bus in settings:
            if known := self._ask(bus, likely, wait_s):
                settings = [bus]
                break
        for bus in settings:
            if time.monotonic() > self._end_s and not known:
                break
            self.tell(f"asking all units at {bus.baud} baud, {bus.parity} parity")
            if units := sorted({*known, *self._ask(bus, UNITS, QUICK_S)}):
                return Found(bus, units, time.monotonic() <= self._end_s)
        return Found(self.bus, [], time.monotonic() <= self._end_s)
