"""Finds the samples that `--from`, `--to` and `--exclude` keep."""

from __future__ import annotations

import math
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from gasctl.config import Place
from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.logs.limits import FEWEST_ROWS
from gasctl_tools.logs.options import LogOptions, Moment
from gasctl_tools.logs.time.clock import Times
from gasctl_tools.logs.time.order import Mask
from gasctl_tools.logs.time.stamps import DAY, readings, split


@dataclass(frozen=True)
class Clocks:
    """The time of each sample, in the ways in which a user may name it."""

    period_s: float
    times: Times
    place: Place

    def span(self) -> str:
        elapsed = f"Give seconds from 0 to {(len(self.times.written_s) - 1) * self.period_s:g}"
        ends = (
            np.nanmin(written := self.times.written_s, initial=np.inf),
            np.nanmax(written, initial=0),
        )
        if not DAY * 1000 < ends[0] <= ends[1] < DAY * datetime.max.toordinal():
            return f"{elapsed}."
        first, last = (datetime.min + timedelta(seconds=round(end - DAY)) for end in ends)
        return f"{elapsed}, or times from {first} to {last}."

    def since(self, moment: Moment) -> Matrix:
        """Return by how many periods each sample comes after a moment."""
        if not isinstance(moment, str):
            return np.round(np.arange(len(self.times.written_s)) - moment / self.period_s, 6)
        day, clock_s, offset_s, _ = split(moment)
        zoned, days = not math.isnan(offset_s), set(readings(day).values())
        times_s = self.times.running_s + offset_s if zoned else self.times.written_s
        if (day and not days) or (not day and math.isnan(clock_s)):
            self.place.refuse(f"'{moment}' is not a time", "Write one like 2025-05-14 08:30:00.")
        if (
            np.isnan(times_s).any()
            or (zoned and not self.times.utc)
            or (days and times_s[0] < 1000 * DAY)
        ):
            lack = "zone" if zoned else "date" if days else "time of day"
            self.place.refuse(
                f"'{moment}' has a {lack}, and the log's times have none", self.span()
            )
        days = days or {*np.unique(times_s // DAY).tolist()}
        moments = [each * DAY + np.nan_to_num(clock_s) for each in days]
        apart = [float(np.abs(times_s - at).min()) for at in moments]
        if sum(distance <= self.period_s for distance in apart) > 1:
            self.place.refuse(f"'{moment}' is in the log more than once", "Give it with its date.")
        return doubles(np.round((times_s - moments[int(np.argmin(apart))]) / self.period_s, 3))


def kept_samples(clocks: Clocks, options: LogOptions) -> Mask:
    kept = (clocks.since(options.from_s) >= 0) & (clocks.since(options.to_s) <= 0)
    for first, last in options.exclude:
        within = (clocks.since(first) >= 0) & (clocks.since(last) <= 0)
        if not within.any():
            ends = (end if isinstance(end, str) else f"{end:g}" for end in (first, last))
            clocks.place.refuse(f"--exclude {'..'.join(ends)} holds no sample", clocks.span())
        kept &= ~within
    if kept.sum() < FEWEST_ROWS:
        also = ", with --exclude," * bool(options.exclude)
        clocks.place.refuse(f"--from and --to{also} leave nothing of the log", clocks.span())
    return kept
