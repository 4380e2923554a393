"""What spoils a fit is named in the plant's words, and what the user knows is heeded."""

import re
import tomllib

import numpy as np
import pytest

from support.believed.paths import respond
from test_gasctl_tools.logs.made import csv_of

PLANT = {"gain": 2.0, "lag_s": 20.0, "delay_s": 4.0}
MOVES = np.repeat([0.0, 5, 0, -5, 5, -5, 0, 5, -5, 0], 90)
NOISE = np.random.default_rng(0).normal(0, 0.1, (2, 900))
SOUND = 150 + respond(PLANT, MOVES) + NOISE[0]


@pytest.fixture
def identify(command, save, tmp_path):
    """Return the pair in the spec, what was printed, and the warnings."""

    def run(*words, outputs="PV", inputs="OP", **columns):
        log = save("log.csv", csv_of({"OP": 50 + MOVES, "PV": SOUND} | columns))
        spec = tmp_path / "spec.toml"
        names = "--inputs", inputs, "--outputs", outputs
        _, printed, errors = command("identify", log, *names, "-o", spec, *words)
        model = tomllib.loads(spec.read_text())["block"]["plant"]["model"] if spec.exists() else {}
        return model, printed, errors

    return run


def is_true(model):
    return model["PV"]["OP"] == pytest.approx(PLANT, rel=0.05)


@pytest.mark.long
def test_backlash_is_named_and_the_gain_is_that_without_it(identify):
    valve = [0.0]
    for demand in MOVES:
        valve.append(np.clip(valve[-1], demand - 1.5, demand + 1.5))
    model, _, errors = identify(PV=150 + respond(PLANT, np.array(valve[1:])) + NOISE[0])
    assert is_true(model)
    assert re.findall("Warning: .*(backlash)", errors) == ["backlash"]
    assert errors.count("Warning") == 1


@pytest.mark.long
def test_a_curved_plant_is_named(identify):
    errors = identify(PV=150 + respond(PLANT, MOVES + 0.08 * MOVES**2) + NOISE[0])[2]
    assert "the plant is nonlinear" in errors


@pytest.mark.long
def test_an_interpolated_export_is_named(identify):
    time, changes = np.arange(900), np.flatnonzero(np.diff(MOVES, prepend=-1))
    stored = {"OP": (changes, 50 + MOVES[changes]), "PV": (time[::15], SOUND[::15])}
    errors = identify(**{k: np.interp(time, *points).round(3) for k, points in stored.items()})[2]
    assert "historian had interpolated" in errors


@pytest.mark.long
def test_a_trip_gets_the_option_that_leaves_it_out(identify):
    fall = respond({"gain": -100.0, "lag_s": 40.0}, np.repeat([0.0, 1, 0], [50, 200, 350]))
    tripped = {
        "OP": np.insert(50 + MOVES, 270, np.repeat([50, 0, 50], [50, 200, 350])),
        "PV": np.insert(SOUND, 270, 150 + fall + NOISE[1, :600]),
    }
    (option,) = re.findall(
        r"trip, leave it out with (--exclude 320\.\.\d+)", identify(**tripped)[2]
    )
    model, _, errors = identify(*option.split(), **tripped)
    assert is_true(model)
    assert "trip" not in errors


def test_a_column_that_repeats_the_moves_later_is_named_and_gives_no_late_path(identify):
    moves = np.resize(np.repeat([0.0, 5, 0, -5, 0], [40, 40, 40, 40, 280]), 900)
    feed = np.roll(moves, 200)
    fast = {"gain": 2.0, "lag_s": 6.0, "delay_s": 2.0}
    output = 150 + respond(fast, moves) - 0.6 * respond(fast, feed) + NOISE[0]
    model, printed, errors = identify(OP=50 + moves, FEED=100 + feed, PV=output)
    assert model["PV"]["OP"] == pytest.approx(fast, rel=0.05)
    assert "FEED moves PV too" in printed + errors


def test_a_second_sensor_is_not_taken_for_a_cause(identify):
    drift = np.cumsum(np.random.default_rng(1).normal(0, 0.05, 900))
    model, printed, errors = identify(PV=SOUND + drift, twin=SOUND + drift - NOISE[0] + NOISE[1])
    assert model["PV"]["OP"]["gain"] == pytest.approx(2, rel=0.05)
    assert "twin" not in printed + errors


def test_a_test_too_short_to_tell_a_lag_from_a_ramp_is_not_green_until_one_is_told(identify):
    moves = np.repeat([0.0, 5, -5, 0], [10, 30, 30, 30])
    output = 150 + respond({"gain": 2.0, "lag_s": 110.0}, moves) + 2 * NOISE[0, :100]
    assert re.search("whether it integrates|too short", identify(OP=50 + moves, PV=output)[2])
    model = identify("--pair", "PV", "OP", "integrating", OP=50 + moves, PV=output)[0]
    assert model["PV"]["OP"]["integrating"]


def test_a_form_that_is_told_is_taken(identify):
    output = 150 + respond({"gain": 2.0, "lag_s": [20.0, 8.0]}, MOVES) + NOISE[0]
    pair = identify("--pair", "PV", "OP", "first-order,positive", PV=output)[0]["PV"]["OP"]
    assert isinstance(pair["lag_s"], float)
    assert pair["gain"] == pytest.approx(2, rel=0.05)


def test_a_dead_time_stays_within_what_is_told(identify):
    pair = identify("--pair", "PV", "OP", "first-order,max-delay=1.5")[0]["PV"]["OP"]
    assert pair["delay_s"] == 1.5


def test_a_sign_against_the_log_is_kept_with_a_warning(identify):
    model, _, errors = identify("--pair", "PV", "OP", "negative,first-order")
    assert not model or model["PV"]["OP"]["gain"] < 0
    assert "The log contradicts what --pair says of PV.OP" in errors


def test_an_output_whose_only_pair_is_told_to_be_absent_gets_no_model(identify):
    model, _, errors = identify("--pair", "PV", "OP", "none")
    assert (model, "FAIL" in errors) == ({}, True)


def test_a_pair_that_is_told_to_be_absent_is(identify):
    fuel = np.roll(MOVES, 137)
    columns = {"fuel": fuel, "PV": SOUND + 0.05 * respond(PLANT, fuel)}
    model = identify("--pair", "PV", "fuel", "none", inputs="OP,fuel", **columns)[0]
    assert list(model["PV"]) == ["OP"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("PV", "OP", "postive"), "Did you mean 'positive'"),
        (("PV", "OP", "positive,negative"), "contradicts another fact"),
        (("PV", "OP", "none,positive"), "contradicts another fact"),
        (("PV", "OP", "max-delay=-3"), "is not a fact"),
        (("OP", "PV", "none"), "'OP' is not among PV"),
    ],
)
def test_a_wrong_fact_is_refused(identify, words, cause):
    assert cause in identify("--pair", *words)[2]


@pytest.mark.long
def test_a_level_without_a_setpoint_stays_in_the_spec(identify, command, tmp_path):
    levels = {
        name: respond({"gain": gain, "lag_s": 5.0, "integrating": True}, MOVES) + noise
        for name, gain, noise in (("a", 0.01, NOISE[0]), ("b", -0.02, NOISE[1]))
    }
    assert list(identify(outputs="a,b", **levels)[0]) == ["a", "b"]
    assert command("design", tmp_path / "spec.toml", "-o", tmp_path / "plant.gci")[0] == 0
