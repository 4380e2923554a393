"""A built-in plant, linearised where it rests with the nominal drives."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from gasctl.config import Table, nearest
from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.design.models.linear import Channel, Frame, Model, assemble
from gasctl_tools.plants import EQUATIONS
from gasctl_tools.plants.interface import PlantError


def _jacobian(function: Callable[[list[float]], Sequence[float]], point: Matrix) -> Matrix:
    """Return central differences, with what is only their rounding error set to zero."""
    steps = 1e-4 * np.maximum(np.abs(point), 1.0)
    changes = np.column_stack(
        [
            np.subtract(function((point + shift).tolist()), function((point - shift).tolist()))
            for shift in np.diag(steps)
        ]
    )
    changes[np.abs(changes) < 1e-9 * np.abs(changes).max(axis=1, keepdims=True)] = 0.0
    return doubles(changes / (2 * steps))


def read(table: Table, frame: Frame) -> Model:
    """Read the plant's name and parameters. Drives that the block leaves out stay as usual."""
    table.only("name", "parameters")
    equations = EQUATIONS[table.choice("name", EQUATIONS)](table.table("parameters"))
    entries = equations.disturbance_entries
    # A dotted name is a signal of another block, which only limits and ratios use.
    used = [name for name in frame.drives if "." not in name]
    for names, known in ((used, equations.drives), (frame.outputs, entries)):
        for name in names:
            if name not in known:
                table.refuse("name", f"this plant has no signal '{name}'", nearest(name, known))
    try:
        state = equations.rest({**equations.drives, **frame.drives})
    except PlantError as error:
        table.place.refuse(f"at the nominal inputs, {error}", "Check their values and units.")
    n = len(state)

    def rates(point: list[float]) -> Sequence[float]:
        drives = dict(zip(frame.drives, point[n:], strict=True))
        return equations.rates(point[:n], {**equations.drives, **drives})

    jacobian = _jacobian(rates, doubles([*state, *frame.drives.values()]))
    seen = [equations.states.index(name) for name in frame.outputs]
    c = np.eye(n)[seen]
    channels = [Channel(j, 0.0, b, np.zeros(len(seen))) for j, b in enumerate(jacobian[:, n:].T)]
    bd = c.T * [entries[name][0] for name in frame.outputs]
    return replace(
        assemble(jacobian[:, :n], c, channels, frame, table.place, bd),
        state_names=equations.states,
        disturbance_units=tuple(entries[name][1] for name in frame.outputs),
        output_nominal=tuple(state[i] for i in seen),
    )
