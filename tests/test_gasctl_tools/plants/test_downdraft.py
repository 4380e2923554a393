import copy
import pickle
import re
import shutil

import cantera
import numpy as np
import pytest

from gasctl import InputError
from gasctl.config import Place, Table
from gasctl_tools import examples
from gasctl_tools.plants.downdraft import Downdraft
from gasctl_tools.plants.downdraft.bed import CHAR, SINKING, TEMP, WATER, WIDTH, WOOD, Bed
from gasctl_tools.plants.downdraft.steady import growth_per_s, steady_states
from gasctl_tools.plants.downdraft.stepping import Stepper
from gasctl_tools.plants.interface import PlantError
from support import measured_runs, soft_sensors
from support.bench import bench, failures
from support.machine import ROOT
from support.reactors import errors_of, start_up

PARAMETERS, FEEDS = Downdraft().defaults, Downdraft().actuators
NOTHING = {"biomass": 0, "air": 0}
GAS = cantera.Solution("gri30.yaml")
TRUE_GASES = ["O2", "H2", "CO", "CO2", "H2O", "CH4", "N2"]
# C, H, O and N of those, and of tar, dry wood, char and liquid water.
ATOMS = np.array(
    [[GAS.n_atoms(gas, element) for element in "CHON"] for gas in TRUE_GASES]
    + [[6, 10, 4, 0], [1, 1.44, 0.66, 0], [1, 0, 0, 0], [0, 2, 1, 0]]
)
MASSES = ATOMS @ [12.011e-3, 1.008e-3, 15.999e-3, 14.007e-3]
SOLIDS, WET = [WOOD, CHAR, WATER], np.array([1, 0, 0.15])
STAGE_M3 = np.pi * 0.15**2 * 0.025


@pytest.fixture(scope="module")
def lit():
    plant = Downdraft()
    plant.settle({**PARAMETERS, "lit": 1}, FEEDS)
    return plant


def contents(temp):
    """Return the atoms, the mass and the enthalpy in kJ of a mol of each species."""
    gases = [GAS.species(gas).thermo.h(temp) / 1e6 for gas in TRUE_GASES]
    burnt = ATOMS[7:9, 0] * -393.51 + np.array([5, 0.72]) * -241.825
    heating = [20_000 * MASSES[7], 34835 * 0.012011 + 93870 * 1.45152e-3 - 10800 * 0.01055934]
    formation = np.append(burnt + heating, [0, -285.83])
    others = formation + np.array([0.3, 0.034, 0.02, 0.0753]) * (temp - 298.15)
    return np.column_stack([ATOMS, MASSES, [*gases, *others]])


def held(state):
    solids = sum(row[SOLIDS] @ contents(row[TEMP])[8:] for row in state)
    return STAGE_M3 * (solids + np.eye(6)[5] * 500 * state[:, TEMP].sum())


def gained(state, feeds, igniter_kw=0):
    air = np.array([0.21, 0, 0, 0, 0, 0, 0.79, 0]) / 3.6 / 22.414
    fed = np.append(feeds["air"] * air, WET * feeds["biomass"] / 3600 / (WET @ MASSES[8:]))
    entering = fed @ contents(298.15) + feeds.get("hot_air", 0) * air @ contents(723.15)[:8]
    leaving = np.append(state[-1, :8], state[-1, SOLIDS] * state[-1, SINKING])
    wall = 5e-3 * np.pi * 0.3 * 0.025 * (state[:, TEMP] - 298.15).sum()
    return entering - leaving @ contents(state[-1, TEMP]) + np.eye(6)[5] * (igniter_kw - wall)


def unaccounted(plant, feeds, seconds, step_s, igniter_kw=0):
    """Return the worst gap in a balance, as a share of what the usual feeds carry in that time."""
    parameters = {**PARAMETERS, "igniter_kw": igniter_kw}
    plant.truth(parameters, feeds)
    before, gains = held(plant.state), [gained(plant.state, feeds, igniter_kw)]
    for _ in range(round(seconds / step_s)):
        plant.advance(parameters, feeds, step_s)
        gains.append(gained(plant.state, feeds, igniter_kw))
    passing = seconds * np.array([0.15, 0.27, 0.22, 0.35, 0.01, 60])
    return np.abs(
        (held(plant.state) - before - np.trapezoid(gains, dx=step_s, axis=0)) / passing
    ).max()


@pytest.mark.long
@pytest.mark.parametrize(
    "feeds",
    [FEEDS, {"biomass": 22, "air": 5, "hot_air": 10}, {"biomass": 0, "air": 25}, NOTHING],
)
def test_elements_mass_and_energy_close(lit, feeds):
    assert unaccounted(copy.deepcopy(lit), feeds, 60, 0.5) < 3e-4


@pytest.mark.long
def test_they_close_from_cold_to_hot():
    plant = Downdraft()
    plant.settle(PARAMETERS, FEEDS)
    assert plant.state[:, TEMP].max() < 299
    assert max(unaccounted(plant, FEEDS, 100, 1, igniter_kw=7) for _ in range(7)) < 3e-4
    assert plant.state[:, TEMP].max() > 1300


@pytest.mark.long
@pytest.mark.parametrize("feeds", [NOTHING, {"biomass": 15, "air": 0}])
def test_without_air_it_cools_and_makes_no_gas(lit, feeds):
    plant = copy.deepcopy(lit)
    plant.advance(PARAMETERS, feeds, 2e5)
    assert plant.state[:, TEMP] == pytest.approx(298.15, abs=0.1)
    assert plant.truth(PARAMETERS, feeds)["gas_power"] < 1e-4


def test_its_heating_value_is_that_of_the_dry_gas(lit):
    truth = copy.deepcopy(lit).truth(PARAMETERS, FEEDS)
    shares = np.array([truth[f"gas_{gas}"] for gas in ("h2", "co", "ch4")]) / 100
    wet = shares @ [10.79, 12.63, 35.81]  # MJ/Nm³
    dry = 1 - (truth["gas_h2o"] + truth["gas_tar"]) / 100
    found = [truth[name] for name in ("heating_value", "gas_power", "fuel_moisture")]
    assert found == pytest.approx([wet / dry, wet * truth["gas_flow"] / 3.6, 10.11], rel=1e-3)


@pytest.mark.long
def test_it_meets_the_six_measured_runs_that_it_was_not_calibrated_on():
    errors = np.abs(measured_runs.misses(measured_runs.UNUSED)).mean(axis=0)
    assert list(errors[:4] < measured_runs.AIM) == [True] * 4, errors


@pytest.mark.long
def test_a_smaller_step_changes_nothing():
    stepper = Stepper(Bed({**PARAMETERS, "igniter_kw": 7}, FEEDS, 20))
    usual = fine = stepper.balanced(stepper.bed.filled())
    for _ in range(70):
        usual = stepper.advance(usual, 10)
    for _ in range(700):
        fine = stepper.advance(fine, 1)
    assert fine[0, TEMP] > 1000
    assert usual[:, TEMP] == pytest.approx(fine[:, TEMP], abs=0.5)


def test_its_heat_dispersion_number_is_near_the_papers(lit):
    conductivity = PARAMETERS["conductivity_w_per_m_k"] + PARAMETERS["radiation_w_per_m_k"] * 1.2**3
    carried = lit.state[-1, :7] @ [GAS.species(gas).thermo.cp(1200) / 1000 for gas in TRUE_GASES]
    assert lit.state[:, TEMP].mean() == pytest.approx(1200, abs=25)
    fed = 15 / 3600 / (WET @ MASSES[8:]) * 45.3 + 18 / 3.6 / 22.414 * 29.1
    hot, cold = conductivity * np.pi * 0.15**2 / 0.5 / np.array([carried, fed])
    assert 0.15 < hot < 1 / 6 < cold < 0.2  # it does not say at which temperature


@pytest.mark.long_but_first
@pytest.mark.parametrize(("biomass", "air"), [(0, 0), (0, 60), (60, 0), (-1, -1), (1e-9, 1e-9)])
def test_it_survives_any_feed(lit, biomass, air):
    plant = pickle.loads(pickle.dumps(lit))
    for feeds in ({"biomass": biomass, "air": air}, FEEDS):
        plant.advance(PARAMETERS, feeds, 120)
        truth = plant.truth(PARAMETERS, feeds)
        assert set(truth) == {*plant.sensors, *plant.extras}
        assert all(0 <= value < 2000 for value in truth.values())


@pytest.mark.long
def test_it_says_where_its_equations_end(lit):
    with pytest.raises(PlantError, match="does not stay lit"):
        Downdraft().settle({**PARAMETERS, "lit": 1, "stages": 4}, {"biomass": 15, "air": 0})
    with pytest.raises(PlantError, match="a feed is beyond 1000"):
        copy.deepcopy(lit).advance(PARAMETERS, {"biomass": 15, "air": 1e9}, 10)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"stages": 7.5}, "not a whole number"),
        ({"wood_watter": 0.2}, "Did you mean 'wood_water'"),
        ({"thermocouple_m": 0.6}, "below the bed"),
    ],
)
def test_a_wrong_parameter_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        Downdraft().changed(PARAMETERS, Table(changes, Place("scenario.toml")))


@pytest.mark.long
def test_20_stages_have_an_extinguished_an_unstable_and_an_ignited_state():
    bed, states = Bed(PARAMETERS, FEEDS, 20), steady_states(PARAMETERS, FEEDS)
    assert [growth_per_s(bed, state) > 0 for state in states] == [False, True, False]
    for state in states:
        assert np.abs(gained(state, FEEDS)).max() < 0.01
    cold, between, hot = states
    assert cold[:, TEMP].max() < 299 < 700 < between[:, TEMP].max() < 1100 < hot[:, TEMP].max()
    for kelvin, ends_hot in ((-3, False), (3, True)):  # it is a saddle
        stepper, nudged = Stepper(bed), between + kelvin * np.eye(WIDTH)[TEMP]
        end = stepper.advance(stepper.balanced(nudged), 2e5, 5e-3)
        assert end[:, TEMP] == pytest.approx((hot if ends_hot else cold)[:, TEMP], abs=0.5)


@pytest.mark.long
@pytest.mark.parametrize(("stages", "count"), [(3, 7), (4, 9), (5, 3)])
def test_fewer_than_5_stages_have_spurious_states(stages, count):
    assert len(steady_states({**PARAMETERS, "stages": stages}, FEEDS)) == count


def test_the_boxs_model_of_20_stages_is_the_plant(lit):
    """The two share no code. Both start from a glowing bed, and get a step in both feeds."""
    plant, rows = copy.deepcopy(lit), []
    plant.state = Bed(PARAMETERS, FEEDS, 20).filled()
    plant.state[:, TEMP] = 1000
    for tick in range(40):
        feeds = FEEDS if tick < 25 else {"biomass": 10, "air": 22}
        rows.append(plant.truth(PARAMETERS, feeds))
        plant.advance(PARAMETERS, feeds, 10)
    truth = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    for name, errors in errors_of(truth, stages=20, speed=0, start_c=726.85).items():
        assert np.abs(errors).max() < 3e-3 * truth[name].max(), name


@pytest.mark.long
@pytest.mark.parametrize("stages", [8, 9])
def test_from_a_wrong_state_the_estimator_follows_the_start_up_and_the_model_does_not(stages):
    truth = start_up()
    seeing, blind = (errors_of(truth, stages=stages, speed=speed) for speed in (10, 0))
    assert seeing["outlet_temp"][0] == pytest.approx(175, abs=0.01)
    for name in seeing.keys() - {"gas_tar"}:
        assert np.abs(seeing[name]).mean() < np.abs(blind[name]).mean() / 10, name
    paper = {"outlet_temp": 2, "gas_flow": 2, "gas_h2": 7, "gas_co": 9}
    missed = {"gas_ch4": 3.5, "gas_tar": 205}  # the paper has 2 and 37
    for name, percent in (paper | missed).items():
        assert abs(seeing[name][-1]) < truth[name][-1] * percent / 100, name


@pytest.mark.long
def test_four_thermocouples_find_the_moisture_of_plants_that_are_not_the_model():
    found, assumed, _ = soft_sensors.judged(seed=2, count=5).values()
    assert found[:, -1].sum() <= 1 < assumed[:, -1].sum()  # marked bad
    good = found[found[:, -1] == 0]
    assert np.abs(good[:, 0]).max() < 2 * 2.5  # the standard error that the designer states
    assert np.abs(found[:, 0]).mean() < np.abs(assumed[:, 0]).mean() / 2


@pytest.mark.long
def test_the_example_passes_over_the_wire_and_replays(command, tmp_path):
    examples.copy_out("downdraft", tmp_path)
    state = ("--state", tmp_path / "state")
    assert failures(bench("hil", tmp_path / "scenario.toml", tmp_path, *state)[1]) == []
    assert command("replay", *state)[0] == 0


@pytest.mark.long
def test_a_scenario_of_the_first_release_passes_with_the_manuals_parameters(tmp_path):
    folder = shutil.copytree(ROOT / "tests/stored/format-1/blocks/staged", tmp_path / "stored")
    page = (ROOT / "docs/cases/downdraft.md").read_text("utf-8")
    with (folder / "scenario.toml").open("a", encoding="utf-8") as file:
        file.write(re.search(r"\n\[plant.parameters\][^`]*", page)[0])
    assert failures(bench("sim", folder / "scenario.toml", tmp_path)[1]) == []
