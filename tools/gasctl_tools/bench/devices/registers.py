"""Holds the registers of a board's devices, and serves requests from them."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from gasctl.fieldbus.board import TABLES, Board, Device, Point
from gasctl.fieldbus.plan import MAX_READ, MAX_READ_BITS
from gasctl.fieldbus.request import (
    BIT_FUNCTIONS,
    ILLEGAL_ADDRESS,
    ILLEGAL_FUNCTION,
    ILLEGAL_VALUE,
    WRITE_COIL,
    WRITE_COILS,
    WRITE_REGISTER,
    WRITE_REGISTERS,
    RefusedError,
    Request,
)

TABLE_OF = {function: table for table, function in TABLES.items()}
TABLE_OF |= dict.fromkeys((WRITE_REGISTER, WRITE_REGISTERS), "holding")
TABLE_OF |= dict.fromkeys((WRITE_COIL, WRITE_COILS), "coil")


class Registers:
    """Only what the board wires exists, so a request across a gap is refused."""

    def __init__(self, board: Board) -> None:
        self.units = {(device.bus, device.unit): device for device in board.devices.values()}
        self.words: dict[tuple[Device, str], dict[int, int]] = {
            (device, table): {} for device in board.devices.values() for table in TABLES
        }
        self.after_request: list[Callable[[Device, Request], object]] = []
        flags = [point.flag for point in board.reads.values() if point.flag]
        for point in (*board.reads.values(), *flags, *board.writes.values()):
            self.store(point, (0,) * point.codec.size)

    def store(self, point: Point, words: Sequence[int]) -> None:
        self.words[point.device, point.table].update(enumerate(words, point.address))

    def put(self, point: Point, value: float) -> None:
        """Store a value. Like a transmitter, it saturates at the ends of its range."""
        if mask := point.codec.mask:
            others = self.words[point.device, point.table][point.address] & ~mask
            self.store(point, [others | (mask if value else 0)])
        else:
            low, high = point.codec.range
            self.store(point, point.codec.encode(min(max(value, low), high)) or ())

    def get(self, point: Point) -> float:
        words = self.words[point.device, point.table]
        return point.codec.decode([words[at] for at in range(point.address, point.end)]).value

    def serve(self, device: Device, request: Request) -> list[int]:
        """Carry out a request, and return the words read."""
        unknown = (WRITE_COILS, WRITE_REGISTERS) if device.writes_singly else ()
        if request.function not in TABLE_OF or request.function in unknown:
            raise RefusedError(ILLEGAL_FUNCTION)
        if (
            not 0
            < request.count
            <= (MAX_READ_BITS if request.function in BIT_FUNCTIONS else MAX_READ)
        ):
            raise RefusedError(ILLEGAL_VALUE)
        words = self.words[device, TABLE_OF[request.function]]
        addresses = range(request.address, request.address + request.count)
        try:
            found = [words[address] for address in addresses]
        except KeyError:
            raise RefusedError(ILLEGAL_ADDRESS) from None
        words.update(zip(addresses, request.words, strict=False))
        for react in self.after_request:
            react(device, request)
        return [] if request.words else found
