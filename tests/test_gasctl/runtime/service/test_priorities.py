"""Each alarm's priority, time and countdown, in the status and in all that shows the status."""

import json
import math
import time

import pytest

from gasctl.commands.operate import _alarm_line, _variable_rows
from gasctl.fieldbus.master import connected
from gasctl.mqtt.messages import Messages
from gasctl.panel.poller import LastStatus
from gasctl.record.image_file import ImageFile
from gasctl.runtime.control.alarms import Alarms, Fault, Priority
from gasctl.runtime.control.supervisor import Supervisor
from gasctl.runtime.journal import Journal
from gasctl.runtime.service.status import Speedometer, status_of
from support.rig import tick, until
from support.specs import LAB_SPEC, edited, image_of
from test_gasctl.panel.test_poller import samples

PERIOD_S = 0.02
NAN = math.nan
FROM_PLC = {"device": "plc", "table": "holding", "address": 200, "type": "float32"}


def status(supervisor):
    return json.loads(json.dumps(status_of(supervisor), allow_nan=False)) | {"image": "abc"}


def priorities(listed):
    return [(name, alarm["priority"]) for name, alarm in listed.items()]


def published(told):
    due = [*Messages(["p"]).signals(told), *Messages(["p"]).condition(told)]
    return {one.topic.removeprefix("p/"): json.loads(one.payload) for one in due}


@pytest.fixture
def in_auto(supervise):
    supervisor = supervise()
    until(lambda: tick(supervisor) == "auto")
    return supervisor


def test_the_most_urgent_comes_first_and_all_agree(in_auto, rig):
    before = time.time()
    rig.put(bed_temp=1190)
    until(lambda: tick(in_auto) and "limit of bed_temp" in in_auto.alarms.active)
    in_auto.change({"bed_temp.maintenance": 1}, "a test")
    rig.put(moisture=NAN)
    until(lambda: tick(in_auto) == "fallback")
    in_auto.tick(in_auto.ticks * PERIOD_S, skipped=1)
    told = status(in_auto)
    expected = [
        ("control is shed", "critical"),
        ("moisture", "high"),
        ("limit of bed_temp", "medium"),
        ("overrun", "low"),
        ("bed_temp", "maintenance"),
    ]
    assert priorities(told["alarms"]) == expected
    assert priorities(published(told)["alarms"]["alarms"]) == expected
    metrics = samples(LastStatus(told, "", 0))
    assert [key[1:] for key in metrics if key[0] == "gasctl_alarm_priority"] == expected
    for name, priority in expected:
        alarm = told["alarms"][name]
        assert before <= alarm["time"] <= time.time()
        clock = time.strftime("%T", time.localtime(alarm["time"]))
        assert f"priority {priority}, raised " in (line := _alarm_line(name, alarm))
        assert line.endswith(f"{clock})")
    tick(in_auto)
    assert priorities(status(in_auto)["cleared"]) == [("overrun", "low")]


@pytest.mark.parametrize(
    ("rig", "ticks"),
    [({}, 12), ({"read/moisture/bridge_s": 0.05}, 3), ({"read/moisture/bridge_s": 0.14}, 7)],
    indirect=["rig"],
)
def test_control_stops_in_the_tick_to_which_the_countdown_runs(in_auto, rig, ticks, monkeypatch):
    assert status(in_auto)["bridges_s"]["moisture"] == pytest.approx(ticks * PERIOD_S)
    rig.put(moisture=NAN)
    for left in range(ticks, 0, -1):
        assert tick(in_auto) == "auto"
        with monkeypatch.context() as patch:
            patch.setattr(time, "monotonic", lambda: in_auto.ended_monotonic + 0.005)
            told = status(in_auto)
        left_s = pytest.approx(left * PERIOD_S - 0.005)
        assert told["alarms"]["moisture"]["stops_in_s"] == left_s
    metrics = samples(LastStatus(told, "", 0))
    assert metrics["gasctl_alarm_stops_control_seconds", "moisture"] == left_s
    assert _alarm_line("moisture", told["alarms"]["moisture"]).endswith("Control stops in 1 s.")
    assert tick(in_auto) == "fallback"
    alarm = status(in_auto)["alarms"]["moisture"]
    assert (alarm["stops_in_s"], alarm["blocks_auto"]) == (None, True)


@pytest.mark.parametrize("rig", [{"read/moisture/required": False}], indirect=True)
def test_a_sensor_that_control_can_do_without_has_no_countdown(in_auto, rig):
    rig.put(moisture=NAN)
    assert {tick(in_auto) for _ in range(15)} == {"auto"}
    told = status(in_auto)
    alarm = told["alarms"]["moisture"]
    assert (alarm["priority"], alarm["stops_in_s"], alarm["blocks_auto"]) == ("low", None, False)
    assert told["bridges_s"]["moisture"] is None


def test_an_alarm_that_gets_more_urgent_must_be_acknowledged_again():
    alarms, planned = Alarms(Journal()), Fault("in maintenance", 12, Priority.MAINTENANCE)
    alarms.update({"air": planned}, 0)
    for fault, still_acknowledged in ((Fault("no reply", 12), False), (planned, True)):
        alarms.acknowledge(["air"], "a test")
        alarms.update({"air": fault}, 5)
        assert ("air" in alarms.acknowledged) == still_acknowledged
        assert alarms.bridge_left_s("air", 5) == 7


def test_the_speed_of_a_simulation_is_measured_on_its_recent_ticks():
    speedometer = Speedometer()
    assert [speedometer.speed(*seen) for seen in ((0, 7), (0, 7), (15, 7.5))] == [1, 1, 30]
    assert [speedometer.speed(20 + 5 * n, 8 + n) for n in range(12)][-1] == 5


@pytest.mark.parametrize("rig", [{"read/bed_temp.setpoint": FROM_PLC}], indirect=True)
def test_an_overdue_sample_and_an_unreadable_setting_are_good_nowhere(rig, save):
    spec = edited(LAB_SPEC, {"block/bed/outputs/moisture/sample_s": 0.1})
    rig.put(**{"bed_temp.setpoint": 1105})
    with connected(rig.board) as master:
        supervisor = Supervisor(ImageFile(save("p.gci", image_of(spec))).views, master, Journal())
        tick(supervisor)
        kept = {"moisture": 12, "bed_temp.setpoint": 1105}
        assert {status(supervisor)["signals"][name]["quality"] for name in kept} == {"good"}
        rig.put(**{"bed_temp.setpoint": NAN})
        until(lambda: tick(supervisor) and "moisture" in supervisor.alarms.active)
    told = status(supervisor)
    metrics = samples(LastStatus(told, "", 0))
    table = str([*_variable_rows(told["variables"], told["signals"])])
    for name, cause in (
        ("moisture", "its sample is overdue"),
        ("bed_temp.setpoint", "not a number"),
    ):
        assert (told["signals"][name]["value"], told["signals"][name]["quality"]) == (
            kept[name],
            cause,
        )
        assert metrics["gasctl_signal_good", name] == 0
        assert ("gasctl_signal", name) not in [key[:2] for key in metrics]
        sent = published(told)[f"signal/{name}"]
        assert (sent["value"], sent["quality"]) == (None, cause)
        assert f"{name} is bad, and shows its last value: {cause}" in table
