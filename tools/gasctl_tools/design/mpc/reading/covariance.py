"""The parameter covariance of minimum-variance MPC (Stanger and others 2023, IFAC).

At rest an output is z'p, with z = [1; drives - offset_at] and the parameters p = [offset; gains].
If their estimate has the covariance S, that of the output has the variance z'Sz (equation 13).
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from gasctl.config import Table, nearest
from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.design import fields
from gasctl_tools.design.mpc.variables import Covariance, Input, MpcSpec, Output

ROUNDING = 1e-9  # of a correlation
# Of the steepest curvature of the variance. A flatter direction would leave the target undecided,
# and bias a row that gives way by more than target.SOFTNESS / FLATTEST.
FLATTEST = 1e-3


def _names(table: Table, drives: Sequence[str]) -> list[str]:
    names = table.value("inputs")
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        table.refuse(
            "inputs",
            "this is not a list of names",
            f'List them in the order of the matrix, like ["{drives[0]}"].',
        )
    for name in names:
        if name not in drives:
            cause = f"'{name[:60]}' is no input or disturbance of this block"
            table.refuse("inputs", cause, nearest(name, drives))
        if names.count(name) > 1:
            table.refuse("inputs", f"'{name}' is given twice", "Remove one.")
    return names


def _root(table: Table, parameters: Sequence[str]) -> Matrix:
    """Return R with R'R = S. It is judged as correlations, since its entries have any units."""
    layout = f"with a row and a column for each of: {', '.join(parameters)}"
    matrix = fields.matrix(table, "matrix", (len(parameters),) * 2, layout)
    deviations = np.sqrt(np.abs(np.diag(matrix)))
    most = np.outer(deviations, deviations)
    for i, j in np.argwhere(np.abs(matrix - matrix.T) > ROUNDING * most):
        table.refuse(
            "matrix",
            f"it is not symmetric: {parameters[i]} with {parameters[j]} is {matrix[i, j]:.12g} "
            f"above the diagonal and {matrix[j, i]:.12g} below",
            "Make the two equal.",
        )
    values, directions = np.linalg.eigh(matrix / np.where(most > 0, most, 1.0))
    if values[0] < -ROUNDING or matrix[most == 0].any():
        table.refuse(
            "matrix",
            "it is not positive semi-definite, so some inputs would have a negative variance",
            "Check its signs and its order. If it was rounded, give more digits.",
        )
    return doubles(np.sqrt(np.maximum(values, 0.0))[:, None] * directions.T * deviations)


def _covariance(table: Table, output: Output, spec: MpcSpec) -> Covariance:
    table.only("inputs", "offset_at", "matrix", "weight", "scale")
    drives = [drive.name for drive in spec.drives]
    names = _names(table, drives)
    origin = table.numbers("offset_at", len(drives))
    if len(origin) != len(names):
        table.refuse(
            "offset_at",
            f"it needs {len(names)} values, and has {len(origin)}",
            f"List the values of {', '.join(names)} at which the offset was estimated. For the "
            "constant of a regression, write zeros.",
        )
    own = _root(table, ["the offset", *names])
    root = np.zeros((len(own), 1 + len(drives)))
    root[:, 0] = own[:, 0] - own[:, 1:] @ origin
    root[:, [1 + drives.index(name) for name in names]] = own[:, 1:]
    if not root[:, 1 : 1 + len(spec.inputs)].any():
        table.place.refuse(
            "no input's gain is uncertain, so no choice of inputs is better than another",
            "Give an input's gain a variance, or remove this table.",
        )
    if "weight" in table:
        table.positive("weight")
    usual = output.weight or output.reach**-2
    return Covariance(output, tuple(names), root, fields.weight(table, "weight", usual))


def _without_preference(item: Input, table: Table) -> Input:
    for key in ("preferred", "preferred_weight"):
        if key in table:
            table.refuse(
                key,
                "the covariance decides where this input rests",
                "Remove this key, or take the input out of the covariance.",
            )
    return replace(item, preferred=None, preferred_weight=0.0)


def with_covariances(spec: MpcSpec, block: Table, input_tables: Mapping[str, Table]) -> MpcSpec:
    """Read a block's `covariance`. It takes the place of its inputs' preferred values."""
    tables = block.table("covariance").only(*(output.name for output in spec.outputs))
    covariances = []
    for i, output in enumerate(spec.outputs):
        if output.name not in tables:
            continue
        if i in spec.process.integrating:
            tables.refuse(
                output.name,
                "this output integrates, so it has no steady-state model",
                "Remove this table, and give the spare inputs `preferred` values.",
            )
        covariances.append(_covariance(tables.table(output.name), output, spec))
    named = {name for covariance in covariances for name in covariance.drives}
    inputs = tuple(
        _without_preference(item, input_tables[item.name]) if item.name in named else item
        for item in spec.inputs
    )
    return replace(spec, inputs=inputs, covariances=tuple(covariances))


def target_cost(spec: MpcSpec) -> Matrix:
    """Return the square root of the weighted variances, as a map from [1; drives].

    With inputs in shares of their ranges, its steepest curvature is that of a usual preference.
    Where it is nearly flat, the inputs are drawn to nominal.
    """
    if not spec.covariances:
        return np.zeros((0, 1 + len(spec.drives)))
    root = np.vstack([np.sqrt(item.weight) * item.root for item in spec.covariances])
    named = [j for j, item in enumerate(spec.inputs) if item.preferred is None]
    columns = np.add(named, 1)
    widths = doubles([spec.inputs[j].width for j in named])
    shares = root[:, columns] * widths
    curvatures, directions = np.linalg.eigh(shares.T @ shares)
    lacking = np.maximum(FLATTEST - curvatures / curvatures[-1], 0.0)
    pull = np.zeros((len(named), root.shape[1]))
    pull[:, columns] = np.sqrt(lacking)[:, None] * directions.T / widths
    pull[:, 0] = -pull[:, 1:] @ [drive.nominal for drive in spec.drives]
    return np.vstack([root / np.sqrt(curvatures[-1]), pull])
