import numpy as np
import pytest

from gasctl import InputError
from gasctl.core import status
from support.specs import controller_of, edited, image_of

SPEC = {
    "format": 1,
    "period_s": 2,
    "block": {
        "test": {
            "kind": "step_test",
            "hold_s": 6,
            "inputs": {
                "a": {"min": 0, "max": 100, "amplitude": 5},
                "b": {"min": 0, "max": 10, "amplitude": 2},
            },
            "outputs": {"y": {"min": -1, "max": 1}, "w": {}},
        }
    },
}
START = {"a": 40.0, "b": 9.0}


def changed(**changes):
    return edited(SPEC, {f"block/test/{k.replace('__', '/')}": v for k, v in changes.items()})


def follow(controller, start=START):
    for name, value in start.items():
        controller.put(f"{name}.applied", value)
    controller.put("y", 0.0)
    controller.tick(True)
    return controller


def run(controller, outputs):
    rows = [controller.step({"y": y, "w": None}) for y in outputs]
    return [[row[name] for row in rows] for name in rows[0]]


def test_each_input_goes_up_down_and_back_within_its_limits_and_the_test_ends_for_good():
    controller = follow(controller_of(SPEC))
    assert controller.get("test.phase") == status.WAITING
    assert controller.get("test.remaining_s") == 7 * 6
    a, b = run(controller, [0] * 40)
    assert a == [40] * 3 + [45] * 3 + [35] * 3 + [40] * 31
    assert b == [9] * 12 + [10] * 3 + [7] * 3 + [9] * 22
    assert controller.get("test.phase") == status.FINISHED
    assert run(follow(controller), [0] * 10) == [[40] * 10, [9] * 10]


def test_listed_steps_move_inputs_together_at_their_step_limits():
    spec = changed(inputs__a__steps=[1, -0.2], inputs__b__steps=[-1], inputs__a__max_step=2)
    a, b = run(follow(controller_of(spec)), [0] * 11)
    assert a == [40, 40, 40, 42, 44, 45, 43, 41, 39, 40, 40]
    assert b == [9] * 3 + [7] * 3 + [9] * 5


@pytest.mark.parametrize(("value", "flag"), [(1.01, 1), (-3, -1)])
def test_an_output_outside_its_band_sends_the_inputs_back_in_that_tick(value, flag):
    controller = follow(controller_of(SPEC))
    a, _ = run(controller, [0, 0, 0, 1, value] + [0] * 30)
    assert a == [40, 40, 40, 45] + [40] * 31
    assert controller.get("test.phase") == status.OUT_OF_BAND
    assert controller.get("y.at_limit") == flag


def test_it_rides_out_a_short_loss_of_a_banded_output_but_not_a_long_one():
    controller = follow(controller_of(changed(hold_s=60)))
    a, _ = run(controller, [0] * 30 + [None] * 5 + [0] + [None] * 6 + [0] * 5)
    assert a[30:] == [45] * 11 + [40] * 6
    assert controller.get("test.phase") == status.BLIND


def test_leaving_auto_ends_the_test_where_the_plant_is():
    controller = follow(controller_of(SPEC))
    run(controller, [0] * 4)
    assert run(follow(controller, {"a": 43, "b": 1}), [0] * 9) == [[43] * 9, [1] * 9]
    assert controller.get("test.phase") == status.INTERRUPTED


def test_a_prbs_has_two_levels_and_unrelated_inputs():
    spec = changed(pattern="prbs", hold_s=2, duration_s=2 * 129)
    made = run(follow(controller_of(spec), {"a": 50, "b": 5}), [0] * 130)
    a, b = (np.array(made[0]) - 50) / 5, (np.array(made[1]) - 5) / 2
    assert a[0] == a[128] == a[129] == 0
    a, b = a[1:128], b[1:128]
    assert set(a) == set(b) == {-1, 1}
    # A sequence of maximal length is as good as unrelated to each of its own shifts.
    assert {a @ np.roll(a, shift) for shift in range(1, 127)} == {-1}
    assert {a @ np.roll(b, shift) for shift in range(-60, 61)} == {-1}


def test_it_goes_on_from_a_checkpoint():
    one, other = follow(controller_of(SPEC)), controller_of(SPEC)
    run(one, [0] * 5)
    other.resume(one.checkpoint())
    assert run(other, [0] * 4)[0] == [45, 35, 35, 35]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"outputs__y": {}}, "nothing could abort the test"),
        ({"outputs__y__min": 2}, "not below max"),
        ({"inputs__b__amplitude": 11}, "more than the input's range"),
        ({"inputs__a__steps": [1]}, r"b\.steps: this key is missing"),
        ({"inputs__a__steps": [5], "inputs__b__steps": []}, "at most 1"),
        ({"inputs__a__steps": [0], "inputs__b__steps": []}, "no input would move"),
        ({"duration_s": 600}, "steps and hold_s decide the duration"),
        ({"pattern": "prbs", "duration_s": 60}, r"duration_s: .*at least 96"),
        ({"hold_s": 1}, r"hold_s: .*at least 2"),
    ],
)
def test_a_wrong_test_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        image_of(changed(**changes))
