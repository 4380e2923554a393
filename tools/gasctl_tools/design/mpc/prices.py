"""Prices in the target of an `mpc` block, for gasctl.core.mpc.prices."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy  # which loads a part only when that is used

from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.design.container import Arrays, integers
from gasctl_tools.design.live_values import LiveValues
from gasctl_tools.design.mpc.variables import Input, MpcSpec, Output
from gasctl_tools.design.qp import Program


def priced(spec: MpcSpec) -> dict[int, Input | Output]:
    """Return the quantities that have a price."""
    items: tuple[Input | Output, ...] = (*spec.inputs, *spec.outputs)
    return {q: item for q, item in enumerate(items) if item.price is not None}


def check_bounded(spec: MpcSpec) -> None:
    for output in (spec.outputs[i] for i in spec.process.integrating):
        if (
            output.price is not None
            and output.setpoint is None
            and None in (output.min, output.max)
        ):
            (output.place / "price").refuse(
                "this output can rest at any level, so a price would drive it away for ever",
                "Give it a min and a max.",
            )


def _slopes(spec: MpcSpec, values: Matrix) -> Matrix:
    """Return what a unit of each price costs per unit of each variable."""
    own = priced(spec)
    return doubles(values[list(own)].T * [x.curve.sign if x.curve else 1.0 for x in own.values()])


def with_prices(spec: MpcSpec, program: Program, givens: LiveValues) -> tuple[Program, Arrays]:
    """Return the target's QP with a parameter for each price, and the arrays that go with it."""
    if not (own := priced(spec)):
        return program, {}
    values = program.result[: len(spec.quantities), : len(program.h)]
    slopes, reach = _slopes(spec, values), doubles([[q.reach] for q in spec.quantities])
    e, result = (np.pad(x, ((0, 0), (0, len(own)))) for x in (program.e, program.result))
    return replace(program, f=np.hstack([program.f, slopes]), e=e, result=result), {
        "price_givens": integers([givens.setting(item, "price") for item in own.values()]),
        "pushes": np.abs(values @ np.linalg.solve(program.h, slopes) / reach).max(axis=0),
    }


def cheapest_limits(spec: MpcSpec, values: Matrix, imbalance: Matrix) -> tuple[int, ...]:
    """Return the quantities that the spec's own prices put on a limit, at the nominal point.

    The arguments map the target's variables to the quantities' deviations and to the balances.
    """
    prices = [
        item.price if isinstance(item.price, float) else 0.0 for item in priced(spec).values()
    ]
    if not any(prices):
        return ()
    reach = doubles([quantity.reach for quantity in spec.quantities])
    units = 1 / np.abs(values / reach[:, None]).max(axis=0)
    shares = values * units / reach[:, None]
    ends = np.tile([-np.inf, np.inf], (len(reach), 1))
    held = {}
    for q, quantity in enumerate(spec.quantities):
        for key, value in quantity.givens.items():
            share = (value - quantity.nominal) / reach[q] if isinstance(value, float) else None
            if key in ("setpoint", "steady"):
                held[q] = share or 0.0
            elif key in ("min", "max") and share is not None:
                ends[q, int(key == "max")] = share
    inputs = len(spec.inputs)
    ratios = [
        (r.numerator - r.nominal * r.denominator)[:inputs] @ values[:inputs] for r in spec.ratios
    ]
    still = np.vstack([imbalance, *ratios]) * units
    cost = _slopes(spec, values) @ prices * units
    goals = doubles(list(held.values()))
    found = scipy.optimize.milp(
        cost / (np.abs(cost).max() or 1.0),
        bounds=scipy.optimize.Bounds(-np.inf, np.inf),
        constraints=[
            scipy.optimize.LinearConstraint(shares, *ends.T),
            scipy.optimize.LinearConstraint(shares[list(held)], goals, goals),
            scipy.optimize.LinearConstraint(still / np.abs(still).max(axis=1, keepdims=True), 0, 0),
        ],
    )
    if found.x is None:
        return ()
    touched = np.abs(shares @ found.x - ends.T).min(axis=0) < 1e-7
    return tuple(int(q) for q in np.flatnonzero(touched) if q not in held)
