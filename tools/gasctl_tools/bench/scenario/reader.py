"""Reads a scenario: what happens to a simulated plant, and what must hold."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

import gasctl
from gasctl import config
from gasctl.blocks import views_of
from gasctl.blocks.view import View
from gasctl.config import Place, Table, nearest
from gasctl.core.image import Image
from gasctl.core.signals import ACTUATOR, DISTURBANCE, MEASUREMENT, SETTING
from gasctl.fieldbus.board import TcpBus
from gasctl.fieldbus.reader import board_from
from gasctl.runtime import builtins
from gasctl_tools.arrays import Matrix
from gasctl_tools.bench.devices.plc import Program, read_program
from gasctl_tools.bench.scenario import stand_in
from gasctl_tools.bench.scenario.controllers import ControllerEntry, read_controllers
from gasctl_tools.bench.scenario.events import (
    CONDITION_KEYS,
    Conditions,
    Event,
    read_conditions,
    read_events,
    updated,
)
from gasctl_tools.bench.scenario.expectation import Expectation, read_expectation
from gasctl_tools.bench.scenario.faults import BUS_KINDS, Fault, read_fault
from gasctl_tools.bench.scenario.model_plant import read_model_plant
from gasctl_tools.bench.trace import TIME, TRUE
from gasctl_tools.design.image import new_controller
from gasctl_tools.design.spec import Spec
from gasctl_tools.plants import PLANTS
from gasctl_tools.plants.interface import Plant, PlantError, Values
from gasctl_tools.plants.own import load_plant

FORMAT = 1
MAX_CELLS = 30_000_000  # ticks times signals, of all controllers
MAX_ENTRIES = 1000


@dataclass(frozen=True)
class Scenario:
    place: Place
    title: str
    name: str  # of the controller, if it is one of [controllers]
    label: str
    spec: Spec
    image: bytes
    board: Table | None
    duration_s: float
    times: Matrix
    seed: int
    plant: Plant
    plc: Program | None
    start: Values  # of the actuators
    conditions: Conditions
    events: tuple[Event, ...]
    faults: tuple[Fault, ...]
    signals: tuple[str, ...]  # of the controller and the runtime
    columns: tuple[str, ...]
    expectations: tuple[Expectation, ...]

    @property
    def has_bus_faults(self) -> bool:
        return any(fault.kind in BUS_KINDS for fault in self.faults)

    def protocols(self) -> str:
        buses = board_from(self.board).buses.values() if self.board else ()
        names = {"tcp": "TCP", "rtu": "RTU over TCP"}
        kinds = sorted({names[bus.framing] if isinstance(bus, TcpBus) else "RTU" for bus in buses})
        return "Modbus " + " and ".join(kinds or ["RTU"])

    def controller(self) -> gasctl.Controller:
        return new_controller(self.image)

    def views(self, controller: gasctl.Controller | None = None) -> list[View]:
        """Return those of a controller of its image; by default, of a new one."""
        return views_of(Image(self.image, self.spec.place.file), controller or self.controller())


def truths(plant: Plant) -> tuple[str, ...]:
    """Return all that has a true value in a trace."""
    return (*plant.sensors, *plant.actuators, *plant.extras)


def settle(plant: Plant, conditions: Conditions, start: Values) -> None:
    delivered = {name: value * conditions.delivers[name] for name, value in start.items()}
    plant.settle(conditions.parameters, {**delivered, **conditions.disturbances})


def _chosen_plant(table: Table, entries: Sequence[ControllerEntry]) -> Plant:
    if table.items.get("name") == stand_in.NAME and "file" not in table:
        return stand_in.StandIn(table, entries[0].spec)
    for key in (key for key in stand_in.KEYS if key in table):
        table.refuse(
            key, "only the stand-in plant has this key", f'Write name = "{stand_in.NAME}".'
        )
    if "file" in table:
        for key in (key for key in ("name", "spec") if key in table):
            table.refuse(key, "there is also a file", "Remove one of the two.")
        measured = [name for entry in entries for name in entry.controller.named(DISTURBANCE)]
        return load_plant(table.file("file"), [*measured, *table.table("disturbances")])
    name = table.choice("name", ["model", stand_in.NAME, *PLANTS], "model")
    if name != "model" and "spec" in table:
        table.refuse("spec", f"the plant '{name}' has its own equations", "Remove name or spec.")
    return read_model_plant(table, entries[0].spec) if name == "model" else PLANTS[name]()


def _plant(table: Table, entries: Sequence[ControllerEntry]) -> Plant:
    table.only("name", "spec", "file", "start", *stand_in.KEYS, *CONDITION_KEYS)
    plant = _chosen_plant(table, entries)
    for entry in entries:
        needs = (
            ((ACTUATOR,), [*plant.actuators]),
            ((MEASUREMENT, DISTURBANCE), [*plant.sensors, *plant.disturbances]),
        )
        whose = f" of the controller '{entry.name}'" if entry.name else ""
        for roles, known in needs:
            for signal in entry.controller.named(*roles):
                if signal not in known:
                    cause = f"this plant lacks the spec's signal '{signal}'{whose}"
                    key = next((key for key in ("spec", "file") if key in table), "name")
                    table.refuse(key, cause, nearest(signal, known))
    return plant


def _conditions(table: Table, plant: Plant, entries: Sequence[ControllerEntry]) -> Conditions:
    """Return the first conditions, without settings. What a spec takes for an analyser is one."""
    outputs = [y for entry in entries for block in entry.spec.mpc_blocks for y in block.outputs]
    stated = {y.name: y.sampling for y in outputs if y.sampling and y.name in plant.sensors}
    sample_s, age_s = (
        dict.fromkeys(plant.sensors, 0.0) | {n: getattr(x, key) or 0.0 for n, x in stated.items()}
        for key in ("sample_s", "age_s")
    )
    ideal = dict.fromkeys(plant.actuators, 1.0), dict.fromkeys(plant.actuators, 0.0)
    usual = Conditions(
        {}, plant.defaults, plant.disturbances, *ideal, plant.sensors, sample_s, age_s
    )
    return read_conditions(usual, table, plant)


def _at_rest(
    plant: Plant, conditions: Conditions, shared: Table, own: Table
) -> tuple[Plant, Values]:
    """Return a copy of the plant at rest, and the actuator values that hold it there."""
    plant, start = copy.deepcopy(plant), updated(updated(plant.actuators, shared), own)
    try:
        settle(plant, conditions, start)
    except PlantError as error:
        place = own.place if own.items else shared.place
        place.refuse(str(error), "Check the starting values and their units.")
    return plant, start


def _settings(controller: gasctl.Controller) -> Values:
    own = {name: controller.get(name) for name in controller.named(SETTING)}
    return own | builtins.switches(controller)


def _faults(
    root: Table, entries: Sequence[ControllerEntry], duration_s: float
) -> tuple[Fault, ...]:
    readable = dict.fromkeys(name for entry in entries for name in entry.readable)
    devices = dict.fromkeys(name for entry in entries for name in entry.devices)
    faults = []
    for table in root.tables("fault", MAX_ENTRIES):
        faults.append(read_fault(table, readable, devices, entries[0].spec.period_s, duration_s))
        if faults[-1].kind in BUS_KINDS and any(entry.board is None for entry in entries):
            table.refuse("kind", "a bus fault needs a bus", 'Add board = "board.toml" at the top.')
    return tuple(faults)


def _plc(root: Table, entries: Sequence[ControllerEntry], plant: Plant) -> Program | None:
    if "plc" not in root:
        for table in root.tables("event", MAX_ENTRIES):
            if "plc" in table:
                table.refuse(
                    "plc", "the scenario has no PLC", "Add a table [plc]; it may be empty."
                )
        return None
    for board in (board_from(entry.board) for entry in entries if entry.board):
        if missing := [name for name in builtins.HANDSHAKE if name not in board.writes]:
            root.refuse(
                "plc",
                f"{board.place.file} lacks {' and '.join(missing)}",
                "Add that to the board's [write].",
            )
    return read_program(root.table("plc"), plant.actuators)


def read_root(path: Path) -> Table:
    return parse_root(config.read_text(path), str(path))


def parse_root(text: str, file: str) -> Table:
    root = config.parse(text, file, "scenario", FORMAT)
    parts = ("controllers", "plant", "plc", "event", "fault", "expect", "score", "repeat")
    return root.only("format", "title", "spec", "board", "duration_s", "seed", *parts)


def read_scenarios(root: Table, other_board: Path | None) -> tuple[Scenario, ...]:
    """Design each controller, and return the scenario as it is for that one."""
    entries = read_controllers(root, other_board)
    plant = _plant(root.table("plant"), entries)
    plc = _plc(root, entries, plant)
    own = [*([builtins.PLC_FOLLOWING] if plc else []), *(name + TRUE for name in truths(plant))]
    columns = {e.name: (TIME, *e.signals, *own) for e in entries}
    period_s = entries[0].spec.period_s
    longest = MAX_CELLS // sum(map(len, columns.values())) * period_s
    duration_s = root.number("duration_s", low=period_s, high=longest)
    times = np.round(np.arange(math.ceil(duration_s / period_s - 1e-9)) * period_s, 9)
    conditions, shared = (
        _conditions(root.table("plant"), plant, entries),
        root.table("plant").table("start"),
    )
    resting = {e.name: _at_rest(plant, conditions, shared, e.start) for e in entries}
    first = {e.name: replace(conditions, settings=_settings(e.controller)) for e in entries}
    settable = dict.fromkeys(name for own in first.values() for name in own.settings)
    events = root.tables("event", MAX_ENTRIES)
    faults = _faults(root, entries, duration_s)
    expectations = [
        read_expectation(entry, columns, times, duration_s)
        for entry in root.tables("expect", MAX_ENTRIES)
    ]
    return tuple(
        Scenario(
            place=root.place,
            title=root.text("title", Path(root.place.file).name),
            name=entry.name,
            label=entry.label,
            spec=entry.spec,
            image=entry.image,
            board=entry.board,
            duration_s=duration_s,
            times=times,
            seed=root.integer("seed", 0, 2**32 - 1, 0),
            plant=resting[entry.name][0],
            plc=plc,
            start=resting[entry.name][1],
            conditions=first[entry.name],
            events=read_events(events, first[entry.name], plant, entry, settable, times),
            faults=faults,
            signals=entry.signals,
            columns=columns[entry.name],
            expectations=tuple(e for e in expectations if entry.name in e.controllers),
        )
        for entry in entries
    )


def read_scenario(path: Path, other_board: Path | None = None) -> Scenario:
    """Read a scenario that has one controller."""
    root = read_root(path)
    if len(root.table("controllers").items) > 1:
        root.refuse(
            "controllers",
            "`gasctl plant` can serve only one controller",
            "Keep the one that the box runs.",
        )
    return read_scenarios(root, other_board)[0]
