"""`check --scan`: says what answers on a board's serial ports, and what to change."""

from __future__ import annotations

import json
import sys
from collections.abc import Iterator
from dataclasses import replace

from gasctl.fieldbus import plan
from gasctl.fieldbus.board import Board, SerialBus
from gasctl.fieldbus.diagnosis.scan import LIMIT_S, Found, Scan
from gasctl.fieldbus.port import PORT_ERRORS


def _scan(board: Board, bus: SerialBus) -> Found:
    points = [
        p for p in (*board.reads.values(), *board.writes.values()) if p.device.bus == bus.name
    ]
    reads = {p.device.unit: replace(plan.read_request((p,)), count=1) for p in reversed(points)}

    def tell(step: str) -> None:
        print(f"bus {bus.name}: {step}", file=sys.stderr, flush=True)

    try:
        return Scan(bus, reads, tell).run()
    except PORT_ERRORS as error:
        (bus.place / "port").refuse(f"it has failed during the scan: {error}", "Check its cable.")


def _told(board: Board, bus: SerialBus, found: Found) -> Iterator[str]:
    if not found.complete:
        yield f"bus {bus.name}: the scan was cut short after {LIMIT_S:g} s."
    if not found.units:
        yield f"bus {bus.name}: nothing answers. Check the power, and swap the wires A and B."
        return
    units, heard = ", ".join(map(str, found.units)), found.bus
    yield f"bus {bus.name}: at {heard.baud} baud, {heard.parity} parity, units found: {units}."
    if heard.baud != bus.baud:
        yield f"hint: set baud = {heard.baud} in [bus.{bus.name}]."
    if heard.parity != bus.parity:
        yield f'hint: set parity = "{heard.parity}" in [bus.{bus.name}].'
    devices = [device for device in board.devices.values() if device.bus == bus.name]
    spare = [unit for unit in found.units if all(device.unit != unit for device in devices)]
    for device in (device for device in devices if device.unit not in found.units):
        choices = " or ".join(f"unit = {unit}" for unit in spare[:5])
        remedy = f"It may be {choices}" if spare else "Check its power and its own settings"
        yield f"hint: device {device.name} does not answer as unit {device.unit}. {remedy}."


def scan_board(board: Board, as_json: bool) -> int:
    """Scan each serial bus on which gasctl is the master. It fails if one stays silent."""
    buses = [bus for bus in board.buses.values() if isinstance(bus, SerialBus) and not bus.slave]
    if not buses:
        (board.place / "bus").refuse(
            "only a serial port on which gasctl is the master can be scanned", "Leave out --scan."
        )
    results = {}
    for bus in buses:
        found = _scan(board, bus)
        print("\n".join(_told(board, bus, found)), file=sys.stderr if as_json else sys.stdout)
        answered = {"baud": found.bus.baud, "parity": found.bus.parity, "units": found.units}
        results[bus.name] = answered if found.units else None
    if as_json:
        print(json.dumps(results, indent=2))
    return int(not all(results.values()))
