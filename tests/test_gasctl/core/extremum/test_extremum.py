"""The `extremum` block on a plant whose optimum and gradient are known in closed form."""

import copy
import math
import sys
import tracemalloc
import zlib
from array import array

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from gasctl.core.extremum.arx import Arx
from gasctl.record.schema import signal_table
from gasctl.runtime.control.alarms import block_faults
from support.hill import HOLD, Hill, hill_spec
from support.machine import tool
from support.plain import plain_source
from support.specs import controller_of, image_of, views_for
from support.tape import Tape

NAN = math.nan
TABLE = {"loads": [0, 1, 2], "guesses": {"a": [0.5, 1.6, 2.4], "b": [0, 0, 1]}}


def hill(changes=(), **table):
    return Hill(controller_of(hill_spec(changes, **table)))


def arrived(**table):
    plant = hill(**table)
    plant.run(150)
    assert plant.targets() == pytest.approx([0, 0], abs=0.1)
    return plant


def variances(controller):
    arx = controller.blocks[0].arx
    size = len(arx.covariances) // len(arx.coefficients)
    return np.array(arx.covariances).reshape(-1, size, size)


@pytest.mark.parametrize(("a", "b"), [(5, 5), (5, -3), (-3, 5), (-3, -3)])
def test_it_finds_the_least_cost_within_its_step_limits(a, b):
    rows = hill({"inputs/a/nominal": a, "inputs/b/nominal": b}).run(250)
    assert rows[0, :2].tolist() == [a, b]
    assert rows[-200:, 2:].mean(axis=0) == pytest.approx([0, 0], abs=0.03)
    assert np.abs(np.diff(rows[:, :2], axis=0)).max() <= 0.15 + 1e-12
    assert np.abs(np.diff(rows[:, 2:], axis=0)).max() <= 0.1 + 1e-12


@pytest.mark.parametrize("slope", [5, 500])
def test_a_steep_term_far_above_its_knee_is_left_at_full_speed(slope):
    wall = {"of": "p", "slope": slope, "knee": 1.5}
    rows = hill({"inputs/a/nominal": 5.5, "cost/wall": wall}).run(150)
    assert rows[70 * HOLD, 2] < 1.5  # 40 amplitudes away, at one for each hold
    assert rows[-100:, 2:].mean(axis=0) == pytest.approx([0, 0], abs=0.05)


def test_cost_and_gradient_are_those_of_calculus():
    plant = Hill(controller_of(hill_spec({"gain": 0.001, "inputs/b/nominal": 0})), noise=1e-4)
    get, found = plant.controller.get, []
    plant.run(40)
    for _ in range(60):
        plant.run(1)
        found.append([get("a.gradient"), get("b.gradient")])
    p, q = 2, -1
    cost = 2 * (math.cosh(p) + math.cosh(q))
    expected = [(2 * math.sinh(p) - math.sinh(q)) / cost, 2 * math.sinh(q) / cost]
    assert np.mean(found, axis=0) == pytest.approx(expected, rel=0.04)
    plant.controller.step({"p": p, "q": q})
    assert get("b.cost") == pytest.approx(cost, rel=1e-14)
    plant.controller.step({"p": p})
    assert math.isnan(get("b.cost"))


def test_a_term_of_a_product_takes_the_applied_inputs():
    term = {"of": ["a", "b", "q"], "slope": 0.5, "knee": 1}
    controller = controller_of(hill_spec({"cost": {"one": term}, "outputs/p": None}))
    controller.step({"q": 0.25}, applied={"a": 3, "b": 4})
    assert controller.get("b.cost") == pytest.approx(math.e)


def test_the_estimator_finds_the_steady_gain_of_an_inverse_response():
    drive = np.random.default_rng(0).choice([-1.0, 1.0], 100)
    output = lfilter([0.5, -0.8], [1, -0.6], drive)
    arx = Arx(1, 1)
    for du, dy in zip(np.diff(drive), np.diff(output), strict=True):
        arx.forget(0.96)
        arx.learn(array("d", [du]), array("d", [dy]))
    assert arx.gain(0, 0) == pytest.approx((0.5 - 0.8) / (1 - 0.6), rel=1e-3)


def test_the_dither_is_park_and_millers_bits_on_a_sawtooth():
    rows = hill({"gain": 0.001}).run(200)[HOLD - 1 :: HOLD]
    state, expected = zlib.crc32(b"a") % (2**31 - 2) + 1, [[0, 0]]
    for hold in range(1, 200):
        expected.append([])
        for tooth in (7, 11):
            state = state * 16807 % (2**31 - 1)
            sawtooth = 2 * (hold % tooth) / (tooth - 1) - 1
            expected[-1].append(0.075 * (1 if state >= 2**30 else -1) + 0.025 * sawtooth)
    assert rows[:, :2] - rows[:, 2:] == pytest.approx(np.array(expected), abs=1e-12)


def test_it_rests_against_a_limit_with_its_whole_dither_and_leaves_it_again():
    plant = hill()
    plant.controller.set("a.min", 1)
    rows = plant.run(150)
    assert rows[:, 0].min() >= 1
    assert np.ptp(rows[-200:, 0]) > 0.18
    assert rows[-200:, 2:].mean(axis=0) == pytest.approx([1.1, 0.55], abs=0.03)
    assert (plant.controller.get("a.at_limit"), plant.controller.get("b.at_limit")) == (-1, 0)
    plant.controller.set("a.min", -4)
    plant.run(60)
    assert plant.targets() == pytest.approx([0, 0], abs=0.1)


@pytest.mark.parametrize("quiet", ["a", "ab"])
def test_without_excitation_the_estimator_stays_bounded_and_nothing_moves(quiet):
    plant = arrived()
    for name in quiet:
        plant.controller.set(f"{name}.amplitude", 0)
    plant.load = 1.0
    rows = plant.run(1500)  # unchecked, forgetting would multiply a variance by 4e26
    assert np.ptp(rows[2:, : len(quiet)], axis=0).max() == 0
    for matrix in variances(plant.controller):
        assert 0 < np.linalg.eigvalsh(matrix).min() <= matrix.diagonal().max() <= 100 + 1e-9
    assert np.abs(plant.controller.blocks[0].arx.coefficients).max() < 1
    for name in quiet:
        plant.controller.set(f"{name}.amplitude", 0.1)
    rows = plant.run(100)
    assert rows[:, 2].min() > -0.25
    assert plant.targets() == pytest.approx([1, 0.5], abs=0.1)


def failing(name, value):
    return {"seen": lambda measured: measured | {name: value}}


@pytest.mark.parametrize(
    "fault",
    [
        failing("p", NAN),
        failing("q", 0.7),
        {"seen": lambda measured: measured | {"p": 50 + abs(measured["p"])}},
        {"got": lambda moves: moves | {"a": 2.0}},
        {"got": lambda moves: moves | {"a": 2 + 0.002 * math.sin(1e6 * moves["b"])}},
        {"got": lambda moves: moves | {"a": 4 - moves["a"]}},
    ],
    ids=["bad", "frozen", "saturated", "stuck", "stuck with noise", "reversed"],
)
def test_a_fault_teaches_nothing_and_raises_an_alarm(fault):
    views, alarms = views_for(hill_spec()), set()
    plant = Hill(views[0].controller)
    for _ in range(200):
        plant.run(1, **fault)
        alarms |= set(block_faults(views, 1))
    assert plant.targets()[0] == 2
    assert alarms == {"search of b"}
    plant.run(150)
    assert plant.targets() == pytest.approx([0, 0], abs=0.1)
    assert not block_faults(views, 1)


def test_an_unknown_applied_value_teaches_nothing():
    plant = hill()
    before = list(plant.controller.blocks[0].arx.coefficients)
    for tick in range(50 * HOLD):
        plant.controller.put("p", math.sin(tick))
        plant.controller.put("q", math.cos(tick))
        plant.controller.put("a.applied", NAN)
        plant.controller.tick(False)
    assert list(plant.controller.blocks[0].arx.coefficients) == before
    assert plant.targets() == [2, 2]


def test_an_input_that_sticks_on_the_way_is_not_wound_up():
    plant = hill()
    plant.run(22)
    stuck, target = plant.applied["a"], plant.targets()[0]
    assert 0.3 < target < 1.8
    rows = plant.run(300, got=lambda moves: moves | {"a": stuck})
    assert np.abs(rows[:, 2] - target).max() <= 0.2 + 1e-9


def test_spikes_and_dropouts_do_not_lead_it_away():
    plant = arrived()
    dice = np.random.default_rng(1)

    def seen(measured):
        draw = dice.random()
        return measured | ({"p": 20.0} if draw < 0.01 else {"q": NAN} if draw > 0.95 else {})

    assert np.abs(plant.run(400, seen)[:, 2:]).max() < 0.2


def test_an_input_that_delivers_too_little_is_made_up_for():
    plant = hill()
    plant.load = 1.0
    rows = plant.run(200, got=lambda moves: moves | {"a": 0.8 * moves["a"]})
    assert rows[-200:, 2:].mean(axis=0) == pytest.approx([1.25, 0.5], abs=0.04)


def test_the_other_input_goes_on_while_one_is_in_manual_and_the_return_is_bumpless():
    plant = hill()
    plant.controller.set_together({"a.manual": 1, "a.manual_value": 1})
    rows = plant.run(120)
    assert set(rows[10:, 0]) == {1}
    assert rows[-100:, 3].mean() == pytest.approx(0.5, abs=0.03)
    plant.controller.set("a.manual", 0)
    assert np.abs(plant.run(3)[:, 0] - 1).max() <= 0.1 + 1e-12


def test_while_tracking_it_learns_nothing_and_then_starts_where_the_plant_is():
    plant = arrived()
    plant.run(2, got=lambda _: {"a": 3.0, "b": -1.0}, tracking=True)
    before = list(plant.controller.blocks[0].arx.coefficients)
    assert plant.run(30, tracking=True)[-1].tolist() == [3, -1, 3, -1]
    assert list(plant.controller.blocks[0].arx.coefficients) == before
    assert plant.controller.get("b.stalled") == 0
    assert np.abs(plant.run(4)[:, :2] - [3, -1]).max() <= 0.1 + 1e-12


@pytest.mark.parametrize("load", [-1, 0, 0.25, 1, 1.5, 2, 3])
def test_the_first_guess_is_interpolated_and_reached_at_the_step_limit(load):
    plant = hill(**TABLE)
    plant.load = load
    rows = plant.run(1)
    expected = [np.interp(load, TABLE["loads"], own) for own in TABLE["guesses"].values()]
    assert plant.targets() == pytest.approx(expected)
    assert rows[0, 1] == pytest.approx(2 - 0.15)


def test_it_follows_the_load_and_returns_to_what_it_found_there():
    plant = arrived(**TABLE)
    found = plant.targets()
    plant.load = 1.75
    plant.run(0.25)
    assert plant.targets() == pytest.approx([2.2, 0.75])
    plant.run(100)
    other = plant.targets()
    assert other == pytest.approx([1.75, 0.875], abs=0.1)
    for plant.load, expected in ((0, found), (1.75, other)):
        plant.run(4)
        assert plant.targets() == pytest.approx(expected, abs=0.1)
    assert plant.controller.get("a.guess1") == pytest.approx(found[0], abs=0.1)


def test_a_load_that_keeps_moving_teaches_no_wrong_gradient():
    plant, errors = hill(**TABLE), []
    for tick in range(700 * HOLD):
        plant.load = 1 + 0.8 * math.sin(tick / 70) + 0.02 * plant.random.normal()
        a, b = plant.run(1 / HOLD)[0, 2:]
        errors.append([a - plant.load, b - plant.load / 2])
    assert np.abs(errors[:100]).max() > 0.5
    assert np.abs(errors[-500:]).max() < 0.15


def test_with_a_bad_load_the_targets_stay():
    plant = hill(**TABLE)
    assert set(plant.run(30, **failing("load", NAN))[:, 2:].flat) == {2}
    plant.run(1)
    assert set(plant.run(30, **failing("load", NAN))[:, 2]) == {0.5}


def rough(controller):
    """Go through learning, a change of load, a fault, tracking and checkpoints."""
    plant = Hill(controller)
    plant.run(20.5)
    controller.checkpoint()
    plant.load = 1.3
    plant.run(3, **failing("p", NAN))
    plant.run(2, tracking=True)
    plant.run(20)
    assert controller.get("a.guess1") != 0.5
    return plant


def test_a_fresh_controller_goes_on_from_a_checkpoint_with_the_same_bits():
    plant = rough(controller_of(hill_spec(**TABLE)))
    twin = Hill(controller_of(hill_spec(**TABLE)))
    twin.controller.resume(plant.controller.checkpoint())
    twin.load, twin.applied, twin.state = plant.load, plant.applied, plant.state.copy()
    twin.random = copy.deepcopy(plant.random)
    assert (twin.run(30) == plant.run(30)).all()
    assert signal_table(twin.controller) == signal_table(plant.controller)
    assert twin.controller.snapshot() == plant.controller.snapshot()


@pytest.mark.parametrize("python", ["cpython", "micropython"])
def test_the_plain_files_give_the_same_bits(python, tmp_path):
    tape = Tape(image_of(hill_spec(**TABLE)))
    rough(tape)
    command = [sys.executable] if python == "cpython" else [tool(python), "-X", "heapsize=1M"]
    tape.check(command, plain_source(tmp_path), ".py", tmp_path)


def test_a_compiled_tick_allocates_nothing():
    tool("gcc")
    plant = arrived(**TABLE)
    controller, peaks = plant.controller, []

    class Watched:
        def __getattr__(self, name):
            return getattr(controller, name)

        def tick(self, tracking):
            tick = controller.tick
            tracemalloc.start()
            tick(tracking)
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()

    plant.controller = Watched()
    plant.run(5)
    assert controller.get("b.learning") == 1
    assert set(peaks) == {0}


@settings(max_examples=40)
@given(st.lists(st.tuples(st.integers(0, 10**6), st.floats()), max_size=30), st.floats())
def test_no_checkpoint_and_no_measurement_takes_a_move_past_its_limits(damage, wild):
    plant = rough(controller_of(hill_spec(**TABLE)))
    block = plant.controller.blocks[0]
    saved = block.save()
    for at, value in damage:
        saved[at % len(saved)] = value
    block.restore(saved)
    moves = [[*plant.applied.values()], *plant.run(5)[:, :2]]
    moves += [
        *plant.run(1, **failing("q", wild))[:, :2],
        *plant.run(1, **failing("load", wild))[:, :2],
    ]
    moves += [*plant.run(8)[:, :2]]
    assert -4 <= np.min(moves) <= np.max(moves) <= 6
    assert np.abs(np.diff(moves, axis=0)).max() <= 0.15 + 1e-12
