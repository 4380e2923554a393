"""The balances of the staged bed: equations (1) and (3) of the paper, with dimensions.

A state has a row for each stage, from the top down. Its columns are the gases that leave the
stage in mol/s, its wood, char and water in mol/m³, the solids that leave it in m³/s, and its
temperature in K. The two kinds of flow are quasi-static.
"""

from __future__ import annotations

import math

import numpy as np

from gasctl_tools.plants import thermo
from gasctl_tools.plants.downdraft.chemistry import (
    DRY_WOOD,
    GASES,
    HEAT_CAPACITY,
    YIELDS,
    Array,
    Kinetics,
    enthalpies,
)
from gasctl_tools.plants.interface import Values
from gasctl_tools.plants.thermo import ATMOSPHERE_KPA, MOL_PER_NM3

GAS, SOLIDS = slice(0, 8), slice(8, 11)
WOOD, CHAR, WATER, SINKING, TEMP = range(8, 13)
WIDTH = 13
DYNAMIC = np.isin(np.arange(WIDTH), (WOOD, CHAR, WATER, TEMP))
AIR = np.array([{"O2": 0.21, "N2": 0.79}.get(gas, 0.0) for gas in GASES])
AIR_FEEDS = ("air", "hot_air")
TRICKLE = 1e-6  # mol/s; with it, a gas that stands still has a concentration
IGNITED_SHARE = 0.05  # of the bed, from the top
USUAL_WATER = 0.15  # mol per mol of carbon, in the wood whose bulk density is given


def wet_mass(water: float) -> float:
    """Return the kg of one mol of wood with so many mol of water."""
    return thermo.molar_mass(DRY_WOOD) + water * thermo.MOLAR_MASS["H2O"]


class Bed:
    """The bed with its parameters and feeds held."""

    def __init__(self, parameters: Values, drives: Values, stages: int) -> None:
        p = self.parameters = parameters
        self.kinetics = Kinetics(p)
        self.stages = stages
        height, area = p["length_m"] / stages, math.pi / 4 * p["diameter_m"] ** 2
        self.volume = height * area
        self.reach = area / height / 1000  # turns W/(m K) into kW/K
        self.wall = p["wall_w_per_m2_k"] * math.pi * p["diameter_m"] * height / 1000
        heated = np.minimum(np.arange(stages + 1) / stages / IGNITED_SHARE, 1.0)
        self.heating = p["igniter_kw"] * np.diff(heated)

        self.feed = np.zeros(WIDTH)  # like a stage above the first
        cold, hot = (max(drives.get(name, 0.0), 0.0) * MOL_PER_NM3 / 3600 for name in AIR_FEEDS)
        self.feed[GAS] = AIR * (cold + hot)
        self.feed[WOOD] = p["wood_kg_per_m3"] / wet_mass(USUAL_WATER)
        self.feed[WATER] = p["wood_water"] * self.feed[WOOD]
        fed = max(drives["biomass"], 0.0) / 3600 / wet_mass(p["wood_water"])
        self.feed[SINKING] = fed / self.feed[WOOD]
        self.feed[TEMP] = p["ambient_c"] + thermo.ZERO_CELSIUS
        before, after = enthalpies(np.array([p["ambient_c"], p["hot_air_c"]]) + thermo.ZERO_CELSIUS)
        self.heating[0] += hot * AIR @ (after - before)[GAS]
        # A particle keeps its size in drying and pyrolysis, and shrinks as its char goes (1b).
        char = YIELDS[:, CHAR]
        self.shrinkage = np.maximum(-char, 0.0) / (char.max() * self.feed[WOOD])

    def filled(self) -> Array:
        """Return a bed full of what it is fed."""
        return np.tile(self.feed, (self.stages, 1))

    def sizes(self, state: Array) -> Array:
        """Return what counts as a large change of each value."""
        sizes = np.tile([*np.ones(8), *[self.feed[WOOD]] * 3, 2e-5, 1e3], (len(state), 1))
        sizes[:, GAS] = state[:, GAS].sum(axis=1, keepdims=True) + TRICKLE
        return sizes

    def balances(self, state: Array) -> Array:
        """Return the rate of each dynamic value, and for each flow what its balance lacks.

        Leading axes are several states at once.
        """
        p = self.parameters
        whole = np.empty((*state.shape[:-2], self.stages + 1, WIDTH))
        whole[..., 0, :], whole[..., 1:, :] = self.feed, state
        above, temp = whole[..., :-1, :], state[..., TEMP]

        concentrations = state[..., :SINKING].copy()
        total = state[..., GAS].sum(axis=-1) + TRICKLE
        concentrations[..., GAS] *= (ATMOSPHERE_KPA / (thermo.GAS_CONSTANT * temp * total))[
            ..., None
        ]
        rates = self.volume * self.kinetics.rates(concentrations, temp)
        made = rates @ YIELDS
        flows = whole[..., :SINKING].copy()
        flows[..., SOLIDS] *= whole[..., SINKING, None]
        entering = flows[..., :-1, :]

        result = np.empty_like(state)
        result[..., :SINKING] = entering + made - flows[..., 1:, :]
        result[..., SOLIDS] /= self.volume
        # Where more burns than comes down, the bed does not rise: it is left hollow.
        sinking = np.maximum(above[..., SINKING] - rates @ self.shrinkage, 0.0)
        result[..., SINKING] = sinking - state[..., SINKING]

        carried = enthalpies(whole[..., TEMP])
        own = carried[..., 1:, :]
        heat = (entering * (carried[..., :-1, :] - own) - made * own).sum(axis=-1)
        heat += self.heating - self.wall * (temp - self.feed[TEMP])
        between = (temp[..., :-1] + temp[..., 1:]) / 2000
        conductivity = p["conductivity_w_per_m_k"] + p["radiation_w_per_m_k"] * between**3
        downwards = self.reach * conductivity * (temp[..., :-1] - temp[..., 1:])
        heat[..., :-1] -= downwards
        heat[..., 1:] += downwards
        capacity = p["inert_kj_per_m3_k"] + state[..., SOLIDS] @ HEAT_CAPACITY[1:]
        result[..., TEMP] = heat / (self.volume * capacity)
        return result
