import numpy as np
import pytest
from scipy import linalg

import gasctl
from gasctl_tools.design.image import design
from gasctl_tools.design.margins.verdict import verdicts_on
from support.features import mixed
from support.specs import TransferPlant, controller_of, edited, parsed, spec_of, tuned_loop

SLOW = {"gain": 1, "lag_s": 4, "delay_s": 20}


def sampled_run(tables, ticks, due, gain=1.0, load=0.0, controller=None, ripple=0.0):
    """Close the loop through analysers. `due(name, tick)` says when each draws a sample."""
    controller, plant = controller or controller_of(tables), TransferPlant(tables, gain)
    outputs, held, rows = tables["block"]["b"]["outputs"], {}, []
    random = np.random.default_rng(0)
    for tick in range(ticks):
        truth = plant.outputs()
        for name, value in truth.items():
            if not tick or "sample_s" not in outputs[name] or due(name, tick):
                held[name] = value
        moves = controller.step({n: x + ripple * random.normal() for n, x in held.items()})
        plant.advance({name: move + load for name, move in moves.items()})
        rows.append(truth | moves | {"d": controller.get(f"{next(iter(outputs))}.disturbance")})
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def every(ticks):
    return lambda _, tick: tick % ticks == 0


@pytest.mark.long_but_first
@pytest.mark.parametrize("horizon", [{}, {"horizon": 90}])
@pytest.mark.parametrize("gain", [0.7, 1.0, 1.3])
def test_a_held_reading_settles_with_sample_s(gain, horizon):
    tables = tuned_loop(SLOW, y={"setpoint": 5, "sample_s": 20}, **horizon)
    run = sampled_run(tables, 900, every(20), gain, load=3)
    assert np.abs(run["y"][600:] - 5).max() < 0.01
    assert np.ptp(run["u"][600:]) < 0.05


def test_the_estimate_is_corrected_once_for_each_sample():
    run = sampled_run(tuned_loop(SLOW, y={"sample_s": 20}), 130, every(20), load=3)
    assert (np.flatnonzero(np.diff(run["d"])) + 1).tolist() == [40, 60, 80, 100, 120]


@pytest.mark.long
@pytest.mark.parametrize(
    "path",
    [SLOW, {"gain": 2, "lag_s": 60, "delay_s": 5}, {"gain": 0.02, "integrating": True, "lag_s": 3}],
)
def test_the_stated_gain_margin_is_where_the_sampled_loop_turns_unstable(path):
    wide = {"min": -1e4, "max": 1e4}
    tables = tuned_loop(path, wide, {"setpoint": 1, "sample_s": 20})
    spec = parsed(tables)
    design(spec)
    ((_, found),) = verdicts_on(spec)[0].cases
    assert found.peak < 1.65
    for share, grows in ((0.93, False), (1.07, True)):
        y = sampled_run(tables, 2400, every(20), share * found.gains[1])["y"]
        assert (np.abs(y[2000:] - 1).max() > np.abs(y[:400] - 1).max()) == grows


@pytest.mark.parametrize("path", [SLOW, {"gain": 0.02, "integrating": True, "lag_s": 3}])
def test_samples_may_come_early_and_late(path):
    times = set(np.cumsum(np.random.default_rng(1).integers(6, 45, 200)))
    tables = tuned_loop(path, y={"setpoint": 5, "sample_s": 20})
    run = sampled_run(tables, 2000, lambda _, tick: tick in times, 1.2, load=3)
    assert np.abs(run["y"][1500:] - 5).max() < 0.05


def test_ripple_on_an_analogue_line_is_not_taken_for_samples():
    tables = tuned_loop(SLOW, y={"setpoint": 5, "sample_s": 20, "noise": 0.02})
    run = sampled_run(tables, 1000, every(20), 1.2, load=3, ripple=0.01)
    assert np.count_nonzero(np.diff(run["d"])) < 55
    assert np.abs(run["y"][500:] - 5).max() < 0.1


def test_with_a_mark_an_equal_value_is_a_new_sample_and_another_is_not():
    controller = controller_of(tuned_loop(SLOW, y={"sample_s": 20}))
    waits = []
    for mark, value in [(7, 0.0), (7, 0.0), (7, 9.0), (8, 9.0), (8, None), (9, None), (9, 9.0)]:
        controller.set("y.sample", mark)
        controller.step({"y": value})
        waits.append(controller.get("y.waited_s"))
    assert waits == [0, 1, 2, 0, 1, 2, 0]


@pytest.mark.long
@pytest.mark.parametrize("seed", range(3))
def test_analysers_at_their_own_times_and_a_sensor_settle_together(seed):
    random = np.random.default_rng(seed)
    intervals = {"y0": 12, "y1": int(random.choice([12, 30]))}
    outputs = {f"y{i}": {"nominal": 0, "setpoint": i + 1} for i in range(3)}
    block = {
        "inputs": {f"u{j}": {"nominal": 0, "min": -50, "max": 50} for j in range(3)},
        "outputs": {
            n: y | ({"sample_s": intervals[n]} if n in intervals else {})
            for n, y in outputs.items()
        },
        "model": {
            f"y{i}": {
                f"u{j}": {
                    "gain": 1.0 if i == j else random.uniform(-0.4, 0.4),
                    "lag_s": random.uniform(3, 20),
                    "delay_s": int(random.integers(0, 6)),
                }
                for j in range(3)
            }
            for i in range(3)
        },
    }
    phases = {name: random.integers(interval) for name, interval in intervals.items()}
    tables = spec_of(block) | {"format": 2}
    run = sampled_run(tables, 1500, lambda n, t: t % intervals[n] == phases[n], 1.25, load=2)
    for i in range(3):
        assert np.abs(run[f"y{i}"][1200:] - i - 1).max() < 0.01


@pytest.mark.parametrize("age", [0, 4, 23])
def test_the_estimate_is_that_of_a_kalman_filter_that_keeps_the_past_as_states(age):
    """One lag, whose output has a drifting offset and an analyser. That filter is optimal."""
    interval, pole, noise, drift, flutter = 10, np.exp(-1 / 8), 0.2, 0.03, 0.5
    sensor = {"sample_s": interval, "age_s": age, "noise": noise, "drift": drift}
    tables = tuned_loop({"gain": 1, "lag_s": 8}, {"drift": 0, "noise": flutter}, sensor)
    controller, random = controller_of(tables), np.random.default_rng(0)
    a = linalg.block_diag(pole, 1.0, np.eye(age, k=-1))  # x, d, and the outputs before
    a[2:3, :2] = 1.0
    shaking = np.diag([(flutter * (1 - pole)) ** 2, drift**2, *[0] * age])
    c = np.eye(2 + age)[-1] if age else np.ones(2)
    state, spread, value, errors = np.zeros(2 + age), np.zeros((2 + age,) * 2), 0.0, []
    controller.step({"y": value})
    for tick in range(1, 1500):
        move = random.normal(0, 3)
        state = a @ state + (1 - pole) * move * np.eye(2 + age)[0]
        spread = a @ spread @ a.T + shaking
        if tick % interval == 0:
            value, gain = random.normal(), spread @ c / (c @ spread @ c + noise**2)
            state, spread = state + gain * (value - c @ state), spread - np.outer(gain, c @ spread)
        controller.step({"y": value}, {"u": 50 + move})
        errors.append(controller.get("y.estimate") - state[:2].sum())
    assert np.abs(errors[700:]).max() < 2e-3


def test_each_laboratory_value_may_have_an_age_of_its_own():
    tables = tuned_loop(SLOW, y={"setpoint": 5, "sample_s": 60, "age_s": 40})
    controller, plant, random = (
        controller_of(tables),
        TransferPlant(tables),
        np.random.default_rng(0),
    )
    past, errors = [], []
    for tick in range(400):
        past.append(plant.outputs()["y"])
        age = int(random.integers(0, 50)) * (tick > 0)
        controller.set("y.age_s", age)
        plant.advance(controller.step({"y": past[-1 - age]} if tick % 60 == 0 else {}))
        errors.append(controller.get("y.estimate") - past[-1])
    assert np.abs(errors).max() < 1e-4  # the model is exact, so no sample may bring news


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"sample_s": 0.5}, "sample_s: 0.5 s is not from 1 to"),
        ({"age_s": 5}, "age_s: this output is not an analyser"),
        ({"sample_s": 5, "age_s": -1}, "age_s"),
        ({"measured": False}, "none is measured"),
    ],
)
def test_a_senseless_analyser_is_refused(changes, words):
    with pytest.raises(gasctl.InputError, match=words):
        parsed(tuned_loop(SLOW, y=changes))


@pytest.mark.parametrize("key", ["sample_s", "ramp_per_s", "price"])
def test_format_1_names_the_format_that_has_a_key(key):
    tables = edited(tuned_loop(SLOW, y={key: 5}, horizon=40), {"format": 1})
    with pytest.raises(gasctl.InputError, match=f"{key}: .*format = 2"):
        parsed(tables)


@pytest.mark.long
@pytest.mark.parametrize("seed", range(4))
def test_a_random_mix_of_features_settles_on_a_wrong_plant(seed):
    peak, error = mixed.judge(seed)
    assert (peak < 1.7, error < 1e-2) == (True, True)
