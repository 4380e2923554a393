"""Reads and writes a board's signals."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial

from gasctl.config import Place
from gasctl.fieldbus import plan
from gasctl.fieldbus.board import Board, Bus, Device, Point, SerialBus, TcpBus
from gasctl.fieldbus.codec import GOOD, Reading
from gasctl.fieldbus.connection import SocketStream
from gasctl.fieldbus.line import Line, Permit, always
from gasctl.fieldbus.port import SerialStream
from gasctl.fieldbus.presence import Presence
from gasctl.fieldbus.request import (
    AWAITING,
    BUSY,
    ILLEGAL_ADDRESS,
    ILLEGAL_FUNCTION,
    ILLEGAL_VALUE,
    NO_REPLY,
    TOO_LATE,
    BusError,
    RefusedError,
    Request,
)
from gasctl.fieldbus.rtu import RtuLine
from gasctl.fieldbus.tcp import TcpLine

FLAGGED = "flagged by the device"
# Exceptions by which a device refuses a gap, or a block too long for it.
SPLIT_CODES = (ILLEGAL_ADDRESS, ILLEGAL_VALUE)
WAIT_SLICE_S = 0.1


class Poll:
    """Signals that are read together. It learns which requests their devices accept."""

    def __init__(self, points: Iterable[Point]) -> None:
        self.points = list(points)
        self.flagged = [(point, point.flag) for point in self.points if point.flag]
        self.plan = plan.Plan(plan.read_groups([*self.points, *(f for _, f in self.flagged)]))


def _splits(error: BusError, group: plan.Group) -> bool:
    return isinstance(error, RefusedError) and error.code in SPLIT_CODES and len(group) > 1


def _spare_behind_gateways(board: Board) -> set[Device]:
    """Return the devices that share a TCP bus, and that control can do without."""
    buses = [device.bus for device in board.devices.values()]
    needed = [point for point in board.reads.values() if point.trust.required is not False]
    return {
        device
        for device in board.devices.values()
        if isinstance(board.buses[device.bus], TcpBus) and buses.count(device.bus) > 1
    } - {point.device for point in (*needed, *board.writes.values())}


class Master:
    """The Modbus master of all buses of a board."""

    def __init__(
        self, board: Board, lines: Mapping[str, Line], now: Callable[[], float] = time.monotonic
    ) -> None:
        self.board = board
        self.lines = lines
        self.now = now
        self.meanwhile: Callable[[], object] = tuple  # called before each attempt, and in waits
        self.repeatable: set[str] = set()  # writes for which any acknowledgement will do
        self.spares_silent = True
        self._presence = Presence()
        self._spare = _spare_behind_gateways(board)  # while dead, they hold up the others
        self._write_plans: dict[tuple[str, ...], plan.Plan] = {}

    def begin_cycle(self, everyone: bool = False) -> None:
        """Give the next dead device of each bus its turn, or all of them."""
        self._presence.begin_cycle(everyone, self.now())

    def insist_on(self, device: Device) -> None:
        """Have the next request to a device sent, even if it has had its turn."""
        self._presence.give_turn(device)

    def exchange(
        self, device: Device, request: Request, waits: bool = True, permit: Permit = always
    ) -> list[int]:
        """Make a request, with the bus's retries. Unless it `waits`, a late reply makes it fail."""
        line, presence = self.lines[device.bus], self._presence
        retries = self.board.buses[device.bus].retries
        if self.spares_silent:
            if not presence.may_ask(device):
                raise BusError(presence.dead[device])
            if presence.has_failed(device, request):
                waits = waits and presence.take_chance(device, request)
                if not (waits or line.ready(request, 0.0)):
                    raise BusError(presence.dead.get(device, NO_REPLY))
            retries = 0 if device in self._spare else retries
        while not line.ready(request, WAIT_SLICE_S if waits else 0.0):
            if not waits:
                raise BusError(AWAITING)
            self.meanwhile()
        if self.spares_silent and presence.has_failed(device, request):
            retries = retries if waits and device not in presence.dead else 0
        return self._attempts(device, request, retries, permit)

    def _attempts(
        self, device: Device, request: Request, retries: int, permit: Permit
    ) -> list[int]:
        presence = self._presence
        while True:
            self.meanwhile()
            try:
                words = self.lines[device.bus].exchange(request, permit)
            except BusError as error:
                retries -= 1
                if str(error) == TOO_LATE:
                    raise
                if retries >= 0 and (not isinstance(error, RefusedError) or error.code == BUSY):
                    continue
                if not error.silent:
                    presence.answered(device, request)
                    raise
                presence.silent(device, request, str(error))
                if device in self._spare:
                    presence.rest(device, self.now())
                raise
            presence.answered(device, request)
            return words

    def read(self, poll: Poll, waits: bool = True) -> dict[str, Reading]:
        """Return a reading of every signal, with the cause as quality where that failed.

        A required signal `waits` for a late reply that could pass for its own.
        """
        readings = {point.name: Reading(math.nan, "") for point in poll.points}
        todo = poll.plan.next_groups()[::-1]
        done: list[plan.Group] = []
        last: list[plan.Group] = []
        while todo:
            request = plan.read_request(group := todo.pop())
            device = group[0].device
            needed = not self.spares_silent or any(p.trust.required is not False for p in group)
            asked = self._presence.may_ask(device)
            try:
                words = self.exchange(device, request, waits and needed)
            except BusError as error:
                if _splits(error, group):
                    todo += plan.split(group)[::-1]
                    continue
                readings.update({point.name: Reading(math.nan, str(error)) for point in group})
                # Next time another request goes first, in case the device ignores only this one.
                (last if error.silent and asked else done).append(group)
            else:
                done.append(group)
                for point in group:
                    own = words[point.address - request.address : point.end - request.address]
                    readings[point.name] = point.codec.decode(own)
        poll.plan.keep(done + last)
        for point, flag in poll.flagged:
            reading, told = readings[point.name], readings.pop(flag.name)
            if reading.quality == GOOD and told.value != point.flag_when_good:
                cause = FLAGGED if told.quality == GOOD else f"its quality bit: {told.quality}"
                readings[point.name] = Reading(math.nan, cause, reading.words)
        return readings

    def _write_plan(self, names: tuple[str, ...]) -> plan.Plan:
        if names not in self._write_plans:
            if len(self._write_plans) > 16:
                self._write_plans.clear()
            groups = plan.write_groups(self.board.writes[name] for name in names)
            self._write_plans[names] = plan.Plan(groups)
        return self._write_plans[names]

    def write(
        self, values: Mapping[str, float], permit: Callable[[plan.Group], bool] = bool
    ) -> dict[str, str]:
        """Write signals, and return the cause for each that was not acknowledged.

        `permit` is given the signals of each request, just before that is sent.
        """
        encoded = {name: self.board.writes[name].codec.encode(v) for name, v in values.items()}
        failed = {name: "out of range" for name, words in encoded.items() if words is None}
        write_plan = self._write_plan(tuple(name for name in values if name not in failed))
        todo = write_plan.next_groups()[::-1]
        done: list[plan.Group] = []
        while todo:
            device = (group := todo.pop())[0].device
            words = tuple(word for point in group for word in encoded[point.name] or ())
            request = plan.write_request(group, words)
            if all(point.name in self.repeatable for point in group):
                self.lines[device.bus].forget(request)
            try:
                self.exchange(device, request, permit=partial(permit, group))
            except BusError as error:
                if _splits(error, group):
                    todo += plan.split(group)[::-1]
                    continue
                unknown = isinstance(error, RefusedError) and error.code == ILLEGAL_FUNCTION
                hint = "; try the other write_function" if unknown else ""
                failed.update({point.name: f"{error}{hint}" for point in group})
            done.append(group)
        write_plan.keep(done)
        return failed


def open_line(bus: Bus) -> Line:
    if isinstance(bus, SerialBus):
        return RtuLine(bus, SerialStream(bus))
    assert isinstance(bus, TcpBus)
    return TcpLine(bus, SocketStream(bus))


class Lines:
    """The open buses. A bus that the next board has too stays open, and any other is closed."""

    def __init__(self, open_line: Callable[[Bus], Line] = open_line) -> None:
        self._open_line = open_line
        self._lines: dict[Bus, Line] = {}  # a closed line opens again when it is used

    def use(self, board: Board) -> dict[str, Line]:
        keys = {name: replace(bus, name="", place=Place("")) for name, bus in board.buses.items()}
        for key in self._lines.keys() - keys.values():
            self._lines[key].close()
        for name, bus in board.buses.items():
            if keys[name] not in self._lines:
                self._lines[keys[name]] = self._open_line(bus)
        return {name: self._lines[key] for name, key in keys.items()}

    def master(self, board: Board) -> Master:
        return Master(board, self.use(board))

    def close(self) -> None:
        for line in self._lines.values():
            line.close()


@contextmanager
def connected(board: Board) -> Iterator[Master]:
    """Open every bus of a board."""
    with closing(Lines()) as lines:
        yield lines.master(board)
