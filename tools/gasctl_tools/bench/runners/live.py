"""Serves a scenario's plant in real time, to a box at the other end of a cable."""

from __future__ import annotations

import socket
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace

from gasctl.config import Place, nearest
from gasctl.fieldbus.board import Board, Bus, SerialBus
from gasctl.fieldbus.port import open_or_refuse
from gasctl.fieldbus.reader import board_from
from gasctl.runtime.builtins import MODE
from gasctl.runtime.control.modes import Mode
from gasctl_tools.bench.devices.poller import Poller
from gasctl_tools.bench.devices.slave import Slaves
from gasctl_tools.bench.runners.world import World
from gasctl_tools.bench.scenario.events import Event
from gasctl_tools.bench.scenario.reader import Scenario

PORT = Place("--port")
SCAN_S = 0.05
POLL_TIMEOUT_S = 0.5


def _ports(board: Board, words: Sequence[str]) -> Mapping[str, str]:
    """Return the port of each bus that has a device, from words like PORT or BUS=PORT."""
    buses = list(dict.fromkeys(device.bus for device in board.devices.values()))
    ports = {}
    for word in words:
        bus, _, port = word.rpartition("=")
        if bus and bus not in buses:
            PORT.refuse(f"the board has no devices on a bus '{bus}'", nearest(bus, buses))
        ports[bus or buses[0]] = port
    if len(ports) != len(buses) or len(words) != len(buses):
        PORT.refuse(
            f"the board has the bus(es) {', '.join(buses)}",
            "Give each one --port BUS=PORT. For TCP, PORT is ADDRESS:NUMBER.",
        )
    return ports


def _address(text: str) -> tuple[str, int]:
    host, _, number = text.rpartition(":")
    if not number.isdecimal() or not 0 < int(number[:6]) < 65536:
        PORT.refuse(
            f"'{text}' is not an address for a TCP bus",
            "Write ADDRESS:NUMBER, such as 127.0.0.1:5020.",
        )
    return host or "127.0.0.1", int(number)


def _listener(address: str) -> socket.socket:
    try:
        return socket.create_server(_address(address))
    except (OSError, UnicodeError) as error:
        PORT.refuse(f"cannot listen on {address}: {error}", "Choose another address or number.")


def _open(stack: ExitStack, world: World, slaves: Slaves, bus: Bus, port: str) -> list[Poller]:
    """Serve a bus, or return the poller for one on which the box is the slave."""
    reach: int | tuple[str, int]
    if isinstance(bus, SerialBus):
        reach = stack.enter_context(open_or_refuse(replace(bus, port=port, place=PORT))).fileno()
        if not bus.slave:
            slaves.attach(bus, reach)
    elif bus.slave:
        reach = _address(port)
    else:
        slaves.listen(bus, stack.enter_context(_listener(port)))
    if not bus.slave:
        return []
    poller = Poller(bus, world.board, world.registers, world.dice, reach)
    poller.timeout_s = POLL_TIMEOUT_S
    return [stack.enter_context(closing(poller))]


def _announcement(event: Event, board: Board) -> str:
    """The plant cannot change a setting that the board does not wire, so it asks for that."""
    unwired = [n for n in event.changes if n in event.conditions.settings and n not in board.reads]
    asked = " ".join(f"{name} {event.changes[name]:g}" for name in unwired)
    label = event.label or ", ".join(event.changes)
    commands = [f"gasctl set {asked}"] if asked else []
    commands += [f"gasctl mode {Mode(int(event.changes[MODE]))}"] if MODE in event.changes else []
    return f"{label}. On the box, run: {'; '.join(commands)}" if commands else label


def _serve_until(world: World, slaves: Slaves, pollers: Sequence[Poller], end: float) -> None:
    """Answer requests, and have the PLC scan, until a time."""
    while True:
        before = time.monotonic()
        slaves.serve(min(max(end - before, 0.0), SCAN_S))
        for poller in pollers:
            poller.deliver(world.scenario.start)
            poller.fetch()
        if world.plc:
            world.plc.scan(time.monotonic() - before)
        if before >= end:
            return


def serve_live(scenario: Scenario, ports: Sequence[str], say: Callable[[str], object]) -> World:
    """Return the world at the scenario's end, or when Ctrl-C has been pressed."""
    if scenario.board is None:
        (scenario.place / "board").refuse(
            "a real box needs a board to find the signals", 'Add board = "board.toml" at the top.'
        )
    board = board_from(scenario.board)
    world = World(scenario, board, tuple)
    with ExitStack() as stack:
        slaves = stack.enter_context(closing(Slaves(world.registers, world.dice)))
        pollers: list[Poller] = []
        for bus, port in _ports(board, ports).items():
            pollers += _open(stack, world, slaves, board.buses[bus], port)
        say(f"{scenario.title}: serving for {scenario.duration_s:g} s. Ctrl-C ends it.")
        start = time.monotonic()
        try:
            while not world.finished:
                tick = world.trace.length
                for event in (event for event in scenario.events if event.tick == tick):
                    say(f"{scenario.times[tick]:g} s: {_announcement(event, board)}")
                for values, in_s in world.announced():
                    asked = " ".join(f"{name} {value:g}" for name, value in values.items())
                    command = f"gasctl set {asked} --in {in_s:g}"
                    say(f"{scenario.times[tick]:g} s: On the box, run: {command}")
                _serve_until(world, slaves, pollers, start + (tick + 1) * scenario.spec.period_s)
                world.finish_tick(in_lockstep=False)
                if slaves.lost_port:
                    world.failure = f"the port of bus {slaves.lost_port} has gone"
        except KeyboardInterrupt:
            world.failure = "it was interrupted"
        requests = slaves.requests + sum(poller.answered for poller in pollers)
        say(f"{requests} requests were heard.")
        if not (requests or world.failure):
            world.failure = "no box was heard; check the cable, the port and the baud rate"
    return world
