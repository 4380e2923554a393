"""One pair takes over from another, tick by tick, on a plant that the test simulates."""

import numpy as np
import pytest

from gasctl import InputError
from gasctl.record.image_file import ImageFile
from gasctl.runtime.control.modes import Mode
from gasctl.runtime.update import pairs
from support.specs import TransferPlant, controller_of, edited, image_of, quickened, run_loop

SPEC = quickened(0.02)
PROBATION = 5
OPTIONAL = {"device": "plc", "table": "input", "address": 900, "type": "int16"}
PI = {"setpoint": 1100, "unit": "°F", "range": [700, 1500], "gain": 2, "integral_s": 0.12}
INPUTS = {
    name: {key: value for key, value in item.items() if key != "move_weight"}
    for name, item in SPEC["block"]["bed"]["inputs"].items()
}
LOOPS = {
    "format": 1,
    "period_s": 0.02,
    "block": {
        "heat": {"kind": "pid", "inputs": {"air": INPUTS["air"]}, "outputs": {"bed_temp": PI}},
        "wet": {
            "kind": "pid",
            "inputs": {"steam": INPUTS["steam"]},
            "outputs": {"moisture": {"setpoint": 12, "unit": "%", "gain": 5, "integral_s": 0.4}},
        },
    },
}
FLOATS = {
    "read/bed_temp": {"device": "plc", "table": "input", "address": 20, "type": "float32"},
    "write/air": {"device": "plc", "address": 120, "type": "float32", "safe": 1025},
}


@pytest.fixture
def loop(updater, rig, save):
    class Loop:
        def __init__(self):
            self.plant, self.rows = TransferPlant(SPEC, gain=1.2), []

        def ticks(self, count, skipped=0):
            for _ in range(count):
                rig.put(**self.plant.outputs())
                updater.tick(updater.supervisor.ticks * 0.02, skipped)
                self.rows.append({name: rig[name] for name in (*INPUTS, "heartbeat", "in_control")})
                self.plant.advance(self.rows[-1])

        def begin(self, spec=SPEC, board=(), forced=False):
            image = ImageFile(save("new.gci", image_of(spec)))
            pair = pairs.read_pair(image, save("new.toml", edited(rig.tables, dict(board))))
            pairs.store(updater.folder, pair)
            updater.begin(pair.id, "the test", forced)
            updater.wait()
            return pair.id

        def update(self, *args, **options):
            self.begin(*args, **options)
            self.ticks(PROBATION)
            updater.wait()
            return updater.update.stage

        def __getitem__(self, name):
            return np.array([row[name] for row in self.rows])

    rig.put(air=1025, steam=57)
    updater.supervisor.settings.change({"bed_temp.setpoint": 1130}, "the test", False)
    return Loop()


@pytest.mark.parametrize("rig", [FLOATS], indirect=True)
def test_in_a_transient_the_same_controller_goes_on_as_if_nothing_had_happened(loop, updater):
    loop.ticks(7)
    assert loop.update(edited(SPEC, {"block/bed/inputs/air/label": "Air"})) == "active"
    loop.ticks(10)
    alone = controller_of(SPEC)
    alone.set("bed_temp.setpoint", 1130)
    expected = run_loop(alone, TransferPlant(SPEC, gain=1.2), 22)
    assert np.ptp(expected["air"][7:]) > 10
    assert loop["air"] == pytest.approx(expected["air"], abs=0.01)
    assert loop["steam"] == pytest.approx(expected["steam"], abs=0.01)
    assert (loop["in_control"].all(), set(np.diff(loop["heartbeat"]))) == (True, {1})


@pytest.mark.long
@pytest.mark.parametrize(
    "spec",
    [LOOPS, edited(SPEC, {"block/bed/model/bed_temp/air/gain": 0.7}), {**SPEC, "period_s": 0.04}],
    ids=["pid", "another gain", "another period"],
)
def test_at_rest_another_controller_moves_nothing(loop, updater, spec):
    loop.ticks(150)
    assert loop.update(spec) == "active"
    assert updater.supervisor.controller.get("bed_temp.setpoint") == 1130
    assert np.ptp(loop["air"][-PROBATION - 1 :]) < 0.5
    assert np.ptp(loop["steam"][-PROBATION - 1 :]) < 0.05
    assert abs(loop["air"][-1] - 1025) > 50


def test_an_input_in_manual_goes_on_to_its_value(loop, updater):
    loop.ticks(1)
    updater.supervisor.settings.change({"air.manual": 1, "air.manual_value": 900}, "", True)
    loop.ticks(2)
    assert loop.update(LOOPS) == "active"
    loop.ticks(1)
    assert list(loop["air"]) == pytest.approx([1045, 1025, 1005, 985, 965, 945, 925, 905, 900])


@pytest.mark.long_but_first
@pytest.mark.parametrize(
    ("spec", "board", "cause"),
    [
        (SPEC, {"read/bed_temp/range": [0, 500]}, "bed_temp: out of range"),
        (SPEC, {"write/mode": {"device": "plc", "address": 900, "type": "uint16"}}, "writing mode"),
        (SPEC, {"read/air.max": OPTIONAL}, "air.max: "),
        (SPEC, {"read/bed_temp/scale": 0.01}, "scale or unit of bed_temp changes"),
        (SPEC, {"write/air/address": 110}, "scale or unit of air changes"),
        (SPEC, {"write/in_control": None}, "of in_control changes"),
        (edited(SPEC, {"block/bed/outputs/bed_temp/unit": "K"}), {}, "unit of bed_temp changes"),
    ],
)
def test_a_bad_pair_gives_way_to_the_old_one_in_auto(loop, updater, spec, board, cause):
    loop.ticks(150)
    old = updater.pair
    assert (loop.update(spec, board), cause in updater.update.cause) == ("failed", True)
    loop.ticks(3)
    assert (updater.pair, updater.supervisor.in_auto, loop["in_control"].all()) == (old, True, True)
    assert np.ptp(loop["air"][149:]) < 0.5
    assert set(np.diff(loop["heartbeat"])) == {1}
    assert cause in updater.supervisor.alarms.cleared["update failed"][0]
    assert pairs.read_pointer(updater.folder).active == ""


def test_a_solver_that_fails_on_trial_sheds_nothing_and_settings_made_meanwhile_stay(loop, updater):
    loop.ticks(3)
    loop.begin(edited(SPEC, {"block/bed/moves": 9}))
    loop.ticks(1)
    updater.supervisor.settings.change({"bed_temp.setpoint": 1000}, "the test", True)
    updater.supervisor.controller.blocks[0].plan.max_iterations = 0
    loop.ticks(3)
    assert (updater.update.stage, "iteration limit" in updater.update.cause) == ("failed", True)
    assert (updater.supervisor.in_auto, updater.supervisor.modes.shed_cause) == (True, "")
    assert list(np.diff(loop["air"])[-3:]) == pytest.approx([0, -20, -20], abs=0.11)


def test_an_exception_on_trial_brings_the_old_pair_back(loop, updater):
    loop.ticks(1)
    loop.begin(LOOPS)
    loop.ticks(1)
    updater.supervisor._read = lambda: 1 / 0
    loop.ticks(1)
    assert ("ZeroDivisionError" in updater.update.cause, updater.supervisor.in_auto) == (True, True)


def test_a_pair_too_slow_for_its_period_fails(loop, updater):
    loop.ticks(1)
    loop.begin(LOOPS)
    loop.ticks(PROBATION, skipped=1)
    assert "longer than its period" in updater.update.cause


def test_a_guard_that_would_shed_at_once_fails_the_pair_instead(loop, updater, rig):
    loop.ticks(1)
    loop.plant.outputs = lambda: {"bed_temp": -3276.8, "moisture": 12}
    loop.ticks(3)
    assert loop.update(board={"read/bed_temp/bridge_s": 0.02}) == "failed"
    assert updater.supervisor.in_auto


def test_one_lost_reply_and_a_fault_that_was_there_before_are_forgiven(loop, updater, rig):
    loop.ticks(1)
    updater.supervisor.settings.change({"moisture.maintenance": 1}, "the test", True)
    loop.ticks(1)
    loop.begin(LOOPS)
    loop.ticks(1)
    rig.script.next = ["exception"]
    loop.ticks(PROBATION - 1)
    updater.wait()
    assert (updater.update.stage, [*updater.supervisor.alarms.cleared]) == (
        "active",
        ["bed_temp"],
    )


def test_in_monitor_the_wiring_and_the_bus_may_change_and_force_accepts_alarms(loop, updater):
    board = {"bus/field/timeout_s": 4, "read/bed_temp/address": 900}
    loop.ticks(1)
    assert (loop.update(board=board, forced=True), "monitor" in updater.update.cause) == (
        "failed",
        True,
    )
    updater.supervisor.request(Mode.MONITOR, "the test")
    assert (loop.update(board=board), "bed_temp: " in updater.update.cause) == ("failed", True)
    assert updater.supervisor.alarms.active == {}
    assert loop.update(board=board, forced=True) == "active"
    assert [*updater.supervisor.alarms.active] == ["bed_temp"]


def test_auto_that_began_on_trial_does_not_pass_to_other_wiring(loop, updater, rig):
    updater.supervisor.request(Mode.MONITOR, "the test")
    loop.ticks(1)
    loop.begin(board={"write/air/scale": 0.1001})
    loop.ticks(1)
    updater.supervisor.request(Mode.AUTO, "the test")
    loop.ticks(2)
    updater.abandon("the test")
    loop.ticks(2)
    assert list(loop["in_control"]) == [0, 0, 1, 1, 0, 0]
    assert loop["air"][3] == loop["air"][-1] > 1025


def test_a_port_that_cannot_be_opened_leaves_the_old_one_working(loop, updater, tmp_path):
    updater.supervisor.request(Mode.MONITOR, "the test")
    loop.ticks(1)
    assert loop.update(board={"bus/field/port": str(tmp_path / "none")}) == "failed"
    assert ("cannot be opened" in updater.update.cause, updater.supervisor.alarms.active) == (
        True,
        {},
    )


def test_a_pair_that_cannot_be_saved_does_not_stay(loop, updater):
    loop.ticks(1)
    old = updater.pair
    (updater.folder / pairs.POINTER).mkdir(parents=True)
    loop.update(LOOPS)
    loop.ticks(1)
    assert (updater.update.stage, updater.pair) == ("failed", old)


def test_a_trial_can_be_ended_but_not_doubled(loop, updater):
    loop.ticks(1)
    old = updater.pair
    new = loop.begin(LOOPS)
    loop.ticks(1)
    with pytest.raises(InputError, match="under way"):
        updater.begin(new, "the test")
    updater.abandon("the test")
    loop.ticks(1)
    assert (updater.pair, updater.update.cause) == (old, "rolled back by the test")
