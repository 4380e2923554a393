import copy
import html
import json
import pickle
import re
import subprocess
import sys
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tomli_w

import gasctl
from gasctl import InputError
from gasctl_tools import build, examples, simulate
from support.specs import edited, example

STEP = {
    "format": 1,
    "duration_s": 900,
    "event": [{"at_s": 100, "set": {"level.setpoint": 2.5}}],
    "expect": [{"signal": "level.true", "from_s": 800, "near": 2.5, "within": 0.02}],
}


def test_a_dict_a_path_and_the_command_give_one_image(tank, save, command, capsys, tmp_path):
    design = build(tank)
    assert (capsys.readouterr(), list(tmp_path.iterdir())) == (("", ""), [])
    path = save("tank.toml", design.spec_text)
    printed = command("design", path, "-o", "command.gci")[1]
    design.save("call.gci")
    assert Path("call.gci").read_bytes() == Path("command.gci").read_bytes() == build(path).image
    assert f"sensitivity peak: {design.margins[0].peak:.2f}" in printed
    assert design.controller().step({"level": 1.9}) == gasctl.load("call.gci").step({"level": 1.9})
    with pytest.raises(InputError, match="names a source file"):
        design.save(path)


def test_the_text_of_a_dict_with_a_plant_file_builds_the_same_image(save):
    examples.copy_out("kiln", Path())
    design = build(edited(example("kiln"), {"block/kiln/horizon": 20, "block/kiln/moves": 2}))
    assert build(save("again.toml", design.spec_text)).image == design.image


def test_numpy_values_mean_what_plain_ones_do_and_stay_as_they_are(tank):
    changes = {
        "period_s": np.timedelta64(10_000_000_000, "ns"),
        "block/tank/kind": np.str_("mpc"),
        "block/tank/horizon": np.array(20),
        "block/tank/moves": np.uint8(3),
        "block/tank/outputs/level/range": pd.Series([0, 4]),
        "block/tank/model/level/valve/gain": np.float32(0.04),
        "block/tank/model/level/valve/lag_s": (np.float64(120),),
        "block/tank/model/level/valve/delay_s": timedelta(seconds=15),
        "block/tank/model/level/valve/integrating": np.False_,
    }
    before = pickle.dumps(given := edited(tank, changes))
    assert build(given).margins == build(tank).margins
    assert pickle.dumps(given) == before


@pytest.mark.parametrize(
    ("value", "words"),
    [
        (np.nan, "spec: block.tank.moves: nan is not finite"),
        ([None], "block.tank.moves: None is no value"),
        (np.ma.masked_all(2), "None is no value"),
        (1j, "this complex cannot stand here"),
        ({1, 2}, "this set cannot stand here"),
        ({1: 2}, "the key 1 is not text"),
        (np.timedelta64(3, "ns"), "this is a span of time"),
        (np.broadcast_to(0, 10**9), "has more than 524288 values"),
        ("\ud800", "half a character"),
    ],
    ids=lambda value: type(value).__name__,
)
def test_what_no_file_could_hold_is_refused(value, words, tank):
    tank["block"]["tank"]["moves"] = value
    with pytest.raises(InputError, match=words):
        build(tank)


@pytest.mark.parametrize("call", [build, simulate])
def test_what_is_neither_a_path_nor_a_dict_is_refused(call):
    endless = {}
    endless["block"] = endless
    for given in (None, 3, b"spec.toml", "format = 2\n", "missing.toml", {}, endless):
        with pytest.raises(InputError):
            call(given)


def test_a_warning_is_issued_kept_and_shown(tank):
    with pytest.warns(UserWarning, match="3 is beyond its max") as issued:
        design = build(
            edited(
                tank, {"block/tank/outputs/level/max": 2.5, "block/tank/outputs/level/setpoint": 3}
            )
        )
    assert [(str(x.message), x.filename) for x in issued] == [
        (x, __file__) for x in design.warnings
    ]
    assert all("3 is beyond its max" in text for text in (repr(design), design._repr_html_()))


def test_a_warning_of_the_log_is_not_printed_but_issued(tank, save, caplog):
    text = "# 5 \N{DEGREE SIGN}C\n" + tomli_w.dumps(tank)
    with pytest.warns(UserWarning, match="Windows-1252"):
        build(save("old.toml", text.encode("cp1252")))
    assert not caplog.records


def test_every_way_to_give_the_spec_runs_as_the_command_does(tank, save, command, capsys):
    design = build(tank)
    save("tank.toml", design.spec_text)
    path = save("scenario.toml", STEP | {"spec": "tank.toml"})
    runs = [simulate(STEP | {"spec": x}) for x in (tank, design, design, Path("tank.toml"))]
    runs.append(simulate(path))
    assert (capsys.readouterr(), len(list(Path().iterdir()))) == (("", ""), 2)
    assert command("sim", path, "-o", "command")[0] == 0
    runs[-1].save("call")
    expected = np.genfromtxt("command/trace.csv", delimiter=",", names=True)
    assert {x.name for x in Path("call").iterdir()} == {x.name for x in Path("command").iterdir()}
    for run in runs:
        assert run.passed is True
        assert run.trace["valve"].tolist() == expected["valve"].tolist()
        assert run.to_pandas()["level"].index.tolist() == expected["time_s"].tolist()
    with pytest.raises(KeyError, match="Did you mean 'level'"):
        runs[0].trace["levle"]


def test_a_comparison_with_repeats_on_another_plant_tells_what_failed(tank):
    stiff = edited(tank, {"block/tank/inputs/valve/max": 51})
    scenario = STEP | {
        "title": "<b>Tank</b>",
        "controllers": {"free": {"spec": build(tank)}, "stiff": {"spec": stiff, "label": "$a^$"}},
        "plant": {"spec": edited(tank, {"block/tank/model/level/valve/gain": 0.05})},
        "repeat": {"count": np.int64(2), "percent": {"level.gain": 5}},
    }
    before = copy.deepcopy(scenario["plant"])
    run = simulate(scenario)
    assert (run.passed, scenario["plant"]) == (False, before)
    assert {failure.split(":")[0] for failure in run.failures} == {"stiff"}
    assert repr(run).startswith("FAIL")
    assert run.trace["free.valve"][-1] == pytest.approx(50 + 0.5 / 0.05, abs=0.1)
    assert run.trace["stiff.level"][-1] == pytest.approx(2.05, abs=0.001)
    assert run.runs["controller"].tolist() == ["free", "stiff"] * 2
    run.save("out")
    result = json.loads(Path("out/result.json").read_text())
    assert run.scores["free"] == result["controllers"]["free"]["scores"]
    page = re.fullmatch(r'<iframe [^>]*sandbox[^>]* srcdoc="([^"<]*)"></iframe>', run._repr_html_())
    assert html.unescape(page[1]) == Path("out/report.html").read_text("utf-8")
    figure = run.plot("level")
    assert figure.axes[0].lines[1].get_ydata().tolist() == run.trace["stiff.level.true"].tolist()
    assert figure._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(InputError, match="Did you mean 'level'"):
        run.plot("levle")


def test_a_refusal_names_the_spec_within_the_scenario(tank):
    controllers = {"a": {"spec": edited(tank, {"period_s": -1})}}
    with pytest.raises(InputError, match=r"scenario: controllers\.a\.spec: period_s: -1 is too"):
        simulate(STEP | {"controllers": controllers})


def test_a_plain_script_needs_no_guard_and_no_pandas(tank, save):
    scenario = STEP | {"spec": tank, "repeat": {"count": 2, "percent": {"level.gain": 5}}}
    script = f"""
import multiprocessing, sys
import gasctl_tools
assert "numpy" not in sys.modules
sys.modules["pandas"] = sys.modules["control"] = None
multiprocessing.set_start_method("spawn")
run = gasctl_tools.simulate({scenario!r})
try:
    run.to_pandas()
except ImportError as error:
    print(run.passed, error)
"""
    done = subprocess.run(
        [sys.executable, save("study.py", script)], capture_output=True, text=True, check=False
    )
    message = "True to_pandas() needs pandas. Install it: pip install pandas\n"
    assert (done.stdout, done.stderr) == (message, "")


def test_a_stand_in_keeps_its_own_model(tank):
    """It adds to the spec's gain of 0.04, so half a metre takes 10 % of the valve."""
    plant = {"name": "stand-in", "model": {"level.valve": {"gain": 0.01, "lag_s": 120}}}
    run = simulate(STEP | {"spec": tank, "plant": plant})
    assert run.trace["valve"][-1] == pytest.approx(50 + 0.5 / 0.05, abs=0.05)
    with pytest.raises(InputError, match="model: there is also a file"):
        simulate(STEP | {"spec": tank, "plant": {"file": "tank.py", "model": plant["model"]}})


def test_a_tilde_is_the_home_folder(tank, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    build(tank).save("~/tank.gci")
    assert (tmp_path / "home/tank.gci").exists()


def test_a_controller_takes_a_row_of_a_data_frame(tank):
    design, rows = build(tank), ({"level": 1.9}, {"valve": 40.0})
    assert design.controller().step(*map(pd.Series, rows)) == design.controller().step(*rows)
