import numpy as np
import pytest
from scipy import signal

import gasctl
from support.specs import TransferPlant, controller_of, edited, spec_of, tuned_loop

# Two tanks in a row. Only the lower has a gauge.
A, B = [[-0.05, 0.0], [0.05, -0.1]], [[0.1], [0.0]]
TANKS = {"states": ["a", "b"], "inputs": ["u"], "outputs": ["upper", "lower"], "A": A, "B": B}


def tanks(upper=(), lower=(), **model):
    block = {
        "inputs": {"u": {"nominal": 0, "min": -10, "max": 10}},
        "outputs": {
            "upper": {"nominal": 0, "measured": False, **dict(upper)},
            "lower": {"nominal": 0, **dict(lower)},
        },
        "state_space": {**TANKS, "C": [[1, 0], [0, 1]], **model},
    }
    return spec_of(block) | {"format": 2}


def run(tables, loads, start=(0.0, 0.0)):
    """Return the true levels and the estimate at the end. `loads` flow into the two tanks."""
    controller, state = controller_of(tables), np.array(start)
    a, b, *_ = signal.cont2discrete((np.array(A), np.hstack([B, np.eye(2)]), np.eye(2), 0), 1)
    for _ in range(600):
        state = a @ state + b @ [controller.step({"lower": state[1]})["u"], *loads]
    return state, controller.get("upper")


def test_an_unmeasured_output_needs_no_reading_and_takes_none():
    controller = controller_of(tanks(lower={"setpoint": 0}))
    with pytest.raises(gasctl.InputError, match="upper: this is not a measurement"):
        controller.step({"upper": 1, "lower": 0})


def test_its_setpoint_is_held_under_a_load_that_only_the_other_output_shows():
    state, estimate = run(tanks({"setpoint": 3}), [0.2, 0])
    assert (state[0], estimate) == pytest.approx((3, 3), abs=0.01)


def test_its_limit_is_held_under_such_a_load():
    state, _ = run(tanks({"max": 4}, {"setpoint": 5}), [0.2, 0])
    assert state[0] == pytest.approx(4, abs=0.01)


def test_a_model_that_says_where_disturbances_enter_is_believed():
    state, estimate = run(tanks(lower={"setpoint": 2}, Bd=[[0, 0], [0, 1]]), [0, 0.1])
    assert state == pytest.approx([2, 2], abs=1e-3)
    assert estimate == pytest.approx(2, abs=1e-3)


def test_the_first_estimate_explains_a_plant_that_rests_elsewhere():
    controller = controller_of(tanks(lower={"setpoint": 0}))
    controller.step({"lower": 2.0})
    assert controller.get("upper") == pytest.approx(4, rel=1e-3)


@pytest.mark.long
@pytest.mark.parametrize("integrating", [False, True])
def test_a_load_is_inferred_through_transfer_functions_too(integrating):
    path = {"gain": 0.05, "lag_s": 10, "delay_s": 2, "integrating": integrating}
    hidden = {"nominal": 7, "measured": False}
    tables = edited(
        tuned_loop(path),
        {"block/b/outputs/z": hidden, "block/b/model/z/u": {"gain": -2, "lag_s": 25}},
    )
    controller, plant = controller_of(tables), TransferPlant(tables)
    controller.set("y.setpoint", 1)
    for _ in range(800):
        plant.advance({"u": controller.step({"y": plant.outputs()["y"]})["u"] + 5})
    assert controller.get("z") == pytest.approx(plant.outputs()["z"], abs=0.01)


@pytest.mark.parametrize(
    ("path", "keys", "words"),
    [
        ({"gain": 1, "integrating": True}, {}, "no measured output shows"),
        ({"gain": 1, "lag_s": 5}, {"noise": 1}, "noise: this output is not measured"),
        ({"gain": 1, "lag_s": 5}, {"sample_s": 9}, "sample_s: this output is not measured"),
    ],
)
def test_what_cannot_be_known_is_refused(path, keys, words):
    changes = {
        "block/b/outputs/z": {"nominal": 0, "measured": False, **keys},
        "block/b/model/z/u": path,
    }
    with pytest.raises(gasctl.InputError, match=words):
        controller_of(edited(tuned_loop({"gain": 1, "lag_s": 5}), changes))


def test_an_unstable_part_that_nothing_shows_is_refused():
    with pytest.raises(gasctl.InputError, match="cannot be estimated"):
        controller_of(tanks({"setpoint": 0}, A=[[0.05, 0], [0, -0.1]], B=[[0.1], [0.1]]))
