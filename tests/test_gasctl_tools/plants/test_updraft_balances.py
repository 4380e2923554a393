"""Conservation and closed forms for the updraft bed, and the heats of the paper's Table 1."""

import math

import cantera
import numpy as np
import pytest
from scipy.integrate import simpson
from scipy.optimize import linprog

from gasctl_tools.plants import thermo
from gasctl_tools.plants.updraft import UpdraftGasifier
from gasctl_tools.plants.updraft.bed import Bed, Solids

P = UpdraftGasifier().defaults
GAS = cantera.Solution("gri30.yaml")
NAMES = ("N2", "AR", "O2", "CO2", "CO")
KG_PER_MOL = np.array([GAS.molecular_weights[GAS.species_index(name)] for name in NAMES]) / 1000
AIR = np.array([0.7807, 0.0093, 0.21, 0, 0])
ROOM = 298.15
R = 8.314462618


def kj_per_mol(name, temp):
    return GAS.species(name).thermo.h(temp) / 1e6


def carried(moles, volatile_kg, temp):
    """Return the mass, the N, Ar, O and C outside the volatiles, the volatiles, and the energy."""
    n2, argon, o2, co2, co = moles
    heat = sum(amount * kj_per_mol(name, temp) for name, amount in zip(NAMES, moles, strict=True))
    heat += volatile_kg * (P["pyrolysis_kj_per_kg"] + 1.464 * (temp - ROOM))
    atoms = (2 * n2, argon, 2 * o2 + 2 * co2 + co, co2 + co)
    return np.array([moles @ KG_PER_MOL + volatile_kg, *atoms, volatile_kg, heat])


def held(solids):
    """The same for the solid. Wood is char and volatiles."""
    volume = 0.1508 * solids.height
    wood = P["wood_kg_per_m3"] * volume * solids.wood
    char = P["char_kg_per_m3"] * volume * (1 - solids.wood)
    fixed = char.sum() + wood.sum() * P["char_kg_per_m3"] / P["wood_kg_per_m3"]
    mass = wood.sum() + char.sum()
    heat = (2.3 * wood + 1.26 * char) @ (solids.temp - ROOM)
    return np.array([mass, 0, 0, 0, fixed / 12.011e-3, mass - fixed, heat])


@pytest.mark.long_but_first
@pytest.mark.parametrize(
    ("air", "air_temp", "ignition_k", "since_s"),
    [
        pytest.param(2.1, 533, ROOM, 100, id="cold"),
        pytest.param(2.1, 900, ROOM, 100, id="lit by hot air"),
        pytest.param(2.1, 533, 1300, 200, id="just lit"),
        pytest.param(0, 533, 1300, 3000, id="unfed"),
        pytest.param(2.7, 533, 1300, 9500, id="nearly spent"),
    ],
)
def test_mass_elements_and_energy_close(air, air_temp, ignition_k, since_s):
    plant, drives = UpdraftGasifier(), {"air": air, "air_temp": air_temp}
    plant.settle(P | {"ignition_k": ignition_k}, drives)
    plant.advance(P, drives | {"air": air or 2.1}, since_s)
    before, leaving = held(plant.solids), []
    for tick in range(101):
        if tick:
            plant.advance(P, drives, 5)
        solids = plant.solids
        *moles, volatiles = plant.bed.gas(solids, air / 1000, air_temp).flows[-1]
        truth = plant.truth(P, drives)
        leaving.append(carried(np.array(moles), volatiles * 52.03e-3, truth["exit_temp"]))
        assert truth["product_gas"] == pytest.approx(1000 * leaving[-1][0])
        wall_m2 = math.pi * math.sqrt(4 * 0.1508 / math.pi) * solids.height
        leaving[-1][-1] += P["wall_w_per_m2_k"] / 1000 * wall_m2 @ (solids.temp - ROOM)
    entered = 500 * carried(AIR * air / 1000 / (AIR @ KG_PER_MOL), 0, air_temp)
    gained = entered - simpson(leaving, dx=5, axis=0)
    assert held(plant.solids) - before == pytest.approx(gained, rel=2e-4, abs=1e-9)
    assert truth["wood"] + truth["char"] == pytest.approx(held(plant.solids)[0])


def even_bed(wood, temp):
    return Solids(np.full(40, 0.005), np.full(40, float(wood)), np.full(40, float(temp)))


@pytest.mark.parametrize("temp", [750, 850, 1300])
def test_over_hot_char_oxygen_falls_as_in_a_row_of_stirred_tanks(temp):
    """Di Blasi's (2004) chemistry on blocks of 10 mm sets the pace at 750 K, and not at 1300 K."""
    gas = Bed(P | {"reduction_per_s": 0}).gas(even_bed(0, temp), 0.0021, 533)
    air, volume = 0.0021 / (AIR @ KG_PER_MOL), 0.1508 * 0.005
    blocks = P["combustion_per_s"] * volume * P["char_kg_per_m3"] / 12.011e-3
    surface = 6 * 0.5 / 0.01 * volume
    chemistry = 5.7e7 * math.exp(-160e3 / (R * temp)) * surface * 101325 / (R * temp)
    left = 0.21 * air / (1 + 1 / (1 / blocks + 1 / chemistry) / air) ** np.arange(1, 41)
    assert gas.flows[:, 2] == pytest.approx(left)
    assert gas.flows[:, 3] == pytest.approx(0.21 * air - left)


def test_wood_that_is_barely_hot_pyrolyses_at_the_published_rate():
    """Grønli's (1996) constants. At 450 K the blocks are no hindrance yet."""
    gas = Bed(P).gas(even_bed(1, 450), 0.0021, 450)
    assert gas.pyrolysis == pytest.approx(2e8 * math.exp(-133e3 / (R * 450)), rel=1e-3)


def test_char_that_barely_glows_makes_co_at_the_published_rate():
    """Di Blasi's (2004) constants."""
    gas = Bed(P).gas(even_bed(0, 950), 0.0021, 533)
    dioxide = gas.flows[:, 3] / gas.flows.sum(axis=1) * 101325 / (R * 950)
    expected = 1e7 * math.exp(-220e3 / (R * 950)) * 300 * dioxide
    assert gas.reduction == pytest.approx(expected, rel=1e-3)


def test_without_reactions_the_gas_cools_as_in_a_heat_exchanger():
    gas = Bed(P | {"pyrolysis_per_s": 0}).gas(even_bed(1, 500), 0.0021, 501)
    GAS.TPX = 500.5, 1e5, dict(zip(NAMES, AIR, strict=True))
    units = P["exchange_w_per_m3_k"] * 0.1508 * 0.005 / (0.0021 * GAS.cp_mass)
    assert gas.temp - 500 == pytest.approx(1 / (1 + units) ** np.arange(1, 41), rel=2e-3)


def test_pyrolysis_keeps_the_height_and_only_the_loss_of_char_sinks_the_bed():
    plant, drives = UpdraftGasifier(), {"air": 2.1, "air_temp": 900}
    inert = P | {"combustion_per_s": 0, "wall_w_per_m2_k": 0}
    before = plant.truth(inert, drives)
    plant.advance(inert, drives, 5000)
    after = plant.truth(inert, drives)
    assert after["bed_height"] == pytest.approx(0.8)
    assert after["wood"] < before["wood"] - 1


def test_the_papers_heat_of_combustion_is_right_and_that_of_reduction_a_tenth():
    dioxide, monoxide = (thermo.enthalpy(name, ROOM) for name in ("CO2", "CO"))
    assert -dioxide == pytest.approx(393.8, rel=1e-3)
    assert 2 * monoxide - dioxide == pytest.approx(10 * 16.5, rel=0.05)


def test_dry_wood_can_take_the_plants_heat_of_pyrolysis_but_not_the_papers():
    """The most is that of the gases with the highest enthalpy that its atoms can form."""
    wood, char = thermo.fuel(0.507, 0.059, 0.43), P["char_kg_per_m3"] / P["wood_kg_per_m3"]
    gases = ("H2", "H2O", "CO", "CO2", "CH4", "C2H4")
    atoms = [[thermo.ATOMS[gas].get(element, 0) for gas in gases] for element in "CHO"]
    volatile = [wood.atoms["C"] - char / 12.011e-3, wood.atoms["H"], wood.atoms["O"]]
    best = linprog([-kj_per_mol(gas, ROOM) for gas in gases], A_eq=atoms, b_eq=volatile)
    most = (-best.fun - wood.enthalpy) / (1 - char)
    assert most == pytest.approx(580, abs=5)  # as the manual says
    assert 0 < P["pyrolysis_kj_per_kg"] < most < 1500
