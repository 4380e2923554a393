import functools
import tomllib

import numpy as np
import pytest
from scipy import integrate

import gasctl
from gasctl.core.image import Image
from gasctl_tools.design.image import design
from gasctl_tools.design.margins.verdict import verdicts_on
from gasctl_tools.design.summary import summarise
from support.specs import controller_of, edited, example, image_of, parsed, tuned_loop


def tank_rates(_, state, coolant):
    """The tank of Henson and Seborg (1997), per minute."""
    conc, temp = state
    reacting = 7.2e10 * np.exp(-8750 / temp) * conc
    heat = 5e4 * reacting / 239 + 5e4 * (coolant - temp) / (100 * 239)
    return [1 - conc - reacting, 350 - temp + heat]


def up_and_down(tables):
    """Return the temperatures of the last 10 minutes at 350 K, and back at 324 K."""
    controller, state, temps = controller_of(tables), [0.877253, 324.475443], []
    for tick in range(round(3600 / tables["period_s"])):
        controller.set("temp.setpoint", 350 if tick * tables["period_s"] < 1800 else 324)
        move = controller.step({"temp": state[1]})["coolant"]
        span = (0, tables["period_s"] / 60)
        state = integrate.solve_ivp(tank_rates, span, state, args=[move], method="LSODA").y[:, -1]
        temps.append(state[1])
    return np.array(temps).reshape(6, -1)[[2, 5]]


def test_a_schedule_takes_the_stirred_tank_to_350_k_and_back_where_one_model_cycles():
    tables = edited(example("stirred-tank"), {"block/tank/outputs/temp/ramp_per_s": None})
    assert np.abs(up_and_down(tables) - [[350], [324]]).max() < 0.02
    assert np.ptp(up_and_down(edited(tables, {"block/tank/schedule": None}))[0]) > 5


def test_the_plant_is_linearised_where_it_rests_at_each_value_of_an_output():
    hottest = parsed(example("stirred-tank")).blocks[0].specs[-1]
    state = [hottest.outputs[1].nominal, hottest.outputs[0].nominal]
    assert state == pytest.approx([0.5, 350], abs=1e-3)
    assert tank_rates(0, state, hottest.inputs[0].nominal) == pytest.approx([0, 0], abs=1e-6)


def by_load(gains=(1, 2, 4), **block):
    points = [{"at": 10 * k, "model": {"y": {"u": {"gain": g}}}} for k, g in enumerate(gains)]
    return tuned_loop(
        {"gain": 1, "lag_s": 10, "delay_s": 3},
        {"max_step": 2},
        {"range": [-400, 400]},
        disturbances={"load": {"nominal": 0}},
        schedule={"signal": "load", "points": points},
        **block,
    )


@functools.cache
def scheduled_image():
    return image_of(by_load())


def run(loads, setpoints, noise=0.0):
    """The plant's gain follows the load, and it rests wherever it is."""
    controller = gasctl.Controller(Image(scheduled_image(), "image"))
    y, change, moves, rows = 0.0, 0.0, [50.0] * 5, []
    for load, setpoint in zip(loads, setpoints, strict=True):
        controller.set("y.setpoint", setpoint)
        moves.append(controller.step({"y": y, "load": load + noise * np.sin(len(rows) ** 2)})["u"])
        gain = np.interp(load, [0, 10, 20], [1, 2, 4])
        change += (1 - np.exp(-0.1)) * (gain * (moves[-4] - moves[-5]) - change)
        y += change
        rows.append([y, moves[-1], controller.get("b.point")])
    return np.transpose(rows)


def test_a_change_of_model_at_rest_moves_nothing():
    loads = np.hstack([np.zeros(300), np.linspace(0, 20, 200), np.linspace(20, 0, 200)])
    _, moves, points = run(loads, np.full(700, 5.0))
    assert points[np.append(True, np.diff(points) != 0)].tolist() == [1, 2, 3, 2, 1]
    assert np.ptp(moves[290:]) < 0.01


def test_noise_between_two_points_does_not_chatter_and_leaves_no_offset():
    y, _, points = run(np.full(400, 5.0), np.full(400, 5.0), noise=0.9)
    assert np.ptp(points) == 0
    assert y[-1] == pytest.approx(5, abs=1e-3)


def test_at_a_point_the_moves_are_those_of_that_model_alone():
    alone = edited(by_load(), {"block/b/schedule": None, "block/b/model/y/u/gain": 4})
    controller, (y, moves, _) = controller_of(alone), run(np.full(60, 20.0), np.full(60, 5.0))
    controller.set("y.setpoint", 5)
    found = [controller.step({"y": value, "load": 20})["u"] for value in [0, *y[:-1]]]
    assert found == pytest.approx(moves, abs=1e-4)


def test_step_limits_hold_while_the_moves_fade_over():
    y, moves, points = run(np.repeat([0, 20], [5, 295]), np.full(300, 35.0))
    assert (points[4], points[5]) == (1, 3)
    assert np.abs(np.diff(moves)).max() <= 2 + 1e-12
    assert y[-1] == pytest.approx(35, abs=1e-3)


def test_the_margins_between_two_points_are_those_on_the_plant_there():
    spec = parsed(by_load((1, 8)))
    design(spec)
    (verdict,) = verdicts_on(spec)
    found = {case.where: margins for case, margins in verdict.cases}
    assert found["at load 0"].gains[1] < 1 + 0.6 * 7
    assert found["at load 6, under the model of 0"] is None
    weaker = found["at load 4, under the model of 10"]
    assert weaker.gains[1] == pytest.approx(found["at load 10"].gains[1] * 8 / 3.8, rel=0.01)
    (warning,) = verdict.warnings
    assert "at load 6, under the model of 0: the loop is unstable. Add a point" in warning


def test_the_printed_tuning_can_be_pasted():
    text = summarise(Image(scheduled_image(), "image"))
    pasted = tomllib.loads(text[text.index("[[block.b.tuning") :])["block"]["b"]
    assert [point.unset for point in parsed(by_load(**pasted)).blocks[0].specs] == [set()] * 3


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"signal": "lode"}, "schedule.signal: there is no signal 'lode'"),
        ({"points": [{"at": 1}]}, "fewer than two"),
        ({"points/1/at": 0}, r"points\[1\] has this value too"),
        ({"points/1/nominal": {"v": 1}}, "nominal.v: the block has no such variable"),
        ({"points/1/gain": 1}, r"points\[2\].gain: this key is unknown"),
        ({"points/1/model/y/u/lag_s": -1}, r"points\[2\].model.y.u.lag_s: a lag is negative"),
    ],
)
def test_a_senseless_schedule_is_refused(changes, words):
    with pytest.raises(gasctl.InputError, match=words):
        parsed(edited(by_load(), {f"block/b/schedule/{key}": x for key, x in changes.items()}))
