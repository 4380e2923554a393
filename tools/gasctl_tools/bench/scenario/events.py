"""Reads the events of a scenario: what it changes while it runs."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

import gasctl
from gasctl.config import Table
from gasctl.core import agenda
from gasctl.runtime import builtins
from gasctl.runtime.control.modes import MODES
from gasctl.runtime.control.settings import apply_settings
from gasctl_tools.arrays import Matrix
from gasctl_tools.bench.devices.plc import read_orders
from gasctl_tools.bench.scenario.controllers import ControllerEntry
from gasctl_tools.bench.scenario.model_plant import dotted
from gasctl_tools.plants.dfb.parameters import with_file
from gasctl_tools.plants.interface import Plant, Values

CONDITION_KEYS = (
    "parameters",
    "disturbances",
    "delivers",
    "min_flow",
    "noise",
    "sample_s",
    "age_s",
)


@dataclass(frozen=True)
class Conditions:
    """All that a scenario controls, as it stands from some tick on."""

    settings: Values
    parameters: Values
    disturbances: Values
    delivers: Values  # what each actuator delivers per unit asked of it
    min_flow: Values  # asked for less, an actuator delivers nothing
    noise: Values
    sample_s: Values  # between a sensor's samples; 0 if it is new at every tick
    age_s: Values  # of a sample when it arrives


@dataclass(frozen=True)
class Event:
    tick: int
    label: str
    changes: Values  # as the user wrote them, for the report
    conditions: Conditions
    announced: int = 0  # the tick at which the controller is told of it; 0 if never
    known: Values = field(default_factory=dict)  # what it is told


def updated(values: Values, table: Table, low: float = -1e30, high: float = 1e30) -> Values:
    table.only(*values)
    return {name: table.number(name, value, low, high) for name, value in values.items()}


def read_conditions(before: Conditions, table: Table, plant: Plant) -> Conditions:
    return replace(
        before,
        parameters=plant.changed(before.parameters, table.table("parameters")),
        disturbances=updated(before.disturbances, table.table("disturbances")),
        delivers=updated(before.delivers, table.table("delivers"), 0.0, 100.0),
        min_flow=updated(before.min_flow, table.table("min_flow"), low=0.0),
        noise=updated(before.noise, table.table("noise"), low=0.0),
        sample_s=updated(before.sample_s, table.table("sample_s"), low=0.0),
        age_s=updated(before.age_s, table.table("age_s"), low=0.0),
    )


def _settings(asked: Table, own: Collection[str], entry: ControllerEntry) -> Values:
    """Return those of the settings that this controller has, if it allows their values."""
    settings = {name: asked.number(name) for name in asked if name in own}
    try:
        apply_settings(entry.controller, builtins.switches(entry.controller), settings)
    except gasctl.InputError as error:
        whose = f" This is for the controller '{entry.name}'." if entry.name else ""
        raise gasctl.InputError(f"{asked.place.file}: {asked.place.key}.{error}{whose}") from None
    return settings


def _announced(event: Event, table: Table, entry: ControllerEntry, times: Matrix) -> Event:
    """Each controller is told of those settings and measured disturbances that it has."""
    ahead_s, controller = table.positive("announce_s"), entry.controller
    if not ("set" in table or "disturbances" in table):
        table.refuse("announce_s", "there is nothing to announce", "Add set or disturbances.")
    tick = int(np.searchsorted(times, times[event.tick] - ahead_s + 1e-9, "right")) - 1
    if tick < 1:
        table.refuse(
            "announce_s",
            "the announcement would come before the first period has ended",
            "Use a shorter time, or a later at_s.",
        )
    changes = {name.removeprefix("disturbances."): x for name, x in event.changes.items()}
    asked = {*table.table("set").flattened(), *table.table("disturbances")}
    known = {n: x for n, x in changes.items() if n in asked and n in entry.signals}
    for name, value in known.items():
        try:
            agenda.check_change(controller, name, value, ahead_s)
        except gasctl.InputError as error:
            raise gasctl.InputError(f"{table.place.file}: {table.place.key}: {error}") from None
    return replace(event, announced=tick, known=known)


def read_events(
    tables: Sequence[Table],
    first: Conditions,
    plant: Plant,
    entry: ControllerEntry,
    settable: Collection[str],
    times: Matrix,
) -> tuple[Event, ...]:
    """Return the events in the order of time, each checked against those before it.

    `settable` are the settings of all the scenario's controllers.
    """
    for table in tables:
        table.only("at_s", "announce_s", "label", "set", "mode", "plc", *CONDITION_KEYS)
    events: list[Event] = []
    for table in sorted(tables, key=lambda table: table.number("at_s")):
        tick = int(np.searchsorted(times, table.number("at_s", low=0, high=float(times[-1]))))
        before = events[-1].conditions if events else first
        asked = table.table("set").flattened().only(*settable)
        settings = _settings(asked, before.settings, entry)
        for name in (changed := dotted(table.table("parameters"))):
            if name in plant.fixed:
                changed.refuse(name, "this cannot change during a run", "Give it in [plant].")
        after = replace(
            read_conditions(before, table, plant), settings={**before.settings, **settings}
        )
        changes = {**settings, **read_orders(table.table("plc"), plant.actuators)}
        if "mode" in table and not tick:
            table.refuse("mode", "a run begins in auto", "Ask for a mode after the first period.")
        if "mode" in table:
            changes[builtins.MODE] = MODES[table.choice("mode", MODES)]
        for key in CONDITION_KEYS:
            flat = table.table(key).flattened()
            flat = with_file(flat) if key == "parameters" else flat
            changes |= {f"{key}.{name}": flat.number(name) for name in flat}
        if not changes and not asked.items:
            table.place.refuse(
                "nothing happens", f"Add one of set, mode, plc, {', '.join(CONDITION_KEYS)}."
            )
        event = Event(tick, table.text("label", ""), changes, after)
        events.append(_announced(event, table, entry, times) if "announce_s" in table else event)
    return tuple(events)
