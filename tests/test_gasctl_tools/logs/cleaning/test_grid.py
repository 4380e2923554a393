"""Rows at uneven, repeated and missing times, on an even grid."""

import contextlib

import numpy as np
import pytest

from gasctl.core.errors import InputError
from test_gasctl_tools.logs.tables import counted, table, told, values


def test_an_input_is_its_mean_over_the_period_and_an_output_is_interpolated(read):
    times = [0, 1, 2.25, 3, 4, 5]
    log = read(table(times, [0, 0, 8, 8, 4, 4], [3 * t for t in times]))
    assert values(log) == [[0, 0, 6, 8, 4, 4], [0, 3, 6, 9, 12, 15]]
    assert "Resampled rows 0.75 to 1.25 s apart to a period of 1 s" in told(log)


@pytest.mark.parametrize("period_s", [0.5, 1, 4])
def test_resampling_agrees_with_a_count_of_every_hundredth_of_a_second(read, period_s):
    random = np.random.default_rng(3)
    hundredths = np.arange(200) * 100 + np.append(0, random.choice([-20, -10, 0, 10, 20], 199))
    inputs = random.integers(0, 50, 200)
    text = table(hundredths / 100, inputs.tolist(), (hundredths / 50).tolist())
    log = read(text, time=("Time",), period_s=period_s)
    size = len(log.inputs[0].values) - 1
    fine = np.repeat(inputs[:-1], np.diff(hundredths))[: int(size * period_s * 100)]
    assert log.inputs[0].values[:size] == pytest.approx(fine.reshape(size, -1).mean(axis=1))
    known = np.flatnonzero(np.isfinite(log.outputs[0].values))
    assert log.outputs[0].values[known] == pytest.approx(2 * period_s * known)
    assert len(known) >= min(size, 199)


def test_a_clocks_jitter_and_rounding_change_no_value(read):
    assert values(read(table([0, 1.01, 2, 2.99, 4, 5]))) == counted(6)
    log = read(table([f"{k / 3:.3f}" for k in range(3000)]))
    assert log.period_s == pytest.approx(1 / 3, rel=1e-5)
    assert values(log) == counted(3000)


def test_a_step_between_two_rows_of_the_same_time_survives(read):
    at_start = read(table([0, 0, 1, 2], [0, 50, 50, 50], [20, 20, 21, 22]))
    assert values(at_start) == [[0, 50, 50, 50], [20, 20, 21, 22]]
    later = read(table([0, 1, 1, 2], [0, 0, 50, 50], [20, 20, 22, 23]))
    assert values(later) == [[0, 50, 50], [20, 21, 23]]


def test_a_logger_that_writes_each_step_twice_has_no_coarse_clock(read):
    times = [k // 2 for k in range(1, 20)]
    log = read(table(times, [k // 2 for k in range(19)], [10 + t for t in times]))
    assert (log.period_s, values(log)) == (1, counted(10))


def test_rows_that_share_the_ticks_of_a_coarse_clock_are_spread(read):
    log = read(table([f"2024-03-04 10:{k // 6:02}" for k in range(4, 33)]))
    assert (log.period_s, values(log)) == (10, counted(29))
    assert "steps of 60 s" in told(log)


@pytest.mark.parametrize(
    "order",
    [
        list(range(29, -1, -1)),
        [*range(5), 6, 5, *range(7, 30)],
        [*range(15, 30), *range(15)],
        [*range(20), *range(10, 30)],
        [*range(4), *range(5, 30), 4],
        [k // 2 for k in range(60)],
        np.random.default_rng(1).permutation(30).tolist(),
    ],
    ids=["newest first", "swapped", "halves", "overlap", "late", "twice", "shuffled"],
)
def test_rows_out_of_order_or_written_twice_are_put_right(read, order):
    log = read(table(order, order, [10 + k for k in order]))
    assert (log.period_s, log.breaks, values(log)) == (1, (), counted(30))
    assert len(log.notes) > 2


@pytest.mark.parametrize("time", ["", "Bad", 0, 99999, -32768, "1e300"])
def test_a_row_with_a_missing_or_wild_time_is_left_out(read, time):
    log = read(table([*range(30), time, *range(31, 40)]))
    inputs, outputs = counted(40)
    inputs[30], outputs[30] = 29, None
    assert (log.breaks, values(log)) == ((), [inputs, outputs])
    assert "(line 32)" in told(log)


@pytest.mark.parametrize("second", [0, 0.5, 10, 1000, 1e9])
def test_a_restarted_clock_or_a_long_gap_is_a_break(read, second):
    log = read(table([*range(20), *(second + k for k in range(20))]))
    assert (log.breaks, values(log)) == ((20,), counted(40))
    assert "Restarted the model" in told(log)


def test_a_long_outage_of_an_input_is_cut_out(read):
    inputs = ["", 1, 1, 1, *["Bad Input"] * 25, *[2] * 30]
    log = read(table(range(59), inputs))
    assert (log.breaks, values(log)) == ((3,), [[1] * 3 + [2] * 30, [11, 12, 13, *range(39, 69)]])
    assert "Left out 26 rows in which the input 'u' is unknown" in told(log)


def test_an_input_that_is_logged_only_when_it_changes_is_held(read):
    log = read(table(range(62), [1, 2, 3, *[""] * 50, 4, *[""] * 8]))
    assert (log.breaks, values(log)[0]) == ((), [1, 2, *[3] * 51, *[4] * 9])


@pytest.mark.parametrize("time", ["", 99999])
def test_such_an_input_loses_no_change_with_the_time_of_its_row(read, refusal, time):
    times, inputs = [*range(30), time, *range(31, 40)], [1, *[""] * 29, 2, *[""] * 9]
    assert "line 32: 'u' changes here" in refusal(table(times, inputs))
    assert values(read(table(times, [1, 2, *[""] * 38])))[0] == [1, *[2] * 39]
    twice = [*range(31), *range(30, 40)]
    log = read(table(twice, [inputs[k] for k in twice], twice))
    assert values(log)[0] == [1] * 30 + [2] * 10


def test_a_slow_analyser_has_values_only_where_it_measured(read):
    cells = [k if k % 3 == 0 else "" for k in range(7)]
    assert values(read(table(range(7), outputs=cells)))[1] == [0, None, None, 3, None, None, 6]


def test_a_window_keeps_its_samples_and_breaks(read, refusal):
    text = table([*range(100, 120, 2), *range(500, 520, 2)])
    log = read(text, from_s=15, to_s=24)
    assert (log.breaks, values(log)) == ((2,), [[8, 9, 10, 11, 12], [18, 19, 20, 21, 22]])
    assert "from 0 to 38" in refusal(text, from_s=40)


def test_a_grid_too_large_to_hold_is_refused(refusal):
    assert "longer --period" in refusal(table(range(10)), time=("Time",), period_s=1e-6)


def test_a_damaged_file_is_read_soundly_or_refused(read):
    random = np.random.default_rng(0)
    pieces = ['"', ";", ",", "\n", "\0", " ", "-", "e99", ":", "#", "9999", ".", "{}", "u", "\n0;"]
    stamps = [f"04.03.2024 10:{k:02}:00" for k in range(12)]
    sound = 0
    for times in [range(12), stamps, [stamp[11:] for stamp in stamps], range(4)] * 75:
        text = table(times)
        for at in random.integers(0, len(text), random.integers(1, 6)):
            text = (
                text[:at] + pieces[random.integers(len(pieces))] + text[at + random.integers(9) :]
            )
        with contextlib.suppress(InputError):
            log = read(text)
            assert np.isfinite(log.inputs[0].values).all(), text
            assert len(log.inputs[0].values) == len(log.outputs[0].values) > max((0, *log.breaks))
            sound += 1
    assert sound > 100
