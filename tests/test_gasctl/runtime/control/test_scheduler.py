import numpy as np
import pytest

from gasctl.runtime.control.scheduler import RealTime


class Clock:
    """Every sleep takes a millisecond too long."""

    def __init__(self):
        self.time, self.beats = 1000.0, []

    def sleep(self, seconds):
        self.time += seconds + 0.001
        return False

    def scheduler(self, period_s):
        return RealTime(
            period_s, lambda _: self.beats.append(self.time), self.sleep, lambda: self.time
        )

    def starts(self, period_s, durations):
        scheduler, starts = self.scheduler(period_s), []
        for duration in durations:
            starts.append(self.time - 1000)
            self.time += duration
            self.beats.append(self.time)
            scheduler.tick_done(last=False)
        return starts


def test_ticks_do_not_drift():
    assert Clock().starts(0.1, [0.03] * 10_000)[-1] == pytest.approx(999.9, abs=0.002)


def test_an_overrun_is_skipped_and_never_made_up():
    assert Clock().starts(1, [0.1, 3.4, 0.1, 0.1, 0.1]) == pytest.approx([0, 1, 5, 6, 7], abs=0.002)


@pytest.mark.parametrize("period_s", [0.9, 1.3, 5, 300])
def test_the_heartbeat_changes_at_least_once_a_second(period_s):
    clock = Clock()
    clock.starts(period_s, [0.2] * 5)
    assert np.diff(clock.beats).max() <= 1


def test_a_slow_poll_keeps_the_heartbeat_also_when_the_tick_has_overrun():
    clock = Clock()
    scheduler = clock.scheduler(2)
    for _ in range(50):
        clock.time += 0.1
        scheduler.during_tick()
    assert np.array(clock.beats) - 1000 == pytest.approx([0.8, 1.6, 2.4, 3.2, 4.0, 4.8])
