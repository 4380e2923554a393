"""Reads the wanted columns of a log onto an even grid of time."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from gasctl.config import Place
from gasctl_tools.arrays import Matrix
from gasctl_tools.logs.cleaning.grid import Grid, grid_of, period_of
from gasctl_tools.logs.cleaning.repeats import find_repeats, update_interval, warning_of
from gasctl_tools.logs.cleaning.runs import in_runs, timeline_of
from gasctl_tools.logs.columns import read_table
from gasctl_tools.logs.formats.memory import MemoryLog
from gasctl_tools.logs.limits import MAX_FILES, most_rows
from gasctl_tools.logs.log import Column, Log
from gasctl_tools.logs.notes import Notes
from gasctl_tools.logs.options import LogOptions
from gasctl_tools.logs.series import INPUT, OTHER, OUTPUT, Series, Table, Wanted
from gasctl_tools.logs.time.clock import Times, last_known
from gasctl_tools.logs.time.order import Mask, Timeline
from gasctl_tools.logs.window import Clocks, kept_samples


@dataclass(frozen=True)
class _File:
    table: Table
    grid: Grid
    notes: Notes
    sample_s: dict[str, float] = field(default_factory=dict)  # of the outputs that are held

    def times(self) -> Times:
        """Return the time of each sample."""
        rows, samples = self.table.times[self.grid.line.rows], np.arange(self.grid.size)
        before = np.searchsorted(self.grid.places, samples, side="right") - 1
        since_s = (samples - self.grid.places[before]) * self.grid.period_s
        return Times(rows.running_s[before] + since_s, rows.written_s[before] + since_s, rows.utc)

    def drop_repeats(self, kept: Mask, first: int) -> tuple[list[str], set[int]]:
        """Blank the outputs' stale readings, while no resampling has blurred them.

        Return the warnings, and the samples at which a logger that had frozen whole goes on.
        """
        asked = kept[self.grid.places.astype(int)]
        rows, places = self.grid.line.rows[asked], self.grid.places[asked] + first
        drives, warnings, thaws = [series.values[rows] for series in self.table.inputs], [], set()
        for series in self.table.outputs:
            name, values = series.heading.name, series.values[rows]
            for repeats in find_repeats(values, drives) if rows.size else ():
                warnings.append(warning_of(name, repeats, values, places * self.grid.period_s))
                self.notes.add(f"Left out {len(repeats.rows):,} {repeats.kind} readings of {name}.")
                if repeats.kind == "held":
                    self.sample_s[name] = update_interval(values, places * self.grid.period_s)
                series.values[rows[repeats.rows]] = np.nan
                thaws |= {math.ceil(places[row]) for row in repeats.thaws(drives)}
        return warnings, thaws

    def sampled(self, series: Series) -> Matrix:
        values = series.values[self.grid.line.rows]
        if series.role.side == OTHER:
            values = values[np.maximum(last_known(values), np.isfinite(values).argmax())]
        return self.grid.sampled(values) if series.role.side == OUTPUT else self.grid.held(values)


def _step_s(table: Table, line: Timeline) -> float:
    if table.pace_s is not None:
        rows = np.arange(len(table.pace_s))
        line = Timeline(rows, rows, np.round(table.pace_s - table.pace_s[0], 4), 0 * rows)
    return period_of(line)


def _gridded(paths: Sequence[Path | MemoryLog], wanted: Wanted, options: LogOptions) -> list[_File]:
    """Read each file, and put all on the period of the finest."""
    read, rows = [], 0
    for k, path in enumerate(paths):
        table = read_table(path, wanted, options, notes := Notes(Place(str(path))))
        before = (other for other in paths[:k] if isinstance(other, Path))
        if isinstance(path, Path) and any(map(path.samefile, before)):
            notes.place.refuse("is given twice", "Give each log once.")
        if (rows := rows + len(table.lines)) > (most := most_rows(len(table.series))):
            notes.place.refuse(f"with it, the logs have more than {most} rows", "Give fewer.")
        read.append((table, line := timeline_of(table, notes), _step_s(table, line), notes))
    period_s, files = options.period_s or min(step_s for _, _, step_s, _ in read), []
    for table, line, step_s, notes in read:
        runs = in_runs(line, table, step_s, period_s, notes)
        columns = sum(len(table.inputs + table.outputs) for table, *_ in read)
        files.append(_File(table, grid_of(runs, period_s, step_s, columns, notes), notes))
    return files


def _columns(files: Sequence[_File], side: int, kept: Mask) -> tuple[Column, ...]:
    """Join the columns that every file has."""
    found = [{series.role.asked: series for series in file.table.side(side)} for file in files]
    columns = []
    for asked in (asked for asked in found[0] if all(asked in other for other in found)):
        own, values = [other[asked] for other in found], []
        unit = next((series.unit for series in own if series.unit), "")
        for file, series in zip(files, own, strict=True):
            if series.unit not in ("", unit) and side != OTHER:
                cause = f"{series.heading} is in {series.unit} here, and in {unit} in another log"
                file.notes.place.refuse(cause, "Convert them to one unit.")
            values.append(file.sampled(series))
        joined = np.concatenate(values) if values[1:] else values[0]
        name, text = own[0].heading.name, own[0].label or own[0].heading.text
        joined = joined if kept.all() else joined[kept]
        if side != OTHER or np.ptp(joined) > 0:
            label = "" if text == name else text
            sample_s = max(file.sample_s.get(name, 0.0) for file in files)
            columns.append(Column(name, label, unit, joined, own[-1].limits, sample_s))
    return tuple(columns)


def _windowed(files: Sequence[_File], options: LogOptions, place: Place) -> tuple[Mask, list[str]]:
    """Return which samples are asked for, and a note of that."""
    period_s = files[0].grid.period_s
    if (options.from_s, options.to_s, options.exclude) == (0, math.inf, ()):
        return np.ones(sum(file.grid.size for file in files), bool), []
    each = [file.times() for file in files]
    clocks = (
        np.concatenate(s) for s in zip(*((t.running_s, t.written_s) for t in each), strict=True)
    )
    times = Times(next(clocks), next(clocks), all(own.utc for own in each))
    kept = kept_samples(Clocks(period_s, times, place), options)
    ends = np.flatnonzero(np.diff(kept, prepend=False, append=False)).reshape(-1, 2) - [0, 1]
    parts = [f"from {first:.7g} to {last:.7g} s" for first, last in ends * period_s]
    return kept, [f"Kept the part{'s' * (len(parts) > 1)} {' and '.join(parts)}."] * (
        not kept.all()
    )


def read_log(
    path: str | Path | Sequence[Path | MemoryLog],
    inputs: Sequence[str],
    outputs: Sequence[str],
    options: LogOptions = LogOptions(),  # noqa: B008 (it is frozen)
    optional: Sequence[str] = (),
    others: bool = False,
) -> Log:
    """Read one file, or several as experiments that each have their own start.

    Inputs and outputs in `optional` may be absent. With `others`, further columns are read too.
    """
    paths = [Path(path)] if isinstance(path, str | Path) else list(path)
    place = Place(", ".join(each.name for each in paths[:5]) if paths[1:] else str(paths[0]))
    if len(paths) > MAX_FILES:
        place.refuse(f"there are more than {MAX_FILES} logs", "Give the best of them.")
    files = _gridded(paths, Wanted(inputs, outputs, optional, others), options)
    kept, last_note = _windowed(files, options, place)
    notes, warnings, starts, first = list[str](), list[str](), set[int](), 0
    for each, file in zip(paths, files, strict=True):
        repeats, thaws = file.drop_repeats(kept[first : first + file.grid.size], first)
        starts |= {*(file.grid.starts + first).tolist(), *thaws}
        notes += [f"{each.name}: " * (len(paths) > 1) + note for note in file.notes.sentences]
        warnings, first = warnings + repeats, first + file.grid.size
    counts = np.flatnonzero(kept)
    breaks = np.flatnonzero((np.diff(counts) > 1) | np.isin(counts[1:], [*starts])) + 1
    log = Log(
        place,
        files[0].grid.period_s,
        _columns(files, INPUT, kept),
        _columns(files, OUTPUT, kept),
        tuple(breaks.tolist()),
        (*notes, *last_note),
        tuple(warnings),
        _columns(files, OTHER, kept),
        counts,
    )
    for column in log.outputs:
        if np.isnan(column.values).all():
            place.refuse(
                f"'{column.label or column.name}' has no value in the part of the log that is left",
                "Choose other columns, or another --from and --to.",
            )
    return log
