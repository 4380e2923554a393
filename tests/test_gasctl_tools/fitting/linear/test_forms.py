"""The search finds the true form, however the log begins."""

import numpy as np
import pytest

from gasctl_tools.fitting.linear.plant import identify
from support.believed import public
from support.believed.judge import judge
from support.believed.paths import as_written, respond
from test_gasctl_tools.fitting.linear.plants import coloured, log_of, steps
from test_gasctl_tools.logs.made import PUBLIC

RAMP = {"gain": 0.01, "lag_s": 0.01, "integrating": True}
FORMS = {
    "a drum": [RAMP, {"gain": -1.0, "lag_s": 6.0}],
    "an integrator with a lead": {**RAMP, "lag_s": 8.0, "lead_s": 40.0, "delay_s": 2.5},
    "an overshoot": {"gain": 2.0, "lag_s": [20.0, 4.0], "lead_s": 45.0, "delay_s": 3.0},
    "an inverse response": {"gain": -1.0, "lag_s": [15.0, 5.0], "lead_s": -12.0},
}
HEATER = {"gain": 0.6, "lag_s": [30.0, 4.0], "delay_s": 0.6}


def off(fit, true, name="u0", samples=150):
    """Return by which share a pair's step response is wrong."""
    found, right = (respond(p, np.ones(samples)) for p in (as_written(fit)[name], true))
    return np.linalg.norm(found - right) / np.linalg.norm(right)


@pytest.mark.parametrize("form", FORMS)
def test_a_form_with_a_lead_comes_back_from_a_periodic_test(form):
    drive = np.append(np.zeros(20), np.tile(np.repeat([5.0, 0, -5, 0], 20), 10))
    output = respond(FORMS[form], drive) + np.random.default_rng(0).normal(0, 0.05, len(drive))
    found = identify(log_of([50 + drive], [50 + output]))
    assert off(found.fits["y0"], FORMS[form]) < 0.03
    assert found.warnings == ()


@pytest.mark.parametrize("before", [0, 30])
@pytest.mark.parametrize("seed", range(4))
def test_a_heater_may_go_on_at_the_first_row(seed, before):
    random = np.random.default_rng(seed)
    drive = np.repeat([70, *random.uniform(15, 100, 9)], 12)
    output = 21 + respond(HEATER, drive - before) + random.normal(0, 0.1, 120)
    fit = identify(log_of([drive], [output])).fits["y0"]
    assert off(fit, HEATER) < 0.05
    assert fit.level == pytest.approx(21 + 0.6 * (drive.mean() - before), abs=1.5)


def test_an_output_may_integrate_one_input_and_not_another():
    random = np.random.default_rng(1)
    drives, lag = [steps(random, 900, 40) for _ in range(2)], {"gain": 1.0, "lag_s": 8.0}
    output = respond({**RAMP, "lag_s": 5.0}, drives[0]) + respond(lag, drives[1])
    found = identify(log_of(drives, [output + random.normal(0, 0.02, 900)]))
    assert [pair.integrating for pair in found.fits["y0"].pairs.values()] == [True, False]
    assert found.pairing.loops == {"y0": "u0"}


def test_a_straight_drift_does_not_make_an_integrator():
    random, lag = np.random.default_rng(2), {"gain": 1.0, "lag_s": 8.0}
    drive = steps(random, 600, 40)
    output = respond(lag, drive) + np.arange(600) / 400 + random.normal(0, 0.02, 600)
    fit = identify(log_of([drive], [output])).fits["y0"]
    assert not fit.integrating
    assert off(fit, lag) < 0.03


@pytest.mark.long
def test_a_plant_of_higher_order_gets_a_state_space_model():
    true = [
        {"gain": 1.0, "lag_s": 2.0, "damping": 0.15},
        {"gain": -1.5, "lag_s": 7.0, "damping": 0.2},
        {"gain": 2.5, "lag_s": 25.0},
    ]
    random = np.random.default_rng(3)
    drive = steps(random, 2500, 25)
    fit = identify(log_of([drive], [respond(true, drive) + random.normal(0, 0.05, 2500)])).fits[
        "y0"
    ]
    assert fit.order >= 5
    assert off(fit, true) < 0.03


@pytest.mark.long
@pytest.mark.parametrize("seed", range(3))
def test_a_drift_does_not_get_one(seed):
    random = np.random.default_rng(seed)
    drive = steps(random, 800, 40)
    output = respond(HEATER, drive) + 0.05 * coloured(random, 800, 0.99)
    assert identify(log_of([drive], [output + random.normal(0, 0.02, 800)])).fits["y0"].order == 0


@pytest.mark.long
@pytest.mark.parametrize("first", [0, 14])
def test_on_drawn_logs_it_is_right_where_least_squares_is_and_else_says_so(first):
    for outcome in map(judge, range(first, first + 14)):
        assert outcome.error <= 0.15 or outcome.peer > 0.05, outcome
        assert outcome.error <= 0.3 or outcome.warnings, outcome


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "n4sid"),
    [("evaporator", [59, 58, 52]), ("winding", [72, 54]), ("cascaded tanks", [56])],
)
def test_a_public_log_scores_about_as_well_as_published_for_n4sid(name, n4sid):
    if not PUBLIC.exists():
        pytest.skip(f"the public logs are not in {PUBLIC}")
    assert (public.own(name) > np.subtract(n4sid, 3)).all()


@pytest.mark.long
@pytest.mark.parametrize("seed", [690, 70100, 90017, 90283])
def test_a_ramp_that_a_drift_or_a_swell_hides_is_found_or_doubted(seed):
    outcome = judge(seed)
    assert outcome.error <= 0.3 or outcome.warnings, outcome
