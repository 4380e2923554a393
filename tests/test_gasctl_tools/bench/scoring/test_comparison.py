import json
from xml.etree import ElementTree

import numpy as np
import pytest

from gasctl_tools.bench.runners.sim import simulate
from gasctl_tools.bench.runners.study import read_study
from gasctl_tools.bench.scoring.scores import score
from support.bench import bench, failures


def worlds_of(path):
    return [simulate(scenario) for scenario in read_study(path).scenarios]


def test_the_scores_are_those_of_the_closed_form(comparison):
    """Both hold the air 20 above nominal by hand, so the bed rises by 10 (1 - exp(-t / 1800))."""
    by_hand = {"air.manual": 1, "air.manual_value": 1045, "steam.manual": 1}
    settings = {**by_hand, "bed_temp.setpoint": 1110, "bed_temp.max": 1105}
    changes = {
        "plant": {},
        "event": [{"at_s": 300, "set": settings}],
        "duration_s": 30300,
        "score": {
            "from_s": 300,
            "fuel": ["air", "steam"],
            "limits": {"feed": {"terms": {"air": 1, "steam": -2}, "min": 940}},
        },
    }
    study = read_study(comparison(changes))
    decay = np.exp(-300 / 1800)
    expected = {
        ("bed_temp", "integrated_error"): 300 * 10 * (1 - decay**100) / (1 - decay),
        ("bed_temp", "worst_error"): 10,
        ("bed_temp", "violation_s"): 30000 - 1500,  # it passes 1105 after 1248 s
        ("bed_temp", "worst_violation"): 5,
        ("moisture", "worst_error"): 0.0167 * 20 * (1 - np.exp(-(29700 - 120) / 5700)),
        ("feed", "violation_s"): 30000,
        ("feed", "worst_violation"): 940 - (1045 - 2 * 57),
        ("air", "travel"): 20,
        ("steam", "travel"): 0,
        ("air", "mean_fuel"): 1045,
        ("steam", "mean_fuel"): 57,
    }
    for scenario in study.scenarios:
        found = score(simulate(scenario), study.criteria)
        assert {key: found[key] for key in expected} == pytest.approx(expected, rel=1e-6)


def test_what_comes_before_from_s_does_not_count(comparison):
    study = read_study(comparison({"score": {"from_s": 24000, "outputs": "bed_temp"}}))
    found = score(simulate(study.scenarios[1]), study.criteria)
    assert found["bed_temp", "worst_error"] < 1
    assert found["steam", "travel"] == 0
    assert ("moisture", "worst_error") not in found


def test_a_controller_runs_as_it_would_alone(comparison, scenario):
    together = worlds_of(comparison())[0].trace
    event = {"at_s": 3000, "set": {"bed_temp.setpoint": 1120}}
    (alone,) = worlds_of(scenario({"duration_s": 30000, "event": [event], "expect": []}))
    for name in ("air", "steam", "bed_temp", "moisture.true"):
        assert np.array_equal(together[name], alone.trace[name])


def test_a_controllers_own_start_replaces_the_plants_name_by_name(comparison):
    changes = {"plant/start": {"air": 900, "steam": 50}, "controllers/air/start": {"air": 950}}
    both, air = read_study(comparison(changes)).scenarios
    assert (both.start, air.start) == ({"air": 900, "steam": 50}, {"air": 950, "steam": 50})


@pytest.mark.long
def test_each_controller_keeps_its_record_in_a_folder_that_was_empty(comparison, command, tmp_path):
    state = tmp_path / "state"
    words = "hil", comparison({"duration_s": 6000}), "-o", tmp_path / "out", "--state", state
    assert command(*words)[0] == 0
    for name in ("both", "air"):
        assert command("replay", "--state", state / name)[0] == 0
    status, _, errors = command(*words)
    assert status == 2
    assert "Give --state a new folder" in errors


def test_all_meet_the_same_noise_and_sensor_faults_whatever_their_requests(comparison):
    faults = [
        {"kind": "offset", "signal": "moisture", "value": 0.1, "share": 0.5},
        {"kind": "offset", "signal": "bed_temp", "value": 5, "share": 0.5},
        {"kind": "twice", "share": 0.5},
    ]
    both, air = (world.trace for world in worlds_of(comparison({"fault": faults})))
    errors = [trace["bed_temp"] - trace["bed_temp.true"] for trace in (both, air)]
    assert 30 < (errors[0] > 2.5).sum() < 70
    assert errors[0] == pytest.approx(errors[1], abs=0.1)  # one count of the register
    assert np.ptp(both["steam.true"]) > 1
    assert np.ptp(air["steam.true"]) == 0


@pytest.mark.long
@pytest.mark.parametrize("kind", ["sim", "hil"])
def test_the_results_cover_all_controllers(comparison, tmp_path, kind):
    expect = [
        {"label": "dry", "signal": "moisture.true", "from_s": 27000, "near": 12, "within": 0.1},
        {"label": "own", "signal": "steam", "max": 80, "controllers": ["both"]},
    ]
    out = tmp_path / "out"
    status, result, trace = bench(kind, comparison({"expect": expect}), out)
    assert (status, result["format"], result["passed"]) == (1, 1, False)
    assert [(v["controller"], v["label"]) for v in failures(result)] == [("air", "dry")]
    assert [v["controller"] for v in result["expectations"] if v["label"] == "own"] == ["both"]
    suites = ElementTree.parse(out / "junit.xml").findall("testsuite")
    assert [suite.get("failures") for suite in suites] == ["0", "1"]
    for name, own in result["controllers"].items():
        assert json.loads((out / name / "result.json").read_text()) == own
        error = np.abs(trace[f"{name}.moisture.true"] - 12).sum() * 300
        assert own["scores"]["moisture"]["integrated_error"] == pytest.approx(error)
        parts = [phase["scores"]["moisture"]["integrated_error"] for phase in own["phases"]]
        assert (len(parts), sum(parts)) == (2, pytest.approx(error))


def test_a_run_that_ends_early_has_no_scores(comparison, save, tmp_path):
    states = {"states": ["x"], "inputs": ["air"], "outputs": ["bed_temp"]}
    unstable = {**states, "A": [[0.002]], "B": [[0.001]], "C": [[1]]}
    other = {"block/bed/model": None, "block/bed/state_space": unstable}
    save("plant.toml", comparison(other=other).with_name("air.toml").read_text())
    changes = {"controllers": {"air": {"spec": "air.toml"}}, "plant": {"spec": "plant.toml"}}
    path = comparison(
        {**changes, "board": None, "repeat": {"count": 1, "percent": {"time_scale": 1}}}
    )
    status, result, _ = bench("sim", path, tmp_path / "out")
    own = result["controllers"]["air"]
    assert (status, own["repeat"]["ended_early"], own["repeat"]["failed"]) == (1, 1, 1)
    assert own["scores"]["bed_temp"] == {"integrated_error": None, "worst_error": None}
    assert own["repeat"]["median"] == own["scores"]


@pytest.mark.parametrize(
    ("changes", "other", "message"),
    [
        ({"spec": "spec.toml"}, {}, "spec: there is also [controllers]"),
        ({"controllers": {}}, {}, "controllers: this table lists no controller"),
        ({"controllers/Air": {"spec": "air.toml"}}, {}, "differs only in case"),
        ({"controllers": {"..": {"spec": "air.toml"}}}, {}, "not a valid name"),
        ({"controllers": {f"c{k}": {} for k in range(9)}}, {}, "Give at most 8"),
        ({}, {"period_s": 60}, "air.toml: period_s: "),
        ({"event/0/set": {"steam.maxx": 1}}, {}, "Did you mean 'steam.max'?"),
        ({}, {"block/bed/outputs/bed_temp/range": [700, 1110]}, "for the controller 'air'"),
        ({"expect": [{"signal": "steam", "max": 1}]}, {}, 'controllers = ["both"]'),
        ({"expect": [{"signal": "air", "max": 1, "controllers": ["bot"]}]}, {}, "mean 'both'?"),
        ({}, {"block/bed/outputs/bed_temp/setpoint": 1090}, "at 1100 for both and at 1090 for air"),
        ({"score/fuel": ["coal"]}, {}, "score.fuel: 'coal' is unknown"),
        ({"score/fuel": [1]}, {}, "not a list of names"),
        ({"score/limits/heat": {"min": 1}}, {}, "the plant has no such value"),
        ({"score/limits/air": {}}, {}, "nothing is limited"),
        ({"plant": {"spec": "air.toml"}}, {}, "'steam' of the controller 'both'"),
        ({"plant": {"spec": "air.toml", "name": "dfb"}}, {}, "has its own equations"),
    ],
)
def test_a_wrong_comparison_is_refused(comparison, refusal, changes, other, message):
    assert message in refusal(comparison(changes, other))


def test_a_real_box_is_served_only_a_scenario_with_one_controller(comparison, command, tmp_path):
    status, _, errors = command("plant", comparison(), "--port", tmp_path / "none")
    assert status == 2
    assert "`gasctl plant` can serve only one controller" in errors
