"""The combustor against conservation laws, closed forms, scipy's integrator and its paper."""

import copy
import itertools
import pickle

import cantera
import numpy as np
import pytest
from scipy.integrate import simpson, solve_ivp

from gasctl import InputError
from gasctl.config import Place, Table
from gasctl_tools.plants import PLANTS
from gasctl_tools.plants.cfb import chemistry, suspension
from gasctl_tools.plants.cfb.furnace import CHAR, FEED, MASSES, TEMPS
from gasctl_tools.plants.cfb.parameters import CATALOGUE, DEFAULTS
from gasctl_tools.plants.interface import PlantError

GRI = {species.name: species for species in cantera.Species.list_from_file("gri30.yaml")}
USUAL = {"total_air": 99.0, "primary_share": 0.4, "fuel": 35.0}
OTHER = {"total_air": 84.0, "primary_share": 0.6, "fuel": 28.0}
AIR = {"N2": 0.7807, "O2": 0.21, "Ar": 0.0093}
MOL_PER_NM3 = 101325 / (8.314462618 * 273.15)
WEIGHTS = {
    element: cantera.Element(element).weight / 1000 for element in ("C", "H", "O", "N", "Ar")
}
# The paper's peat, with the assumed hydrogen and nitrogen, and its moisture.
PEAT = {"C": 0.25, "H": 0.026, "N": 0.008, "O": 1 - 0.53 - 0.018 - 0.25 - 0.026 - 0.008, "Ar": 0}
MOISTURE = {"H2O": 0.53 / (2 * WEIGHTS["H"] + WEIGHTS["O"])}
CHAR_NITROGEN = 0.008 / (1 - 0.53 - 0.018)


def at_rest(drives=(), **parameters):
    plant, drives = PLANTS["cfb"](), USUAL | dict(drives)
    plant.settle(DEFAULTS | parameters, drives)
    return plant, plant.truth(DEFAULTS | parameters, drives)


def kilograms(gas):
    return np.array(
        [
            weight
            * sum(n * GRI[name.upper()].composition.get(element, 0) for name, n in gas.items())
            for element, weight in WEIGHTS.items()
        ]
    )


def kilojoules(gas, temp):
    return sum(n * GRI[name.upper()].thermo.h(temp) for name, n in gas.items()) / 1e6


def held(state):
    """Return the kilograms of each element in the furnace, and its kilojoules above 25 °C."""
    char = state[CHAR].sum() * np.array([1 - CHAR_NITROGEN, 0, 0, CHAR_NITROGEN, 0])
    capacities = 1.1 * state[MASSES] + 600 * np.diff(suspension.BORDERS_M)
    return np.append(char, capacities @ (state[TEMPS] - 298.15))


def gained(furnace, state, drives):
    """Return how fast those grow, by what crosses the furnace's border."""
    balance, feed, temps = furnace.balance(state), state[FEED], state[TEMPS]
    air = {name: share * MOL_PER_NM3 * drives["total_air"] for name, share in AIR.items()}
    elements = feed * (np.array([PEAT[e] for e in WEIGHTS]) + kilograms(MOISTURE)) + kilograms(air)
    elements -= kilograms(balance.flue_gas)
    elements -= balance.lost_char * np.array([1 - CHAR_NITROGEN, 0, 0, CHAR_NITROGEN, 0])
    burnt = {"CO2": 0.25 / WEIGHTS["C"], "H2O": 0.013 / WEIGHTS["H"] + MOISTURE["H2O"]}
    heat = feed * (8550 + kilojoules(burnt, 298.15)) + kilojoules(air, 423.15)
    heat -= kilojoules(balance.flue_gas, temps[-1]) + feed * 0.018 * 1.1 * (temps[0] - 298.15)
    walls = 2 * (19.7 + 6.75) * np.diff(suspension.BORDERS_M) * (np.arange(9) >= 3)
    walls[-1] += 19.7 * 6.75
    heat -= 0.0675 * walls @ (temps - 530.55).clip(0)
    heat -= 0.195 * 1000 * (temps[5:8] - 673.15).clip(0).mean()
    cone = 2 * (19.7 + 3.5 + 3.25 * np.array([0.75, 2.25, 4]) / 5) * [1.5, 1.5, 2]
    cone[0] += 19.7 * 3.5
    heat -= 0.002 * cone @ (temps[:3] - 298.15)
    flow = drives["total_air"]
    returned = (-0.0097 * flow + 1.472) * temps[-1] + 10.07 * flow - 465.1
    cyclone = 1.1 * furnace.solids.upward[-1] * np.clip(returned - temps[-1], -40, 40)
    heat += min(cyclone, 0.25 * 8550 * feed)
    return np.append(elements, heat)


@pytest.mark.parametrize("drives", [USUAL, OTHER, USUAL | {"total_air": 78.0}])
def test_elements_and_energy_close_at_rest(drives):
    plant, _ = at_rest(drives)
    *elements, heat = gained(plant.furnace(DEFAULTS, drives), plant.state, drives)
    assert elements == pytest.approx([0] * 5, abs=1e-6)
    assert heat == pytest.approx(0, abs=0.05)  # of 300,000 kW


def test_mass_elements_and_energy_close_through_a_change_of_load():
    plant, _ = at_rest()
    furnace, before, flows = plant.furnace(DEFAULTS, OTHER), held(plant.state), []
    for _ in range(160):
        flows.append(gained(furnace, plant.state, OTHER))
        plant.advance(DEFAULTS, OTHER, 0.25)
    flows.append(gained(furnace, plant.state, OTHER))
    change = held(plant.state) - before
    assert abs(change[0]) > 10
    assert abs(change[-1]) > 1e5
    assert simpson(flows, dx=0.25, axis=0) == pytest.approx(change, rel=2e-3, abs=1e-5)
    assert plant.state[MASSES].sum() == pytest.approx(90000, rel=1e-12)


def evenly_at(celsius, drives):
    """Return the equations, and a bed of one temperature that holds the usual char."""
    plant, _ = at_rest()
    furnace, state = plant.furnace(DEFAULTS, drives), plant.state
    state[TEMPS], state[FEED] = celsius + 273.15, drives["fuel"]
    return furnace, state


@pytest.mark.parametrize("celsius", [25, 300, 500, 850, 1200])
@pytest.mark.parametrize(
    "changes", [{}, {"fuel": 0}, {"total_air": 0}, {"fuel": 0, "total_air": 0}], ids=str
)
def test_elements_and_energy_close_from_cold_to_hot(celsius, changes):
    furnace, state = evenly_at(celsius, USUAL | changes)
    rates = furnace.balance(state).rates
    # What is held is at most quadratic in the state, so this difference is exact.
    *elements, heat = (held(state + rates) - held(state - rates)) / 2
    *fed, heating = gained(furnace, state, USUAL | changes)
    assert elements == pytest.approx(fed, abs=1e-6)
    assert heat == pytest.approx(heating, abs=0.05)
    assert rates[MASSES].sum() == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("air", [0, 30, 99, 150])
def test_a_cold_furnace_without_fuel_neither_warms_nor_burns(air):
    drives = USUAL | {"fuel": 0, "total_air": air}
    state = evenly_at(25, drives)[1]
    balance = PLANTS["cfb"]().furnace(DEFAULTS | {"air_celsius": 25}, drives).balance(state)
    assert balance.rates[TEMPS].max() < 1e-9
    assert balance.flue_gas["CO"] + balance.flue_gas["CO2"] < 1e-9


@pytest.mark.parametrize(("air", "every_s"), [(99, 30), (30, 300), (0, 3600)])
def test_without_fuel_it_cools_until_it_says_that_the_fire_is_out(air, every_s):
    """While there is air, the stock of char first burns off."""
    plant, _ = at_rest()
    heats = []
    # A slow profile of solids allows long steps through the two days of a bed without air.
    parameters = DEFAULTS | {"solids_lag_s": max(every_s / 10, 20)}
    plant.longest_step_s = parameters["solids_lag_s"]

    def cool():
        for _ in range(100):
            plant.advance(parameters, USUAL | {"fuel": 0, "total_air": air}, every_s)
            heats.append(held(plant.state)[-1])

    with pytest.raises(PlantError, match="below 500 °C"):
        cool()
    assert len(heats) > 15
    assert (np.diff(heats[len(heats) // 3 :]) < 0).all()


def test_a_bed_without_air_cools_as_a_lump_through_its_insulation():
    drives = USUAL | {"fuel": 0, "total_air": 0}
    furnace, state = evenly_at(800, drives)
    state[MASSES] = furnace.solids.masses
    area = 2 * (19.7 + 3.5 + 3.25 * 0.15) * 1.5 + 19.7 * 3.5
    lag_s = (1.1 * 90000 + 600 * 1.5) / (0.002 * area)
    assert furnace.balance(state).rates[0] == pytest.approx(-775 / lag_s, rel=1e-3)


def test_a_bed_that_gets_too_hot_is_refused():
    dry = DEFAULTS | {"fuel_water": 0.3, "superheater_m2": 0}
    with pytest.raises(PlantError, match="passed 1200 °C"):
        at_rest()[0].advance(dry, USUAL | {"total_air": 135}, 7200)


def test_the_usual_step_gives_what_a_smaller_one_and_scipy_give():
    plant, _ = at_rest()
    fine, furnace = copy.deepcopy(plant), plant.furnace(DEFAULTS, OTHER)
    fine.longest_step_s = 2.5
    times = [60, 120, 300, 600]
    exact = solve_ivp(
        lambda _, x: furnace.balance(x).rates, (0, 600), plant.state, "LSODA", times, rtol=1e-7
    )
    reference = copy.deepcopy(plant)
    for seconds, reference.state in zip(np.diff([0, *times]), exact.y.T, strict=True):
        expected = reference.truth(DEFAULTS, OTHER)
        for own, share in ((plant, 1), (fine, 0.2)):
            own.advance(DEFAULTS, OTHER, seconds)
            found = own.truth(DEFAULTS, OTHER)
            for name, noise in plant.sensors.items():
                assert found[name] == pytest.approx(expected[name], abs=share * noise), name


def test_it_stays_at_rest_and_returns_there():
    plant, truth = at_rest()
    plant.advance(DEFAULTS, USUAL, 600)
    assert plant.truth(DEFAULTS, USUAL) == pytest.approx(truth, rel=1e-7)
    plant.advance(DEFAULTS, OTHER, 5400)
    assert plant.truth(DEFAULTS, OTHER) == pytest.approx(at_rest(OTHER)[1], rel=1e-4)


def test_full_load_has_the_papers_figures():
    _, truth = at_rest()
    assert truth["bed_temp"] == pytest.approx(850, abs=5)
    assert 0.9 < truth["steam_heat"] / (35 * 8.55) < 0.94
    assert 10 < truth["flue_co"] < 100
    assert 50 < truth["flue_no"] < 100


def test_the_oxygen_is_that_of_complete_combustion():
    carbon, nitrogen = 35 * 0.25 / WEIGHTS["C"], 35 * 0.008 / WEIGHTS["N"] / 2
    need = carbon + 35 * (0.026 / WEIGHTS["H"] / 4 - PEAT["O"] / WEIGHTS["O"] / 2)
    air = 99 * MOL_PER_NM3
    expected = 100 * (0.21 * air - need) / (air - need + carbon + nitrogen)
    assert at_rest(cyclone_slip=0)[1]["oxygen"] == pytest.approx(expected, abs=0.005)


def test_air_trades_carbon_monoxide_for_nitric_oxide():
    truths = [at_rest({"total_air": air})[1] for air in (80, 88, 99, 115)]
    for less, more in itertools.pairwise(truths):
        assert more["flue_co"] < less["flue_co"]
        assert more["flue_no"] > less["flue_no"]
        assert more["char"] < less["char"]
        assert more["circulation"] > less["circulation"]


def test_staged_air_cools_the_bed_and_lowers_the_nitric_oxide():
    staged, unstaged = (at_rest({"primary_share": share})[1] for share in (0.45, 0.8))
    assert staged["bed_temp"] < unstaged["bed_temp"] - 20
    assert staged["flue_no"] < 0.7 * unstaged["flue_no"]


def test_the_solids_decay_exponentially_above_the_dense_bed():
    flue = 3.0 * 19.7 * 6.75 * 273.15 / 1123.15  # 3 m/s
    solids = suspension.suspension(DEFAULTS, 40, flue)
    assert sum(solids.masses) == pytest.approx(90000)
    splash = np.array(solids.upward) - solids.upward[-1]
    assert splash[3] / splash[2] == pytest.approx(np.exp(-4 / 3.0 * (8 - 5)), rel=1e-6)
    assert (np.diff(np.divide(solids.masses, suspension.VOLUMES_M3)) <= 1e-9).all()


def test_the_closed_forms_solve_their_balances():
    for a, b, rate, char in 10 ** np.random.default_rng(0).uniform(-3, 3, (100, 4)):
        x = chemistry.extent(a, b, rate)
        assert 0 <= x <= min(a, b)
        assert x == pytest.approx(rate * (a - x) * (b - x), rel=1e-6)
        left = chemistry.oxygen_left(a, char, b, rate)
        burnt = (b + char * left) * rate * left / (1 + rate * left)
        assert left + char * left + burnt == pytest.approx(a, rel=1e-9)


@pytest.mark.parametrize("corner", list(itertools.product((0, 150), (0, 1), (0, 50))))
def test_any_drive_gives_numbers_or_a_plant_error(corner):
    plant, _ = at_rest()
    drives, minutes = dict(zip(USUAL, corner, strict=True)), 0
    try:
        for minutes in range(30):  # noqa: B007
            plant.advance(DEFAULTS, drives, 60)
            assert all(
                0 <= value < 1e7
                for value in [*plant.state, plant.truth(DEFAULTS, drives)["flue_co"]]
            )
            assert np.isfinite(list(plant.truth(DEFAULTS, drives).values())).all()
    except PlantError:
        assert minutes >= 1


@pytest.mark.parametrize(
    ("drives", "message"),
    [
        ({"total_air": 0}, "fire went out|piled up"),
        ({"fuel": 0}, "fire went"),
        ({"fuel": 60}, "50"),
    ],
)
def test_it_says_where_its_equations_end(drives, message):
    with pytest.raises(PlantError, match=message):
        at_rest()[0].advance(DEFAULTS, USUAL | drives, 7200)
    with pytest.raises(PlantError):
        at_rest(drives)


def test_each_parameter_works_at_the_ends_of_its_range():
    start, _ = at_rest()
    for name, ends in CATALOGUE.ranges.items():
        for value in ends:
            plant = copy.deepcopy(start)
            try:
                parameters = plant.changed(DEFAULTS, Table({name: value}, Place("scenario.toml")))
                plant.advance(parameters, USUAL, 40)
            except (InputError, PlantError):
                assert name.startswith(("fuel_", "cyclone_p")), name
                continue
            assert np.isfinite(list(plant.truth(parameters, USUAL).values())).all(), name


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fuel_wter": 0.5}, "Did you mean 'fuel_water'"),
        ({"fuel_water": 53}, "at most 0.65"),
        ({"fuel_carbon": 0.3}, "do not split"),
    ],
)
def test_a_bad_parameter_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        PLANTS["cfb"]().changed(DEFAULTS, Table(changes, Place("scenario.toml")))


def test_a_pickled_plant_goes_on_alike():
    plant, _ = at_rest()
    twin = pickle.loads(pickle.dumps(plant))
    for each in (plant, twin):
        each.advance(DEFAULTS, OTHER, 60)
    assert twin.truth(DEFAULTS, OTHER) == plant.truth(DEFAULTS, OTHER)
