"""What comes back from logs of a known plant, with the paper's sensor noise."""

import numpy as np
import pytest
from scipy.signal import lfilter

from gasctl_tools.fitting.gp.findings import is_honest, warnings_of
from gasctl_tools.fitting.gp.plant import map_plant
from gasctl_tools.logs.reader import read_log
from test_gasctl_tools.fitting.gp.riser import (
    LAG_S,
    NAMES,
    NOISE,
    as_csv,
    as_log,
    respond,
    settings,
    steady,
    step_test,
)

LEVELS = settings(30)
DRIVES, OUTPUT = step_test(LEVELS)
WHITE = np.random.default_rng(1).normal(size=DRIVES.shape)
UNSEEN = settings(400, seed=99)


def mapped(drives, output, **options):
    return map_plant(as_log(drives, output, **options), 2)


def assert_recovered(found):
    assert found.dynamics.total_s == pytest.approx(LAG_S, rel=0.1)
    assert found.noise == pytest.approx(NOISE, rel=0.05)
    assert np.std(found.map.predict(UNSEEN)[0] - steady(UNSEEN)) < 0.3


def test_each_hold_gives_one_point_without_its_transient():
    found = mapped(*step_test(LEVELS, noise=0.0))
    assert found.map.points == pytest.approx(LEVELS, abs=1e-3)
    assert found.map.values == pytest.approx(steady(LEVELS), abs=0.02)
    assert [p.stop for p in found.periods] == list(range(100, 3001, 100))
    assert min(p.samples for p in found.periods) > 70
    assert (found.dynamics.lag_s, found.dynamics.delay_s) == pytest.approx((LAG_S, 0), abs=0.05)
    assert found.map.scatter >= found.map.amplitude / 10000


@pytest.mark.parametrize(
    "metered",
    [DRIVES, DRIVES + 0.4 * WHITE, np.round(2 * DRIVES + 0.3 * WHITE) / 2],
    ids=["exact", "noisy", "flickering"],
)
def test_noise_on_the_output_and_on_the_meters_costs_no_period(metered):
    found = mapped(metered, OUTPUT)
    assert len(found.periods) == 30
    assert_recovered(found)
    assert warnings_of(found) == []


@pytest.mark.long
@pytest.mark.parametrize(
    "wander",
    [lfilter([0.2], [1, -0.9], WHITE, axis=0), np.outer(np.sin(np.arange(3000) / 60), [0, 0, 1])],
    ids=["restless", "drifting"],
)
def test_inputs_that_never_quite_rest_still_give_the_map(wander):
    drives = DRIVES + wander
    assert_recovered(mapped(drives, OUTPUT - respond(DRIVES) + respond(drives)))


def test_a_dead_time_is_waited_for():
    found = mapped(*step_test(LEVELS, noise=0.05, late=12))
    assert (found.dynamics.lag_s, found.dynamics.delay_s) == pytest.approx((LAG_S, 24), rel=0.03)
    assert found.map.values == pytest.approx(steady(LEVELS), abs=0.04)
    assert "dead time of 24" in warnings_of(found)[-1]


def test_bad_samples_stay_out_of_the_points(save):
    output, random = OUTPUT.copy(), np.random.default_rng(2)
    output[random.integers(3000, size=300)] = np.nan
    output[77::200] = 80.0
    output[520:600] = 3.0
    output[1040:1070] += 35.0
    output[1400:1500] = np.nan
    found = map_plant(read_log(save("log.csv", as_csv(DRIVES, output)), NAMES, ["dp"]), 2)
    assert found.map.points == pytest.approx(np.delete(LEVELS, [5, 10, 14], 0), abs=1e-3)
    assert found.map.values == pytest.approx(steady(found.map.points), abs=0.4)
    for cause in ("spikes", "frozen", "moved while the inputs stood still"):
        assert cause in " ".join(found.notes)
    assert "dp was frozen from 1040 to 1198 s" in warnings_of(found)[0]


def test_after_a_gap_the_plant_is_not_taken_to_be_at_rest():
    output = respond(DRIVES)
    output[1050:1100] += 5 * np.exp(-np.arange(50) / 5)
    found = mapped(DRIVES, output, breaks=(1050,))
    assert not any(p.start < 1065 and p.stop > 1050 for p in found.periods)
    assert found.map.values == pytest.approx(steady(found.map.points), abs=0.03)


@pytest.mark.long
def test_thinning_keeps_the_rare_places():
    crowd = np.array([20, 15, 20]) + (settings(560, 1) - [20, 15, 20]) / 4
    levels = np.vstack([crowd, LEVELS])
    found = mapped(*step_test(levels, hold=40, noise=0.1))
    assert len(found.periods) == 500
    assert found.map.points[-30:] == pytest.approx(LEVELS, abs=1e-3)
    assert "the 500 that lie furthest apart" in found.notes[-1]


@pytest.mark.long
@pytest.mark.parametrize(("lag_s", "hold"), [(10, 5000), (500, 4000)])
def test_a_long_log_gives_a_short_lag_as_well_as_a_long_one(lag_s, hold):
    found = mapped(*step_test(LEVELS[:20], hold=hold, noise=0.3, lag_s=lag_s))
    assert found.dynamics.total_s == pytest.approx(lag_s, rel=0.1)
    assert len(found.periods) == 20


@pytest.mark.long
def test_the_band_holds_the_true_map_and_sound_logs_draw_no_warning():
    inside, lags, warned = [], [], 0
    for seed in range(12):
        found = mapped(*step_test(settings(40, seed), seed=seed))
        mean, variance = found.map.predict(UNSEEN)
        inside.append(np.mean((mean - steady(UNSEEN)) ** 2 < 1.96**2 * variance))
        lags.append(found.dynamics.total_s)
        warned += bool(warnings_of(found))
        assert is_honest(found)
    assert np.mean(inside) > 0.93
    assert np.mean(lags) == pytest.approx(LAG_S, rel=0.02)
    assert warned <= 1
