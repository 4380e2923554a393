"""Puts a table's rows in order, and into runs in which the time and the inputs are known."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gasctl_tools.logs.limits import FEWEST_ROWS
from gasctl_tools.logs.notes import Notes
from gasctl_tools.logs.series import Series, Table
from gasctl_tools.logs.time.clock import is_irregular, last_known, middle_of
from gasctl_tools.logs.time.order import LONG, Mask, Timeline, in_order

JUMP = 3  # times an output's larger changes


def _ordered(table: Table, notes: Notes) -> Timeline:
    size = len(table.lines)
    line = Timeline(
        np.arange(size), np.array(table.lines), table.times.running_s, np.zeros(size, int)
    )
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
    line.tell("Restarted the model at {} at which another run begins", restarts, notes)
    return line.broken(restarts)


def _check_changes(line: Timeline, table: Table, notes: Notes) -> None:
    """Refuse to drop, for its time, the only row that tells of an input's new value."""
    for series in (series for series in table.inputs if series.sparse):
        dropped = np.setdiff1d(np.flatnonzero(np.isfinite(series.values)), line.rows)
        lost = dropped[
            ~np.isin(table.times.running_s[dropped], table.times.running_s[line.rows])
        ]  # not copies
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


def _quiet(line: Timeline, table: Table) -> Mask:
    """Mark the rows after a silence over which no output jumped. One of half the log is a gap."""
    quiet: Mask = line.steps() < np.ptp(line.times_s) / 2
    for series in table.outputs:
        values = series.values[line.rows]
        known = np.flatnonzero(np.isfinite(values))
        if (changes := np.abs(np.diff(values[known]))).size:
            ahead = np.minimum(np.searchsorted(known[1:], np.arange(len(values))), len(changes) - 1)
            quiet &= changes[ahead] <= JUMP * np.percentile(changes, 90)
    return quiet


def _cut(line: Timeline, table: Table, longest_s: float, notes: Notes) -> Timeline:
    gaps = line.steps() > longest_s
    if gaps.any() and is_irregular(line.steps() if table.pace_s is None else np.diff(table.pace_s)):
        silent = gaps & _quiet(line, table)
        line.tell(
            "Took the plant as steady before {}, as values are stored on change", silent, notes
        )
        gaps &= ~silent
    line.tell("Restarted the model after the long gap before {}", gaps, notes)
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
    line = line.without(few, "in stretches that are too short to fit", notes)
    if not (line.steps() > 0).any():
        notes.place.refuse(
            "in no stretch of rows does the time advance while all inputs have values",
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


def timeline_of(table: Table, notes: Notes) -> Timeline:
    line = _ordered(table, notes)
    _check_changes(line, table, notes)
    if not (line.steps() > 0).any():
        notes.place.refuse("the time never advances", "Check --time.")
    return line


def in_runs(line: Timeline, table: Table, step_s: float, period_s: float, notes: Notes) -> Timeline:
    line = _cut(line, table, LONG * max(step_s, period_s), notes)
    return _with_lead(line, table, period_s, notes)
