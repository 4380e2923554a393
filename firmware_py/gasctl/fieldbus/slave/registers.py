"""The registers that gasctl holds as a slave, between its tick and the PLC's requests.

A register of [write] has two sides. The PLC reads what gasctl *offers*. What the PLC writes there
is its own output, which gasctl reads back. So a move is confirmed only once the PLC has applied
it, and the hand-over's rules hold as they do for a master. Until the PLC has read `in_control = 1`,
it is offered its own output, so following brings no bump.
"""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from gasctl.fieldbus.board import HANDSHAKE, HEARTBEAT, IN_CONTROL, Board, Point
from gasctl.fieldbus.request import ILLEGAL_ADDRESS, BusError, RefusedError
from gasctl.fieldbus.slave.reader import incoming

WITHDRAW_S = 4.0  # without a new beat for the PLC; its own watchdog runs out after 5 s
# A move that has not come back is no evidence of anything before the PLC has read it and written
# its output so many times. After PATIENCE_S without those, its position counts as unknown.
CHANCES = 3
PATIENCE_S = 1.5
NEVER = -math.inf

NOT_WRITTEN = "the PLC has not written it"
NOT_READ = "the PLC has not read it"
NOT_TAKEN = "the PLC has not taken the last move"
WITHDRAWN = f"the PLC has not read a new heartbeat for {WITHDRAW_S:g} s"

Key = tuple[int, str, int]  # unit, table, address


@dataclass
class Cell:
    """One register, or one coil."""

    name: str
    outgoing: bool
    stale_s: float
    starts: bool = True  # a request may begin here, without cutting a value in two
    ends: bool = True
    written: int = 0  # by the PLC
    written_s: float = NEVER
    offered: int = 0
    offered_s: float = NEVER
    owned: bool = False  # the offer is gasctl's, and no longer the PLC's own output
    fetched: int = 0  # the offer that the PLC last read
    fetched_s: float = NEVER
    chances: int = 0


def _layout(board: Board, bus: str) -> dict[Key, Cell]:
    role = board.buses[bus].slave
    cells: dict[Key, Cell] = {}
    assert role is not None
    sides: list[tuple[Point, bool]] = [(point, False) for point in incoming(board)]
    for point, outgoing in sides + [(point, True) for point in board.writes.values()]:
        stale_s = point.stale_s or role.stale_s
        for address in range(point.address, point.end) if point.device.bus == bus else ():
            key = point.device.unit, point.table, address
            cell = cells.setdefault(key, Cell(point.name, outgoing, stale_s))
            cell.stale_s = min(cell.stale_s, stale_s)
            cell.starts &= address == point.address
            cell.ends &= address == point.end - 1
    return cells


class SlaveRegisters:
    """`look` and `offer` are for the tick, and `fetch` and `deliver` for the PLC's requests.

    They may run in different threads. Each takes or gives all its registers in one piece.
    """

    def __init__(self) -> None:
        self.now: Callable[[], float] = time.monotonic
        self.units: set[int] = set()
        self._cells: dict[Key, Cell] = {}
        self._claims: list[Cell] = []  # the registers of `in_control`
        self._beaten_s = NEVER  # when the PLC last read a new heartbeat
        self._withdrawn = False
        self._lock = threading.Lock()

    def wire(self, board: Board, bus: str) -> None:
        """Serve a board's signals. A register that keeps its signal keeps its value."""
        cells = _layout(board, bus)
        with self._lock:
            for key, cell in cells.items():
                old = self._cells.get(key)
                if old and (old.name, old.outgoing) == (cell.name, cell.outgoing):
                    old.stale_s, old.starts, old.ends = cell.stale_s, cell.starts, cell.ends
                    cells[key] = old
            self._cells, self.units = cells, {unit for unit, _, _ in cells}
            self._claims = [c for c in cells.values() if c.outgoing and c.name == IN_CONTROL]

    def _span(self, key: Key, count: int) -> list[Cell]:
        unit, table, first = key
        try:
            return [self._cells[unit, table, address] for address in range(first, first + count)]
        except KeyError:
            raise RefusedError(ILLEGAL_ADDRESS) from None

    def _whole(self, key: Key, count: int) -> list[Cell]:
        """Half of a value now and half later could be the halves of two values."""
        cells = self._span(key, count)
        if not (cells[0].starts and cells[-1].ends):
            raise RefusedError(ILLEGAL_ADDRESS)
        return cells

    def _let_go(self) -> None:
        for cell in self._claims:
            cell.offered = 0
        for cell in self._cells.values():
            if cell.written_s > NEVER:
                cell.offered, cell.owned = cell.written, False

    def _present(self) -> float:
        """Return the time. If the PLC may have taken over since, take the claim back first.

        Otherwise it would find an old move there, and a new beat, when it reads again.
        """
        now_s = self.now()
        if any(cell.offered for cell in self._claims) and now_s - self._beaten_s >= WITHDRAW_S:
            self._withdrawn = True
            self._let_go()
        return now_s

    def fetch(self, key: Key, count: int) -> list[int]:
        with self._lock:
            now_s, cells = self._present(), self._whole(key, count)
            if any(c.name == IN_CONTROL and c.offered and not c.fetched for c in cells):
                for cell in (cell for cell in self._cells.values() if not cell.owned):
                    cell.owned, cell.offered_s, cell.chances = True, now_s, 0
            for cell in (cell for cell in cells if cell.outgoing):
                if cell.name == HEARTBEAT and cell.offered != cell.fetched:
                    self._beaten_s = now_s
                cell.fetched, cell.fetched_s = cell.offered, now_s
            return [cell.offered if cell.outgoing else cell.written for cell in cells]

    def deliver(self, key: Key, words: Sequence[int]) -> None:
        with self._lock:
            now_s, cells = self._present(), self._whole(key, len(words))
            if any(cell.outgoing and cell.name in HANDSHAKE for cell in cells):
                raise RefusedError(ILLEGAL_ADDRESS)
            for cell, word in zip(cells, words, strict=True):
                cell.chances += cell.fetched_s >= max(cell.offered_s, cell.written_s)
                cell.written, cell.written_s = word, now_s
                cell.offered = cell.offered if cell.owned else word

    def offer(self, key: Key, words: Sequence[int]) -> None:
        with self._lock:
            now_s, cells = self._present(), self._span(key, len(words))
            pairs = list(zip(cells, words, strict=True))
            claim = [word for cell, word in pairs if cell.name == IN_CONTROL]
            if claim and not any(claim):
                self._withdrawn = False
                self._let_go()
            elif self._withdrawn and any(claim):
                raise BusError(WITHDRAWN)
            elif any(claim) and not any(cell.offered for cell in self._claims):
                self._beaten_s = now_s
            for cell, word in pairs:
                if word != cell.offered:
                    cell.offered_s, cell.chances = now_s, 0
                cell.offered, cell.owned = word, True

    def _seen(self, cell: Cell, now_s: float) -> int:
        if cell.outgoing and cell.name in HANDSHAKE:
            if cell.name == HEARTBEAT or self._withdrawn:
                return cell.offered
            if now_s - cell.fetched_s > cell.stale_s:
                raise BusError(NOT_READ + _since(cell.fetched_s, cell))
            return cell.fetched
        if now_s - cell.written_s > cell.stale_s:
            raise BusError(NOT_WRITTEN + _since(cell.written_s, cell))
        waiting = cell.outgoing and cell.offered != cell.written and cell.chances < CHANCES
        if waiting and now_s - cell.offered_s > PATIENCE_S:
            raise BusError(NOT_TAKEN)
        return cell.written

    def look(self, key: Key, count: int) -> list[int]:
        """Return what the PLC has written, or raise why that is not known."""
        with self._lock:
            now_s = self._present()
            return [self._seen(cell, now_s) for cell in self._span(key, count)]

    def release_is_unread(self) -> bool:
        """Say whether the PLC has yet to read that `in_control` has gone to 0."""
        return any(cell.fetched and not cell.offered for cell in self._claims)

    def was_fetched(self, point: Point) -> bool:
        return self._cells[point.device.unit, point.table, point.address].fetched_s > NEVER


def _since(last_s: float, cell: Cell) -> str:
    return " yet" if last_s == NEVER else f" for {cell.stale_s:g} s"
