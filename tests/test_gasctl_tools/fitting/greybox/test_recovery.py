"""The fit finds the parameters that made a log, and says which it cannot."""

import re

import numpy as np
import pytest
from scipy.signal import lfilter

from gasctl.config import Place, Table
from gasctl_tools.plants import PLANTS
from gasctl_tools.plants.dfb import plant as dfb
from test_gasctl_tools.fitting.greybox.gasifier import (
    PERTURBED,
    calibrate,
    experiment,
    logged,
    noisy,
)

DEFAULTS = PLANTS["dfb"]().defaults


def inside(fit, name, value):
    return fit.intervals[name][0] <= value <= fit.intervals[name][1]


def missed(fit, true):
    return {
        name: fit.values[name]
        for name, value in true.items()
        if not inside(fit, name, value) and fit.values[name] != pytest.approx(value, rel=0.1)
    }


@pytest.fixture(scope="module")
def fit(write_log):
    return calibrate(write_log(noisy(logged())))


@pytest.mark.long
def test_a_perturbed_plant_is_recovered_within_the_intervals_or_ten_percent(fit):
    assert missed(fit, PERTURBED) == {}
    assert {fit.marks[name] for name in PERTURBED} == {"fitted"}


@pytest.mark.long
def test_the_intervals_are_narrow_enough_to_rule_out_the_pilot_plant(fit):
    assert [name for name in PERTURBED if inside(fit, name, DEFAULTS[name])] == []


def test_the_steady_points_alone_give_the_whole_heat_loss(fit):
    cells = r"(?s)<td>\w+_loss_kw</td>.*?</td>.*?</td>.*?</td>\s*<td[^>]*>(.*?)</td>"
    losses = [float(cell) for cell in re.findall(cells, fit.page)]
    assert len(losses) == 2
    assert sum(losses) == pytest.approx(8.0 + 11.5, rel=0.02)


def test_a_flat_circulation_gets_no_network(fit):
    assert "the linear model is used" in fit.comments
    assert not any(name.startswith("neuron") for name in fit.values)


@pytest.mark.long
def test_without_noise_the_fit_is_as_exact_as_its_integrator(write_log):
    values = calibrate(write_log(logged())).values
    assert {name: values[name] for name in PERTURBED} == pytest.approx(PERTURBED, rel=0.005)


def test_a_log_at_rest_tells_no_dynamics(write_log):
    fit = calibrate(write_log(noisy(logged(700))))
    dynamic = [n for n in DEFAULTS if n.endswith(("_kj_per_k", "_lag_s", "_wall_kw_per_k"))]
    for name in (*dynamic, "circulation_air1", "gasifier_loss_kw_per_k"):
        assert (fit.marks[name], fit.values[name]) == ("prior", DEFAULTS[name])
    assert "does not determine them: " in fit.comments


@pytest.mark.long
def test_a_row_a_minute_cannot_time_the_lags(write_log):
    fit = calibrate(write_log(noisy(logged(step=12))))
    assert fit.marks["circulation_lag_s"] == fit.marks["flue_gas_lag_s"] == "prior"
    assert missed(fit, PERTURBED) == {}


def test_what_is_known_is_kept_to_the_last_digit(write_log, save):
    known = {"gasifier_kj_per_k": 95.000000123, "circulation_air2": -0.06, "oxygen_lag_s": 7}
    log = write_log(noisy(logged(1500)))
    fit = calibrate(log, "--known", save("known.toml", {"format": 1, **known}))
    assert {n: (fit.values[n], fit.marks[n]) for n in known} == {
        n: (x, "given") for n, x in known.items()
    }


@pytest.mark.long
def test_the_noise_of_an_input_meter_is_pointed_out(write_log):
    columns, random = noisy(logged(1400)), np.random.default_rng(0)
    columns["air1"] = columns["air1"] + random.normal(0, 0.2, 1400)
    columns["air3"] = random.normal(12, 0.2, 1400)
    comments = calibrate(write_log(columns)).comments
    assert "a meter's noise on air1, so" in comments
    assert "air3 is mostly noise" in comments


@pytest.mark.long
def test_swapped_thermocouples_are_not_passed_off_as_a_fit(write_log):
    other = {"gasifier_temp": "combustor_temp", "combustor_temp": "gasifier_temp"}
    log = write_log({other.get(n, n): x for n, x in noisy(logged()).items()})
    fit = calibrate(log, status=1)
    assert "explains gasifier_temp poorly" in fit.comments


@pytest.mark.long
def test_the_intervals_hold_when_the_sensors_drift(write_log):
    """Intervals for white noise would be about ten times too narrow here."""
    keep, hits = np.exp(-5 / 600), []
    for seed in range(4):
        columns, random = noisy(logged(), seed), np.random.default_rng(100 + seed)
        for name, size in PLANTS["dfb"]().sensors.items():
            shocks = random.normal(0, size * np.sqrt(1 - keep**2), len(columns[name]))
            columns[name] = columns[name] + lfilter([1], [1, -keep], shocks)
        fit = calibrate(write_log(columns))
        hits += [inside(fit, name, value) for name, value in PERTURBED.items()]
    assert np.mean(hits) >= 0.88


@pytest.mark.long
def test_the_network_learns_a_curved_circulation(write_log, monkeypatch):
    def curved(_, flows):
        air1, biomass = flows["air1"] - 28, flows["biomass"] - 20
        return 4.5 + 0.25 * air1 + 0.18 * biomass + 0.06 * air1**2 + 0.05 * air1 * biomass

    with monkeypatch.context() as patch:
        patch.setattr(dfb, "steady_circulation", curved)
        log = write_log(noisy(experiment(8, 300)))
    fit, plant = calibrate(log), PLANTS["dfb"]()
    scores = re.search(
        r"is (\S+) mbar with the neural network and (\S+) with the best", fit.comments
    )
    assert float(scores[1]) < 0.95 < float(scores[2])  # the noise alone is 0.92
    parameters = plant.changed(plant.defaults, Table({"file": str(fit.path)}, Place("x")))
    for air1, biomass in ((25, 18.5), (25, 21.5), (28, 20), (31, 18.5), (31, 21.5)):
        drives = {**plant.actuators, **plant.disturbances, "air1": air1, "biomass": biomass}
        plant.settle(parameters, drives)
        circulation = plant.truth(parameters, drives)["circulation"]
        assert circulation == pytest.approx(curved(None, drives), abs=0.08)
    again = calibrate(log, "--known", fit.path, output="again.toml")
    assert again.values == fit.values
    assert "poorly" not in again.comments
