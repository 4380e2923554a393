"""Self-test vectors for a QP, answered by DAQP."""

from __future__ import annotations

import numpy as np
import qpsolvers
from scipy import linalg

from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.design.container import Arrays
from gasctl_tools.design.qp import Program, gram_form

VECTORS = 6
TOLERANCE = 1e-5  # of each result's range


class UnsolvedError(ValueError):
    """DAQP solved none of the sample problems."""


def reference_result(program: Program, theta: Matrix) -> Matrix | None:
    """Solve with DAQP, each soft row having a slack variable; None if that fails."""
    variables = len(program.h)
    slack = np.diag(np.sqrt(program.softness))[:, program.softness > 0]
    scale = 1 / np.sqrt(np.diag(program.h))
    a = np.hstack([program.a * scale, slack])
    sides = np.vstack([a, -a])
    offset = program.e @ theta
    room = np.concatenate([program.upper - offset, offset - program.lower])
    bounded = np.isfinite(room)
    x = qpsolvers.solve_qp(
        linalg.block_diag(program.h * np.outer(scale, scale), np.eye(slack.shape[1])),
        np.concatenate([scale * (program.f @ theta), np.zeros(slack.shape[1])]),
        sides[bounded],
        room[bounded],
        solver="daqp",
        primal_tol=1e-9,
        eps_prox=0,
    )
    if x is None:
        return None
    return doubles(program.result @ np.concatenate([scale * x[:variables], theta]))


def tested_solver(program: Program, samples: Matrix, ranges: Matrix) -> Arrays:
    """Return a Solver's arrays, with vectors from those samples of theta that DAQP solves."""
    arrays = gram_form(program)
    answers = [(theta, reference_result(program, theta)) for theta in samples]
    solved = [(theta, result) for theta, result in answers if result is not None]
    if not solved:
        raise UnsolvedError
    test: Arrays = {
        "vectors": len(solved),
        "inputs": doubles([theta for theta, _ in solved]),
        "expected": doubles([result for _, result in solved]),
        "tolerance": TOLERANCE * ranges,
    }
    return {**arrays, "test": test}
