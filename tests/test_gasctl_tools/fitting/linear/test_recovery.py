"""Known plants come back from their logs."""

import numpy as np
import pytest

from gasctl_tools.fitting.linear.plant import identify
from test_gasctl_tools.fitting.linear.plants import coloured, log_of, respond, steps

FORMS = {
    "first order": {"gain": 2.0, "lag_s": 12.0},
    "a fractional delay": {"gain": -0.003, "lag_s": 8.0, "delay_s": 3.4},
    "a long delay": {"gain": 4000.0, "lag_s": 5.0, "delay_s": 83.7},
    "two lags": {"gain": 1.5, "lag_s": [20.0, 6.0], "delay_s": 2.5},
    "underdamped": {"gain": -3.0, "lag_s": 6.0, "damping": 0.3, "delay_s": 4.2},
    "integrating": {"gain": 0.02, "lag_s": 6.0, "delay_s": 2.3, "integrating": True},
    "two paths": [{"gain": 1.0, "lag_s": 4.0}, {"gain": 2.0, "lag_s": 15.0, "delay_s": 25.5}],
    "an inverse response": [
        {"gain": -1.0, "lag_s": 3.0, "delay_s": 1.0},
        {"gain": 3.0, "lag_s": 20.0, "delay_s": 8.6},
    ],
}
PLAIN = {"gain": 2.0, "lag_s": 10.0, "delay_s": 3.0}


def check_pair(pair, true, period_s=1.0, within=0.05):
    paths = true if isinstance(true, list) else [true]
    assert pair.gain.value == pytest.approx(sum(path["gain"] for path in paths), rel=within / 2.5)
    for found, path in zip(pair.paths, paths, strict=True):
        lags = [lag.value for lag in found.lags_s]
        assert found.gain.value == pytest.approx(path["gain"], rel=within)
        assert lags == pytest.approx(np.atleast_1d(path["lag_s"]), rel=within)
        assert found.delay_s.value == pytest.approx(
            path.get("delay_s", 0), abs=4 * within * period_s
        )
        damping = found.damping.value if found.damping else 0
        assert damping == pytest.approx(path.get("damping", 0), rel=within)
        assert found.integrating == path.get("integrating", False)


def noisy(random, clean, share=0.005):
    return clean + share * np.std(clean) * random.normal(size=len(clean))


@pytest.mark.long_but_first
@pytest.mark.parametrize("form", FORMS)
def test_a_form_and_its_parameters_come_back(form):
    random = np.random.default_rng(0)
    drive = steps(random, 2000, 100)
    output = noisy(random, respond(FORMS[form], drive))
    found = identify(log_of([50 + drive], [700 + output]))
    check_pair(found.fits["y0"].pairs["u0"], FORMS[form])
    assert found.fits["y0"].held_out_score > 0.98
    assert found.warnings == ()


@pytest.mark.parametrize("period_s", [0.01, 600.0])
def test_times_are_in_seconds_whatever_the_period(period_s):
    random = np.random.default_rng(1)
    true = {"gain": 2.0, "lag_s": 9 * period_s, "delay_s": 2.6 * period_s}
    drive = steps(random, 800, 50)
    log = log_of([drive], [noisy(random, respond(true, drive, period_s))], period_s)
    check_pair(identify(log).fits["y0"].pairs["u0"], true, period_s)


@pytest.mark.long
def test_inputs_that_move_at_once_are_told_apart_and_an_idle_one_is_left_out():
    random = np.random.default_rng(2)
    true = {"u0": PLAIN, "u1": FORMS["underdamped"], "u3": FORMS["two lags"]}
    drives = {f"u{j}": steps(random, 3000, 60) for j in range(4)}
    drives["u1"] += 0.7 * drives["u0"]
    output = noisy(random, sum(respond(pair, drives[name]) for name, pair in true.items()))
    found = identify(log_of(drives.values(), [output]))
    assert list(found.fits["y0"].pairs) == list(true)
    for name, pair in true.items():
        check_pair(found.fits["y0"].pairs[name], pair)
    assert found.warnings == ("u2 has no significant effect on any output.",)


def test_a_log_may_begin_in_a_transient_and_have_gaps_and_bad_samples():
    random = np.random.default_rng(3)
    drive = steps(random, 3000, 40)
    output = noisy(random, respond(PLAIN, drive))
    output[random.random(3000) < 0.1] = np.nan
    start = np.flatnonzero(np.diff(drive))[3] + 5
    kept = np.r_[start : start + 900, 1700:3000]
    found = identify(log_of([drive[kept]], [output[kept]], breaks=[900]))
    check_pair(found.fits["y0"].pairs["u0"], PLAIN)


def test_a_long_log_of_a_slow_plant_is_averaged_without_bias():
    random, true = np.random.default_rng(4), {"gain": 2.0, "lag_s": 400.0, "delay_s": 130.0}
    drive = steps(random, 60000, 2000)
    fit = identify(log_of([drive], [noisy(random, respond(true, drive), 0.05)])).fits["y0"]
    check_pair(fit.pairs["u0"], true, period_s=40, within=0.01)
    assert "fitted to means of" in fit.notes[0]


def test_the_score_and_the_noise_are_those_that_were_added():
    random = np.random.default_rng(5)
    drive = steps(random, 3000, 50)
    noise = 0.5 * random.normal(size=3000)
    output = respond(PLAIN, drive) + noise
    fit = identify(log_of([drive], [output])).fits["y0"]
    assert fit.noise == pytest.approx(0.5, rel=0.05)
    assert fit.score == pytest.approx(1 - noise.std() / output.std(), abs=0.005)
    assert fit.score - 0.01 < fit.held_out_score < fit.score


@pytest.mark.long
def test_the_held_out_score_exposes_a_plant_that_changed():
    random = np.random.default_rng(6)
    drive = steps(random, 1500, 30)
    output = noisy(random, respond(PLAIN, drive) * np.repeat([1, 1, 0.2], 500))
    fit = identify(log_of([drive], [output])).fits["y0"]
    # Without one third, the gain is the mean of the other two: 0.6, 0.6 and 1.
    left = np.linalg.norm([0.4, 0.4, 0.8]) / np.linalg.norm([1, 1, 0.2])
    assert fit.held_out_score == pytest.approx(1 - left, abs=0.06)
    assert fit.score > fit.held_out_score + 0.15


@pytest.mark.long
def test_a_drift_does_not_pass_for_an_effect():
    effects = 0
    for seed in range(10):
        random = np.random.default_rng(seed)
        log = log_of([steps(random, 600, 100)], [coloured(random, 600, 0.995)])
        effects += identify(log).pairing is not None
    assert effects == 0


def test_the_relative_gain_of_the_metc_gasifier_is_the_reports():
    """The gains are those of the METC report (1996), which gives 2.55."""
    random, gains = np.random.default_rng(7), [[0.5, -2.0], [-0.0167, 0.110]]
    drives = [25 * steps(random, 2000, 80), 5 * steps(random, 2000, 80)]
    outputs = [
        sum(
            respond({"gain": gain, "lag_s": lag}, drive)
            for gain, lag, drive in zip(row, lags, drives, strict=True)
        )
        for row, lags in zip(gains, [[30, 42], [25, 10]], strict=True)
    ]
    pairing = identify(log_of(drives, [noisy(random, y) for y in outputs])).pairing
    assert pairing.relative_gains == pytest.approx(
        np.array([[2.55, -1.55], [-1.55, 2.55]]), abs=0.01
    )
    assert pairing.loops == {"y0": "u0", "y1": "u1"}
    scaled = np.array(gains) * [50, 10]
    scaled /= np.linalg.norm(scaled, axis=1, keepdims=True)
    assert pairing.condition == pytest.approx(np.linalg.cond(scaled), rel=0.01)


def test_the_pairing_crosses_over_where_the_diagonal_is_negative():
    random = np.random.default_rng(8)
    drives = [steps(random, 1000, 50) for _ in range(2)]
    first, second = (respond(PLAIN, drive) for drive in drives)
    outputs = [noisy(random, first + 2 * second), noisy(random, first + second)]
    pairing = identify(log_of(drives, outputs)).pairing
    assert pairing.relative_gains == pytest.approx(np.array([[-1, 2], [2, -1]]), abs=0.02)
    assert pairing.loops == {"y0": "u1", "y1": "u0"}


def test_on_all_cores_each_output_gets_its_own_model(monkeypatch):
    monkeypatch.setattr("gasctl_tools.fitting.linear.plant.WORTH_CORES", 0)
    random = np.random.default_rng(0)
    drive, gains = steps(random, 600, 50), (2, -3, 5)
    outputs = [noisy(random, respond({"gain": gain, "lag_s": 10}, drive)) for gain in gains]
    fits = identify(log_of([drive], outputs)).fits
    found = [fits[f"y{k}"].pairs["u0"].gain.value for k in range(3)]
    assert found == pytest.approx(gains, rel=0.05)
