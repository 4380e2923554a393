"""Loops at their limits: no cycle, no move the wrong way, and ranks that hold."""

import numpy as np
import pytest

from gasctl import InputError
from support.specs import controller_of, edited, image_of, tuned_loop
from support.tuning.plants import Plant

HEATER = {"gain": 5, "lag_s": 250}


def run(tables, ticks, plant=None, **how):
    """Return the output and the move of a single loop, in deviations."""
    outputs, moves = Plant(plant or tables).run(controller_of(tables), ticks, **how)
    return outputs[:, 0], moves[:, 0]


@pytest.mark.long_but_first
@pytest.mark.parametrize("limits", [{}, {"min": -1, "max": 1}, {"max": 0.05}])
@pytest.mark.parametrize("load", [3, -3, 20])
def test_an_outputs_limits_do_not_make_a_late_level_cycle(limits, load):
    tables = tuned_loop({"gain": 0.05, "integrating": True, "delay_s": 20}, y=limits)
    late = edited(tables, {"block/b/model/y/u/delay_s": 24})
    level, valve = run(tables, 2500, late, load=load, gains=1.2)
    assert np.ptp(valve[-500:]) < 1e-3
    assert abs(level[-1]) < 1e-4


@pytest.mark.parametrize("gain", [0.7, 1.3])
def test_a_drum_level_settles_on_a_limit_that_blocks_its_setpoint(gain):
    path = {"gain": 0.2, "integrating": True, "lag_s": 3, "lead_s": -9, "delay_s": 1}
    tables = tuned_loop(path, y={"max": 2})
    level, valve = run(tables, 2000, load=2, gains=gain, settings={"y.setpoint": 6})
    assert np.ptp(valve[-400:]) < 1e-3
    assert level[-1] == pytest.approx(2, abs=1e-3)


def test_a_limit_holds_on_the_way_to_a_setpoint_beyond_it():
    tables = tuned_loop({"gain": 1, "lag_s": [30, 10], "delay_s": 5}, y={"max": 10})
    value, _ = run(tables, 600, settings={"y.setpoint": 20})
    assert value.max() < 10.1
    assert value[-1] == pytest.approx(10, abs=1e-3)


@pytest.mark.parametrize("more", [{}, {"explicit": True, "horizon": 30, "moves": 2}])
def test_a_heater_that_is_cut_back_stays_at_its_new_limit(more):
    tables = tuned_loop(HEATER, **more)
    _, heat = run(tables, 1500, settings={"u.max": 30})
    assert heat == pytest.approx(-20, abs=1e-6)


def test_in_format_1_the_same_heater_is_shut_to_cool_down():
    tables = edited(tuned_loop(HEATER, horizon=100), {"format": 1})
    assert run(tables, 100, settings={"u.max": 30})[1].min() == pytest.approx(-50)


def test_a_heater_above_an_unreachable_setpoint_still_cools_down_to_it_quickly():
    value, heat = run(tuned_loop(HEATER), 600, settings={"u.max": 30, "y.setpoint": -80})
    assert heat[0] == pytest.approx(-50)
    assert np.all(heat[np.argmax(value < -81) :] > -20.5)


def test_a_fast_output_stays_on_the_limit_that_keeps_a_slow_one_from_its_setpoint():
    changes = {"outputs/flow": {"nominal": 50, "max": 100}, "model/flow/u": {"gain": 1, "lag_s": 2}}
    tables = edited(tuned_loop(HEATER), {f"block/b/{key}": x for key, x in changes.items()})
    outputs, _ = Plant(tables).run(controller_of(tables), 1500, settings={"flow.max": 30})
    assert outputs[30:, 1] == pytest.approx(-20, abs=0.2)
    assert outputs[-1, 1] == pytest.approx(-20, abs=1e-3)


def test_a_surge_tank_uses_its_room_to_spare_its_outflow():
    path = {"gain": -0.01, "integrating": True, "delay_s": 2}
    tank = edited(tuned_loop(path, y={"min": -30, "max": 30}), {"block/b/outputs/y/setpoint": None})
    level, outflow = run(tank, 3000, load=-20)
    assert 25 < level.max() < 30.3
    assert outflow[-1] == pytest.approx(20, abs=0.1)
    # The gentlest ramp that just fills the room takes 2 * 30 / (0.01 * 20) periods.
    assert np.abs(np.diff(outflow)).max() < 2.5 * 20 / 300


def test_a_very_slow_level_reaches_its_setpoint_without_a_range():
    tables = tuned_loop({"gain": 1e-4, "integrating": True}, y={"setpoint": 20})
    assert run(tables, 4500)[0][-1] == pytest.approx(20, abs=1e-3)


def gapped(version, y, flow=5):
    block = {"inputs/u": {"nominal": 10, "min": 0, "max": 20, "min_flow": flow}, "horizon": 60}
    block["outputs/y"] = {"nominal": 10, **y}
    changes = {f"block/b/{key}": value for key, value in block.items()}
    return edited(tuned_loop({"gain": 1, "lag_s": 20}), {"format": version, **changes})


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(
    ("output", "rest"),
    [
        ({"setpoint": 3.5, "max": 4}, 0),
        ({"setpoint": 1, "min": 0.5}, 5),
        ({"setpoint": 3.5, "max": 6}, 5),
        ({"setpoint": 1, "max": 4}, 0),
    ],
)
def test_a_limit_outranks_the_nearer_side_of_a_minimum_flow(version, output, rest):
    _, flow = run(gapped(version, output), 400)
    assert flow[-200:] + 10 == pytest.approx(rest)


def test_noise_does_not_work_a_valve_whose_minimum_flow_just_touches_a_limit():
    tables = gapped(1, {"setpoint": 4.5, "max": 5, "noise": 0.05, "drift": 0.005})
    _, flow = run(tables, 3000, noise=np.random.default_rng(0).normal(0, 0.05, (3000, 1)))
    assert np.count_nonzero(np.diff(flow < -9)) <= 2


@pytest.mark.parametrize("version", [1, 2])
def test_an_input_that_is_only_on_or_off_cannot_hold_a_setpoint_alone(version):
    with pytest.raises(InputError, match=r"u\.min_flow: it equals max.*only on or off"):
        image_of(gapped(version, {"setpoint": 3.5}, flow=20))


def test_an_input_that_is_only_on_or_off_comes_on_when_the_other_does_not_suffice():
    trim = {
        "inputs/trim": {"nominal": 0, "min": 0, "max": 30},
        "model/y/trim": {"gain": 1, "lag_s": 20},
    }
    trim |= {"inputs/u/preferred": 0, "inputs/u/preferred_weight": 1}
    tables = edited(gapped(1, {"setpoint": 35}, 20), {f"block/b/{k}": x for k, x in trim.items()})
    outputs, moves = Plant(tables).run(controller_of(tables), 400)
    assert moves[-1] + [10, 0] == pytest.approx([20, 15], abs=1e-3)
    assert outputs[-1] + 10 == pytest.approx(35, abs=1e-3)


@pytest.mark.parametrize(("priority", "met"), [(None, False), (2, True)])
def test_a_ratio_can_rank_below_the_setpoints(priority, met):
    """Steam has a least flow, so a low load cannot have both the ratio and its setpoint."""
    ratio = {"numerator": {"steam": 1}, "denominator": {"u": 1}, "setpoint": 0.5}
    changes = {"inputs/steam": {"nominal": 25, "min": 20, "max": 60}, "ratios/r": ratio}
    changes |= {"ratios/r/priority": priority} if priority else {}
    tables = edited(
        tuned_loop({"gain": 1, "lag_s": 9}), {f"block/b/{k}": x for k, x in changes.items()}
    )
    outputs, moves = Plant(tables).run(controller_of(tables), 400, settings={"y.setpoint": -25})
    assert outputs[-1, 0] == pytest.approx(-25 if met else -10, abs=1e-3)
    assert moves[-1, 1] == pytest.approx(-5, abs=1e-3)
