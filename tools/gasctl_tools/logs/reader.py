"""Reads the wanted columns of a log onto an even grid of time."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from gasctl.config import Place
from gasctl_tools.arrays import Matrix
from gasctl_tools.logs.cleaning.grid import Grid, grid_of, period_of
from gasctl_tools.logs.cleaning.repeats import find_repeats, warning_of
from gasctl_tools.logs.columns import Series, Table, Wanted, read_table
from gasctl_tools.logs.limits import FEWEST_ROWS
from gasctl_tools.logs.log import Column, Log
from gasctl_tools.logs.notes import Notes
from gasctl_tools.logs.options import LogOptions
from gasctl_tools.logs.time.clock import last_known, middle_of
from gasctl_tools.logs.time.order import LONG, Mask, Timeline, in_order


def _timeline(table: Table, notes: Notes) -> Timeline:
    size = len(table.lines)
    line = Timeline(np.arange(size), np.array(table.lines), table.times_s, np.zeros(size, int))
    line = line.without(~np.isfinite(line.times_s), "without a time", notes)
    if len(line.rows) < max(size / 2, FEWEST_ROWS) or not np.ptp(line.times_s):
        notes.place.refuse(
            "the time stands still, or is missing in most rows",
            "Name its column with --time, or give the seconds between rows with --period.",
        )
    line = replace(line, times_s=np.round(line.times_s - middle_of(line.times_s), 8))
    if not table.own:
        inputs, outputs = ([s.values for s in side] for side in (table.inputs, table.outputs))
        return in_order(line, inputs, outputs, notes)
    restarts = line.steps() <= 0
    line.tell("Started anew at {} at which another run begins", restarts, notes)
    return line.broken(restarts)


def _check_changes(line: Timeline, table: Table, notes: Notes) -> None:
    """Refuse to drop, for its time, the only row that tells of an input's new value."""
    for series in (series for series in table.inputs if series.sparse):
        dropped = np.setdiff1d(np.flatnonzero(np.isfinite(series.values)), line.rows)
        lost = dropped[~np.isin(table.times_s[dropped], table.times_s[line.rows])]  # not copies
        if lost.size:
            notes.at(table.lines[lost[0]]).refuse(
                f"{series.heading} changes here, but the time is missing or far from the others",
                "Correct that line: an input that is logged only when it changes would stay wrong.",
            )


def _unknown(line: Timeline, series: Series) -> Mask:
    """Mark the rows before an input's first value in a run, and those of a long outage."""
    values = series.values[line.rows]
    missing, last = np.isnan(values), last_known(values)
    unknown: Mask = missing[last] | (line.runs[last] != line.runs)
    if missing.any() and not series.sparse:
        spacing = np.diff(np.flatnonzero(~missing))
        usual = np.median(spacing) if spacing.size else 1
        unknown |= missing & (np.bincount(last)[last] > LONG * usual + 1)
    return unknown


def _in_runs(line: Timeline, table: Table, longest_s: float, notes: Notes) -> Timeline:
    gaps = line.steps() > longest_s
    line.tell("Started anew after the long gap before {}", gaps, notes)
    line = line.broken(gaps)
    unknown = np.zeros(len(line.rows), bool)
    for series in table.inputs:
        # What is logged only when it changes holds over a gap too.
        rows = _unknown(replace(line, runs=0 * line.runs) if series.sparse else line, series)
        name = str(series.heading).replace("{", "{{").replace("}", "}}")
        line.tell(f"Left out {{}} in which the input {name} is unknown", rows, notes)
        held = np.isnan(series.values[line.rows]) & ~rows
        line.tell(f"Held the input {name} at its last value in {{}}", held, notes)
        values = series.values[line.rows]
        series.values[line.rows] = values[last_known(values)]
        unknown |= rows
    line = line.broken(np.roll(unknown, 1))[~unknown]
    few = np.bincount(line.runs)[line.runs] < FEWEST_ROWS
    line = line.without(few, "between breaks that are too close", notes)
    if not (line.steps() > 0).any():
        notes.place.refuse(
            "no stretch of rows has a running time and all the inputs",
            "Choose other inputs, or check --time.",
        )
    return line.broken(line.starts())


def _with_lead(line: Timeline, table: Table, period_s: float, notes: Notes) -> Timeline:
    """Give a step at the very start of a run a sample before it, so that a fit can see it."""
    first = np.flatnonzero(line.starts())
    last = np.flatnonzero(np.append(line.steps()[1:] != 0, True))
    last = last[np.searchsorted(last, first)]
    stepped = np.zeros(len(line.rows), bool)
    for series in table.inputs:
        stepped[first] |= series.values[line.rows[first]] != series.values[line.rows[last]]
    what = "Moved {} a period back, to show the inputs before a step at the very start"
    line.tell(what, stepped, notes)
    return replace(line, times_s=line.times_s - period_s * stepped)


def _ends(size: int, period_s: float, options: LogOptions) -> tuple[int, int]:
    """Return the first sample that is asked for, and the one after the last."""
    first = max(0, math.ceil(min(options.from_s / period_s, size) - 1e-9))
    return first, math.floor(min(max(options.to_s / period_s, -1), size - 1) + 1e-9) + 1


def _drop_repeats(
    table: Table, grid: Grid, period_s: float, options: LogOptions, notes: Notes
) -> tuple[list[str], set[int]]:
    """Blank the outputs' stale readings, while no resampling has blurred them.

    Return the warnings, and the samples at which a logger that had frozen whole goes on.
    """
    first, end = _ends(grid.size, period_s, options)
    asked = (grid.places >= first) & (grid.places < end)
    rows, places = grid.line.rows[asked], grid.places[asked]
    drives, warnings, thaws = [series.values[rows] for series in table.inputs], [], set()
    for series in table.outputs:
        name, values = series.heading.name, series.values[rows]
        for repeats in find_repeats(values, drives):
            warnings.append(warning_of(name, repeats, values, (places - first) * period_s))
            notes.add(f"Left out {len(repeats.rows):,} {repeats.kind} readings of {name}.")
            series.values[rows[repeats.rows]] = np.nan
            thaws |= {math.ceil(places[row]) for row in repeats.thaws(drives)}
    return warnings, thaws


def _window(log: Log, options: LogOptions) -> Log:
    size = log.samples
    first, end = _ends(size, log.period_s, options)
    if (first, end) == (0, size):
        return log
    if end - first < FEWEST_ROWS:
        log.place.refuse(
            "--from and --to leave nothing of the log",
            f"Give seconds from 0 to {(size - 1) * log.period_s:g}.",
        )
    inputs, outputs = (
        tuple(replace(column, values=column.values[first:end]) for column in columns)
        for columns in (log.inputs, log.outputs)
    )
    breaks = tuple(sample - first for sample in log.breaks if first < sample < end)
    note = f"Kept the part from {first * log.period_s:g} to {(end - 1) * log.period_s:g} s."
    return replace(log, inputs=inputs, outputs=outputs, breaks=breaks, notes=(*log.notes, note))


def _column(series: Series, values: Matrix) -> Column:
    name, text = series.heading.name, series.heading.text
    return Column(name, "" if text == name else text, series.unit, values)


def read_log(
    path: str | Path,
    inputs: Sequence[str],
    outputs: Sequence[str],
    options: LogOptions = LogOptions(),  # noqa: B008 (it is frozen)
    optional: Sequence[str] = (),
) -> Log:
    """Read a text table or a workbook. Inputs and outputs in `optional` may be absent."""
    notes = Notes(Place(str(path)))
    table = read_table(Path(path), Wanted(inputs, outputs, optional), options, notes)
    line = _timeline(table, notes)
    _check_changes(line, table, notes)
    if not (line.steps() > 0).any():
        notes.place.refuse("the time never runs on", "Check --time.")
    step_s = period_of(line)
    period_s = options.period_s or step_s
    line = _in_runs(line, table, LONG * max(step_s, period_s), notes)
    line = _with_lead(line, table, period_s, notes)
    grid = grid_of(line, period_s, step_s, len(table.inputs) + len(table.outputs), notes)
    warnings, thaws = _drop_repeats(table, grid, period_s, options, notes)
    log = Log(
        notes.place,
        period_s,
        tuple(_column(s, grid.held(s.values[line.rows])) for s in table.inputs),
        tuple(_column(s, grid.sampled(s.values[line.rows])) for s in table.outputs),
        tuple(sorted({*grid.starts[1:].tolist(), *thaws} - {grid.size})),
        tuple(notes.sentences),
        tuple(warnings),
    )
    log = _window(log, options)
    for column in log.outputs:
        if np.isnan(column.values).all():
            notes.place.refuse(
                f"'{column.label or column.name}' has no value in the part of the log that is left",
                "Choose other columns, or another --from and --to.",
            )
    return log
