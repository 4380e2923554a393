"""A cooled, stirred tank with one exothermic reaction (Henson and Seborg 1997).

    dc/dt = (c_feed - c) / tau - k c                 k = k0 exp(-E / (R T))
    dT/dt = (T_feed - T) / tau + a k c + b (T_coolant - T)

With the coolant at 300 K it can rest at 324, 350 and 370 K. Only at the first does it stay by
itself. The book's minutes are seconds here.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from functools import partial

from scipy.integrate import Radau

from gasctl.config import Table
from gasctl_tools.plants.interface import Equations, PlantError, Values

# Each with its published value and its range.
PARAMETERS = {
    "residence_s": (60.0, 1.0, 1e5),  # tau
    "rate_per_s": (1.2e9, 0.0, 1e12),  # k0
    "activation_k": (8750.0, 5000.0, 20000.0),  # E / R
    "heating_k_l_per_mol": (5e4 / 239, 0.0, 1000.0),  # a
    "cooling_per_s": (5e4 / 23900 / 60, 0.0, 1.0),  # b
    "feed_mol_per_l": (1.0, 0.0, 10.0),
}
DRIVES = {"coolant": 300.0, "feed_temp": 350.0}
COLDEST, HOTTEST = 200.0, 600.0
TOLERANCE = 1e-8


def _check(temp: float) -> None:
    if not COLDEST <= temp <= HOTTEST:
        raise PlantError(f"the tank left {COLDEST:g} to {HOTTEST:g} K, where its equations hold")


def _rate(p: Values, temp: float) -> float:
    return p["rate_per_s"] * math.exp(-p["activation_k"] / max(temp, 1.0))


def _slopes(p: Values, state: Sequence[float], drives: Values) -> list[float]:
    """The same as `rates`, but also outside the range, where a solver may try a step."""
    conc, temp = state
    reacting = _rate(p, temp) * conc
    heat = p["heating_k_l_per_mol"] * reacting + p["cooling_per_s"] * (drives["coolant"] - temp)
    return [
        (p["feed_mol_per_l"] - conc) / p["residence_s"] - reacting,
        (drives["feed_temp"] - temp) / p["residence_s"] + heat,
    ]


def rates(p: Values, state: Sequence[float], drives: Values) -> list[float]:
    _check(state[1])
    return _slopes(p, state, drives)


def rest(p: Values, drives: Values) -> list[float]:
    """Return the coldest state at which it rests."""

    def state(temp: float) -> list[float]:
        return [p["feed_mol_per_l"] / (1 + p["residence_s"] * _rate(p, temp)), temp]

    temp, stride = min(drives["coolant"], drives["feed_temp"]), 0.25
    while stride > 1e-12:
        if rates(p, state(temp + stride), drives)[1] > 0:
            temp += stride
        else:
            stride /= 2
    return state(temp)


class StirredTank:
    """Temperatures are in K, and the concentration in mol/l."""

    def __init__(self) -> None:
        self.actuators: Values = {"coolant": DRIVES["coolant"]}
        self.disturbances: Values = {"feed_temp": DRIVES["feed_temp"]}
        self.sensors: Values = {"conc": 0.001, "temp": 0.02}
        self.extras: Mapping[str, str] = {}
        self.fixed: Collection[str] = ()
        self.defaults: Values = {name: entry[0] for name, entry in PARAMETERS.items()}
        self.state: list[float] = []

    def changed(self, parameters: Values, changes: Table) -> dict[str, float]:
        changes.only(*parameters)
        return {n: changes.number(n, x, *PARAMETERS[n][1:]) for n, x in parameters.items()}

    def settle(self, parameters: Values, drives: Values) -> None:
        self.state = rest(parameters, drives)

    def advance(self, parameters: Values, drives: Values, seconds: float) -> None:
        """A hot reaction can be far faster than the flow, which takes a solver for stiff cases."""
        solver = Radau(
            lambda _, state: _slopes(parameters, state.tolist(), drives),
            0.0,
            self.state,
            seconds,
            rtol=TOLERANCE,
            atol=TOLERANCE / 1000,
        )
        while solver.status == "running":
            if failure := solver.step():
                raise PlantError(f"the tank changes too fast to follow: {failure}")
            _check(solver.y[1])
        self.state = solver.y.tolist()

    def truth(self, parameters: Values, drives: Values) -> dict[str, float]:
        return dict(zip(self.sensors, self.state, strict=True))


def equations(changes: Table) -> Equations:
    tank = StirredTank()
    p = tank.changed(tank.defaults, changes)
    entries = {"conc": (1.0, "mol/l per s"), "temp": (1.0, "K per s")}
    return Equations(("conc", "temp"), DRIVES, partial(rates, p), partial(rest, p), entries)
