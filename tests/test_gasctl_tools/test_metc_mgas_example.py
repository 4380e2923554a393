"""The example on Appendix I of the METC report (1996). Tables are those of that appendix."""

import itertools

import numpy as np
import pytest

from gasctl_tools import examples
from support.bench import bench, failures
from support.specs import edited, example

NAME = "metc-mgas"
INPUTS = ("air", "cone_nitrogen")
OUTPUTS = "block/bed/outputs"


def model(file):
    return example(NAME, file)["block"]["bed"]["model"]


def gains(file, outputs):
    rows = [model(file)[output] for output in outputs]
    terms = [[np.atleast_1d(row.get(name, [])) for name in INPUTS] for row in rows]
    return np.array([[sum(term["gain"] for term in path) for path in row] for row in terms])


@pytest.fixture
def alone(save, tmp_path):
    """Return a function that runs one spec in the example's scenario, with changes to that."""

    def run(spec, **changes):
        examples.copy_out(NAME, tmp_path)
        save("other.toml", spec)
        scenario = edited(example(NAME, "scenario.toml"), {"controllers": None, "board": None})
        file = save("alone.toml", scenario | {"spec": "other.toml"} | changes)
        return bench("sim", file, tmp_path / "out")

    return run


@pytest.mark.parametrize(
    ("spec", "fits"), [("spec.toml", "mgas.toml"), ("tested.toml", "run10.toml")]
)
def test_each_controller_knows_one_set_of_fits(spec, fits):
    assert model(spec) == {output: model(fits)[output] for output in ("tir700", "nitrogen")}


def test_the_plant_answers_the_step_of_the_air_as_tables_5_and_7_say(alone):
    manual = {f"{name}.manual": 1 for name in INPUTS}
    step = {
        "at_s": 50,
        "set": manual | {"air.manual_value": 940, "cone_nitrogen.manual_value": 100},
    }
    spec = edited(example(NAME, "run10.toml"), {"block/bed/inputs/air/max_step": 60})
    trace = alone(spec, duration_s=1500, event=[step], expect=[])[2]
    time = trace["time_s"] - trace["time_s"][np.argmax(trace["air.true"] == 940)]

    def lag(gain, lag_s, delay_s=0):
        return -60 * gain * (1 - np.exp(-np.maximum(time - delay_s, 0) / lag_s))

    for output, change in {
        "tir703": lag(-0.0918, 25),
        "tir700": lag(0.2206, 150),
        "nitrogen": lag(0.0707, 300),
        "outlet_flow": lag(3.356, 25) + lag(-3.418, 200, 75),
    }.items():
        found = trace[f"{output}.true"]
        assert found - found[0] == pytest.approx(change, abs=1e-3)


def test_for_22_of_the_55_pairs_of_outputs_the_sets_disagree_on_the_determinants_sign():
    agree = {
        pair: np.linalg.det(gains("mgas.toml", pair) @ gains("run10.toml", pair)) > 0
        for pair in itertools.combinations(model("mgas.toml"), 2)
    }
    assert (len(agree), len(agree) - sum(agree.values())) == (55, 22)  # in docs/cases/metc.md
    assert agree["tir700", "nitrogen"]
    assert not agree["tir700", "carbon_monoxide"]


@pytest.mark.long
def test_over_the_wire_the_design_on_mgas_rings_but_comes_to_rest_where_run_10_says(tmp_path):
    examples.copy_out(NAME, tmp_path)
    _, result, _ = bench("hil", tmp_path / "scenario.toml", tmp_path)
    assert failures(result) == []
    errors = [
        own["scores"][output]["integrated_error"] / 60
        for own in result["controllers"].values()
        for output in ("tir700", "nitrogen")
    ]
    assert errors == pytest.approx([60, 23.2, 33, 5.6], rel=0.03)  # in docs/cases/metc.md
    # Tables 2, 4, 5 and 7: 5 °F and 1 point more, less the 4 °F and -0.5 points of the other coal.
    rest = np.array([1000, 100]) + np.linalg.solve([[0.2206, -0.2421], [0.0707, 0.12]], [1, 1.5])
    trace = np.genfromtxt(tmp_path / "mgas" / "trace.csv", delimiter=",", names=True)
    assert [trace[name][-180:].mean() for name in INPUTS] == pytest.approx(rest, abs=0.3)


@pytest.mark.long
def test_a_controller_that_trusts_mgas_over_its_sensors_fails(alone):
    doubted = {f"{OUTPUTS}/tir700/noise": 2, f"{OUTPUTS}/nitrogen/noise": 0.5}
    status, result, _ = alone(edited(example(NAME), doubted))
    assert status == 1
    assert [verdict["label"] for verdict in failures(result)] == [
        "The nitrogen overshoots by less than its step"
    ]


@pytest.mark.long
def test_a_controller_that_leaves_an_offset_fails_after_each_event(alone):
    deaf = {f"{OUTPUTS}/{output}/drift": 1e-5 for output in ("tir700", "nitrogen")}
    status, result, _ = alone(edited(example(NAME), deaf | {"format": 1, "block/bed/horizon": 60}))
    assert status == 1
    assert sum("An hour after" in verdict["label"] for verdict in failures(result)) == 6


@pytest.mark.long
def test_holding_carbon_monoxide_instead_drives_the_bed_the_wrong_way(alone):
    gas = {"nominal": 14, "setpoint": 14, "range": [0, 40], "noise": 0.05}
    changes = {
        f"{OUTPUTS}/nitrogen": None,
        f"{OUTPUTS}/carbon_monoxide": gas,
        "block/bed/model/nitrogen": None,
        "block/bed/model/carbon_monoxide": model("mgas.toml")["carbon_monoxide"],
    }
    step = {"at_s": 100, "set": {"tir700.setpoint": 1401}}
    trace = alone(
        edited(example(NAME), changes),
        duration_s=7200,
        plant={"spec": "run10.toml"},
        event=[step],
        expect=[],
    )[2]
    assert trace["cone_nitrogen"][60:] == pytest.approx(150)
    assert trace["tir700.true"][-1] == pytest.approx(1396, abs=0.5)  # in docs/cases/metc.md
