"""Reads one entry of a board's [read] or [write]."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import cast

from gasctl.config import Table, nearest
from gasctl.fieldbus.board import BIT_TABLES, TABLES, Device, Point, Trust
from gasctl.fieldbus.codec import BIT, EXACT_COUNTS, FLOAT_LIMITS, ORDERS, TYPES, Codec

# A table with one of these is an entry, and not the first half of a dotted name.
ENTRY_MARKS = ("device", "channel", "table", "address", "type")
NUMBER_KEYS = ("type", "order", "scale", "offset", "span", "raw_span")
COMMON_KEYS = (*ENTRY_MARKS, *NUMBER_KEYS, "literal_address", "bridge_s")
CHECK_KEYS = ("bad", "range", "ne43", "quality", "frozen_s", "spike", "spike_s", "required")
ALARM_KEYS = ("alarm_s", "alarm_deadband")
MULTIPLIER_KEYS = ("exponent", "factor")
READ_KEYS = (*COMMON_KEYS, "bit", *CHECK_KEYS, *ALARM_KEYS, *MULTIPLIER_KEYS, "stale_s")
WRITE_KEYS = (*COMMON_KEYS, "bit", "safe", "feedback", "deadband", "refresh_s")
COMPANION_KEYS = ("table", "address", "literal_address")
# The keys of the tables within an entry.
INNER = {
    "quality": (*COMPANION_KEYS, "bit", "good"),
    "exponent": (*COMPANION_KEYS, "type", "order", "bad", "range"),
    "factor": (*COMPANION_KEYS, "type", "order", "bad", "range", "scale"),
}
EXPONENTS = (-10, 10)  # as in SunSpec, whose -32768 for "not implemented" thus is bad
# Where manuals start to count each table, and for how many addresses.
MANUAL_NUMBERS = (
    (30001, 9999, "input"),
    (40001, 9999, "holding"),
    (100001, 65536, "discrete"),
    (300001, 65536, "input"),
    (400001, 65536, "holding"),
)


def _address(table: Table, kind: str, size: int) -> int:
    address = table.integer("address", 0, 999_999)
    numbers = (*MANUAL_NUMBERS, *([(10001, 9999, kind)] if kind == "discrete" else []))
    if not (table.flag("literal_address", False) and address < 65536):
        for first, count, meant in numbers:
            if first <= address < first + count:
                table.refuse(
                    "address",
                    f"{address} looks like a number from a manual, which counts from {first}",
                    f"Counted from 0, it is {address - first} in the {meant} table. "
                    f"If the device really uses address {address}, add literal_address = true.",
                )
    return table.integer("address", 0, 65536 - size)


def _without(table: Table, keys: tuple[str, ...], cause: str) -> None:
    for key in keys:
        if key in table:
            table.refuse(key, cause, "Remove this key.")


def _scaling(table: Table, codec: Codec) -> Codec:
    if "span" not in table and "raw_span" not in table:
        scale = table.number("scale", 1.0)
        if abs(scale) < 1e-30:
            table.refuse("scale", "it is zero", "Give the value of one count, or leave it out.")
        return replace(codec, scale=scale, offset=table.number("offset", 0.0))
    _without(table, ("scale", "offset"), "span and raw_span already give the scaling")
    ends = table.numbers("span", 2)
    if len(ends) != 2 or abs(ends[1] - ends[0]) < 1e-20:
        table.refuse(
            "span",
            "two different values are needed",
            "Give the values at the two ends of raw_span, such as [0, 40] for 4 and 20 mA.",
        )
    low, high = table.interval("raw_span")
    if low < codec.raw_range[0] or high > codec.raw_range[1]:
        table.refuse("raw_span", f"{codec.type} cannot hold it", "Check the type.")
    scale = (ends[1] - ends[0]) / (high - low)
    return replace(codec, scale=scale, offset=ends[0] - scale * low, raw_span=(low, high))


def _codec(table: Table, kind: str) -> Codec:
    if kind in BIT_TABLES:
        _without(table, (*NUMBER_KEYS, "bit"), f"a {kind} is one bit, so this key does not apply")
        return BIT
    if "bit" in table:
        _without(table, NUMBER_KEYS, "a bit is 0 or 1, so it has no type, order or scaling")
        bits = set(table.numbers("bit", 16))
        if not bits or not bits <= set(range(16)):
            table.refuse(
                "bit", "this is not a bit of a register", "Use 0 to 15, or a list of them."
            )
        return replace(BIT, mask=sum(1 << int(bit) for bit in bits))
    codec = Codec(table.choice("type", TYPES), table.choice("order", ORDERS, "abcd"))
    if len(codec.order) == 2 and codec.size > 1:
        table.refuse(
            "order", f"{codec.type} has more than two bytes", "Use abcd, cdab, badc or dcba."
        )
    return _scaling(table, codec)


def _point(name: str, table: Table, device: Device, kind: str) -> Point:
    codec = _codec(table, kind)
    if codec.size > device.max_registers:
        table.refuse(
            "type",
            f"{codec.type} takes {codec.size} registers, and a value is never split",
            f"Raise max_registers of device {device.name}, or use a shorter type.",
        )
    trust = Trust(
        required=table.flag("required", True) if "required" in table else None,
        bridge_s=table.number("bridge_s", low=0.0) if "bridge_s" in table else None,
        frozen_s=table.positive("frozen_s", math.inf),
        spike=table.positive("spike", math.inf),
        spike_s=table.positive("spike_s") if "spike_s" in table else None,
        **{key: table.number(key, low=0.0) for key in ALARM_KEYS if key in table},
    )
    if "spike_s" in table and "spike" not in table:
        table.refuse(
            "spike_s",
            "this key works only together with spike",
            "Add spike, the largest jump that the real value can make.",
        )
    return Point(name, table.place, device, kind, _address(table, kind, codec.size), codec, trust)


def _sentinels(table: Table, codec: Codec) -> list[float]:
    """Return them with every digit, since a float would round one of 64 bits."""
    table.numbers("bad", 32, FLOAT_LIMITS.get(TYPES[codec.type], 2.0**64) * (1 + 2e-8))
    given = table.value("bad", [])
    sentinels = cast("list[float]", given if isinstance(given, list) else [given])
    for raw in sentinels:
        if codec.whole and isinstance(raw, float) and abs(raw) >= EXACT_COUNTS:
            table.refuse("bad", f"{raw:g} is not exact", "Write every digit, with no point.")
        if codec.whole and not (
            raw == int(raw) and codec.raw_range[0] <= raw < 1 << 16 * codec.size
        ):
            table.refuse(
                "bad", f"{codec.type} cannot hold {raw:g}", "List raw values, before scaling."
            )
    return [codec.as_stored(int(raw) if codec.whole else float(raw)) for raw in sentinels]


def _checked_codec(table: Table, codec: Codec) -> Codec:
    """Add what makes a single reading bad."""
    ne43 = table.flag("ne43", False)
    if ne43 and codec.raw_span is None:
        table.refuse(
            "ne43",
            "gasctl does not know which raw values are 4 and 20 mA",
            "Add raw_span and span, at 4 and 20 mA.",
        )
    return replace(
        codec,
        bad=tuple(_sentinels(table, codec)),
        ne43=ne43,
        plausible=table.interval("range") if "range" in table else codec.plausible,
    )


def _with_multiplier(point: Point, table: Table, key: str) -> Point:
    """Add the register that holds a power of ten, or a factor."""
    others = ("span", "raw_span", "bit", *(other for other in MULTIPLIER_KEYS if other != key))
    _without(table, others, f"it does not go with {key}")
    if point.table in BIT_TABLES:
        table.refuse(key, f"a {point.table} is one bit, so it has no scale", "Remove this key.")
    inner, is_exponent = table.table(key).only(*INNER[key]), key == "exponent"
    if is_exponent:
        inner = inner.over(Table({"type": "int16", "range": list(EXPONENTS)}, inner.place))
        inner.choice("type", [kind for kind in TYPES if "int" in kind])
        inner.numbers("range", 2, 30)
    kind = inner.choice("table", ("input", "holding"), point.table)
    held = _point(f"{point.name}/{key}", inner, point.device, kind)
    codec = _checked_codec(inner, held.codec)
    if not is_exponent:  # A device that is starting shows 0, and any value would then be a good 0.
        codec = replace(codec, bad=(*codec.bad, 0))
    return replace(point, multiplier=replace(held, codec=codec), multiplier_is_exponent=is_exponent)


def read_point(name: str, table: Table, device: Device) -> Point:
    """Read an entry of [read]."""
    table.only(*READ_KEYS)
    point = _point(name, table, device, table.choice("table", TABLES))
    point = replace(point, codec=_checked_codec(table, point.codec))
    if "stale_s" in table:
        if not device.own:
            table.refuse(
                "stale_s",
                "this key is for a slave, and gasctl is the master on this bus",
                "Use frozen_s, or remove it.",
            )
        point = replace(point, stale_s=table.positive("stale_s"))
    for key in MULTIPLIER_KEYS:
        if key in table:
            point = _with_multiplier(point, table, key)
    if "quality" not in table:
        return point
    quality = table.table("quality").only(*INNER["quality"])
    kind = quality.choice("table", TABLES, point.table)
    if kind not in BIT_TABLES:
        quality.value("bit")
    flag = _point(f"{name}/quality", quality, device, kind)
    return replace(point, flag=flag, flag_when_good=quality.integer("good", 0, 1, 0))


def write_point(name: str, table: Table, device: Device, reads: Mapping[str, Point]) -> Point:
    """Read an entry of [write]."""
    table.only(*WRITE_KEYS)
    if device.own and "bit" in table:
        table.refuse(
            "bit", "as a slave, gasctl cannot write one bit of a register", 'Use table = "coil".'
        )
    point = _point(name, table, device, table.choice("table", ("holding", "coil"), "holding"))
    codec = replace(point.codec, confined=True)
    if codec.mask.bit_count() > 1:
        table.refuse("bit", "a signal can be written to only one bit", "Give one number, 0 to 15.")
    if device.writes_singly and codec.size > 1:
        table.refuse(
            "type",
            f"function 6 would write {codec.type} in parts, and the device could act on half",
            "Use a 16-bit type, or write_function = 16.",
        )
    feedback = table.text("feedback", "")
    if feedback and feedback not in reads:
        table.refuse("feedback", f"[read] has no signal '{feedback}'", nearest(feedback, reads))
    if "safe" in table and codec.encode(table.number("safe")) is None:
        low, high = codec.range
        table.refuse("safe", "this value does not fit the register", f"Use {low:g} to {high:g}.")
    sparing = "deadband" in table or "refresh_s" in table
    return replace(
        point,
        codec=codec,
        safe=table.number("safe") if "safe" in table else None,
        feedback=feedback,
        deadband=table.number("deadband", 0.0, low=0.0) if sparing else None,
        refresh_s=table.positive("refresh_s", math.inf),
    )
