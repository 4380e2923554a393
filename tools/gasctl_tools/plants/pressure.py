"""The pressure loops of the METC gasifier (METC 1996, section IV).

    make gas -> gasifier -> small, large and control valve, in parallel -> incinerator
                   `-> slip valve -> filter -> line -> vessel -> outlet

Each space is a volume of ideal gas at a fixed temperature. The report gives the layout and the
425 psig, and no model, so every other number here is assumed. Flows are in scfh, amounts in
standard cubic feet, and pressures in psia inside.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise

from scipy.optimize import brentq

from gasctl.config import Table
from gasctl_tools.plants.integration import runge_kutta
from gasctl_tools.plants.interface import PlantError, Values

ATMOSPHERE = 14.696
STANDARD_K = 288.7
RATED = 425 + ATMOSPHERE  # a capacity is the choked flow from this pressure
CHOKING = 0.7  # the share of the inlet pressure whose loss chokes a valve
LAMINAR = 1e-3  # below this share, flow is proportional to the loss, which keeps its slope finite
BURST = 1500.0
LONGEST_STEP_S = 0.25
STABLE_STEP = 2.5  # times the shortest time constant; Runge-Kutta steps diverge from 2.78
SPACES = ("gasifier", "filter", "line", "vessel")
OUTLET_VALVES = ("small_valve", "large_valve", "control_valve")
VALVES = (*OUTLET_VALVES, "slip_valve")

# Each with its value, and the range within which a scenario may change it.
PARAMETERS = {
    "make_gas_scfh": (5000, 0, 50000),
    "draw": (1, 0, 3),  # a factor on the outlet of the vessel
    "gasifier_ft3": (10, 3, 1000),
    "filter_ft3": (1.5, 1, 1000),
    "line_ft3": (3, 1, 1000),
    "vessel_ft3": (6, 1, 1000),
    "gasifier_k": (700, 250, 1500),
    "slip_k": (500, 250, 1500),
    "small_valve_scfh": (4100, 100, 30000),
    "large_valve_scfh": (16000, 100, 30000),
    "control_valve_scfh": (8000, 100, 30000),
    "slip_valve_scfh": (3600, 100, 10000),
    "line_scfh": (2600, 100, 10000),  # of each of its two ends
    "outlet_scfh": (1400, 100, 10000),
    "stiction": (2, 0, 20),  # % of travel by which a command must differ to move a valve
    "slip_short": (1, 0, 20),  # % of travel by which it then stops short, at most `stiction`
    "stroke_lag_s": (3, 1, 100),
}


def valve_flow(capacity: float, inlet: float, outlet: float) -> float:
    """Return the flow through a restriction, with the expansion factor of IEC 60534-2-1."""
    if outlet > inlet:
        return -valve_flow(capacity, outlet, inlet)
    share = min((inlet - outlet) / inlet / CHOKING, 1.0)
    return capacity * inlet / RATED * 1.5 * (1 - share / 3) * share / math.sqrt(max(share, LAMINAR))


def stuck_position(position: float, command: float, stiction: float, short: float) -> float:
    """Return where a sticky stem goes. At the ends of its travel, the actuator forces it home."""
    if not 0 < command < 100:
        return min(max(command, 0.0), 100.0)
    if abs(command - position) <= stiction:
        return position
    return command - math.copysign(min(short, stiction), command - position)


def _inlet_for(flow: float, capacity: float, outlet: float) -> float:
    """Return the pressure that drives a flow through a restriction."""
    if valve_flow(capacity, 100 * BURST, outlet) < flow:
        raise PlantError("the gas has no way out")
    return float(brentq(lambda p: valve_flow(capacity, p, outlet) - flow, outlet, 100 * BURST))


def _flows(p: Values, pressures: Sequence[float], openings: Sequence[float]) -> list[float]:
    """Return the flow to the incinerator, then that out of each space along the slip stream."""
    gasifier, filter_, line, vessel = pressures
    capacities = [p[f"{v}_scfh"] * share / 100 for v, share in zip(VALVES, openings, strict=True)]
    return [
        valve_flow(sum(capacities[:-1]), gasifier, ATMOSPHERE),
        valve_flow(capacities[-1], gasifier, filter_),
        valve_flow(p["line_scfh"], filter_, line),
        valve_flow(p["line_scfh"], line, vessel),
        valve_flow(p["outlet_scfh"] * p["draw"], vessel, ATMOSPHERE),
    ]


def _scf_per_psi(p: Values) -> list[float]:
    kelvin = (p["gasifier_k"], *[p["slip_k"]] * 3)
    return [
        p[f"{n}_ft3"] * STANDARD_K / k / ATMOSPHERE for n, k in zip(SPACES, kelvin, strict=True)
    ]


def _longest_step_s(p: Values) -> float:
    """Return a step that is stable with every valve open, by Gershgorin's bound on the rates.

    A flow is steepest where two pressures have evened out, as they do when the plant runs down.
    """
    slope = 1.5 / (RATED * CHOKING * math.sqrt(LAMINAR)) / 3600  # scf/s per psi and scfh
    vents = sum(p[f"{valve}_scfh"] for valve in OUTLET_VALVES)
    ways = (vents, p["slip_valve_scfh"], *[p["line_scfh"]] * 2, p["outlet_scfh"] * p["draw"])
    spaces = zip(pairwise(ways), _scf_per_psi(p), strict=True)
    fastest = max(2 * slope * sum(ends) / size for ends, size in spaces)
    return min(LONGEST_STEP_S, STABLE_STEP / fastest)


class PressureLoops:
    """Four pressures, and four valves that stick."""

    def __init__(self) -> None:
        self.actuators: Values = dict(zip(VALVES, (0.0, 0.0, 50.0, 50.0), strict=True))
        self.disturbances: Values = {}
        self.sensors: Values = {"pressure": 0.1, "filter_pressure": 0.1, "vessel_pressure": 0.1}
        self.fixed: Collection[str] = ()
        self.extras: Mapping[str, str] = {
            "gas_held": "scf",
            "outflow": "scfh",
            "slip_flow": "scfh",
        } | {f"{valve}_opening": "%" for valve in VALVES}
        self.defaults: Values = {name: float(entry[0]) for name, entry in PARAMETERS.items()}
        self.pressures = [RATED] * len(SPACES)
        self.openings = self.stems = list(self.actuators.values())

    def changed(self, parameters: Values, changes: Table) -> dict[str, float]:
        changes.only(*parameters)
        return {n: changes.number(n, value, *PARAMETERS[n][1:]) for n, value in parameters.items()}

    def settle(self, parameters: Values, drives: Values) -> None:
        p = parameters
        self.openings = self.stems = [min(max(drives[name], 0.0), 100.0) for name in VALVES]

        def along(slip_flow: float) -> list[float]:
            found = [ATMOSPHERE]
            ways = (p["outlet_scfh"] * p["draw"], p["line_scfh"], p["line_scfh"])
            for capacity in (*ways, p["slip_valve_scfh"] * self.openings[-1] / 100):
                found.insert(0, _inlet_for(slip_flow, capacity, found[0]))
            return found[:-1]

        def surplus(slip_flow: float) -> float:
            vented = _flows(p, along(slip_flow), self.openings)[0]
            return p["make_gas_scfh"] - slip_flow - vented

        self.pressures = along(float(brentq(surplus, 0.0, p["make_gas_scfh"], xtol=1e-12)))
        self._check()

    def _check(self) -> None:
        if not max(self.pressures) < BURST:
            raise PlantError(f"a pressure passed {BURST:g} psia, where the model ends")

    def advance(self, parameters: Values, drives: Values, seconds: float) -> None:
        p, sizes = parameters, _scf_per_psi(parameters)
        self.stems = [
            stuck_position(stem, drives[name], p["stiction"], p["slip_short"])
            for name, stem in zip(VALVES, self.stems, strict=True)
        ]

        def rates(state: Sequence[float]) -> list[float]:
            vented, *onward = _flows(p, state[:4], state[4:])
            arriving = [p["make_gas_scfh"] - vented, *onward[:-1]]
            gains = zip(arriving, onward, sizes, strict=True)
            strokes = zip(self.stems, state[4:], strict=True)
            return [
                *((into - out) / 3600 / size for into, out, size in gains),
                *((stem - opening) / p["stroke_lag_s"] for stem, opening in strokes),
            ]

        state, steps = [*self.pressures, *self.openings], math.ceil(seconds / _longest_step_s(p))
        for _ in range(steps):
            state = runge_kutta(rates, state, seconds / steps)
        self.pressures, self.openings = state[:4], state[4:]
        self._check()

    def truth(self, parameters: Values, drives: Values) -> dict[str, float]:
        gasifier, filter_, _, vessel = (value - ATMOSPHERE for value in self.pressures)
        flows = _flows(parameters, self.pressures, self.openings)
        held = zip(self.pressures, _scf_per_psi(parameters), strict=True)
        return {
            "pressure": gasifier,
            "filter_pressure": filter_,
            "vessel_pressure": vessel,
            "gas_held": sum(pressure * size for pressure, size in held),
            "outflow": flows[0] + flows[-1],
            "slip_flow": flows[1],
            **{f"{v}_opening": share for v, share in zip(VALVES, self.openings, strict=True)},
        }
