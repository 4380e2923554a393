"""Reads the limits across inputs and the ratios of an `mpc` block."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gasctl.config import Table
from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.design.fields import SUM_KEYS, given, given_limits, variable, weight
from gasctl_tools.design.mpc.variables import Input, Limit, Output, Ratio
from gasctl_tools.design.variables import Moved, Variable

RATIO_KEYS = ("numerator", "denominator", "weight", "scale", "priority")


def _terms(table: Table, key: str, variables: Sequence[Variable], outputs: bool) -> Matrix:
    """Read `{ name = factor, ... }` as one factor per variable. A curved one has its effect."""
    table.value(key)
    terms, known, factors = table.table(key).flattened(), [], []
    for item in variables:
        curve = item.curve if isinstance(item, Input | Output) else None
        name = item.name + ".effect" * bool(curve)
        if curve and item.name in terms:
            terms.refuse(
                item.name, "it has a curve, so a sum must use its effect", f"Write {name}."
            )
        known += [name] * (outputs or not isinstance(item, Output))
        factors.append(terms.number(name, 0.0) * (curve.sign if curve else 1.0))
    terms.only(*known)
    return doubles(factors)


def _input_reach(terms: Matrix, variables: Sequence[Variable]) -> float:
    return float(
        np.abs(terms) @ [item.reach if isinstance(item, Moved) else 0 for item in variables]
    )


def read_limit(name: str, table: Table, variables: Sequence[Variable]) -> Limit:
    """Read a weighted sum of the block's drives and outputs, and what holds for it."""
    table.only(*SUM_KEYS, "terms", "min", "max", "steady")
    terms = _terms(table, "terms", variables, outputs=True)
    reach = _input_reach(terms, variables)
    if reach == 0:
        table.refuse("terms", "no input is among them", "Add one, or limit the output itself.")
    if not any(key in table for key in ("min", "max", "steady")):
        table.place.refuse("nothing is limited", "Give it a min, a max or a steady value.")
    nominal = float(terms @ [item.nominal for item in variables])
    room = 100 * reach + abs(nominal)
    found = variable(name, table, nominal, (nominal - room, nominal + room))
    low, high = given_limits(table, found.range)
    steady = given(table, "steady", found.range)
    return Limit(**vars(found), min=low, max=high, reach=reach, terms=terms, steady=steady)


def cheapest_error(ratio: Ratio, stiffness: Matrix) -> float:
    """Return the least that a unit of a ratio's error costs, given that of each input."""
    error = (ratio.numerator - ratio.nominal * ratio.denominator)[: len(stiffness)]
    return float(np.min(stiffness[error != 0] / error[error != 0] ** 2))


def read_ratio(name: str, table: Table, variables: Sequence[Variable], stiffness: Matrix) -> Ratio:
    """Read a ratio. `stiffness` is the other cost of a squared unit of each input."""
    table.only(*SUM_KEYS, "setpoint", *RATIO_KEYS)
    numerator = _terms(table, "numerator", variables, outputs=False)
    denominator = _terms(table, "denominator", variables, outputs=False)
    if not denominator.any():
        table.refuse("denominator", "it is zero", "Name at least one signal, with its factor.")
    setpoint = table.positive("setpoint")
    found = variable(name, table, setpoint, (setpoint / 2, setpoint * 2))
    table.number("setpoint", low=found.range[0], high=found.range[1])
    if not (numerator - setpoint * denominator)[: len(stiffness)].any():
        table.place.refuse("no input changes this ratio", "Name an input in it.")
    priority = table.integer("priority", 1, 100) if "priority" in table else None
    ratio = Ratio(
        **vars(found), numerator=numerator, denominator=denominator, weight=0.0, priority=priority
    )
    return replace(ratio, weight=weight(table, "weight", 1000 * cheapest_error(ratio, stiffness)))
