"""Times as loggers write them."""

from datetime import UTC, datetime, timedelta, timezone

import pytest

from test_gasctl_tools.logs.tables import counted, table, told, values

START = datetime(2024, 2, 29, 23, 59, 30)
SERIAL = 45351 + 86370 / 86400  # the same, as spreadsheets count


def moments(start=START, size=8, step_s=10):
    return [start + timedelta(seconds=step_s * k) for k in range(size)]


def is_even(log, period_s=10, size=8):
    assert (log.period_s, log.breaks, values(log)) == (period_s, (), counted(size))
    return True


@pytest.mark.parametrize("start", [START, datetime(2023, 12, 31, 11, 59, 30)])
@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m-%dT%H:%M:%S", "%Y-%m-%d %H:%M:%S.%f+05:30", "%Y/%m/%d %H:%M:%SZ", "%H:%M:%S"),
        *("%d.%m.%Y %H:%M:%S,250", "%m/%d/%y %I:%M:%S %p", "%d-%b-%y %H:%M:%S", "%I:%M:%S %p"),
        *("%a %b %d %H:%M:%S %Y", "%B %d, %Y %I:%M:%S %p", "%Y%m%dT%H%M%S", "%d.%m.%Y %H.%M.%S"),
        *("%Y年%m月%d日 %H:%M:%S", "%H:%M:%S %d/%m/%Y", "%H:%M:%S:125", "%M:%S.0", "%Y%m%d%H%M%S"),
        *(
            "%d/%m/%Y;%H:%M:%S",
            "%H:%M:%S;%Y-%m-%d",
            "%Y-%m-%d 00:00:00;%H:%M:%S",
            "%Y%m%d;%H:%M:%S",
            "%Y%m%d;%H%M%S",
            "%d.%m.%Y;%H.%M.%S",
            "%Y-%m-%d;1899-12-30 %H:%M:%S",
            "%Y-%m-%d %I:%M:%S",
            "%H.%M.%S",
        ),
    ],
)
def test_dates_and_times_in_any_usual_form_give_the_same_grid(read, form, start):
    heading = "Date;Time" if ";" in form else "Time"
    assert is_even(read(table([t.strftime(form) for t in moments(start)], heading=heading)))


@pytest.mark.parametrize("heading", ["Time", "Date Time"])
def test_a_stamp_with_spaces_stays_whole_in_a_whitespace_table(read, heading):
    times = [f"{t:%m/%d/%Y %I:%M:%S %p}" for t in moments()]
    assert is_even(read(table(times, heading=heading).replace(";", " "), time=("Time",)))


def test_a_date_may_be_written_only_when_it_changes(read):
    times = [f"{t.date() if k in (0, 3) else ''};{t.time()}" for k, t in enumerate(moments())]
    assert is_even(read(table(times, heading="Day;Clock"), time=("Day", "Clock")))


@pytest.mark.parametrize(
    ("heading", "first", "step", "options"),
    [
        ("Time (min)", 0, 1 / 6, {}),
        ("t/h", 5, 1 / 360, {}),
        ("time_ms", 0, 10_000, {}),
        ("Minutes", 0, 1 / 6, {}),
        ("Zeit", 0, 1 / 6, {"time_unit": "min"}),
        ("Timestamp", 1.7e9, 10, {}),
        ("Timestamp", 1.7e12, 10_000, {}),
        ("Time", SERIAL, 10 / 86400, {}),
        ("Date", SERIAL, 10 / 86400, {}),
        ("Time", 45351, 10, {}),
    ],
)
def test_a_time_as_a_number_gets_its_unit(read, heading, first, step, options):
    times = [f"{first + k * step:.8f}" for k in range(8)]
    assert is_even(read(table(times, heading=heading), **options))


@pytest.mark.parametrize(
    ("form", "step_s"), [("%H%M%S", 10), ("%Y%m%d%H%M", 60), ("%Y-%m-%d %I:%M", 300)]
)
def test_a_clock_without_colons_or_am_and_pm_runs_on_evenly(read, form, step_s):
    times = [t.strftime(form) for t in moments(datetime(2024, 2, 29, 23, 50), 200, step_s)]
    assert is_even(read(table(times)), step_s, 200)


@pytest.mark.parametrize(
    "text",
    [
        table([f"{k / 2} min" for k in range(8)]),
        table([f"{k * 30_000}ms" for k in range(8)]),
        table([k / 2 for k in range(8)]).replace("y\n", "y\nmin;Nm3;Grad\n"),
        "min;kg/h;°C\n" + table([k / 2 for k in range(8)]),
    ],
    ids=["in cells", "close up", "among unknown units", "above the headings"],
)
def test_the_unit_of_the_time_counts_wherever_it_stands(read, text):
    assert is_even(read(text), 30)


def test_a_spreadsheets_day_and_its_fraction_may_stand_in_two_columns(read):
    times = ["{:.0f};{:.9f}".format(*divmod(SERIAL + k / 8640 + 1e-10, 1)) for k in range(8)]
    assert is_even(read(table(times, heading="Date;Time")))


@pytest.mark.parametrize(
    ("heading", "times", "flag", "options", "period_s"),
    [
        ("Time", ["0:00", "0:10", "0:20"], "--time-unit", {"time_unit": "min"}, 10),
        ("Time", ["0:00", "0:10", "0:20"], "--time-unit", {"time_unit": "h"}, 600),
        ("Time", [45000.0, 45000.25, 45000.5], "--time-unit", {"time_unit": "d"}, 21600),
        ("Time", [0.5, 0.50011574, 0.50023148], "--time-unit", {"time_unit": "d"}, 10),
        ("Time (ticks)", [0, 1, 2], "--time-unit", {"time_unit": "ms"}, 0.001),
        ("Index", [0, 1, 2], "--period", {"period_s": 7}, 7),
        ("T", [0, 1, 2], "--time", {"time": ("T",)}, 1),
        ("Time;t", ["0;0", "1;2", "2;4"], "'Time' or 't'", {"time": ("t",)}, 2),
        (
            "Date",
            ["1/1/2024", "3/1/2024", "5/1/2024"],
            "--date-order",
            {"date_order": "dmy"},
            172800,
        ),
    ],
)
def test_a_time_in_doubt_is_refused_with_the_option_that_settles_it(
    read, refusal, heading, times, flag, options, period_s
):
    assert flag in refusal(table(times, heading=heading))
    assert is_even(read(table(times, heading=heading), **options), period_s, 3)


def test_the_order_of_day_and_month_is_the_one_without_a_jump(read, refusal):
    text = table([f"{t:%m/%d/%Y %H:%M:%S}" for t in moments(datetime(2024, 3, 4, 23, 59, 30))])
    assert is_even(read(text))
    assert "in the order mdy" in told(read(text))
    assert read(text, date_order="dmy").breaks == (3,)
    assert "--date-order mdy" in refusal(text.replace("/05/", "/13/"), date_order="dmy")


@pytest.mark.parametrize("form", ["%d.%m.%Y %H:%M:%S", "%Y-%m-%dT%H:%M:%S%z"])
@pytest.mark.parametrize(("day", "before", "after"), [((3, 31), 1, 2), ((10, 27), 2, 1)])
def test_daylight_saving_leaves_no_mark(read, form, day, before, after):
    times = moments(datetime(2024, *day, 0, 59, 30, tzinfo=UTC))
    zones = [timezone(timedelta(hours=after if t.hour else before)) for t in times]
    log = read(table([t.astimezone(z).strftime(form) for t, z in zip(times, zones, strict=True)]))
    assert is_even(log)
    assert ("daylight saving" in told(log)) == ("%z" not in form)


def test_an_hour_that_is_missing_on_another_day_is_a_gap(read):
    times = moments(datetime(2024, 3, 27, 1, 59, 20), 4) + moments(datetime(2024, 3, 27, 3), 4)
    assert read(table(times)).breaks == (4,)


def test_a_period_alone_overrules_the_time_and_says_so(read):
    log = read(table(range(8)), period_s=10)
    assert is_even(log)
    assert "whatever 'Time' says" in told(log)


@pytest.mark.parametrize(
    ("times", "message"),
    [
        ([5] * 6, "stands still"),
        (["noon"] * 6, "missing in most rows"),
        ([20.1, 23.9, 20.2, 27, 21.5, 20.25, 29.3, 22, 35, 21.4], "runs backwards"),
    ],
)
def test_a_column_that_is_no_time_is_refused(refusal, times, message):
    assert message in refusal(table(times), time=("Time",))
