"""Reads and writes a board's signals."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, cast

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
    MASK_WRITE,
    NO_REPLY,
    TOO_LATE,
    BusError,
    RefusedError,
    Request,
)
from gasctl.fieldbus.rtu import RtuLine
from gasctl.fieldbus.tcp import TcpLine

if TYPE_CHECKING:
    from gasctl.fieldbus.slave.line import SlaveLine

FLAGGED = "flagged by the device"
# Exceptions by which a device refuses a gap, or a block too long for it.
SPLIT_CODES = (ILLEGAL_ADDRESS, ILLEGAL_VALUE)
WAIT_SLICE_S = 0.1
WORD_FRESH_S = 0.5  # how long a word that was read may be written back, beyond the bus's own time


class Poll:
    """Signals that are read together. It learns which requests their devices accept."""

    def __init__(self, points: Iterable[Point]) -> None:
        self.points = list(points)
        self.unread = {point.name: Reading(math.nan, "") for point in self.points}
        self.accompanied = [point for point in self.points if point.companions]
        companions = [other for point in self.accompanied for other in point.companions]
        self.plan = plan.Plan(plan.read_groups([*self.points, *companions]))


def _completed(point: Point, readings: Mapping[str, Reading]) -> Reading:
    """Return a signal's reading in the light of its scale register and its quality bit."""
    reading = readings[point.name]
    if point.multiplier and reading.words:
        held, quality, _ = readings[point.multiplier.name]
        if quality != GOOD:
            return Reading(math.nan, f"its scale register: {quality}", reading.words)
        times = 10.0**held if point.multiplier_is_exponent else held
        reading = point.codec.decode(reading.words, times)
    if point.flag and reading.quality == GOOD:
        told = readings[point.flag.name]
        if told.value != point.flag_when_good:
            cause = FLAGGED if told.quality == GOOD else f"its quality bit: {told.quality}"
            return Reading(math.nan, cause, reading.words)
    return reading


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
        self._word_read: Request | None = None  # the last read of a word whose bits are written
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
            if presence.has_failed(device, request):
                if not presence.may_ask(device):
                    raise BusError(presence.dead[device])
                waits = waits and presence.take_chance(device, request)
                if not (waits or line.ready(request, 0.0)):
                    raise BusError(presence.dead.get(device, NO_REPLY))
            retries = 0 if self._spare and device in self._spare else retries
        while not line.ready(request, WAIT_SLICE_S if waits else 0.0):
            if not waits:
                raise BusError(AWAITING)
            self.meanwhile()
        if self.spares_silent and presence.has_failed(device, request):
            retries = retries if waits and device not in presence.dead else 0
        return self._attempts(device, request, retries, permit)

    def _give_way(self, line: Line, request: Request) -> None:
        """Let a heartbeat go first. If that reads its word, the reply may look like this one's."""
        self._word_read = None
        self.meanwhile()
        if self._word_read and self._word_read.reply_shape() == request.reply_shape():
            while not line.ready(request, WAIT_SLICE_S):
                self.meanwhile()

    def _attempts(
        self, device: Device, request: Request, retries: int, permit: Permit, at_once: bool = False
    ) -> list[int]:
        """If it must go `at_once`, nothing comes between, and only a busy device gets a retry."""
        presence, busy = self._presence, False
        while True:
            if not (at_once or busy):  # a heartbeat would make the device busy again
                self._give_way(self.lines[device.bus], request)
            try:
                words = self.lines[device.bus].exchange(request, permit)
            except BusError as error:
                retries -= 1
                if str(error) == TOO_LATE:
                    raise
                busy = isinstance(error, RefusedError) and error.code == BUSY
                if retries >= 0 and (busy or not (at_once or isinstance(error, RefusedError))):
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
        readings = poll.unread.copy()
        todo = poll.plan.next_groups()[::-1]
        done: list[plan.Group] = []
        last: list[plan.Group] = []
        while todo:
            device = (group := todo.pop())[0].device
            needed = not self.spares_silent or group.required
            asked = self._presence.may_ask(device)
            try:
                words = tuple(self.exchange(device, group.read, waits and needed))
            except BusError as error:
                if _splits(error, group):
                    todo += plan.split(group)[::-1]
                    continue
                readings.update({point.name: Reading(math.nan, str(error)) for point in group})
                # Next time another request goes first, in case the device ignores only this one.
                (last if error.silent and asked else done).append(group)
            else:
                done.append(group)
                for name, place, reading_of in group.parts:
                    readings[name] = reading_of(words[place])
        poll.plan.keep(done + last)
        for point in poll.accompanied:
            readings[point.name] = _completed(point, readings)
            for other in point.companions:
                del readings[other.name]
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
        points = self.board.writes
        encoded = {name: points[name].codec.encode(value) for name, value in values.items()}
        failed = {name: "out of range" for name, words in encoded.items() if words is None}
        write_plan = self._write_plan(tuple([name for name in values if name not in failed]))
        todo = write_plan.next_groups()[::-1]
        done: list[plan.Group] = []
        while todo:
            first = (group := todo.pop())[0]
            words = tuple([word for point in group for word in encoded[point.name] or ()])
            try:
                if first.codec.mask:
                    self._write_bits(group, words, partial(permit, group))
                else:
                    self._send(group, plan.write_request(group, words), partial(permit, group))
            except BusError as error:
                if _splits(error, group):
                    todo += plan.split(group)[::-1]
                    continue
                unknown = isinstance(error, RefusedError) and error.code == ILLEGAL_FUNCTION
                masked = first.codec.mask and first.device.mask_write
                remedy = "remove mask_write" if masked else "try the other write_function"
                hint = f"; {remedy}" if unknown else ""
                failed.update({point.name: f"{error}{hint}" for point in group})
            done.append(group)
        write_plan.keep(done)
        return failed

    def _waive_late_replies(self, group: plan.Group, request: Request) -> None:
        if group.names <= self.repeatable:
            self.lines[group[0].device.bus].forget(request)

    def _send(self, group: plan.Group, request: Request, permit: Permit) -> None:
        self._waive_late_replies(group, request)
        self.exchange(group[0].device, request, permit=permit)

    def _write_bits(self, group: plan.Group, values: tuple[int, ...], permit: Permit) -> None:
        """Write some bits of one word, and leave its others as they are."""
        device, address = group[0].device, group[0].address
        kept = 0xFFFF - sum(point.codec.mask for point in group)
        ones = sum(point.codec.mask * value for point, value in zip(group, values, strict=True))
        if device.mask_write:
            self._send(group, Request(device.unit, MASK_WRITE, address, 1, (kept, ones)), permit)
            return
        line, retries = self.lines[device.bus], self.board.buses[device.bus].retries
        attempts = 0
        while True:  # Each attempt and each wait is followed by a new reading of the word.
            word, fresh = self._read_word(group)
            request = plan.write_request(group, (word & kept | ones,))
            self._waive_late_replies(group, request)
            if not attempts and not line.ready(request, 0.0):
                while not line.ready(request, WAIT_SLICE_S):
                    self.meanwhile()
                continue
            try:
                self._attempts(device, request, retries, partial(_both, fresh, permit), True)
            except BusError as error:
                attempts += 1
                if attempts > retries or isinstance(error, RefusedError) or str(error) == TOO_LATE:
                    raise
            else:
                return

    def _read_word(self, group: plan.Group) -> tuple[int, Permit]:
        """Return a word, and a test that no stall has come since it was asked for."""
        bus, asked_s = self.board.buses[group[0].device.bus], -math.inf
        assert isinstance(bus, SerialBus | TcpBus)
        longest_s = WORD_FRESH_S + bus.timeout_s + bus.gap_s + 20 * bus.byte_s

        def note_time() -> bool:
            nonlocal asked_s
            asked_s = self.now()
            return True

        request = group.read
        try:
            (word,) = self.exchange(group[0].device, request, permit=note_time)
        finally:
            self._word_read = request
        return word, lambda: self.now() - asked_s < longest_s


def _both(first: Permit, second: Permit) -> bool:
    return first() and second()


def open_line(bus: Bus) -> Line:
    if bus.slave:
        from gasctl.fieldbus.slave.line import open_slave

        return open_slave(bus)
    if isinstance(bus, SerialBus):
        return RtuLine(bus, SerialStream(bus))
    assert isinstance(bus, TcpBus)
    if bus.framing == "rtu":
        from gasctl.fieldbus.serial_server import SerialServerLine

        return SerialServerLine(bus, SocketStream(bus))
    return TcpLine(bus, SocketStream(bus))


def _slave_lines(board: Board, lines: Mapping[str, Line]) -> dict[str, SlaveLine]:
    return {name: cast("SlaveLine", lines[name]) for name, bus in board.buses.items() if bus.slave}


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
        lines = {name: self._lines[key] for name, key in keys.items()}
        for name, line in _slave_lines(board, lines).items():
            line.wire(board, name)
        return lines

    def master(self, board: Board) -> Master:
        master = Master(board, self.use(board))
        for line in _slave_lines(board, master.lines).values():
            line.keep_time_by(lambda: master.now())  # noqa: PLW0108 (a simulation replaces it)
        return master

    def close(self) -> None:
        for line in self._lines.values():
            line.close()


@contextmanager
def connected(board: Board) -> Iterator[Master]:
    """Open every bus of a board."""
    with closing(Lines()) as lines:
        yield lines.master(board)
