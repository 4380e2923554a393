"""The margins, against python-control on the pulse response of the real controller."""

import control
import numpy as np
import pytest
from scipy import optimize

from gasctl_tools.design.image import design
from gasctl_tools.design.margins.figures import touchiest_gain
from gasctl_tools.design.margins.verdict import verdicts_on
from support.specs import controller_of, edited, parsed, pid_loop, single_loop, tuned_loop
from support.tuning import several
from support.tuning.plants import Plant

FREQUENCIES = np.geomspace(1e-3, 3.14, 1500)
Z = np.exp(1j * FREQUENCIES)
LAG = {"gain": 2, "lag_s": [12, 3], "delay_s": 4.5}
DRUM = {"gain": 0.2, "integrating": True, "lag_s": 3, "lead_s": -7, "delay_s": 1}


def judged(tables, case=0, block=0):
    design(spec := parsed(tables))
    return verdicts_on(spec)[block].cases[case]


def sensitivity(tables, plant=None, ticks=1200, settings=()):
    """Return S at the inputs, in shares of their ranges, from a load on each."""
    plant, controller = plant or Plant(tables), controller_of(tables)
    start, columns = controller.checkpoint(), []
    for load in 0.01 * np.diag(plant.width):
        controller.resume(start)
        moves = plant.run(controller, ticks, load, settings=settings)[1]
        pulse = np.diff((moves + load) / plant.width / 0.01, axis=0, prepend=0)
        columns.append(Z[:, None] ** -np.arange(ticks) @ pulse)
    return np.stack(columns, axis=2)


def check_single(found, s):
    """The loop's gain is 1 / S - 1."""
    gains, phases, least, _, crossings, _ = control.stability_margins(
        control.frd(1 / s[:, 0, 0] - 1, FREQUENCIES), returnall=True
    )
    assert found.peak == pytest.approx(1 / least.min(), rel=0.01)
    assert found.gains[1] == pytest.approx(gains[gains > 1].min(), rel=0.01)
    assert found.gains[0] == pytest.approx(gains[gains < 1].max(initial=0), abs=0.01)
    assert found.delay_s == pytest.approx((np.radians(phases % 360) / crossings).min(), rel=0.02)


LOOPS = {
    "format 1": single_loop(LAG),
    "a fragile drum": single_loop(DRUM),
    "long steps": single_loop(LAG, horizon=[{"steps": 8, "step_s": 1}, {"steps": 9, "step_s": 6}]),
    "riccati": single_loop(LAG, horizon=12, moves=12, terminal="riccati"),
    "dmc": single_loop(LAG, {"move_weight": 30}, feedback="bias", constrained=False),
    "format 2": tuned_loop(LAG),
    "a tuned drum": tuned_loop(DRUM),
}


@pytest.mark.long_but_first
@pytest.mark.parametrize("name", LOOPS)
def test_a_single_loops_margins_are_those_of_the_real_controller(name):
    check_single(judged(LOOPS[name])[1], sensitivity(LOOPS[name]))


def test_so_are_those_of_a_pid_loop():
    tuning = {"gain": 0.6, "integral_s": 14, "derivative_s": 2, "smoothing_s": 1}
    tables = pid_loop(tuning, model={"y": {"u": LAG}})
    check_single(judged(tables)[1], sensitivity(tables, Plant(single_loop(LAG))))


@pytest.mark.long
def test_so_are_those_with_an_output_pressed_against_its_limit():
    tables = tuned_loop(LAG, y={"max": 0}, horizon=40, moves=40)
    case, found = judged(tables, case=1)
    assert case.condition == "y on its limit"
    check_single(found, sensitivity(tables, settings={"y.setpoint": 150}))


def test_the_noise_and_the_settling_times_are_those_of_a_simulation():
    tables = single_loop(LAG, y={"noise": 0.05})
    found, plant = judged(tables)[1], Plant(tables)
    noise = np.random.default_rng(0).normal(0, 0.05, (20_000, 1))
    moves = plant.run(controller_of(tables), len(noise), noise=noise)[1]
    assert found.noise[0] == pytest.approx(moves.std(), rel=0.03)
    step = plant.run(controller_of(tables), 300, settings={"y.setpoint": 0.1})[0][:, 0]
    settled = control.step_info(step, np.arange(300.0), SettlingTimeThreshold=0.05)["SettlingTime"]
    assert found.setpoint_s == pytest.approx(settled, abs=1)
    error = np.abs(plant.run(controller_of(tables), 300, load=0.1)[0][:, 0])
    assert found.load_s == pytest.approx(
        np.flatnonzero(error > 0.05 * error.max())[-1] + 1, abs=1.5
    )


@pytest.mark.long
def test_with_several_loops_the_peak_is_the_structured_one_and_the_margins_are_safe():
    tables = several.draw(11)[0]
    (case, found), s = judged(tables), sensitivity(tables)

    def structured(matrix):
        def norm(x):
            return np.linalg.norm(matrix * np.exp([[0, x], [-x, 0]]), 2)

        return optimize.minimize_scalar(norm, bounds=(-9, 9)).fun

    g = Plant(tables).response(Z) * Plant(tables).width / case.scales[:, None]
    both = [*s[::10], *(g @ s @ np.linalg.inv(g))[::10]]
    assert found.peak == pytest.approx(max(map(structured, both)), rel=0.01)
    plant = Plant(tables)
    for gains in (found.gains, found.gains[::-1], [found.gains[1]] * 2):
        outputs, _ = plant.run(
            controller_of(tables), 1500, 1e-3 * plant.width, 0.97 * np.array(gains)
        )
        assert np.all(np.abs(outputs[-100:]).max(axis=0) < 0.1 * np.abs(outputs).max(axis=0))


@pytest.mark.parametrize("lower", ["mpc", "pid"])
def test_an_upper_block_is_judged_with_the_loop_below_it(lower):
    """The loop is opened where the flow reaches the level: a load there shows S."""
    valve, tank = {"gain": 1, "lag_s": 6, "delay_s": 2}, {"gain": 0.05, "integrating": True}
    below = (
        single_loop(valve, y={"setpoint": "u"})
        if lower == "mpc"
        else pid_loop({"setpoint": "u", "gain": 0.7, "integral_s": 6}, model={"y": {"u": valve}})
    )
    below = below["block"]["b"]
    below |= {"inputs": {"valve": below["inputs"]["u"]}, "outputs": {"flow": below["outputs"]["y"]}}
    below["model"] = {"flow": {"valve": valve}}
    tables = edited(single_loop(tank, {"move_weight": 2}), {"block/below": below})
    controller, flows, level, flow, past = controller_of(tables), [], 0.0, 0.0, [0.0] * 2
    controller.step({"y": 0.0, "flow": 0.0})
    for _ in range(1000):
        past.append(controller.step({"y": level, "flow": flow})["valve"])
        flow += (past[-3] - flow) * -np.expm1(-1 / 6)
        flows.append(flow + 0.1)
        level += 0.05 * flows[-1]
    s = Z[:, None] ** -np.arange(1000) @ np.diff(flows, prepend=0) / 0.1
    check_single(judged(tables)[1], s[:, None, None])


def test_the_error_that_turns_the_determinant_is_that_of_the_column_of_skogestad_and_morari():
    """Its relative gain is 35.1."""
    gains = {
        "top": {"reflux": 87.8, "boilup": -86.4},
        "bottom": {"reflux": 108.2, "boilup": -109.6},
    }
    block = {
        "inputs": {name: {"nominal": 0, "min": -1, "max": 1} for name in ("reflux", "boilup")},
        "outputs": {name: {"nominal": 0, "setpoint": 0} for name in gains},
        "model": {
            y: {u: {"gain": x, "lag_s": 75} for u, x in row.items()} for y, row in gains.items()
        },
    }
    case, _ = judged(edited(single_loop(LAG), {f"block/b/{key}": x for key, x in block.items()}))
    _, _, alone, together = touchiest_gain(case.loop)
    assert alone == pytest.approx(1 / 35.07, rel=0.01)
    ratio = np.sqrt(86.4 * 108.2 / (87.8 * 109.6))
    assert together == pytest.approx((1 - ratio) / (1 + ratio), rel=0.01)
