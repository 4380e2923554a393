import numpy as np
import pytest
import qpsolvers

import gasctl
from support.specs import TransferPlant, controller_of, edited, example, spec_of, tuned_loop

PATHS = {
    "dead time": {"gain": 2, "lag_s": 20, "delay_s": 5},
    "mostly dead time": {"gain": 1, "lag_s": 4, "delay_s": 20},
    "four lags": {"gain": 1, "lag_s": [5, 5, 5, 5]},
    "integrator": {"gain": 0.02, "integrating": True, "delay_s": 5},
    "inverse response": {"gain": 1, "lag_s": [10, 10], "lead_s": -8},
}
DUE = 150


def disturbed(path, u=(), y=(), **block):
    tables = tuned_loop(path, u, y, disturbances={"z": {"nominal": 0}}, **block)
    return edited(tables, {"block/b/model/y/z": {"gain": 1, "lag_s": 3, "delay_s": 1}})


def errors(tables, name, value, announced, against="y.setpoint"):
    controller, plant, found = controller_of(tables), TransferPlant(tables), []
    if announced:
        controller.set(name, value, in_s=DUE)
    for tick in range(500):
        if tick == DUE and not announced and name != "z":
            controller.set(name, value)
        known = plant.outputs() | {"z": value * (name == "z" and tick >= DUE)}
        plant.advance(controller.step(known) | known)
        found.append(known["y"] - controller.get(against))
    return np.abs(found)


@pytest.mark.long_but_first
@pytest.mark.parametrize("kind", PATHS)
def test_a_ramp_and_an_announced_step_have_under_half_the_error_of_a_sudden_step(kind):
    tables = disturbed(PATHS[kind])
    sudden = errors(tables, "y.setpoint", 5, announced=False).sum()
    assert errors(tables, "y.setpoint", 5, announced=True).sum() < sudden / 2
    ramped = edited(tables, {"block/b/outputs/y/ramp_per_s": 0.025})
    following = errors(ramped, "y.setpoint", 5, False, "y.working_setpoint")
    assert following.sum() < sudden / 4
    assert following[DUE + 120] < 0.2 * 0.025  # a fifth of a period's lag


def test_an_announced_disturbance_is_met_before_it_is_felt():
    tables = disturbed(PATHS["mostly dead time"])
    assert errors(tables, "z", 5, True).sum() < errors(tables, "z", 5, False).sum() / 4


def test_the_working_setpoint_leaves_from_the_output_at_its_rate():
    controller, found = controller_of(tuned_loop(PATHS["dead time"], y={"ramp_per_s": 0.5})), []
    controller.set("y.setpoint", 3, in_s=6)
    for _ in range(11):
        controller.step({"y": -1.2})
        found.append(controller.get("y.working_setpoint"))
    assert found == pytest.approx([-1.2, -0.7, -0.2, 0, 0, 0, 0, 0.5, 1, 1.5, 2], abs=1e-6)


class Planner:
    """y' = a y + (1 - a) (2 u + z), with the known future written into a QP of the moves."""

    STEPS, POLE = 30, np.exp(-1 / 6)

    def first_move(self, y, last, future):
        n, ages = self.STEPS, np.subtract.outer(*[np.arange(self.STEPS)] * 2)
        pulses = np.tril((1 - self.POLE) * self.POLE ** np.abs(ages))
        free = y * self.POLE ** np.arange(1, n + 1) + pulses @ future["z"][:n]
        changes, start = np.eye(n) - np.eye(n, k=-1), last * np.eye(n)[0]
        outputs, slacks = np.hstack([2 * pulses, np.zeros((n, n))]), np.eye(n, 2 * n, n)
        moves = np.eye(n, 2 * n)
        rows = np.vstack([outputs, 3**0.5 * changes @ moves, 1e4**0.5 * slacks])
        goals = np.hstack([future["y.setpoint"][1 : n + 1] - free, 3**0.5 * start, np.zeros(n)])
        return qpsolvers.solve_qp(
            rows.T @ rows,
            -rows.T @ goals,
            np.vstack([moves, -moves, changes @ moves, -changes @ moves, outputs - slacks]),
            np.hstack(
                [
                    future["u.max"][:n],
                    np.full(n, 10.0),
                    0.4 + start,
                    0.4 - start,
                    future["y.max"][1 : n + 1] - free,
                ]
            ),
            solver="daqp",
        )[0]


def test_the_moves_are_those_of_a_qp_that_has_the_future_written_out():
    u = {"nominal": 0, "min": -10, "max": 10, "max_step": 0.4, "weight": 0, "move_weight": 3}
    y = {"max": 20, "weight": 1, "limit_weight": 1e4, "range": [-99, 99]}
    tables = disturbed({"gain": 2, "lag_s": 6}, u, y, horizon=30, moves=30)
    tables["block"]["b"]["model"]["y"]["z"] = {"gain": 1, "lag_s": 6}
    controller, plant, last = controller_of(tables), TransferPlant(tables), 0.0
    story = {"y.setpoint": 0.0, "z": 0.0, "u.max": 10.0, "y.max": 20.0}
    story = {name: np.full(200, value) for name, value in story.items()}
    changes = [(20, "y.setpoint", 6), (35, "z", -3), (50, "y.max", 6.05), (60, "u.max", 4.6)]
    for tick, name, value in [*changes, (70, "z", 1), (90, "y.setpoint", -2), (95, "u.max", 0)]:
        controller.set(name, value, in_s=tick)
        story[name][tick:] = value
    for tick in range(130):
        known = plant.outputs() | {"z": story["z"][tick]}
        expected = Planner().first_move(known["y"], last, {n: x[tick:] for n, x in story.items()})
        last = controller.step(known)["u"]
        assert last == pytest.approx(expected, abs=1e-4), tick
        plant.advance(known | {"u": last})


def test_a_slow_input_is_within_an_announced_limit_when_that_comes():
    tables = tuned_loop(PATHS["dead time"], {"max_step": 0.3})
    controller, plant, moves = controller_of(tables), TransferPlant(tables), []
    controller.set("u.max", 20, in_s=DUE)
    for _ in range(DUE + 1):
        moves.append(controller.step(plant.outputs())["u"])
        plant.advance({"u": moves[-1]})
    assert moves[DUE] == pytest.approx(20)
    assert np.abs(np.diff(moves)).max() <= 0.3 + 1e-12


def test_an_announced_limit_of_an_output_is_met_in_time():
    tables = disturbed(PATHS["dead time"], y={"max": 10})
    found = errors(tables, "y.max", -5, announced=True)
    assert found[DUE - 40] < 0.1
    assert found[DUE:] == pytest.approx(5, abs=0.1)


def test_an_announced_setpoint_out_of_reach_takes_the_input_to_its_limit_and_no_further():
    tables = disturbed(PATHS["dead time"], {"max": 55})
    assert errors(tables, "y.setpoint", 30, True)[DUE + 200 :] == pytest.approx(20, abs=0.01)


@pytest.mark.parametrize("keys", [{"constrained": False}, {"terminal": "riccati"}])
def test_other_plans_move_in_advance_too(keys):
    tables = disturbed(PATHS["dead time"], **keys)
    sudden = errors(tables, "y.setpoint", 2, announced=False).sum()
    assert errors(tables, "y.setpoint", 2, announced=True).sum() < sudden / 2


def test_spare_inputs_keep_their_ratio_while_they_move_in_advance():
    valve = {"nominal": 50, "min": 0, "max": 100}
    block = {
        "inputs": {"u": valve, "v": valve},
        "outputs": {"y": {"nominal": 0, "setpoint": 0}},
        "model": {"y": {"u": PATHS["dead time"], "v": {"gain": 0.5, "lag_s": 10, "delay_s": 6}}},
        "ratios": {"r": {"numerator": {"u": 1}, "denominator": {"v": 1}, "setpoint": 1}},
    }
    tables = spec_of(block) | {"format": 2}
    controller, plant, ratios = controller_of(tables), TransferPlant(tables), []
    controller.set("y.setpoint", 5, in_s=50)
    for _ in range(52):
        plant.advance(moves := controller.step(plant.outputs()))
        ratios.append(moves["u"] / moves["v"])
    assert plant.outputs()["y"] > 2.5
    assert ratios == pytest.approx([1] * 52, abs=0.005)


def test_a_withdrawn_change_leaves_no_trace():
    tables = disturbed(PATHS["dead time"])
    told, untold = controller_of(tables), controller_of(tables)
    told.set("y.setpoint", 5, in_s=3)
    told.set("z", 5, in_s=3)
    for name in ("y.setpoint", "z"):
        told.withdraw(name)
    for _ in range(6):
        assert told.step({"y": 1, "z": 0}) == untold.step({"y": 1, "z": 0})


@pytest.mark.parametrize("name", ["tank", "updraft"])
def test_a_block_that_cannot_look_ahead_takes_the_change_when_it_is_due(name):
    controller = controller_of(example(name))
    setting = next(name for name in controller.names if name.endswith(".setpoint"))
    old, seen = controller.get(setting), []
    controller.set(setting, 1.01 * old, in_s=1.5 * controller.period_s)
    for _ in range(4):
        controller.step({})
        seen.append(controller.get(setting))
    assert seen == [old, old, 1.01 * old, 1.01 * old]


@pytest.mark.parametrize(
    ("name", "value", "in_s", "words"),
    [
        ("y", 1, 5, "y: this cannot be announced"),
        ("u.manual", 1, 5, "cannot be announced"),
        ("u.max", 101, 5, "outside what the spec allows"),
        ("z", float("nan"), 5, "outside what the spec allows"),
        ("u.max", 50, -1, "no time ahead"),
        ("u.max", 50, float("nan"), "no time ahead"),
        ("u.max", 50, "5", "not a number"),
        ("u.max", 30, 20, "in 20 s, the minimum 40 would be above the maximum 30"),
        ("u.max", 30, 0, "in 10 s, the minimum 40 would be above"),
    ],
)
def test_a_senseless_announcement_is_refused_and_changes_nothing(name, value, in_s, words):
    controller = controller_of(disturbed({"gain": 1, "lag_s": 3}))
    controller.set("u.min", 40, in_s=10)
    before = controller.snapshot()
    with pytest.raises(gasctl.InputError, match=words):
        controller.set(name, value, in_s=in_s)
    assert controller.snapshot() == before


def test_too_many_announcements_are_refused():
    controller = controller_of(example("tank"))
    for k in range(100):
        controller.set("level.setpoint", 2, in_s=10 + 10 * k)
    controller.set("level.setpoint", 3, in_s=10)  # in place of the first
    with pytest.raises(gasctl.InputError, match="100 changes are announced already"):
        controller.set("level.setpoint", 2, in_s=5000)
