"""For the `staged` block: a small reactor that is no gasifier, and the downdraft's start-up."""

import functools
import math
import tracemalloc

import numpy as np

from gasctl_tools.plants.downdraft import Downdraft
from support.machine import tool
from support.specs import controller_of, edited, example

# A solid gives off a gas as it is heated, and that gas pairs up.
KILN = {
    "format": 1,
    "period_s": 5,
    "block": {
        "b": {
            "kind": "staged",
            "stages": 4,
            "length_m": 1,
            "diameter_m": 0.2,
            "voidage": 0.4,
            "pressure_kpa": 150,
            "ambient_c": 20,
            "conductivity_w_per_m_k": 5,
            "radiation_w_per_m_k": 20,
            "wall_w_per_m2_k": 3,
            "inert_kj_per_m3_k": 40,
            "settling_s": 600,
            "warm_up_s": 20,
            "start_c": 250,
            "outputs": {"temp": {"nominal": 300, "at_m": 0.3, "range": [0, 900]}},
            "disturbances": {
                "ore": {"unit": "mol/s", "nominal": 0.05, "species": {"raw": 1}},
                "sweep": {"unit": "mol/s", "nominal": 0.5, "species": {"inert": 1}, "temp_c": 500},
            },
            "estimates": {
                "exit_temp": {"of": "temperature"},
                "exit_flow": {"of": "flow"},
                "exit_pair": {"of": "pair"},
                "half_raw": {"of": "raw", "at_m": 0.5},
            },
            "species": {
                name: {"atoms": atoms, "enthalpy_kj_per_mol": h, "heat_capacity_j_per_mol_k": cp}
                | ({"density_kg_per_m3": density} if density else {})
                for name, atoms, h, cp, density in (
                    ("inert", {"N": 2}, 0, 30, None),
                    ("vapour", {"O": 1}, 10, 25, None),
                    ("pair", {"O": 2}, -10, 40, None),
                    ("raw", {"C": 1, "O": 1}, -30, 60, 56.02),
                    ("rest", {"C": 1}, -5, 30, 40),
                )
            },
            "reactions": {
                "roast": {
                    "yields": {"raw": -1, "rest": 1, "vapour": 1},
                    "factor": 500,
                    "energy_kj_per_mol": 60,
                    "limit": 0.02,
                },
                "join": {
                    "yields": {"vapour": -2, "pair": 1},
                    "factor": 300,
                    "energy_kj_per_mol": 25,
                },
            },
        }
    },
}
USUAL = {"temp": 300, "ore": 0.05, "sweep": 0.5}
READINGS = ("bed_temp", "biomass_flow", "air_flow")
LIGHTING_TICKS = 70
R = 8.314462618
# Of inert, vapour, pair, raw and rest, in J and mol.
FORMATION, CAPACITY = np.array([0, 10e3, -10e3, -30e3, -5e3]), np.array([30, 25, 40, 60, 30])
VOLUMES = np.array([28.01e-3 / 56.02, 12.011e-3 / 40])
AREA, HEIGHT = math.pi * 0.01, 0.25


def enthalpies(temp):
    return FORMATION + CAPACITY * (temp - 298.15)


def kiln_equations(x, ore, sweep, vapour_share=0.0):
    """Return the rates of the kiln's state, and the gas that leaves. That is a quadratic's root."""
    volume, state = AREA * HEIGHT, x.reshape(4, 3)
    gas = sweep * np.array([1 - vapour_share, vapour_share])
    flows, sinking = np.array([*gas, 0, ore, 0]), ore * VOLUMES[0]
    carried = gas @ enthalpies(773.15)[:2] + ore * enthalpies(293.15)[3]
    temps = state[:, 2]
    conducted = (5 + 20 * ((temps[1:] + temps[:-1]) / 2000) ** 3) * AREA / HEIGHT * np.diff(temps)
    rates = []
    for (*solids, temp), gained in zip(state, np.diff([0, *conducted, 0]), strict=True):
        roasted = volume * solids[0] / (math.exp(60e3 / (R * temp)) / 500 + 1 / 0.02)
        k = 0.4 * volume * 300 * math.exp(-25e3 / (R * temp)) * 150e3 / (R * temp)
        vapour, total = flows[1] + roasted, flows[:3].sum() + roasted
        # joined (total - joined) = k (vapour - 2 joined)
        joined = (total + 2 * k - math.sqrt((total + 2 * k) ** 2 - 4 * k * vapour)) / 2
        there = flows + np.array([0, roasted - 2 * joined, joined, -roasted, roasted])
        sinking += roasted * (VOLUMES[1] - VOLUMES[0])
        flows = np.array([*there[:3], *(sinking * np.array(solids))])
        lost = 3 * math.pi * 0.2 * HEIGHT * (temp - 293.15)
        heat = carried + gained - lost - there @ enthalpies(temp)
        carried = flows @ enthalpies(temp)
        rates += [*((there - flows)[3:] / volume), heat / volume / (40e3 + CAPACITY[3:] @ solids)]
    return np.array(rates), flows[:3]


def kiln(**changes):
    """Return its spec. In a key, two underscores stand for a level."""
    return edited(KILN, {f"block/b/{key.replace('__', '/')}": x for key, x in changes.items()})


def allocated_in_ticks(controller):
    """Return the most bytes that 100 ticks of the compiled core allocate."""
    tool("gcc")
    tick, calls = controller.tick, iter([False, True] * 50)
    tracemalloc.start()
    try:
        for tracking in calls:
            tick(tracking)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@functools.cache
def start_up(ticks=800):
    """Return the plant's true values at each tick, as it is lit and comes to rest."""
    plant, rows = Downdraft(), []
    plant.settle(plant.defaults, plant.actuators)
    for tick in range(ticks):
        parameters = {**plant.defaults, "igniter_kw": 7.0 * (tick < LIGHTING_TICKS)}
        rows.append(plant.truth(parameters, plant.actuators))
        plant.advance(parameters, plant.actuators, 10)
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def errors_of(truth, **changes):
    """Return the example's estimates less the truth at each tick, also those marked bad."""
    changes = {f"block/bed/{key}": value for key, value in changes.items()}
    controller = controller_of(edited(example("downdraft"), changes))
    rows, names = [], controller.named("estimate")
    for readings in zip(*(truth[name] for name in READINGS), strict=True):
        controller.step(dict(zip(READINGS, readings, strict=True)))
        rows.append([controller.signals.values[controller.positions[name]] for name in names])
    return {
        name: found - truth[name] for name, found in zip(names, np.transpose(rows), strict=True)
    }
