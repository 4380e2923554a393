"""Mass and energy balances of the two reactors (Stanger and others 2024, section 3).

Flows are per hour, so enthalpy flows are in kJ/h; heat flows are in kW. Solids leave without
sensible heat. Fuel that does not react leaves too, as it came: neither bed stores any.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from gasctl_tools.plants import thermo
from gasctl_tools.plants.dfb.losses import REFERENCES, loss
from gasctl_tools.plants.interface import PlantError
from gasctl_tools.plants.thermo import MOLAR_MASS, REFERENCE_TEMP, ZERO_CELSIUS

# Assumed, in °C: no fuel reacts in a bed below the first, and all of it above the second.
COLD, ALIGHT = 400.0, 600.0


class State(NamedTuple):
    """In kg/h, °C and vol % of the dry flue gas."""

    product_gas: float
    flue_gas: float
    gasifier_temp: float
    gasifier_wall_temp: float
    combustor_temp: float
    combustor_wall_temp: float
    oxygen: float


TEMPERATURES = slice(2, 6)  # of a state


class Feed(NamedTuple):
    """What the reactors are given, in kg/h, Nm³/h, mbar and °C."""

    biomass: float
    oil: float
    steam: float
    total_air: float
    circulation: float
    internal_seal_steam: float
    upper_seal_steam: float
    lower_seal_steam: float
    steam_temp: float
    air_temp: float


@dataclass(frozen=True)
class Conversion:
    """What leaves a reactor, and the heat in kW that its streams leave behind."""

    gas: dict[str, float]
    unconverted: dict[str, float]  # atoms in mol/h of soot, and of fuel without heat or oxygen
    heat: float
    char: float = 0.0  # in kg/h, which the bed takes to the combustor


def reacting_share(temp_c: float) -> float:
    """Return the share of its fuel that a bed converts: a smooth step from COLD to ALIGHT."""
    x = min(max((temp_c - COLD) / (ALIGHT - COLD), 0.0), 1.0)
    return x * x * (3 - 2 * x)


class Reactors:
    """The gasifier and the combustor, for one set of parameters."""

    def __init__(self, parameters: Mapping[str, float]) -> None:
        self.parameters = p = parameters
        organic = 1 - p["fuel_ash"]
        self.organic_share = (1 - p["fuel_water"]) * organic
        self.wood = thermo.fuel(
            p["fuel_carbon"] / organic, p["fuel_hydrogen"] / organic, p["fuel_oxygen"] / organic
        )
        self.char = thermo.fuel(p["char_carbon"], p["char_hydrogen"], p["char_oxygen"])
        self.oil = thermo.fuel(p["oil_carbon"], p["oil_hydrogen"], 0.0, p["oil_heating_kj_per_kg"])
        moles = p["air_kg_per_nm3"] / thermo.gas_mass(thermo.DRY_AIR)
        self.air = {species: share * moles for species, share in thermo.DRY_AIR.items()}

    def gasifier_steam(self, feed: Feed) -> float:
        """Return all steam that enters the gasifier; equation (2)."""
        seals = feed.upper_seal_steam + feed.lower_seal_steam
        return feed.steam + feed.internal_seal_steam + self.parameters["seal_split"] * seals

    def steam_to_fuel(self, feed: Feed) -> float:
        """Return steam and fuel water per dry, ash-free fuel; 0 without fuel."""
        water = self.gasifier_steam(feed) + feed.biomass * self.parameters["fuel_water"]
        return water / (feed.biomass * self.organic_share) if feed.biomass > 0 else 0.0

    def gasify(self, feed: Feed, temp_c: float, char_fraction: float | None = None) -> Conversion:
        """Turn fuel and steam, less the char, into a gas at water-gas-shift equilibrium.

        The char is the fraction that the parameters give, unless another is given here.
        """
        p = self.parameters
        reacting = feed.biomass * reacting_share(temp_c)
        wood = reacting * self.organic_share
        char = wood * (p["char_fraction"] if char_fraction is None else char_fraction)
        steam = self.gasifier_steam(feed) / MOLAR_MASS["H2O"]
        moisture = reacting * p["fuel_water"] / MOLAR_MASS["H2O"]
        atoms = {e: wood * n - char * self.char.atoms[e] for e, n in self.wood.atoms.items()}
        methane, ethylene = wood * p["methane_mol_per_kg"], wood * p["ethylene_mol_per_kg"]
        carbon = atoms["C"] - methane - 2 * ethylene
        hydrogen = atoms["H"] + 2 * (steam + moisture) - 4 * (methane + ethylene)
        oxygen = atoms["O"] + steam + moisture
        if min(carbon, hydrogen, 2 * carbon + hydrogen / 2 - oxygen) < -1e-9 * oxygen:
            raise PlantError("the fuel has too little carbon or hydrogen for its char and gas")
        soot = max(carbon - oxygen, 0.0)
        temp = temp_c + ZERO_CELSIUS
        gas = thermo.shift_equilibrium(carbon - soot, hydrogen, oxygen, temp)
        gas.update(CH4=methane, C2H4=ethylene, N2=atoms["N"] / 2)
        entering = (
            wood * self.wood.enthalpy
            + moisture * thermo.LIQUID_WATER_ENTHALPY
            + steam * thermo.enthalpy("H2O", feed.steam_temp + ZERO_CELSIUS)
        )
        leaving = char * self.char.enthalpy + thermo.gas_enthalpy(gas, temp)
        raw = feed.biomass - reacting
        left = {e: raw * self.organic_share * n for e, n in self.wood.atoms.items()}
        water = raw * p["fuel_water"] / MOLAR_MASS["H2O"]
        left |= {"C": left["C"] + soot, "H": left["H"] + 2 * water, "O": left["O"] + water}
        return Conversion(gas, left, (entering - leaving) / 3600, char)

    def burn(
        self,
        feed: Feed,
        temp_c: float,
        char: float | None = None,
        fuel_gas: Mapping[str, float] | None = None,
    ) -> Conversion:
        """Burn char, oil and a cold gas in mol/h, as far as the air and the bed's heat allow.

        The char is that of a hot gasifier, unless its flow is given here.
        """
        p, fuel_gas = self.parameters, fuel_gas or {}
        if char is None:
            char = feed.biomass * self.organic_share * p["char_fraction"]
        of_gas = thermo.gas_atoms(fuel_gas)
        atoms = {
            e: char * n + feed.oil * self.oil.atoms[e] + of_gas[e]
            for e, n in self.char.atoms.items()
        }
        volume = feed.total_air + p["burner_air_nm3_per_h"]
        air = {species: volume * moles for species, moles in self.air.items()}
        seals = feed.upper_seal_steam + feed.lower_seal_steam
        steam = (1 - p["seal_split"]) * seals / MOLAR_MASS["H2O"]
        demand = atoms["C"] + atoms["H"] / 4 - atoms["O"] / 2
        burnt = min(air["O2"] / demand if demand > air["O2"] else 1.0, reacting_share(temp_c))
        gas = {
            "CO2": burnt * atoms["C"],
            "H2O": burnt * atoms["H"] / 2 + steam,
            "O2": max(air["O2"] - reacting_share(temp_c) * demand, 0.0),
            "N2": air["N2"] + burnt * atoms["N"] / 2,
            "Ar": air["Ar"],
        }
        fuels = char * self.char.enthalpy + feed.oil * self.oil.enthalpy
        entering = (
            burnt * (fuels + thermo.gas_enthalpy(fuel_gas, REFERENCE_TEMP))
            + thermo.gas_enthalpy(air, feed.air_temp + ZERO_CELSIUS)
            + steam * thermo.enthalpy("H2O", feed.steam_temp + ZERO_CELSIUS)
        )
        heat = (entering - thermo.gas_enthalpy(gas, temp_c + ZERO_CELSIUS)) / 3600
        return Conversion(gas, {e: (1 - burnt) * n for e, n in atoms.items()}, heat)

    def warming(
        self, temps: Sequence[float], circulation: float, gasifier_kw: float, combustor_kw: float
    ) -> list[float]:
        """Return the rates of the four temperatures of a State, with the heat of the streams."""
        p = self.parameters
        gasifier, gasifier_wall, combustor, combustor_wall = temps
        bed = (p["bed_kw_per_k"] + p["bed_kw_per_k_mbar"] * circulation) * (combustor - gasifier)
        rates = []
        for name, heat, temp, wall_temp in (
            ("gasifier", gasifier_kw + bed, gasifier, gasifier_wall),
            ("combustor", combustor_kw - bed, combustor, combustor_wall),
        ):
            to_wall = p[f"{name}_wall_kw_per_k"] * (temp - wall_temp)
            rates.append((heat - to_wall) / p[f"{name}_kj_per_k"])
            rates.append((to_wall - loss(p, name, temp, wall_temp)) / p[f"{name}_wall_kj_per_k"])
        return rates

    def rates(self, values: Sequence[float], feed: Feed) -> list[float]:
        """Return the change of the state per second; equations (1) to (15)."""
        p = self.parameters
        x = State(*values)
        gasifier = self.gasify(feed, x.gasifier_temp)
        combustor = self.burn(feed, x.combustor_temp, gasifier.char)
        warmer = max(x.gasifier_temp, ALIGHT) - REFERENCES["gasifier"]
        factor = p["product_gas_factor"] + p["product_gas_factor_per_k"] * warmer
        if factor <= 0:
            raise PlantError("product_gas_factor_per_k makes the product gas negative at this heat")
        return [
            (factor * thermo.gas_mass(gasifier.gas) - x.product_gas) / p["product_gas_lag_s"],
            (thermo.gas_mass(combustor.gas) - x.flue_gas) / p["flue_gas_lag_s"],
            *self.warming(values[TEMPERATURES], feed.circulation, gasifier.heat, combustor.heat),
            (thermo.dry_percent(combustor.gas, "O2") - x.oxygen) / p["oxygen_lag_s"],
        ]
