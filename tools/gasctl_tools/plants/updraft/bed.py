"""A bed of wood and char in slices, and the gas that rises through it (Paes 2005, section 4).

    combustion   C + O2  -> CO2              rate = k(T) char y_O2
    reduction    C + CO2 -> 2 CO             rate = k(T) char y_CO2
    pyrolysis    wood    -> C + volatiles    rate = k(T) wood

Each slice is well mixed, T is that of its solid, and `kinetics` gives k. A slice keeps its solid
and sinks with it: pyrolysis keeps its height, and the loss of char takes that towards zero. The gas
passes in seconds, so it is taken to be at rest with the solid. Rates are per m³ of bed, which
leaves a slice of no height well defined. Units are those of `thermo`, with m and s.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dtbtrs

from gasctl_tools.plants import thermo
from gasctl_tools.plants.interface import PlantError, Values
from gasctl_tools.plants.updraft.kinetics import Array, rate_constant

SLICES = 80  # twice the paper's, as the front of pyrolysis is steep
CARBON = thermo.ATOMIC_MASS["C"]
GASES = ("N2", "Ar", "O2", "CO2", "CO")  # and the volatiles, as one more
O2, CO2, CO, VOLATILES = 2, 3, 4, 5
AIR = np.array([thermo.DRY_AIR.get(name, 0.0) for name in (*GASES, "volatiles")])
AIR /= thermo.gas_mass(thermo.DRY_AIR)  # mol per kg
VALID_K = (200, 3500)  # of the NASA polynomials
OUTSIDE = f"a temperature left {VALID_K[0]} to {VALID_K[1]} K, where the plant's equations hold"
MOST_AIR_KG_PER_M2_S = 0.3  # by Ergun's equation, 0.37 lifts hot blocks of char of 10 mm
NEWTON_STEPS = 20
NEWTON_DONE_K = 0.05  # the error after such a step is below a microkelvin
TRACE = 1e-30  # keeps 0 / 0 away where there is neither gas nor solid

_KELVINS = np.arange(VALID_K[0], VALID_K[1] + 2)
_ENTHALPIES = np.array([[thermo.enthalpy(name, float(t)) for name in GASES] for t in _KELVINS])


class Solids(NamedTuple):
    """The slices, from the grate up."""

    height: Array
    wood: Array  # its share of the volume; the rest is char
    temp: Array


@dataclass(frozen=True)
class Gas:
    """What leaves each slice, and what happens in it."""

    flows: Array  # mol/s, a column for each gas
    temp: Array
    combustion: Array  # mol of char per m³ and s
    reduction: Array
    pyrolysis: Array  # m³ of wood per m³ and s
    heating: Array  # of the solid, kW/m³


def load(p: Values) -> Solids:
    """Return a fresh batch: wood on a layer of char, which is lit near the grate."""
    height = p["load_m"] / SLICES
    tops = height * np.arange(1, SLICES + 1)
    wood = np.clip((tops - p["load_char_m"]) / height, 0.0, 1.0)
    lit = np.exp(-(((tops - height / 2 - p["ignition_at_m"]) / p["ignition_width_m"]) ** 2))
    temp = thermo.REFERENCE_TEMP + (p["ignition_k"] - thermo.REFERENCE_TEMP) * lit
    return Solids(np.full(SLICES, height), wood, temp)


def _species(air: Array, burning: Array, reducing: Array, volatiles: Array) -> Array:
    """Return the flows out of each slice: equation (4.4) at rest.

    `burning` and `reducing` are each slice's rates at a mole fraction of 1. The fractions leave
    out the moles that a slice's own reduction adds.
    """
    nitrogen, argon, oxygen, dioxide, monoxide, tars = air.tolist()
    rows = []
    for burn, reduce, made in zip(
        burning.tolist(), reducing.tolist(), volatiles.tolist(), strict=True
    ):
        tars += made
        total = nitrogen + argon + oxygen + dioxide + monoxide + tars + TRACE
        oxygen_share = oxygen / (total + burn)
        dioxide_share = (dioxide + burn * oxygen_share) / (total + reduce)
        oxygen, dioxide = total * oxygen_share, total * dioxide_share
        monoxide += 2 * reduce * dioxide_share
        rows.append((nitrogen, argon, oxygen, dioxide, monoxide, tars, total))
    return np.array(rows)


class Bed:
    """The equations for one set of parameters."""

    def __init__(self, parameters: Values) -> None:
        self.p = p = parameters
        volatile_mass = p["volatiles_g_per_mol"] / 1000
        self.molar_masses = np.array([*(thermo.MOLAR_MASS[name] for name in GASES), volatile_mass])
        self.volatiles_per_m3 = (p["wood_kg_per_m3"] - p["char_kg_per_m3"]) / volatile_mass
        # Wood and char count as 0 at 25 °C, so the volatiles carry the heat of pyrolysis.
        warmth = p["volatiles_kj_per_kg_k"] * (_KELVINS - thermo.REFERENCE_TEMP)
        volatiles = volatile_mass * (p["pyrolysis_kj_per_kg"] + warmth)
        self._enthalpies = np.column_stack([_ENTHALPIES, volatiles])
        self._slopes = np.diff(self._enthalpies, axis=0)
        self.wood_capacity = p["wood_kg_per_m3"] * p["wood_kj_per_kg_k"]
        self.char_capacity = p["char_kg_per_m3"] * p["char_kj_per_kg_k"]
        self.exchange = p["exchange_w_per_m3_k"] / 1000
        self.wall = p["wall_w_per_m2_k"] / 1000 * np.sqrt(4 * np.pi / p["area_m2"])  # it is round

    def _enthalpy(self, temp: Array) -> tuple[Array, Array]:
        """Return each gas's molar enthalpy and heat capacity, in a row for each temperature."""
        if not VALID_K[0] <= temp.min() <= temp.max() <= VALID_K[1]:
            raise PlantError(OUTSIDE)
        whole = temp.astype(int)
        slopes = self._slopes[whole - VALID_K[0]]
        return self._enthalpies[whole - VALID_K[0]] + slopes * (temp - whole)[:, None], slopes

    def _gas_temp(self, flows: Array, given: Array, taken: Array, exchange: Array) -> Array:
        """Solve the gas's heat balances, equation (4.8) at rest, by Newton's method.

        Slice i gets `given` and what leaves slice i - 1. At the temperature T of its gas, it
        loses the enthalpy of `flows` and of `taken`, and `exchange` T.
        """
        leaving = flows + taken
        temp: Array = np.full(len(flows), 1000.0)
        bands = np.empty((2, len(flows)))
        for _ in range(NEWTON_STEPS):
            enthalpy, capacity = self._enthalpy(temp)
            surplus = given - np.einsum("ij,ij->i", leaving, enthalpy) - exchange * temp
            surplus[1:] += np.einsum("ij,ij->i", flows, enthalpy)[:-1]
            bands[0] = np.einsum("ij,ij->i", leaving, capacity) + exchange
            bands[1] = -np.einsum("ij,ij->i", flows, capacity)
            step: Array = dtbtrs(bands, surplus, uplo="L")[0]
            temp = temp + step
            if np.abs(step).max() < NEWTON_DONE_K:
                return temp
            temp = temp.clip(*VALID_K)
        raise PlantError(OUTSIDE)

    def gas(self, solids: Solids, air_kg_per_s: float, air_temp: float) -> Gas:
        """Return the gas over these solids. This alone is the paper's static model."""
        p, temp = self.p, solids.temp
        if not air_kg_per_s <= (most := MOST_AIR_KG_PER_M2_S * p["area_m2"]):
            raise PlantError(f"the air is above {1000 * most:.3g} g/s, which would lift the bed")
        at_solid = self._enthalpy(temp)[0]
        volume = p["area_m2"] * np.maximum(solids.height, TRACE)
        wood = solids.wood.clip(0.0, 1.0)
        char = (1 - wood) * (p["char_kg_per_m3"] / CARBON)
        burning = char * rate_constant(p, "combustion", temp)
        reducing = char * rate_constant(p, "reduction", temp)
        pyrolysis = wood * rate_constant(p, "pyrolysis", temp)
        volatiles = pyrolysis * self.volatiles_per_m3
        air = air_kg_per_s * AIR
        found = _species(air, burning * volume, reducing * volume, volatiles * volume)
        flows, total = found[:, :-1], found[:, -1]
        combustion = burning * flows[:, O2] / total
        reduction = reducing * flows[:, CO2] / total

        # Char burns to CO on its surface, and that burns on in the gas. What the solid takes has
        # the temperature of the gas, and what it gives has its own.
        taken = np.zeros_like(flows)
        taken[:, O2], taken[:, CO2] = combustion / 2, reduction
        given = (combustion + 2 * reduction) * at_solid[:, CO] + volatiles * at_solid[:, VOLATILES]
        into_gas = volume * (given + self.exchange * temp)
        into_gas[0] += air @ self._enthalpy(np.array([air_temp]))[0][0]
        gas_temp = self._gas_temp(flows, into_gas, taken * volume[:, None], volume * self.exchange)
        heating = np.einsum("ij,ij->i", taken, self._enthalpy(gas_temp)[0]) - given
        heating += self.exchange * (gas_temp - temp) - self.wall * (temp - thermo.REFERENCE_TEMP)
        return Gas(flows, gas_temp, combustion, reduction, pyrolysis, heating)

    def rates(self, solids: Solids, gas: Gas) -> Solids:
        """Return how fast the solids change: equations (4.5) and (4.7), and the shrinking."""
        shrinking = (gas.combustion + gas.reduction) * (CARBON / self.p["char_kg_per_m3"])
        denser = self.wood_capacity - self.char_capacity
        capacity = self.char_capacity + solids.wood * denser
        # The heat that the vanishing solid held is part of what `heating` gives to the gas.
        vanishing = shrinking * self.char_capacity + gas.pyrolysis * denser
        warming = (gas.heating + vanishing * (solids.temp - thermo.REFERENCE_TEMP)) / capacity
        return Solids(-shrinking * solids.height, shrinking * solids.wood - gas.pyrolysis, warming)
