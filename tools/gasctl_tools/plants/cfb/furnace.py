"""The balances of the furnace (Table 1 of the paper), for drives that stand still.

Solids and energy are balanced in each cell. Char is balanced for the whole furnace, and is spread
as the solids are. It carries no sensible heat. Temperatures are in K, and flows per second.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gasctl_tools.plants import thermo
from gasctl_tools.plants.cfb import suspension as cells
from gasctl_tools.plants.cfb.chemistry import CHAR_CLASSES, SPECIES, Chemistry
from gasctl_tools.plants.cfb.peat import Peat
from gasctl_tools.plants.cfb.suspension import CELLS
from gasctl_tools.plants.interface import Values
from gasctl_tools.plants.thermo import MOL_PER_NM3, REFERENCE_TEMP, ZERO_CELSIUS

Vector = NDArray[np.float64]

GAS_KJ_PER_MOL_K = 0.037  # only for the damping
ANALYSED = {"oxygen": ("O2", 1.0), "flue_co": ("CO", 1e4), "flue_no": ("NO", 1e4)}  # from percent
# Where each part of the state lies.
TEMPS = slice(0, CELLS)
CHAR = slice(TEMPS.stop, TEMPS.stop + len(CHAR_CLASSES))
MASSES = slice(CHAR.stop, CHAR.stop + CELLS)
ANALYSERS = slice(MASSES.stop, MASSES.stop + len(ANALYSED))
FEED = ANALYSERS.stop
STATES = FEED + 1


class Balance(NamedTuple):
    rates: Vector  # of the state
    damping: Vector  # the fast part of the Jacobian of temperatures and char, negated
    flue_gas: dict[str, float]  # at the temperature of the top cell
    lost_char: float
    surface_heat: float  # to walls and superheaters
    cyclone_temp: float
    cyclone_heat: float  # what the solids gain there, at the cost of the flue gas


class Furnace:
    def __init__(self, p: Values, drives: Values) -> None:
        self.p = p
        self.peat = peat = Peat(p)
        self.chemistry = Chemistry(p, peat)
        self.fuel, self.air = max(drives["fuel"], 0.0), max(drives["total_air"], 0.0)
        self.primary = self.air * min(max(drives["primary_share"], 0.0), 1.0)
        self.released = dict.fromkeys(SPECIES, 0.0) | peat.volatiles
        self.released["H2O"] += peat.moisture
        fuel_gas = self.fuel * sum(self.released.values()) / MOL_PER_NM3
        self.solids = cells.suspension(p, self.primary, self.air + fuel_gas)
        self.air_enthalpy = thermo.gas_enthalpy(thermo.DRY_AIR, p["air_celsius"] + ZERO_CELSIUS)
        self.blown = [0.0] * CELLS
        self.blown[0] = MOL_PER_NM3 * self.primary
        self.blown[cells.SECONDARY_CELL] = MOL_PER_NM3 * (self.air - self.primary)
        self.walls = p["wall_kw_per_m2_k"] * np.array(cells.WALLS_M2)
        self.superheaters = np.array(cells.SUPERHEATER_SHARES) * (
            p["superheater_kw_per_m2_k"] * p["superheater_m2"]
        )
        self.insulation = p["insulation_kw_per_m2_k"] * np.array(cells.INSULATED_M2)
        self.lining = p["lining_kj_per_k_m"] * np.array(cells.HEIGHTS_M)
        small, medium = p["char_small_share"], p["char_medium_share"]
        self.char_feed = [peat.char_kg * share for share in (small, medium, 1 - small - medium)]
        # A particle that has burnt down to the next diameter passes the rest of its mass on.
        self.passed = [d**3 / (above**3 - d**3) for d, above in pairwise(self.chemistry.diameters)]
        self.cyclone_slope = p["cyclone_p1_s_per_m3"] * self.air + p["cyclone_p2"]
        self.cyclone_offset = p["cyclone_p3_k_s_per_m3"] * self.air + p["cyclone_p4_k"]

    def _gas(
        self, temps: Sequence[float], shares: Sequence[float], char: Sequence[float], feed: float
    ) -> tuple[dict[str, float], list[float], list[float]]:
        """Return the flue gas, the heat left in each cell, and each char's rate of burning."""
        gas = {species: feed * amount for species, amount in self.released.items()}
        enthalpy = feed * self.peat.enthalpy
        heats, burning = [], [0.0] * len(char)
        for temp, share, volume, air in zip(
            temps, shares, cells.VOLUMES_M3, self.blown, strict=True
        ):
            if air:
                for species, fraction in thermo.DRY_AIR.items():
                    gas[species] += air * fraction
            rates = self.chemistry.react(gas, temp, volume, [share * mass for mass in char])
            burning = [total + share * rate for total, rate in zip(burning, rates, strict=True)]
            entering, enthalpy = enthalpy + air * self.air_enthalpy, thermo.gas_enthalpy(gas, temp)
            heats.append(entering - enthalpy)
        return gas, heats, burning

    def _mixing(self, growth: Sequence[float]) -> Vector:
        """Return M, so that the solids bring M T to the cells, in kg K/s.

        The reflux through each border is what the mass balance of the cells below leaves over.
        """
        mixing = np.zeros((CELLS, CELLS))
        net = self.solids.upward[-1]
        for i in range(CELLS - 1):
            net -= growth[i]
            up = max(self.solids.upward[i], net)
            mixing[i + 1, i], mixing[i, i + 1] = up, up - net
        mixing[0, -1] = self.solids.upward[-1]
        mixing.flat[:: CELLS + 1] = -mixing.sum(axis=1)
        return mixing

    def balance(self, state: Vector) -> Balance:
        p, temps, masses, feed = self.p, state[TEMPS], state[MASSES], max(float(state[FEED]), 0.0)
        char = [max(mass, 0.0) for mass in state[CHAR].tolist()]
        solids = float(masses.sum())
        gas, heats, burning = self._gas(temps.tolist(), (masses / solids).tolist(), char, feed)
        rates, damping = np.empty(STATES), np.zeros((CHAR.stop, CHAR.stop))

        circulation = self.solids.upward[-1]
        slip = p["cyclone_slip"] * circulation / solids
        leaving = [burning[0] + slip]
        leaving += [rate * (1 + rest) for rate, rest in zip(burning[1:], self.passed, strict=True)]
        for j, at in enumerate(range(CHAR.start, CHAR.stop)):
            rates[at] = feed * self.char_feed[j] - leaving[j] * char[j]
            damping[at, at] = leaving[j]
            if j:
                rates[at - 1] += self.passed[j - 1] * burning[j] * char[j]
                damping[at - 1, at] = -self.passed[j - 1] * burning[j]

        rates[MASSES] = growth = (self.solids.masses - masses) / p["solids_lag_s"]
        specific = p["solids_kj_per_kg_k"]
        mixing = specific * self._mixing(growth.tolist())
        # Water and steam have their heat from this fire, so they cannot keep the furnace warm.
        celsius = temps - ZERO_CELSIUS
        cooling = self.walls * np.maximum(celsius - p["wall_celsius"], 0.0)
        cooling += self.superheaters * np.maximum(celsius - p["superheater_celsius"], 0.0)
        lost = self.insulation * (temps - REFERENCE_TEMP)
        top_temp, most = float(temps[-1]), p["cyclone_most_k"]
        fitted = (self.cyclone_slope - 1) * top_temp + self.cyclone_offset
        fired = p["cyclone_most_share"] * feed * self.peat.heating_value / (specific * circulation)
        rise = min(max(fitted, -most), most, fired)
        cyclone_temp, cyclone_heat = top_temp + rise, specific * circulation * rise
        heats[0] += cyclone_heat - specific * feed * self.peat.ash_kg * (temps[0] - REFERENCE_TEMP)
        capacities = specific * masses + self.lining
        rates[TEMPS] = (mixing @ temps + heats - cooling - lost) / capacities
        mixing[0, -1] *= self.cyclone_slope if rise == fitted else 1.0
        carried = GAS_KJ_PER_MOL_K * sum(gas.values())
        mixing.flat[:: CELLS + 1] -= carried + self.walls + self.superheaters
        mixing.flat[CELLS :: CELLS + 1] += carried
        damping[TEMPS, TEMPS] = mixing / -capacities[:, None]

        shown = [unit * thermo.dry_percent(gas, species) for species, unit in ANALYSED.values()]
        rates[ANALYSERS] = (shown - state[ANALYSERS]) / p["analyser_lag_s"]
        rates[FEED] = (self.fuel - state[FEED]) / p["feeder_lag_s"]
        heat = float(cooling.sum())
        return Balance(rates, damping, gas, slip * char[0], heat, cyclone_temp, cyclone_heat)
