"""Guesses why a poll brought silence or nonsense."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from gasctl.fieldbus import codec, request
from gasctl.fieldbus.board import Bus, Point, SerialBus
from gasctl.fieldbus.codec import GOOD, Reading

# By how the quality begins.
DEVICE_HINTS = {
    request.NO_CONNECTION: "check the host, the port, and that its Modbus server is switched on",
    request.PORT_LOST: "the adapter has gone; check its USB cable",
    request.NEVER_QUIET: "is there a second master on the line, or does it lack bias resistors?",
    request.DAMAGED: "check baud, parity and termination, and that no two devices share the unit",
    request.WRONG_REPLY: "is there a second master on the line? If not, try a longer timeout_s",
    "exception 01": "it does not have this table; try holding for input, or the other way round",
    "exception 02": "it lacks this address. Manuals often count from 1, so try one less, "
    "and check the table",
    "exception 03": "it refuses the length; check the type",
    "exception 1": "the gateway does not reach it; check the unit",
    codec.SENTINEL: "the device reports no measurement; check the sensor",
    codec.LOOP_FAULT: "the loop is open or the transmitter has failed; check raw_span too",
}
GATEWAY_HINT = ". Set a gateway's own timeout below timeout_s, or a dead unit holds up the others"
# Outside this, a 32-bit value is more likely scrambled than measured.
USUAL_SIZES = (1e-6, 1e7)


def _believable(reading: Reading) -> bool:
    size = abs(reading.value)
    return reading.quality == GOOD and (size == 0 or USUAL_SIZES[0] <= size <= USUAL_SIZES[1])


def _other_readings(point: Point, reading: Reading) -> Iterator[str]:
    """Yield the ways to read the same registers that give a believable value."""
    own = point.codec
    orders = ("abcd", "cdab", "badc", "dcba") if own.size > 1 else ("ab", "ba")
    others = {f'order = "{order}"': replace(own, order=order) for order in orders}
    if own.whole and own.raw_span is None:
        kind = own.type.removeprefix("u") if own.type.startswith("u") else f"u{own.type}"
        others[f'type = "{kind}"'] = replace(own, type=kind)
    for change, other in others.items():
        if _believable(found := other.decode(reading.words)):
            yield f"{change} gives {found.value:.6g}"


def _nonsense(point: Point, reading: Reading) -> str:
    if reading.quality not in (GOOD, codec.NOT_A_NUMBER, codec.OUT_OF_RANGE):
        return ""
    if not _believable(reading):
        others = ", ".join(_other_readings(point, reading))
        return f"this looks wrong; {others or 'check the address, the type and the scale'}"
    if point.codec.type == "uint16" and reading.words[0] >= 0xF000 and not point.codec.mask:
        signed = replace(point.codec, type="int16", confined=False).decode(reading.words).value
        return f'if it can be negative, type = "int16" gives {signed:.6g}'
    return ""


def hints(bus: Bus, points: Sequence[Point], readings: Mapping[str, Reading]) -> Iterator[str]:
    """Yield a sentence for each likely cause, with the signals that point to it."""
    answering = {p.device for p in points if readings[p.name].quality != request.NO_REPLY}
    if not answering and isinstance(bus, SerialBus):
        yield (
            f"nothing answers on {bus.port}. Check the power, swap the wires A and B, and compare "
            f"{bus.baud} baud, {bus.parity} parity, {bus.stop_bits} stop bit(s) and the unit with "
            "the device's own settings. Some devices also ignore a wrong address, or need "
            "max_gap = 0."
        )
        return
    causes: dict[str, list[str]] = {}
    units = {point.device.unit for point in points}
    for point in points:
        reading, device = readings[point.name], point.device
        hint = next(
            (h for start, h in DEVICE_HINTS.items() if reading.quality.startswith(start)), ""
        )
        if reading.quality == request.NO_REPLY and device in answering:
            hint = (
                "it answers other requests; check the address, or try max_gap = 0 or gap_s = 0.01"
            )
        elif reading.quality == request.NO_REPLY:
            hint = f"device {device.name} is silent; check that it is on and has unit {device.unit}"
            hint += GATEWAY_HINT if len(units) > 1 and not isinstance(bus, SerialBus) else ""
        if hint := hint or _nonsense(point, reading):
            causes.setdefault(hint, []).append(point.name)
    for hint, names in causes.items():
        more = f" and {len(names) - 3} more" if len(names) > 3 else ""
        yield f"{', '.join(names[:3])}{more}: {hint}{'' if hint.endswith('?') else '.'}"
