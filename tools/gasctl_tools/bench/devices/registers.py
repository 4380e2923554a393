"""Holds the registers of a board's devices, and serves requests from them."""

from __future__ import annotations

from collections.abc import Callable, Sequence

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


class Registers:
    """Only what the board wires exists, so a request across a gap is refused."""

    def __init__(self, board: Board) -> None:
        self.units = {(device.bus, device.unit): device for device in board.devices.values()}
        self.words: dict[tuple[Device, str], dict[int, int]] = {
            (device, table): {} for device in board.devices.values() for table in TABLES
        }
        self.after_request: list[Callable[[Device, Request], object]] = []
        companions = [other for point in board.reads.values() for other in point.companions]
        for point in (*board.reads.values(), *companions, *board.writes.values()):
            self.store(point, (0,) * point.codec.size)
        for point in board.reads.values():
            if held := point.multiplier:  # as near to "times 1" as its range allows
                low, high = held.codec.plausible
                self.put(held, min(max(0 if point.multiplier_is_exponent else 1, low), high))

    def times(self, point: Point) -> float:
        """Return the part of a signal's scale that another register holds."""
        if point.multiplier is None:
            return 1.0
        held = self.get(point.multiplier)
        return 10**held if point.multiplier_is_exponent else held

    def store(self, point: Point, words: Sequence[int]) -> None:
        self.words[point.device, point.table].update(enumerate(words, point.address))

    def put(self, point: Point, value: float) -> None:
        """Store a value. Like a transmitter, it saturates at the ends of its range."""
        if mask := point.codec.mask:
            others = self.words[point.device, point.table][point.address] & ~mask
            self.store(point, [others | (mask if value else 0)])
        else:
            low, high = point.codec.range
            if point.multiplier:
                value = (value - point.codec.offset) / self.times(point) + point.codec.offset
            self.store(point, point.codec.encode(min(max(value, low), high)) or ())

    def get(self, point: Point) -> float:
        words = self.words[point.device, point.table]
        own = [words[at] for at in range(point.address, point.end)]
        return point.codec.decode(own, self.times(point)).value

    def serve(self, device: Device, request: Request) -> list[int]:
        """Carry out a request, and return the words read."""
        unknown = [WRITE_COILS, WRITE_REGISTERS] if device.writes_singly else []
        unknown += [] if device.mask_write else [MASK_WRITE]
        if request.function not in TABLE_OF or request.function in unknown:
            raise RefusedError(ILLEGAL_FUNCTION)
        most = device.max_registers * (16 if request.function in BIT_FUNCTIONS else 1)
        if not 0 < request.count <= most:
            raise RefusedError(ILLEGAL_VALUE)
        words = self.words[device, TABLE_OF[request.function]]
        addresses = range(request.address, request.address + request.count)
        try:
            found = [words[address] for address in addresses]
        except KeyError:
            raise RefusedError(ILLEGAL_ADDRESS) from None
        if request.function == MASK_WRITE:
            kept, ones = request.words
            words[request.address] = found[0] & kept | ones & ~kept
        else:
            words.update(zip(addresses, request.words, strict=False))
        for react in self.after_request:
            react(device, request)
        return [] if request.words else found
