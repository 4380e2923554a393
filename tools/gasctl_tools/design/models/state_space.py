"""State-space matrices, continuous (per second) or discrete (per period)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gasctl.config import IDENTIFIER, Table
from gasctl_tools.arrays import Matrix
from gasctl_tools.design.fields import matrix
from gasctl_tools.design.models.linear import (
    MAX_STATES,
    Channel,
    Frame,
    Model,
    assemble,
    read_delay,
    split_delay,
)


def _matrix(table: Table, key: str, rows: tuple[int, str], columns: tuple[int, str]) -> Matrix:
    layout = f"one for each {rows[1]}, and in each a number for each {columns[1]}"
    return matrix(table, key, (rows[0], columns[0]), layout)


def _names(table: Table, key: str) -> tuple[str, ...]:
    names = table.value(key)
    if not (
        isinstance(names, list)
        and 0 < len(names) <= MAX_STATES
        and all(isinstance(name, str) and IDENTIFIER.fullmatch(name) for name in names)
        and len(set(names)) == len(names)
    ):
        table.refuse(
            key,
            "this is not a list of names",
            f'Write 1 to {MAX_STATES} different names, like ["level", "flow"].',
        )
    return tuple(names)


def _order(table: Table, key: str, declared: list[str]) -> list[int]:
    """Return where the matrices have each declared signal.

    The order is spelt out, as that of a table's keys would change the model unseen.
    """
    names = _names(table, key)
    if sorted(names) != sorted(declared):
        table.refuse(
            key,
            "these are not the names that the block declares",
            f"List {', '.join(declared)}, in the order of the matrices.",
        )
    return [names.index(name) for name in declared]


def read(table: Table, frame: Frame) -> Model:
    """Read the matrices, and bring them into the order of the block's signals."""
    table.only("states", "inputs", "outputs", "A", "B", "C", "D", "Bd", "delay_s", "discrete")
    names = _names(table, "states")
    columns = _order(table, "inputs", list(frame.drives))
    rows = _order(table, "outputs", list(frame.outputs))
    states, drives, outputs = (len(names), "state"), (len(columns), "input"), (len(rows), "output")
    a = _matrix(table, "A", states, states)
    b = _matrix(table, "B", states, drives)[:, columns]
    c = _matrix(table, "C", outputs, states)[rows]
    d = _matrix(table, "D", outputs, drives) if "D" in table else np.zeros((outputs[0], drives[0]))
    bd = _matrix(table, "Bd", states, outputs)[:, rows] if "Bd" in table else None
    discrete = table.flag("discrete", False)
    delays = table.table("delay_s").only(*frame.drives)
    channels = []
    for j, name in enumerate(frame.drives):
        delay = read_delay(delays, name, frame.period_s)
        if discrete and split_delay(delay, frame.period_s)[1]:
            delays.refuse(
                name,
                "a discrete model cannot be delayed by part of a period",
                "Round it, or give the continuous matrices.",
            )
        channels.append(Channel(j, delay, b[:, j], d[rows, columns[j]]))
    return replace(assemble(a, c, channels, frame, table.place, bd, discrete), state_names=names)
