"""A built-in plant, linearised where it rests with the nominal drives."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import linalg

from gasctl.config import Table, nearest
from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.design.models.linear import Channel, Frame, Model, assemble
from gasctl_tools.plants import EQUATIONS
from gasctl_tools.plants.interface import Equations, PlantError, Values

STRIDES, POLISHES = 40, 6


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


def _equations(table: Table, drives: Iterable[str], outputs: Mapping[str, bool]) -> Equations:
    """Read the plant's name and parameters. `outputs` says of each whether it is measured."""
    table.only("name", "file", "parameters")
    equations = EQUATIONS[table.choice("name", EQUATIONS)](table.table("parameters"))
    # A dotted name is a signal of another block, which only limits and ratios use.
    needs = [(name, [*equations.drives]) for name in drives if "." not in name]
    for name, measured in outputs.items():
        needs.append((name, [*(equations.disturbance_entries if measured else equations.states)]))
    for name, known in needs:
        if name not in known:
            table.refuse("name", f"this plant has no signal '{name}'", nearest(name, known))
    return equations


def _rest(table: Table, equations: Equations, drives: Values) -> Sequence[float]:
    try:
        return equations.rest({**equations.drives, **drives})
    except PlantError as error:
        table.place.refuse(f"at the nominal inputs, {error}", "Check their values and units.")


def _rates(equations: Equations, drives: Iterable[str]) -> Callable[[list[float]], Sequence[float]]:
    """Return them as a function of the states and these drives. The others stay as usual."""
    n = len(equations.states)
    return lambda point: equations.rates(
        point[:n], {**equations.drives, **dict(zip(drives, point[n:], strict=True))}
    )


def walk(
    function: Callable[[Matrix], Matrix],
    jacobian: Callable[[Matrix], Matrix],
    start: Matrix,
    free: Matrix,
    goal: float,
) -> Matrix | None:
    """Return the states and drives with which an output rests at a goal.

    `function` gives the rates and then that output. Newton's method walks from the rest `start`,
    with the least change of the drives in shares of `free`. So it also finds a rest that the
    plant would not keep by itself.
    """
    found, n = start.copy(), len(start) - len(free)
    with suppress(PlantError, ArithmeticError, ValueError), np.errstate(all="ignore"):
        for value in [*np.linspace(function(found)[n], goal, STRIDES), *[goal] * POLISHES]:
            slopes, lacks = jacobian(found), np.append(np.zeros(n), value) - function(found)
            sizes = np.abs(slopes[:, :n]) @ np.maximum(np.abs(found[:n]), 1e-9)
            sizes = np.where(sizes, sizes, np.abs(slopes[:, n:]) @ free)  # an integrator's rate
            rows = 1 / np.where(sizes, sizes, 1.0)
            of_states, of_drives = np.hsplit(slopes * rows[:, None], [n])
            across = linalg.null_space(of_states.T).T  # what no change of the state can mend
            moved = free * (np.linalg.pinv(across @ of_drives * free) @ across @ (rows * lacks))
            step = np.append(np.linalg.lstsq(of_states, rows * lacks - of_drives @ moved)[0], moved)
            found += step
        still = np.all(np.abs(step) <= 1e-7 * np.maximum(np.abs(found), 1e-3))
        if still and np.all(np.abs(rows * lacks) < 1e-5):
            return found
    return None


def resting_at(
    point: Table, drives: Values, widths: Values, output: str
) -> tuple[dict[str, float], list[float]]:
    """Return the inputs and the state with which an output rests at a schedule's point."""
    table = point.table("plant")
    equations = _equations(table, drives, {output: False})
    n, i, rates = len(equations.states), equations.states.index(output), _rates(equations, drives)
    found = walk(
        lambda x: np.append(rates(x.tolist()), x[i]),
        lambda x: np.vstack([_jacobian(rates, x), np.eye(len(x))[i]]),
        doubles([*_rest(table, equations, drives), *drives.values()]),
        doubles([widths.get(name, 0.0) for name in drives]),
        point.number("at"),
    )
    if found is None:
        cause = f"no inputs were found that hold {output} steady at this value"
        point.refuse("at", cause, "Check the value.")
    return dict(zip(drives, found[n:].tolist(), strict=True)), found[:n].tolist()


def read(table: Table, frame: Frame) -> Model:
    """Return the plant's model. Drives that the block leaves out stay as usual."""
    measured = {name: i not in frame.unmeasured for i, name in enumerate(frame.outputs)}
    equations = _equations(table, frame.drives, measured)
    entries = {name: equations.disturbance_entries.get(name, (0.0, "")) for name in frame.outputs}
    state = frame.state or _rest(table, equations, frame.drives)
    n = len(state)
    point = doubles([*state, *frame.drives.values()])
    jacobian = _jacobian(_rates(equations, frame.drives), point)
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
