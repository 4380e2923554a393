"""Builds a device's reply to a request, with any bus fault."""

from __future__ import annotations

import random
import struct
from collections.abc import Callable

from pymodbus.framer import FramerBase, FramerRTU
from pymodbus.pdu import DecodePDU, ModbusPDU

from gasctl.fieldbus.request import (
    BIT_FUNCTIONS,
    DEVICE_FAILURE,
    MASK_WRITE,
    WRITES,
    RefusedError,
    Request,
)

_RTU = FramerRTU(DecodePDU(True))


def build_pdu(kind: type[ModbusPDU], request: Request, words: tuple[int, ...]) -> ModbusPDU:
    """Return pymodbus's form of a request or of its reply, carrying the given words."""
    if request.function in BIT_FUNCTIONS:
        pdu = kind(dev_id=request.unit, address=request.address, bits=[*map(bool, words)])
    else:
        pdu = kind(dev_id=request.unit, address=request.address, registers=list(words))
    pdu.count = request.count
    return pdu


def request_of(pdu: ModbusPDU) -> Request:
    if pdu.function_code == MASK_WRITE:
        address, *masks = struct.unpack_from(">HHH", _RTU.buildFrame(pdu), 2)
        return Request(pdu.dev_id, MASK_WRITE, address, 1, tuple(masks))
    words = (*pdu.registers, *map(int, pdu.bits)) if pdu.function_code in WRITES else ()
    return Request(pdu.dev_id, pdu.function_code, pdu.address, len(words) or pdu.count, words)


def carry_out(request: Request, fault: str, serve: Callable[[Request], list[int]]) -> bytes:
    """Return the PDU of the reply, with the faults that lie within it."""
    try:
        if fault == "exception":
            raise RefusedError(DEVICE_FAILURE)
        words = serve(request)
    except RefusedError as error:
        return bytes([request.function | 0x80, error.code])
    if request.function == MASK_WRITE:
        pdu = struct.pack(">BHHH", MASK_WRITE, request.address, *request.words)
    else:
        kind = DecodePDU.pdu_table[request.function][1]
        pdu = _RTU.buildFrame(build_pdu(kind, request, request.words or tuple(words)))[1:-2]
    if fault == "wrong_function":
        return bytes([pdu[0] ^ 7]) + pdu[1:]
    if request.words and fault == "wrong_ack":
        return pdu[:1] + struct.pack(">H", request.address ^ 1) + pdu[3:]
    if not request.words and fault in ("short", "long"):
        data = pdu[2:-2] if fault == "short" else pdu[2:] + b"\x12\x34"
        return bytes([pdu[0], len(data)]) + data
    return pdu


def framed(
    framer: FramerBase, asked: ModbusPDU, pdu: bytes, fault: str, dice: random.Random
) -> bytes:
    """Return what goes on the wire, with the faults that lie around the PDU."""
    unit = asked.dev_id ^ 1 if fault == "wrong_unit" else asked.dev_id
    frame = framer.encode(pdu, unit, asked.transaction_id)
    serial = isinstance(framer, FramerRTU)
    if fault == "damaged":  # TCP has a checksum of its own, so there only the header is hit
        at = dice.randrange(len(frame) if serial else 4)
        frame = frame[:at] + bytes([frame[at] ^ 1 << dice.randrange(8)]) + frame[at + 1 :]
    elif fault == "cut":
        frame = frame[: dice.randrange(1, len(frame))]
    elif fault == "twice":
        frame *= 2
    elif serial and fault in ("noise", "echo"):
        frame = (b"\0" if fault == "noise" else framer.buildFrame(asked)) + frame
    return frame
