"""The controller of a spec in numpy with warm DAQP, as a peer for tick.py.

Each block keeps all that it knows in one vector, so that the filter is one product, and
each QP needs a few array operations before DAQP takes over:

    known = [estimate, givens, last moves, sensed signals, the target's variables]

It does only what MPC II needs. Every limit is hard and a ratio stays at its first setpoint.
It has no dead time, manual inputs, minimum flows, bad signals or limit flags.
"""

from __future__ import annotations

import daqp
import numpy as np
from numpy.typing import NDArray

from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.design.live_values import LiveValues
from gasctl_tools.design.mpc.block import MpcBlock
from gasctl_tools.design.mpc.estimation.estimator import design_estimator
from gasctl_tools.design.mpc.plan import design_plan
from gasctl_tools.design.mpc.process import steady_gain
from gasctl_tools.design.mpc.target import row_bounds, target_program
from gasctl_tools.design.qp import Program
from gasctl_tools.design.signals import SignalTable
from gasctl_tools.design.spec import Spec

UNBOUNDED = 1e30  # DAQP's infinity, which unlike the real one survives a product with zero
EQUALITY = 5  # DAQP's sense of a row that is always active


def indices(values: object) -> NDArray[np.intp]:
    """Return positions in the type that numpy indexes with, so that it need not convert."""
    return np.asarray(values, dtype=np.intp)


class WarmQp:
    """Some rows of a program, of which the first are its variables and become simple bounds.

    The caller fills `vectors`, which is the linear cost, the upper and the lower bounds.
    """

    def __init__(self, program: Program, rows: NDArray[np.intp], sense: NDArray[np.intc]) -> None:
        n, a = len(program.h), program.a[rows]
        if not np.allclose(a[:n], np.eye(n)):
            raise ValueError("the first rows are not the variables themselves")
        self.vectors = np.concatenate([np.zeros(n), program.upper[rows], program.lower[rows]])
        self.vectors.clip(-UNBOUNDED, UNBOUNDED, out=self.vectors)
        self.f, self.upper, self.lower = np.split(self.vectors, [n, n + len(rows)])
        self.model = daqp.Model()
        flag, _ = self.model.setup(program.h, self.f, a[n:], self.upper, self.lower, sense)
        if flag < 0:
            raise RuntimeError(f"DAQP's setup ended in status {flag}")

    def solve(self) -> Matrix:
        x: Matrix
        self.model.update(f=self.f, bupper=self.upper, blower=self.lower)
        x, _, flag, _ = self.model.solve()
        if flag <= 0:
            raise RuntimeError(f"DAQP ended in status {flag}")
        return x


class NumpyBlock:
    """One `mpc` block. It adds its constants to those that follow the signals in the table."""

    def __init__(self, block: MpcBlock, signals: SignalTable, constants: list[float]) -> None:
        self.spec = spec = block.spec
        if spec.process.model.depth > 1 or spec.process.integrating:
            raise ValueError(f"block {block.name} has dead time or an integrator")
        givens = LiveValues(signals)
        target, target_rows = target_program(spec, givens)
        plan = design_plan(spec, givens)
        sources, first = indices(givens.arrays()["sources"]), doubles(givens.values)
        constant = sources < 0
        sources[constant] = len(signals.signals) + len(constants) + np.arange(constant.sum())
        constants.extend(first[constant].clip(-UNBOUNDED, UNBOUNDED))

        applied = [f"{d.name}.applied" for d in spec.drives]
        sensed = [name for name in applied if name in signals.signals]
        sensed += [output.name for output in spec.outputs]
        self.move_at = indices([signals.position(item.name) for item in spec.inputs])
        self.told_at = np.concatenate([sources, self.move_at])
        self.sensed_at = indices([signals.position(name) for name in sensed])

        inputs, states = len(spec.inputs), len(spec.process.model.a) + len(spec.outputs)
        ends = np.cumsum([states, len(first), inputs, len(sensed), inputs])
        # The plan's step limits follow `known`, so that one look-up finds all its bounds.
        row_start = indices(plan.layout["row_start"])
        steps = np.stack([plan.program.upper, plan.program.lower])[:, row_start[-1] :]
        self.store = np.concatenate([np.zeros(ends[-1]), steps.ravel()])
        self.known = self.store[: ends[-1]]
        self.estimate, self.told, self.sensed, self.steady = np.split(self.known, ends[[0, 2, 3]])

        # From here on, a matrix maps `known` to a value.
        estimate, given, last, seen, steady = np.split(np.eye(ends[-1]), ends[:-1])
        by_name = dict(zip(sensed, seen, strict=True))
        # A disturbance that nobody reports as applied is the given of the period that has ended.
        for item in spec.disturbances:
            by_name.setdefault(f"{item.name}.applied", given[givens.measured(item)])
        drives = doubles([by_name[name] for name in applied])
        one = given[givens.constant(1.0)]
        self._design_filter(block, signals, estimate, drives, seen[-len(spec.outputs) :], one)

        theta = np.vstack([estimate, given])[: target.f.shape[1]]
        self._design_target(target, indices(row_bounds(target_rows, givens).T), theta, given)

        aim, rest = np.split(target.result @ np.vstack([steady, theta]), [len(spec.quantities)])
        self.to_theta = np.vstack([aim, estimate[: len(rest)] - rest, last - aim[:inputs]])
        levels = states + indices([plan.layout["high_givens"], plan.layout["low_givens"]])
        of_steps = ends[-1] + np.arange(steps.size).reshape(steps.shape)
        self._design_plan(
            plan.program, np.hstack([levels.repeat(np.diff(row_start), axis=1), of_steps])
        )

    def _design_filter(
        self,
        block: MpcBlock,
        signals: SignalTable,
        estimate: Matrix,
        drives: Matrix,
        measured: Matrix,
        one: Matrix,
    ) -> None:
        """Fold prediction, correction and what the other blocks read into one matrix."""
        spec, estimator = self.spec, design_estimator(self.spec)
        kalman = estimator.kalman
        output_nominal = np.outer([output.nominal for output in spec.outputs], one)
        w = drives - np.outer([drive.nominal for drive in spec.drives], one)
        y = measured - output_nominal
        reports = [r for r in block.references() if signals.followed.get(r.name) == r]
        names = [f"{report.name}.applied" for report in reports]
        names += [f"{output.name}.disturbance" for output in spec.outputs]
        self.report_at = indices([signals.position(name) for name in names])

        def with_reports(state: Matrix) -> Matrix:
            values = spec.quantity_terms @ np.vstack([drives, kalman.c @ state + output_nominal])
            by_name = dict(zip((q.name for q in spec.quantities), values, strict=True))
            achieved = [by_name[report.achieved.removesuffix(".estimate")] for report in reports]
            return np.vstack([state, *achieved, state[-len(spec.outputs) :]])

        predicted = kalman.a @ estimate + kalman.b @ w[spec.process.model.tap_drives]
        self.filter = with_reports(predicted + kalman.gain @ (y - kalman.c @ predicted))
        trusted = [[output.start_measured] for output in spec.outputs]
        at_rest = np.vstack([w, np.where(trusted, y, steady_gain(spec.process) @ w)])
        self.first_filter = with_reports(estimator.rest_state @ at_rest)
        self.filtered = np.zeros(len(self.filter))
        self.corrected, self.reports = np.split(self.filtered, [len(estimate)])

    def _design_target(
        self, program: Program, bounds: NDArray[np.intp], theta: Matrix, given: Matrix
    ) -> None:
        """The target is small enough for one product to give all of DAQP's vectors."""
        rows = np.flatnonzero(np.isfinite(program.lower) | np.isfinite(program.upper))
        low, high = bounds[rows].T
        self.target = WarmQp(program, rows, np.where(low == high, EQUALITY, 0).astype(np.intc))
        shift = program.e[rows] @ theta
        self.to_target = np.vstack([program.f @ theta, given[high] - shift, given[low] - shift])

    def _design_plan(self, program: Program, bounds_at: NDArray[np.intp]) -> None:
        """The level limits come input by input, so sort them into the order of the variables."""
        n = len(program.h)
        rows = np.arange(len(program.a))
        rows[:n] = np.argsort(program.a[:n].argmax(axis=1))
        self.plan = WarmQp(program, rows, np.zeros(len(rows), dtype=np.intc))
        self.bounds_at = np.ascontiguousarray(bounds_at[:, rows])
        self.bounds = self.plan.vectors[n:].reshape(2, -1)
        self.f, self.e = np.asfortranarray(program.f), np.asfortranarray(program.e[rows])
        self.theta = np.zeros(len(self.to_theta))
        self.shift = np.zeros(len(rows))
        self.move = np.zeros(len(self.move_at))
        self.aim = self.theta[: len(self.move)]

    # take() writes straight into `out` only if it need not raise, hence its mode.
    def observe(self, table: Matrix, matrix: Matrix) -> None:
        table.take(self.sensed_at, out=self.sensed, mode="clip")
        matrix.dot(self.known, out=self.filtered)
        self.estimate[:] = self.corrected
        table[self.report_at] = self.reports

    def start(self, table: Matrix) -> None:
        """Assume a plant at rest, and let the first move start from what it gets."""
        table.take(self.told_at, out=self.told)
        self.observe(table, self.first_filter)
        table[self.move_at] = self.sensed[: len(self.move)]

    def step(self, table: Matrix) -> None:
        table.take(self.told_at, out=self.told, mode="clip")
        self.to_target.dot(self.known, out=self.target.vectors)
        self.steady[:] = self.target.solve()
        self.to_theta.dot(self.known, out=self.theta)
        self.f.dot(self.theta, out=self.plan.f)
        self.e.dot(self.theta, out=self.shift)
        self.store.take(self.bounds_at, out=self.bounds, mode="clip")
        self.bounds -= self.shift
        np.add(self.aim, self.plan.solve()[: len(self.move)], out=self.move)
        table[self.move_at] = self.move


class NumpyController:
    """The blocks over one table, in which each signal has the position that gasctl gives it."""

    def __init__(self, spec: Spec) -> None:
        constants: list[float] = []
        self.blocks = [NumpyBlock(block, spec.signals, constants) for block in spec.mpc_blocks]
        self.table = doubles([*(s.value for s in spec.signals.signals.values()), *constants])
        self.started = False

    def tick(self) -> None:
        """Estimate from the bottom up, then move from the top down."""
        table = self.table
        for block in reversed(self.blocks):
            if self.started:
                block.observe(table, block.filter)
            else:
                block.start(table)
        self.started = True
        for block in self.blocks:
            block.step(table)
