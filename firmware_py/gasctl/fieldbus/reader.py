"""Reads a board file."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from gasctl import config
from gasctl.config import Table
from gasctl.fieldbus.board import PARITIES, Board, Bus, Device, Point, SerialBus, TcpBus
from gasctl.fieldbus.points import ENTRY_MARKS, read_point, write_point
from gasctl.fieldbus.profiles import (
    DEVICE_KEYS,
    ProfileSource,
    profile_of,
    read_profile,
    with_channel,
)

FORMAT = 1
MAX_POINTS = 5000
SERIAL_KEYS = ("baud", "parity", "stop_bits", "rs485")
TCP_KEYS = ("framing", "reply_unit")


def _rts_to_send(table: Table) -> bool | None:
    mode = table.value("rs485", False)
    if not isinstance(mode, bool) and mode != "inverted":
        table.refuse(
            "rs485", "this is not an RS-485 mode", 'Use true, or "inverted" if RTS is low to send.'
        )
    return None if mode is False else mode is True


def _bus(name: str, table: Table) -> Bus:
    table.only("role", "port", "host", "timeout_s", "retries", "gap_s", *SERIAL_KEYS, *TCP_KEYS)
    common = (
        name,
        table.place,
        table.number("timeout_s", 0.2, 0.001, 60),
        table.integer("retries", 0, 10, 1),
    )
    framing = table.choice("framing", ("tcp", "rtu"), "tcp" if "host" in table else "rtu")
    if framing == "rtu" and "reply_unit" in table:
        table.refuse(
            "reply_unit",
            "this key is for Modbus TCP only, since RTU needs the unit to tell who has replied",
            "Remove this key.",
        )
    if "host" in table:
        for key in SERIAL_KEYS:
            if key in table:
                table.refuse(
                    key,
                    "a bus with a host is Modbus TCP, or a serial server with its own settings",
                    "Remove this key, or remove host.",
                )
        return TcpBus(
            *common,
            host=table.text("host"),
            port=table.integer("port", 1, 65535, 502),
            gap_s=table.number("gap_s", 0.0, 0, 10),
            framing=framing,
            reply_unit=table.integer("reply_unit", 0, 255) if "reply_unit" in table else None,
        )
    if framing != "rtu":
        table.refuse(
            "framing", "a serial port carries RTU frames", "Add a host, or remove framing."
        )
    bus = SerialBus(
        *common,
        port=table.text("port"),
        baud=table.integer("baud", 300, 4_000_000, 19200),
        parity=table.choice("parity", PARITIES, "even"),
        stop_bits=table.integer("stop_bits", 1, 2, 1),
        gap_s=0.0,
        rts_to_send=_rts_to_send(table),
    )
    # Modbus over serial line 2.5.1.1: 3.5 characters, and 1.75 ms above 19,200 baud.
    # A character has 11 bits there, and devices count so even on a line with 10.
    usual_gap_s = 3.5 * max(bus.byte_s, 11 / bus.baud) if bus.baud <= 19200 else 0.00175
    return replace(bus, gap_s=table.number("gap_s", usual_gap_s, 0, 10))


def _bus_in_its_role(name: str, table: Table) -> Bus:
    if table.choice("role", ("master", "slave"), "master") == "master":
        return _bus(name, table)
    from gasctl.fieldbus.slave.reader import slave_bus

    return slave_bus(table, lambda rest: _bus(name, rest))


def _buses(root: Table) -> dict[str, Bus]:
    buses = {name: _bus_in_its_role(name, table) for name, table in root.named("bus", 32).items()}
    if not buses:
        root.refuse("bus", "the board has no bus", "Add one, such as [bus.field].")
    ports: dict[str, Bus] = {}
    for bus in buses.values():
        if isinstance(bus, SerialBus) and ports.setdefault(bus.port, bus) is not bus:
            (bus.place / "port").refuse(
                "another bus uses the same port", "Put their devices on one bus."
            )
    return buses


def _device(name: str, table: Table, buses: Mapping[str, Bus], profile: Table) -> Device:
    table = table.only("bus", "unit", "profile", *DEVICE_KEYS).over(profile)
    bus = table.choice("bus", buses)
    # On a serial line, 0 is the broadcast and those above 247 are reserved.
    on_tcp = isinstance(line := buses[bus], TcpBus) and line.framing == "tcp"
    unit = table.integer("unit", *((0, 255) if on_tcp else (1, 247)))
    function = table.number("write_function", 16)
    if function not in (6, 16):
        table.refuse("write_function", f"{function:g} does not write registers", "Use 6 or 16.")
    return Device(
        name,
        bus,
        unit,
        writes_singly=function == 6,
        max_gap=table.integer("max_gap", 0, 123, Device.max_gap),
        max_registers=table.integer("max_registers", 1, Device.max_registers, Device.max_registers),
        mask_write=table.flag("mask_write", False),
    )


def _check_overlaps(writes: Mapping[str, Point]) -> None:
    owners: dict[tuple[Device, str, int], list[Point]] = {}
    for point in writes.values():
        for address in range(point.address, point.end):
            others = owners.setdefault((point.device, point.table, address), [])
            for other in others:
                if not (point.codec.mask and other.codec.mask):
                    (point.place / "address").refuse(
                        f"register {address} is also written by {other.name}",
                        f"Move one; {other.codec.type} takes {other.codec.size} register(s).",
                    )
                if point.codec.mask == other.codec.mask:
                    (point.place / "bit").refuse(
                        f"{other.name} is written to the same bit", "Give each signal its own bit."
                    )
            others.append(point)


def board_from(root: Table, source: ProfileSource = read_profile) -> Board:
    """Read the tables of a board."""
    root.only("format", "bus", "device", "read", "write")
    buses = _buses(root)
    devices: dict[str, Device] = {}
    profiles: dict[str, Table] = {}
    for name, table in root.named("device", 250).items():
        profiles[name] = profile_of(name, table, source)
        device = _device(name, table, buses, profiles[name])
        device = replace(device, own=buses[device.bus].slave is not None)
        for other in devices.values():
            if (other.bus, other.unit) == (device.bus, device.unit):
                table.refuse(
                    "unit",
                    f"device {other.name} has the same unit on this bus",
                    "Give each its own unit.",
                )
        devices[name] = device

    def entries(key: str) -> list[tuple[str, Table, Device]]:
        flat = Table({key: root.table(key).flattened(ENTRY_MARKS).items}, root.place)
        found = []
        for name, entry in flat.named(key, MAX_POINTS, dotted=True).items():
            device = devices[entry.choice("device", devices)]
            found.append((name, with_channel(entry, profiles[device.name], key), device))
        return found

    reads = {entry[0]: read_point(*entry) for entry in entries("read")}
    writes = {entry[0]: write_point(*entry, reads) for entry in entries("write")}
    _check_overlaps(writes)
    board = Board(root.place, buses, devices, reads, writes)
    if any(bus.slave for bus in buses.values()):
        from gasctl.fieldbus.slave.reader import check_registers

        check_registers(board)
    return board


def read_board_table(path: Path) -> Table:
    """Parse a board file without checking more than its format."""
    return config.parse(config.read_text(path), str(path), "board", FORMAT)


def read_board(path: Path) -> Board:
    """Read a board file."""
    return board_from(read_board_table(path))
