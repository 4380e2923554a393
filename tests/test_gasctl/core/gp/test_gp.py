"""The `gp` block in closed loop, on plants that the tests simulate."""

import itertools
import math
import tomllib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gasctl import InputError
from gasctl.runtime.control.alarms import block_faults
from support.machine import ROOT
from support.maps import gp_spec
from support.specs import controller_of, edited, views_for

GRID = [*itertools.product(np.linspace(0, 10, 6), repeat=2)]
# Only u1 near 2 has been tried.
STRIP = [*itertools.product(np.linspace(2, 8, 7), (1.5, 2, 2.5))]
TOTAL = {"terms": {"u0": 1, "u1": 1}}


def curved(u0, u1):
    return 6 * math.tanh(0.25 * (u0 - 5)) + 0.3 * u1


def spec(points=GRID, changes=(), **options):
    tables = gp_spec(curved, points, 2, 6, **options)
    return edited(tables, {f"block/b/{key}": value for key, value in dict(changes).items()})


def run(controller, ticks, plant=curved, y=None):
    """Close the loop on a lag of 5 s, and return a row of u0, u1 and y for each tick."""
    y, rows = plant(controller.get("u0"), controller.get("u1")) if y is None else y, []
    for _ in range(ticks):
        u0, u1 = controller.step({"y": y}).values()
        assert controller.get("b.status") == 0
        y += -math.expm1(-1 / 5) * (plant(u0, u1) - y)
        rows.append((u0, u1, y))
    return np.array(rows)


def test_a_plant_that_differs_from_the_map_ends_on_its_setpoint():
    controller = controller_of(spec(output={"setpoint": 4}))
    rows = run(controller, 400, lambda u0, u1: 1.3 * curved(u0, u1) - 2)
    assert (rows[-1, 2], controller.get("y.at_limit")) == (pytest.approx(4, abs=1e-3), 0)


def test_the_spare_input_goes_to_where_the_data_are():
    rows = run(controller_of(spec(STRIP, output={"setpoint": 2}, distance_weight=1e-5)), 300)
    assert rows[-1, 1:] == pytest.approx([2, 2], abs=0.2)


def test_an_unreachable_setpoint_stops_at_the_cap_and_winds_nothing_up():
    controller = controller_of(spec(STRIP, output={"setpoint": 50, "max_uncertainty": 0.3}))
    rows = run(controller, 300)
    assert controller.get("y.uncertainty") == pytest.approx(0.3, rel=1e-4)
    assert (controller.get("y.at_limit"), 7.5 < rows[-1, 0] < 10) == (1, True)
    assert controller.get("y.target") == pytest.approx(rows[-1, 2], abs=0.01)
    controller.set("y.setpoint", 1)
    assert run(controller, 45, y=rows[-1, 2])[-1, 2] == pytest.approx(1, abs=0.15)


def test_the_filter_is_the_papers_equations_18_to_21():
    controller, random = controller_of(spec(STRIP)), np.random.default_rng(0)
    surface = controller.blocks[0].surface
    a, h = math.exp(-1 / 5), np.array([1.0, 0.0])
    f, state, p = np.array([[a, 1 - a], [0, 1]]), None, None
    for tick in range(60):
        u, y = random.uniform(0, 10, 2), None if 20 <= tick < 30 else random.normal()
        mean, variance, *_ = surface.predict(np.array((u - 5) / 6))
        if state is None:
            state = np.array([mean, 0])
            p = np.diag([variance, 0]) + 0.01 * math.sqrt(0.1**2 + variance)
        else:
            state = f @ state + [(1 - a) * mean, 0]
            p = f @ p @ f.T + np.diag([(1 - a) ** 2 * variance, 0.01**2])
        if y is not None:
            gain = p @ h / (h @ p @ h + 0.1**2)
            state, p = state + gain * (y - state[0]), (np.eye(2) - np.outer(gain, h)) @ p
        controller.step({"y": y}, {"u0": u[0], "u1": u[1]})
        assert [controller.get("y.estimate"), controller.get("y.disturbance")] == pytest.approx(
            state
        )


def test_moves_follow_equation_24_and_a_step_limit_keeps_their_sum():
    limits = {"limits": {"total": TOTAL | {"steady": 10}}, "output": {"setpoint": 5}}
    free = controller_of(spec(changes={"inputs/u0/filter_s": 3, "inputs/u1/filter_s": 3}, **limits))
    first = run(free, 1)[0]
    assert first[0] == pytest.approx((free.get("u0.target") + 3 * 5) / (1 + 3))
    rows = run(controller_of(spec(changes={"inputs/u0/max_step": 0.1}, **limits)), 10)
    assert rows[:, 0] == pytest.approx(5 + 0.1 * np.arange(1, 11))
    assert rows[:, 0] + rows[:, 1] == pytest.approx([10] * 10)


def test_a_sums_minimum_holds_at_once_and_gives_way_only_to_the_inputs_limits():
    controller = controller_of(spec(limits={"total": TOTAL | {"min": 10, "steady": 10}}))
    controller.set_together({"total.min": 14, "total.steady": 14})
    assert run(controller, 1)[0, :2].sum() == pytest.approx(14)
    controller.set_together({"u0.max": 6, "u1.max": 7})
    assert run(controller, 1)[0, :2] == pytest.approx([6, 7])
    assert [controller.get(f"{name}.at_limit") for name in ("total", "u0", "u1")] == [1, 1, 1]


def test_of_two_sums_in_conflict_the_earlier_wins():
    limits = {"low": TOTAL | {"max": 8}, "high": {"terms": {"u0": 2, "u1": 2}, "min": 20}}
    assert run(controller_of(spec(limits=limits)), 3)[:, :2].sum(axis=1) == pytest.approx([8] * 3)


def test_with_one_input_in_manual_the_other_holds_the_setpoint():
    controller = controller_of(spec(output={"setpoint": 3}))
    run(controller, 1)
    controller.set_together({"u1.manual": 1, "u1.manual_value": 9})
    assert run(controller, 300)[-1, 1:] == pytest.approx([9, 3], abs=1e-3)


def test_an_input_with_a_minimum_flow_is_shut_or_beyond_it_without_offset():
    points = [*itertools.product(np.linspace(2, 8, 7), (0, 0.5, 1))]
    changes = {"inputs/u1/min_flow": 4, "inputs/u1/max_step": 0.5}
    rows = run(controller_of(spec(points, changes, output={"setpoint": 2}, distance_weight=0)), 300)
    assert not ((rows[:, 1] > 0) & (rows[:, 1] < 4)).any()
    assert rows[-1, 1:] == pytest.approx([0, 2], abs=1e-3)


def test_where_no_input_is_within_the_cap_it_is_dropped_with_an_alarm():
    views = views_for(spec(STRIP, output={"setpoint": 3, "max_uncertainty": 0.3, "drift": 0.2}))
    controller = views[0].controller
    controller.set("u1.min", 9)
    assert run(controller, 300)[-1, 2] == pytest.approx(3, abs=1e-3)
    assert [*block_faults(views, 1)] == ["map of b"]
    controller.set("u1.min", 0)
    run(controller, 1)
    assert block_faults(views, 1) == {}


def test_a_measured_disturbance_is_met_before_it_shows():
    points = np.random.default_rng(0).uniform(0, 10, (60, 2))
    controller = controller_of(gp_spec(lambda u, z: u - 0.5 * z, points, 1, 15, {"setpoint": 2.5}))
    controller.step({"y": 2.5, "z0": 5})
    controller.step({"y": 2.5, "z0": 8})
    assert controller.get("u0.target") == pytest.approx(6.5, abs=0.05)


def test_a_checkpoint_gives_the_same_bits():
    tables = spec(STRIP, output={"setpoint": 4, "max_uncertainty": 0.3})
    first, second = controller_of(tables), controller_of(tables)
    y = run(first, 7)[-1, 2]
    second.resume(first.snapshot())
    assert run(first, 20, y=y).tobytes() == run(second, 20, y=y).tobytes()


def test_the_units_of_the_plant_do_not_change_the_moves():
    tables = spec(STRIP, output={"setpoint": 3})
    block = tables["block"]["b"]
    other = {
        "inputs/u0": {"nominal": 1e6 + 5000, "min": 1e6, "max": 1e6 + 1e4, "scale": 1000},
        "map/lengths/u0": 6000,
        "map/points": [[1e6 + 1000 * u0, u1, 1e-4 * y] for u0, u1, y in block["map"]["points"]],
        "distance_weight": 1e-8 * block["distance_weight"],
        **{f"map/{key}": 1e-4 * block["map"][key] for key in ("mean", "amplitude", "scatter")},
        **{
            f"outputs/y/{k}": 1e-4 * block["outputs"]["y"][k]
            for k in ("setpoint", "noise", "drift")
        },
    }
    moves = run(
        controller_of(spec(STRIP, other)), 50, lambda u0, u1: 1e-4 * curved(u0 / 1000 - 1000, u1)
    )
    assert moves / [1000, 1, 1e-4] - [1000, 0, 0] == pytest.approx(
        run(controller_of(tables), 50), abs=1e-3
    )


WILD = st.floats(-1e99, 1e99) | st.floats(-20, 20) | st.none()


@settings(max_examples=25)
@given(st.lists(st.tuples(WILD, WILD, st.floats(-30, 50)), min_size=3, max_size=8))
def test_no_reading_breaks_a_limit_or_the_search(rows):
    points = np.random.default_rng(0).uniform(0, 10, (20, 3))
    limits = {"total": {"terms": {"u0": 1, "u1": 1, "z0": 1}, "steady": 15}}
    tables = gp_spec(lambda *at: sum(at), points, 2, 5, {"max_uncertainty": 1}, limits=limits)
    controller = controller_of(edited(tables, {"block/b/inputs/u0/max_step": 1}))
    for y, z0, total in rows:
        controller.set("total.steady", total)
        before, moves = controller.get("u0"), controller.step({"y": y, "z0": z0})
        assert (controller.get("b.status"), abs(moves["u0"] - before) <= 1 + 1e-12) == (0, True)
        assert all(0 <= move <= 10 for move in moves.values())
        assert abs(controller.get("y.estimate")) < 1000


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"map": None}, "map: this key is missing"),
        ({"lags_s": 1}, "Did you mean 'lag_s'?"),
        ({"map/columns": ["u0", "u2", "y"]}, "Name each of u0, u1, y once"),
        ({"map/points": [[1, 2, 3]]}, "not 3 to 500 rows"),
        ({"map/points": [[1, 2, 3]] * 501}, "not 3 to 500 rows"),
        ({"map/points": [[1, 2, 3], [1, 2], [1, 2, 3]]}, "points[2]: this is not 3 numbers"),
        ({"map/points": [[1, 2, math.nan]] * 3}, "not finite"),
        ({"map/lengths/u1": None}, "lengths.u1: this key is missing"),
        ({"map/lengths/u1": 0}, "not positive"),
        ({"map/scatter": 1e-9}, "too small"),
        ({"outputs/y/max_uncertainty": 0.01}, "never below its scatter"),
        ({"outputs/y/setpoint": None}, "setpoint: this key is missing"),
        ({"outputs/z": {}}, "Give at most 1"),
        ({"limits/total": {"terms": {"y": 1}, "max": 1}}, "this key is unknown"),
    ],
)
def test_a_wrong_block_is_refused(changes, message):
    with pytest.raises(InputError) as refusal:
        controller_of(spec(changes=changes))
    assert message in str(refusal.value)


def test_the_order_of_the_columns_is_free():
    points = spec()["block"]["b"]["map"]["points"]
    turned = {"map/columns": ["y", "u1", "u0"], "map/points": [row[::-1] for row in points]}
    assert run(controller_of(spec(changes=turned)), 5) == pytest.approx(
        run(controller_of(spec()), 5)
    )


def test_the_manuals_example_raises_the_air_that_it_knows_to_help():
    text = (ROOT / "docs/reference/gp.md").read_text().split("```toml\n")[1].split("```")[0]
    controller = controller_of(tomllib.loads(text))
    controller.set("circulation.setpoint", 5)
    controller.step({"circulation": 3.9})
    assert controller.get("air1.target") == pytest.approx(30, abs=1.5)
