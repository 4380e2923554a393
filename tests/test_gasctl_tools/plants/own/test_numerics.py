"""Rests, slopes and courses of plant files, against closed forms."""

import math

import numpy as np
import pytest
from scipy import integrate, optimize

from gasctl_tools.plants.interface import PlantError
from gasctl_tools.plants.own import load_plant
from gasctl_tools.plants.own.slopes import slopes
from support.own_plants import random_plants

REACTION = "1.2e9 * exp(-8750 / t) * c"
REACTOR = f"(1 - c) / 60 - {REACTION}, (350 - t) / 60 + 209.2 * {REACTION} + 0.03487 * (u - t)"


@pytest.fixture
def plant_of(tmp_path):
    def settled(states, u, rates, more=""):
        (path := tmp_path / "plant.py").write_text(
            f"from math import *\nstates = {states}\ninputs = {{'u': {u}}}\n{more}\n"
            f"def rates({', '.join(states)}, u, time_s):\n    return {rates}\n"
        )
        plant = load_plant(path)
        plant.settle(plant.defaults, plant.actuators)
        return plant

    return settled


def after(plant, u, seconds=0, ticks=0):
    for _ in range(ticks):
        plant.advance(plant.defaults, {"u": u}, seconds)
    return list(plant.truth(plant.defaults, {"u": u}).values())


@pytest.mark.parametrize("seed", range(8))
def test_random_plants_of_any_scale_match_their_closed_forms(seed, tmp_path):
    assert max(random_plants.errors(seed, tmp_path)[1:]) < 1e-6


RESTS = {
    "a guess far too high": ({"h": 1e6}, 2, "u - sqrt(h)", [4]),
    "a guess with no finite slope": ({"h": 0}, 2, "u - sqrt(h)", [4]),
    "radiation from 0 K": ({"t": 0}, 1e4, "(u - 1e-8 * t**4) / 1e5", [1000]),
    "a level below its weir": ({"h": 0.1}, 8, "u - max(h - 1, 0) ** 1.5", [5]),
    "a pumped level": ({"h": 1.5, "q": 0}, 3, "q - 3, (u - q) / 10", [1.5, 3]),
    "a pumped level out of balance": ({"h": 1.5, "t": 0}, 4, "u - 3, u * (9 - t) / h", [1.5, 9]),
    "a conical tank": ({"h": 2, "q": 2.9}, 3, "(q - 3) / h**2, (u - q) / 10", [2, 3]),
    "a balance within rounding": ({"h": 2}, 0.3, "(u - 0.1 - 0.2) / h**2", [2]),
    "a conserved sum": ({"a": 4, "b": 0}, 3, "b - u * a, u * a - b", [1, 3]),
    "a double root": ({"c": 1}, 0, "u - c * c", [0]),
    "a seed": ({"x": 0.01}, 1, "x * (u - x)", [1]),
    "a mass": ({"x": 2, "v": 0}, 0, "v, u", [2, 0]),
    "an upright pendulum": ({"a": 0.1, "w": 0}, 0, "w, sin(a) - 0.1 * w + u", [0, 0]),
    "within a limit cycle": ({"x": 2, "v": 1}, 0.5, "v, (1 - x * x) * v - x + u", [0.5, 0]),
    "a saturated guess": ({"x": 500}, 0.5, "u - tanh(x)", [math.atanh(0.5)]),
    "a trace": ({"s": 1}, 0.5, "u - s / (1e-9 + s)", [1e-9]),
    "a fast equilibrium": (
        {"a": 0, "b": 0},
        1,
        "u + 1e6 * (b - a), 1e6 * (a - b) - 1e-3 * b",
        [1000, 1000],
    ),
    "a culture that must not wash out": (
        {"x": 0.5, "s": 5},
        1e-4,
        "(2e-4 * s / (1 + s) - u) * x, u * (10 - s) - 4e-4 * s / (1 + s) * x",
        [4.5, 1],
    ),
}


@pytest.mark.parametrize("case", RESTS)
def test_the_rest_is_found(case, plant_of):
    states, u, rates, rest = RESTS[case]
    assert after(plant_of(states, u, rates), u) == pytest.approx(rest, rel=1e-6, abs=1e-16)


@pytest.mark.parametrize(("c", "t", "between"), [(0.5, 350, (345, 355)), (1, 280, (300, 335))])
def test_the_guess_chooses_among_a_reactors_rests(c, t, between, plant_of):
    def heat(t):
        k = 1.2e9 * math.exp(-8750 / t)
        return (350 - t) / 60 + 209.2 * k / (1 + 60 * k) + 0.03487 * (300 - t)

    found = after(plant_of({"c": c, "t": t}, 300, REACTOR), 300)[1]
    assert found == pytest.approx(optimize.brentq(heat, *between), rel=1e-9)


@pytest.mark.parametrize(
    "rates", ["u + x * x", "u - x / (1 + x) / 2", "copysign(u, 3 - x) - x / 9"]
)
def test_a_plant_with_no_rest_is_refused(rates, plant_of):
    with pytest.raises(PlantError, match=r"plant\.py: no rest was found"):
        plant_of({"x": 1}, 1, rates)


def test_robertsons_stiff_reactions_run_from_their_start(plant_of):
    rates = "1e4 * b * c - u * a, u * a - 1e4 * b * c - 3e7 * b * b, 3e7 * b * b"
    plant = plant_of({"a": 1, "b": 0, "c": 0}, 0.04, rates, "at_rest = False")
    true = integrate.solve_ivp(
        lambda _, x: eval(rates, dict(zip("abcu", [*x, 0.04], strict=True))),
        (0, 40),
        [1, 0, 0],
        "Radau",
        rtol=1e-10,
        atol=1e-16,
    )
    assert after(plant, 0.04, 4, 10) == pytest.approx(true.y[:, -1], rel=1e-7)


def test_a_tank_drains_to_empty_overflows_and_follows_the_time(plant_of):
    assert after(plant_of({"h": 1}, 0, "u - sqrt(max(h, 0))"), 0) == pytest.approx([0], abs=1e-6)
    plant = plant_of({"h": 4}, 2, "0 if h >= 9 and u > 3 else u - sqrt(max(h, 0))")
    assert after(plant, 0, 1, 3) == pytest.approx([0.25], rel=1e-7)
    assert after(plant, 0, 1, 3) == pytest.approx([0], abs=1e-8)
    assert after(plant, 5, 10, 3) == pytest.approx([9], rel=1e-7)
    assert after(plant_of({"x": 0}, 0, "cos(time_s)"), 0, 1, 5) == pytest.approx([math.sin(5)])


def test_a_failure_at_a_state_that_the_solver_only_tries_is_none(plant_of):
    plant = plant_of({"h": 1}, 1, "u - sqrt(h)")
    assert after(plant, 1e-7, 10, 2) == pytest.approx([1e-14], rel=1e-3, abs=0)


@pytest.mark.parametrize(
    ("rates", "message"),
    [
        ("u + x * x - 1", "ran away"),
        ("u - 2 - sqrt(x)", r"line 6: ValueError: math domain error, with x = -"),
        ("1 if x < u else -1", "jumping back and forth"),
    ],
)
def test_a_course_that_cannot_be_followed_ends(rates, message, plant_of):
    plant = plant_of({"x": 1}, 1, rates, "at_rest = False")
    with pytest.raises(PlantError, match=message):
        after(plant, 1.5, 10, 2)


@pytest.mark.parametrize(
    ("function", "x", "slope", "kink"),
    [
        (lambda x: (x + 1e5) * 3 - 3e5, 0.0, 3, 0),
        (lambda x: math.tanh(x / 1e-9), 0.0, 1e9, 0),
        (lambda x: x / (1e-9 + x) - x, 1e-9, 2.5e8 - 1, 0),
        (lambda x: float(np.float32(x) ** 2), 3.0, 6, 0),
        (lambda x: x * abs(x), 0.0, 0, 0),
        (lambda x: x**3, 0.0, 0, 0),
        (lambda x: min(x, 100), 100.01, 0, 0),
        (lambda x: min(x, 100), 99.99, 1, 0),
        (lambda x: min(x, 100), 100.0, 0.5, -0.5),
        (lambda x: max(x - 3e-9, 0), 2e-9, 0, 0),
        (lambda x: min(x, 3e-9), 2e-9, 1, 0),
        (abs, 0.0, 0, 1),
    ],
)
def test_slopes_and_kinks(function, x, slope, kink):
    found = slopes(lambda point: [function(point[0])], np.array([x]))
    assert [found.values[0, 0], found.kinks[0, 0]] == pytest.approx([slope, kink], rel=1e-4)
    assert not found.unsure.any()


@pytest.mark.parametrize("function", [lambda x: float(x > 0), lambda x: max(x, 0) ** 0.5])
def test_a_jump_or_a_vertical_tangent_has_no_slope(function):
    assert slopes(lambda point: [function(point[0])], np.zeros(1)).unsure.all()
