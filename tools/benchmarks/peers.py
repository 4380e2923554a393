"""Runs one sequence of thetas through the core and through general QP solvers."""

from __future__ import annotations

import math
import time
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field

import daqp
import numpy as np
import osqp
import piqp
from scipy import sparse

from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.design.qp import Program, solver_of

clock = time.perf_counter_ns


@dataclass(frozen=True)
class Run:
    microseconds: Matrix
    moves: Matrix  # NaN where it failed
    own_microseconds: Matrix = field(
        default_factory=lambda: doubles([])
    )  # as the solver reports them


class Problem:
    """A sequence in the peers' cheapest form: simple bounds, no slacks, vectors precomputed.

    Soft limits are hard there, which is the same as long as none has to give.
    """

    def __init__(self, program: Program, thetas: Matrix) -> None:
        self.program, self.thetas = program, thetas
        self.n = n = len(program.h)
        # The first rows are the variables themselves, input by input.
        order = np.concatenate([np.argsort(program.a[:n].argmax(axis=1)), range(n, len(program.a))])
        self.a = np.ascontiguousarray(program.a[order])
        shifts = thetas @ program.e.T
        self.f = thetas @ program.f.T
        self.lower = np.ascontiguousarray((program.lower - shifts)[:, order])
        self.upper = np.ascontiguousarray((program.upper - shifts)[:, order])

    def ticks(self) -> Iterator[tuple[Matrix, Matrix, Matrix]]:
        return zip(self.f, self.lower, self.upper, strict=True)

    def run(self, nanoseconds: list[int], answers: list[Matrix]) -> Run:
        moves = np.hstack([doubles(answers), self.thetas]) @ self.program.result.T
        return Run(doubles(nanoseconds) / 1000, moves)


def exact_moves(problem: Problem, every: int) -> Matrix:
    """Return some ticks' moves by DAQP from scratch, with a tight tolerance."""
    h, a = problem.program.h, problem.a
    ticks = list(problem.ticks())[::every]
    answers = [daqp.solve(h, f, a, upper, lower, primal_tol=1e-10)[0] for f, lower, upper in ticks]
    return doubles(np.hstack([answers, problem.thetas[::every]]) @ problem.program.result.T)


def core(problem: Problem, cold: bool = False) -> Run:
    solver = solver_of(problem.program)
    solve, out = solver.solve, array("d", [0.0] * solver.results)
    times, moves = [], []
    for theta in [array("d", row) for row in problem.thetas]:
        if cold:
            solver.restart()
        start = clock()
        status = solve(theta, out)
        times.append(clock() - start)
        moves.append([math.nan] * len(out) if status else list(out))
    return Run(doubles(times) / 1000, doubles(moves))


def with_daqp(problem: Problem, cold: bool = False) -> Run:
    """A cold solve starts from an empty working set, and keeps the factor of H."""
    model, n = daqp.Model(), problem.n
    model.setup(problem.program.h, problem.f[0], problem.a[n:], problem.upper[0], problem.lower[0])
    empty = {"sense": np.zeros(len(problem.a), dtype=np.intc)} if cold else {}
    times, own, answers = [], [], []
    for f, lower, upper in list(problem.ticks()):
        start = clock()
        model.update(f=f, bupper=upper, blower=lower, **empty)
        x, _, flag, info = model.solve()
        times.append(clock() - start)
        own.append(1e6 * info["solve_time"])
        answers.append(x.copy() if flag > 0 else np.full(n, np.nan))
    run = problem.run(times, answers)
    return Run(run.microseconds, run.moves, doubles(own))


def with_osqp(problem: Problem) -> Run:
    model = osqp.OSQP()
    h, a = sparse.csc_matrix(np.triu(problem.program.h)), sparse.csc_matrix(problem.a)
    settings = {"eps_abs": 1e-6, "eps_rel": 1e-6, "verbose": False}
    model.setup(h, problem.f[0], a, problem.lower[0], problem.upper[0], **settings)
    times, answers = [], []
    for f, lower, upper in list(problem.ticks()):
        start = clock()
        model.update(q=f, l=lower, u=upper)
        result = model.solve(raise_error=False)
        times.append(clock() - start)
        answers.append(
            result.x.copy() if result.info.status_val == 1 else np.full(problem.n, np.nan)
        )
    return problem.run(times, answers)


def with_piqp(problem: Problem) -> Run:
    """An interior-point method, which has no warm start."""
    model, n = piqp.DenseSolver(), problem.n
    steps = [
        {"c": f, "h_l": lower[n:], "h_u": upper[n:], "x_l": lower[:n], "x_u": upper[:n]}
        for f, lower, upper in problem.ticks()
    ]
    model.setup(
        np.asfortranarray(problem.program.h), G=np.asfortranarray(problem.a[n:]), **steps[0]
    )
    times, answers = [], []
    for step in steps:
        start = clock()
        model.update(**step)
        status = model.solve()
        times.append(clock() - start)
        answers.append(model.result.x.copy() if status == piqp.PIQP_SOLVED else np.full(n, np.nan))
    return problem.run(times, answers)
