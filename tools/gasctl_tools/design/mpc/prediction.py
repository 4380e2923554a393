"""One period of an `mpc` block's model, in deviations from the target.

    s' = A s + B u    with    s = [x, drift, last move, past drives]

which is also the part of the plan's theta that follows the targets.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from gasctl.core.kalman import MAX_TAPS
from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.design.mpc.variables import MpcSpec

MAX_MEMORY = 1200


@dataclass(frozen=True)
class Prediction:
    """The dynamics, and the square root of one period's cost of the state."""

    a: Matrix
    b: Matrix
    bz: Matrix  # for a change of the measured disturbances, which the usual plan does not expect
    memory: list[tuple[int, int]]  # the drive and the age of each past drive in s
    last_move: Matrix  # picks it from s
    outputs: Matrix  # likewise
    ahead: Matrix  # the outputs as the plan weighs and limits them; see `predict`
    dead: NDArray[np.intp]  # by how many periods that is
    steerable: list[int]  # the entries of s that are not the drift
    state_cost: Matrix  # of s


def predict(spec: MpcSpec) -> Prediction:
    """Return the model with the past moves as part of its state.

    From format 2 on, the plan looks at each output one dead time ahead, which s already decides.
    So the first, short steps of the horizon lie where the first moves begin to show.
    """
    process, model = spec.process, spec.process.model
    inputs = len(spec.inputs)
    memory = sorted({(drive, age) for drive, oldest in model.taps for age in range(oldest)})
    if len(model.taps) > MAX_TAPS:
        spec.place.refuse(
            f"the inputs have more than {MAX_TAPS} different delays", "Use a longer period_s."
        )
    if len(memory) > MAX_MEMORY:
        spec.place.refuse(
            f"the inputs' delays add up to more than {MAX_MEMORY} periods", "Use a longer period_s."
        )
    sizes = [len(model.a), len(process.integrating), inputs, len(memory), model.drives]
    x, drift, last, past, now = np.split(np.eye(sum(sizes)), np.cumsum(sizes)[:-1])
    size = sum(sizes) - model.drives
    stored = dict(zip(memory, past, strict=True))

    def tap(drive: int, age: int) -> Matrix:
        return doubles(stored[drive, age - 1] if age else now[drive])

    moved = model.a @ x + process.drift @ drift + model.b @ [tap(*item) for item in model.taps]
    step = np.vstack([moved, drift, now[:inputs], *(tap(*item) for item in memory)])
    step, bz = np.hsplit(step, [size + inputs])
    outputs = (model.c @ x)[:, :size]
    ahead, dead = outputs.copy(), np.zeros(len(outputs), dtype=np.intp)
    for i, row in enumerate(ahead if spec.format > 1 else ()):
        for _ in range(model.depth):
            later = row @ step
            if later[size:].any():
                break
            row[:], dead[i] = later[:size], dead[i] + 1
    state_cost = np.vstack(
        [
            np.sqrt([[output.weight] for output in spec.outputs]) * ahead,
            np.sqrt(spec.state_weights)[:, None] * x[:, :size],
        ]
    )
    return Prediction(
        a=step[:, :size],
        b=step[:, size:],
        bz=bz,
        dead=dead,
        memory=memory,
        last_move=last[:, :size],
        outputs=outputs,
        ahead=ahead,
        steerable=[i for i in range(size) if not drift[:, i].any()],
        state_cost=state_cost[state_cost.any(axis=1)],
    )


def input_cost(spec: MpcSpec) -> Matrix:
    """Return the square root of one period's cost of u."""
    inputs = len(spec.inputs)
    ratios = [
        np.sqrt(r.weight) * (r.numerator - r.nominal * r.denominator)[:inputs] for r in spec.ratios
    ]
    variances = [np.sqrt(c.weight) * c.root[:, 1 : 1 + inputs] for c in spec.covariances]
    return np.vstack([np.diag([np.sqrt(item.weight) for item in spec.inputs]), *ratios, *variances])


def move_cost(spec: MpcSpec) -> Matrix:
    """Return the same for u minus the last move."""
    return np.diag([np.sqrt(item.move_weight) for item in spec.inputs])


def terminal_cost(spec: MpcSpec, model: Prediction) -> Matrix:
    """Return the square root of what the best unconstrained moves cost from s on, for ever."""
    keep = np.eye(len(model.a))[model.steerable]
    a, b = keep @ model.a @ keep.T, keep @ model.b
    of_inputs, of_moves = input_cost(spec), move_cost(spec)
    of_state = np.vstack(
        [
            model.state_cost @ model.a,
            np.zeros((len(of_inputs), len(model.a))),
            -of_moves @ model.last_move,
        ]
    )
    of_state = of_state @ keep.T
    of_input = np.vstack([model.state_cost @ model.b, of_inputs, of_moves])
    try:
        cost = linalg.solve_discrete_are(
            a, b, of_state.T @ of_state, of_input.T @ of_input, s=of_state.T @ of_input
        )
    except (linalg.LinAlgError, ValueError):
        (spec.place / "terminal").refuse(
            "the Riccati equation has no solution",
            "Give a weight to every input and every integrating output, or leave this key out.",
        )
    values, directions = linalg.eigh(cost)
    return doubles(np.sqrt(np.maximum(values, 0.0))[:, None] * directions.T @ keep)
