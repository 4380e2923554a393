"""Lays the recorded runs and the latest ticks end to end, on one axis of time.

Within a run the axis counts by the monotonic clock, so setting the box's clock does not bend it.
The wall clock only tells how long the stop between two runs was. The axis begins at the oldest
run's start, so a place on it stays the same from call to call.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from gasctl.panel.trends.archive import GAP_PERIODS, Layout, Recorded
from gasctl.panel.trends.cells import Cell, tick_cell
from gasctl.panel.trends.tail import Sample
from gasctl.record.reader import Mark, Record

POLL_GAP_S = 3.0  # between two statuses, beyond which nothing is known of the ticks between


@dataclass(eq=False)
class Run:
    """What the record and the tail know of one run. The samples come after what is recorded."""

    layout: Layout
    recorded: Recorded | None
    samples: list[Sample] = field(default_factory=list)
    shift_s: float = 0.0  # from its own time to the axis

    @property
    def first(self) -> Mark | Sample:
        return self.recorded.first if self.recorded else self.samples[0]

    @property
    def last(self) -> Mark | Sample:
        return self.recorded.last if self.recorded and not self.samples else self.samples[-1]

    @property
    def live_layout(self) -> Layout:
        return self.samples[0].run.layout if self.samples else self.layout

    def live_cells(self) -> Iterator[Cell]:
        """Yield the samples, the oldest first."""
        before: Mark | Sample | None = self.recorded.last if self.recorded else None
        for sample in self.samples:
            gap = not before or (
                sample.time_s - before.time_s > GAP_PERIODS * sample.run.layout.period_s
                and abs(sample.time - before.time) > POLL_GAP_S
            )
            yield tick_cell(sample.time_s, sample.time, gap, sample.values)
            before = sample


def _run_of(record: Record, runs: Sequence[Run], sample: Sample, current: bool) -> Run | None:
    """Return the recorded run that a sample is of."""
    recorded = [(run, run.recorded) for run in runs if run.recorded]
    for run, own in reversed(recorded):
        within = own.digest == sample.run.digest and sample.time_s <= own.last.time_s
        timely = within and (
            own is recorded[-1][1] or own.first.time <= sample.time <= own.last.time
        )
        if timely and record.mark_at(own.first, own.last, sample.time_s).time == sample.time:
            return run
    # The record lacks it, so it can only go on from the run before it.
    for run, own in reversed(recorded):
        if current or own.last.time < sample.time:
            fits = own.digest == sample.run.digest and sample.time_s > own.last.time_s
            return run if fits else None
    return None


def _stop_s(earlier: Run, later: Run) -> float:
    """Return the time from the last tick of a run to the first of the next."""
    stop_s = later.first.time - earlier.last.time
    if stop_s < 0:  # the clock was wrong at the start, and may have been set since
        stop_s = later.last.time - (later.last.time_s - later.first.time_s) - earlier.last.time
    return max(stop_s, later.layout.period_s)


def timeline(
    record: Record | None, recorded: Sequence[Recorded], tail: list[list[Sample]]
) -> list[Run]:
    """Return the runs with their places on the axis. All lists are the oldest first."""
    runs = [Run(own.layout, own) for own in recorded]
    done = 0  # the runs before this are over
    for samples in tail:
        current = samples is tail[-1]
        if record and (run := _run_of(record, runs[done:], samples[0], current)):
            run.samples = [sample for sample in samples if sample.time_s > run.last.time_s]
            done = runs.index(run) + 1
        elif current or done == len(runs):
            runs.append(Run(samples[0].run.layout, None, samples))
            done = len(runs)
    for run in runs[:1]:
        run.shift_s = run.recorded.started if run.recorded else run.first.time - run.first.time_s
    for earlier, later in pairwise(runs):
        begins_s = earlier.shift_s + earlier.last.time_s + _stop_s(earlier, later)
        later.shift_s = begins_s - later.first.time_s
    return runs


def units_of(runs: Sequence[Run], names: Sequence[str]) -> dict[str, str | None]:
    """Return each signal's latest unit, or None if no run has it."""
    layouts = [layout for run in reversed(runs) for layout in (run.live_layout, run.layout)]
    return {name: next((x.units[name] for x in layouts if name in x.units), None) for name in names}


def columns_of(layout: Layout, units: dict[str, str | None]) -> list[int]:
    """Return each signal's column, or -1 if the layout lacks it or has it in another unit."""
    return [
        layout.columns.get(name, -1) if layout.units.get(name) == unit else -1
        for name, unit in units.items()
    ]
