"""Reads the curves of an `mpc` block, and restates the block in their effects."""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from gasctl.config import Table
from gasctl_tools.design.fields import ANY, given, given_limits, matrix
from gasctl_tools.design.inputs import read_input, read_min_flow
from gasctl_tools.design.models.linear import Frame, Model
from gasctl_tools.design.mpc.curve import Curve
from gasctl_tools.design.mpc.variables import Input, Output

MAX_POINTS = 200
EFFECT = "of effect"  # as a unit
VALUES = ("nominal", "min", "max", "setpoint", "preferred", "min_flow")
SIZES = ("max_step", "scale", "noise", "drift")
WEIGHTS = ("weight", "move_weight", "preferred_weight", "limit_weight")

Curved = TypeVar("Curved", Input, Output)


def _stated(name: str, table: Table, moved: bool) -> dict[str, float]:
    """Check a variable's values in the plant's units, so that a refusal shows them as written."""
    span = table.interval("range") if "range" in table else ANY
    if moved:
        item = read_input(name, table)
        read_min_flow(table, item)
        span = item.range
    given_limits(table, span)
    values = {key: given(table, key, span) for key in VALUES[1:]}
    numbers = {key: value for key, value in values.items() if isinstance(value, float)}
    return {"nominal": table.number("nominal"), **numbers}


def read_curve(name: str, table: Table, moved: bool) -> Curve:
    rows = table.value("curve")
    if not (isinstance(rows, list) and 2 <= len(rows) <= MAX_POINTS):
        table.refuse(
            "curve",
            f"this is not a list of 2 to {MAX_POINTS} points",
            "Write [[value, effect], [value, effect], ...].",
        )
    points = matrix(table, "curve", (len(rows), 2), "each a value and its effect")
    xs, effects = (points if points[0, 0] < points[-1, 0] else points[::-1]).T
    sign = 1.0 if effects[-1] > effects[0] else -1.0
    for what, values in (("values", xs), ("effects", sign * effects)):
        for k in np.flatnonzero(np.diff(values) <= 1e-9 * np.ptp(values)):
            table.refuse(
                "curve",
                f"its {what} stand still or turn back between {xs[k]:g} and {xs[k + 1]:g}",
                "Let them rise or fall all the way, so that each effect has one value.",
            )
    stated = [*_stated(name, table, moved).values(), *table.numbers("range", 2)]
    step, unit = table.positive("max_step", math.inf), table.text("unit", "")
    curve = Curve((*xs.tolist(),), (*(sign * effects).tolist(),), sign, unit, step, (*stated,))
    if "min_flow" in table and curve(0.0) != 0:
        table.refuse("curve", "with min_flow, the effect at 0 must be 0", "Start it with [0, 0].")
    return curve


def _restated(table: Table, curve: Curve) -> dict[str, Any]:
    """Sizes and weights count at the setpoint, or else at the nominal value."""
    items: dict[str, Any] = {**table.items, "unit": EFFECT}
    numbers = {k: table.number(k) for k in VALUES if k in table and not isinstance(items[k], str)}
    slope = curve.slope(numbers.get("setpoint", numbers["nominal"]))
    items |= {key: curve(value) for key, value in numbers.items()}
    items |= {key: slope * table.number(key, low=0.0) for key in SIZES if key in table}
    if "scale" not in table:
        items |= {key: table.number(key, low=0.0) / slope**2 for key in WEIGHTS if key in table}
    if "range" in table:
        items["range"] = [curve(end) for end in table.interval("range")]
    return items


def in_effects(block: Table) -> tuple[Table, dict[str, Curve]]:
    """Return a block whose curved variables are given in their effects, and each one's curve."""
    curves: dict[str, Curve] = {}
    items = dict(block.items)
    for group in ("inputs", "outputs"):
        tables = {name: block.table(group).table(name) for name in block.table(group)}
        tables = {name: table for name, table in tables.items() if "curve" in table}
        for table in tables.values():
            for key in {"plant", "covariance"}.intersection(block):
                table.refuse(
                    "curve",
                    f"a block with a {key} cannot have curves, as that is in the plant's units "
                    "and not in those of the curve's effect",
                    f"Remove the curve or the {key}. For a nonlinear plant, you can use a "
                    "schedule instead.",
                )
        own = {name: read_curve(name, table, group == "inputs") for name, table in tables.items()}
        restated = {name: _restated(tables[name], curve) for name, curve in own.items()}
        items |= {group: {**block.table(group).items, **restated}} if own else {}
        curves |= own
    changed = copy.copy(block)
    changed.items = items
    return changed, curves


def turned(model: Model, frame: Frame, curves: Mapping[str, Curve]) -> Model:
    """Return the model for curves that all rise."""
    drives, outputs = (
        np.array([curves[name].sign if name in curves else 1.0 for name in names])
        for names in (frame.drives, frame.outputs)
    )
    return replace(model, b=model.b * drives[model.tap_drives], c=outputs[:, None] * model.c)


def in_plant_units(item: Curved) -> Curved:
    """Return a variable as the operator sees it. Its weights stay those of the effect."""
    if (curve := item.curve) is None:
        return item
    values = {key: value for key in VALUES if isinstance(value := getattr(item, key, None), float)}
    changes: dict[str, Any] = {key: curve.back(value) for key, value in values.items()}
    for key in {"range", "setpoint_range"}.intersection(vars(item)):
        changes[key] = tuple(map(curve.back, getattr(item, key)))
    if isinstance(item, Input):
        changes |= {"max_step": curve.max_step, "reach": changes["range"][1] - changes["range"][0]}
    return replace(item, **changes, unit=curve.unit)
