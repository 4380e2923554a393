"""The target of an `mpc` block as a linear map, while some quantities rest on their limits."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.design.container import integers
from gasctl_tools.design.mpc import target
from gasctl_tools.design.mpc.prices import cheapest_limits
from gasctl_tools.design.mpc.variables import MpcSpec


class Aim(NamedTuple):
    """What the target tells the plan, as linear maps."""

    of_estimate: Matrix
    of_goals: Matrix
    goals: list[int]  # the quantities of those that have an effect
    exact: bool  # whether all of these are met


def aim_of(spec: MpcSpec, limited: tuple[int, ...]) -> Aim:
    """Meet the target's goals rank by rank, each by least squares in the room that is left."""
    steady, states = target.steady_state(spec), len(spec.process.model.a) + len(spec.outputs)
    n, names = steady.variables, [quantity.name for quantity in spec.quantities]
    pressed = {names[q] for q in limited}
    rows = [
        row
        for row in target.target_rows(spec, steady)
        if row.key and (row.key == target.LIMITED) == bool(row.owner and row.owner.name in pressed)
    ]
    aimed = [row for row in rows if row.owner]
    # Maps from [estimate; goals], to the variables and to what each row lacks.
    found = np.zeros((n, states + len(aimed)))
    levels = np.abs(spec.process.model.c @ spec.process.free).T / [o.reach for o in spec.outputs]
    room = np.diag([*spec.input_reach, *(1 / levels.max(axis=1))])

    def meet(values: Matrix, goals: Matrix, weights: Matrix) -> None:
        nonlocal found, room
        lacks = np.hstack([-values[:, n : n + states], goals]) - values[:, :n] @ found
        effect = values[:, :n] @ room
        sizes = np.maximum(np.abs(values[:, :n]) @ np.abs(room).sum(axis=1), 1e-300)
        _, s, vt = np.linalg.svd(effect / sizes[:, None])
        used, spare = np.split(room @ vt.T, [int(np.sum(s > 1e-9))], axis=1)
        steps = np.linalg.lstsq(weights[:, None] * values[:, :n] @ used, weights[:, None] * lacks)
        found, room = found + used @ steps[0], spare

    for level in sorted({row.rank for row in rows}):
        own = [row for row in rows if row.rank == level]
        values = doubles([row.value for row in own])
        sizes = np.maximum(np.abs(values[:, : len(spec.inputs)]) @ spec.input_reach, 1e-150)
        weights = [row.weight or size**-2 for row, size in zip(own, sizes, strict=True)]
        goals = doubles([[row is other for other in aimed] for row in own])
        meet(values, goals.reshape(len(own), len(aimed)), np.sqrt(weights))
    meet(steady.cost, np.zeros((len(steady.cost), len(aimed))), np.ones(len(steady.cost)))
    result = steady.result(spec)
    told = result[:, :n] @ found
    owners = integers([names.index(row.owner.name) for row in aimed if row.owner])
    met = told[owners, states + np.arange(len(aimed))]
    of_estimate, kept = told[:, :states] + result[:, n : n + states], met > 1e-6
    if not set(limited) <= set(owners[kept]):
        kept[:] = (
            False  # one cannot rest on its limit, like the speed of a mass, so nothing settles
        )
    return Aim(
        of_estimate,
        told[:, states:][:, kept],
        owners[kept].tolist(),
        bool(np.all(met[kept] > 0.999)),
    )


def priced_limits(spec: MpcSpec) -> tuple[int, ...]:
    """Return the quantities that the block's prices put on a limit."""
    steady = target.steady_state(spec)
    values = spec.quantity_terms @ steady.terms[:, : steady.variables]
    return cheapest_limits(spec, values, steady.imbalance[:, : steady.variables])
