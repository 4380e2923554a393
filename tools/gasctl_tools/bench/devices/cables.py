"""Connects the slaves of a board to a master on this machine: pseudo-terminals and loopback."""

from __future__ import annotations

import os
import socket
import tty
from pathlib import Path

from gasctl.fieldbus.board import Bus, TcpBus
from gasctl_tools.bench.devices.slave import Slaves
from gasctl_tools.bench.scenario.faults import unplugged_buses

LOOPBACK = "127.0.0.1"


class Cable:
    """A virtual serial line. Like a USB adapter, it returns under the same link after a replug."""

    def __init__(self, bus: Bus, slaves: Slaves, link: Path) -> None:
        self.bus = bus
        self.slaves = slaves
        self.link = link
        self._ends: tuple[int, ...] = ()

    def plug(self, plugged: bool) -> None:
        if plugged and not self._ends:
            self._ends = near, far = os.openpty()
            tty.setraw(far)
            os.set_blocking(near, False)
            self.link.symlink_to(os.ttyname(far))
            self.slaves.attach(self.bus, near)
        elif self._ends and not plugged:
            self.slaves.detach(self._ends[0])
            self.link.unlink()
            for end in self._ends:
                os.close(end)
            self._ends = ()


class Cables:
    """`places` says, for each bus, what gasctl's board must have to reach it.

    `reaches` has the buses on which gasctl is the slave, each with a master's way to it.
    """

    def __init__(self, buses: list[Bus], slaves: Slaves, folder: Path) -> None:
        self.slaves = slaves
        self.places: dict[str, dict[str, object]] = {}
        self._cables: list[Cable] = []
        self._listeners: list[socket.socket] = []
        self.reaches: dict[str, int | tuple[str, int]] = {}
        self._ends: list[int] = []
        for bus in buses:
            if bus.slave:
                self._make_room(bus)
            elif isinstance(bus, TcpBus):
                self._listeners.append(listener := socket.create_server((LOOPBACK, 0)))
                slaves.listen(bus, listener)
                self.places[bus.name] = {"host": LOOPBACK, "port": listener.getsockname()[1]}
            else:
                self._cables.append(cable := Cable(bus, slaves, folder / f"{bus.name}.tty"))
                cable.plug(True)
                self.places[bus.name] = {"port": str(cable.link)}

    def _make_room(self, bus: Bus) -> None:
        if isinstance(bus, TcpBus):
            with socket.create_server((LOOPBACK, 0)) as free:
                port = free.getsockname()[1]
            self.places[bus.name] = {"host": LOOPBACK, "port": port, "clients": [LOOPBACK]}
            self.reaches[bus.name] = LOOPBACK, port
        else:
            near, far = os.openpty()
            tty.setraw(far)
            self._ends += near, far
            self.places[bus.name], self.reaches[bus.name] = {"port": os.ttyname(far)}, near

    def replug(self) -> None:
        """Pull out the adapters that a fault says are out, and put the others back."""
        out = unplugged_buses(self.slaves.dice, self.slaves.registers.units.values())
        for cable in self._cables:
            cable.plug(cable.bus.name not in out)

    def close(self) -> None:
        for cable in self._cables:
            cable.plug(False)
        self.slaves.close()
        for listener in self._listeners:
            listener.close()
        for end in self._ends:
            os.close(end)
