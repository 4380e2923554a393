"""What each reactor makes of its feed, and the heat in kW that this leaves in its bed.

Flows are per hour, so enthalpy flows are in kJ/h. Solids leave without sensible heat. Fuel that
does not react leaves too, as it came: neither bed stores any.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from gasctl_tools.plants import thermo
from gasctl_tools.plants.interface import PlantError
from gasctl_tools.plants.thermo import MOLAR_MASS, REFERENCE_TEMP, ZERO_CELSIUS

if TYPE_CHECKING:
    from gasctl_tools.plants.dfb.reactors import Feed, Reactors


class Gasification:
    """The gasifier's streams when a share of its fuel reacts. Only the temperature is left open."""

    def __init__(
        self, reactors: Reactors, feed: Feed, share: float, char_fraction: float | None = None
    ) -> None:
        self._reactors, p = reactors, reactors.parameters
        reacting = feed.biomass * share
        wood = reacting * reactors.organic_share
        self.char = char = wood * (p["char_fraction"] if char_fraction is None else char_fraction)
        steam = reactors.gasifier_steam(feed) / MOLAR_MASS["H2O"]
        moisture = reacting * p["fuel_water"] / MOLAR_MASS["H2O"]
        of_char = reactors.char.atoms
        atoms = {e: wood * n - char * of_char[e] for e, n in reactors.wood.atoms.items()}
        methane, ethylene = wood * p["methane_mol_per_kg"], wood * p["ethylene_mol_per_kg"]
        carbon = atoms["C"] - methane - 2 * ethylene
        hydrogen = atoms["H"] + 2 * (steam + moisture) - 4 * (methane + ethylene)
        oxygen = atoms["O"] + steam + moisture
        if min(carbon, hydrogen, 2 * carbon + hydrogen / 2 - oxygen) < -1e-9 * oxygen:
            raise PlantError("the fuel has too little carbon or hydrogen for its char and gas")
        self._raw, self._soot = feed.biomass - reacting, max(carbon - oxygen, 0.0)
        carbon -= self._soot
        self._amounts = carbon, oxygen - carbon, hydrogen / 2
        self._inert = {"CH4": methane, "C2H4": ethylene, "N2": atoms["N"] / 2}
        unshifted = thermo.shifted(*self._amounts, 0.0) | self._inert
        self.mass = thermo.gas_mass(unshifted)
        self._unshifted = thermo.Mixture(unshifted)
        self._supplied = (
            wood * reactors.wood.enthalpy
            + moisture * thermo.LIQUID_WATER_ENTHALPY
            + steam * thermo.enthalpy("H2O", feed.steam_temp + ZERO_CELSIUS)
            - char * reactors.char.enthalpy
        )

    def gas(self, temp_c: float) -> dict[str, float]:
        dioxide = thermo.shift_extent(*self._amounts, temp_c + ZERO_CELSIUS)
        return thermo.shifted(*self._amounts, dioxide) | self._inert

    def heat(self, temp_c: float) -> float:
        (carbon, spare, pairs), temp = self._amounts, temp_c + ZERO_CELSIUS
        shift = thermo.shift_extent(carbon, spare, pairs, temp) * thermo.SHIFT.enthalpy(temp)
        return (self._supplied - self._unshifted.enthalpy(temp) - shift) / 3600

    def unconverted(self) -> dict[str, float]:
        reactors, raw = self._reactors, self._raw
        left = {e: raw * reactors.organic_share * n for e, n in reactors.wood.atoms.items()}
        water = raw * reactors.parameters["fuel_water"] / MOLAR_MASS["H2O"]
        return left | {
            "C": left["C"] + self._soot,
            "H": left["H"] + 2 * water,
            "O": left["O"] + water,
        }


class Combustion:
    """The combustor's streams when its heat lets a share of its fuel react."""

    def __init__(
        self,
        reactors: Reactors,
        feed: Feed,
        share: float,
        char: float,
        fuel_gas: Mapping[str, float] | None = None,
    ) -> None:
        p, oil, of_oil = reactors.parameters, feed.oil, reactors.oil.atoms
        atoms = {e: char * n + oil * of_oil[e] for e, n in reactors.char.atoms.items()}
        fuels = char * reactors.char.enthalpy + oil * reactors.oil.enthalpy
        if fuel_gas:
            of_gas = thermo.gas_atoms(fuel_gas)
            atoms = {e: n + of_gas[e] for e, n in atoms.items()}
            fuels += thermo.gas_enthalpy(fuel_gas, REFERENCE_TEMP)
        volume, air = feed.total_air + p["burner_air_nm3_per_h"], reactors.air
        seals = feed.upper_seal_steam + feed.lower_seal_steam
        steam = (1 - p["seal_split"]) * seals / MOLAR_MASS["H2O"]
        oxygen, demand = volume * air["O2"], atoms["C"] + atoms["H"] / 4 - atoms["O"] / 2
        burnt = min(oxygen / demand if demand > oxygen else 1.0, share)
        self._atoms, self._burnt = atoms, burnt
        self.gas = {
            "CO2": burnt * atoms["C"],
            "H2O": burnt * atoms["H"] / 2 + steam,
            "O2": max(oxygen - share * demand, 0.0),
            "N2": volume * air["N2"] + burnt * atoms["N"] / 2,
            "Ar": volume * air["Ar"],
        }
        self._flue_gas = thermo.Mixture(self.gas)
        self._supplied = (
            burnt * fuels
            + volume * reactors.air_mixture.enthalpy(feed.air_temp + ZERO_CELSIUS)
            + steam * thermo.enthalpy("H2O", feed.steam_temp + ZERO_CELSIUS)
        )

    def heat(self, temp_c: float) -> float:
        return (self._supplied - self._flue_gas.enthalpy(temp_c + ZERO_CELSIUS)) / 3600

    def unconverted(self) -> dict[str, float]:
        return {e: (1 - self._burnt) * n for e, n in self._atoms.items()}
