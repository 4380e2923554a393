import json
import re
import tomllib

import numpy as np
import pytest

from gasctl_tools import examples
from support.bench import bench, failures
from support.specs import edited, example

TESTED_ON_THEIR_OWN = (
    "cfb/scenario.toml",
    "cfb/starts.toml",
    "circulation-comparison/scenario.toml",
    "circulation-comparison-1mw/scenario.toml",
    "circulation-gp-100kw/scenario.toml",
    "circulation-gp-1mw/scenario.toml",
    "circulation-variance/limited.toml",
    "circulation-variance/scenario.toml",
    "downdraft-engine/scenario.toml",
    "gasifier/bad-day.toml",
    "gasifier/variance-scenario.toml",
    "gasifier-comparison/scenario.toml",
    "gasifier-comparison/spread.toml",
    "gasifier-industrial/scenario.toml",
    "metc-mgas/scenario.toml",
    "metc-pressure/scenario.toml",
    "step-test/control.toml",
)
SCENARIOS = [
    (name, file)
    for name in examples.EXAMPLES
    for file, text in examples.files_of(name).items()
    if b"\nduration_s" in text and f"{name}/{file}" not in TESTED_ON_THEIR_OWN
]
QUICK = [(name, "scenario.toml") for name in ("gasifier", "kiln", "tank", "two-by-two")]


def result_of(command, kind, name, file, folder):
    examples.copy_out(name, folder)
    status, _, errors = command(kind, folder / file, "-o", folder / "out")
    assert status == 0, errors
    return json.loads((folder / "out" / "result.json").read_text())


@pytest.mark.parametrize(
    ("name", "file"),
    [pytest.param(*case, marks=[pytest.mark.long] * (case not in QUICK)) for case in SCENARIOS],
)
def test_every_example_meets_its_expectations(name, file, command, tmp_path):
    assert failures(result_of(command, "sim", name, file, tmp_path)) == []


def errors_of(result, output):
    scores = {name: own["scores"] for name, own in result["controllers"].items()}
    return {name: own[output]["integrated_error"] for name, own in scores.items()}


@pytest.mark.long
def test_the_self_tuned_gasifier_is_far_ahead_of_the_pid_loops(command, tmp_path):
    result = result_of(command, "sim", "gasifier-comparison", "scenario.toml", tmp_path)
    assert failures(result) == []
    auto, pid = (result["controllers"][name]["scores"] for name in ("auto", "pid"))
    for signal, score, share in (
        ("gasifier_temp", "integrated_error", 0.6),
        ("oil", "travel", 0.6),
        ("product_gas", "integrated_error", 1.0),
    ):
        assert auto[signal][score] <= share * pid[signal][score]


@pytest.mark.long
def test_over_the_wire_dmc_holds_the_temperature_better_than_two_pid_loops(command, tmp_path):
    result = result_of(command, "hil", "metc-two-by-two", "scenario.toml", tmp_path)
    errors = errors_of(result, "bed_temp")
    assert max(errors["dmc"], errors["qdmc"]) < errors["pid"] / 2


@pytest.mark.long
def test_over_the_wire_the_proposed_pressure_loops_beat_split_range(command, tmp_path):
    result = result_of(command, "hil", "metc-pressure", "scenario.toml", tmp_path)
    for output in ("pressure", "vessel_pressure"):
        errors = errors_of(result, output)
        assert errors["proposal"] < 0.6 * errors["split"]


def test_an_aborted_step_test_fails_unless_its_phase_is_expected(tmp_path, save):
    save("spec.toml", edited(example("step-test"), {"block/test/outputs/oxygen/min": 10}))
    short = edited(example("step-test", "scenario.toml"), {"board": None, "duration_s": 300})
    _, result, _ = bench("sim", save("short.toml", short | {"expect": []}), tmp_path)
    assert [verdict["label"] for verdict in failures(result)] == ["No step test is aborted"]
    aborted = [{"signal": "test.phase", "from_s": 200, "near": 3, "within": 0}]
    assert bench("sim", save("short.toml", short | {"expect": aborted}), tmp_path)[0] == 0


@pytest.mark.long
def test_constant_circulation_saves_under_half_of_the_oil(tmp_path):
    savings = []
    for name in ("gasifier", "gasifier-mpc3"):
        examples.copy_out(name, tmp_path / name)
        _, _, trace = bench("sim", tmp_path / name / "scenario.toml", tmp_path / "out")
        before, after = (trace["oil.true"][end - 120 : end].mean() for end in (1440, 2880))
        savings.append(1 - after / before)
    assert 0 < savings[1] < savings[0] / 2


@pytest.mark.long
@pytest.mark.parametrize("board", ["raspberry-pi", "industrial-pc"])
@pytest.mark.parametrize("file", ["burnout.toml", "scenario.toml"])
def test_the_gasifier_runs_over_the_wire_with_each_board(board, file, tmp_path):
    examples.copy_out("gasifier", tmp_path)
    _, result, _ = bench(
        "hil", tmp_path / file, tmp_path, "--board", tmp_path / f"board-{board}.toml"
    )
    assert failures(result) == []


@pytest.mark.long
@pytest.mark.parametrize("kind", ["sim", "hil"])
def test_a_bad_day_stays_within_3_k_of_one_with_only_the_wrong_screw(kind, tmp_path, save):
    examples.copy_out("gasifier", tmp_path)
    calm = edited(example("gasifier", "bad-day.toml"), {"fault": None, "plant/min_flow": None})
    faulty = re.compile("min_flow|maintenance")
    calm["event"] = [event for event in calm["event"] if not faulty.search(str(event["set"]))]
    _, _, screw_alone = bench("sim", save("calm.toml", calm), tmp_path)
    _, result, bad = bench(kind, tmp_path / "bad-day.toml", tmp_path)
    assert failures(result) == []
    assert bad["in_control"].all()
    assert ((screw_alone["air3"] > 0) & (screw_alone["air3"] < 3)).sum() > 500
    assert not ((bad["air3"] > 0) & (bad["air3"] < 3)).any()
    assert bad["product_gas.alarm"].sum() > 300
    assert np.abs(bad["gasifier_temp.true"] - screw_alone["gasifier_temp.true"]).max() < 3


@pytest.mark.long
def test_the_demo_passes_over_modbus_and_names_its_report(command, tmp_path):
    status, output, _ = command("demo", "-o", tmp_path)
    assert status == 0
    assert f"Report: {tmp_path / 'report.html'}" in output


@pytest.mark.long
def test_the_gasifiers_controllers_cope_with_a_plant_that_differs(save, tmp_path):
    examples.copy_out("gasifier-comparison", tmp_path)
    once = edited(example("gasifier-comparison", "spread.toml"), {"repeat/count": 1})
    status, result, _ = bench("sim", save("spread.toml", once), tmp_path / "out")
    assert (status, [own["repeat"]["count"] for own in result["controllers"].values()]) == (
        0,
        [1] * 4,
    )


@pytest.mark.long
@pytest.mark.parametrize("name", ["dryer", "stirred-tank"])
def test_over_the_wire_analysers_announcements_and_schedules_move_as_without(name, tmp_path):
    examples.copy_out(name, tmp_path)
    runs = [bench(kind, tmp_path / "scenario.toml", tmp_path / kind) for kind in ("sim", "hil")]
    assert [failures(result) for _, result, _ in runs] == [[], []]
    for actuator in example(name)["block"].popitem()[1]["inputs"]:
        np.testing.assert_array_equal(runs[0][2][actuator], runs[1][2][actuator])


def test_every_variable_of_every_example_has_a_label():
    groups = ("inputs", "outputs", "disturbances", "estimates", "limits", "ratios")
    files = {(n, f): data for n in examples.EXAMPLES for f, data in examples.files_of(n).items()}
    specs = {
        key: tomllib.loads(data.decode()) for key, data in files.items() if b"\n[block." in data
    }
    assert len(specs) > len(examples.EXAMPLES)
    for key, spec in specs.items():
        tables = [block.get(group, {}) for block in spec["block"].values() for group in groups]
        named = {name for table in tables for name in table if "." not in name}
        labelled = {name for table in tables for name in table if table[name].get("label")}
        assert named == labelled, key
