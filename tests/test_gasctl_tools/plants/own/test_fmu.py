"""FMUs that are compiled here, from support/own_plants/heated_tank.c."""

import copy
import math
import pickle
import sys

import numpy as np
import pytest
from scipy import integrate, linalg

from gasctl import InputError
from gasctl_tools.design.spec import read_spec
from gasctl_tools.plants.interface import PlantError
from gasctl_tools.plants.own import load_plant
from support.bench import bench, failures
from support.own_plants import fmus

EXCHANGE, STEPPED = "ModelExchange", "CoSimulation"
each_kind = pytest.mark.parametrize(
    ("version", "kind"), [(version, kind) for version in (2, 3) for kind in (EXCHANGE, STEPPED)]
)
USUAL = {"inflow": 0.02, "heat": 0.6, "feed_temp": 15}
BLOCK = {
    "kind": "mpc",
    "horizon": 40,
    "plant": {"file": "tank.fmu"},
    "inputs": {
        "inflow": {"nominal": 0.02, "min": 0.01, "max": 0.03},
        "heat": {"nominal": 0.6, "min": 0, "max": 2},
    },
    "disturbances": {"feed_temp": {"nominal": 15}},
    "outputs": {"level": {"setpoint": 4.5, "scale": 0.1}, "tank_temp": {"setpoint": 50}},
}
SPEC = {"format": 1, "period_s": 60, "block": {"tank": BLOCK}}
SCENARIO = {
    "format": 1,
    "spec": "spec.toml",
    "duration_s": 6000,
    "plant": {"file": "tank.fmu"},
    "event": [{"at_s": 600, "disturbances": {"feed_temp": 10}, "parameters": {"drain": 0.0105}}],
    "expect": [
        {"signal": "level.true", "from_s": 5400, "near": 4.5, "within": 0.01},
        {"signal": "tank_temp.true", "from_s": 5400, "near": 50, "within": 0.1},
    ],
}


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    return fmus.compiled(tmp_path_factory.mktemp("fmu"))


@pytest.fixture
def fmu(library, tmp_path):
    return lambda version, *kinds, **options: fmus.pack(
        tmp_path / "tank.fmu", library, fmus.description(version, kinds, **options)
    )


@each_kind
def test_it_starts_at_rest_and_a_copy_follows_the_equations(version, kind, fmu):
    first = load_plant(fmu(version, kind), ["feed_temp"])
    assert (first.disturbances, first.declared.ranges) == ({"feed_temp": 15}, {"inflow": (0, 0.05)})
    first.settle(parameters := {**first.defaults, "area": 3.0}, USUAL)
    true = integrate.solve_ivp(
        lambda _, x: [(0.03 - 0.01 * x[0] ** 0.5) / 3, (0.03 * (15 - x[1]) + 0.6) / (3 * x[0])],
        (0, 300),
        [4, 45],
        rtol=1e-11,
        atol=1e-11,
    ).y[:, -1]
    for plant in (copy.deepcopy(first), pickle.loads(pickle.dumps(first)), first):
        for _ in range(5):
            plant.advance(parameters, USUAL | {"inflow": 0.03}, 60)
        assert list(plant.truth(parameters, USUAL).values()) == pytest.approx(
            [*true, 0.01 * math.sqrt(true[0])]
        )


@each_kind
def test_a_spec_linearises_it(version, kind, fmu, save):
    fmu(version, kind)
    model = read_spec(save("spec.toml", SPEC)).mpc_blocks[0].spec.process.model
    true = np.zeros((5, 5))
    true[:2] = [[-0.01 / 8, 0, 0.5, 0, 0], [0, -0.02 / 8, -30 / 8, 1 / 8, 0.02 / 8]]
    assert model.output_nominal == pytest.approx((4, 45))
    np.testing.assert_allclose(
        model.c @ model.steady_b, linalg.expm(60 * true)[:2, 2:], 1e-7, 1e-12
    )


@pytest.mark.parametrize(("way", "version", "kind"), [("hil", 2, STEPPED), ("sim", 3, EXCHANGE)])
def test_it_is_controlled_over_modbus_and_repeated(way, version, kind, fmu, save, tmp_path):
    fmu(version, kind)
    save("spec.toml", SPEC)
    scenario = save("scenario.toml", SCENARIO | {"repeat": {"count": 2, "percent": {"area": 10}}})
    status, result, trace = bench(way, scenario, tmp_path / "out")
    assert (status, failures(result)) == (0, [])
    assert trace["inflow"][-1] == pytest.approx(0.0105 * math.sqrt(4.5), rel=0.01)


@each_kind
def test_a_failure_tells_what_the_fmu_logged(version, kind, fmu):
    plant = load_plant(fmu(version, kind))
    plant.settle(plant.defaults, USUAL)
    with pytest.raises(PlantError, match=r"tank\.fmu: .*the tank ran dry"):
        plant.advance(plant.defaults, USUAL | {"inflow": -0.1, "heat": 0}, 600)


def test_one_with_conditions_is_integrated_too(fmu):
    plant = load_plant(fmu(2, EXCHANGE, head='numberOfEventIndicators="1"'))
    plant.settle(plant.defaults, USUAL)
    assert plant.truth(plant.defaults, USUAL)["level"] == pytest.approx(4)


def test_one_that_hides_its_states_runs_from_its_own_start_and_is_not_linearised(fmu, save):
    plant = load_plant(fmu(2, STEPPED, states=False))
    plant.settle(plant.defaults, USUAL)
    assert plant.truth(plant.defaults, USUAL)["level"] == 1
    assert ("area" in plant.fixed, "drain" in plant.fixed) == (True, False)
    with pytest.raises(InputError, match=r"plant\.file: this FMU does not show.*step test"):
        read_spec(save("spec.toml", SPEC))


def test_what_cannot_be_run_is_refused(library, tmp_path, monkeypatch):
    path, text = tmp_path / "tank.fmu", fmus.description(2, [EXCHANGE])
    discrete = text.replace('causality="output">', 'causality="output" variability="discrete">')
    for binary, own, message in (
        (None, text, "no binary for this computer"),
        (library, "<broken", "no readable FMU"),
        (library, discrete, "Export it for co-simulation"),
        (__file__, text, "cannot be started"),
    ):
        with pytest.raises(InputError, match=message):
            load_plant(fmus.pack(path, binary, own))
    monkeypatch.setitem(sys.modules, "fmpy", None)
    with pytest.raises(InputError, match=r"gasctl\[fmu\]"):
        load_plant(path)
