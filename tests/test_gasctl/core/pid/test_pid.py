import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from support.specs import controller_of, pid_loop, pid_spec

WIDE = {"min": -1e6, "max": 1e6}


def moves(controller, measurements, name="u"):
    return np.array([controller.step({"y": y})[name] for y in measurements])


def close(controller, ticks, y=0.0, gain=1.0, load=0.0, drive=lambda found: found["u"]):
    """Run against a lag of ten periods. Return the outputs, and the moves by name."""
    outputs, made = [], []
    for _ in range(ticks):
        made.append(controller.step({"y": y}))
        outputs.append(y := y + 0.1 * (gain * drive(made[-1]) + load - y))
    return np.array(outputs), {name: np.array([row[name] for row in made]) for name in made[0]}


@pytest.mark.parametrize(("gain", "lag"), [(2.5, 0), (-0.3, 0), (2.5, 7)])
def test_within_its_limits_it_is_the_textbook_transfer_function(gain, lag):
    tuning = {"gain": gain, "integral_s": 40, "derivative_s": 12, "filter_s": 3, "smoothing_s": lag}
    controller = controller_of(pid_loop(tuning | {"setpoint_weight": 0.6}, WIDE, period_s=2))
    setpoints, measured = np.random.default_rng(0).normal(size=(2, 200))
    setpoints[0] = measured[0] = 0
    found = []
    for setpoint, value in zip(setpoints, measured, strict=True):
        controller.set("y.setpoint", setpoint)
        found.append(controller.step({"y": value})["u"])

    def through(numerator, denominator, method, values):
        above, below, _ = signal.cont2discrete((numerator, denominator), 2, method)
        return signal.lfilter(above[0], below, values)

    measured = through([1], [lag, 1], "backward_diff", measured) if lag else measured
    expected = 0.6 * setpoints - measured + through([1], [40, 0], "euler", setpoints - measured)
    expected -= through([12, 0], [3, 1], "backward_diff", measured)
    np.testing.assert_allclose(found, gain * expected, atol=1e-10)


@pytest.mark.parametrize("ticks", [100, 5000])
def test_it_leaves_a_limit_as_soon_as_the_error_turns_however_long_it_was_there(ticks):
    controller = controller_of(pid_loop({"setpoint": 5}, {"max": 1}))
    assert moves(controller, [0] * ticks)[-1] == 1
    assert controller.get("y.at_limit") == controller.get("u.at_limit") == 1
    assert controller.step({"y": 5.2})["u"] == pytest.approx(0.8, abs=1e-3)
    assert controller.get("y.at_limit") == 0


def test_a_step_limit_winds_nothing_up():
    controller = controller_of(pid_loop({"gain": 5}, {"max_step": 0.05}))
    close(controller, 1)
    controller.set("y.setpoint", 5)
    outputs, made = close(controller, 400)
    assert np.abs(np.diff(made["u"])).max() <= 0.05 + 1e-12
    assert outputs.max() < 5.15
    assert outputs[-1] == pytest.approx(5, abs=1e-6)


def test_auto_starts_from_the_applied_value_with_only_one_period_of_integral_action():
    controller = controller_of(pid_loop({"setpoint": 3, "gain": 2, "derivative_s": 5}))
    controller.put("y", 1.0)
    controller.put("u.applied", -4.0)
    for _ in range(20):
        controller.tick(True)
    assert controller.get("u") == pytest.approx(-4 + 2 * (3 - 1) / 10)


def test_manual_ends_without_a_bump():
    controller = controller_of(pid_loop({"setpoint": 3}))
    controller.set_together({"u.manual": 1, "u.manual_value": 7})
    assert moves(controller, [1] * 50)[-1] == 7
    assert controller.get("y.at_limit") == 1
    controller.set("u.manual", 0)
    assert controller.step({"y": 1})["u"] == pytest.approx(7 + (3 - 1) / 10)


def test_a_new_gain_gives_no_bump():
    controller = controller_of(pid_loop({"setpoint": 1, "integral_s": 1e6}))
    before = moves(controller, [0] * 5)[-1]
    controller.set("b.gain", 8)
    assert controller.step({"y": 0})["u"] == pytest.approx(before, abs=1e-5)
    assert controller.step({"y": 0.5})["u"] == pytest.approx(before - 4, abs=1e-4)


def test_without_an_integral_term_the_offset_of_a_transfer_fades():
    controller = controller_of(
        pid_loop({"setpoint": 1, "gain": 2, "integral_s": 0}, {"nominal": 3})
    )
    made = moves(controller, [0] * 300)
    assert made[0] == pytest.approx(3.2)
    assert made[-1] == pytest.approx(3 + 2 * 1)


def test_a_bad_measurement_holds_the_move_and_its_return_gives_no_kick():
    controller = controller_of(pid_loop({"setpoint": 1, "derivative_s": 20}))
    before = moves(controller, [0] * 5)[-1]
    assert set(moves(controller, [None] * 30)) == {before}
    assert controller.step({"y": 0.8})["u"] == pytest.approx(before + 0.2 / 10)


def test_feedforward_is_a_lead_and_a_lag():
    forward = {"z": {"nominal": 4, "gain": -0.5, "lead_s": 12, "lag_s": 8}}
    controller = controller_of(pid_loop(disturbances=forward))
    made = [controller.step({"y": 0, "z": z})["u"] for z in [4] + [6] * 30]
    _, expected = signal.step(([-0.5 * 12, -0.5], [8, 1]), T=np.arange(30))
    np.testing.assert_allclose(made[1:], 2 * expected, atol=1e-9)


def ratio_spec(subject, **block):
    terms = {"numerator": {subject: 2, "water": 1}, "denominator": {"fuel": 0.8}, "setpoint": 0.5}
    disturbances = {"fuel": {"nominal": 10}, "water": {"nominal": 0}}
    inputs = {"u": {"nominal": 2, **WIDE}}
    return pid_spec(inputs=inputs, disturbances=disturbances, ratios={"r": terms}, **block)


def test_a_ratio_sets_the_input():
    controller = controller_of(ratio_spec("u"))
    assert controller.step({"fuel": 10, "water": 0})["u"] == 2
    assert controller.step({"fuel": 20, "water": 1})["u"] == pytest.approx((0.5 * 16 - 1) / 2)
    controller.set("r.setpoint", 0.75)
    for _ in range(2):
        controller.step({"fuel": 20, "water": 1})
    assert controller.get("r") == pytest.approx(0.75)
    controller.step({"fuel": 0, "water": 0})
    assert np.isnan(controller.get("r"))


def test_a_ratio_sets_the_setpoint_of_a_measured_flow():
    controller = controller_of(ratio_spec("y", outputs={"y": {"gain": 1, "integral_s": 10}}))
    y = 0.0
    for _ in range(400):
        y += 0.1 * (0.7 * controller.step({"y": y, "fuel": 20, "water": 1})["u"] - y)
    assert (2 * y + 1) / (0.8 * 20) == pytest.approx(0.5)
    assert controller.get("y.target") == pytest.approx(y)


def split_spec(first, second, **extra):
    valves = {"small": first, "large": second}
    inputs = {n: {"min": 0, "max": 100, "split": split, **extra} for n, split in valves.items()}
    return pid_spec(inputs=inputs, outputs={"y": {"setpoint": 0, "gain": 0.2, "integral_s": 10}})


@pytest.mark.parametrize(
    ("first", "second", "setpoint", "small", "large"),
    [
        ([0, 50], [50, 100], 60, 60, 0),
        ([0, 50], [50, 100], 160, 100, 30),
        ([0, 40], [60, 100], 160, 100, 30),
        ([0, 60], [40, 100], 100, 700 / 9, 100 / 9),
    ],
)
def test_split_range_opens_one_valve_after_the_other(first, second, setpoint, small, large):
    controller = controller_of(split_spec(first, second, max_step=3))
    controller.set("y.setpoint", setpoint)
    outputs, made = close(controller, 600, drive=lambda found: found["small"] + 2 * found["large"])
    assert outputs[-1] == pytest.approx(setpoint)
    assert (made["small"][-1], made["large"][-1]) == pytest.approx((small, large), abs=1e-4)
    assert max(np.abs(np.diff(valve)).max() for valve in made.values()) <= 3 + 1e-9


def test_split_range_can_close_one_input_before_it_opens_the_other():
    controller = controller_of(split_spec([50, 0], [50, 100]))
    for setpoint, cooling, heating in ((-30, 30, 0), (40, 0, 40)):
        controller.set("y.setpoint", setpoint)
        _, made = close(controller, 600, drive=lambda found: found["large"] - found["small"])
        assert (made["small"][-1], made["large"][-1]) == pytest.approx((cooling, heating), abs=1e-4)


def test_split_range_starts_without_a_bump_and_passes_over_an_input_in_manual():
    controller = controller_of(split_spec([0, 50], [50, 100]))
    start = {"small": 100, "large": 37}
    assert controller.step({"y": 0}, applied=start) == pytest.approx(start)
    controller.set_together({"small.manual": 1, "small.manual_value": 20, "y.setpoint": 100})
    outputs, made = close(controller, 600, drive=lambda found: found["small"] + 2 * found["large"])
    assert (outputs[-1], made["large"][-1]) == pytest.approx((100, 40))


@pytest.mark.parametrize("sense", [1, -1])
def test_an_override_takes_over_and_hands_back_without_a_bump(sense):
    """The guarded output is 2 y, or -2 y."""
    guard = {"max" if sense > 0 else "min": 6 * sense, "gain": 0.5 * sense, "integral_s": 10}
    spec = pid_loop({"setpoint": 5, "setpoint_weight": 0})
    spec["block"]["b"]["outputs"]["guarded"] = guard
    controller, y, rows = controller_of(spec), 0.0, []
    for tick in range(600):
        if tick == 300:
            flags = [controller.get(n) for n in ("b.override", "y.at_limit", "guarded.at_limit")]
            assert flags == [1, 1, sense]
            controller.set("y.setpoint", 2)
        rows.append((y, move := controller.step({"y": y, "guarded": 2 * sense * y})["u"]))
        y += 0.1 * (move - y)
    outputs, made = np.transpose(rows)
    assert outputs.max() < 3.01
    assert (outputs[299], outputs[-1]) == pytest.approx((3, 2))
    assert np.abs(np.diff(made)).max() <= 0.5 + 1e-9  # one period of integral action
    assert controller.get("b.override") == 0


@pytest.mark.parametrize(("priority", "expected"), [(1, 2), (2, 4)])
def test_of_two_overrides_in_conflict_the_first_priority_wins_and_else_the_lower_move(
    priority, expected
):
    tuning = {"gain": 1, "integral_s": 10}
    outputs = {"y": {"max": 2, "priority": priority, **tuning}, "w": {"min": 4, **tuning}}
    controller, y = controller_of(pid_loop(outputs=outputs)), 0.0
    for _ in range(400):
        y += 0.1 * (controller.step({"y": y, "w": y})["u"] - y)
    assert y == pytest.approx(expected)


def test_without_a_setpoint_the_input_rests_until_a_limit_is_passed():
    controller = controller_of(pid_loop(u={"min": 0}, outputs={"y": {"max": 5, "gain": -2}}))
    assert moves(controller, [4] * 50).max() == 0
    assert moves(controller, [6] * 200)[-1] == pytest.approx(2)
    assert controller.step({"y": 4})["u"] == 0


def cascade(lower_kind):
    outer = pid_loop({"setpoint": 8, "integral_s": 40})["block"]["b"]
    flow = {"setpoint": "u"}
    inner = {"kind": lower_kind, "inputs": {"valve": {"nominal": 0, "min": 0, "max": 4}}}
    if lower_kind == "mpc":
        inner["horizon"], flow["nominal"] = 20, 0
    inner |= {"outputs": {"flow": flow}, "model": {"flow": {"valve": {"gain": 1, "lag_s": 3}}}}
    return {"format": 1, "period_s": 1, "block": {"outer": outer, "inner": inner}}


@pytest.mark.parametrize("lower_kind", ["pid", "mpc"])
def test_a_cascade_does_not_wind_up_when_its_lower_loop_is_at_a_limit(lower_kind):
    controller, y, flow = controller_of(cascade(lower_kind)), 0.0, 0.0
    for tick in range(1600):
        if tick == 800:
            assert controller.get("y.at_limit") == 1
            assert controller.get("u") == pytest.approx(4 + (8 - 4), abs=1e-3)  # and not 10
            controller.set("y.setpoint", 3)
        valve = controller.step({"y": y, "flow": flow})["valve"]
        assert tick != 803 or valve < 4
        flow += -np.expm1(-1 / 3) * (valve - flow)
        y += (flow - y) / 40
    assert y == pytest.approx(3)


ODD = st.one_of(st.floats(-100, 100), st.floats(), st.none())


@settings(max_examples=60)
@given(st.lists(st.tuples(ODD, ODD), min_size=1, max_size=30))
def test_no_measurement_takes_a_move_past_its_limits_and_a_checkpoint_loses_nothing(rows):
    forward = {"z": {"nominal": 0, "gain": 3, "lag_s": 4}}
    spec = pid_loop({"derivative_s": 4, "max": 3}, {"max_step": 2}, disturbances=forward)
    one, other, last = controller_of(spec), controller_of(spec), 0.0
    for y, z in rows:
        other.resume(one.checkpoint())
        move = one.step({"y": y, "z": z})["u"]
        assert abs(move) <= 10
        assert abs(move - last) <= 2 + 1e-12
        assert other.step({"y": y, "z": z})["u"] == (last := move)
