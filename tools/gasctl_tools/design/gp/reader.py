"""Reads the table of a `gp` block, and fills in every default."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gasctl.config import Place, Table, checked_number
from gasctl.core.gp.search import MAX_STARTS
from gasctl.core.gp.surface import MAX_DRIVES, MAX_POINTS
from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.design.fields import ANY, MOST, given, variable, variable_tables
from gasctl_tools.design.gp.regression import Map
from gasctl_tools.design.inputs import KEYS, read_input, read_min_flow
from gasctl_tools.design.mpc.reading.sums import read_limit
from gasctl_tools.design.mpc.variables import Limit
from gasctl_tools.design.variables import Given, Moved, Variable

BLOCK_KEYS = ("kind", "lag_s", "distance_weight", "starts", "map")
OUTPUT_KEYS = ("unit", "label", "setpoint", "range", "noise", "drift", "max_uncertainty")
LEAST_SCATTER = 1e-4  # of the amplitude; less would leave the variance to rounding
CROSSING = 10  # times the squared scatter: the usual cost of going across all inputs' limits


@dataclass(frozen=True)
class Input(Moved):
    min_flow: float | None
    scale: float
    filter_s: float

    def changeable(self) -> dict[str, Given]:
        return {**super().changeable(), "min_flow": self.min_flow}


@dataclass(frozen=True)
class Output(Variable):
    setpoint: Given
    noise: float
    drift: float
    max_uncertainty: float

    def changeable(self) -> dict[str, Given]:
        return {"setpoint": self.setpoint}


@dataclass(frozen=True)
class GpSpec:
    place: Place
    period_s: float
    lag_s: float
    distance_weight: float
    starts: int
    inputs: tuple[Input, ...]
    disturbances: tuple[Variable, ...]
    output: Output
    limits: tuple[Limit, ...]
    map: Map

    @property
    def drives(self) -> tuple[Variable, ...]:
        return self.inputs + self.disturbances


def _input(name: str, table: Table, lag_s: float) -> Input:
    found = read_input(name, table.only(*KEYS, "min_flow", "scale", "filter_s"))
    return Input(
        **vars(found),
        min_flow=read_min_flow(table, found),
        scale=table.positive("scale", 1.0),
        filter_s=table.number("filter_s", lag_s, low=0.0),
    )


def _rows(table: Table, names: Sequence[str]) -> Matrix:
    """Return the points, with their columns in the order of the names."""
    columns, rows = table.value("columns"), table.value("points")
    if not isinstance(columns, list) or sorted(map(str, columns)) != sorted(names):
        table.refuse(
            "columns",
            "they are not the block's variables",
            f"Name each of {', '.join(names)} once, in the order of the numbers in `points`.",
        )
    if not isinstance(rows, list) or not 3 <= len(rows) <= MAX_POINTS:
        table.refuse("points", f"these are not 3 to {MAX_POINTS} rows", "`gasctl map` writes them.")
    numbers = []
    for count, row in enumerate(rows, 1):
        place = table.place / f"points[{count}]"
        if not isinstance(row, list) or len(row) != len(names):
            place.refuse(f"this is not {len(names)} numbers", "Give one for each of `columns`.")
        numbers.append([checked_number(cell, place) for cell in row])
    return doubles(numbers)[:, [columns.index(name) for name in names]]


def _map(table: Table, drives: Sequence[Variable], output: str) -> Map:
    table.only("mean", "amplitude", "scatter", "lengths", "columns", "points")
    names = [drive.name for drive in drives]
    rows = _rows(table, [*names, output])
    lengths = table.table("lengths").flattened().only(*names)
    amplitude, scatter = table.positive("amplitude"), table.positive("scatter")
    if scatter < LEAST_SCATTER * amplitude * (1 - 1e-9):
        table.refuse("scatter", "it is too small", f"Use at least {LEAST_SCATTER * amplitude:g}.")
    return Map(
        rows[:, :-1],
        rows[:, -1],
        table.number("mean", float(rows[:, -1].mean())),
        amplitude,
        scatter,
        doubles([lengths.positive(name) for name in names]),
    )


def _output(name: str, table: Table, surface: Map, nominal: float) -> Output:
    table.only(*OUTPUT_KEYS).value("setpoint")
    room = float(np.ptp(surface.values)) + surface.amplitude
    found = variable(
        name, table, nominal, (surface.values.min() - room, surface.values.max() + room)
    )
    cap = table.positive("max_uncertainty", math.inf)
    if cap <= surface.scatter:
        table.refuse(
            "max_uncertainty",
            "no target could meet it, as the map's uncertainty is never below its scatter, "
            f"{surface.scatter:g}",
            "Raise it, or leave it out.",
        )
    return Output(
        **vars(found),
        setpoint=given(table, "setpoint", found.range),
        noise=table.positive("noise"),
        drift=table.positive("drift"),
        max_uncertainty=cap,
    )


def read_gp(block: Table, period_s: float) -> GpSpec:
    block.only(*BLOCK_KEYS, "inputs", "disturbances", "outputs", "limits").value("map")
    input_tables, measured, outputs = variable_tables(block, "inputs", "outputs")
    for key, most in (("inputs", MAX_DRIVES), ("disturbances", MAX_DRIVES), ("outputs", 1)):
        block.named(key, most, dotted=key == "disturbances")
    lag_s = block.number("lag_s", low=0.0)
    inputs = tuple(_input(name, table, lag_s) for name, table in input_tables.items())
    disturbances = tuple(
        variable(
            name, table.only("unit", "label", "nominal", "range"), table.number("nominal"), ANY
        )
        for name, table in measured.items()
    )
    drives, ((name, output),) = inputs + disturbances, outputs.items()
    if name in input_tables:
        output.place.refuse("the block has this name already", "Rename one of the two.")
    surface = _map(block.table("map"), drives, name)
    nominal = float(surface.predict(doubles([[drive.nominal for drive in drives]]))[0][0])
    crossing = math.hypot(*(item.width / item.scale for item in inputs))
    return GpSpec(
        block.place,
        period_s,
        lag_s,
        block.number("distance_weight", CROSSING * surface.scatter**2 / crossing, low=0.0),
        block.integer("starts", 0, MAX_STARTS, 8),
        inputs,
        disturbances,
        _output(name, output, surface, nominal),
        tuple(read_limit(n, table, drives) for n, table in block.named("limits", MOST).items()),
        surface,
    )
