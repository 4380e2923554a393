import numpy as np
import pytest

from gasctl_tools.bench.runners.sim import simulate
from gasctl_tools.bench.scenario.reader import read_scenario
from support.specs import edited, example

TIMES = np.arange(1, 41) * 300.0
STATES = {"states": ["a", "b"], "inputs": ["air", "steam"], "outputs": ["bed_temp", "moisture"]}
SQUARE = {**STATES, "B": [[0.001, 0], [0, 0.001]], "C": [[1, 0], [0, 1]]}


def lag(gain, lag_s, delay_s=0):
    return gain * (1 - np.exp(-np.maximum(TIMES - delay_s, 0) / lag_s))


def steps(path):
    """Return how the outputs follow one unit more of both inputs."""
    scenario = read_scenario(path)
    plant, parameters, rows = scenario.plant, scenario.conditions.parameters, []
    for _ in TIMES:
        plant.advance(parameters, {"air": 1026, "steam": 58}, 300)
        rows.append(list(plant.truth(parameters, {}).values()))
    return (np.array(rows) - [1100, 12]).T


def test_each_pair_has_its_own_gain_speed_and_delay(scenario):
    parameters = {
        "time_scale": 2,
        "bed_temp": {"air": {"gain": 1.5, "delay_s": 900}},
        "moisture.steam.time_scale": 0.35,
    }
    temp, moisture = steps(scenario({"plant/parameters": parameters}))
    assert temp == pytest.approx(lag(0.75, 3600, 900) + lag(-2, 5040), abs=1e-9)
    assert moisture == pytest.approx(lag(-0.0167, 11400, 240) + lag(0.11, 3990, 84), abs=1e-9)


def test_part_of_a_period_of_delay_is_interpolated(scenario):
    temp, _ = steps(scenario({"plant/parameters": {"bed_temp.air.delay_s": 400}}))
    delayed = np.interp(TIMES - 400, [0, *TIMES], [0, *lag(0.5, 1800)])
    assert temp == pytest.approx(delayed + lag(-2, 2520), abs=1e-9)


def test_the_plant_can_be_another_spec_with_a_shorter_period(scenario, save):
    changes = {"period_s": 100, "block/bed/model/bed_temp/air/gain": 0.9}
    save("plant.toml", edited(example("two-by-two"), changes))
    temp, _ = steps(scenario({"plant": {"spec": "plant.toml"}}))
    assert temp == pytest.approx(lag(0.9, 1800) + lag(-2, 2520), abs=1e-9)


def test_a_plant_whose_period_does_not_fit_is_refused(scenario, save, refusal):
    save("plant.toml", edited(example("two-by-two"), {"period_s": 700}))
    assert "period of 700 s does not fit" in refusal(scenario({"plant/spec": "plant.toml"}))


@pytest.mark.parametrize(
    ("changes", "model", "message"),
    [
        ({"event/0/parameters": {"time_scale": 2}}, None, "cannot change during a run"),
        ({"plant/parameters": {"bed_temp.air.delay_s": -1}}, None, "-1 is too small"),
        ({"plant/parameters": {"time_scale": 0}}, None, "0 is too small"),
        (
            {"plant/parameters": {"time_scale": 2}},
            {**SQUARE, "A": [[0.9, 0], [0, 0.9]], "discrete": True},
            "cannot run at time_scale 2",
        ),
        (
            {"plant/parameters": {"bed_temp.air.gain": 2}},
            {**SQUARE, "A": [[1e-4, 0], [0, -0.001]]},
            "is unstable, so its outputs must all have the same factors",
        ),
    ],
)
def test_an_error_that_the_plant_cannot_have_is_refused(scenario, refusal, changes, model, message):
    spec = {"block/bed/model": None, "block/bed/state_space": model} if model else {}
    assert message in refusal(scenario(changes, spec))


def test_a_spec_without_a_model_needs_another_as_its_plant(scenario, save, refusal):
    loop = {
        "kind": "pid",
        "inputs": {"air": {"nominal": 1025, "min": 900, "max": 1200}},
        "outputs": {"bed_temp": {"setpoint": 1110, "gain": 2, "integral_s": 1800}},
    }
    save("pid.toml", {"format": 1, "period_s": 300, "block": {"heat": loop}})
    changes = {"spec": "pid.toml", "board": None, "event": [], "expect": []}
    assert "pid.toml has no model that could be the plant" in refusal(scenario(changes))
    world = simulate(read_scenario(scenario({**changes, "plant": {"spec": "spec.toml"}})))
    assert world.trace["air"][-1] == pytest.approx(1025 + 10 / 0.5)
