import tomllib

import pytest

from gasctl_tools.scaffold.spec_text import spec_text
from support.own_plants import fmus

# `twin` cannot be held apart from `near`, and nothing moves `far`.
LAGS = """
states = {{"near": 0, "twin": 0, "far": 2}}
inputs = {{"u": 3}}
def rates(near, twin, far, u):
    return [(2 * u - near) / {lag}, (u - twin) / {lag}, (2 - far) / {lag}]
"""


@pytest.mark.parametrize("lag_s", [0.5, 100, 18000])
def test_the_period_is_a_tenth_of_the_lag_and_only_what_can_be_held_is(save, tmp_path, lag_s):
    spec = tomllib.loads(spec_text(save("lags.py", LAGS.format(lag=lag_s)), tmp_path))
    assert spec["period_s"] == pytest.approx(lag_s / 10)
    assert spec["block"]["plant"]["outputs"] == {"near": {"setpoint": 6}, "twin": {}}


def test_an_fmu_gets_a_spec_that_controls_it(command, tmp_path):
    pytest.importorskip("fmpy")
    text = fmus.description(2, ["ModelExchange"])
    fmu = fmus.pack(tmp_path / "tank.fmu", fmus.compiled(tmp_path), text)
    status, output, errors = command("scaffold", fmu, "-o", tmp_path)
    assert status == 0, output + errors
    block = tomllib.loads((tmp_path / "spec.toml").read_text("utf-8"))["block"]["plant"]
    assert block["outputs"]["level"]["setpoint"] == (0.02 / 0.01) ** 2
    assert tomllib.loads((tmp_path / "scenario.toml").read_text())["plant"]["file"] == "tank.fmu"
