"""Runs a scenario in one process: the same tick and the same registers, without the wire."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from gasctl.core.controller import Controller
from gasctl.core.errors import InputError
from gasctl.fieldbus import request as requests
from gasctl.fieldbus.line import Permit, always
from gasctl.fieldbus.master import Master
from gasctl.fieldbus.request import DEVICE_FAILURE, BusError, RefusedError, Request
from gasctl.runtime.control.modes import ModeRefusedError
from gasctl.runtime.control.scheduler import lockstep_s
from gasctl.runtime.control.supervisor import Supervisor
from gasctl.runtime.journal import Journal
from gasctl_tools.bench.devices.registers import Registers
from gasctl_tools.bench.devices.wiring import Wiring
from gasctl_tools.bench.runners.world import World
from gasctl_tools.bench.scenario.faults import UNHEARD, Dice, unplugged_buses
from gasctl_tools.bench.scenario.reader import Scenario

# What a line makes of each fault. It sees through the others.
OUTCOMES = {
    **dict.fromkeys(("silent", "late", "echo_alone"), requests.NO_REPLY),
    **dict.fromkeys(("damaged", "cut"), requests.DAMAGED),
    **dict.fromkeys(("wrong_unit", "wrong_function"), requests.WRONG_REPLY),
    "unplugged": requests.PORT_LOST,
}


class DirectLine:
    """A bus without a wire."""

    def __init__(self, bus: str, registers: Registers, dice: Dice) -> None:
        self.bus = bus
        self.registers = registers
        self.dice = dice

    def ready(self, request: Request, wait_s: float) -> bool:
        return True

    def exchange(self, request: Request, permit: Permit = always) -> list[int]:
        if not permit():
            raise BusError(requests.TOO_LATE)
        device = self.registers.units[self.bus, request.unit]
        if not self.dice.on:
            return self.registers.serve(device, request)
        fault = self.dice.for_request(device.name)
        if self.bus in unplugged_buses(self.dice, self.registers.units.values()):
            fault = "unplugged"
        if fault == "exception":
            raise RefusedError(DEVICE_FAILURE)
        words = [] if fault in UNHEARD else self.registers.serve(device, request)
        if fault in (("wrong_ack",) if request.words else ("short", "long")):
            raise BusError(requests.WRONG_REPLY)
        if fault in OUTCOMES:
            raise BusError(OUTCOMES[fault])
        return words

    def forget(self, request: Request | None = None) -> None:
        """No reply is ever awaited."""

    def close(self) -> None:
        """There is nothing to close."""


def simulate(
    scenario: Scenario, on_tick: Callable[[], object] = tuple, controller: Controller | None = None
) -> World:
    """Return the world as the run has left it."""
    wiring = Wiring(scenario)
    board = wiring.board()
    world = World(scenario, board, on_tick)
    world.dice.spared = wiring.device
    lines = {bus: DirectLine(bus, world.registers, world.dice) for bus in board.buses}
    period_s = scenario.spec.period_s
    trace, tick_s = world.trace, lockstep_s(1, period_s)
    master = Master(board, lines, lambda: trace.length * tick_s)
    supervisor = Supervisor(scenario.views(controller), master, Journal(quiet=True))
    supervisor.modes.start(auto=True, shed_cause="")
    table = supervisor.controller.signals
    values, bad = np.asarray(table.values), np.asarray(table.bad)
    reports, switches = supervisor.reports, supervisor.settings.switches
    while not world.finished:
        if (mode := world.mode_asked()) is not None:
            with suppress(ModeRefusedError):  # the trace shows that
                supervisor.request(mode, "the scenario")
        for changes, in_s in world.announced():
            with suppress(InputError):
                supervisor.announcements().add(changes, in_s, "the scenario", own=False)
        supervisor.tick(supervisor.ticks * period_s)
        world.finish_tick((np.where(bad, np.nan, values), [*reports.values(), *switches.values()]))
    return world
