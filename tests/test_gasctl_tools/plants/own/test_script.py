"""Plant files in Python: their format, their errors, and their use by scenarios and specs."""

import math
import multiprocessing
import pickle
import re
import shutil
import sys
import tomllib
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest

from gasctl import InputError
from gasctl_tools.design.mpc.process import step_responses
from gasctl_tools.design.spec import parse_spec, read_spec
from gasctl_tools.plants.own import load_plant
from support.bench import bench, failures
from support.machine import ROOT
from support.specs import edited

TANK = """\
import sys
import numpy as np
states = {"level": 1}
inputs = {"valve": 2}
parameters = {"area": 10}
def rates(level, valve, area):
    return {"level": (valve - level**0.5) / area}
"""
RETURNED = '{"level": (valve - level**0.5) / area}'
BLOCK = {
    "kind": "mpc",
    "horizon": 30,
    "plant": {"file": "tank.py"},
    "inputs": {"valve": {"nominal": 2, "min": 0, "max": 4}},
    "outputs": {"level": {"setpoint": 5}},
}
SPEC = {"format": 1, "period_s": 5, "block": {"b": BLOCK}}
SCENARIO = {"format": 1, "spec": "spec.toml", "duration_s": 500, "plant": {"file": "tank.py"}}


@pytest.fixture
def tank(tmp_path):
    def write(text=TANK, name="tank.py"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


def resting(path):
    plant = load_plant(path)
    plant.settle(plant.defaults, plant.declared.drives)
    return plant


def truth(plant):
    return plant.truth(plant.defaults, plant.declared.drives)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("area):", "area)", "line 6: SyntaxError"),
        ("import sys", "import nowhere", "line 1: ModuleNotFoundError"),
        ("as np", "as np; sys.exit(3)", r"line 2: it calls exit\(3\)"),
        ("10}", "1 / 0}", "line 5: ZeroDivisionError"),
        ("10}", "'ten'}", "line 5: parameters.area: 'ten' is not a number"),
        ('"area"', '"valve"', "line 5: parameters.valve: this name is taken"),
        ("states =", "state =", "the file has no `states`"),
        ("valve, area", "valv, area", "line 6: rates.. takes 'valv'.*Did you mean 'valve'"),
        ("/ area", "/ aera", "line 7: NameError"),
        ('{"level": (', '{"lvl": (', "line 7: rates.. returns 'lvl', which is not among level"),
        (RETURNED, "{}", "line 7: rates.. returns nothing for 'level'"),
        (RETURNED, "None", "line 7: rates.. must return a dict"),
        (RETURNED, "[1, 2]", "line 7: rates.. must return a dict"),
        (RETURNED, "np.sqrt(-level)", "line 7: rates.. returns nan for 'level', with level = 1"),
        ("level**0.5", "(-level)**0.5", "line 7: rates.. returns a complex number"),
        ("level**0.5", "np.emath.sqrt(-level)", "line 7: rates.. returns a complex number"),
        ("level**0.5", "np.random.rand()", "line 6: rates.. gives different results"),
        ("import sys", "noise = {'lvl': 1}", "line 1: noise.lvl: this key is unknown"),
        ("import sys", "delays = {'valve': 1}", "line 1: nothing uses `delays`.*`delay_s`"),
        ("import sys", "dead_time = {'valve': 1}", "line 1: nothing uses `dead_time`.*`delay_s`"),
        ("area):", "area_=parameters['area']):\n    area = area_", "line 5: parameters.area: no f"),
        ("import sys", "disturbances = {'rain': 0}", "line 1: disturbances.rain: no function"),
        ("import sys", "def outputs(): return 1", "line 1: outputs.. must return"),
        ("import sys", "def outputs(): return {'valve': 1}", "line 1: the output 'valve'"),
    ],
)
def test_an_error_is_refused_with_its_line(old, new, message, tank):
    with pytest.raises(InputError, match=r"tank\.py: " + message):
        load_plant(tank(TANK.replace(old, new)))


def test_a_named_tuple_is_read_by_its_names(tank):
    text = """\
from collections import namedtuple
states, inputs = {"upper": 1, "lower": 1}, {"valve": 2}
def rates(upper, lower, valve):
    return namedtuple("Rates", "lower upper")(lower=-3, upper=5)
"""
    assert load_plant(tank(text)).system.rates(0, [1, 1], [2]) == [5, -3]


@pytest.mark.parametrize(
    "returned",
    [
        "np.array([x])",
        "x",
        "(np.float64(x),)",
        "{'level': np.array(x)}",
        "{'level': np.ones(1) * x}",
    ],
)
def test_results_may_be_numpys(returned, tank):
    text = TANK.replace(RETURNED, f"(lambda x: {returned})(valve - np.sqrt(level))")
    assert truth(resting(tank(text))) == pytest.approx({"level": 4})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_any_editor_may_have_saved_it(encoding, tmp_path):
    (tmp_path / "tank.py").write_text("# m³\n" + TANK, encoding, newline="\r\n")
    assert truth(resting(tmp_path / "tank.py")) == pytest.approx({"level": 4})


def test_files_and_their_neighbours_of_one_name_stay_apart_and_leave_nothing(tank, tmp_path):
    text = TANK.replace("import sys", "from sizes import FLOW").replace(": 2}", ": FLOW}")
    search, plants = sys.path[:], []
    for flow in (2, 3):
        tank(f"FLOW = {flow}", f"{flow}/sizes.py")
        plants.append(pickle.loads(pickle.dumps(resting(tank(text, f"{flow}/tank.py")))))
        plants[-1].advance(plants[-1].defaults, plants[-1].actuators, 1)
    assert [truth(plant)["level"] for plant in plants] == pytest.approx([4, 9])
    assert (list(tmp_path.rglob("__pycache__")), sys.path) == ([], search)


@pytest.mark.parametrize("delay_s", [0, 3, 5, 12.5])
def test_the_linear_model_steps_as_the_plant_does(delay_s, tank, save):
    more = f"delay_s = {{'valve': {delay_s}}}\n"
    more += "def outputs(level, valve): return {'head': 1e6 * (level**2 + valve)}"
    plant = resting(tank(TANK + more))
    spec = edited(SPEC, {"block/b/outputs": {"head": {"setpoint": 0}}})
    model = read_spec(save("spec.toml", spec)).mpc_blocks[0].spec.process.model
    times = 5 * np.arange(1, 9) - delay_s
    true = 1e6 * (times > 0) * (1 + 8 * 4 * (1 - np.exp(-times / 40)))
    np.testing.assert_allclose(step_responses(model, 8)[:, 0, 0], true, 1e-9)
    for expected in true:
        plant.advance(plant.defaults, moved := {"valve": 2.0001}, 5)
        found = plant.truth(plant.defaults, moved)["head"] - 18e6
        assert found == pytest.approx(1e-4 * expected, rel=1e-3, abs=1e-3)


def test_a_schedule_is_linearised_at_each_point_and_its_image_runs_no_code(
    tank, save, command, tmp_path
):
    path = tank(TANK + "open(__file__ + '.ran', 'w').close()")
    points = [{"at": 1}, {"at": 9, "plant": {"parameters": {"area": 20}}}]
    schedule = {"signal": "level", "points": points}
    spec = save("spec.toml", edited(SPEC, {"format": 2, "block/b/schedule": schedule}))
    specs = read_spec(spec).mpc_blocks[0].specs
    assert [own.inputs[0].nominal for own in specs] == pytest.approx([1, 3])
    poles = [own.process.model.a[0, 0] for own in specs]
    assert poles == pytest.approx([math.exp(-5 / 20), math.exp(-5 / 120)], rel=1e-9)
    assert command("design", spec, "-o", image := tmp_path / "plant.gci")[0] == 0
    (tmp_path / "tank.py.ran").unlink()
    assert command("inspect", image, "--review", tmp_path / "review.html")[0] == 0
    with pytest.raises(InputError, match="gasctl runs no code for it"):
        parse_spec(spec.read_text(), str(spec))
    assert not (tmp_path / "tank.py.ran").exists()
    path.unlink()
    assert command("inspect", image)[0] == 0


def test_a_linear_model_that_stands_in_a_spec_file_is_made_anew(tank, save):
    tank()
    spec = save("spec.toml", tomllib.loads(read_spec(save("spec.toml", SPEC)).text))
    tank(TANK.replace("**0.5", ""))
    assert read_spec(spec).blocks[0].outputs[0].nominal == pytest.approx(2)


def test_the_stored_image_is_inspected_without_its_plant_file(command, tmp_path):
    image = shutil.copy(ROOT / "tests/stored/format-2/blocks/mpc-plant-file/plant.gci", tmp_path)
    status, output, _ = command("inspect", image)
    assert (status, "under the model of" in output) == (0, True)


@pytest.mark.parametrize(
    ("rate", "warning"),
    [("min(valve, 2) - level", "has a kink at valve = 2"), ("valve - 1.9", "changes by 0.1 per s")],
)
def test_a_doubtful_model_is_warned_of(rate, warning, tank, save, caplog):
    tank(TANK.replace(RETURNED, rate))
    read_spec(save("spec.toml", SPEC))
    assert warning in caplog.text


@pytest.mark.parametrize(
    ("rate", "changes", "message"),
    [
        ("valve + (valve > 2) - level", {}, "the rate of level jumps .* at valve = 2"),
        (RETURNED, {"block/b/outputs": {"lvl": {}}}, "plant.file: this plant has no output 'lvl'"),
        (RETURNED, {"block/b/plant/parameters": {"are": 1}}, "Did you mean 'area'"),
        (RETURNED, {"block/b/plant/name": "dfb"}, "there is also a file"),
        (RETURNED, {"block/b/plant/parameters": {"area": 0}}, "line 7: ZeroDivisionError"),
    ],
)
def test_a_plant_that_does_not_fit_the_spec_is_refused(rate, changes, message, tank, save):
    tank(TANK.replace(RETURNED, rate))
    with pytest.raises(InputError, match=message):
        read_spec(save("spec.toml", edited(SPEC, changes)))


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(
    ("states", "rates"),
    [
        ("level=4", "(valve - 2) / area"),
        ("level=4", "(level - 4 + valve - 2) / (5 * area)"),
        (
            "level=4, a=0, b=1, total=0",
            "(b * 1e-6 - level) / area, 2e-6 * valve - 1e3 * a, 1e15 * a - b, b",
        ),
    ],
    ids=["integrating", "unstable", "stiff"],
)
def test_awkward_plants_are_controlled(version, states, rates, tank, save, tmp_path):
    names = re.sub(r"=\d", "", states)
    text = TANK.replace('{"level": 1}', f"dict({states})").replace(RETURNED, rates)
    tank(text.replace("rates(level", f"rates({names}"))
    save("spec.toml", SPEC | {"format": version})
    expect = [{"signal": "level.true", "from_s": 400, "near": 5, "within": 0.02}]
    result = bench("sim", save("scenario.toml", SCENARIO | {"expect": expect}), tmp_path / "out")[1]
    assert failures(result) == []


def test_an_error_in_a_run_or_a_worker_names_its_line(tank, save, command, tmp_path):
    path = tank(TANK.replace("/ area", "/ area if level < 4.5 else sys.exit()"))
    save("spec.toml", SPEC)
    status, _, errors = command("sim", save("scenario.toml", SCENARIO), "-o", tmp_path / "out")
    assert (status, "tank.py: line 7: it calls exit(), with level = 4.5" in errors) == (1, True)
    plant = resting(path)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        error = pool.submit(plant.advance, plant.defaults, {"valve": 4}, 100).exception()
    assert "tank.py: line 7: it calls exit()" in str(error)


def test_an_event_cannot_change_a_dead_time(tank, save, command, tmp_path):
    tank()
    save("spec.toml", SPEC)
    event = {"at_s": 5, "parameters": {"valve": {"delay_s": 3}}}
    scenario = save("scenario.toml", SCENARIO | {"event": [event]})
    assert "cannot change during a run" in command("sim", scenario, "-o", tmp_path / "out")[2]


def test_the_manual_shows_a_plant_that_rests_where_it_says(tank):
    page = (ROOT / "docs/reference/plant-file.md").read_text("utf-8")
    plant = resting(tank(re.findall(r"```python\n(.*?)```", page, re.S)[0]))
    assert truth(plant) == pytest.approx({"level": 4, "temp": 45})


def test_an_error_in_a_repeat_is_reported_with_its_line(save, tmp_path):
    save("tank.py", TANK.replace("    return", "    assert area == 10 or valve < 2.1\n    return"))
    save("spec.toml", SPEC)
    scenario = {"format": 1, "spec": "spec.toml", "duration_s": 100, "plant": {"file": "tank.py"}}
    scenario["repeat"] = {"count": 2, "percent": {"area": 10}}
    _, result, _ = bench("sim", save("scenario.toml", scenario), tmp_path / "out")
    (failure,) = failures(result)
    assert re.search(
        r"2 failed; the first is run 1: .*tank\.py: line 7: AssertionError", failure["found"]
    )
