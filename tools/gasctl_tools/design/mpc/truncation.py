"""The truncated singular value decomposition of DMC, as a cost (METC 1996, section V).

A cost |A du - e|^2 in the changes du of the inputs has the minimum du = A+ e. With A = U S V',
keeping r singular values gives du = V_r S_r^-1 U_r' e, which is the minimum of

    |U_r' (A du - e)|^2 + s_r^2 |V_rest' du|^2

That is still a strictly convex QP. Where a limit leaves no other way, the plan can use the rest.
"""

from __future__ import annotations

import numpy as np

from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.design.qp import NotConvexError

SMALLEST = 1e-6  # of the largest singular value


def dynamic_matrix(cost: Matrix, changes: Matrix) -> Matrix:
    """Return A. Both arguments map [variables; theta], and there is a change per variable."""
    n = len(changes)
    return doubles(np.linalg.solve(changes[:, :n].T, cost[:, :n].T).T)


def truncated(cost: Matrix, changes: Matrix, kept: int) -> Matrix:
    """Return the rows of the cost that keeps so many singular values."""
    u, s, vt = np.linalg.svd(dynamic_matrix(cost, changes))
    if kept > len(s) or s[kept - 1] < SMALLEST * s[0]:
        raise NotConvexError
    return np.vstack([u[:, :kept].T @ cost, s[kept - 1] * vt[kept:] @ changes])
