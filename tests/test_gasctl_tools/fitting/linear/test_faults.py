"""A fault in a log leaves the truth within the intervals, and a warning names it."""

import re

import numpy as np
import pytest

from gasctl_tools.fitting.linear.fit import fit_output
from gasctl_tools.fitting.linear.plant import identify
from gasctl_tools.logs.reader import read_log
from test_gasctl_tools.fitting.gp import riser
from test_gasctl_tools.fitting.linear.plants import respond
from test_gasctl_tools.logs.made import csv_of

RANDOM, TIME = np.random.default_rng(1), np.arange(1000)
PATHS = {"gain": 2.0, "lag_s": 15.0, "delay_s": 6.0}, {"gain": -1.0, "lag_s": 9.0, "delay_s": 3.0}
A, B = (
    np.append(0, RANDOM.uniform(-1, 1, 20))[np.searchsorted(np.arange(first, 1000, hold), TIME)]
    for first, hold in ((40, 71), (65, 113))
)
NOISE = RANDOM.normal(0, 0.03, 1000)
SOUND = respond(PATHS[0], A) + respond(PATHS[1], B) + NOISE
ONCE = 1.0 * (TIME >= 520)


@pytest.fixture
def fit(save):
    def fit(output, a=10 + A):
        log = save("log.csv", csv_of({"a": a, "b": B, "y": output}))
        return identify(read_log(log, ["a", "b"], ["y"]))

    return fit


def check(found, gains=(2.0, -1.0), paths=(1, 1)):
    pairs = found.fits["y"].pairs.values()
    assert tuple(len(pair.paths) for pair in pairs) == paths
    for pair, gain in zip(pairs, gains, strict=True):
        assert pair.gain.low < gain < pair.gain.high
        assert pair.gain.margin < 0.04


FAULTS = {
    "y was frozen from 400 to 559 s": np.where(abs(TIME - 479.5) < 80, SOUND[400], SOUND),
    "y is held between updates": np.repeat(SOUND[::10], 10),
    "y is clipped at 1,": np.minimum(SOUND, 1.0),
    "y stood at 1 from": np.minimum(SOUND, 1.0).round(1),
    "y shifted by +0.8 at about 5": SOUND + 0.8 * ONCE,
    "y shifted by -1.5 at about 5": SOUND + respond({"gain": -1.5, "lag_s": 20.0}, ONCE),
}


@pytest.mark.long_but_first
@pytest.mark.parametrize("warning", FAULTS)
def test_a_fault_of_the_output_is_named_and_leaves_the_gains(fit, warning):
    found = fit(FAULTS[warning])
    check(found)
    assert [line[: len(warning)] for line in found.warnings] == [warning]


def test_a_late_second_path_stays_if_several_steps_bear_it_out(fit):
    found = fit(SOUND + respond({"gain": 0.5, "lag_s": 25.0, "delay_s": 250.0}, A))
    check(found, gains=(2.5, -1.0), paths=(2, 1))
    (warning,) = found.warnings
    assert warning.startswith("y.a has a second path after 250")


def test_a_late_path_that_no_other_step_can_confirm_gets_a_warning(fit):
    a = 1.0 * (TIME >= 300) - 1.0 * (TIME >= 800)
    found = fit(respond(PATHS[0], a) + respond(PATHS[1], B) + NOISE + 0.8 * ONCE, a)
    assert re.search("y shifted by|y.a has a second path", " ".join(found.warnings))


@pytest.mark.long
def test_the_misfit_of_a_curved_plant_gives_no_late_paths():
    log = riser.as_log(*riser.step_test(riser.settings(40), hold=30, noise=0.2))
    pairs = fit_output(log, log.outputs[0]).pairs.values()
    assert max(path.delay_s.value for pair in pairs for path in pair.paths) < riser.LAG_S


def test_a_dropout_of_an_input_is_left_out_of_the_fit_and_the_limits(fit):
    found = fit(SOUND, np.where(TIME % 300 == 100, 0.0, 10 + A))
    check(found)
    np.testing.assert_allclose(found.inputs[0].values, 10 + A)
    (warning,) = found.warnings
    assert "first at 100 s with 0. The outputs do not respond" in warning


def test_a_trip_of_an_input_that_the_output_answers_is_kept(fit):
    a = np.where(abs(TIME - 500) < 4, -10.0, A)
    found = fit(respond(PATHS[0], a) + respond(PATHS[1], B) + NOISE, 10 + a)
    check(found)
    assert "That was kept as real" in found.warnings[0]
