"""Readings that only repeat are no data, unless the sensor is coarse or the plant at rest."""

import numpy as np
import pytest

from test_gasctl_tools.fitting.linear.plants import respond, steps
from test_gasctl_tools.logs.made import csv_of

RANDOM, TIME = np.random.default_rng(0), np.arange(900)
DRIVE, NOISE = steps(RANDOM, 900, 90), RANDOM.normal(size=900)
EXACT = 7 + respond({"gain": 2.0, "lag_s": 12.0, "delay_s": 4.0}, DRIVE)
NOISY = np.round(EXACT + 0.05 * NOISE, 3)
SPELL = (TIME >= 300) & (TIME < 420)
HELD = np.repeat(NOISY[::10], 10)


def text(output, drive=DRIVE, **more):
    return csv_of({**more, "u": drive, "y": output})


@pytest.mark.parametrize(
    ("output", "stale", "warning"),
    [
        (np.where(SPELL, NOISY[300], NOISY), SPELL, "y was frozen from 300 to 419 s"),
        (np.where(TIME >= 800, NOISY[800], NOISY), TIME >= 800, "y was frozen from 800 to 899 s"),
        (HELD, np.diff(HELD, prepend=0) == 0, "y is held between updates"),
        (HELD.round(1), np.diff(HELD.round(1), prepend=0) == 0, "y is held between updates"),
        (np.minimum(NOISY, 8.5), NOISY >= 8.5, "y is clipped at 8.5,"),
        (np.clip(NOISY, 5, 9), abs(NOISY - 7) >= 2, "y is clipped at 5 and 9,"),
    ],
)
def test_stale_readings_are_left_out_with_their_cause(read, output, stale, warning):
    log = read(text(output))
    np.testing.assert_array_equal(log.outputs[0].values, np.where(stale, np.nan, output))
    assert [line[: len(warning)] for line in log.warnings] == [warning]


@pytest.mark.parametrize(
    "output",
    [
        NOISY,
        NOISY.round(1),
        NOISY.round(0),
        np.round(NOISY / 0.3223) * 0.3223,
        EXACT,
        EXACT.round(3),
        EXACT.round(1),
        respond({"gain": 2.0, "lag_s": 0.3, "delay_s": 30.0}, DRIVE).round(3),
        np.roll(DRIVE, 3) * np.cumsum(np.diff(np.roll(DRIVE, 3), prepend=0) != 0) ** 0.5,
        np.round(0.2 * np.cumsum(DRIVE)),
    ],
)
def test_a_coarse_sensor_and_a_plant_without_noise_lose_nothing(read, output):
    log = read(text(output))
    np.testing.assert_array_equal(log.outputs[0].values, output)
    assert log.warnings == ()


def test_a_held_reading_is_found_under_a_clock_that_jitters(read):
    times = TIME + np.random.default_rng(1).uniform(-0.3, 0.3, 900)
    (output,) = read(text(HELD, time_s=times)).outputs
    assert np.isfinite(output.values).sum() == pytest.approx(90, abs=3)


def test_a_freeze_outside_the_part_asked_for_gets_no_warning(read):
    assert read(text(np.where(SPELL, NOISY[300], NOISY)), from_s=420).warnings == ()


def test_the_model_starts_anew_after_a_logger_that_froze_whole(read):
    drive = np.where(SPELL, 0.5, DRIVE)
    assert read(text(np.where(SPELL, NOISY[300], NOISY), drive)).breaks == (420,)


def test_an_analyser_has_an_interval_and_a_dead_band_has_none(read):
    assert read(text(HELD)).outputs[0].sample_s == pytest.approx(10)
    starts = np.cumsum(np.random.default_rng(0).integers(2, 25, 200))
    log = read(text(NOISY[np.append(0, starts)[np.searchsorted(starts, TIME, "right")]]))
    assert (log.outputs[0].sample_s, "is held" in log.warnings[0]) == (0, True)
