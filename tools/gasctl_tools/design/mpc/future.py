"""The predicted future of an `mpc` block, and its cost (Stanger and others 2024, equation 24).

The variables are the moves' deviations from target. Every matrix below maps
[variables; theta] to a value, with theta as in gasctl.core.mpc.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.design.mpc.prediction import Prediction, input_cost, move_cost, terminal_cost
from gasctl_tools.design.mpc.truncation import truncated
from gasctl_tools.design.mpc.variables import MpcSpec, Output

LEAP = 100_000  # ticks times entries of A, beyond which a step is not taken tick by tick


@dataclass(frozen=True)
class Future:
    targets: Matrix
    moves: list[Matrix]
    changes: list[Matrix]  # each move minus the one before
    outputs: list[Matrix]  # now, and at the end of each step
    ahead: list[Matrix]  # at the end of each step
    state_costs: list[Matrix]  # of each step
    end: Matrix  # the last state


def _leapt(a: Matrix, state: Matrix, push: Matrix, ticks: int) -> Matrix:
    """Return the state after so many ticks of a steady push, by doubling."""
    stride: Any = sparse.csr_array(a)
    for bit in range(ticks.bit_length()):
        if ticks >> bit & 1:
            state = stride @ state + push
        push, stride = stride @ push + push, stride @ stride
        if isinstance(stride, sparse.csr_array) and stride.nnz > a.size / 20:
            stride = stride.toarray()
    return state


def unroll(spec: MpcSpec, model: Prediction) -> Future:
    sizes = [spec.moves * len(spec.inputs), len(spec.quantities), len(model.a)]
    variables, targets, state = np.split(np.eye(sum(sizes)), np.cumsum(sizes)[:-1])
    moves = np.split(variables, spec.moves)
    changes = list(np.diff([model.last_move @ state, *moves], axis=0))
    outputs, ahead, costs = [model.outputs @ state], [], []
    a = sparse.csr_array(model.a)
    for k, ticks in enumerate(spec.step_ticks):
        push = model.b @ moves[min(k, spec.moves - 1)]
        if ticks * a.nnz > LEAP:
            state = _leapt(model.a, state, push, ticks)
        else:
            for _ in range(ticks):
                state = a @ state + push
        if not np.abs(state).max() < 1e30:
            (spec.place / "horizon").refuse(
                "the unstable model grows too large to compute over this horizon", "Shorten it."
            )
        outputs.append(model.outputs @ state)
        ahead.append(model.ahead @ state)
        costs.append(np.sqrt(ticks) * model.state_cost @ state)
    return Future(targets, moves, changes, outputs, ahead, costs, state)


def move_ticks(spec: MpcSpec) -> Matrix:
    """Return the periods that each change may take. The first has one, whatever its step."""
    return doubles([1, *spec.step_ticks[1 : spec.moves]])


def cost_rows(spec: MpcSpec, model: Prediction, future: Future) -> Matrix:
    """Return the terms whose squares add up to the cost.

    From format 2 on, a change in a long step costs what it would as a ramp over that step.
    """
    of_inputs, of_moves = input_cost(spec), move_cost(spec)
    ramps = np.sqrt(move_ticks(spec)) if spec.format > 1 else np.ones(spec.moves)
    cost = [of_moves @ change / ramp for change, ramp in zip(future.changes, ramps, strict=True)]
    for k, ticks in enumerate(spec.step_ticks):
        cost.append(future.state_costs[k])
        if k < spec.moves:
            cost.append(np.sqrt(ticks) * of_inputs @ future.moves[k])
    if spec.riccati:
        cost.append(terminal_cost(spec, model) @ future.end)
    rows = np.vstack(cost)
    if spec.singular_values:  # in shares of each input's range
        shares = np.vstack(future.changes) / np.tile(spec.input_reach, spec.moves)[:, None]
        rows = truncated(rows, shares, spec.singular_values)
    return rows


def limited_rows(spec: MpcSpec, future: Future, q: int) -> tuple[Matrix, Matrix, NDArray[np.intp]]:
    """Return a quantity's deviation where it is limited, for how many periods, and in which step.

    An output is limited after each step, and the others at each move.
    """
    quantity, terms = spec.quantities[q], spec.quantity_terms[q]
    of_inputs, of_outputs = terms[: len(spec.inputs)], terms[len(spec.drives) :]
    if isinstance(quantity, Output):
        rows = doubles([of_outputs @ outputs for outputs in future.ahead])
        # Within the dead time nothing can be done about a limit.
        reach = np.tile(spec.input_reach, spec.moves)
        kept = np.abs(rows[:, : len(reach)]) @ reach > 1e-12 * quantity.reach
        ticks = doubles(spec.step_ticks)
    else:
        pairs = zip(future.moves, future.outputs, strict=False)
        rows = doubles([of_inputs @ move + of_outputs @ outputs for move, outputs in pairs])
        kept, last = np.ones(len(rows), dtype=bool), spec.moves - 1
        ticks = doubles([*spec.step_ticks[:last], sum(spec.step_ticks[last:])])
    kept &= quantity.limited and spec.constrained
    return rows[kept], ticks[kept], np.flatnonzero(kept)


def limit_weights(spec: MpcSpec, output: Output, ticks: Matrix) -> Matrix:
    """Return the cost of passing a limit in steps of these lengths. Format 1 counts each once."""
    return output.limit_weight * (ticks if spec.format > 1 else np.ones(len(ticks)))
