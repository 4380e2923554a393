"""Mass, elements and energy of the dual fluidized bed close, from cold to hot."""

import cantera
import numpy as np
import pytest
from scipy import integrate

from gasctl_tools.plants.dfb import DualFluidizedBed
from gasctl_tools.plants.dfb.parameters import defaults
from gasctl_tools.plants.dfb.plant import rest
from gasctl_tools.plants.dfb.reactors import Feed, Reactors, State
from support.dfb_ledger import GRI, Ledger, stored_heat

HOT = ["usual", "too little air", "too little steam"]
CASES = [*HOT, "cold to hot"]


def ledger_of(p, feed, state):
    reactors = Reactors(p)
    gasified = reactors.gasify(feed, state.gasifier_temp)
    return Ledger(
        p, feed, state, gasified, reactors.burn(feed, state.combustor_temp, gasified.char)
    )


def random_points(case, count=30):
    """Yield parameters, a feed and a state."""
    uniform = np.random.default_rng(CASES.index(case)).uniform
    for _ in range(count):
        p = defaults() | {
            "fuel_water": uniform(0, 0.3),
            "char_fraction": uniform(0.02, 0.08),
            "seal_split": uniform(0.2, 0.8),
        }
        low, high = (12, 3, 5, 75, 2, 0, 1, 1, 150, 20), (25, 5, 15, 100, 8, 2, 5, 5, 500, 600)
        feed = Feed(*uniform(low, high).tolist())
        if case == "too little air":
            feed = feed._replace(total_air=uniform(0, 25))
        if case == "too little steam":
            p |= {"fuel_water": uniform(0, 0.01), "char_fraction": 0.03, "methane_mol_per_kg": 4}
            seals = {name: 0.0 for name in Feed._fields if name.endswith("_seal_steam")}
            feed = feed._replace(steam=uniform(0, 0.5), **seals)
        state = uniform((10, 50, 600, 550, 700, 650, 0), (40, 130, 900, 850, 1100, 1050, 10))
        if case == "cold to hot":
            state[2:6] = uniform(30, 800, 4)
        yield p, feed, State(*state.tolist())


@pytest.mark.parametrize("case", CASES)
def test_each_element_leaves_a_reactor_as_fast_as_it_enters(case):
    for point in random_points(case):
        ledger = ledger_of(*point)
        assert ledger.out_of_gasifier.atoms == pytest.approx(ledger.into_gasifier.atoms, rel=1e-10)
        assert ledger.out_of_combustor.atoms == pytest.approx(
            ledger.into_combustor.atoms, rel=1e-10
        )
        assert min(*ledger.gasified.gas.values(), *ledger.burnt.gas.values()) > -1e-9


@pytest.mark.parametrize("case", HOT)
def test_hot_beds_leave_fuel_over_only_for_want_of_air_or_steam(case):
    for point in random_points(case):
        ledger = ledger_of(*point)
        assert ledger.raw.mass == 0
        assert ledger.gasified.char == pytest.approx(point[0]["char_fraction"] * ledger.wood_kg)
        assert (ledger.unburnt.mass > 0) == (case == "too little air")
        assert (ledger.burnt.gas["O2"] == 0) == (case == "too little air")
        assert (ledger.soot.mass > 0) == (case == "too little steam")


@pytest.mark.parametrize("case", CASES)
def test_the_gas_flows_head_for_the_mass_that_is_fed(case):
    for p, feed, state in random_points(case):
        ledger, rates = ledger_of(p, feed, state), State(*Reactors(p).rates(state, feed))
        product_gas = state.product_gas + p["product_gas_lag_s"] * rates.product_gas
        flue_gas = state.flue_gas + p["flue_gas_lag_s"] * rates.flue_gas
        ash = feed.biomass * (1 - p["fuel_water"]) * p["fuel_ash"]
        steam = (
            feed.steam + feed.internal_seal_steam + feed.upper_seal_steam + feed.lower_seal_steam
        )
        fed = feed.biomass + feed.oil + steam + 1.293 * (feed.total_air + 4)
        solids = ash + ledger.raw.mass + ledger.soot.mass + ledger.unburnt.mass
        assert product_gas + flue_gas + solids == pytest.approx(fed, rel=1e-10)
        assert product_gas == pytest.approx(ledger.product_gas.mass, rel=1e-10)


@pytest.mark.parametrize("case", CASES)
def test_heat_is_stored_as_fast_as_the_streams_and_losses_leave_it_behind(case):
    for p, feed, state in random_points(case):
        ledger, rates = ledger_of(p, feed, state), State(*Reactors(p).rates(state, feed))
        assert ledger.gasified.heat == pytest.approx(ledger.gasifier_kw, abs=1e-8)
        assert ledger.burnt.heat == pytest.approx(ledger.combustor_kw, abs=1e-8)
        assert stored_heat(p, rates) == pytest.approx(ledger.net_kw, abs=1e-8)


@pytest.mark.long
@pytest.mark.parametrize("case", CASES)
def test_at_rest_the_walls_lose_all_heat_that_the_streams_leave_behind(case):
    for p, feed, _ in random_points(case):
        state = State(*rest(Reactors(p), feed))
        assert ledger_of(p, feed, state).net_kw == pytest.approx(0, abs=1e-6)


def test_the_product_gas_is_at_the_shift_equilibrium_of_the_gasifier():
    names = ["CO", "H2O", "CO2", "H2"]
    mixture = cantera.Solution(thermo="ideal-gas", species=[GRI[name] for name in names])
    for p, feed, state in random_points("usual"):
        amounts = Reactors(p).gasify(feed, state.gasifier_temp).gas
        shares = np.array([amounts[name] for name in names]) / sum(amounts[name] for name in names)
        mixture.TPX = state.gasifier_temp + 273.15, cantera.one_atm, shares
        mixture.equilibrate("TP")
        assert shares == pytest.approx(mixture.X, rel=1e-6)


def heat_over(plant, p, drives, seconds):
    """Return the heat that the plant gains, that which its streams leave, and its last state."""
    states, net_kw = [], []
    for _ in range(seconds // 5 + 1):
        now = drives | plant.truth(p, drives)
        states.append(State(*(now[name] for name in State._fields)))
        net_kw.append(ledger_of(p, Feed(*(now[name] for name in Feed._fields)), states[-1]).net_kw)
        plant.advance(p, drives, 5)
    gained = stored_heat(p, states[-1]) - stored_heat(p, states[0])
    return gained, integrate.simpson(net_kw, dx=5), states[-1]


@pytest.mark.parametrize(
    "change",
    [
        {"biomass": 15, "oil": 5, "air1": 32, "steam_temp": 400},
        {"air1": 20, "air2": 5, "air3": 0},
        {"steam": 0, "upper_seal_steam": 0, "lower_seal_steam": 0},
    ],
    ids=HOT,
)
def test_over_a_transient_the_stored_heat_grows_by_what_was_left_behind(change):
    plant = DualFluidizedBed()
    p = {**plant.defaults, "fuel_water": 0.02}
    drives = {**plant.actuators, **plant.disturbances}
    plant.settle(p, drives)
    gained, left, _ = heat_over(plant, p, drives | change, 600)
    assert abs(gained) > 500
    assert gained == pytest.approx(left, rel=1e-6)


@pytest.mark.long
def test_heat_is_conserved_while_hot_air_warms_a_cold_plant_until_it_lights():
    plant = DualFluidizedBed()
    drives = {**plant.actuators, **plant.disturbances, "air_temp": 900}
    plant.state = [0, 0, 30, 30, 30, 30, 21, 0]
    gained, left, end = heat_over(plant, plant.defaults, drives, 20_000)
    assert end.gasifier_temp > 700
    assert gained == pytest.approx(left, rel=1e-4)
