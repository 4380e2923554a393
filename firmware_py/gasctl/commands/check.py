"""`check`: polls a board once, finds the cause of what fails, and writes nothing."""

from __future__ import annotations

import argparse
import json
import math
import sys
import time
from collections.abc import Iterator, Mapping
from dataclasses import replace

from gasctl.commands.layout import columns, figure
from gasctl.fieldbus import plan
from gasctl.fieldbus.board import Board, Bus, Device, Point, SerialBus
from gasctl.fieldbus.codec import GOOD, Reading
from gasctl.fieldbus.hints import hints, is_unheard, nonsense
from gasctl.fieldbus.master import Master, Poll, connected
from gasctl.fieldbus.reader import read_board
from gasctl.fieldbus.rtu import RtuLine, wire_s
from gasctl.fieldbus.tcp import TcpLine


def _written_name(board: Board, name: str) -> str:
    return f"{name} (written)" if name in board.reads else name


def _points(board: Board) -> dict[str, Point]:
    """Return what is read, and what is written."""
    written = {_written_name(board, name): point for name, point in board.writes.items()}
    return {**board.reads, **{name: replace(point, name=name) for name, point in written.items()}}


def _unlike_feedback(board: Board, readings: Mapping[str, Reading]) -> Iterator[str]:
    """Yield a hint for each actuator whose register does not tell where it is."""
    for point in board.writes.values():
        register, feedback = (
            readings[_written_name(board, point.name)],
            readings.get(point.feedback),
        )
        if not feedback or feedback.quality != GOOD:
            continue
        if not math.isclose(register.value, feedback.value, rel_tol=0.1, abs_tol=point.codec.count):
            yield (
                f"{point.name}: its register shows {figure(register.value, 'nothing')}, and its "
                f"feedback {figure(feedback.value)}. Auto will start from the feedback. If the "
                "register should show the actuator's value, check both addresses and scales."
            )


def _poll_bus(master: Master, bus: Bus, points: list[Point]) -> tuple[dict[str, Reading], str]:
    """Return the readings, and a line on the time that they took."""
    poll = Poll(points)
    # Every request is tried, since some devices answer a wrong address by silence.
    master.spares_silent = False
    started = time.monotonic()
    readings = master.read(poll)
    took_ms = 1000 * (time.monotonic() - started)
    line = f"bus {bus.name}: {len(poll.plan.groups)} request(s) took {took_ms:.0f} ms"
    if isinstance(bus, SerialBus):
        needed_s = sum(wire_s(bus, plan.read_request(group)) for group in poll.plan.groups)
        line += (
            f"; at {bus.baud} baud the transmission alone takes {1000 * needed_s:.0f} ms, "
            f"so the line could carry {1 / needed_s:.1f} polls a second"
        )
    return readings, line


def _causes(
    master: Master, bus: Bus, points: list[Point], readings: Mapping[str, Reading]
) -> list[str]:
    """Return the hints for a bus: what trials have shown, and guesses at the rest."""
    found: dict[Device, list[str]] = {}
    if unheard := {point.device for point in points if is_unheard(readings[point.name])}:
        from gasctl.fieldbus.diagnosis.trials import diagnose

        master.lines[bus.name].close()  # the trials need the port, or the only connection
        found = diagnose(bus, [point for point in points if point.device in unheard])
    proven = [sentence for sentences in found.values() for sentence in sentences]
    line = master.lines[bus.name]
    if not unheard and isinstance(line, RtuLine | TcpLine) and line.busy.met:
        proven.append(f"a device was busy, and needed a retry. Raise gap_s in [bus.{bus.name}].")
    return [*dict.fromkeys(proven), *hints(bus, points, readings, found)]


def _rows(points: Mapping[str, Point], readings: Mapping[str, Reading]) -> Iterator[list[str]]:
    yield ["signal", "device", "where", "raw", "value", "quality"]
    for name, point in points.items():
        value, quality, words = readings[name]
        raw = " ".join(f"{word:04X}" for word in words) or "-"
        yield [
            name,
            point.device.name,
            f"{point.table} {point.address}",
            raw,
            figure(value),
            quality,
        ]


def check(args: argparse.Namespace) -> int:
    board = read_board(args.board)
    if args.scan:
        from gasctl.commands.scan import scan_board

        return scan_board(board, args.json)
    points = _points(board)
    if not points:
        (board.place / "read").refuse("the board wires no signal", "Add one under [read].")
    readings: dict[str, Reading] = {}
    notes = []
    with connected(board) as master:
        for name, bus in board.buses.items():
            own = [point for point in points.values() if point.device.bus == name]
            if own and bus.slave:
                from gasctl.commands.listening import listen

                found, heard = listen(master, bus, own)
                readings |= found
                notes += heard
            elif own:
                found, timing = _poll_bus(master, bus, own)
                readings |= found
                notes += [timing, *(f"hint: {hint}" for hint in _causes(master, bus, own, found))]
                if isinstance(line := master.lines[name], RtuLine) and line.echoes:
                    notes.append("The adapter echoes what it sends; gasctl allows for that.")
    notes += [f"hint: {hint}" for hint in _unlike_feedback(board, readings)]
    if odd := [name for name, point in points.items() if nonsense(point, readings[name])]:
        notes.append(f"A value looks wrong: {', '.join(odd)}. See the hints above.")
    if args.json:
        result = {
            name: {"value": value if quality == GOOD else None, "quality": quality}
            for name in points
            for value, quality, _ in [readings[name]]
        }
        print(json.dumps(result, indent=2))
    else:
        print(columns(_rows(points, readings)) + "\n")
    print("\n".join(notes), file=sys.stderr if args.json else sys.stdout)
    # With a feedback, control can do without reading the register.
    spare = {_written_name(board, p.name) for p in board.writes.values() if p.feedback}
    bad = any(readings[name].quality != GOOD for name in readings.keys() - spare)
    return int(bad or (args.strict and bool(odd)))
