"""Guesses why a poll brought silence or nonsense."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

from gasctl.fieldbus import codec, request
from gasctl.fieldbus.board import HEARTBEAT, Bus, Device, Point, SerialBus
from gasctl.fieldbus.codec import EXACT_COUNTS, GOOD, Codec, Reading

ONE_CONNECTION = (
    "Many devices take one connection only, so stop any other client, such as a `gasctl run`"
)
# By how the quality begins.
DEVICE_HINTS = {
    request.NO_CONNECTION: "check the host, the port, and that its Modbus server is switched on. "
    + ONE_CONNECTION,
    request.PORT_LOST: "the adapter has gone; check its USB cable",
    request.NEVER_QUIET: "is there a second master on the line, or does it lack bias resistors?",
    request.DAMAGED: "check baud, parity and termination, and that no two devices share the unit",
    request.WRONG_REPLY: "is there a second master on the line? If not, try a longer timeout_s",
    "exception 01": 'it does not have this table; try table = "holding" in place of "input", '
    "or the other way round",
    "exception 02": "it lacks this address. Manuals often count from 1, so try one less, "
    "and check the table",
    "exception 03": "it refuses the length; check the type",
    "exception 06": "it is busy; try a longer gap_s, or more retries",
    "its scale register": "check the address and the type in its exponent or factor",
    "exception 1": "the gateway does not reach it; check the unit",
    codec.SENTINEL: "the device reports no measurement; check the sensor",
    codec.LOOP_FAULT: "the loop is open or the transmitter has failed; check raw_span too",
}
GATEWAY_HINT = ". Set a gateway's own timeout below timeout_s, or a dead unit holds up the others"
CURABLE = (
    *(request.NO_REPLY, request.NO_CONNECTION, request.DAMAGED, request.WRONG_REPLY),
    *("exception 04", "exception 06"),
)
# Outside this, a 32-bit value is more likely scrambled than measured.
USUAL_SIZES = (1e-6, 1e7)


def _has_range(own: Codec) -> bool:
    return own.plausible != Codec.plausible


def _believable(own: Codec, reading: Reading) -> bool:
    """A counter of 64 bits may be large, and so may a value whose `range` says so."""
    size = abs(reading.value)
    largest = EXACT_COUNTS * own.count if own.whole and own.size == 4 else USUAL_SIZES[1]
    usual = size == 0 or (USUAL_SIZES[0] <= size and (size <= largest or _has_range(own)))
    return reading.quality == GOOD and usual


def _other_readings(point: Point, reading: Reading) -> Iterator[str]:
    """Yield the ways to read the same registers that give a believable value."""
    own = point.codec
    orders = ("abcd", "cdab", "badc", "dcba") if own.size > 1 else ("ab", "ba")
    others = {f'order = "{order}"': replace(own, order=order) for order in orders}
    if own.whole and own.raw_span is None:
        kind = own.type.removeprefix("u") if own.type.startswith("u") else f"u{own.type}"
        others[f'type = "{kind}"'] = replace(own, type=kind)
    for change, other in others.items():
        if _believable(other, found := other.decode(reading.words)):
            yield f"{change} gives {found.value:.6g}"


def nonsense(point: Point, reading: Reading) -> str:
    """Say why a value that has arrived looks wrong, if it does."""
    if reading.quality not in (GOOD, codec.NOT_A_NUMBER, codec.OUT_OF_RANGE):
        return ""
    if not _believable(point.codec, reading):
        others = "" if point.multiplier else ", ".join(_other_readings(point, reading))
        return f"this looks wrong; {others or 'check the address, the type and the scale'}"
    own = point.codec
    any_count = own.mask or _has_range(own) or point.name.rpartition(".")[2] == HEARTBEAT
    if own.type == "uint16" and reading.words[0] >= 0xF000 and not any_count:
        if point.multiplier:
            return 'if it can be negative, use type = "int16"'
        signed = replace(own, type="int16", confined=False).decode(reading.words).value
        return f'if it can be negative, type = "int16" gives {signed:.6g}'
    return ""


def is_unheard(reading: Reading) -> bool:
    """Say whether a reading has failed in a way that a setting of its bus or device may cure."""
    return any(cause in reading.quality for cause in CURABLE)


def hints(
    bus: Bus,
    points: Sequence[Point],
    readings: Mapping[str, Reading],
    explained: Collection[Device] = (),
) -> Iterator[str]:
    """Yield a sentence for each likely cause, with the signals that point to it.

    It makes no guess at the silence of the devices whose cause is known.
    """
    answering = {p.device for p in points if readings[p.name].quality != request.NO_REPLY}
    if not answering and not explained and isinstance(bus, SerialBus):
        yield (
            f"nothing answers on {bus.port}. Check the power, swap the wires A and B, and compare "
            f"{bus.baud} baud, {bus.parity} parity, {bus.stop_bits} stop bit(s) and the unit with "
            "the device's own settings. Some devices also ignore a wrong address, or need "
            "max_gap = 0. `gasctl check --scan` tries other baud rates, parities and units."
        )
        return
    causes: dict[str, list[str]] = {}
    units = {point.device.unit for point in points}
    for point in points:
        reading, device = readings[point.name], point.device
        if device in explained and is_unheard(reading):
            continue
        hint = next(
            (h for start, h in DEVICE_HINTS.items() if reading.quality.startswith(start)), ""
        )
        if reading.quality == request.NO_REPLY and device in answering:
            hint = (
                "it answers other requests; check the address, or try max_gap = 0 or gap_s = 0.01"
            )
        elif reading.quality == request.NO_REPLY:
            hint = f"device {device.name} is silent; check that it is on and has unit {device.unit}"
            if not isinstance(bus, SerialBus):
                hint += GATEWAY_HINT if len(units) > 1 else ""
                hint += "" if answering or explained else f". {ONE_CONNECTION}"
        if hint := hint or nonsense(point, reading):
            causes.setdefault(hint, []).append(point.name)
    for hint, names in causes.items():
        more = f" and {len(names) - 3} more" if len(names) > 3 else ""
        yield f"{', '.join(names[:3])}{more}: {hint}{'' if hint.endswith('?') else '.'}"
