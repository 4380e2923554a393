"""Runs a scenario over Modbus, against the real `gasctl run` in a process of its own."""

from __future__ import annotations

import math
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import tomli_w

from gasctl.core.errors import InputError
from gasctl.fieldbus.board import Device
from gasctl.fieldbus.request import DEVICE_FAILURE, RefusedError, Request
from gasctl.runtime.control.scheduler import LOCKSTEP_ADDRESS
from gasctl.runtime.service.control_socket import Message, ask
from gasctl_tools.bench.devices.cables import Cables
from gasctl_tools.bench.devices.poller import Poller
from gasctl_tools.bench.devices.slave import Slaves
from gasctl_tools.bench.devices.wiring import Wiring
from gasctl_tools.bench.runners.world import World
from gasctl_tools.bench.scenario.reader import Scenario

PATIENCE_S = 120.0  # for one tick, or for the controller to start

Process = subprocess.Popen[bytes]


@contextmanager
def gasctl_process(*words: object, **options: Any) -> Iterator[Process]:  # noqa: ANN401
    """Run a subcommand for as long as the context lasts."""
    command = [sys.executable, "-P", "-m", "gasctl", *map(str, words)]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def lockstep_run(wiring: Wiring, cables: Cables, folder: Path) -> list[object]:
    """Write the image and the board into a folder, and return the words that run them."""
    for bus, place in cables.places.items():
        wiring.tables["bus"][bus].update(place)
    image, board = folder / "image.gci", folder / "board.toml"
    image.write_bytes(wiring.scenario.image)
    board.write_text(tomli_w.dumps(wiring.tables), encoding="utf-8")
    return ["run", image, "--board", board, "--auto", "--lockstep", wiring.device]


@contextmanager
def _polling(world: World, cables: Cables, device: str) -> Iterator[Callable[[], None]]:
    """Where gasctl is the slave, poll it once a tick. Yield what follows the plant's step."""
    board, start = world.board, world.scenario.start
    pollers = [
        Poller(board.buses[bus], board, world.registers, world.dice, reach)
        for bus, reach in cables.reaches.items()
    ]
    first = True

    def deliver() -> None:
        for poller in pollers:
            poller.deliver(start)

    def fetch(asked: Device, request: Request) -> None:
        nonlocal first
        if (asked.name, request.address) == (device, LOCKSTEP_ADDRESS) and request.words:
            if first:
                deliver()
            for poller in pollers:
                poller.fetch()
            first = False

    world.registers.after_request += [fetch] if pollers else []
    try:
        yield deliver
    finally:
        for poller in pollers:
            poller.close()


def follow_counter(
    world: World,
    device: str,
    slaves: Slaves,
    after_tick: Callable[[], object],
    before_echo: Callable[[], object] = tuple,
) -> None:
    """Have the plant move on whenever the tick counter on a device changes."""
    counter = world.registers.words[world.board.devices[device], "holding"][LOCKSTEP_ADDRESS] = 0

    def look(asked: Device, request: Request) -> None:
        nonlocal counter
        if (asked.name, request.address) == (device, LOCKSTEP_ADDRESS) and request.words:
            if request.words[0] != counter:
                counter = request.words[0]
                slaves.send_late(math.inf)
                world.finish_tick()
                after_tick()
            before_echo()

    world.registers.after_request.append(look)


class Operator:
    """Asks for a scenario's modes and announces its changes, through the controller's own socket.

    The controller takes requests while it waits for the echo of its tick counter. So that is
    refused until the request has been answered.
    """

    def __init__(self, world: World, state: Path) -> None:
        self.world = world
        self.state = state
        self._asking: threading.Thread | None = None

    def _ask(self, requests: list[Message]) -> None:
        with suppress(InputError):  # the run has ended, which the bench reports
            for request in requests:
                ask(self.state, {**request, "via": "the scenario"})

    def before_tick(self) -> None:
        requests: list[Message] = [
            {"command": "announce", "values": values, "in_s": in_s, "expected": True}
            for values, in_s in self.world.announced()
        ]
        if (mode := self.world.mode_asked()) is not None:
            requests.append({"command": "mode", "mode": str(mode)})
        if requests and not self.world.finished:
            self._asking = threading.Thread(target=self._ask, args=[requests], daemon=True)
            self._asking.start()

    def hold_up(self) -> None:
        if self._asking and self._asking.is_alive():
            raise RefusedError(DEVICE_FAILURE)


def _serve(world: World, device: str, cables: Cables, process: Process, state: Path) -> None:
    """Answer the controller until it ends or hangs."""
    slaves, deadline = cables.slaves, time.monotonic() + PATIENCE_S
    operator = Operator(world, state)

    def after_tick() -> None:
        nonlocal deadline
        cables.replug()
        deliver()
        operator.before_tick()
        deadline = time.monotonic() + PATIENCE_S

    with _polling(world, cables, device) as deliver:
        follow_counter(world, device, slaves, after_tick, operator.hold_up)
        while process.poll() is None and not world.failure and time.monotonic() < deadline:
            slaves.serve(0.05)
    if not world.finished:
        ended = process.poll()
        world.failure = "gasctl run " + ("hung" if ended is None else f"ended with status {ended}")


def run_over_modbus(
    scenario: Scenario, on_tick: Callable[[], object] = tuple, state: Path | None = None
) -> World:
    """Return the world as the run has left it. The record is kept only if given a folder."""
    wiring = Wiring(scenario)
    wiring.report_all()
    world = World(scenario, wiring.board(), on_tick)
    world.dice.spared = wiring.device
    slaves = Slaves(world.registers, world.dice)
    with (
        tempfile.TemporaryDirectory(prefix="gasctl-hil-") as folder,
        closing(Cables(list(world.board.buses.values()), slaves, Path(folder))) as cables,
    ):
        words = [*lockstep_run(wiring, cables, Path(folder)), "--ticks", len(scenario.times)]
        words += [] if state else ["--record-mb=20"]
        state = state or Path(folder, "state")
        with gasctl_process(*words, f"--state={state}") as process:
            _serve(world, wiring.device, cables, process, state)
    return world
