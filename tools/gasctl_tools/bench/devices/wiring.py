"""Adds a bus and a device for the bench to the user's board.

That device supplies the settings that the scenario changes, and can take every signal for
the trace. So nothing but Modbus need connect the controller and the plant.
"""

from __future__ import annotations

import copy
from collections.abc import Iterable
from typing import Any

from gasctl.config import Table
from gasctl.core.signals import ACTUATOR, DEMAND, DISTURBANCE, MEASUREMENT
from gasctl.fieldbus.board import Board
from gasctl.fieldbus.codec import Codec
from gasctl.fieldbus.points import ENTRY_MARKS
from gasctl.fieldbus.profiles import profile_path
from gasctl.fieldbus.reader import FORMAT, board_from
from gasctl.runtime.builtins import HANDSHAKE, HEARTBEAT
from gasctl.runtime.control.scheduler import LOCKSTEP_ADDRESS
from gasctl_tools.bench.scenario.reader import Scenario

# A busy workstation must not look like a dead device. With bus faults, the board's own holds.
TIMEOUT_S = 5.0
SELDOM_CHANGING = (".at_limit", ".status", ".saturations", ".alarm")


class Wiring:
    """The tables of a board file that `run` can read."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        own = scenario.board or Table({"format": FORMAT}, scenario.place)
        self.place = own.place
        self.tables: dict[str, Any] = {"bus": {}, "device": {}, **copy.deepcopy(dict(own.items))}
        for key in ("read", "write"):
            self.tables[key] = dict(own.table(key).flattened(ENTRY_MARKS).items)
        for name, device in self.tables["device"].items():
            if "profile" in device:
                device["profile"] = str(profile_path(own.table("device").table(name)).absolute())
        for bus in self.tables["bus"].values():
            if "host" not in bus:
                bus["gap_s"] = 0
            if not scenario.has_bus_faults and bus.get("role") != "slave":
                bus["timeout_s"] = TIMEOUT_S
        taken = {*self.tables["bus"], *self.tables["device"]}
        self.device = next(name for n in range(300) if (name := f"bench{n}") not in taken)
        self.tables["bus"][self.device] = {"port": "", "gap_s": 0, "timeout_s": TIMEOUT_S}
        self.tables["device"][self.device] = {"bus": self.device, "unit": 1}

        self._next_address = dict.fromkeys(("read", "write"), LOCKSTEP_ADDRESS + 1)
        changed = {name for event in scenario.events for name in event.changes}
        settings = [name for name in scenario.conditions.settings if name in changed]
        sensors = self._named(MEASUREMENT, DISTURBANCE)
        marks = [f"{name}.sample" for name in sensors if name not in self.tables["read"]]
        settings += [name for name in marks if name in scenario.conditions.settings]
        self._add("read", [*sensors, *settings], table="input")
        self._add("write", self._named(ACTUATOR))
        self._add("write", HANDSHAKE if scenario.plc else ())

    def _named(self, *roles: str) -> list[str]:
        return [s.name for s in self.scenario.spec.signals.signals.values() if s.role in roles]

    def _add(self, key: str, names: Iterable[str], kind: str = "float64", **extra: object) -> None:
        """Wire to the bench's device what the board leaves out."""
        for name in names:
            if name not in self.tables[key]:
                at = {"address": self._next_address[key], "literal_address": True}
                self.tables[key][name] = {"device": self.device, "type": kind, **at, **extra}
                self._next_address[key] += Codec(kind).size

    def report_all(self) -> None:
        """Have the controller write every signal.

        To keep a tick to few requests, what seldom changes is written only when it does,
        and what no check depends on travels as float32.
        """
        signals, settings = self.scenario.signals, self.scenario.conditions.settings
        following = [name for name in settings if name.endswith(".manual_value")]
        seldom = [name for name in signals if name in settings or name.endswith(SELDOM_CHANGING)]
        seldom = [name for name in (*seldom, *self._named(DISTURBANCE)) if name not in following]
        self._add("write", seldom, deadband=0)
        self._add("write", self._named(DEMAND))
        self._add("write", [HEARTBEAT, *signals], "float32")

    def board(self) -> Board:
        return board_from(Table(self.tables, self.place))
