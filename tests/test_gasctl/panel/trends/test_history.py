import csv
import io
import random
import sqlite3
from bisect import bisect_left, bisect_right
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import UTC
from itertools import count, pairwise
from zoneinfo import ZoneInfo

import pytest

from gasctl.panel.trends import archive
from gasctl.panel.trends.history import History, Window
from gasctl.panel.trends.tail import MAX_SAMPLES
from gasctl.record.reader import Record
from gasctl.record.schema import Event
from test_gasctl.panel.trends.recorded import EPOCH, Run


@pytest.fixture
def history(tmp_path):
    return History(tmp_path, now=lambda: 0.0)


def course(history, span_s=3600, points=4000, name="y"):
    """Times count from the newest tick, and the middle of each gap has a None."""
    trend = history.trend([name], Window(span_s), points)
    times = [time_s - trend["now_s"] for time_s in trend["time_s"]]
    assert all(a < b for a, b in pairwise(times))
    holes = [((times[k - 1] + times[k]) / 2, None) for k in trend["gaps"]]
    return sorted([*zip(times, trend["signals"][name], strict=True), *holes])


def values(history, *args, **options):
    return [value for _, value in course(history, *args, **options)]


def sql(folder, query):
    with closing(sqlite3.connect(folder / "record.sqlite")) as database, database:
        return database.execute(query).fetchall()


def test_record_and_tail_join_without_a_seam_whenever_the_record_is_flushed(tmp_path, history):
    run = Run(tmp_path, period_s=5).tick([10, None, 12]).flush().tick([13, 14], history)
    expected = [(-20, 10), (-15, None), (-10, 12), (-5, 13), (0, 14)]
    assert course(history) == expected
    run.flush()
    assert course(history) == expected
    run.tick([15], history)
    assert course(history, 10) == [(-10, 13), (-5, 14), (0, 15)]
    assert values(history, name="mode") == [1] * 5 + [None]
    assert values(history, name="unknown") == [None] * 6


@pytest.mark.parametrize("jump_s", [-1e9, -20, 1e6])
def test_neither_a_jump_of_the_clock_nor_a_fast_plant_bends_the_axis(tmp_path, history, jump_s):
    run = Run(tmp_path)
    for part in range(4):
        run.flush().tick(range(10 * part, 10 * part + 10), history, speed=25)
        run.clock += jump_s
    assert course(history) == [(k - 39, k) for k in range(40)]


def test_a_stop_is_a_hole_as_long_as_it_lasted(tmp_path, history):
    Run(tmp_path).tick([1, 2]).flush()
    Run(tmp_path, EPOCH + 101, more=True).tick([3, 4]).flush()
    assert course(history) == [(-102, 1), (-101, 2), (-51, None), (-1, 3), (0, 4)]
    assert values(history, 1) == [3, 4]


def test_a_start_with_the_clock_in_1970_is_placed_by_the_clock_once_that_is_set(tmp_path, history):
    Run(tmp_path).tick([1, 2]).flush()
    run = Run(tmp_path, 40.0).tick([3]).flush()
    assert values(history) == [1, 2, None, 3]
    run.clock = EPOCH + 102
    run.tick([4], history)
    assert course(history) == [(-102, 1), (-101, 2), (-51, None), (-1, 3), (0, 4)]


def test_what_a_crash_kept_from_the_record_stays_with_its_own_run(tmp_path, history):
    Run(tmp_path).tick([1]).flush().tick([2, 3], history)
    run = Run(tmp_path, EPOCH + 10).tick([4, 5], history)
    expected = [(-11, 1), (-10, 2), (-9, 3), (-5, None), (-1, 4), (0, 5)]
    assert course(history) == expected
    run.flush()
    assert course(history) == expected


def test_samples_do_not_go_to_a_short_run_before_their_own(tmp_path, history):
    Run(tmp_path).tick([1]).flush()
    Run(tmp_path, EPOCH + 10).tick([2]).tick([3], history).flush().tick([4], history)
    Run(tmp_path, EPOCH + 20).tick([5], history)
    assert values(history) == [1, None, 2, 3, 4, None, 5]


def test_values_in_another_unit_are_left_out(tmp_path, history):
    Run(tmp_path, unit="m").tick([1]).flush()
    Run(tmp_path, EPOCH + 10, unit="cm").tick([200]).flush()
    assert values(history) == [None, None, 200]
    Run(tmp_path, EPOCH + 20, unit="m").tick([3], history)
    assert values(history) == [1, None, None, None, 3]


def test_ticks_that_nobody_has_seen_are_a_hole(tmp_path, history):
    run = Run(tmp_path).tick([1]).flush().tick([0] * 9).tick([2], history)
    assert course(history) == [(-10, 1), (-5, None), (0, 2)]
    del run.waiting[:9]
    run.flush()
    assert course(history) == [(-10, 1), (-5, None), (0, 2)]


def test_each_point_of_any_window_has_the_extremes_of_just_its_ticks(tmp_path, history):
    draw, truth, clock = random.Random(1), {}, EPOCH
    for k in range(6):
        run = Run(tmp_path, clock, period_s=(period_s := draw.choice([1, 20])), more=k % 2)
        given = [None if draw.random() < 0.002 else draw.gauss(0, 1) ** 5 for _ in range(1500)]
        truth |= {clock + period_s * i: value for i, value in enumerate(given)}
        run.tick(given[:-9]).flush().tick(given[-9:], history if k == 5 else None)
        clock = (run if k == 5 else run.flush()).clock + draw.choice([100, 10**6])
    times, run_ends = sorted(truth), sorted(truth)[1499::1500]
    for _ in range(60):
        span_s, points = 10 ** draw.uniform(1, 7), draw.choice([10, 100, 800])
        end_s = draw.choice([*run_ends, draw.choice(times), draw.uniform(EPOCH, clock)])
        trend = history.trend(["y"], Window(span_s, end_s), points)
        assert (trend["oldest_s"], trend["now_s"]) == (times[0], times[-1])
        assert trend["clock"] == trend["time_s"]
        assert len(trend["time_s"]) <= points + 4
        covered = []
        for k, point in enumerate(trend["signals"]["y"]):
            own = times[
                bisect_left(times, trend["time_s"][k]) : bisect_right(times, trend["until_s"][k])
            ]
            good = [truth[time] for time in own if truth[time] is not None]
            ends = [min(good), max(good)] + [None] * (len(good) < len(own)) if good else None
            assert point == (good[0] if len(own) == len(good) == 1 else ends)
            restarted = any(covered and covered[-1] <= end < own[-1] for end in run_ends)
            assert (k in trend["gaps"]) == restarted
            covered += own
        assert covered == sorted(set(covered))
        assert set(covered) >= {time for time in times if end_s - span_s <= time <= end_s}


def test_a_place_on_the_axis_outlasts_a_restart_and_pruning(tmp_path, history):
    def earlier():
        trend = history.trend(["y"], Window(2, EPOCH + 5))
        return trend["oldest_s"] - EPOCH, trend["signals"]["y"]

    Run(tmp_path).tick(range(10)).flush()
    assert earlier() == (0, [3, 4, 5])
    Run(tmp_path, EPOCH + 500).tick([7]).flush().tick([8], history).flush()
    assert earlier() == (0, [3, 4, 5])
    sql(tmp_path, "DELETE FROM ticks WHERE id < 5")
    assert earlier() == (4, [4, 5])


def test_the_download_has_each_tick_once_with_all_its_digits(tmp_path, history):
    unit = "m;=1+1"
    autumn = 1919293200.0  # 2030-10-27 01:00 UTC, when Vienna's summer time ends
    Run(tmp_path, autumn - 900, unit="cm").tick([5]).flush()
    given = [None if k == 300 else -k / 7 for k in range(600)]
    run = Run(tmp_path, autumn - 598, unit=unit).tick(given[:500]).tick(given[500:550], history)
    run.flush().tick(given[550:], history)

    def rows(window, zone=UTC):
        data = b"".join(history.download(["y", "=unknown"], window, zone))
        return list(csv.reader(io.StringIO(data.decode("utf-8-sig"))))

    headings, other_unit, *found = rows(Window(10**6), ZoneInfo("Europe/Vienna"))
    assert headings == ["time_s", "time.utc", "time [Europe/Vienna]", "y [m =1+1]"]
    assert other_unit == ["0.0", "2030-10-27T00:45:00.000+00:00", "2030-10-27 02:45:00", ""]
    assert [float(row[3]) if row[3] else None for row in found] == given
    assert [float(row[0]) for row in found] == list(range(302, 902))
    assert [row[2][11:] for row in found[-3:]] == ["02:59:59", "02:00:00", "02:00:01"]
    assert [float(row[3]) for row in rows(Window(2, autumn - 588))[1:]] == given[8:11]


@pytest.fixture
def reads(monkeypatch):
    """How many ticks each query for their data returned."""
    counts, packed_ticks = [], Record.packed_ticks

    def counted(*args):
        counts.append(len(rows := packed_ticks(*args)))
        return rows

    monkeypatch.setattr(Record, "packed_ticks", counted)
    return counts


def test_only_the_span_is_read_and_only_once(tmp_path, history, reads):
    run = Run(tmp_path).tick(range(5000)).flush()
    with ThreadPoolExecutor(20) as clients:
        trends = list(clients.map(lambda _: history.trend(["y"], Window(1000), 100), range(40)))
    assert all(trend is trends[0] for trend in trends)
    assert 1000 < sum(reads) < 1200
    reads.clear()
    run.tick([-7], history).flush()
    assert values(history, 1000, 100)[-1][0] == -7
    assert sum(reads) < 30


def test_a_long_past_fills_in_over_several_calls_in_bounded_memory(tmp_path, monkeypatch, reads):
    monkeypatch.setattr(archive, "MAX_KEPT_VALUES", 2500)  # a third of the record's blocks
    history = History(tmp_path, now=count(1, 0.11).__next__)
    Run(tmp_path).tick(range(10_000)).flush()
    trends = [history.trend(["y"], Window(10_000), 5) for _ in range(30)]
    assert [trend["whole"] for trend in trends[::29]] == [False, True]
    assert trends[-1]["signals"]["y"][0] == [0, 2046]
    assert max(reads) <= archive.BLOCK_TICKS + 1
    assert history._archive._kept <= 2500


def test_the_tail_serves_alone_and_is_bounded(tmp_path):
    history = History(tmp_path / "nowhere")
    assert values(history) == history.events() == []
    history.add({"ticks": 0, "time": 0.0})
    Run(tmp_path).tick(range(MAX_SAMPLES + 5), history)
    assert values(history) == list(range(5, MAX_SAMPLES + 5))
    assert b"".join(history.download(["y"], Window(9), UTC)).count(b"\n") == 11


@pytest.mark.parametrize(
    ("damage", "expected"),
    [
        ("DELETE FROM ticks WHERE id < 3", [3, 4]),
        ("UPDATE ticks SET data = x'00' WHERE id = 2", [1, None, 3, 4]),
        ("UPDATE ticks SET data = 5 WHERE id = 2", [1, None, 3, 4]),
        ("UPDATE ticks SET time_s = 'x'", [4]),
        ("UPDATE images SET data = x'00'", [None, None, None, 4]),
        ("UPDATE runs SET signals = '['", [4]),
        ("DELETE FROM runs", [4]),
        ("DROP TABLE ticks", [4]),
        ("PRAGMA user_version = 99", [4]),
    ],
)
def test_of_a_damaged_record_what_is_sound_is_shown(tmp_path, history, damage, expected):
    Run(tmp_path).tick([1, 2, 3]).flush().tick([4], history)
    sql(tmp_path, damage)
    assert values(history) == expected
    assert history.events() == []


def test_a_record_that_is_begun_anew_is_not_mistaken_for_the_old(tmp_path, history):
    Run(tmp_path).tick([1, 2, 3]).flush()
    assert values(history) == [1, 2, 3]
    (tmp_path / "record.sqlite").write_bytes(b"rubbish" * 999)
    assert values(history) == []
    Run(tmp_path, EPOCH + 9).tick([4, 5, 6]).flush()
    assert values(history) == [4, 5, 6]


def test_events_are_in_the_order_of_writing_whatever_the_clock_said(tmp_path, history):
    run = Run(tmp_path).flush(Event(EPOCH, "alarm", "y", "", "", "timeout"))
    assert len(history.events()) == 1
    run.flush(Event(5.0, "set", "y.setpoint", "user pi", "1.0", "2.0"))
    newest = {"time": 5.0, "kind": "set", "name": "y.setpoint", "source": "user pi"}
    assert history.events(1) == [newest | {"old": "1.0", "new": "2.0"}]
    assert [event["kind"] for event in history.events()] == ["set", "alarm"]
