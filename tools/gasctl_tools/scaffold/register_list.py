"""Lists a board's registers as CSV, for whoever programs the PLC."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterator

from gasctl.core.signals import ACTUATOR, DISTURBANCE, ESTIMATE, MEASUREMENT, SETTING
from gasctl.fieldbus.board import BIT_TABLES, Board, Point
from gasctl.fieldbus.codec import ORDERS
from gasctl.runtime import builtins
from gasctl_tools.design.spec import Spec
from gasctl_tools.digits import number
from gasctl_tools.reporting.writing import printable

HEADINGS = (
    *("signal", "device", "unit_id", "table", "address", "number", "type", "word_order"),
    *("scale", "offset", "unit", "written_by", "meaning"),
)
FIRST_DIGITS = {"coil": 0, "discrete": 1, "input": 3, "holding": 4}
FORMULA_SIGNS = ("=", "+", "-", "@")
HANDSHAKE = {
    builtins.HEARTBEAT: "Changes at least once a second while gasctl runs. If it stands still "
    "for 5 s, stop following and take the plant.",
    builtins.IN_CONTROL: "1 asks the PLC to follow. Follow only while heartbeat changes. Having "
    "let go, follow again only after this has been 0.",
    builtins.PLC_HEARTBEAT: "Add 1 in each scan, and start again at 0 after 32767.",
    builtins.PLC_FOLLOWING: "1 while the PLC applies gasctl's moves, else 0.",
}
BY_ROLE = {
    MEASUREMENT: "Measurement.",
    DISTURBANCE: "Measured disturbance.",
    ESTIMATE: "Estimate.",
    SETTING: "Setting.",
}
BY_ENDING = {
    "sample": "Add 1 for each new sample, once its value is in its register.",
    "doubt": "0 while the estimates are good.",
}


def _text(cell: str) -> str:
    """Keep a spreadsheet from taking a user's text for a formula, whatever it splits cells at."""
    cell = printable(cell).replace(";", ",").strip()
    return f"'{cell}" if cell.startswith(FORMULA_SIGNS) else cell


def _manual_number(point: Point) -> str:
    digits = 4 if point.address < 9999 else 5
    return f"{FIRST_DIGITS[point.table]}{point.address + 1:0{digits}}"


def _type(point: Point) -> tuple[str, str]:
    """Return it, and the order of its words."""
    codec = point.codec
    if point.table in BIT_TABLES:
        return "bit", ""
    if codec.mask:
        return "bit " + " or ".join(str(k) for k in range(16) if codec.mask >> k & 1), ""
    words, swapped = ORDERS[codec.order]
    order = [f"{'low' if words else 'high'} word first"] * (codec.size > 1)
    return codec.type, ", ".join(order + ["bytes swapped"] * swapped)


def _meaning(name: str, spec: Spec) -> str:
    signal = spec.signals.signals.get(name)
    if signal is None:
        return HANDSHAKE.get(name, "")
    words = BY_ROLE.get(signal.role, "")
    if "." in name:
        words = BY_ENDING.get(name.partition(".")[2], words)
    if signal.role == ACTUATOR:
        low, high = next(x.range for block in spec.blocks for x in block.inputs if x.name == name)
        words = (
            f"Move, from {number(low)} to {number(high)}. While following, pass it through the "
            "interlocks to the actuator. At all other times, copy the PLC's own value for the "
            "actuator into it."
        )
    return f"{signal.label.rstrip('.')}. {words}" if signal.label else words


def _entries(spec: Spec, board: Board) -> Iterator[tuple[Point, str, str]]:
    """Yield each register with who writes it, and what it means."""
    for name, point in board.reads.items():
        device = point.device.name
        writer = "PLC" if point.device.own or device == "plc" else device
        yield point, writer, _meaning(name, spec)
        if point.flag:
            yield point.flag, writer, f"{point.flag_when_good} while {name} is good."
        if point.multiplier:
            kind = "power of ten" if point.multiplier_is_exponent else "factor"
            yield point.multiplier, writer, f"The {kind} of {name}."
    for name, point in board.writes.items():
        signal = spec.signals.signals.get(name)
        shared = signal and signal.role == ACTUATOR
        writer = "gasctl, and the PLC while it does not follow" if shared else "gasctl"
        yield point, writer, _meaning(name, spec)


def register_list(spec: Spec, board: Board) -> bytes:
    """Return it in UTF-8, by device, table and address."""
    text = io.StringIO()
    rows = csv.writer(text)
    rows.writerow(HEADINGS)
    entries = sorted(_entries(spec, board), key=lambda x: (x[0].device.name, x[0].table, x[0].end))
    for point, writer, meaning in entries:
        signal, codec, device = spec.signals.signals.get(point.name), point.codec, point.device
        rows.writerow(
            [
                *(point.name, device.name, device.unit, point.table, point.address),
                *(_manual_number(point), *_type(point), number(codec.scale), number(codec.offset)),
                *(_text(signal.unit if signal else ""), writer, _text(meaning)),
            ]
        )
    return text.getvalue().encode()
