"""`check` on a bus where the PLC is the master: it answers for a while, and tells what came."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Sequence

from gasctl.fieldbus.board import Bus, Point, SerialBus
from gasctl.fieldbus.codec import GOOD, Reading
from gasctl.fieldbus.hints import nonsense
from gasctl.fieldbus.master import Master, Poll
from gasctl.fieldbus.slave.line import SlaveLine
from gasctl.fieldbus.slave.registers import NOT_READ, NOT_WRITTEN

STEP_S = 0.05
LONGEST_S = 60.0
REMEDIES = {
    "function": "The PLC may ask only for wired addresses, counted from 0, and for whole values. "
    "It may not write heartbeat or in_control.",
    "a request": "Give the device that unit, or change it in the PLC.",
    "bytes": "Unless other slaves share the line, compare baud, parity and stop bits.",
    "a client": "Set the PLC to Modbus TCP, not RTU over TCP.",
    "the port": "Check the adapter's cable.",
    "": "If that is the PLC, add it to clients.",
}


def _readings(master: Master, line: SlaveLine, points: Sequence[Point]) -> dict[str, Reading]:
    """What gasctl writes is good once the PLC has read it."""
    found = master.read(Poll(points))
    outgoing = {(p.device, p.table, p.address) for p in master.board.writes.values()}
    for point in (p for p in points if (p.device, p.table, p.address) in outgoing):
        if not line.registers.was_fetched(point):
            found[point.name] = Reading(math.nan, f"{NOT_READ} yet")
        elif found[point.name].quality.startswith(NOT_WRITTEN):
            found[point.name] = point.codec.decode([0] * point.codec.size)
    return found


def _hints(
    bus: Bus, line: SlaveLine, points: Sequence[Point], found: dict[str, Reading]
) -> Iterator[str]:
    lacking = any(reading.quality != GOOD for reading in found.values())
    for note in line.answers.notes if lacking else ():
        yield f"{note}. {next(text for start, text in REMEDIES.items() if note.startswith(start))}"
    if not (line.answers.served or line.answers.notes):
        wiring = "swap the wires A and B" if isinstance(bus, SerialBus) else "check host and port"
        yield f"nothing was heard. See that the PLC polls, and {wiring}."
    yield from (f"{p.name}: {text}." for p in points if (text := nonsense(p, found[p.name])))


def listen(
    master: Master, bus: Bus, points: Sequence[Point]
) -> tuple[dict[str, Reading], list[str]]:
    """Return the readings once all have come or stale_s is over, and lines on what was heard."""
    line, begun_s = master.lines[bus.name], time.monotonic()
    assert bus.slave is not None
    assert isinstance(line, SlaveLine)
    while True:
        found, waited_s = _readings(master, line, points), time.monotonic() - begun_s
        waiting = any(r.quality.startswith((NOT_READ, NOT_WRITTEN)) for r in found.values())
        if not waiting or waited_s >= min(bus.slave.stale_s, LONGEST_S):
            break
        time.sleep(STEP_S)
    heard = f"bus {bus.name}: {line.answers.served} request(s) were answered in {waited_s:.1f} s"
    return found, [heard, *(f"hint: {hint}" for hint in _hints(bus, line, points, found))]
