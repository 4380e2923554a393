"""Logs as historians export them give what the plain table gives."""

import io
import sys
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pyarrow as pa
import pytest
from pyarrow import parquet
from scipy.io import savemat

from gasctl import InputError
from gasctl_tools.logs.options import LogOptions
from gasctl_tools.logs.reader import read_log

START = datetime(2025, 5, 14, 8)
TIMES = [START + timedelta(seconds=5 * k) for k in range(60)]
U = np.repeat([50.0, 55.5, 45.25], 20)
Y = (150 + np.cumsum(np.random.default_rng(0).normal(size=60))).round(2)
TALL = [(tag, t, x) for t, u, y in zip(TIMES, U, Y, strict=True) for tag, x in (("u", u), ("y", y))]


def table(heading, rows):
    return "\n".join([heading, *(",".join(map(str, row)) for row in rows)]) + "\n"


def wide(times=TIMES, y=Y):
    return table("Time,u,y", zip(times, U, y, strict=True))


def check(log, y=Y):
    assert (log.period_s, log.breaks) == (5, ())
    np.testing.assert_allclose(log.inputs[0].values, U)
    np.testing.assert_allclose(log.outputs[0].values, y)


@pytest.mark.parametrize(
    "rows", [TALL, sorted(TALL), TALL[::-1]], ids=["by time", "by tag", "back"]
)
@pytest.mark.parametrize("heading", ["Tag,Time,Value", "entity_id,last_changed,state", "a,b,c"])
def test_a_row_for_each_tag_and_time(read, heading, rows):
    check(read(table(heading, rows)))


def test_the_wanted_tags_may_come_after_thousands_of_other_rows(read):
    others = [("pump", START + timedelta(seconds=k), "on") for k in range(1500)]
    check(read(table("Tag,Time,Value", others + sorted(TALL))))


@pytest.mark.parametrize(
    ("heading", "good", "bad"),
    [("Validity", 1, 0), ("Quality", 192, 0), ("Quality", "Good", "Bad"), ("Status", 0, 2**31)],
)
def test_a_value_that_is_not_valid_is_left_out(read, heading, good, bad):
    rows = [(*row, good) for row in TALL] + [
        ("$RT_OFF$", TIMES[-1], 0, 2),
        ("$RT_COUNT$", 9, "", "", ""),
    ]
    rows[21] = ("y", TIMES[10], 0, bad)
    check(
        read(table(f"VarName,TimeString,VarValue,{heading}", rows)),
        np.where(np.arange(60) == 10, np.nan, Y),
    )


def test_a_tag_has_its_unit_and_the_others_are_read_on_request(tmp_path):
    rows = [(*row, "kg/h") for row in TALL] + [
        ("feed", t, k // 30, "") for k, t in enumerate(TIMES)
    ]
    (path := tmp_path / "log.csv").write_text(table("Tag,Time,Value,Unit", rows))
    log = read_log(path, ["u"], ["y"], others=True)
    assert (log.inputs[0].unit, log.others[0].name) == ("kg/h", "feed")
    np.testing.assert_allclose(log.others[0].values, np.arange(60) // 30)


def test_a_misspelt_tag_gets_the_right_one(refusal):
    rows = [(f"{tag}.valve", *rest) for tag, *rest in TALL]
    assert "Did you mean 'u.valve'" in refusal(
        table("Tag,Time,Value", rows), ["u.vlave"], ["y.valve"]
    )


@pytest.mark.parametrize("times", [TIMES, [5 * k for k in range(60)]], ids=["dates", "seconds"])
def test_a_time_for_each_tag_and_an_input_that_is_stored_on_change(read, times):
    changes = [(times[k], U[k]) for k in (0, 20, 40)] + [("", "")] * 57
    rows = ((*change, t, y) for change, t, y in zip(changes, times, Y, strict=True))
    check(read(table("u time,u,y time,y", rows)))


def test_a_move_between_two_readings_counts_from_its_own_time(read):
    rows = [("u", START - timedelta(hours=1), 10), ("u", TIMES[20] + timedelta(seconds=1), 20)]
    log = read(table("Tag,Time,Value", rows + TALL[1::2]))
    np.testing.assert_allclose(log.inputs[0].values[19:22], [10, 18, 20])
    np.testing.assert_allclose(log.outputs[0].values, Y)


def test_the_silence_of_a_steady_plant_is_no_gap_and_an_outage_is(read):
    at = np.cumsum(np.resize([1, 1, 1, 1, 3, 6], 60) + 80 * np.isin(np.arange(60), (20, 40)))
    y = 0.5 * np.arange(60) + 30 * (np.arange(60) >= 40)
    log = read(table("time_s,u,y", zip(at, U, y, strict=True)))
    assert log.breaks == (at[39] - at[0] + 1,)


@pytest.fixture
def days(tmp_path):
    paths = [tmp_path / f"day-{k}.csv" for k in (1, 2)]
    for k, path in enumerate(paths):
        path.write_text(wide([t + timedelta(days=k) for t in TIMES], Y + 6 * k))
    return paths


def test_several_files_each_start_anew(days):
    log = read_log(days, ["u"], ["y"])
    assert (log.breaks, log.file_name) == ((60,), "day-1.csv, day-2.csv")
    np.testing.assert_allclose(log.outputs[0].values, [*Y, *Y + 6])


def test_files_in_other_units_or_given_twice_are_refused(days):
    with pytest.raises(InputError, match="given twice"):
        read_log([days[0], days[0]], ["u"], ["y"])
    for path, unit in zip(days, ("K", "°F"), strict=True):
        path.write_text(path.read_text().replace(",y", f",y ({unit})"), encoding="utf-8")
    with pytest.raises(InputError, match="is in °F here, and in K"):
        read_log(days, ["u"], ["y"])


@pytest.mark.parametrize(
    "span",
    [
        (50.0, 100.0),
        ("08:00:50", "08:01:40"),
        ("2025-05-14 08:00:48", 102.0),
        ("14.05.2025 8:00:50 AM", "8:01:40"),
    ],
)
def test_a_part_is_excluded_by_seconds_or_by_the_clock(read, span):
    log = read(wide(), exclude=(span, (250.0, 260.0)), from_s="08:00:10")
    kept = np.r_[2:10, 21:50, 53:60]
    np.testing.assert_allclose(log.outputs[0].values, Y[kept])
    assert (log.breaks, log.time_s(8)) == ((8, 37), 105)


def test_a_clock_time_is_as_written_in_the_log_unless_it_has_a_zone(read):
    text = wide([f"{t}+02:00" for t in TIMES])
    for moment in ("08:01", "2025-05-14T06:01:00Z"):
        np.testing.assert_allclose(read(text, from_s=moment).outputs[0].values, Y[12:])


def test_a_clock_time_after_daylight_saving_is_the_clocks(read):
    times = [
        datetime(2025, 3, 30, 1, 58) + timedelta(seconds=5 * k, hours=k >= 24) for k in range(60)
    ]
    np.testing.assert_allclose(read(wide(times), from_s="03:01").outputs[0].values, Y[36:])


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (wide(), {"exclude": (("09:00", "10:00"),)}, "times from 2025-05-14 08:00:00 to"),
        (wide(), {"exclude": ((100.0, 50.0),)}, "holds no sample"),
        (wide(), {"to_s": "08:01Z"}, "has a zone"),
        (wide(), {"to_s": "25:61"}, "is not a time"),
        (wide(range(60)), {"to_s": "08:01"}, "the log's times have none"),
    ],
)
def test_a_time_that_the_log_does_not_have_is_refused(refusal, text, options, cause):
    assert cause in refusal(text, **options)


def test_a_time_of_day_that_comes_twice_needs_its_date(days):
    with pytest.raises(InputError, match="more than once"):
        read_log(days, ["u"], ["y"], LogOptions(from_s="08:01"))
    log = read_log(days, ["u"], ["y"], LogOptions(from_s="2025-05-15 08:01"))
    np.testing.assert_allclose(log.outputs[0].values, Y[12:] + 6)


def as_parquet(columns):
    parquet.write_table(pa.table(columns), file := io.BytesIO())
    return file.getvalue()


def as_matlab(variables):
    savemat(file := io.BytesIO(), variables, do_compression=True)
    return file.getvalue()


@pytest.mark.parametrize(
    "times",
    [
        pa.array(TIMES, pa.timestamp("ns")),
        pa.array(TIMES, pa.timestamp("ms", "UTC")),
        pa.array([t - START for t in TIMES]),
        5.0 * np.arange(60),
    ],
)
def test_parquet(read, times):
    check(read(as_parquet({"time": times, "u": U, "y": Y.astype(np.float32)})))


def test_parquet_with_a_row_for_each_tag(read):
    check(
        read(as_parquet(dict(zip(("tag", "time", "value"), zip(*TALL, strict=True), strict=True))))
    )


def test_without_pyarrow_the_extra_is_named(refusal, monkeypatch):
    content = as_parquet({"time": TIMES, "u": U, "y": Y})
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert "gasctl[parquet]" in refusal(content)


def test_matlab_vectors_structs_and_matrices(read):
    vectors = {"t": 5.0 * np.arange(60), "u": U[:, None], "y": Y, "Ts": 5, "gains": [1, 2, 3]}
    check(read(as_matlab(vectors)))
    check(read(as_matlab({"test": vectors})))
    check(read(as_matlab({"x": np.column_stack([U, Y])}), ["x_1"], ["x_2"], period_s=5))


def test_a_damaged_or_empty_file_of_either_kind_is_refused(refusal):
    assert "damaged Parquet" in refusal(as_parquet({"u": U, "y": Y})[:-20])
    assert "damaged MATLAB" in refusal(as_matlab({"u": U, "y": Y})[:-20])
    assert "no vector of numbers" in refusal(as_matlab({"note": "hello"}))
    assert "version 7.3" in refusal(b"MATLAB 7.3 MAT-file".ljust(126) + b"IM")


def test_in_a_workbook_a_cell_with_both_marks_settles_the_thousands(read):
    book = openpyxl.Workbook()
    for row in [("time", "u", "y"), (0, 1.5, "1,050"), (1, 2.5, "1,049.93"), (2, 1.5, "1,051")]:
        book.active.append(row)
    book.save(file := io.BytesIO())
    assert read(file.getvalue()).outputs[0].values.tolist() == [1050, 1049.93, 1051]


def test_spellings_of_a_tag_that_look_alike_are_one_tag(read):
    rows = [
        ({"u": "ｕ" if k == 40 else "u"}.get(tag, tag), *rest)
        for k, (tag, *rest) in enumerate(TALL)
    ]
    check(read(table("Tag,Time,Value", rows)))
