"""Measured logs, against what has been published about them."""

import re
import tomllib

import numpy as np
import pytest

from support.believed.paths import respond
from test_gasctl_tools.fitting.linear.logs import shared


@pytest.fixture
def fit(command, tmp_path):
    """Return the model in the spec, and the score of each output on held-out data."""

    def run(name):
        status, printed, _ = command("identify", *shared(name), "-o", tmp_path / "spec.toml")
        assert status == 0
        spec = tomllib.loads((tmp_path / "spec.toml").read_text())
        scores = [float(score) for score in re.findall(r"scores (\S+) % on held", printed)]
        return spec["block"]["plant"]["model"], scores

    return run


def test_the_heater_has_kantors_gain_and_lags(fit):
    pair = fit("heater")[0]["T1"]["Q1"]
    assert pair["gain"] == pytest.approx(0.695, rel=0.02)
    assert pair["lag_s"] == pytest.approx([141.4, 19.7], rel=0.02)


def test_the_gas_furnace_has_the_gain_and_delay_of_box_and_jenkins(fit):
    pair = fit("gas furnace")[0]["CO2"]["InputGasRate"]
    assert pair["gain"] == pytest.approx(-3.16, rel=0.1)
    assert 2 <= pair["delay_s"] <= 3.5


def test_the_dryer_first_answers_in_the_third_sample(fit):
    model, (score,) = fit("dryer")
    assert model["column_2"]["column_1"]["delay_s"] / 0.08 == pytest.approx(2, abs=0.5)
    assert score > 85


@pytest.mark.long
def test_the_glass_furnace_has_two_burners_and_a_cooler(fit):
    model, scores = fit("glass furnace")
    signs = [[respond(p, np.ones(15))[-1] > 0 for p in row.values()] for row in model.values()]
    assert signs == [[True, False, True]] * 6
    assert min(scores) > 24


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "warning"),
    [
        ("pilot", "Moyno_Flow_Rate_lb_hr hardly moved"),
        ("downdraft", "Reduction is a copy of Drying"),
    ],
)
def test_a_gasifier_log_without_a_test_gives_warnings_and_no_spec(name, warning, command, tmp_path):
    status, printed, errors = command("identify", *shared(name), "-o", tmp_path / "spec.toml")
    assert (status, warning in errors, "gain" in printed) == (1, True, False)
    assert [path.name for path in tmp_path.iterdir()] == ["spec.html"]
