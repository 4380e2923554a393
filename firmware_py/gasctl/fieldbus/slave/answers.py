"""Answers a master's request, as in section 6 of the Modbus application protocol."""

from __future__ import annotations

import struct

from gasctl.fieldbus.request import ILLEGAL_FUNCTION, ILLEGAL_VALUE, RefusedError
from gasctl.fieldbus.slave.registers import SlaveRegisters

NO_PATH = 10  # the exception for a unit that the board does not have
MAX_NOTES = 20
# Each function's table, and the most that it carries. Input registers mirror the holding ones.
READS = {1: ("coil", 2000), 2: ("coil", 2000), 3: ("holding", 125), 4: ("holding", 125)}
WRITES = {5: ("coil", 1), 6: ("holding", 1), 15: ("coil", 1968), 16: ("holding", 123)}
READ_AND_WRITE = 23
COUNT_AT = {15: 5, 16: 5, READ_AND_WRITE: 9}  # where a PDU tells how many bytes follow


def pdu_length(start: bytes) -> int:
    """Return the length of the request that begins so, or 0 if that cannot be told."""
    at = COUNT_AT.get(start[0]) if start else None
    if at is not None:
        return at + 1 + start[at] if len(start) > at else 0
    return 5 if start and (start[0] in READS or start[0] in WRITES) else 0


def _size(table: str, count: int) -> int:
    return (count + 7) // 8 if table == "coil" else 2 * count


def _words(function: int, pdu: bytes) -> list[int]:
    """Return what a write carries. `pdu` begins with its address."""
    (table, most), (field,) = WRITES[function], struct.unpack_from(">H", pdu, 2)
    if function == 6 or (function == 5 and field in (0, 0xFF00)):
        return [field if function == 6 else int(field > 0)]
    if function == 5 or not 0 < field <= most or pdu[4] != _size(table, field):
        raise RefusedError(ILLEGAL_VALUE)
    if table == "coil":
        return [pdu[5 + k // 8] >> k % 8 & 1 for k in range(field)]
    return [*struct.unpack_from(f">{field}H", pdu, 5)]


class Answers:
    """`notes` tells of requests that got no good answer, for `check` and the log."""

    def __init__(self, registers: SlaveRegisters) -> None:
        self.registers = registers
        self.served = 0
        self.notes: list[str] = []

    def note(self, text: str) -> None:
        if text not in self.notes and len(self.notes) < MAX_NOTES:
            self.notes.append(text)

    def _write(self, unit: int, function: int, pdu: bytes) -> None:
        key = unit, WRITES[function][0], int.from_bytes(pdu[:2])
        self.registers.deliver(key, _words(function, pdu))

    def _carry_out(self, unit: int, pdu: bytes) -> bytes:
        function = pdu[0]
        if function not in (*READS, *WRITES, READ_AND_WRITE):
            raise RefusedError(ILLEGAL_FUNCTION)
        if len(pdu) != pdu_length(pdu):
            raise RefusedError(ILLEGAL_VALUE)
        if function in WRITES:
            self._write(unit, function, pdu[1:])
            return pdu[:5]
        (table, most), (address, count) = (
            READS.get(function, READS[3]),
            struct.unpack(">HH", pdu[1:5]),
        )
        if not 0 < count <= most:
            raise RefusedError(ILLEGAL_VALUE)
        if function == READ_AND_WRITE:  # the write comes first
            self._write(unit, 16, pdu[5:])
        words, size = self.registers.fetch((unit, table, address), count), _size(table, count)
        if table == "coil":
            data = sum(bit << k for k, bit in enumerate(words)).to_bytes(size, "little")
            return bytes([function, size]) + data
        return struct.pack(f">BB{count}H", function, size, *words)

    def to(self, unit: int, pdu: bytes) -> bytes:
        """Return the PDU of the reply."""
        if unit not in self.registers.units:
            self.note(f"a request was for unit {unit}, which the board does not have")
            return bytes([pdu[0] | 0x80, NO_PATH])
        try:
            reply = self._carry_out(unit, pdu)
        except RefusedError as error:
            count = 1 if pdu[0] in (5, 6) else int.from_bytes(pdu[3:5])
            where = f"address {int.from_bytes(pdu[1:3])}, count {count}"
            self.note(f"function {pdu[0]} for {where} got {error}")
            return bytes([pdu[0] | 0x80, error.code])
        self.served += 1
        return reply
