import math
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from functools import cache
from itertools import pairwise

import pytest

from gasctl.panel.trends import history as module
from gasctl.panel.trends.history import History
from gasctl.panel.trends.tail import MAX_SAMPLES
from gasctl.record.image_file import ImageFile
from gasctl.record.reader import Record
from gasctl.record.schema import Event, Tick, packed, signal_table
from gasctl.record.store import Store
from gasctl.runtime.update.updater import this_run
from support.specs import edited, image_of, pid_loop

EPOCH = 1.9e9


@cache
def image_with(unit, period_s, more):
    changes = {"period_s": period_s, "block/b/outputs/y/unit": unit}
    changes["block/b/outputs/y/integral_s"] = 100
    if more:  # which shifts the columns
        changes["block/b/inputs"] = {
            name: {"min": 0, "max": 1, "split": split}
            for name, split in (("u", [0, 50]), ("v", [50, 100]))
        }
    return image_of(edited(pid_loop(), changes))


class Run:
    """Makes the ticks and the statuses of one run, with a given course of y."""

    def __init__(self, folder, started=EPOCH, unit="m", period_s=1, more=False):
        (path := folder / f"{started}.gci").write_bytes(image_with(unit, period_s, more))
        self.image = ImageFile(path)
        run = replace(this_run(self.image), started=started, extras=["mode"])
        self.store = Store(folder / "record.sqlite", run, 10**9)
        self.clock, self.unit, self.period_s = started, unit, period_s
        self.number, self.waiting = 0, []

    def tick(self, values, history=None, speed=1):
        controller = self.image.controller
        for value in values:
            controller.put("y", math.nan if value is None else value)
            data = 2 * signal_table(controller) + packed([1.0])
            time_s, saved = float(self.number * self.period_s), self.number % 120 == 0
            self.waiting.append(
                Tick(self.number, self.clock, time_s, False, data, b"x" if saved else None)
            )
            self.number += 1
            if history:
                status = {"ticks": self.number, "time": self.clock, "time_s": time_s}
                status |= {"image": self.image.digest, "period_s": self.period_s}
                history.add(status | {"signals": {"y": {"value": value, "unit": self.unit}}})
            self.clock += self.period_s / speed
        return self

    def flush(self, *events):
        self.store.append(self.waiting, events)
        self.store.close()
        self.waiting = []
        return self


@pytest.fixture
def history(tmp_path):
    return History(tmp_path, now=lambda: 0.0)


def course(history, span_s=3600, points=600, name="y"):
    trend = history.trend([name], span_s, points)
    assert len(trend["time_s"]) <= points
    assert all(a < b for a, b in pairwise(trend["time_s"]))
    return list(zip(trend["time_s"], trend["signals"][name], strict=True))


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
    assert values(history, 50) == [3, 4]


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


@pytest.mark.parametrize("points", [30, 600])
def test_thinning_keeps_each_spike_and_hole_near_its_time(tmp_path, history, points):
    given = [math.sin(k / 300) for k in range(4000)]
    given[777], given[778], given[779], given[3001] = 50, None, -60, 70
    Run(tmp_path, period_s=20).tick(given).flush()
    found = course(history, 24 * 3600, points)
    cell_s = 80_000 / (points / 3 - 2)
    assert len(found) > 0.7 * points
    assert found[-1] == (0, given[-1])
    for k in (777, 778, 779, 3001):
        (time_s,) = (t for t, value in found if value == given[k])
        assert time_s == pytest.approx(20 * (k - 3999), abs=2 * cell_s)
    assert {value for _, value in found} <= set(given)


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
        trends = list(clients.map(lambda _: history.trend(["y"], 1000, 100), range(40)))
    assert all(trend is trends[0] for trend in trends)
    assert 1000 < sum(reads) < 1200
    reads.clear()
    run.tick([7], history).flush()
    assert values(history, 1000, 100)[-1] == 7
    assert sum(reads) < 30


def test_a_long_past_fills_in_over_several_calls(tmp_path, history, monkeypatch):
    monkeypatch.setattr(module, "READ_VALUES", 20_000)
    run, reached = Run(tmp_path).tick(range(1000)).flush(), []
    for k in range(1000, 1006):
        run.tick([k], history)
        reached.append(values(history, points=100)[0])
    assert reached[0] > reached[1] > reached[-1] == 0


def test_the_tail_serves_alone_and_is_bounded(tmp_path):
    history = History(tmp_path / "nowhere")
    assert history.trend(["y"], 60) == {"time_s": [], "signals": {"y": []}}
    assert history.events() == []
    history.add({"ticks": 0, "time": 0.0})
    Run(tmp_path).tick(range(MAX_SAMPLES + 5), history)
    assert values(history, points=2000) == list(range(5, MAX_SAMPLES + 5))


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
