"""The steady-state target QP (Stanger and others 2024, equation 23).

The state is eliminated, so the variables are the inputs and one level per integrator.
Every matrix below maps [variables; theta] to a value, where

    theta = [estimated state, estimated disturbances, 1, measured disturbances, preferred inputs]
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.design import vectors
from gasctl_tools.design.container import Arrays, integers
from gasctl_tools.design.live_values import LiveValues
from gasctl_tools.design.mpc.estimation.estimator import Estimator
from gasctl_tools.design.mpc.prices import check_bounded, with_prices
from gasctl_tools.design.mpc.process import holding_matrix, product, rank
from gasctl_tools.design.mpc.reading.covariance import target_cost
from gasctl_tools.design.mpc.variables import MpcSpec
from gasctl_tools.design.qp import Program, compliance, least_squares
from gasctl_tools.design.variables import Bounded, Variable

# The order in which rows are met when not all can be. A setpoint adds its priority.
INPUT_LIMITS, LIMITS, STEADY_VALUES, BALANCES, OUTPUT_LIMITS, RATIOS, SETPOINTS = range(7)
# A row that gives way is this much softer than the preference for the inputs, which thus
# biases it by this share. Rounding error grows with the inverse, so STIFFEST bounds it.
SOFTNESS = 1e-6
STIFFEST = 1e-10
LIMITED, ZERO = "min and max", "zero"


@dataclass(frozen=True)
class Row:
    value: Matrix
    rank: int
    owner: Variable | None = None
    key: str = ""  # the owner's goal; or LIMITED; or, without an owner, ZERO or none
    weight: float | None = None  # within its rank; by default, all count alike


@dataclass(frozen=True)
class SteadyState:
    """Maps from [variables; theta]."""

    variables: int
    state: Matrix
    terms: Matrix  # the drives and the outputs, in engineering units
    imbalance: Matrix
    cost: Matrix

    def result(self, spec: MpcSpec) -> Matrix:
        """Return the map to what the plan is told."""
        return np.vstack([spec.quantity_terms @ self.terms, self.state, self.imbalance])


def check_controllable(spec: MpcSpec) -> None:
    """Refuse setpoints that no choice of inputs can meet together, unless they are ranked."""
    inputs, process = len(spec.inputs), spec.process
    if rank(holding_matrix(process, [], inputs)) < len(process.integrating):
        names = ", ".join(spec.outputs[i].name for i in process.integrating)
        (spec.place / "inputs").refuse(
            f"the inputs cannot bring every integrator ({names}) to rest",
            "Give each integrating output an input of its own that changes its rate.",
        )
    held: list[int] = []
    for i, output in enumerate(spec.outputs):
        if output.setpoint is None or output.priority is not None:
            continue
        needs = holding_matrix(process, [*held, i], inputs)
        if rank(needs) < len(needs):
            others = ", ".join(spec.outputs[k].name for k in held)
            (output.place / "setpoint").refuse(
                "the inputs cannot hold this output at a setpoint"
                + (f" independently of {others}" if held else " at steady state"),
                "Check the gains, add an input, give it limits in place of a setpoint, or "
                "give it a `priority` to accept the nearest compromise.",
            )
        held.append(i)
    switches = [j for j, x in enumerate(spec.inputs) if x.min_flow and x.min_flow == x.max]
    needs = np.delete(holding_matrix(process, held, inputs), switches, axis=1)
    if rank(needs) < len(needs):
        (spec.inputs[switches[0]].place / "min_flow").refuse(
            "it equals max, so this input is only on or off, and no other can hold the setpoints",
            "Lower it, or let the PLC switch the actuator and let gasctl set its duty cycle.",
        )


def steady_state(spec: MpcSpec) -> SteadyState:
    process, model = spec.process, spec.process.model
    inputs, integrators = len(spec.inputs), len(process.integrating)
    sizes = [
        inputs,
        integrators,
        len(model.a),
        len(spec.outputs),
        1,
        len(spec.disturbances),
        inputs,
    ]
    u, levels, x, d, one, measured, preferred = np.split(np.eye(sum(sizes)), np.cumsum(sizes)[:-1])
    drive_nominal = doubles([[drive.nominal] for drive in spec.drives])
    output_nominal = doubles([[output.nominal] for output in spec.outputs])
    deviations = np.vstack([u, measured - drive_nominal[inputs:] * one])
    drives = deviations + drive_nominal * one
    push = model.steady_b @ deviations + process.bd @ d
    state = product(process.settle, push) + process.free @ levels
    outputs = product(model.c, state) + process.cd @ d + output_nominal * one

    weights = doubles([item.preferred_weight for item in spec.inputs])
    variance = target_cost(spec)
    stiffness = weights + np.sum(variance[:, 1 : 1 + inputs] ** 2, axis=0)
    # An integrator that no setpoint pins down stays where it is.
    staying = [
        np.sqrt(stiffness @ spec.input_reach**2) / spec.outputs[i].reach * model.c[i] @ (state - x)
        for i in process.integrating
    ]
    preference = np.sqrt(weights)[:, None] * (drives[:inputs] - preferred)
    cost = np.vstack([preference, variance @ np.vstack([one, drives]), *staying])
    terms = np.vstack([drives, outputs])
    return SteadyState(inputs + integrators, state, terms, product(process.balance, push), cost)


def target_rows(spec: MpcSpec, steady: SteadyState) -> list[Row]:
    """Return the rows; those of the ratios come last, three for each."""
    values = product(spec.quantity_terms, steady.terms)
    value = {item.name: values[q] for q, item in enumerate(spec.quantities)}
    rows = [Row(value[item.name], INPUT_LIMITS, item, LIMITED) for item in spec.inputs]
    rows += [Row(imbalance, BALANCES, key=ZERO) for imbalance in steady.imbalance]
    for limit in spec.limits:
        if limit.limited:
            rows.append(Row(value[limit.name], LIMITS, limit, LIMITED))
        if limit.steady is not None:
            rows.append(Row(value[limit.name], STEADY_VALUES, limit, "steady"))
    for output in spec.outputs:
        own = value[output.name]
        if output.limited:
            rows.append(Row(own, OUTPUT_LIMITS, output, LIMITED, output.limit_weight))
        if output.setpoint is not None:
            weight = output.weight or output.reach**-2
            rows.append(Row(own, SETPOINTS + (output.priority or 1), output, "setpoint", weight))
    for ratio in spec.ratios:
        above, below = ratio.numerator @ steady.terms, ratio.denominator @ steady.terms
        row = Row(above - ratio.nominal * below, RATIOS, key=ZERO)
        if ratio.priority:
            row = replace(row, rank=SETPOINTS + ratio.priority, weight=ratio.weight)
        rows.append(row)
        rows += [Row(above, INPUT_LIMITS), Row(below, INPUT_LIMITS)]
    return rows


def row_bounds(rows: list[Row], givens: LiveValues) -> NDArray[np.int32]:
    """Return the positions of the rows' lower and upper bounds among the givens."""
    zero, unbounded = givens.constant(0.0), (givens.constant(-np.inf), givens.constant(np.inf))

    def of(row: Row) -> tuple[int, ...]:
        if not isinstance(row.owner, Bounded):
            return (zero, zero) if row.key == ZERO else unbounded
        if row.key == LIMITED:
            return givens.bounds(row.owner)
        return (givens.setting(row.owner, row.key),) * 2

    return integers([of(row) for row in rows]).T


def _softness(rows: list[Row], give: Matrix) -> Matrix:
    """Return softnesses in inverse proportion to the weights within each rank."""
    give = np.where(give > 0, give, 1.0)
    softness = np.zeros(len(rows))
    for level in {row.rank for row in rows} - {INPUT_LIMITS}:
        members = [i for i, row in enumerate(rows) if row.rank == level]
        weights = doubles([rows[i].weight or 1 / give[i] for i in members])
        firmness = weights * give[members]
        softness[members] = max(SOFTNESS * firmness.min(), STIFFEST * firmness.max()) / weights
    return softness


def target_program(spec: MpcSpec, givens: LiveValues) -> tuple[Program, list[Row]]:
    """Return the QP and what its rows are. It must be the first to use `givens`."""
    in_theta = [givens.constant(1.0), *(givens.measured(item) for item in spec.disturbances)]
    in_theta += [givens.setting(item, "preferred") for item in spec.inputs]
    steady = steady_state(spec)
    n, states = steady.variables, len(steady.state) + len(spec.outputs)
    # Inputs that follow the same signal share one given, and so one column.
    shared = np.eye(n + states + max(in_theta) + 1)
    shared = shared[[*range(n + states), *(n + states + given for given in in_theta)]]
    rows = target_rows(spec, steady)
    low, high = row_bounds(rows, givens)
    values = np.vstack([row.value for row in rows]) @ shared
    h, f = least_squares(steady.cost @ shared, n)
    first = doubles(givens.values)
    program = Program(
        h,
        f,
        values[:, :n],
        values[:, n:],
        np.minimum(first[low], first[high]),
        first[high],
        _softness(rows, compliance(h, values[:, :n])),
        steady.result(spec) @ shared,
        in_time=False,
    )
    return program, rows


def _pulls(spec: MpcSpec, program: Program, rows: list[Row], ranks: list[int]) -> Arrays:
    """Return whose limit each row is, and what a rank's multipliers are in the plan's cost."""
    worth, quantities = np.zeros(len(ranks)), [quantity.name for quantity in spec.quantities]
    for row, softness in zip(rows, program.softness, strict=True):
        if row.key == "setpoint" and row.weight:
            worth[ranks.index(row.rank)] = 2 * softness * row.weight
    owners = [quantities.index(r.owner.name) if r.owner and r.key == LIMITED else -1 for r in rows]
    return {"row_quantity": integers(owners), "rank_worth": worth}


def design_target(spec: MpcSpec, estimator: Estimator, givens: LiveValues) -> Arrays:
    """Return the arrays of a Target."""
    check_bounded(spec)
    program, rows = target_program(spec, givens)
    low, high = row_bounds(rows, givens)
    first = doubles(givens.values)[: program.f.shape[1] - len(estimator.state_reach)]

    # The self-test sees plants at rest a little off nominal.
    nearby = np.random.default_rng(0).uniform(-0.03, 0.03, (vectors.VECTORS, len(spec.outputs)))
    offsets = nearby * [output.reach for output in spec.outputs]
    estimates = offsets @ estimator.rest_state[:, len(spec.drives) :].T
    samples = np.hstack([estimates, np.tile(first, (vectors.VECTORS, 1))])
    state_reach = estimator.state_reach[: len(spec.process.model.a)]
    ranges = [
        doubles([q.reach for q in spec.quantities]),
        state_reach,
        np.abs(spec.process.balance) @ state_reach,
    ]

    ranks = sorted({row.rank for row in rows})
    ratios = spec.ratios
    program, prices = with_prices(spec, program, givens)
    samples = np.pad(samples, ((0, 0), (0, program.f.shape[1] - samples.shape[1])))
    return {
        "qp": vectors.tested_solver(program, samples, np.concatenate(ranges)),
        **prices,
        "row_low": integers(low),
        "row_high": integers(high),
        "ranks": len(ranks),
        "rank": integers([ranks.index(row.rank) for row in rows]),
        "ratio_rows": integers(range(len(rows) - 3 * len(ratios), len(rows), 3)),
        "ratio_givens": integers([givens.setting(r, "setpoint") for r in ratios]),
        **(_pulls(spec, program, rows, ranks) if spec.format > 1 else {}),
    }
