"""Gases and fuels against Cantera's GRI-Mech 3.0 and tabulated heating values."""

import math

import cantera
import numpy as np
import pytest

from gasctl_tools.plants import thermo

SPECIES = ["H2", "O2", "N2", "Ar", "H2O", "CO", "CO2", "CH4", "C2H4", "NO", "NH3"]
SHIFTING = ["CO", "H2O", "CO2", "H2"]
# The polynomials change at 1000 K.
TEMPS = [298.15, 450.0, 700.0, 999.99, 1000.01, 1056.12, 1500.0, 3000.0]
PER_MOL = 1e-6  # from Cantera's J/kmol to kJ/mol
GRI = {species.name: species for species in cantera.Species.list_from_file("gri30.yaml")}


def mixture(*names):
    return cantera.Solution(thermo="ideal-gas", species=[GRI[name.upper()] for name in names])


@pytest.mark.parametrize("name", SPECIES)
def test_a_gas_has_the_enthalpy_and_entropy_of_gri_mech(name):
    data = GRI[name.upper()].thermo
    for temp in TEMPS:
        assert thermo.enthalpy(name, temp) == pytest.approx(PER_MOL * data.h(temp), abs=1e-9)
        assert thermo.entropy(name, temp) == pytest.approx(PER_MOL * data.s(temp), abs=1e-12)


@pytest.mark.parametrize("name", SPECIES)
def test_a_gas_has_the_atoms_and_molar_mass_of_gri_mech(name):
    species = GRI[name.upper()]
    assert thermo.ATOMS[name] == species.composition
    assert thermo.MOLAR_MASS[name] == pytest.approx(species.molecular_weight / 1000, rel=1e-12)


def test_a_mixture_has_the_mass_and_enthalpy_of_canteras():
    amounts = np.random.default_rng(1).uniform(1, 100, len(SPECIES))
    gas = mixture(*SPECIES)
    gas.TPX = 1100.0, cantera.one_atm, amounts
    ours = dict(zip(SPECIES, amounts, strict=True))
    assert thermo.gas_mass(ours) == pytest.approx(amounts.sum() * gas.mean_molecular_weight / 1000)
    assert thermo.gas_enthalpy(ours, 1100.0) == pytest.approx(
        amounts.sum() * gas.enthalpy_mole * PER_MOL
    )


def test_dry_air_has_its_standard_molar_mass():
    assert sum(thermo.DRY_AIR.values()) == pytest.approx(1)
    assert thermo.gas_mass(thermo.DRY_AIR) == pytest.approx(28.965e-3, rel=2e-4)


def test_a_dry_share_leaves_out_the_water():
    assert thermo.dry_percent({"H2": 1, "CO": 3, "H2O": 50}, "H2") == 25
    assert thermo.dry_percent({"H2": 0, "H2O": 50}, "H2") == 0


@pytest.mark.parametrize("temp", TEMPS)
def test_the_shift_constant_is_canteras(temp):
    gas = mixture(*SHIFTING)
    gas.TP = temp, cantera.one_atm
    expected = math.exp(gas.standard_gibbs_RT @ [1, 1, -1, -1])
    assert thermo.shift_constant(temp) == pytest.approx(expected, rel=1e-9)


def shifted_by_cantera(amounts, temp):
    gas = mixture(*SHIFTING)
    gas.TPX = temp, cantera.one_atm, amounts
    gas.equilibrate("TP", rtol=1e-12)
    return dict(zip(SHIFTING, sum(amounts) * gas.X, strict=True))  # the shift keeps the moles


def shifted(amounts, temp):
    co, h2o, co2, h2 = amounts
    amounts = co + co2, h2o + co2, h2o + h2
    return thermo.shifted(*amounts, thermo.shift_extent(*amounts, temp))


def test_any_gas_shifts_to_the_equilibrium_that_cantera_finds():
    random = np.random.default_rng(2)
    for _ in range(100):
        amounts, temp = 10 ** random.uniform(0, 3, 4), random.uniform(400, 2500)
        assert shifted(amounts, temp) == pytest.approx(shifted_by_cantera(amounts, temp), rel=1e-6)


def test_the_shift_stays_exact_where_its_constant_is_one():
    cold, hot = 1000.0, 1200.0
    while cold < (temp := (cold + hot) / 2) < hot:
        cold, hot = (temp, hot) if thermo.shift_constant(temp) > 1 else (cold, temp)
    # With K = 1, the x mol that react obey (2 - x)(3 - x) = x², so x = 1.2.
    expected = {"CO": 0.8, "H2O": 1.8, "CO2": 1.2, "H2": 1.2}
    assert shifted([2, 3, 0, 0], temp) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("amounts", [(2, 0, 0, 3), (0, 3, 2, 0), (0, 3, 0, 1), (0, 0, 0, 0)])
@pytest.mark.parametrize("temp", [800.0, 1400.0])
def test_a_gas_with_nothing_to_react_stays_as_it_is(amounts, temp):
    assert shifted(amounts, temp) == pytest.approx(dict(zip(SHIFTING, amounts, strict=True)))


def test_liquid_water_has_the_enthalpy_of_canteras():
    water = cantera.Water()
    water.TQ = 298.15, 0
    liquid = water.enthalpy_mole * PER_MOL
    # The tabulated enthalpy of formation is uncertain by 0.04 kJ/mol.
    assert liquid == pytest.approx(thermo.LIQUID_WATER_ENTHALPY, abs=0.04)


def released_by_burning(fuel):
    """Return the kJ of complete combustion at 25 °C, with the water as steam."""
    h = {name: PER_MOL * GRI[name].thermo.h(298.15) for name in ("CO2", "H2O")}
    return fuel.enthalpy - fuel.atoms["C"] * h["CO2"] - fuel.atoms["H"] / 2 * h["H2O"]


def test_a_fuel_releases_the_heating_value_that_it_is_given():
    assert released_by_burning(thermo.fuel(0.862, 0.135, 0, 42700)) == pytest.approx(42700)


def test_a_fuel_without_a_heating_value_releases_that_of_boies_formula():
    # 34.835 C + 93.87 H - 10.8 O, in MJ/kg
    assert released_by_burning(thermo.fuel(0.5, 0.06, 0.43)) == pytest.approx(18405.7)


def test_boies_formula_is_within_three_percent_for_cellulose():
    # C6H10O5 has a higher heating value of 17.4 MJ/kg, of which 1.36 condense its water.
    value = thermo.boie_heating_value({"C": 0.4445, "H": 0.0622, "O": 0.4933})
    assert value == pytest.approx(16040, rel=0.03)


def test_methane_as_a_fuel_has_the_enthalpy_of_methane_as_a_gas():
    gas = mixture("CH4")
    gas.TP = 298.15, cantera.one_atm
    fuel = thermo.fuel(gas.elemental_mass_fraction("C"), gas.elemental_mass_fraction("H"), 0, 50025)
    assert fuel.enthalpy == pytest.approx(gas.enthalpy_mass / 1000, abs=10)


def test_the_atoms_of_a_fuel_weigh_a_kilogram_with_nitrogen_as_the_rest():
    atoms = thermo.fuel(0.5, 0.06, 0.43).atoms
    masses = {e: amount * cantera.Element(e).weight / 1000 for e, amount in atoms.items()}
    assert masses == pytest.approx({"C": 0.5, "H": 0.06, "O": 0.43, "N": 0.01})
