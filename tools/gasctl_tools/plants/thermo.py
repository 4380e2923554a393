"""Ideal-gas thermochemistry and solid fuels, for all plants.

Amounts are in mol, masses in kg, energies in kJ and temperatures in K. Enthalpies include
the enthalpy of formation, so a balance over them needs no heats of reaction.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np

from gasctl_tools.arrays import Matrix, doubles

GAS_CONSTANT = 8.31446261815324e-3
ZERO_CELSIUS = 273.15
REFERENCE_TEMP = 298.15
ATMOSPHERE_KPA = 101.325
MOL_PER_NM3 = ATMOSPHERE_KPA / (GAS_CONSTANT * ZERO_CELSIUS)
LIQUID_WATER_ENTHALPY = -285.83  # of formation, at the reference temperature

ATOMIC_MASS = {"C": 12.011e-3, "H": 1.008e-3, "O": 15.999e-3, "N": 14.007e-3, "Ar": 39.95e-3}
ATOMS = {
    "H2": {"H": 2},
    "O2": {"O": 2},
    "N2": {"N": 2},
    "Ar": {"Ar": 1},
    "H2O": {"H": 2, "O": 1},
    "CO": {"C": 1, "O": 1},
    "CO2": {"C": 1, "O": 2},
    "CH4": {"C": 1, "H": 4},
    "C2H4": {"C": 2, "H": 4},
    "NO": {"N": 1, "O": 1},
    "NH3": {"N": 1, "H": 3},
}


def molar_mass(atoms: Mapping[str, float]) -> float:
    return sum(count * ATOMIC_MASS[element] for element, count in atoms.items())


MOLAR_MASS = {species: molar_mass(atoms) for species, atoms in ATOMS.items()}
DRY_AIR = {"N2": 0.7807, "O2": 0.21, "Ar": 0.0093}  # by volume, rounded

# The seven NASA coefficients of GRI-Mech 3.0, below and above 1000 K.
# fmt: off
_NASA = {
    "H2": (
        (2.34433112, 0.00798052075, -1.9478151e-05, 2.01572094e-08, -7.37611761e-12,
         -917.935173, 0.683010238),
        (3.3372792, -4.94024731e-05, 4.99456778e-07, -1.79566394e-10, 2.00255376e-14,
         -950.158922, -3.20502331),
    ),
    "O2": (
        (3.78245636, -0.00299673416, 9.84730201e-06, -9.68129509e-09, 3.24372837e-12,
         -1063.94356, 3.65767573),
        (3.28253784, 0.00148308754, -7.57966669e-07, 2.09470555e-10, -2.16717794e-14,
         -1088.45772, 5.45323129),
    ),
    "N2": (
        (3.298677, 0.0014082404, -3.963222e-06, 5.641515e-09, -2.444854e-12,
         -1020.8999, 3.950372),
        (2.92664, 0.0014879768, -5.68476e-07, 1.0097038e-10, -6.753351e-15,
         -922.7977, 5.980528),
    ),
    "H2O": (
        (4.19864056, -0.0020364341, 6.52040211e-06, -5.48797062e-09, 1.77197817e-12,
         -30293.7267, -0.849032208),
        (3.03399249, 0.00217691804, -1.64072518e-07, -9.7041987e-11, 1.68200992e-14,
         -30004.2971, 4.9667701),
    ),
    "CO": (
        (3.57953347, -0.00061035368, 1.01681433e-06, 9.07005884e-10, -9.04424499e-13,
         -14344.086, 3.50840928),
        (2.71518561, 0.00206252743, -9.98825771e-07, 2.30053008e-10, -2.03647716e-14,
         -14151.8724, 7.81868772),
    ),
    "CO2": (
        (2.35677352, 0.00898459677, -7.12356269e-06, 2.45919022e-09, -1.43699548e-13,
         -48371.9697, 9.90105222),
        (3.85746029, 0.00441437026, -2.21481404e-06, 5.23490188e-10, -4.72084164e-14,
         -48759.166, 2.27163806),
    ),
    "CH4": (
        (5.14987613, -0.0136709788, 4.91800599e-05, -4.84743026e-08, 1.66693956e-11,
         -10246.6476, -4.64130376),
        (0.074851495, 0.0133909467, -5.73285809e-06, 1.22292535e-09, -1.0181523e-13,
         -9468.34459, 18.437318),
    ),
    "C2H4": (
        (3.95920148, -0.00757052247, 5.70990292e-05, -6.91588753e-08, 2.69884373e-11,
         5089.77593, 4.09733096),
        (2.03611116, 0.0146454151, -6.71077915e-06, 1.47222923e-09, -1.25706061e-13,
         4939.88614, 10.3053693),
    ),
    "NO": (
        (4.2184763, -0.004638976, 1.1041022e-05, -9.3361354e-09, 2.803577e-12,
         9844.623, 2.2808464),
        (3.2606056, 0.0011911043, -4.2917048e-07, 6.9457669e-11, -4.0336099e-15,
         9920.9746, 6.3693027),
    ),
    "NH3": (
        (4.2860274, -0.004660523, 2.1718513e-05, -2.2808887e-08, 8.2638046e-12,
         -6741.7285, -0.62537277),
        (2.6344521, 0.005666256, -1.7278676e-06, 2.3867161e-10, -1.2578786e-14,
         -6544.6958, 6.5662928),
    ),
    "Ar": ((2.5, 0.0, 0.0, 0.0, 0.0, -745.375, 4.366),) * 2,
}
# fmt: on


def enthalpy(species: str, temp: float) -> float:
    """Return the molar enthalpy of a gas."""
    a1, a2, a3, a4, a5, a6, _ = _NASA[species][0 if temp < 1000.0 else 1]
    powers = a1 + temp * (a2 / 2 + temp * (a3 / 3 + temp * (a4 / 4 + temp * a5 / 5)))
    return GAS_CONSTANT * (temp * powers + a6)


def entropy(species: str, temp: float) -> float:
    """Return the molar entropy of a gas at standard pressure."""
    a1, a2, a3, a4, a5, _, a7 = _NASA[species][0 if temp < 1000.0 else 1]
    powers = temp * (a2 + temp * (a3 / 2 + temp * (a4 / 3 + temp * a5 / 4)))
    return GAS_CONSTANT * (a1 * math.log(temp) + powers + a7)


def gas_enthalpy(gas: Mapping[str, float], temp: float) -> float:
    """Return the enthalpy of a mixture."""
    return sum(amount * enthalpy(species, temp) for species, amount in gas.items())


@cache
def _polynomials(species: tuple[str, ...]) -> Matrix:
    """Return a row for each: its enthalpy's six coefficients below 1000 K, and the six above."""
    ranges = np.array([_NASA[name] for name in species])[:, :, :6]
    return doubles(GAS_CONSTANT * ranges / [1, 2, 3, 4, 5, 1]).reshape(-1, 12)


class Mixture:
    """Fixed amounts of gases. Their enthalpy is one polynomial, and so quick to evaluate often."""

    def __init__(self, gas: Mapping[str, float]) -> None:
        both: list[float] = np.dot([*gas.values()], _polynomials(tuple(gas))).tolist()
        self._cool, self._hot = both[:6], both[6:]

    def enthalpy(self, temp: float) -> float:
        b1, b2, b3, b4, b5, b0 = self._cool if temp < 1000.0 else self._hot
        return b0 + temp * (b1 + temp * (b2 + temp * (b3 + temp * (b4 + temp * b5))))


_SHIFTED = {"CO2": 1.0, "H2": 1.0, "CO": -1.0, "H2O": -1.0}
SHIFT = Mixture(_SHIFTED)  # one mol of CO + H2O = CO2 + H2
# The coefficients of its ln K, below and above 1000 K.
_LOG_K: list[list[float]] = (
    np.tensordot([*_SHIFTED.values()], [_NASA[name] for name in _SHIFTED], 1)
    / [1, 2, 6, 12, 20, 1, 1]
).tolist()


def gas_mass(gas: Mapping[str, float]) -> float:
    """Return the mass of a mixture."""
    return sum([amount * MOLAR_MASS[species] for species, amount in gas.items()])


def gas_atoms(gas: Mapping[str, float]) -> dict[str, float]:
    """Return the amount of each element in a mixture."""
    atoms = dict.fromkeys(ATOMIC_MASS, 0.0)
    for species, amount in gas.items():
        for element, count in ATOMS[species].items():
            atoms[element] += count * amount
    return atoms


def heat_of_combustion(atoms: Mapping[str, float], cold_enthalpy: float) -> float:
    """Return the lower heating value of matter that has this enthalpy at 25 °C."""
    burnt = {"CO2": atoms["C"], "H2O": atoms["H"] / 2}
    return cold_enthalpy - gas_enthalpy(burnt, REFERENCE_TEMP)


def dry_percent(gas: Mapping[str, float], species: str) -> float:
    """Return a species' share of the dry gas by volume; 0 if there is no dry gas."""
    dry = sum([amount for name, amount in gas.items() if name != "H2O"])
    return 100 * gas[species] / dry if dry > 0 else 0.0


def shift_constant(temp: float) -> float:
    """Return the equilibrium constant of CO + H2O = CO2 + H2, exp(-dG / RT)."""
    c1, c2, c3, c4, c5, c6, c7 = _LOG_K[0 if temp < 1000.0 else 1]
    powers = temp * (c2 + temp * (c3 + temp * (c4 + temp * c5)))
    return math.exp(c1 * (math.log(temp) - 1) + powers - c6 / temp + c7)


def shift_extent(carbon: float, spare: float, pairs: float, temp: float) -> float:
    """Return the CO2 at equilibrium.

    With x mol of it, c of carbon, w of `spare` oxygen beyond CO, and h `pairs` of hydrogen atoms:
    K (c - x)(w - x) = x (h - w + x). There must be no more oxygen than full combustion takes.
    """
    k = shift_constant(temp)
    linear = k * (carbon + spare) + pairs - spare
    constant = k * carbon * spare
    # This form of the root stays exact where K passes through 1, near 820 °C.
    square = linear * linear - 4 * (k - 1) * constant
    root = linear + (math.sqrt(square) if square > 0 else 0.0)
    return 2 * constant / root if root > 0 else 0.0


def shifted(carbon: float, spare: float, pairs: float, dioxide: float) -> dict[str, float]:
    """Return the gas of those amounts with so much CO2."""
    return {
        "CO": carbon - dioxide,
        "CO2": dioxide,
        "H2O": spare - dioxide,
        "H2": pairs - spare + dioxide,
    }


@dataclass(frozen=True)
class Fuel:
    """One kilogram of a dry, ash-free fuel: its atoms in mol, and its enthalpy."""

    atoms: Mapping[str, float]
    enthalpy: float


def boie_heating_value(fractions: Mapping[str, float]) -> float:
    """Return the lower heating value in kJ/kg by Boie's formula, from mass fractions."""
    return 34835 * fractions["C"] + 93870 * fractions["H"] - 10800 * fractions["O"]


def fuel(carbon: float, hydrogen: float, oxygen: float, heating_value: float | None = None) -> Fuel:
    """Return the fuel with these mass fractions. The rest of its mass is taken as nitrogen."""
    fractions = {"C": carbon, "H": hydrogen, "O": oxygen, "N": 1 - carbon - hydrogen - oxygen}
    atoms = {element: share / ATOMIC_MASS[element] for element, share in fractions.items()}
    burnt = gas_enthalpy({"CO2": atoms["C"], "H2O": atoms["H"] / 2}, REFERENCE_TEMP)
    return Fuel(atoms, burnt + (heating_value or boie_heating_value(fractions)))
