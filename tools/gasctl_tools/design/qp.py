"""Brings a parametric QP into the Gram form that gasctl.core.qp solves."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, sparse

from gasctl.core.image import HUGE, Image, Section
from gasctl.core.qp import MAX_ITERATIONS, MAX_PARAMETERS, MAX_ROWS, Solver
from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.design.container import Arrays, integers, pack

# The smallest eigenvalue, after scaling H to a unit diagonal, that counts as positive.
CONVEX = 1e-14
LARGEST_GROWTH = 1e10  # leaves six digits
# A row without variables has no size to be relative to, so its bounds get this much room.
EMPTY_ROW_ROOM = 1e-12


class NotConvexError(ValueError):
    """The cost does not have one lowest point."""


@dataclass(frozen=True)
class Program:
    """A QP in the variables x and the parameters theta.

    minimise    1/2 x'Hx + (F theta)'x + 1/2 sum(violation^2 / softness)
    subject to  lower <= A x + E theta <= upper, for the rows whose softness is 0
    result    = R [x; theta]
    """

    h: Matrix
    f: Matrix
    a: Matrix
    e: Matrix
    lower: Matrix
    upper: Matrix
    softness: Matrix
    result: Matrix
    in_time: bool = True  # whether neighbouring rows may be one limit at successive times


def least_squares(residuals: Matrix, variables: int) -> tuple[Matrix, Matrix]:
    """Return H and F of the cost |residuals [x; theta]|^2."""
    of_x, of_theta = residuals[:, :variables], residuals[:, variables:]
    return 2 * of_x.T @ of_x, 2 * of_x.T @ of_theta


def unconstrained_optimum(residuals: Matrix, variables: int) -> Matrix:
    """Return the map from theta to the x at which |residuals [x; theta]|^2 is least."""
    size = np.linalg.norm(residuals[:, :variables], axis=0)
    if size.min() == 0 or len(residuals) < variables:
        raise NotConvexError
    r = np.linalg.qr(np.hstack([residuals[:, :variables] / size, residuals[:, variables:]]), "r")
    if np.abs(np.diag(r)[:variables]).min() * LARGEST_GROWTH < 1:
        raise NotConvexError
    of_x, of_theta = np.hsplit(r[:variables], [variables])
    return doubles(-linalg.solve_triangular(of_x, of_theta) / size[:, None])


def stabilising_basis(residuals: Matrix, variables: int) -> Matrix:
    """Return T such that, with [x; theta] = T [z; theta], the cost is |z|^2 plus a constant.

    z is the departure from the unconstrained optimum, which is a stabilising feedback. Found
    by QR, it avoids H, whose condition number is the square of an unstable plant's growth.
    """
    size = np.linalg.norm(residuals[:, :variables], axis=0)
    if size.min() == 0 or len(residuals) < variables:
        raise NotConvexError
    q, r = np.linalg.qr(residuals[:, :variables] / size)
    if np.linalg.cond(r) > LARGEST_GROWTH:
        raise NotConvexError
    basis = np.eye(residuals.shape[1])
    pulled = np.hstack([np.eye(variables), -q.T @ residuals[:, variables:]])
    basis[:variables] = linalg.solve_triangular(r, pulled) / size[:, None]
    return basis


def whitening(h: Matrix) -> Matrix:
    """Return W with W'W = H^-1."""
    diagonal = np.diag(h)
    if np.all(diagonal > 0):
        scale = 1 / np.sqrt(diagonal)
        scaled = h * np.outer(scale, scale)
        spectrum = linalg.eigvalsh(scaled)
        if spectrum[0] > CONVEX * spectrum[-1]:
            factor = linalg.cholesky(scaled, lower=True)
            return doubles(linalg.solve_triangular(factor, np.diag(scale), lower=True))
    raise NotConvexError("the problem is not strictly convex: H must be positive definite")


def compliance(h: Matrix, a: Matrix) -> Matrix:
    """Return the diagonal of A H^-1 A': how far a unit force moves each row."""
    return doubles(np.sum((whitening(h) @ a.T) ** 2, axis=0))


def row_scales(program: Program) -> Matrix:
    """Return the factor on each row in the solver."""
    size = np.sqrt(compliance(program.h, program.a) + program.softness)
    return doubles(1 / np.where(size > 0, size, 1.0))


def by_columns(matrix: Matrix) -> Arrays:
    """Return the arrays of a gasctl.core.matrix.Matrix.

    A column that is nearly full counts as full, so that the core can take it with others.
    """
    rows = len(matrix)
    used = [np.flatnonzero(column) for column in matrix.T]
    extents = [(found[0], found[-1] + 1) if len(found) else (0, 0) for found in used]
    extents = [(0, rows) if 2 * (last - first) > rows else (first, last) for first, last in extents]
    return {
        "entries": matrix.T,
        "first": integers([first for first, _ in extents]),
        "last": integers([last for _, last in extents]),
    }


@dataclass(frozen=True)
class Gram:
    """A Program with H removed, and its rows scaled: D, G, K and -M of gasctl.core.qp."""

    theta_rows: Matrix
    gram: Matrix
    theta_result: Matrix
    pull_result: Matrix
    scale: Matrix
    softness: Matrix
    lower: Matrix
    upper: Matrix


def gram_of(program: Program) -> Gram:
    variables = len(program.h)
    white = whitening(program.h)
    a, f = white @ program.a.T, white @ program.f
    of_x = program.result[:, :variables] @ white.T
    size = np.sqrt(np.sum(a**2, axis=0) + program.softness)
    scale = 1 / np.where(size > 0, size, 1.0)
    room = np.where(size > 0, 0.0, EMPTY_ROW_ROOM)
    a = a * scale
    gram = a.T @ a
    return Gram(
        theta_rows=program.e * scale[:, None] - a.T @ f,
        gram=(gram + gram.T) / 2,
        theta_result=program.result[:, variables:] - of_x @ f,
        pull_result=-of_x @ a,
        scale=scale,
        softness=program.softness * scale**2,
        lower=(program.lower - room) * scale,
        upper=(program.upper + room) * scale,
    )


def _primal(program: Program, scale: Matrix) -> Arrays:
    whole = gram_of(replace(program, result=np.eye(len(program.h), program.result.shape[1])))
    return {
        "theta_x": by_columns(whole.theta_result),
        "pull_x": by_columns(whole.pull_result),
        "x_rows": by_columns(program.a * scale[:, None]),
        "theta_rows": by_columns(program.e * scale[:, None]),
    }


def gram_form(program: Program, checked: bool = False) -> Arrays:
    """Return the arrays of a Solver. A checked one's results must be its first variables."""
    variables, rows, gram = len(program.h), len(program.a), gram_of(program)
    return {
        "variables": variables if checked else 0,
        "primal": _primal(program, gram.scale) if checked else {},
        **({"hasty": 1} if program.in_time else {}),
        "rows": rows,
        "parameters": program.f.shape[1],
        "results": len(program.result),
        "capacity": min(rows, variables + int(np.count_nonzero(program.softness))),
        "max_iterations": min(MAX_ITERATIONS, 100 + 10 * rows),
        "theta_rows": by_columns(gram.theta_rows),
        "pull_rows": by_columns(-gram.gram),
        "theta_result": by_columns(gram.theta_result),
        "pull_result": by_columns(gram.pull_result),
        "scale": gram.scale,
        "softness": gram.softness,
        "lower": gram.lower,
        "upper": gram.upper,
    }


def solver_of(program: Program, checked: bool = False) -> Solver:
    return Solver(Section(Image(pack({}, gram_form(program, checked)), "the problem"), ""))


def _checked(name: str, values: ArrayLike, shape: tuple[int, ...], finite: bool = True) -> Matrix:
    """Return an argument in the given shape, of which -1 leaves one size open."""
    array = doubles(values.toarray() if sparse.issparse(values) else values)
    if array.ndim < len(shape) or array.size == 0:
        try:
            array = array.reshape(shape)
        except ValueError:
            raise ValueError(f"{name} has the shape {array.shape}, but needs {shape}") from None
    fits = array.ndim == len(shape) and all(
        wanted in (-1, found) for wanted, found in zip(shape, array.shape, strict=True)
    )
    if not fits:
        raise ValueError(f"{name} has the shape {array.shape}, but needs {shape}")
    if np.isnan(array).any():
        raise ValueError(f"{name} holds a NaN")
    if finite and not np.all(np.abs(array) < HUGE):
        raise ValueError(f"{name} holds an infinite value")
    return array


def compile_qp(
    H: ArrayLike,
    F: ArrayLike,
    A: ArrayLike,
    lower: ArrayLike,
    upper: ArrayLike,
    E: ArrayLike | None = None,
    keep: int | None = None,
) -> Solver:
    """Return the core's solver for a QP with fixed matrices and the parameters theta.

        minimise 1/2 x'Hx + (F theta)'x   subject to   lower <= A x + E theta <= upper

    Its `solve(theta, out)` takes two array("d"), and puts the first `keep` variables (by
    default all) into `out`. Raises ValueError unless the problem is strictly convex,
    free of NaN and of matching shapes.

    >>> from array import array
    >>> qp = gasctl_tools.compile_qp(H=[[1]], F=[[-1]], A=[[1]], lower=[0], upper=[2])
    >>> out = array("d", [0])
    >>> qp.solve(array("d", [5]), out), round(out[0], 9)  # the x from 0 to 2 that is nearest to 5
    (0, 2.0)
    """
    variables = next(iter(np.shape(H)), 1)
    if not 0 < variables <= MAX_PARAMETERS:
        raise ValueError(f"H must have 1 to {MAX_PARAMETERS} rows, not {variables}")
    h = _checked("H", H, (variables, variables))
    f = _checked("F", F, (variables, -1))
    a = _checked("A", A, (-1, variables))
    rows, parameters = len(a), f.shape[1]
    if rows > MAX_ROWS or parameters > MAX_PARAMETERS:
        raise ValueError(f"the limits are {MAX_ROWS} rows and {MAX_PARAMETERS} parameters")
    e = np.zeros((rows, parameters)) if E is None else _checked("E", E, (rows, parameters))
    low = _checked("lower", lower, (rows,), finite=False)
    high = _checked("upper", upper, (rows,), finite=False)
    if np.any((low > high) | (low >= HUGE) | (high <= -HUGE)):
        raise ValueError("lower and upper leave no room between them in some row")
    if np.max(np.abs(h - h.T)) > 1e-8 * np.max(np.abs(h)):
        raise ValueError("H is not symmetric; pass the whole matrix, not a triangle")
    kept = variables if keep is None else keep
    if not isinstance(kept, int | np.integer) or not 1 <= kept <= variables:
        raise ValueError(f"keep must be a whole number from 1 to {variables}, not {keep!r}")
    result = np.eye(int(kept), variables + parameters)
    program = Program((h + h.T) / 2, f, a, e, low, high, np.zeros(rows), result)
    return solver_of(program, checked=True)
