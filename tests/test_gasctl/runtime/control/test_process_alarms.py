"""Limits and ranges. The period is 300 s, bed_temp's max is 1150, and its deadband is 4."""

import numpy as np
import pytest

from gasctl.blocks.variables import variables_of
from gasctl.runtime.control.process_alarms import ProcessAlarms
from support.bench import bench
from support.rig import board_of, running, until
from support.specs import edited, example, views_for

NAN = float("nan")


def standing(values, alarm="limit of bed_temp", spec=(), board=(), signal="bed_temp"):
    """Return the ticks at which an alarm stands."""
    tables = edited(example("two-by-two"), dict(spec))
    wired = board_of(edited(example("two-by-two", "board.toml"), dict(board)))
    controller = (views := views_for(tables))[0].controller
    alarms = ProcessAlarms(controller, variables_of(controller, views), wired)
    ticks = []
    for k, value in enumerate(values):
        controller.put(signal, value)
        ticks += [k] * (alarm in alarms.faults(300 * k))
    return ticks


def test_a_limit_must_be_passed_for_twelve_periods_without_a_break():
    assert standing([1160] * 12 + [1100] + [1160] * 14 + [1100]) == [25, 26]


def test_an_output_that_is_held_on_its_limit_raises_none_and_lets_one_go():
    riding = [1149, 1151] * 10
    assert standing([1153] * 20 + [1160] * 13 + riding) == list(range(32, 45))


def test_noise_around_the_threshold_raises_it_once():
    assert standing([1160] * 13 + [1153, 1155, 1149] * 10) == list(range(12, 43))


def test_a_bad_measurement_leaves_it_as_it_is():
    assert standing([NAN] * 20 + [1160] * 13 + [NAN] * 3 + [1100]) == [32, 33, 34, 35]


def test_the_board_sets_delay_and_deadband():
    board = {"read/bed_temp/alarm_s": 600, "read/bed_temp/alarm_deadband": 0.5}
    assert standing([1151] * 4 + [1149], board=board) == [2, 3]


def test_a_limit_that_follows_another_signal_is_watched_too():
    spec = {"block/bed/outputs/moisture/min": "floor", "block/bed/disturbances/floor/nominal": 10}
    spec["block/bed/model/moisture/floor"] = {"gain": 0.1, "lag_s": 600}
    assert standing([9] * 14, "limit of moisture", spec, signal="moisture") == [12, 13]


def test_a_measurement_outside_its_range_has_one_at_once():
    assert standing([1100, 698, 0, 0, 1100, 1600], "range of bed_temp") == [2, 3, 5]


def test_without_a_range_in_the_spec_there_is_none():
    assert not standing([-1e6], "range of bed_temp", {"block/bed/outputs/bed_temp/range": None})


@pytest.mark.parametrize("kind", ["sim", "hil"])
def test_with_the_inputs_in_manual_the_plc_hears_of_it_and_auto_goes_on(scenario, tmp_path, kind):
    event = {"at_s": 0, "set": {"air.manual": 1, "steam.manual": 1, "bed_temp.max": 1050}}
    board = {"write/bed_temp.alarm": {"device": "plc", "table": "coil", "address": 0}}
    path = scenario({"duration_s": 6000, "event": [event], "expect": []}, board=board)
    status, _, trace = bench(kind, path, tmp_path / "out")
    assert np.flatnonzero(trace["bed_temp.alarm"]).tolist() == list(range(12, 20))
    assert (status, trace["alarm"][-1]) == (0, 1)


@pytest.mark.parametrize("rig", [{"read/bed_temp/range": None}], indirect=True)
def test_they_are_recorded(image, rig, operate):
    with running(image, rig, "--auto") as box:
        rig.put(bed_temp=0)
        until(lambda: "range of bed_temp" in box.status()["alarms"])
        assert (box.ticks(20)["mode"], box.stop()) == ("auto", 0)
    assert "below the low end of its range, 700" in operate("export", "--events")[1]


@pytest.mark.parametrize("file", ["board", "board-industrial-pc", "board-raspberry-pi"])
def test_the_gasifiers_boards_refuse_the_zeros_of_a_starting_plc(file):
    reads = board_of(example("gasifier", f"{file}.toml")).reads
    for name in reads.keys() & {"gasifier_temp", "gasifier_temp.setpoint", "product_gas.setpoint"}:
        codec = reads[name].codec
        assert codec.decode((0,) * codec.size).quality == "out of range"
