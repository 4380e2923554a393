"""Species and reactions of the downdraft gasifier, in the units of `thermo`.

The paper names the gases, and says that three reactions consume char. The other reactions, and all
formulas, yields and heat capacities, are assumed.
"""

from __future__ import annotations

from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline

from gasctl_tools.plants import thermo
from gasctl_tools.plants.interface import Values

Array = NDArray[np.float64]

GASES = ("O2", "H2", "CO", "CO2", "H2O", "CH4", "N2", "tar")
SPECIES = (*GASES, "wood", "char", "water")  # the wood is dry, and its water is liquid
DRY_WOOD = {"C": 1.0, "H": 1.44, "O": 0.66}
TAR = {"C": 6.0, "H": 10.0, "O": 4.0}
TAR_HEATING_KJ_PER_KG = 20_000.0  # with which cracking takes little heat
HEAT_CAPACITY = np.array([0.3, 0.034, 0.02, 0.0753])  # of tar and the solids, in kJ/(mol K)
USUAL_CHIP_M = 0.044
VALID_KELVIN = (200.0, 3000.0)
# In mol.
REACTIONS: dict[str, Values] = {
    "drying": {"water": -1, "H2O": 1},
    "pyrolysis": {"wood": -1, "char": 0.5, "tar": 0.04}
    | {"H2": 0.27, "CO": 0.15, "CO2": 0.08, "H2O": 0.19, "CH4": 0.03},
    "char_burning": {"char": -1, "O2": -0.75, "CO": 0.5, "CO2": 0.5},
    "boudouard": {"char": -1, "CO2": -1, "CO": 2},
    "water_gas": {"char": -1, "H2O": -1, "CO": 1, "H2": 1},
    "cracking": {"tar": -1, "CO": 4, "CH4": 2, "H2": 1},
    "tar_burning": {"tar": -1, "O2": -3.5, "CO": 6, "H2O": 5},
    "ch4_burning": {"CH4": -1, "O2": -1.5, "CO": 1, "H2O": 2},
    "h2_burning": {"H2": -1, "O2": -0.5, "H2O": 1},
    "co_burning": {"CO": -1, "O2": -0.5, "CO2": 1},
    "shift": {"CO": -1, "H2O": -1, "CO2": 1, "H2": 1},
}


def _formation(atoms: Values, heating_value: float | None = None) -> float:
    """Return the enthalpy of one mol of a fuel."""
    mass = thermo.molar_mass(atoms)
    carbon, hydrogen, oxygen = (atoms[e] * thermo.ATOMIC_MASS[e] / mass for e in "CHO")
    return mass * thermo.fuel(carbon, hydrogen, oxygen, heating_value).enthalpy


@cache
def _curves() -> CubicSpline:
    """The enthalpy of each true gas and ln K of the shift, for whole arrays of temperatures."""
    temps = np.arange(VALID_KELVIN[0], VALID_KELVIN[1] + 1, 25.0)
    rows = [
        [*(thermo.enthalpy(gas, temp) for gas in GASES[:-1]), np.log(thermo.shift_constant(temp))]
        for temp in temps
    ]
    return CubicSpline(temps, rows)


YIELDS = np.array([[own.get(name, 0.0) for name in SPECIES] for own in REACTIONS.values()])
FORMATION = np.array(
    [
        _formation(TAR, TAR_HEATING_KJ_PER_KG),
        _formation(DRY_WOOD),
        0.0,
        thermo.LIQUID_WATER_ENTHALPY,
    ]
)


def enthalpies(temp: Array) -> Array:
    """Return those of SPECIES, along a new last axis."""
    others = FORMATION + HEAT_CAPACITY * (temp[..., None] - thermo.REFERENCE_TEMP)
    return np.concatenate([_curves()(temp)[..., :-1], others], axis=-1)


class Kinetics:
    """The last axis of each array runs over SPECIES or REACTIONS."""

    def __init__(self, parameters: Values) -> None:
        self.factors, self.energies, self.limits = (
            np.array([parameters[f"{reaction}_{key}"] for reaction in REACTIONS])
            for key in ("factor", "kj_per_mol", "limit")
        )
        # Char reacts at a chip's surface, and heat and gas reach every solid through it.
        surface = USUAL_CHIP_M / parameters["chip_m"]
        of_solids = (YIELDS[:, len(GASES) :] < 0).any(axis=1)
        self.factors[YIELDS[:, SPECIES.index("char")] < 0] *= surface
        self.limits[of_solids] *= surface
        self.room = np.where(of_solids, 1.0, parameters["voidage"])

    def rates(self, concentrations: Array, temp: Array) -> Array:
        """Return them in mol per m³ of bed and second."""
        o2, h2, co, co2, h2o, ch4, _, tar, wood, char, water = np.moveaxis(concentrations, -1, 0)
        shift = co * h2o - co2 * h2 * np.exp(-_curves()(temp)[..., -1])
        of_solids = (water, wood, char * o2, char * co2, char * h2o)
        drives = (*of_solids, tar, tar * o2, ch4 * o2, h2 * o2, co * o2, shift)
        k = self.factors * np.exp(-self.energies / (thermo.GAS_CONSTANT * temp[..., None]))
        return np.asarray(self.room * k / (1 + k / self.limits) * np.stack(drives, axis=-1))
