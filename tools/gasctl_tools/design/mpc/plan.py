"""The QP for the moves, with the states condensed out, and with theta as in gasctl.core.mpc."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from gasctl.core.qp import MAX_ROWS
from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.design import vectors
from gasctl_tools.design.container import Arrays, integers
from gasctl_tools.design.live_values import LiveValues
from gasctl_tools.design.mpc.future import (
    Future,
    cost_rows,
    limit_weights,
    limited_rows,
    move_ticks,
    unroll,
)
from gasctl_tools.design.mpc.prediction import Prediction, predict
from gasctl_tools.design.mpc.process import UNIT_CIRCLE
from gasctl_tools.design.mpc.variables import Limit, MpcSpec, Output
from gasctl_tools.design.qp import Program, compliance, least_squares, stabilising_basis

MAX_VARIABLES = 1000
# A limit across inputs may clash with the step limits, so it has to be able to give. It is
# this much softer than the cost. No soft row may be stiffer, lest rounding take over.
LIMIT_SOFTNESS = 1e-9


@dataclass(frozen=True)
class Plan:
    program: Program
    samples: Matrix  # of theta, for the self-test
    box: Matrix  # the lowest and the highest theta of a plant within its limits
    layout: Arrays  # tells an Mpc what the rows are
    model: Prediction
    future: Future


def check_size(spec: MpcSpec) -> None:
    stepped = sum(np.isfinite(item.max_step) for item in spec.inputs)
    per_move = len(spec.inputs) + stepped + sum(limit.limited for limit in spec.limits)
    rows = spec.moves * per_move + len(spec.step_ticks) * sum(o.limited for o in spec.outputs)
    variables = spec.moves * len(spec.inputs)
    if (rows > MAX_ROWS and spec.constrained) or variables > MAX_VARIABLES:
        (spec.place / "moves").refuse(
            f"the plan would have {variables} variables and {rows} limits, but the box takes at "
            f"most {MAX_VARIABLES} and {MAX_ROWS}",
            "Use fewer moves, or fewer and longer steps in the horizon.",
        )


def _check_stable(spec: MpcSpec, model: Prediction, free_move: Matrix) -> None:
    """Refuse a plan that would drive its own model unstable."""
    law = free_move[:, len(spec.quantities) :]
    loop = (model.a + model.b @ law)[np.ix_(model.steerable, model.steerable)]
    if np.abs(linalg.eigvals(loop)).max() > UNIT_CIRCLE:
        (spec.place / "horizon").refuse(
            "the loop would be unstable even if the model were exact",
            "Lengthen the horizon past the delay and any inverse response, "
            'or set terminal = "riccati".',
        )


def _samples(spec: MpcSpec, model: Prediction, bounds: Matrix) -> Matrix:
    """Return thetas of plants at rest, some near their target and some far from it."""
    random = np.random.default_rng(0)
    inputs, process = len(spec.inputs), spec.process
    low, high = bounds[:inputs].T
    nominal = doubles([quantity.nominal for quantity in spec.quantities])
    targets = np.clip(nominal, np.minimum(*bounds.T), bounds[:, 1])
    samples = []
    for share in np.geomspace(0.01, 0.5, vectors.VECTORS):
        away = np.zeros(len(spec.drives))
        away[:inputs] = share * (random.uniform(low, high) - targets[:inputs])
        state = process.settle @ process.model.steady_b @ away
        past = [away[drive] for drive, _ in model.memory]
        drift = np.zeros(len(process.integrating))
        samples.append(np.concatenate([targets, state, drift, away[:inputs], past]))
    return doubles(samples)


def _box(spec: MpcSpec, model: Prediction, bounds: Matrix) -> Matrix:
    """Return how far theta goes if the inputs go from one limit to the other."""
    process, inputs = spec.process, len(spec.inputs)
    widths = doubles([*np.diff(bounds[:inputs])[:, 0], *(z.width / 2 for z in spec.disturbances)])
    widths[:inputs] = np.maximum(widths[:inputs], 1e-3 * spec.input_reach)
    reach = doubles([quantity.reach for quantity in spec.quantities])
    levels = np.linalg.pinv(process.model.c @ process.free) * [o.reach for o in spec.outputs]
    state = np.abs(process.settle @ process.model.steady_b) @ widths
    state += np.abs(process.free @ levels).sum(axis=1)
    drift = np.abs(process.balance @ process.model.steady_b) @ widths
    past = [widths[drive] for drive, _ in model.memory]
    half = np.concatenate(
        [widths[:inputs] / 2, reach[inputs:], state, drift, widths[:inputs], past]
    )
    centre = np.zeros(len(half))
    centre[: len(reach)] = [
        *bounds[:inputs].mean(axis=1),
        *(q.nominal for q in spec.quantities[inputs:]),
    ]
    return doubles([centre - 1.001 * half, centre + 1.001 * half])


def _pulled(plan: Plan, row_start: Matrix, ticks: Matrix) -> Plan:
    """Add a parameter for each limited quantity: how hard a setpoint out of reach pulls on it.

    The plan earns that much per unit and period by keeping the quantity near its limit. That is
    the cost of the distance from the setpoint, not from the target (Rawlings and others 2008).
    A soft limit moves inwards by what the pull would stretch it, so the target stays the optimum.
    """
    program, pulled = plan.program, np.flatnonzero(np.diff(row_start))
    shares = np.zeros((len(program.a), len(pulled)))
    for k, q in enumerate(pulled):
        own = slice(row_start[q], row_start[q + 1])
        shares[own, k] = ticks[own]

    def widened(matrix: Matrix) -> Matrix:
        return np.pad(matrix, ((0, 0), (0, len(pulled))))

    program = replace(
        program,
        f=np.hstack([program.f, -program.a.T @ shares]),
        e=np.hstack([program.e, program.softness[:, None] * shares]),
        result=widened(program.result),
    )
    layout = {**plan.layout, "pulled": integers(pulled)}
    samples, box = widened(plan.samples), widened(plan.box)
    return replace(plan, program=program, samples=samples, box=box, layout=layout)


def design_plan(spec: MpcSpec, givens: LiveValues) -> Plan:
    """Return the QP, with the spec's own limits as its bounds."""
    check_size(spec)
    model = predict(spec)
    future = unroll(spec, model)
    cost = cost_rows(spec, model, future)
    inputs, n = len(spec.inputs), spec.moves * len(spec.inputs)
    positions = integers([givens.bounds(quantity) for quantity in spec.quantities])
    bounds = doubles(givens.values)[positions]

    lengths = move_ticks(spec)
    limited = [limited_rows(spec, future, q) for q in range(len(spec.quantities))]
    groups = [rows + future.targets[q] for q, (rows, _, _) in enumerate(limited)]
    counts, ticks = [len(group) for group in groups], np.hstack([ticks for _, ticks, _ in limited])
    upper = [np.repeat(bounds[:, 1], counts)]
    lower = [np.minimum(np.repeat(bounds[:, 0], counts), upper[0])]
    step_rows = np.full(inputs, -1)
    for j, item in enumerate(spec.inputs):
        if np.isfinite(item.max_step) and spec.constrained:
            step_rows[j] = sum(map(len, groups))
            groups.append(doubles([change[j] for change in future.changes]))
            lower.append(-item.max_step * lengths)
            upper.append(item.max_step * lengths)
    rows, first_move = np.vstack(groups), future.moves[0] + future.targets[:inputs]
    if spec.format > 1 or np.abs(linalg.eigvals(spec.process.model.a)).max() > UNIT_CIRCLE:
        basis = stabilising_basis(cost, n)
        rows, first_move = rows @ basis, first_move @ basis
        h, f = 2 * np.eye(n), np.zeros((n, len(basis) - n))
    else:
        h, f = least_squares(cost, n)
    row_start = np.cumsum([0, *counts])
    give = compliance(h, rows[:, :n])
    _check_stable(spec, model, first_move[:, n:] - first_move[:, :n] @ np.linalg.solve(h, f))

    softness = np.zeros(len(rows))
    for q, quantity in enumerate(spec.quantities):
        own = slice(row_start[q], row_start[q + 1])
        if isinstance(quantity, Limit):
            softness[own] = LIMIT_SOFTNESS * give[own]
        elif isinstance(quantity, Output):
            weights = limit_weights(spec, quantity, ticks[own])
            softness[own] = np.maximum(0.5 / weights, LIMIT_SOFTNESS * give[own])
    program = Program(
        h, f, rows[:, :n], rows[:, n:], np.hstack(lower), np.hstack(upper), softness, first_move
    )
    steps_taken = np.zeros(len(rows))
    if spec.constrained:
        steps_taken[:n] = np.tile(np.cumsum(lengths), inputs)
    layout: Arrays = {
        "row_start": integers(row_start),
        "steps_taken": steps_taken,
        "low_givens": positions[:, 0],
        "high_givens": positions[:, 1],
        "memory_drive": integers([drive for drive, _ in model.memory]),
        "memory_age": integers([age for _, age in model.memory]),
        **({"step_rows": integers(step_rows)} if any(x.curve for x in spec.inputs) else {}),
    }
    samples, box = _samples(spec, model, bounds), _box(spec, model, bounds)
    plan = Plan(program, samples, box, layout, model, future)
    return _pulled(plan, row_start, ticks) if spec.format > 1 else plan
