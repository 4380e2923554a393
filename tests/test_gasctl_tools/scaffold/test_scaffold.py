import csv
import tomllib

import pytest
import tomli_w

from gasctl_tools.bench.runners.study import read_study, run_study
from support.any_spec import text_of
from support.specs import edited, example, pid_loop, single_loop

FILES = ("board.toml", "scenario.toml", "registers.csv")
LOOP = single_loop({"gain": 2, "lag_s": 8, "delay_s": 2}, u={"nominal": 5, "min": 0})


@pytest.fixture
def scaffold(command, save, tmp_path):
    """Run it on a spec's tables or text, into the folder `out`."""
    return lambda spec, *options: command(
        "scaffold", save("spec.toml", spec), "-o", tmp_path / "out", *options
    )


def read(path):
    return tomllib.loads(path.read_text(encoding="utf-8"))


def registers(folder):
    with (folder / "registers.csv").open(encoding="utf-8", newline="") as file:
        return {row["signal"]: row for row in csv.DictReader(file)}


def failed(path, tables=None):
    if tables:
        path.write_text(tomli_w.dumps(tables), encoding="utf-8")
    return [x.label for x in run_study(read_study(path))[0].verdicts if not x.passed]


@pytest.mark.parametrize("seed", [0, 5, 10])
@pytest.mark.parametrize("family", ["format 1", "pid", "step test", "extremum", "gp"])
def test_a_random_spec_passes_its_scenario(scaffold, family, seed):
    status, output, errors = scaffold(text_of(family, seed))
    assert status == 0, output + errors


@pytest.mark.parametrize("name", ["metc-pressure", "downdraft", "updraft"])
def test_cascades_overrides_and_soft_sensors_pass(scaffold, name):
    status, output, errors = scaffold(example(name))
    assert status == 0, output + errors


def test_odd_names_paths_and_sizes_pass_over_modbus(command, tmp_path):
    block = {
        "kind": "pid",
        "inputs": {"gain": {"nominal": 1e7, "min": 1e7 - 5, "max": 1e7 + 5}},
        "outputs": {"device": {"setpoint": 1e-6, "gain": 1e7, "integral_s": 1}},
    }
    spec = tmp_path / "Öfen 1" / 'a "b" #.toml'
    spec.parent.mkdir()
    spec.write_text(tomli_w.dumps({"format": 1, "period_s": 0.05, "block": {"plc": block}}))
    folder = tmp_path / "炉 2" / "out"
    assert command("scaffold", spec, "-o", folder)[0] == 0
    assert read(folder / "board.toml")["write"]["gain"]["type"] == "float64"
    assert command("hil", folder / "scenario.toml", "-o", tmp_path / "results")[0] == 0


@pytest.mark.parametrize("spec", [LOOP, pid_loop()], ids=["mpc", "pid"])
@pytest.mark.parametrize(("event", "when"), [(0, "After the step"), (1, "After the load")])
def test_a_loop_that_stops_working_fails(scaffold, tmp_path, spec, event, when):
    scaffold(spec)
    tables = read(path := tmp_path / "out" / "scenario.toml")
    tables["event"].append({"at_s": tables["event"][event]["at_s"], "set": {"u.manual": 1}})
    assert f"{when}, y is at its setpoint" in failed(path, tables)


def test_a_register_that_cannot_hold_its_value_fails(scaffold, tmp_path):
    scaffold(LOOP)
    board = tmp_path / "out" / "board.toml"
    board.write_text(
        tomli_w.dumps(edited(read(board), {"read/y/type": "int16", "read/y/scale": 1e-5}))
    )
    assert "After the step, y is at its setpoint" in failed(tmp_path / "out" / "scenario.toml")


def test_an_unstable_loop_is_reported_and_not_excused(scaffold, tmp_path, monkeypatch):
    monkeypatch.setattr("gasctl_tools.scaffold.loops.SEARCH_TICKS", 0)
    monkeypatch.setattr("gasctl_tools.scaffold.phases.LENGTHS", (30, 120, 480))
    model = {"y": {"u": {"gain": 1, "lag_s": 5, "delay_s": 10}}}
    status, _, errors = scaffold(pid_loop(y={"gain": 4}, model=model))
    assert status == 1
    assert "FAIL After the step, y is at its setpoint" in errors


def test_a_setpoint_out_of_reach_is_named_and_expected_at_the_limit(scaffold, tmp_path):
    status, output, _ = scaffold(edited(LOOP, {"block/b/outputs/y/setpoint": 30}))
    assert status == 0
    assert "y does not reach its setpoint" in output
    assert read(tmp_path / "out" / "scenario.toml")["expect"][0]["near"] == 2 * (10 - 5)


def test_a_made_up_plant_is_called_so_and_a_known_one_is_not(scaffold, tmp_path):
    for spec, made_up in ((pid_loop(), True), (LOOP, False)):
        output = scaffold(spec)[1]
        text = (tmp_path / "out" / "scenario.toml").read_text()
        assert ("made up" in output, "made up" in text) == (made_up, made_up)


def test_the_register_list_has_the_handshake_and_keeps_text_as_text(scaffold, tmp_path):
    texts = {"unit": "=1+1", "label": '@SUM(A1) [x];=2"'}
    assert scaffold(pid_loop(u=texts))[0] == 0
    rows = registers(tmp_path / "out")
    found = {n: (row["number"], row["address"], row["written_by"][:3]) for n, row in rows.items()}
    assert found == {
        "heartbeat": ("40001", "0", "gas"),
        "in_control": ("40002", "1", "gas"),
        "plc.heartbeat": ("40003", "2", "PLC"),
        "plc.following": ("40004", "3", "PLC"),
        "u": ("40005", "4", "gas"),
        "y": ("30001", "0", "PLC"),
    }
    assert rows["u"]["unit"] == "'=1+1"
    assert rows["u"]["meaning"].startswith("'@SUM(A1) [x],=2")
    assert rows["u"]["word_order"] == "high word first"


@pytest.mark.parametrize("name", FILES)
def test_an_edited_file_is_kept_until_force(scaffold, tmp_path, name):
    assert scaffold(pid_loop())[0] == scaffold(pid_loop(u={"unit": "%"}))[0] == 0
    with (tmp_path / "out" / name).open("a") as file:
        file.write("# mine\n")
    before = [(tmp_path / "out" / own).read_bytes() for own in FILES]
    status, _, errors = scaffold(pid_loop())
    assert status == 2
    assert f"{name}: this file was edited" in errors
    assert [(tmp_path / "out" / own).read_bytes() for own in FILES] == before
    assert scaffold(pid_loop(), "--force")[0] == 0


def test_not_even_force_replaces_the_spec(command, save, tmp_path):
    spec = save("board.toml", pid_loop())
    assert command("scaffold", spec, "-o", tmp_path, "--force")[0] == 2
    assert read(spec) == pid_loop()


def test_a_given_board_is_used_and_listed(scaffold, save, tmp_path):
    changes = {"read/bed_temp": {"device": "plc", "table": "holding", "address": 20000}}
    changes |= {"read/bed_temp/type": "float32", "read/bed_temp/order": "cdab"}
    board = save("mine.toml", edited(example("two-by-two", "board.toml"), changes))
    assert scaffold(example("two-by-two"), "--board", board)[0] == 0
    assert not (tmp_path / "out" / "board.toml").exists()
    row = registers(tmp_path / "out")["bed_temp"]
    assert (row["number"], row["word_order"]) == ("420001", "low word first")


def test_a_loop_that_runs_to_the_wrong_limit_is_not_excused(scaffold, monkeypatch):
    monkeypatch.setattr("gasctl_tools.scaffold.loops.SEARCH_TICKS", 0)
    monkeypatch.setattr("gasctl_tools.scaffold.made_up._path", lambda *_: {"gain": -1, "lag_s": 5})
    status, _, errors = scaffold(pid_loop())
    assert status == 1
    assert "FAIL After the step, y is at its setpoint" in errors
