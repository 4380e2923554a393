"""Reads what a `staged` block measures: its feeds and its temperature sensors."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from gasctl.config import Table
from gasctl.core.staged.geometric import MAX_SENSORS
from gasctl_tools.design.fields import variable
from gasctl_tools.design.staged.chemistry import Species, amounts
from gasctl_tools.design.variables import Variable
from gasctl_tools.plants.thermo import MOL_PER_NM3

CELSIUS = (-50.0, 2500.0)  # of a temperature in a spec; the tables reach a little further
FEED_UNITS = ("kg/h", "kg/s", "Nm³/h", "Nm3/h", "mol/s")


@dataclass(frozen=True)
class Feed(Variable):
    contents: Mapping[str, float]  # in mol/s per unit
    temp_c: float


@dataclass(frozen=True)
class Sensor(Variable):
    at_m: float | None
    max_error: float
    max_disturbance_kw: float


def _within_range(found: Variable, table: Table) -> None:
    if not found.range[0] <= found.nominal <= found.range[1]:
        table.refuse("nominal", "it is outside the range", "Check the two.")


def read_feed(name: str, table: Table, known: Mapping[str, Species], ambient_c: float) -> Feed:
    table.only("unit", "label", "nominal", "range", "species", "temp_c")
    unit, nominal = table.choice("unit", FEED_UNITS), table.number("nominal", None, 1e-12, 1e9)
    found = variable(name, table, nominal, (-0.1 * nominal, 10 * nominal))
    _within_range(found, table)
    mixture = amounts(table, "species", known, 0.0)
    if unit.startswith("kg"):
        whole = sum(count * known[species].mass for species, count in mixture.items())
    else:
        whole = sum(mixture.values()) / (1.0 if unit == "mol/s" else MOL_PER_NM3)
    if unit.startswith("Nm") and any(known[species].density for species in mixture):
        table.refuse("unit", "a solid has no normal volume", 'Use "kg/h".')
    whole *= 3600 if unit.endswith("/h") else 1
    contents = {species: count / whole for species, count in mixture.items()}
    return Feed(
        **vars(found), contents=contents, temp_c=table.number("temp_c", ambient_c, *CELSIUS)
    )


def _sensor(name: str, table: Table, length_m: float) -> Sensor:
    table.only("unit", "label", "nominal", "range", "at_m", "max_error", "max_disturbance_kw")
    table.choice("unit", ("°C",), "°C")
    found = variable(name, table, table.number("nominal", None, *CELSIUS), CELSIUS)
    if found.range[0] < CELSIUS[0] or found.range[1] > CELSIUS[1]:
        table.refuse(
            "range", "the model does not cover such temperatures", "Stay within -50 to 2500 °C."
        )
    _within_range(found, table)
    at_m = table.number("at_m", low=0, high=length_m) if "at_m" in table else None
    return Sensor(
        **vars(replace(found, unit="°C")),
        at_m=at_m,
        max_error=table.positive("max_error", 100.0),
        max_disturbance_kw=table.positive("max_disturbance_kw", math.inf),
    )


def read_sensors(block: Table, length_m: float) -> tuple[Sensor, ...]:
    tables = block.named("outputs", MAX_SENSORS)
    if not tables:
        remedy = f"Name its temperature sensors in [{block.place.key}.outputs]."
        block.refuse("outputs", "the block has no output", remedy)
    for table in tables.values():
        if len(tables) > 1 and "at_m" not in table:
            table.place.refuse(
                "the designer can place a sensor only if it is the only one", "Give its at_m."
            )
    return tuple(_sensor(name, table, length_m) for name, table in tables.items())
