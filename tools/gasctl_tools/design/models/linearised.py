"""A plant file as a block's model.

The file is code, so reading a spec's text never runs it. It runs once before that, while the
block is read with a `Recorder`. What that has found is written into the text as the block's
`linearised` tables, and those are all that an image needs.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gasctl.config import Table, log, nearest
from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.design.fields import MOST, matrix
from gasctl_tools.design.models.linear import (
    MAX_STATES,
    Channel,
    Frame,
    Model,
    assemble,
    read_delay,
)
from gasctl_tools.design.models.named import walk
from gasctl_tools.plants.interface import PlantError, Values
from gasctl_tools.plants.own import load_plant
from gasctl_tools.plants.own.plant import OwnPlant
from gasctl_tools.plants.own.slopes import slopes
from gasctl_tools.plants.own.system import DELAY
from gasctl_tools.plants.own.tangent import Section

KEY = "linearised"
MAX_RECORDS = 200


class Recorder(list[dict[str, Any]]):
    """In place of a block's `linearised`, it lets plant files run. No TOML text can make one."""

    def __init__(self, period_s: float) -> None:
        self.period_s = period_s
        self.doubts: list[str] = []
        self._plants: dict[Path, OwnPlant] = {}

    def _section(self, table: Table, drives: Values, outputs: Sequence[str]) -> Section:
        if (path := table.file("file")) not in self._plants:
            self._plants[path] = load_plant(path)
        plant = self._plants[path]
        if plant.system is None:
            table.refuse(
                "file",
                "this FMU does not show its states and their derivatives, or it has events",
                "Run a step test on it in a scenario, and fit a model with `gasctl identify`.",
            )
        # A dotted name is a signal of another block, which only limits and ratios use.
        needs = [(name, "input", [*plant.declared.drives]) for name in drives if "." not in name]
        needs += [(name, "output", [*plant.sensors, *plant.extras]) for name in outputs]
        for name, role, known in needs:
            if name not in known:
                table.refuse("file", f"this plant has no {role} '{name}'", nearest(name, known))
        parameters = plant.changed(plant.defaults, table.table("parameters"))
        return Section(plant, parameters, list(drives), outputs)

    def add(
        self, table: Table, drives: Values, outputs: Sequence[str], goal: Values, widths: Values
    ) -> None:
        """Linearise where the plant rests with these drives, or with an output at its goal."""
        section = self._section(table, drives, outputs)
        try:
            point = section.rest([*drives.values()])
            for output, value in goal.items():
                free = doubles([widths.get(name, 0.0) for name in drives])
                point = _walked(table, section, point, free, output, value)
            found = section.tangent(point, self.period_s)
        except PlantError as error:
            table.place.refuse(f"at the nominal inputs, {error}", "Check their values and units.")
        if found.states > MAX_STATES:
            table.refuse("file", f"it has {found.states} states", f"Use at most {MAX_STATES}.")
        for doubt in (doubt for doubt in found.doubts if doubt not in self.doubts):
            log.warning("%s: %s: %s.", table.place.file, table.place.key, doubt)
            self.doubts.append(doubt)
        self.append(
            {
                "asked": _asked(table, drives, goal),
                "inputs": dict(zip(drives, point[-len(drives) :].tolist(), strict=True)),
                "outputs": dict(zip(outputs, found.outputs, strict=True)),
                "delay_s": {name: section.parameters.get(name + DELAY, 0.0) for name in drives},
                "states": found.states,
                "matrix": found.matrix.tolist(),
            }
        )


def _walked(
    table: Table, section: Section, start: Matrix, free: Matrix, output: str, value: float
) -> Matrix:
    n = len(section.states)
    rows = [*range(n), n + section.outputs.index(output)]
    sizes = np.concatenate([np.where(start, np.abs(start), 1.0)[:n], np.ones(len(free))])
    found = walk(
        lambda point: doubles(section((point * sizes).tolist()))[rows],
        lambda point: slopes(section, point * sizes).values[rows] * sizes,
        start / sizes,
        free,
        value,
    )
    if found is None:
        table.place.refuse(
            f"no inputs were found that hold {output} steady at {value:g}", "Check that value."
        )
    return doubles(found * sizes)


def _asked(table: Table, drives: Values, goal: Values) -> dict[str, Any]:
    table.only("file", "parameters")
    given = table.table("parameters").flattened()
    parameters = {name: given.number(name) for name in given}
    return {"file": table.text("file"), "parameters": parameters, "at": {**drives, **goal}}


def _same(one: object, other: object) -> bool:
    if isinstance(one, Mapping) and isinstance(other, Mapping):
        return one.keys() == other.keys() and all(_same(one[key], other[key]) for key in one)
    if isinstance(one, float) and isinstance(other, float):
        return abs(one - other) <= 1e-12 * abs(one)
    return one == other


def _record(
    block: Table, table: Table, drives: Values, goal: Values, widths: Values
) -> tuple[int, Table]:
    """Return the linearisation that is asked for, and its position among the block's."""
    if "name" in table:
        table.refuse("name", "there is also a file", "Remove one of the two.")
    asked = _asked(table, drives, goal)
    for k, record in enumerate(block.tables(KEY, MAX_RECORDS)):
        if _same(asked, record.value("asked")):
            return k, record
    recorder = block.items.get(KEY)
    if not isinstance(recorder, Recorder):
        table.refuse(
            "file",
            "this copy of the spec has no linearised model, and gasctl runs no code for it",
            "Design the spec from its own file, with the plant file beside it.",
        )
    recorder.add(table, drives, list(block.named("outputs", MOST)), goal, widths)
    return len(recorder) - 1, block.tables(KEY, MAX_RECORDS + 1)[-1]


def resting_at(
    block: Table, point: Table, drives: Values, widths: Values, output: str
) -> tuple[dict[str, float], list[float]]:
    """Return the inputs with which an output rests at a schedule's point.

    The position of the linearisation stands for the state.
    """
    k, record = _record(block, point.table("plant"), drives, {output: point.number("at")}, widths)
    return {name: record.table("inputs").number(name) for name in drives}, [k]


def read(block: Table, frame: Frame) -> Model:
    """Return the model of a block whose `plant` has a `file`."""
    table = block.table("plant")
    if frame.state:
        record = block.tables(KEY, MAX_RECORDS)[int(frame.state[0])]
    else:
        record = _record(block, table, frame.drives, {}, {})[1]
    n = record.integer("states", 0, MAX_STATES)
    inputs, outputs = record.table("inputs"), record.table("outputs")
    nominal = tuple(map(outputs.only(*frame.outputs).number, frame.outputs))
    for name in frame.drives:
        inputs.only(*frame.drives).number(name)
    shape = n + len(frame.outputs), n + len(frame.drives)
    whole = matrix(record, "matrix", shape, "with A and B above C and D")
    rows = [n + list(outputs).index(name) for name in frame.outputs]
    channels = []
    for j, name in enumerate(frame.drives):
        column = whole[:, n + list(inputs).index(name)]
        delay_s = read_delay(
            Table(record.table("delay_s").items, table.place), name, frame.period_s
        )
        channels.append(Channel(j, delay_s, column[:n], column[rows]))
    model = assemble(whole[:n, :n], whole[rows, :n], channels, frame, table.place)
    return replace(model, output_nominal=nominal)
