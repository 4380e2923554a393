"""Mass, elements and energy of a dual fluidized bed, counted with Cantera's data.

The plant only says what leaves its reactors. What enters, and what each stream is worth, is
worked out here from the parameters. Flows are per hour, energies in kJ.
"""

from collections import Counter
from dataclasses import dataclass

import cantera
import numpy as np

GRI = {species.name: species for species in cantera.Species.list_from_file("gri30.yaml")}
ELEMENTS = ("C", "H", "O", "N", "Ar")
KG_PER_MOL = np.array([cantera.Element(element).weight / 1000 for element in ELEMENTS])
AIR = {"N2": 0.7807, "O2": 0.21, "Ar": 0.0093}
LIQUID_WATER = -285.83  # kJ/mol at 25 °C
HEAT_STORES = ("gasifier", "gasifier_wall", "combustor", "combustor_wall")


@dataclass(frozen=True)
class Stream:
    atoms: np.ndarray  # mol of each element
    enthalpy: float

    @property
    def mass(self):
        return self.atoms @ KG_PER_MOL

    def __add__(self, other):
        return Stream(self.atoms + other.atoms, self.enthalpy + other.enthalpy)

    def __rmul__(self, factor):
        return Stream(factor * self.atoms, factor * self.enthalpy)


def gas(amounts, celsius):
    atoms, enthalpy = Counter(), 0.0
    for name, amount in amounts.items():
        species = GRI[name.upper()]
        atoms.update({element: amount * n for element, n in species.composition.items()})
        enthalpy += amount * species.thermo.h(celsius + 273.15) * 1e-6
    return Stream(np.array([atoms[element] for element in ELEMENTS]), enthalpy)


def kilogram(amounts, celsius):
    stream = gas(amounts, celsius)
    return 1 / float(stream.mass) * stream


def fuel(carbon, hydrogen, oxygen, heating_value=None):
    """Return a kilogram. Without a heating value, it has that of Boie's formula."""
    atoms = np.array([carbon, hydrogen, oxygen, 1 - carbon - hydrogen - oxygen, 0]) / KG_PER_MOL
    heating_value = heating_value or 34835 * carbon + 93870 * hydrogen - 10800 * oxygen
    return Stream(atoms, gas({"CO2": atoms[0], "H2O": atoms[1] / 2}, 25).enthalpy + heating_value)


def heating_value(stream):
    """Return the heat of burning a stream to gases at 25 °C."""
    carbon, hydrogen = stream.atoms[:2]
    return stream.enthalpy - gas({"CO2": carbon, "H2O": hydrogen / 2}, 25).enthalpy


def lost_kw(temps):
    """Return the losses of the usual plant, through the points that the manual gives."""
    gasifier = (25, 600, 1782.97), (0, 9.4985 - 0.015 * 182.97, 9.4985 + 15)
    combustor = (25, 932.44 - 0.75 * 9.4985 / 0.04, 1932.44), (0, 9.4985 / 4, 9.4985 + 40)
    return np.interp(temps.gasifier_temp, *gasifier) + np.interp(temps.combustor_temp, *combustor)


def atoms_of(conversion):
    return np.array([conversion.unconverted.get(element, 0.0) for element in ELEMENTS])


class Ledger:
    """What enters and leaves each reactor. Ash passes through, and is left out.

    `fuel_gas` is the cold gas that the combustor is given, in mol/h.
    """

    def __init__(self, p, feed, state, gasified, burnt, fuel_gas=None):
        organic = 1 - p["fuel_ash"]
        self.wood_kg = feed.biomass * (1 - p["fuel_water"]) * organic
        shares = (p[f"fuel_{element}"] / organic for element in ("carbon", "hydrogen", "oxygen"))
        char = gasified.char * fuel(p["char_carbon"], p["char_hydrogen"], p["char_oxygen"])
        fuels = char + gas(fuel_gas or {}, 25)
        if feed.oil:
            oil = fuel(p["oil_carbon"], p["oil_hydrogen"], 0, p["oil_heating_kj_per_kg"])
            fuels += feed.oil * oil
        steam = kilogram({"H2O": 1}, feed.steam_temp)
        water = Stream(steam.atoms, steam.atoms[2] * LIQUID_WATER)
        seals = feed.upper_seal_steam + feed.lower_seal_steam
        air_kg = (feed.total_air + p["burner_air_nm3_per_h"]) * p["air_kg_per_nm3"]
        self.biomass = self.wood_kg * fuel(*shares) + feed.biomass * p["fuel_water"] * water
        self.into_gasifier = (
            self.biomass + (feed.steam + feed.internal_seal_steam + p["seal_split"] * seals) * steam
        )
        self.into_combustor = (
            fuels + air_kg * kilogram(AIR, feed.air_temp) + (1 - p["seal_split"]) * seals * steam
        )

        self.gasified, self.burnt = gasified, burnt
        self.product_gas = gas(gasified.gas, state.gasifier_temp)
        self.flue_gas = gas(burnt.gas, state.combustor_temp)
        # Solids leave without sensible heat, and fuel that does not react keeps its heating value.
        # Soot has no hydrogen, so the hydrogen that is left tells the raw biomass.
        self.raw_share = atoms_of(gasified)[1] / self.biomass.atoms[1]
        self.raw = self.raw_share * self.biomass
        self.soot = Stream((atoms_of(gasified) - self.raw.atoms) * [1, 0, 0, 0, 0], 0.0)
        self.unburnt = (atoms_of(burnt)[0] / fuels.atoms[0] if fuels.atoms[0] else 0) * fuels
        self.out_of_gasifier = self.product_gas + char + self.soot + self.raw
        self.out_of_combustor = self.flue_gas + self.unburnt

        self.gasifier_kw = (self.into_gasifier.enthalpy - self.out_of_gasifier.enthalpy) / 3600
        self.combustor_kw = (self.into_combustor.enthalpy - self.out_of_combustor.enthalpy) / 3600
        self.net_kw = self.gasifier_kw + self.combustor_kw - lost_kw(state)


def stored_heat(p, state):
    return sum(p[f"{name}_kj_per_k"] * getattr(state, f"{name}_temp") for name in HEAT_STORES)
