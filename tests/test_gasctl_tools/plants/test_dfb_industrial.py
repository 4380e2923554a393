"""The industrial gasifier: its balances from cold to hot, its char, and the quality of its gas."""

import math

import numpy as np
import pytest
from scipy import integrate

import gasctl
from gasctl.config import Place, Table
from gasctl_tools.plants import EQUATIONS, PLANTS
from gasctl_tools.plants.dfb.industrial.flowsheet import Flowsheet, State, char_carried_over
from support.bench import bench, failures
from support.dfb_ledger import Ledger, gas, heating_value, stored_heat

PLANT = PLANTS["dfb-industrial"]
USUAL = dict(PLANT().defaults)
DRIVES = {**PLANT().actuators, **PLANT().disturbances}
NM3_PER_MOL = 0.02241397
# Heats of combustion to water vapour, in kJ/mol.
HEATING = {"h2": 241.83, "co": 282.98, "ch4": 802.5, "c2h4": 1323.1}


def at_rest(p=USUAL, **drives):
    plant = PLANT()
    plant.settle(p, DRIVES | drives)
    return plant.truth(p, DRIVES | drives)


def ledger_of(p, drives, state):
    """Return the ledger, and the net gas in mol/h: the dry gas less the volume that is asked."""
    streams = Flowsheet(p).streams(state, drives)
    dry = {name: x for name, x in streams.gasified.gas.items() if name != "H2O"}
    share = min(drives["recirculated_gas"] / NM3_PER_MOL / (sum(dry.values()) or 1), 1)
    burnt, net = ({name: part * x for name, x in dry.items()} for part in (share, 1 - share))
    return Ledger(p, streams.feed, state, streams.gasified, streams.burnt, burnt), net


def test_mass_elements_and_energy_close_from_cold_to_hot():
    uniform, seen = np.random.default_rng(0).uniform, set()
    for _ in range(200):
        p = USUAL | {"fuel_water": uniform(0, 0.3), "char_fraction": uniform(0.02, 0.1)}
        drives = {name: uniform(0.3, 1.7) * value for name, value in DRIVES.items()}
        state = State(0, 0, *uniform(30, 1100, 4), 0, uniform(0, 8), 0, 0, 0)
        (ledger, net), rates = ledger_of(p, drives, state), Flowsheet(p).rates(state, drives)
        rates = State(*rates)
        water = gas({"H2O": ledger.gasified.gas["H2O"]}, 25)
        char = ledger.out_of_gasifier.atoms - (ledger.product_gas + ledger.soot + ledger.raw).atoms
        burnt = ledger.product_gas.atoms - (gas(net, 25) + water).atoms
        fed = ledger.into_gasifier.atoms + ledger.into_combustor.atoms - char - burnt
        left = gas(net, 25) + water + ledger.soot + ledger.raw + ledger.out_of_combustor
        assert left.atoms == pytest.approx(fed, rel=1e-6)
        assert stored_heat(p, rates) == pytest.approx(ledger.net_kw, abs=1e-4)
        # The lagging states are at 0, so their rates times their lags are where they head.
        assert 30 * rates.net_gas == pytest.approx(sum(net.values()) * NM3_PER_MOL, abs=1e-4)
        assert 20 * rates.flue_gas == pytest.approx(ledger.flue_gas.mass, rel=1e-10)
        efficiency = 100 * heating_value(gas(net, 25)) / heating_value(ledger.biomass)
        assert 30 * rates.cold_gas_efficiency == pytest.approx(efficiency, abs=1e-3)
        seen.add((ledger.raw_share > 0, rates.net_gas > 0))
    assert len(seen) == 4  # hot and not, with gas left and without


@pytest.mark.long
def test_heat_is_conserved_while_hot_air_warms_a_cold_plant_until_it_lights():
    plant, drives = PLANT(), DRIVES | {"air_temp": 1100}
    plant.state = [0, 0, 30, 30, 30, 30, 21, 0, 0, 0, 0]
    states, net_kw = [], []
    for _ in range(2001):
        states.append(State(*plant.state))
        net_kw.append(ledger_of(USUAL, drives, states[-1])[0].net_kw)
        plant.advance(USUAL, drives, 5)
    assert states[-1].net_gas > 10
    gained = stored_heat(USUAL, states[-1]) - stored_heat(USUAL, states[0])
    assert gained == pytest.approx(integrate.simpson(net_kw, dx=5), rel=1e-4)


def test_the_quality_of_the_gas_follows_from_its_composition():
    truth = at_rest()
    heat = sum(truth[f"gas_{name}"] / 100 * kj for name, kj in HEATING.items()) / NM3_PER_MOL / 1000
    assert truth["heating_value"] == pytest.approx(heat, rel=1e-3)
    assert truth["h2_to_co"] == pytest.approx(truth["gas_h2"] / truth["gas_co"])
    # Boie's formula for the dry wood, less 2.442 MJ for each kg of water
    biomass = 0.928 * (34.835 * 0.507 + 93.87 * 0.059 - 10.8 * 0.43) - 0.072 * 2.442
    share = truth["net_gas"] * heat / (DRIVES["biomass"] * biomass)
    assert truth["cold_gas_efficiency"] == pytest.approx(100 * share, rel=1e-3)


def test_burning_more_gas_heats_both_beds_and_leaves_less_gas_and_oxygen():
    usual, more = at_rest(), at_rest(recirculated_gas=DRIVES["recirculated_gas"] + 1)
    assert more["burnt_gas"] == pytest.approx(usual["burnt_gas"] + 1)
    for name, sign in ("gasifier_temp", 1), ("combustor_temp", 1), ("net_gas", -1), ("oxygen", -1):
        assert sign * (more[name] - usual[name]) > 0.1, name


def test_the_combustor_gets_no_more_gas_than_the_gasifier_makes():
    truth = at_rest(recirculated_gas=100)
    assert truth["net_gas"] == pytest.approx(0, abs=1e-9)
    assert 20 < truth["burnt_gas"] < 40


def test_the_char_is_that_of_a_well_mixed_bed_with_the_published_share_at_the_operating_point():
    # Of the 0.2 that forms, 0.05 is left there: it is gasified 3 times as fast as carried off.
    assert char_carried_over(USUAL, 782.97, 3.5) == pytest.approx(0.05)
    assert char_carried_over(USUAL, 782.97, 7) == pytest.approx(0.2 / (1 + 3 / 2))
    faster = math.exp(220e3 / 8.31446 * (1 / 1056.12 - 1 / 1106.12))
    assert char_carried_over(USUAL, 832.97, 3.5) == pytest.approx(0.2 / (1 + 3 * faster), rel=1e-5)
    assert char_carried_over(USUAL, 782.97, 0) == 0
    truth = at_rest()
    share = char_carried_over(USUAL, truth["gasifier_temp"], truth["circulation"])
    assert truth["char"] == pytest.approx(share * DRIVES["biomass"] * 0.928 * 0.998)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"char_fraction": 0.25}, "char_fraction is above char_yield, 0.2"),
        ({"char_yield": 0.4}, "char_yield: 0.4 is too large"),
        ({"fuel_water": 0.7}, "fuel_water: 0.7 is too large"),
        ({"fuel_ash": 0.1}, "add up to 1.096"),
        ({"oil_carbon": 0.8}, "oil_carbon: this key is unknown"),
        ({"product_gas_factor": 0.9}, "product_gas_factor: this key is unknown"),
    ],
)
def test_a_change_that_is_impossible_or_would_do_nothing_is_refused(changes, message):
    with pytest.raises(gasctl.InputError, match=message):
        EQUATIONS["dfb-industrial"](Table(changes, Place("spec.toml")))


def test_the_pilot_plant_does_not_take_the_industrial_parameters():
    with pytest.raises(gasctl.InputError, match="char_yield: this key is unknown"):
        EQUATIONS["dfb"](Table({"char_yield": 0.2}, Place("spec.toml")))


@pytest.mark.long
@pytest.mark.parametrize(
    ("output", "actuator", "setpoint", "noise"),
    [("heating_value", "steam", 11.7, 0.03), ("cold_gas_efficiency", "recirculated_gas", 45, 0.5)],
)
def test_a_spec_can_hold_the_heating_value_or_the_efficiency(
    output, actuator, setpoint, noise, save, tmp_path
):
    assert abs(at_rest()[output] - setpoint) > 5 * noise
    block = {
        "kind": "mpc",
        "plant": {"name": "dfb-industrial"},
        "inputs": {actuator: {"nominal": DRIVES[actuator], "min": 3, "max": 22}},
        "outputs": {output: {"setpoint": setpoint, "noise": noise, "range": [0, 100]}},
    }
    save("spec.toml", {"format": 2, "period_s": 30, "block": {"gas": block}})
    expect = {"signal": f"{output}.true", "from_s": 6000, "near": setpoint, "within": noise}
    scenario = {"format": 1, "spec": "spec.toml", "duration_s": 7200, "expect": [expect]}
    path = save("scenario.toml", scenario | {"plant": {"name": "dfb-industrial"}})
    assert failures(bench("sim", path, tmp_path / "out")[1]) == []
