"""Turns the columns of the time into seconds."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
from numpy.typing import NDArray

from gasctl.config import MAX_MAGNITUDE
from gasctl_tools.arrays import Matrix
from gasctl_tools.logs.names import Heading, unit_of
from gasctl_tools.logs.notes import Notes, count
from gasctl_tools.logs.options import SECONDS_IN, LogOptions
from gasctl_tools.logs.time.stamps import DAY, Stamps
from gasctl_tools.logs.time.time_columns import words_and_unit

HOUR = 3600.0
UNIX_ORIGIN = date(1970, 1, 1).toordinal()
SERIAL_ORIGIN = date(1899, 12, 30).toordinal()  # from which spreadsheets count days


@dataclass(frozen=True)
class Times:
    """The time of each row, in seconds. With dates, day 1 is the first of the year 1."""

    running_s: Matrix
    written_s: Matrix  # as the log's clock showed it; NaN if the log has only elapsed times
    utc: bool = False  # the running time is that

    def __getitem__(self, rows: NDArray[np.intp]) -> Times:
        return Times(self.running_s[rows], self.written_s[rows], self.utc)


def elapsed(times_s: Matrix) -> Times:
    return Times(times_s, np.broadcast_to(np.nan, len(times_s)))


def _of_day(times_s: Matrix) -> Times:
    return Times(times_s, times_s)


def middle_of(values: Matrix) -> float:
    """Return a median that is one of the values. Sorting is quickest where most are equal."""
    return float(np.sort(values)[(len(values) - 1) // 2])


def usual_step(times: Matrix) -> float:
    steps = np.abs(np.diff(times[np.isfinite(times)]))
    steps = steps[steps > 0]
    return middle_of(steps) if steps.size else math.nan


def is_irregular(steps: Matrix) -> bool:
    """Say whether so many steps are long that values seem to be stored only when they change."""
    steps = steps[steps > 0]
    return bool(steps.size and np.mean(steps > 1.75 * middle_of(steps)) > 0.1)


def _unpacked(values: Matrix) -> Matrix:
    """Return the seconds of times of day like 235930, or NaN if some cannot be such."""
    hours, minutes, seconds = values // 10_000, values // 100 % 100, values % 100
    if ((values < 0) | (hours > 23) | (minutes > 59) | (seconds >= 60)).any():
        return values * math.nan
    return HOUR * hours + 60 * minutes + seconds


def _is_packed(values: Matrix) -> bool:
    """Say whether numbers skip from 59 to 100, and so run more evenly as times of day."""
    plain, packed = (
        np.isclose(np.abs(np.diff(times)), usual_step(times)).sum()
        for times in (values, _unpacked(values))
    )
    return bool(packed > plain + 1)


def _from_numbers(values: Matrix, heading: Heading, options: LogOptions, notes: Notes) -> Times:
    unit = options.time_unit or words_and_unit(heading)[1]
    values[np.abs(values) >= MAX_MAGNITUDE] = math.nan
    known = values[np.isfinite(values)]
    if not known.size:
        return elapsed(values)
    middle, step = middle_of(known), usual_step(values)
    if not unit and _is_packed(known):
        notes.add(f"Read {heading} as hours, minutes and seconds; --time-unit says otherwise.")
        return _of_day(_unwrapped(_unpacked(values), notes))
    if not unit:
        if heading.unit and not re.search("(?i)utc|unix|epoch", heading.unit):
            notes.place.refuse(
                f"the unit '{heading.unit}' of {heading} is not a known unit of time",
                "Give --time-unit.",
            )
        unit, what = "s", "seconds"
        is_round = math.isclose(step, float(f"{step:.1e}"), rel_tol=1e-4)
        serial = 20_000 < middle < 80_000 and step < 0.5  # the years 1954 to 2119
        whole_s = abs(step * DAY - np.round(step * DAY)) < 0.01 * step * DAY
        if serial and (step < 0.005 or not is_round) and step < 0.05:
            unit, what = "d", "a spreadsheet's days"
        elif serial or (step < 0.005 and whole_s and not is_round) or middle > 1e13:
            notes.place.refuse(
                f"the unit of {heading} is in doubt, with times like {middle:.12g}",
                "Give --time-unit; a spreadsheet's dates and times are in d.",
            )
        elif middle > 5e11:
            unit, what = "ms", "milliseconds since 1970"
        notes.add(f"Read {heading} as {what}; --time-unit says otherwise.")
    if unit == "d" and 20_000 < middle < 80_000:
        local = np.round((values + SERIAL_ORIGIN) * DAY, 3)
        return _without_daylight_saving(local, notes)
    times_s = values * SECONDS_IN[unit]
    if 5e8 < middle * SECONDS_IN[unit] < 5e9:  # the years 1985 to 2128 of Unix time
        return Times(times_s + UNIX_ORIGIN * DAY, times_s + UNIX_ORIGIN * DAY, utc=True)
    return elapsed(times_s)


def _unwrapped(clock_s: Matrix, notes: Notes) -> Matrix:
    """Carry a time of day on past midnight, and one of 12 hours or 60 minutes past its end."""
    rows = np.flatnonzero(np.isfinite(clock_s))
    steps = np.diff(clock_s[rows])
    if not steps.size:
        return clock_s
    top, near = clock_s[rows].max(), 3 * usual_step(clock_s)
    turn = HOUR if top < HOUR else DAY / 2 if top < 13 * HOUR else DAY
    forward = 1 if np.sign(steps).sum() >= 0 else -1
    passes = forward * steps < -(DAY / 2 if turn == DAY else max(turn - near, turn / 2))
    if top <= DAY and passes.any():
        clock_s[rows[1:]] += forward * turn * np.cumsum(passes)
        what = "midnight" if turn == DAY else "its highest value"
        notes.add(f"Took the clock as passing {what} {count(int(passes.sum()), 'time')}.")
    return clock_s


def _from_clock(stamps: Stamps, heading: Heading, options: LogOptions, notes: Notes) -> Times:
    clock_s = stamps.clock_s()
    if stamps.short:
        unit = options.time_unit or unit_of(heading.unit)
        known = clock_s[np.isfinite(clock_s)]
        if not unit and (known[0] < HOUR or known.max() > DAY):
            notes.place.refuse(
                f"the times in {heading} may be hours:minutes or minutes:seconds",
                "Give --time-unit h or --time-unit min.",
            )
        if not unit:
            notes.add(f"Read {heading} as hours:minutes; --time-unit min says minutes:seconds.")
        if unit in ("min", "s"):
            clock_s /= 60
    written_s = _unwrapped(clock_s, notes)
    return Times(written_s - np.nan_to_num(stamps.offset_s()), written_s)


def _without_half_days(local: Matrix, clock_s: Matrix, notes: Notes) -> Matrix:
    """Close the jumps at twelve and at one of a 12-hour clock whose AM and PM are not beside it."""
    rows = np.flatnonzero(np.isfinite(local))
    dial = clock_s[rows]
    if not ((dial >= HOUR) & (dial < 13 * HOUR)).all() or not usual_step(local) <= HOUR / 6:
        return local
    steps, near = np.diff(local[rows]), 3 * usual_step(local)
    jumps = np.round(steps / (DAY / 2)) * DAY / 2
    turning = np.abs(dial[1:, None] - np.array([1, 12, 13]) * HOUR).min(axis=1) <= near
    jumps *= turning & (np.abs(jumps) <= DAY) & (np.abs(steps - jumps) <= near)
    if jumps.any():
        notes.add("Took the times of day as those of a 12-hour clock.")
        local[rows[1:]] -= np.cumsum(jumps)
    return local


def _from_dates(days: Matrix, clock_s: Matrix, offset_s: Matrix, notes: Notes) -> Times:
    local = _without_half_days(days * DAY + clock_s, clock_s, notes)
    zoned = np.isfinite(offset_s)
    if not zoned.any():
        return _without_daylight_saving(local, notes)
    if (np.isfinite(local) & ~zoned).any():
        notes.add("Took times without a zone to be in the zone of those before them.")
    return Times(local - offset_s[np.maximum(last_known(offset_s), zoned.argmax())], local, True)


def last_known(values: Matrix) -> NDArray[np.intp]:
    """Return for each row the last one up to it that has a value, or 0."""
    return np.maximum.accumulate(np.where(np.isfinite(values), np.arange(len(values)), 0))


def _without_daylight_saving(local: Matrix, notes: Notes) -> Times:
    """Close jumps of an hour where clocks change: early on a Sunday in spring or autumn."""
    rows, step = np.flatnonzero(np.isfinite(local)), usual_step(local)
    if not step <= HOUR / 2:
        return Times(local, local)
    times = local[rows]
    steps = np.diff(times)
    forward = 1 if np.sign(steps).sum() >= 0 else -1
    jumps = steps - forward * step
    shifts = np.zeros(len(times))
    for at in np.flatnonzero(np.abs(np.abs(jumps) - HOUR) <= min(2 * step, HOUR / 8)).tolist():
        ordinal, clock_s = divmod(max(times[at], times[at + 1]) + step, DAY)
        day = date.fromordinal(int(min(max(ordinal, 1), date.max.toordinal())))
        on_the_hour = clock_s % HOUR <= 3 * step and clock_s < 5 * HOUR
        if day.weekday() == 6 and day.month in (3, 4, 9, 10, 11) and on_the_hour:
            shifts[at + 1] = -math.copysign(HOUR, jumps[at])
            notes.add(
                f"Removed the clock's jump of an hour on {day}, as a change of daylight saving "
                "time."
            )
    running = local.copy()
    running[rows] += np.cumsum(shifts)
    return Times(running, local)


def seconds(
    parts: Sequence[tuple[Heading, Stamps | Matrix]], options: LogOptions, notes: Notes
) -> Times:
    (heading, first), (_, second) = parts[0], parts[-1]
    if len(parts) == 1 and not isinstance(first, Stamps):
        return _from_numbers(first, heading, options, notes)
    if isinstance(first, Stamps):
        days = first.days(options.date_order, notes)
    else:
        days = np.floor(first) + SERIAL_ORIGIN
    if isinstance(second, Stamps):
        clock_s, offset_s = second.clock_s(), second.offset_s()
    else:
        clock_s, offset_s = np.round(second * DAY, 3), second * np.nan
        if (second > 1).any():
            clock_s = _unpacked(second)
        if np.isnan(clock_s).all():
            notes.place.refuse(
                f"{parts[1][0]} is not a time of day", "Give --time one column, or DATE,TIME."
            )
    if len(parts) == 2:  # some write the date only when it changes
        return _from_dates(days[last_known(days)], clock_s, offset_s, notes)
    if isinstance(first, Stamps) and np.isfinite(days).sum() < np.isfinite(clock_s).sum() / 2:
        return _from_clock(first, heading, options, notes)
    return _from_dates(days, np.nan_to_num(clock_s), offset_s, notes)  # midnight may be bare
