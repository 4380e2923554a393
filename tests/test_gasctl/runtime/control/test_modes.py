"""Who is in control, over the wire in lockstep. Tick k is at 300 k seconds."""

import numpy as np
import pytest

from support.bench import bench, failures

HOTTER = {"at_s": 0, "set": {"bed_temp.setpoint": 1145}}
ANY_MODE = [{"signal": "mode", "min": 0}]


@pytest.fixture
def run(scenario, tmp_path):
    def start(changes, board=(), kind="hil"):
        usual = {"duration_s": 12000, "event": [HOTTER], "expect": ANY_MODE}
        path = scenario(usual | changes, board={"bus/field/timeout_s": 0.1, **dict(board)})
        _, result, trace = bench(kind, path, tmp_path / "out")
        assert failures(result) == []
        return trace

    return start


def test_the_plcs_enable_hands_over_without_safe_values_or_a_bump(run):
    events = [HOTTER, *({"at_s": 300 * k, "set": {"enable": on}} for k, on in ((2, 0), (6, 1)))]
    trace = run({"event": events})
    assert trace["mode"][:8].tolist() == [1, 1, 0, 0, 0, 0, 1, 1]
    assert trace["air"][:7] == pytest.approx([1045, *[1065] * 5, 1085])


def test_one_input_in_manual_follows_the_operator_while_the_other_controls(run):
    events = [
        {"at_s": 300, "set": {"air.manual": 1}},
        {"at_s": 900, "set": {"air.manual_value": 975}},
    ]
    trace = run({"event": events, "plant": {}})
    assert trace["air"] == pytest.approx([1025] * 3 + [1005, 985] + [975] * 35)
    assert trace["in_control"].all()
    assert np.ptp(trace["steam"]) > 1


def test_the_plc_can_read_which_limit_holds(run):
    flag = {"write/air.at_limit": {"device": "plc", "address": 107, "type": "int16"}}
    trace = run({"event": [HOTTER, {"at_s": 0, "set": {"air.max": 1050}}]}, flag)
    assert trace["air.at_limit"][:3].tolist() == [0, 1, 1]


def test_auto_starts_from_the_feedback_and_one_that_strays_has_an_alarm(run):
    meter = {"device": "plc", "table": "input", "address": 4, "type": "float32"}
    board = {"read/air_flow": meter, "write/air/feedback": "air_flow"}
    trace = run({"plant": {"delivers": {"air": 0.99}}}, board)
    assert trace["air"][0] == pytest.approx(0.99 * 1025 + 20, abs=0.1)
    assert np.flatnonzero(trace["air.alarm"])[0] == 13


@pytest.mark.parametrize("kind", ["sim", "hil"])
@pytest.mark.parametrize("fault", ["silent", "exception", "unplugged"])
def test_moves_that_never_arrived_do_not_add_up(run, kind, fault):
    trace = run({"fault": [{"kind": fault, "from_s": 600, "to_s": 2400}]}, kind=kind)
    assert trace["air"][:9] == pytest.approx([1045, *[1065] * 7, 1085])
    assert (trace["mode"] == 1).all()


def test_safe_values_are_written_as_soon_as_a_dead_bus_is_back(run):
    trace = run({"fault": [{"kind": "silent", "from_s": 600, "to_s": 6000}]})
    assert np.flatnonzero(trace["mode"] == 2)[0] == 2 + 12
    assert trace["air"][19:] == pytest.approx([1065] + [1025] * 20)
    assert trace["in_control"][20] == 0


def test_a_lost_frame_at_the_start_only_delays_auto(run):
    trace = run({"fault": [{"kind": "silent", "to_s": 600}]}, kind="sim")
    assert trace["mode"][:5].tolist() == [0, 0, 0, 1, 1]


def test_auto_does_not_come_by_itself_long_after_it_was_refused(run):
    trace = run({"fault": [{"kind": "burnout", "signal": "bed_temp", "to_s": 6000}]}, kind="sim")
    assert not trace["mode"].any()
    assert set(trace["air"]) == {1025}
    assert trace["alarms"][-1] == 1
