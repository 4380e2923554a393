"""Faulty sensors, over the wire. The period is 300 s, so tick k is at 300 k."""

import numpy as np
import pytest

from gasctl.fieldbus.board import Trust
from gasctl.fieldbus.codec import Reading
from gasctl.runtime.control.alarms import Alarms, Fault
from gasctl.runtime.control.sensor_checks import SensorCheck
from gasctl.runtime.journal import Journal
from support.bench import bench, failures

TEMP = "read/bed_temp"
LOOP = {"device": "plc", "table": "input", "address": 0, "type": "uint16", "ne43": True}
LOOP |= {"raw_span": [4000, 20000], "span": [500, 1300]}


@pytest.fixture
def run(scenario, tmp_path):
    def start(fault=None, board=(), events=(), kind="hil"):
        faults = [{"signal": "bed_temp", "from_s": 1500, **fault}] if fault else []
        changes = {"duration_s": 9000, "fault": faults, "event": list(events)}
        changes["expect"] = [{"signal": "mode", "to_s": 300, "min": 1, "max": 1}]
        _, result, trace = bench(kind, scenario(changes, board=board), tmp_path / "out")
        assert failures(result) == []
        return trace

    return start


def ticks(values):
    return np.flatnonzero(values).tolist()


@pytest.mark.long_but_first
@pytest.mark.parametrize(
    ("fault", "board"),
    [
        ({"kind": "sentinel"}, {}),
        ({"kind": "nan", "signal": "moisture"}, {}),
        ({"kind": "ne43"}, {TEMP: LOOP}),
        ({"kind": "quality_bit"}, {f"{TEMP}/quality": {"address": 9, "bit": 12}}),
        ({"kind": "stuck", "value": 2000}, {f"{TEMP}/range": [0, 1500]}),
    ],
)
def test_a_bad_sensor_is_bridged_for_twelve_periods_and_then_sheds_for_good(run, fault, board):
    trace = run({**fault, "to_s": 6000}, board)
    assert ticks(trace[f"{fault.get('signal', 'bed_temp')}.alarm"]) == list(range(5, 20))
    assert ticks(trace["in_control"]) == list(range(17))
    assert ticks(trace["mode"] == 2) == list(range(17, 30))
    assert np.abs(trace["bed_temp.true"] - 1100).max() < 2
    assert set(trace["air"][17:]) == {1025}


def test_a_fault_of_twelve_periods_does_not_shed(run):
    assert run({"kind": "burnout", "to_s": 1500 + 12 * 300}, kind="sim")["in_control"].all()


@pytest.mark.parametrize(("bridge_s", "shed"), [(0, 5), (900, 8)])
def test_a_signal_has_its_own_bridge(run, bridge_s, shed):
    trace = run({"kind": "burnout"}, {f"{TEMP}/bridge_s": bridge_s}, kind="sim")
    assert ticks(trace["mode"] == 2)[0] == shed


def test_an_optional_sensor_keeps_its_alarm_and_auto_goes_on(run):
    trace = run({"kind": "burnout"}, {f"{TEMP}/required": False})
    assert trace["in_control"].all()
    assert ticks(trace["alarm"]) == list(range(5, 30))


def test_a_frozen_value_is_bad_until_it_moves(run):
    fault = {"kind": "frozen", "signal": "moisture", "to_s": 4500}
    trace = run(fault, {"read/moisture/frozen_s": 900})
    assert ticks(trace["moisture.alarm"]) == list(range(7, 15))


def test_a_spike_moves_nothing(run):
    trace = run({"kind": "spike", "value": 200, "for_s": 600}, {f"{TEMP}/spike": 20})
    assert ticks(trace["bed_temp.alarm"]) == [5, 6]
    assert np.abs(trace["air"] - 1025).max() < 3


def test_a_real_step_is_taken_after_three_periods(run):
    trace = run({"kind": "offset", "value": 50}, {f"{TEMP}/spike": 30})
    assert ticks(trace["bed_temp.alarm"]) == [5, 6, 7]
    assert trace["bed_temp"][8] == pytest.approx(1150, abs=2)


def test_a_sensor_in_maintenance_is_not_believed(run):
    events = [
        {"at_s": at, "set": {"bed_temp.maintenance": on}} for at, on in ((1500, 1), (3000, 0))
    ]
    trace = run({"kind": "stuck", "value": 70, "to_s": 3000}, events=events)
    assert ticks(trace["bed_temp.alarm"]) == list(range(5, 10))
    assert np.abs(trace["air"] - 1025).max() < 3


def test_a_spike_right_after_an_outage_is_still_one():
    check = SensorCheck(Trust(spike=0.2), period_s=1)
    readings = [Reading(2.0), *[Reading(np.nan, "sentinel")] * 5, Reading(3.8), Reading(2.0)]
    assert [check.check(r, k).quality for k, r in enumerate(readings)][-2:] == ["spike", "good"]


def qualities(trust, values, in_maintenance=()):
    check = SensorCheck(trust, period_s=1)
    return [check.check(Reading(x), k, k in in_maintenance).quality for k, x in enumerate(values)]


@pytest.mark.parametrize("jump", [5, -5])
def test_each_spike_is_caught_whichever_way_it_goes(jump):
    found = qualities(Trust(spike=1), [0, jump, 0, 0, 0, 0, jump, 0])
    assert ticks(np.array(found) == "spike") == [1, 6]


def test_a_sensor_may_return_from_maintenance_at_another_level():
    assert qualities(Trust(spike=1), [0, 0, 5], in_maintenance=[1])[-1] == "good"


def test_a_bridge_begins_with_its_fault_and_not_with_an_older_alarm_of_that_name():
    alarms = Alarms(Journal(quiet=True))
    alarms.update({"air": Fault("its feedback does not follow the moves")}, 0)
    alarms.update(lost := {"air": Fault("no reply", bridge_s=12)}, 100)
    assert (alarms.unbridged(111, lost), alarms.unbridged(112, lost)) == (
        "",
        "air: no reply for 12 s",
    )
