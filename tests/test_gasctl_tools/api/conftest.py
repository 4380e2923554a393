import numpy as np
import pytest
from scipy import signal


@pytest.fixture
def tank():
    """A spec as a dict. Its tuning is given, which saves the search."""
    block = {
        "kind": "mpc",
        "horizon": 20,
        "moves": 3,
        "inputs": {
            "valve": {"unit": "%", "nominal": 50, "min": 0, "max": 100, "move_weight": 1e-3}
        },
        "outputs": {"level": {"unit": "m", "nominal": 2, "setpoint": 2, "range": [0, 4]}},
        "model": {"level": {"valve": {"gain": 0.04, "lag_s": 120, "delay_s": 15}}},
    }
    return {"format": 2, "period_s": 10, "block": {"tank": block}}


@pytest.fixture
def steps():
    """A step test, 10 s a row, of a level with a gain of 0.04 and a lag of 95 s."""
    valve = np.repeat([50.0, 55, 45, 55, 50, 45, 55, 50], 40)
    level = 2 + signal.lfilter([0, 0.004], [1, -0.9], valve - 50)
    return {"valve": valve, "level": level + np.random.default_rng(0).normal(0, 0.002, len(level))}


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
