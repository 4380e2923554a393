import math
import sys

import cantera
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import gasctl
from gasctl.core import status
from gasctl.core.image import Image
from gasctl.core.staged import estimate_status
from gasctl_tools.design.container import pack
from gasctl_tools.design.spec import parse_spec
from support.machine import tool
from support.plain import plain_source
from support.reactors import (
    AREA,
    HEIGHT,
    READINGS,
    USUAL,
    allocated_in_ticks,
    kiln,
    kiln_equations,
    start_up,
)
from support.specs import controller_of, example, image_of
from support.tape import Tape

ESTIMATES = ("exit_temp", "exit_flow", "exit_pair", "half_raw")


@pytest.mark.parametrize(("speed", "sensors"), [(0, 1), (10, 1), (10, 2)])
def test_it_follows_its_equations_as_scipy_solves_them(speed, sensors):
    weights = np.zeros((2, 12))
    weights[0, [2, 5]], weights[1, [8, 11]] = (0.3, 0.7), (0.9, 0.1)  # at 0.3 and 0.65 m
    weights, frequency = weights[:sensors], speed / 600

    def measured(time):
        return np.array([280 + 0.05 * time, 260 - 0.02 * time])[:sensors]

    def rates(time, x, ore):
        errors = measured(time) + 273.15 - weights @ x[:12]
        pull = (x[12:] + 3 * frequency * errors) / (weights**2).sum(axis=1) @ weights
        return [*(kiln_equations(x[:12], ore, 0.5)[0] + pull), *(frequency**2 * errors)]

    second = {"outputs__lower": {"nominal": 260, "at_m": 0.65}} if sensors == 2 else {}
    controller = controller_of(kiln(speed=speed, outputs__temp__max_error=1000, **second))
    end = np.append(np.tile([2000, 0, 523.15], 4), np.zeros(sensors))
    for start, ore in ((0, 0.05), (200, 0.1), (400, 0.04)):
        for time in range(start, start + 200, 5):
            temps = dict(zip(("temp", "lower"), measured(time), strict=False))
            controller.step(temps | {"ore": ore, "sweep": 0.5})
        span = (start, start + 195, start + 200)
        run = solve_ivp(rates, span[::2], end, "Radau", span[1:], args=(ore,), rtol=1e-8)
        x, end = run.y.T
        gas = kiln_equations(x[:12], ore, 0.5)[1]
        expected = [x[11] - 273.15, gas.sum() * 3.6 * 22.414, 100 * gas[2] / gas.sum()]
        expected.append((x[3] + x[6]) / 2 * 28.01e-3)
        assert [controller.get(name) for name in ESTIMATES] == pytest.approx(expected, rel=5e-4)
        assert expected[2] > 0.3


def gas_only(reactions, species, feed, of, **keys):
    """Return an estimate for a bed that the wall holds at 700 °C."""
    spec = kiln(ambient_c=700, start_c=700, inert_kj_per_m3_k=1e6, speed=0, warm_up_s=5)
    spec["block"]["b"] |= {
        "reactions": reactions,
        "species": species,
        "outputs": {"temp": {"nominal": 700, "at_m": 0}},
        "disturbances": {"gas": {"unit": "Nm³/h", "nominal": 10, "species": feed}},
        "estimates": {name: {"of": name, **keys} for name in of},
    }
    controller = controller_of(spec)
    for _ in range(2):
        controller.step({"temp": 700, "gas": 10})
    return [controller.get(name) for name in of]


def test_a_first_order_reaction_converts_as_in_stirred_tanks():
    isomer = {"atoms": {"C": 1}, "enthalpy_kj_per_mol": 0, "heat_capacity_j_per_mol_k": 30}
    reaction = {"yields": {"a": -1, "z": 1}, "factor": 2, "energy_kj_per_mol": 0}
    stay_s = 0.4 * AREA * HEIGHT / (10 / 3600 * 973.15 / 273.15 * 101.325 / 150)
    found = gas_only({"turn": reaction}, {"a": isomer, "z": isomer}, {"a": 1}, ["a"])
    assert found == pytest.approx([100 / (1 + 2 * stay_s) ** 4], rel=1e-5)


def test_a_fast_reversible_reaction_ends_at_canteras_equilibrium():
    names = ["CO", "H2O", "CO2", "H2"]
    shift = {"yields": dict(zip(names, (-1, -1, 1, 1), strict=True)), "reversible": True}
    shift |= {"factor": 1e4, "energy_kj_per_mol": 0}
    every = cantera.Species.list_from_file("gri30.yaml")
    gas = cantera.Solution(thermo="ideal-gas", species=[s for s in every if s.name in names])
    gas.TPX = 973.15, 150e3, "CO:1, H2O:2"
    gas.equilibrate("TP")
    found = gas_only({"shift": shift}, {}, {"CO": 1, "H2O": 2}, names)
    assert found == pytest.approx(100 * gas[names].X, rel=1e-3)


TAR = {"atoms": {"C": 6, "H": 6}, "enthalpy_kj_per_mol": 83, "heat_capacity_j_per_mol_k": 150}


@pytest.mark.parametrize("condenses", [True, False])
def test_the_dry_gas_has_canteras_heating_value(condenses):
    feed = {"CO": 20, "H2": 15, "CH4": 2, "C2H4": 1, "CO2": 10, "N2": 39, "O2": 1, "H2O": 10}
    gas = cantera.Solution("gri30.yaml")
    formation = {name: gas.species(name).thermo.h(298.15) / 1e6 for name in feed} | {"tar": 83}
    heat = {
        name: formation[name] - carbon * formation["CO2"] - hydrogen / 2 * formation["H2O"]
        for name, carbon, hydrogen in (("CO", 1, 0), ("H2", 0, 2), ("CH4", 1, 4), ("C2H4", 2, 4))
        + (("tar", 6, 6),) * (not condenses)
    }
    feed, dry = feed | {"tar": 2}, 88 if condenses else 90
    per_nm3 = sum(feed[name] * each for name, each in heat.items()) / dry / 22.414
    tar, names = {"tar": TAR | {"condenses": condenses}}, ["heating_value", "power", "flow", "CO"]
    assert gas_only({}, tar, feed, names, dry=True) == pytest.approx(
        [per_nm3, per_nm3 * dry / 10 / 3.6, dry / 10, 2000 / dry], rel=2e-4
    )


def test_pure_steam_has_no_heating_value_and_no_power():
    steam = {"H2O": 1, "H2": 1e-9}
    value, power = gas_only({}, {}, steam, ["heating_value", "power"])
    assert (math.isnan(value), power) == (True, pytest.approx(0, abs=1e-6))


def doubts_of(controller, ticks, **changes):
    """Step, and return the doubt at each tick. Estimates must be bad exactly while there is one."""
    found = []
    for _ in range(ticks):
        assert controller.step(USUAL | changes) == {}
        found.append(controller.get("b.doubt"))
        assert [math.isnan(controller.get(name)) for name in ESTIMATES] == [found[-1] != 0] * 4
    return found


WARM_UP = [estimate_status.WARMING_UP] * 4 + [estimate_status.SURE]


def warm(**changes):
    controller = controller_of(kiln(**changes))
    assert math.isnan(controller.get("exit_temp"))
    assert doubts_of(controller, 5) == WARM_UP
    return controller


@pytest.mark.parametrize(
    ("reading", "doubt"),
    [
        ({"ore": None}, estimate_status.NO_FEED),
        ({"ore": 0.51}, estimate_status.NO_FEED),
        ({"sweep": -0.1}, estimate_status.NO_FEED),
        ({"temp": math.inf}, estimate_status.NO_TEMPERATURE),
        ({"temp": 901}, estimate_status.NO_TEMPERATURE),
    ],
)
def test_a_bad_reading_is_bridged_briefly_and_then_costs_a_warm_up(reading, doubt):
    controller = warm()
    assert doubts_of(controller, 5, **reading) + doubts_of(controller, 1) == [0] * 6
    assert doubts_of(controller, 8, **reading) == [0] * 5 + [doubt] * 3
    assert doubts_of(controller, 5) == WARM_UP


def test_a_feed_that_was_never_read_is_not_bridged():
    assert doubts_of(controller_of(kiln(warm_up_s=5)), 3, ore=None) == [estimate_status.NO_FEED] * 3


def test_a_bridged_feed_keeps_its_last_value():
    bridged, whole = warm(), warm()
    for controller, ore in ((bridged, None), (whole, 0.1)):
        doubts_of(controller, 1, ore=0.1)
        doubts_of(controller, 3, ore=ore)
    assert bridged.get("half_raw") == whole.get("half_raw")


def test_a_sensor_that_sticks_never_gives_a_good_estimate():
    controller = warm(outputs__temp__max_disturbance_kw=1)
    found = doubts_of(controller, 400, temp=850)
    assert (found[0], found[-1], found.count(0)) == (
        estimate_status.FAR_OFF,
        estimate_status.STRAINED,
        0,
    )
    assert abs(controller.get("b.error")) < 1


def test_the_disturbance_is_the_heat_that_the_model_lacks():
    spec = kiln(stages=1, reactions={}, disturbances__ore=None, estimates={"t": {"of": "flow"}})
    controller = controller_of(spec)
    for _ in range(600):
        controller.step({"temp": 600, "sweep": 0.5})
    lacking = 0.5 * 30 * (600 - 500) + 3 * math.pi * 0.2 * (600 - 20)
    assert controller.get("b.disturbance") == pytest.approx(lacking / 1000, rel=1e-4)


def test_out_of_substeps_it_says_so_and_starts_anew():
    controller = warm(max_substeps=30, disturbances__sweep__range=[0, 1e4])
    doubts_of(controller, 1, sweep=1e4)
    assert doubts_of(controller, 1) == [estimate_status.LOST]
    assert controller.get("b.status") == status.ITERATION_LIMIT
    assert doubts_of(controller, 5) == WARM_UP
    assert controller.get("b.status") == status.OPTIMAL


def test_a_gas_that_stands_still_has_no_composition():
    controller = warm(reactions__roast__factor=1e-9)
    controller.step(USUAL | {"sweep": -0.001})
    assert controller.get("b.doubt") == estimate_status.NO_GAS
    assert math.isnan(controller.get("exit_pair"))
    assert controller.get("exit_flow") == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("odd", [math.nan, math.inf, -1e300, 1e300])
def test_no_number_in_a_checkpoint_leads_to_a_good_estimate_that_is_wrong(odd):
    controller = warm()
    saved = controller.checkpoint()
    controller.step(USUAL)
    right = [controller.get(name) for name in ESTIMATES]
    for at in range(2 * len(controller.names) + 1, len(saved)):
        controller.resume([*saved[:at], odd, *saved[at + 1 :]])
        controller.step(USUAL)
        if controller.get("b.doubt") == estimate_status.SURE:
            assert [controller.get(name) for name in ESTIMATES] == pytest.approx(right, rel=0.01), (
                at
            )


def test_a_resumed_controller_gives_the_same_bits():
    first, second = warm(), controller_of(kiln())
    doubts_of(first, 3, ore=None, temp=330)
    second.resume(first.checkpoint())
    for controller in (first, second):
        doubts_of(controller, 5, ore=None)
    assert first.snapshot() == second.snapshot()


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("estimator/neighbours", 4),
        ("estimator/quantities", 7),
        ("estimator/max_substeps", 2001),
        ("estimator/model/count", 5),
        ("estimator/model/holdup", 0),
        ("estimator/model/stage/reactants", 6),
        ("estimator/model/stage/sizes", 0),
        ("estimate_signals", 99),
    ],
)
def test_the_loader_refuses_a_wrong_size_or_index(path, value):
    image = Image(image_of(kiln()), "kiln")
    spec = parse_spec(image.spec_text(), "kiln")
    table = block = spec.blocks[0].arrays(spec.signals)
    *parents, key = path.split("/")
    for parent in parents:
        table = table[parent]
    table[key] = value if isinstance(table[key], int) else np.full_like(table[key], value)
    arrays = {"period_s": np.array([5.0]), "signals": spec.signals.arrays(), "block": {"b": block}}
    with pytest.raises(gasctl.InputError, match="the image's block/b/"):
        gasctl.Controller(Image(pack(image.header, arrays), "kiln"))


def test_a_compiled_tick_allocates_nothing():
    assert allocated_in_ticks(warm()) == 0


@pytest.mark.long
@pytest.mark.parametrize("python", ["plain", "micropython"])
def test_ignition_and_bad_readings_give_the_same_bits(python, tmp_path):
    tape, truth = Tape(image_of(example("downdraft"))), start_up()
    for tick in range(30, 90):
        tape.step({name: None if tick % 20 < 7 else truth[name][tick] for name in READINGS})
    command = [sys.executable] if python == "plain" else [tool(python), "-X", "heapsize=2M"]
    tape.check(command, plain_source(tmp_path), ".py", tmp_path)
