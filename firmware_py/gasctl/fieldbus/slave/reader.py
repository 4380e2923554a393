"""Reads a bus on which gasctl is the slave, and checks the signals that are wired to it."""

from __future__ import annotations

import ipaddress
from collections.abc import Callable
from dataclasses import replace

from gasctl.config import Place, Table
from gasctl.fieldbus.board import Board, Bus, Point, SlaveRole
from gasctl.fieldbus.master import Poll

STALE_S = 5.0
MAX_CLIENTS = 16
OWN_KEYS = ("stale_s", "clients")
SERIAL_KEYS = ("baud", "parity", "stop_bits", "gap_s", "rs485")
WRITABLE = {"input": "holding", "discrete": "coil"}


def address_of(text: str) -> str:
    """Return an IP address in one spelling. A socket on IPv6 has its own for one of IPv4."""
    address = ipaddress.ip_address(text.partition("%")[0])
    return str(getattr(address, "ipv4_mapped", None) or address)


def _address(value: object, place: Place, remedy: str) -> str:
    try:
        return address_of(str(value))
    except ValueError:
        place.refuse(f"{str(value)[:60]!r} is not an IP address", remedy)


def _clients(table: Table) -> tuple[str, ...]:
    remedy = "Give the address of this box on the PLC's network."
    host = _address(table.text("host"), table.at("host"), remedy)
    own = [host] if ipaddress.ip_address(host).is_loopback else []
    listed, remedy = table.value("clients", own), 'List the PLC, as in ["192.168.1.10"].'
    listed = listed if isinstance(listed, list) else [listed]
    if not 0 < len(listed) <= MAX_CLIENTS:
        table.refuse(
            "clients",
            f"gasctl needs a list of 1 to {MAX_CLIENTS} IP addresses that it may answer",
            remedy,
        )
    return tuple(_address(client, table.at("clients"), remedy) for client in listed)


def slave_bus(table: Table, read_bus: Callable[[Table], Bus]) -> Bus:
    """`read_bus` reads the keys that a master's bus has too."""
    tcp = "host" in table
    table.only("role", "port", "stale_s", *(("host", "clients") if tcp else SERIAL_KEYS))
    role = SlaveRole(table.number("stale_s", STALE_S, 0.1), _clients(table) if tcp else ())
    rest = Table({key: table.items[key] for key in table if key not in OWN_KEYS}, table.place)
    return replace(read_bus(rest), slave=role, retries=0)


def incoming(board: Board) -> list[Point]:
    """Return all that the PLC must write for the signals of [read], such as their quality bits."""
    own = (point for point in board.reads.values() if point.device.own)
    return [point for group in Poll(own).plan.groups for point in group]


def check_registers(board: Board) -> None:
    """Refuse what a master could not write, or would overwrite."""
    outgoing = [point for point in board.writes.values() if point.device.own]
    owners = {(p.device, p.table, at): p for p in outgoing for at in range(p.address, p.end)}
    for point in incoming(board):
        if point.table in WRITABLE:
            (point.place / "table").refuse(
                f"the PLC must write this, and Modbus cannot write the {point.table} table",
                f'Use table = "{WRITABLE[point.table]}".',
            )
        for address in range(point.address, point.end):
            if other := owners.get((point.device, point.table, address)):
                (point.place / "address").refuse(
                    f"gasctl itself writes {other.name} to {address}", "Move one of the two."
                )
    for point in outgoing:
        if point.safe is not None:
            (point.place / "safe").refuse(
                "the PLC would read a safe value together with in_control = 0, and ignore it",
                "Remove this key, and put the value into the PLC's own program.",
            )
