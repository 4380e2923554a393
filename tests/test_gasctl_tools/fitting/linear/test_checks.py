"""A log that cannot give a model is refused, and a doubtful one gets a warning."""

import numpy as np
import pytest

from gasctl import InputError
from gasctl_tools.fitting.linear.plant import identify
from test_gasctl_tools.fitting.linear.plants import log_of, respond, steps

PLANT = {"gain": 2.0, "lag_s": 8.0, "delay_s": 1.0}
RANDOM, SAMPLES = np.random.default_rng(0), 600
A, B = (steps(RANDOM, SAMPLES, 40) for _ in range(2))
NOISE, OTHER_NOISE = RANDOM.normal(size=(2, SAMPLES))
TIME = np.arange(SAMPLES)


def answer(drive, noise=0.02, **changes):
    return respond(PLANT | changes, drive) + noise * NOISE


@pytest.mark.parametrize(
    ("drives", "outputs", "cause"),
    [
        ([A, 0 * A + 3], [answer(A)], "u1: this input never moves"),
        ([A], [0 * A + 3], "y0: this output never changes"),
        ([A, 32 - 1.8 * A], [answer(A)], "u1: this column is a copy of u0"),
        ([A], [answer(A), 2 * A], "y1: this column is a copy of u0"),
        ([A, B, A + B], [answer(A)], "u0 and u1 and u2 moved together"),
        ([A[20:45]], [answer(A)[20:45]], "y0: it has fewer than 30 samples"),
        ([A], [np.where(TIME < 20, answer(A), np.nan)], "y0: it has fewer than 30 samples"),
        ([A] * 31, [answer(A)], "more than 30 inputs"),
    ],
)
def test_a_hopeless_log_is_refused_with_its_cause(drives, outputs, cause):
    with pytest.raises(InputError, match=cause):
        identify(log_of(drives, outputs))


ONCE, PULSE = 1.0 * (TIME > 100), 1.0 * (abs(TIME - 300) < 10)


@pytest.mark.parametrize(
    ("drives", "outputs", "warning"),
    [
        ([1000 + A], [answer(A, noise=9)], "u0 hardly moved: by 2 around"),
        ([PULSE], [answer(PULSE, noise=0.7)], "u0 hardly moved for most of the log"),
        ([ONCE], [answer(ONCE)], "u0 moved only once"),
        ([A, A + 0.2 * B], [answer(A)], "u0 and u1 moved together (96 %"),
        ([A], [answer(A), 273 + answer(A)], "y1 is a copy of y0"),
        ([A], [answer(A, noise=2)], "y0 scores only"),
        ([ONCE], [answer(ONCE, 0.002, lag_s=300)], "The log is too short for y0.u0"),
        ([A], [NOISE], "y0 gets no setpoint: no input has a significant effect"),
        ([A], [answer(A), answer(A, lag_s=20)], "y1 gets no setpoint: the inputs are all needed"),
        (
            [A, B],
            [answer(A + B), answer(A + 1.02 * B, lag_s=20)],
            "y1 gets no setpoint: the inputs cannot move it independently of y0",
        ),
        ([A], [answer(A) - answer(A, 0, lag_s=30)], "does not show for certain which way"),
    ],
)
def test_a_doubtful_log_gets_its_warning(drives, outputs, warning):
    warnings = identify(log_of(drives, outputs)).warnings
    assert [text for text in warnings if warning in text], warnings


def test_a_closed_loop_gets_a_warning():
    drive, output, state = np.zeros(SAMPLES), np.zeros(SAMPLES), 0.0
    for k in TIME:
        output[k] = state + 0.1 * NOISE[k]
        drive[k] = A[k] - 1.5 * output[k]
        state += 0.1 * (2 * drive[k] - state)
    assert "u0 seems to follow y0" in identify(log_of([drive], [output])).warnings[0]


def test_a_good_test_gets_none():
    outputs = [answer(A + 0.3 * B), respond(PLANT, B) + 0.02 * OTHER_NOISE]
    assert identify(log_of([10 + A, 10 + B], outputs)).warnings == ()


def test_small_moves_that_give_a_sure_gain_get_none():
    assert identify(log_of([1000 + A], [answer(A)])).warnings == ()


def test_a_long_quiet_tail_gets_none():
    drive = np.append(np.repeat([0.0, 1, -1], 50), np.zeros(3000))
    output = respond(PLANT, drive) + np.random.default_rng(1).normal(0, 0.02, len(drive))
    assert identify(log_of([20 + drive], [output])).warnings == ()
