"""The spec, unedited, in a loop with the plant that gave the log."""

import tomllib

import numpy as np
import pytest

import gasctl
from test_gasctl_tools.fitting.gp.riser import (
    LAG_S,
    NOISE,
    PERIOD_S,
    as_csv,
    settings,
    steady,
    step_test,
)

pytestmark = pytest.mark.long

LEVELS = settings(40)
PHASE_S, FUEL = 1200, 21.0


@pytest.fixture
def loop(command, save, tmp_path):
    def run(phases, levels=LEVELS, noise=NOISE, lag_s=LAG_S, late=0, gain=1.0):
        """Return the inputs and the true output over each phase of a setpoint and an offset."""
        log = save("log.csv", as_csv(*step_test(levels, noise=noise, lag_s=lag_s, late=late)))
        spec, image = tmp_path / "spec.toml", tmp_path / "plant.gci"
        columns = ("--inputs", "air1,air2", "--disturbances", "fuel", "--outputs", "dp")
        assert command("map", log, *columns, "-o", spec)[0] == 0
        assert command("design", spec, "-o", image)[0] == 0
        controller, random = gasctl.load(image), np.random.default_rng(3)
        every = round(tomllib.loads(spec.read_text())["period_s"] / PERIOD_S)
        rows, output = [], 6.0
        for setpoint, offset in phases:
            controller.set("dp.setpoint", setpoint)
            for k in range(round(PHASE_S / PERIOD_S)):
                if k % every == 0:
                    moves = controller.step({"dp": output + random.normal(0, noise), "fuel": FUEL})
                rows.append([moves["air1"], moves["air2"], output])
                arrived = rows[max(len(rows) - 1 - late, 0)][:2]
                target = 6 + gain * (steady([*arrived, FUEL]) - 6) + offset
                output += (target - output) * -np.expm1(-PERIOD_S / lag_s)
        return np.reshape(rows, (len(phases), -1, 3))

    return run


@pytest.mark.parametrize(
    "plant",
    [
        {},
        {"noise": 0.0},
        {"noise": 0.05, "gain": 1.5, "late": 8},
        {"noise": 0.2, "lag_s": 25.0, "gain": 0.7},
        {"noise": 0.2, "lag_s": 0.1, "gain": 1.5},
        {"levels": LEVELS[:14]},
    ],
    ids=["as logged", "no noise", "late and strong", "slow and weak", "instant", "few points"],
)
def test_the_loop_is_calm_and_free_of_offset(loop, plant):
    phases = [(4.5, 0.0), (8.0, 0.0), (8.0, 1.0)]
    for (setpoint, _), rows in zip(phases, loop(phases, **plant), strict=True):
        late = rows[-200:]
        assert late[:, 2].mean() == pytest.approx(setpoint, abs=0.15)
        assert late[:, 2].std() < 0.15
        assert late[:, :2].std(axis=0).max() < 0.03 * 20


def test_an_unreachable_setpoint_keeps_the_inputs_within_the_log_and_is_recovered_from(loop):
    high, back = loop([(14.0, 0.0), (6.0, 0.0)])
    assert high[-200:, 2].mean() > 9.5
    assert (high[:, :2] >= LEVELS[:, :2].min(axis=0) - 1e-3).all()
    assert (high[:, :2] <= LEVELS[:, :2].max(axis=0) + 1e-3).all()
    assert back[50:, 2] == pytest.approx(6.0, abs=0.5)


def test_a_total_that_the_log_never_left_is_kept(loop):
    levels = np.column_stack([LEVELS[:, 0], 35 - LEVELS[:, 0], LEVELS[:, 2]])
    runs = loop([(3.0, 0.0), (14.0, 0.0), (9.0, 0.5)], levels=levels)
    assert runs[..., :2].sum(axis=-1) == pytest.approx(35, abs=0.2)
    assert runs[[0, 2], -200:, 2].mean(axis=1) == pytest.approx([3, 9], abs=0.15)
