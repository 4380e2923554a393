import itertools
import json

import numpy as np
import pytest

from gasctl.panel.forecast.twin import BUDGET_S, Forecaster
from gasctl.record.image_file import ImageFile
from gasctl.record.schema import Tick
from gasctl.record.store import Store
from gasctl.runtime.update.updater import this_run
from support.maps import gp_spec
from support.specs import (
    TransferPlant,
    edited,
    example,
    image_of,
    pid_loop,
    run_loop,
    single_loop,
    spec_of,
    tuned_loop,
)

LAG = {"gain": 1, "lag_s": 5}
FREE = {"nominal": 0, "min": -10, "max": 10}


class Box:
    """A controller whose image is in the record."""

    def __init__(self, folder, tables, work_s=lambda: 0.0):
        (folder / "plant.gci").write_bytes(image_of(tables))
        image = ImageFile(folder / "plant.gci")
        store = Store(folder / "record.sqlite", this_run(image), 10**9)
        store.append([Tick(0, 0.0, 0.0, False, b"", None)], [])
        store.close()
        image.close()
        self.controller, self.digest = image.controller, image.digest
        self.forecaster = Forecaster(folder, work_s)

    def reply(self, **changes):
        reply = {"mode": "auto", "ticks": 1, "image": self.digest}
        return json.loads(json.dumps(reply | {"snapshot": self.controller.snapshot()} | changes))

    def forecast(self, **changes):
        return self.forecaster.forecast(self.reply(**changes))

    def held_back(self, measured, settings=(), ticks=1):
        self.controller.step(measured)
        self.controller.set_together(dict(settings))
        for _ in range(ticks):
            self.controller.step(measured)
        return (self.forecast() or {}).get("held_back", {})


@pytest.fixture
def box(tmp_path):
    return lambda tables, **options: Box(tmp_path, tables, **options)


def block(model, outputs, **rest):
    """Return a spec from static gains, like {"y": {"u": 2}}."""
    names = dict.fromkeys(name for row in model.values() for name in row)
    inputs = {name: FREE | rest.pop(name, {}) for name in names}
    return spec_of(
        {
            "horizon": 30,
            "inputs": inputs,
            "outputs": {y: {"nominal": 0, "range": [-99, 99], **outputs[y]} for y in model},
            "model": {
                y: {u: LAG | {"gain": gain} for u, gain in row.items()} for y, row in model.items()
            },
            **rest,
        }
    )


def test_the_forecast_is_what_a_linear_plant_then_does(box):
    tables = block(
        {"y": {"u": 2, "v": -1}, "z": {"u": 0.5, "v": 1}},
        {"y": {"setpoint": 0}, "z": {"setpoint": 0}},
        u={"max_step": 0.3},
        disturbances={"d": {"nominal": 0}},
    )
    tables = edited(tables, {"block/b/model/y/u/delay_s": 3.5, "block/b/model/z/d": LAG})
    own, plant = box(tables), TransferPlant(tables)
    plant.offset["y"] = 1.5
    run_loop(own.controller, plant, 2, d=0.0)
    own.controller.set("z.setpoint", 3)
    run_loop(own.controller, plant, 3, d=2.0)
    own.controller.set("y.setpoint", 9)  # since the last tick
    forecast = own.forecast()
    truth = run_loop(own.controller, plant, 30, d=2.0)
    assert forecast["time_s"] == list(range(1, 31))
    assert forecast["signals"].keys() == truth.keys()
    for name, values in truth.items():
        assert np.ptp(values) > 1
        assert forecast["signals"][name] == pytest.approx(values, abs=1e-3)
    assert forecast["held_back"] == {}


def test_a_long_horizon_has_few_points_and_the_work_is_bounded(box):
    horizon = [{"steps": 10, "step_s": 1}, {"steps": 10, "step_s": 100}]
    tables = single_loop(LAG, y={"setpoint": 2}, horizon=horizon)
    own = box(tables)
    own.controller.step({"y": 0})
    times = own.forecast()["time_s"]
    assert 100 < len(times) <= 200
    assert times[0] > 0
    assert times[-1] == 1010

    clock = itertools.count(0, BUDGET_S / 7.5)
    hurried = box(tables, work_s=lambda: next(clock))
    hurried.controller.step({"y": 0})
    assert hurried.forecast()["time_s"] == list(range(1, 9))


def test_there_is_none_outside_auto_or_without_the_image_or_a_model(box, tmp_path):
    own = box(single_loop(LAG))
    own.controller.step({"y": 0})
    assert own.forecast()
    for change in ({"mode": "monitor"}, {"mode": "fallback"}, {"image": "x"}, {"snapshot": [1]}):
        assert own.forecast(**change) is None
    assert Forecaster(tmp_path / "nowhere").forecast(own.reply()) is None
    pid = box(pid_loop())
    pid.controller.step({"y": 0})
    assert pid.forecast() is None


def test_a_forecast_that_fails_says_why_once(box, caplog):
    own = box(single_loop(LAG))
    assert own.forecast(snapshot=[1]) is own.forecast(snapshot=[2]) is None
    assert caplog.messages == ["there is no forecast: the checkpoint is of another image"]


def test_another_image_gets_another_twin(box):
    first = box(single_loop({"gain": 1, "lag_s": 2}, y={"setpoint": 4}))
    second = box(single_loop({"gain": 2, "lag_s": 2}, y={"setpoint": 4}))
    for own, move in ((first, 4), (second, 2)):
        own.controller.step({"y": 0})
        forecast = first.forecaster.forecast(own.reply())
        assert forecast["signals"]["u"][-1] == pytest.approx(move, abs=1e-3)


def cascade(upper, lower):
    return {"format": 1, "period_s": 1, "block": {"upper": upper, "lower": lower}}


def mpc_block(u, y, setpoint, **limits):
    return block({y: {u: 1}}, {y: {"setpoint": setpoint}}, **{u: limits})["block"]["b"]


def pid_block(u, y, setpoint, **limits):
    outputs = {y: {"setpoint": setpoint, "gain": 1, "integral_s": 5}}
    return {"kind": "pid", "inputs": {u: FREE | limits}, "outputs": outputs}


def run_cascade(controller, ticks):
    """The valve sets the flow, and that the level, each by a lag of 5 s."""
    flow = level = 0.0
    share = 1 - np.exp(-1 / 5)
    for _ in range(ticks):
        valve = controller.step({"flow": flow, "level": level})["valve"]
        flow, level = flow + share * (valve - flow), level + share * (flow - level)


@pytest.mark.parametrize("lower", [mpc_block, pid_block])
def test_a_lower_block_at_its_limit_holds_the_upper_setpoint_back(box, lower):
    own = box(cascade(mpc_block("demand", "level", 3), lower("valve", "flow", "demand")))
    run_cascade(own.controller, 5)
    forecast = own.forecast()
    assert forecast["held_back"] == {}
    assert forecast["signals"]["level"][-1] == pytest.approx(3, abs=0.1)
    assert ("valve" in forecast["signals"]) == (lower is mpc_block)

    own = box(cascade(mpc_block("demand", "level", 3), lower("valve", "flow", "demand", max=2)))
    run_cascade(own.controller, 100)
    forecast = own.forecast()
    assert forecast["held_back"] == {"level": ["valve.max"], "flow": ["valve.max"]}
    if lower is mpc_block:
        assert forecast["signals"]["level"][-1] == pytest.approx(2, abs=0.01)
    else:
        assert forecast["signals"] == {}


def test_a_model_below_a_pid_loop_has_no_forecast_but_passes_its_limit_up(box):
    own = box(cascade(pid_block("demand", "level", 3), mpc_block("valve", "flow", "demand", max=2)))
    run_cascade(own.controller, 100)
    held = {"level": ["valve.max"], "flow": ["valve.max"]}
    assert own.forecast() == {"time_s": [], "signals": {}, "held_back": held}


AT_5 = {"setpoint": 5}
RATIO = {"r": {"numerator": {"v": 1}, "denominator": {"u": 1}, "setpoint": 2}}
CASES = {
    "an input at a limit that has nothing to do with it": (
        block(
            {"y": {"u": 1}, "z": {"v": 1, "w": 1}},
            {"y": AT_5, "z": AT_5},
            u={"max": 4},
            v={"max": 1},
        ),
        {"y": ["u.max"]},
    ),
    "a spare input makes up for one at its limit": (
        block({"y": {"u": 1, "v": 1}}, {"y": AT_5}, u={"max": 1}),
        {},
    ),
    "two inputs, one with a negative gain": (
        block({"y": {"u": 2, "v": -1}}, {"y": AT_5}, u={"max": 1}, v={"min": -1, "max": 1}),
        {"y": ["u.max", "v.min"]},
    ),
    "the limit of another output": (
        block({"y": {"u": 1}, "z": {"u": 2}}, {"y": AT_5, "z": {"max": 6}}),
        {"y": ["z.max"]},
    ),
    "a limit across inputs": (
        block(
            {"y": {"u": 1, "v": 1}},
            {"y": AT_5},
            u={"max": 1},
            limits={"total": {"terms": {"u": 1, "v": 1}, "max": 4}},
        ),
        {"y": ["total.max"]},
    ),
    "two limits at the same place": (
        block({"y": {"u": 1}, "z": {"u": 2}}, {"y": AT_5, "z": {"max": 6}}, u={"max": 3}),
        {"y": ["u.max", "z.max"]},
    ),
    "the limit of an input that a ratio ties to it": (
        block({"y": {"u": 1, "v": 0}}, {"y": AT_5}, v={"max": 6}, ratios=RATIO),
        {"y": ["v.max", "r.setpoint"]},
    ),
    "a setpoint of higher priority": (
        block(
            {"y": {"u": 1}, "z": {"u": 1}},
            {"y": AT_5 | {"priority": 2}, "z": {"setpoint": 1, "priority": 1}},
        ),
        {"y": ["z.setpoint"]},
    ),
    "a setpoint that is passed for the sake of another": (
        block(
            {"y": {"u": 1}, "z": {"u": 1}},
            {"y": AT_5 | {"priority": 1}, "z": {"setpoint": 0.5, "priority": 1}},
            u={"max": 1},
        ),
        {"y": ["u.max"], "z": ["y.setpoint"]},
    ),
    "a minimum flow": (
        block({"y": {"u": 1}}, {"y": AT_5}, u={"min": 0, "min_flow": 6}),
        {"y": ["u.min_flow"]},
    ),
    "a minimum flow that keeps the input shut": (
        block({"y": {"u": 1}}, {"y": {"setpoint": 1}}, u={"min": 0, "min_flow": 6}),
        {"y": ["u.min_flow"]},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_limit_is_named_that_arithmetic_shows_to_hold(box, case):
    tables, expected = CASES[case]
    found = box(tables).held_back(dict.fromkeys(tables["block"]["b"]["outputs"], 0.0), ticks=0)
    assert {y: sorted(c) for y, c in found.items()} == {y: sorted(c) for y, c in expected.items()}


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"u.manual": 1, "u.manual_value": 2}, {"y": ["u is in manual"]}),
        ({"u.manual": 1, "u.manual_value": 7}, {"y": ["u is in manual"]}),
        ({"u.manual": 1, "u.manual_value": 3, "u.max": 3}, {"y": ["u.max"]}),
        ({"v.manual": 1, "v.manual_value": 2}, {}),
        ({"u.max": 4.9}, {"y": ["u.max"]}),
        ({"u.max": 5.1}, {}),
    ],
)
def test_settings_count_at_once(box, settings, expected):
    own = box(block({"y": {"u": 1}, "z": {"v": 1}}, {"y": AT_5, "z": {"max": 50}}))
    assert own.held_back({"y": 0, "z": 0}, settings, ticks=0) == expected


@pytest.mark.parametrize(("leak", "expected"), [(0.5, {}), (1.5, {"y": ["u.max"]})])
def test_a_level_that_leaks_faster_than_it_can_be_filled_is_held_back(box, leak, expected):
    own = box(single_loop({"gain": 0.1, "integrating": True}, y={"range": [-500, 500]}))
    level = 0.0
    for _ in range(200):
        level += 0.1 * own.controller.step({"y": level})["u"] - leak
    assert own.forecast()["held_back"] == expected


@pytest.mark.parametrize(
    ("changes", "measured", "settings", "expected"),
    [
        ({}, {"y": -3}, {}, ["u.max"]),
        ({}, {"y": 3}, {}, ["u.min"]),
        ({"outputs/y/gain": -1}, {"y": -3}, {}, ["u.min"]),
        ({}, {"y": -3}, {"u.manual": 1}, ["u is in manual"]),
        ({}, {"y": -0.01}, {}, None),
        (
            {"outputs/z": {"max": 1, "gain": 1, "integral_s": 50}},
            {"y": -3, "z": 1.1},
            {},
            ["z.max"],
        ),
    ],
)
def test_a_pid_loop_names_what_holds_it(box, changes, measured, settings, expected):
    own = box(edited(pid_loop(), {f"block/b/{key}": value for key, value in changes.items()}))
    assert own.held_back(measured, settings, ticks=60).get("y") == expected


@pytest.mark.parametrize(
    ("output", "settings", "expected"),
    [
        ({}, {"y.setpoint": 10}, None),
        ({}, {"u0.max": 6, "u1.manual": 1}, ["u0.max", "u1 is in manual"]),
        ({"max_uncertainty": 0.2}, {}, ["the map is too uncertain beyond"]),
    ],
)
def test_a_gp_block_names_what_holds_it(box, output, settings, expected):
    points = list(itertools.product((3, 5, 7), repeat=2))
    own = box(gp_spec(lambda u0, u1: u0 + u1, points, 2, 10, {"setpoint": 30, **output}))
    assert own.held_back({}, settings).get("y") == expected


@pytest.mark.long
def test_on_the_gasifier_too_little_oil_holds_the_temperature_back(box):
    own = box(example("gasifier"))
    assert own.held_back({}) == {}
    future = own.forecast()
    assert future["time_s"][-1] == 10 * 5 + 30 * 250
    assert future["signals"]["gasifier_temp"][-1] == pytest.approx(780, abs=0.1)
    held = own.held_back({}, {"oil.max": 3, "gasifier_temp.setpoint": 820})
    assert held["gasifier_temp"][0] == "oil.max"
    assert max(own.forecast()["signals"]["oil"][5:]) == pytest.approx(3, abs=1e-3)


def test_the_forecast_has_what_is_announced(box):
    tables = tuned_loop(LAG, disturbances={"z": {"nominal": 0}}, horizon=60)
    box = box(edited(tables, {"block/b/model/y/z": LAG}))
    box.controller.set("y.setpoint", 4, in_s=20)
    box.controller.set("z", 1, in_s=10)
    box.controller.step({"y": 0, "z": 0})
    future = box.forecast()["signals"]
    assert (future["y"][0], future["y"][-1], future["u"][-1]) == pytest.approx((0, 4, 53), abs=0.05)


def test_a_limit_is_named_through_curves_a_ramp_and_a_schedule(box):
    points = [{"at": -5}, {"at": 5, "model": {"y": {"u": {"gain": 2}}}}]
    bent = {"curve": [[0, 0], [50, 10], [100, 100]]}
    schedule = {"signal": "y", "points": points}
    box = box(tuned_loop(LAG, bent, {"ramp_per_s": 50, **bent}, schedule=schedule))
    assert box.held_back({"y": 20}, {"y.setpoint": 25}, ticks=9) == {}
    assert box.held_back({"y": 20}, {"y.setpoint": 90, "u.max": 51}, ticks=3) == {"y": ["u.max"]}
