"""One Modbus request, and the check of a reply against it."""

from __future__ import annotations

import struct
from dataclasses import dataclass

EXCEPTIONS = {
    1: "illegal function",
    2: "illegal address",
    3: "illegal value",
    4: "device failure",
    5: "acknowledge",
    6: "device busy",
    8: "memory parity error",
    10: "no gateway path",
    11: "no reply behind the gateway",
}
ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE, DEVICE_FAILURE, BUSY = 1, 2, 3, 4, 6
NO_REPLY = "no reply"
NO_CONNECTION = "no connection"
PORT_LOST = "port lost"
NEVER_QUIET = "line never quiet"
DAMAGED = "damaged reply"
WRONG_REPLY = "wrong reply"
AWAITING = "a late reply is awaited"
TOO_LATE = "not sent, as the last reading was too old"

WRITE_COIL, WRITE_REGISTER, WRITE_COILS, WRITE_REGISTERS = WRITES = (5, 6, 15, 16)
MASK_WRITE = 22  # its two words are the bits to keep, and the bits to set among the others
BIT_FUNCTIONS = (1, 2, WRITE_COIL, WRITE_COILS)


class BusError(Exception):
    """A request failed. Its text is the quality of the signals that it was for."""

    @property
    def silent(self) -> bool:
        """Nobody was there, so other requests would fare no better."""
        return str(self) in (NO_REPLY, NO_CONNECTION, PORT_LOST, NEVER_QUIET)


class RefusedError(BusError):
    """The device answered with an exception."""

    def __init__(self, code: int) -> None:
        super().__init__(f"exception {code:02d} ({EXCEPTIONS.get(code, 'unknown')})")
        self.code = code

    @property
    def silent(self) -> bool:
        return self.code in (10, 11)


class OtherUnitError(BusError):
    """The reply has this request's transaction number, but names another unit."""

    def __init__(self, unit: int) -> None:
        super().__init__(WRONG_REPLY)
        self.unit = unit


def is_refusal(quality: str) -> bool:
    """Say whether a quality means that the device is there, and will not serve the request."""
    return any(quality.startswith(f"exception {code:02d}") for code in range(1, DEVICE_FAILURE + 1))


@dataclass(frozen=True)
class Request:
    """A read of `count` registers or bits, or a write of `words`. A bit is a word of 0 or 1."""

    unit: int
    function: int
    address: int
    count: int
    words: tuple[int, ...] = ()

    def _head(self) -> bytes:
        """Return how its PDU begins. A write is acknowledged by a copy of that."""
        if self.function == MASK_WRITE:
            return struct.pack(">BHHH", self.function, self.address, *self.words)
        single = {WRITE_COIL: 0xFF00, WRITE_REGISTER: 1}.get(self.function)
        last = single * self.words[0] if single else self.count
        return struct.pack(">BHH", self.function, self.address, last)

    def pdu(self) -> bytes:
        """Return it as in section 6 of the Modbus application protocol."""
        if self.function == WRITE_REGISTERS:
            data = struct.pack(f">{self.count}H", *self.words)
        elif self.function == WRITE_COILS:
            bits = sum(bit << k for k, bit in enumerate(self.words))
            data = bits.to_bytes((self.count + 7) // 8, "little")
        else:
            return self._head()
        return self._head() + bytes([len(data)]) + data

    def reply_shape(self) -> tuple[bytes, int]:
        """Return how the PDU of the right reply begins, and its length.

        A read's reply does not repeat the address, so two reads can have the same shape.
        """
        if not self.words:
            size = (self.count + 7) // 8 if self.function in BIT_FUNCTIONS else 2 * self.count
            return bytes([self.function, size]), 2 + size
        return self._head(), len(self._head())

    def answer(self, reply: bytes) -> list[int]:
        """Return the words in a reply's PDU, or raise what is wrong with it."""
        if len(reply) == 2 and reply[0] == self.function | 0x80:
            raise RefusedError(reply[1])
        start, length = self.reply_shape()
        if len(reply) != length or not reply.startswith(start):
            raise BusError(WRONG_REPLY)
        if self.words:
            return []
        if self.function in BIT_FUNCTIONS:
            return [reply[2 + k // 8] >> k % 8 & 1 for k in range(self.count)]
        return [*struct.unpack_from(f">{self.count}H", reply, 2)]
