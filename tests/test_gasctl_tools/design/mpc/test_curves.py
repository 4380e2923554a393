import numpy as np
import pytest
from scipy import optimize

import gasctl
from support.specs import TransferPlant, controller_of, edited, parsed, spec_of, tuned_loop

PATH = {"gain": 0.5, "lag_s": 10, "delay_s": 2}
VALVE = [[0, 0], [30, 4], [60, 25], [80, 55], [100, 100]]
TUNING = {
    "horizon": 25,
    "moves": 8,
    "inputs": {"u": {"weight": 0.01, "move_weight": 0.5, "drift": 0.05, "noise": 0.1}},
    "outputs": {"y": {"scale": 1, "limit_weight": 100, "drift": 0.01, "noise": 0.1}},
}


@pytest.mark.parametrize(("of_u", "of_y"), [(1, 1), (-1, 1), (1, -1)])
def test_a_curved_block_moves_as_a_straight_one_between_the_two_curves(of_u, of_y):
    us, of_us = np.array(VALVE, dtype=float).T * [[1], [of_u]]
    ys, of_ys = np.array([[-90, 0, 3, 90], [-200 * of_y, 0, of_y, 60 * of_y]], dtype=float)
    curved = tuned_loop(
        PATH,
        {"nominal": 60, "max": 90, "curve": np.transpose([us, of_us]).tolist()},
        {"range": [-90, 90], "curve": np.transpose([ys, of_ys]).tolist()},
        tuning=TUNING,
    )
    ends = dict(zip(("min", "max"), sorted([0, 77.5 * of_u]), strict=True))
    straight = tuned_loop(
        PATH, {"nominal": 25 * of_u, **ends}, {"range": [-200, 200]}, tuning=TUNING
    )
    ours, theirs, plant = (
        controller_of(curved),
        controller_of(straight),
        TransferPlant(straight, 1.2),
    )
    for tick in range(240):
        setpoint = (2, 20, -80, 80)[tick // 60]
        if abs(setpoint) < 80 or tick % 60 == 0:
            ours.set("y.setpoint", setpoint)
            theirs.set("y.setpoint", np.interp(setpoint, ys, of_ys))
        effect = plant.outputs()["y"]
        move = ours.step({"y": np.interp(effect * of_y, of_ys * of_y, ys)})["u"]
        plant.advance(expected := theirs.step({"y": effect}))
        assert np.interp(move, us, of_us) == pytest.approx(expected["u"], abs=1e-3)
        assert 0 <= move <= 90


def test_limits_step_limits_and_manual_hold_in_the_plants_units():
    tables = tuned_loop(PATH, {"max_step": 3, "min": 7.3, "max": 91.1, "curve": VALVE})
    controller, moves = controller_of(tables), [50.0]
    assert controller.step_limits() == {"u": 3}
    assert (controller.get("u.min"), controller.get("u.max")) == (7.3, 91.1)
    for changes, end in (
        ({"y.setpoint": 150}, 91.1),
        ({"y.setpoint": -150}, 7.3),
        ({"u.manual": 1, "u.manual_value": 33.3}, 33.3),
    ):
        controller.set_together(changes)
        moves += [controller.step({"y": 0})["u"] for _ in range(40)]
        assert moves[-1] == controller.get("u.manual_value") == pytest.approx(end, abs=1e-6)
    assert 7.3 <= min(moves) < max(moves) <= 91.1
    assert np.abs(np.diff(moves)).max() <= 3
    assert np.diff(moves)[41:65] == pytest.approx(-3, abs=1e-6)  # over three corners of the curve


class Neutralisation:
    """The tank of Henson and Seborg (1994), with their reaction invariants. Flows are in ml/s."""

    ACID, BUFFER, VOLUME = 16.6, 0.55, 2900.0
    FEEDS = np.array([[3e-3, -3e-2, -3.05e-3], [0.0, 3e-2, 5e-5]])

    def __init__(self, base):
        self.invariants = self.mixed(base)

    def mixed(self, base):
        flows = np.array([self.ACID, self.BUFFER, base])
        return self.FEEDS @ flows / flows.sum()

    def advance(self, base, seconds):
        left = np.exp(-seconds * (self.ACID + self.BUFFER + base) / self.VOLUME)
        self.invariants = self.mixed(base) + left * (self.invariants - self.mixed(base))

    def ph(self):
        def charge(ph):
            carbonate = (1 + 2 * 10 ** (ph - 10.25)) / (1 + 10 ** (6.35 - ph) + 10 ** (ph - 10.25))
            return self.invariants @ [1, carbonate] + 10 ** (ph - 14) - 10**-ph

        return optimize.brentq(charge, 0, 14)


def test_with_its_titration_curve_a_ph_loop_settles_from_6_to_10():
    curve = [[Neutralisation(base).ph(), base] for base in np.arange(8.0, 24.1, 0.25).tolist()]
    block = {
        "inputs": {"base": {"nominal": 15.6, "min": 0, "max": 30}},
        "outputs": {"ph": {"nominal": 7.026, "setpoint": 8, "range": [0, 14], "curve": curve}},
        "model": {"ph": {"base": {"gain": 1, "lag_s": 88.5, "delay_s": 15}}},
    }
    controller, tank = controller_of(spec_of(block, 15) | {"format": 2}), Neutralisation(15.6)
    late = tank.ph()
    for setpoint in (8, 6, 10, 7, 9):
        controller.set("ph.setpoint", setpoint)
        readings = []
        for _ in range(120):
            move, late = controller.step({"ph": late})["base"], tank.ph()
            tank.advance(move, 15)
            readings.append(late)
        assert readings[60:] == pytest.approx([setpoint] * 60, abs=0.01)
        assert controller.get("ph.target") == pytest.approx(setpoint, abs=1e-6)


def test_a_ramp_is_straight_in_the_plants_units():
    bent = [[-50, -100], [0, 0], [5, 2], [50, 60]]
    tables = tuned_loop(PATH, y={"curve": bent, "ramp_per_s": 0.1})
    controller, plant, found = controller_of(tables), TransferPlant(tables), []
    controller.set("y.setpoint", 10, in_s=30)
    for _ in range(150):
        found.append(np.interp(plant.outputs()["y"], *np.transpose(bent)[::-1]))
        plant.advance(controller.step({"y": found[-1]}))
    assert found == pytest.approx(np.clip(0.1 * (np.arange(150) - 30), 0, 10), abs=0.08)


def test_a_limit_across_inputs_adds_up_effects():
    tables = tuned_loop(PATH, {"curve": VALVE}, {"setpoint": 90})
    tables["block"]["b"]["limits"] = {"flow": {"terms": {"u.effect": 2}, "max": 110}}
    controller = controller_of(tables)
    assert [controller.step({"y": 0})["u"] for _ in range(5)][-1] == pytest.approx(80, abs=1e-3)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"inputs/u/curve": [[0, 0]]}, "2 to 200 points"),
        ({"inputs/u/curve": [[0, 0], [1]]}, "2 by 2 matrix"),
        (
            {"inputs/u/curve": [[0, 0], [50, 9], [70, 9], [99, 20]]},
            "effects stand still .* 50 and 70",
        ),
        ({"inputs/u/curve": [[0, 0], [70, 5], [50, 9]]}, "values stand still or turn back"),
        (
            {"inputs/u/curve": [[0, 1], [100, 9]], "inputs/u/min_flow": 5},
            "the effect at 0 must be 0",
        ),
        ({"inputs/u/min": 120}, "120 is not below max, 100"),
        ({"limits/flow": {"terms": {"u": 1}, "max": 9}}, "Write u.effect"),
    ],
)
def test_a_senseless_curve_is_refused(changes, words):
    changes = {f"block/b/{key}": value for key, value in changes.items()}
    with pytest.raises(gasctl.InputError, match=words):
        parsed(edited(tuned_loop(PATH, {"curve": VALVE}), changes))
