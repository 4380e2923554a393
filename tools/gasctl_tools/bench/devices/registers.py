"""Holds the registers of a board's devices, and serves requests from them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from operator import itemgetter

from gasctl.fieldbus.board import TABLES, Board, Device, Point
from gasctl.fieldbus.request import (
    BIT_FUNCTIONS,
    ILLEGAL_ADDRESS,
    ILLEGAL_FUNCTION,
    ILLEGAL_VALUE,
    MASK_WRITE,
    WRITE_COIL,
    WRITE_COILS,
    WRITE_REGISTER,
    WRITE_REGISTERS,
    RefusedError,
    Request,
)

TABLE_OF = {function: table for table, function in TABLES.items()}
TABLE_OF |= dict.fromkeys((WRITE_REGISTER, WRITE_REGISTERS, MASK_WRITE), "holding")
TABLE_OF |= dict.fromkeys((WRITE_COIL, WRITE_COILS), "coil")

Words = dict[int, int]  # of one table, by address


def _fetcher(addresses: range) -> Callable[[Words], tuple[int, ...]]:
    first = addresses[0]
    return itemgetter(*addresses) if len(addresses) > 1 else lambda words: (words[first],)


class Cell:
    """One signal's place in the registers."""

    def __init__(self, point: Point, words: Words, multiplier: Cell | None) -> None:
        self.point, self._words, self._multiplier = point, words, multiplier
        self._addresses = range(point.address, point.end)
        self._fetch, codec = _fetcher(self._addresses), point.codec
        self._encode, self._reading_of = codec.encode, codec.reading_of
        self._mask, (self._low, self._high) = codec.mask, codec.range

    def _times(self, multiplier: Cell) -> float:
        """Return the part of the signal's scale that another register holds."""
        return 10 ** multiplier.get() if self.point.multiplier_is_exponent else multiplier.get()

    def store(self, words: Sequence[int]) -> None:
        self._words.update(enumerate(words, self.point.address))

    def put(self, value: float) -> None:
        """Store a value. Like a transmitter, it saturates at the ends of its range."""
        if mask := self._mask:
            self.store([self._words[self.point.address] & ~mask | (mask if value else 0)])
            return
        if self._multiplier:
            offset = self.point.codec.offset
            value = (value - offset) / self._times(self._multiplier) + offset
        low, high, words, address = self._low, self._high, self._words, self.point.address
        for word in self._encode(low if value < low else high if value > high else value) or ():
            words[address] = word
            address += 1

    def get(self) -> float:
        words = self._fetch(self._words)
        if self._multiplier:
            return self.point.codec.decode(words, self._times(self._multiplier)).value
        return self._reading_of(words)[0]


class Registers:
    """Only what the board wires exists, so a request across a gap is refused."""

    def __init__(self, board: Board) -> None:
        self.units = {(device.bus, device.unit): device for device in board.devices.values()}
        self.words: dict[tuple[Device, str], Words] = {
            (device, table): {} for device in board.devices.values() for table in TABLES
        }
        self.after_request: list[Callable[[Device, Request], object]] = []
        self._cells: dict[int, Cell] = {}  # by the point's id
        self._served: dict[
            tuple[str, int, int, int], tuple[Words, Callable[[Words], tuple[int, ...]]]
        ] = {}
        companions = [other for point in board.reads.values() for other in point.companions]
        for point in (*board.reads.values(), *companions, *board.writes.values()):
            self.store(point, (0,) * point.codec.size)
        for point in board.reads.values():
            if held := point.multiplier:  # as near to "times 1" as its range allows
                low, high = held.codec.plausible
                self.put(held, min(max(0 if point.multiplier_is_exponent else 1, low), high))

    def cell(self, point: Point) -> Cell:
        if (cell := self._cells.get(id(point))) is None:
            multiplier = self.cell(point.multiplier) if point.multiplier else None
            cell = Cell(point, self.words[point.device, point.table], multiplier)
            self._cells[id(point)] = cell
        return cell

    def store(self, point: Point, words: Sequence[int]) -> None:
        self.cell(point).store(words)

    def put(self, point: Point, value: float) -> None:
        self.cell(point).put(value)

    def get(self, point: Point) -> float:
        return self.cell(point).get()

    def _check(self, device: Device, request: Request) -> None:
        unknown = [WRITE_COILS, WRITE_REGISTERS] if device.writes_singly else []
        unknown += [] if device.mask_write else [MASK_WRITE]
        if request.function not in TABLE_OF or request.function in unknown:
            raise RefusedError(ILLEGAL_FUNCTION)
        most = device.max_registers * (16 if request.function in BIT_FUNCTIONS else 1)
        if not 0 < request.count <= most:
            raise RefusedError(ILLEGAL_VALUE)

    def serve(self, device: Device, request: Request) -> list[int]:
        """Carry out a request, and return the words read."""
        key = device.name, request.function, request.address, request.count
        if (known := self._served.get(key)) is None:
            self._check(device, request)
            addresses = range(request.address, request.address + request.count)
            known = self.words[device, TABLE_OF[request.function]], _fetcher(addresses)
        words, fetch = known
        try:
            found = fetch(words)
        except KeyError:
            raise RefusedError(ILLEGAL_ADDRESS) from None
        self._served[key] = known
        if request.function == MASK_WRITE:
            kept, ones = request.words
            words[request.address] = found[0] & kept | ones & ~kept
        elif request.words:
            words.update(enumerate(request.words[: request.count], request.address))
        for react in self.after_request:
            react(device, request)
        return [] if request.words else list(found)
