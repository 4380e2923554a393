"""Makes one table of signals that each have their own times."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gasctl_tools.arrays import Matrix
from gasctl_tools.logs.formats.table import check_length
from gasctl_tools.logs.limits import FEWEST_ROWS
from gasctl_tools.logs.notes import Notes, count
from gasctl_tools.logs.series import INPUT, OTHER, OUTPUT, Table
from gasctl_tools.logs.time.clock import Times, is_irregular, usual_step


def _sorted(part: Table, notes: Notes) -> tuple[Table, Matrix]:
    """Return a signal's rows that have a time, in order, and those times."""
    (series,), lines, times_s = part.series, np.asarray(part.lines), part.times.running_s
    lost = np.isnan(times_s) & ~np.isnan(series.values)
    if lost.any() and series.role.side == INPUT:
        notes.at(lines[lost][0]).refuse(
            f"{series.heading} has a value here, but no time",
            "Correct that line: an input that is logged only when it changes would stay wrong.",
        )
    if lost.any() and series.role.side == OUTPUT:
        notes.rows("Left out {} without a time", int(lost.sum()), lines[lost][0])
    rows = np.argsort(times_s, kind="stable")[: np.isfinite(times_s).sum()]
    series = replace(series, values=series.values[rows])
    return Table(lines[rows].tolist(), part.times[rows], [series]), np.round(times_s[rows], 5)


def merged(parts: Sequence[Table], notes: Notes) -> Table:
    """Return a row for each time at which a named signal has one. Each part holds one signal.

    The output that is logged most often sets the period, and its first reading with all inputs
    known is the first row.
    """
    parts, times = zip(*(_sorted(part, notes) for part in parts), strict=True)
    sides = [part.series[0].role.side for part in parts]
    known = [at[~np.isnan(p.series[0].values)] for p, at in zip(parts, times, strict=True)]
    paces = [np.unique(at) for at, side in zip(known, sides, strict=True) if side == OUTPUT]
    begun = max(
        (at[:1].max(initial=-np.inf) for at, s in zip(known, sides, strict=True) if s == INPUT),
        default=-np.inf,
    )
    paces = [pace[pace >= begun] for pace in paces if (pace >= begun).sum() >= FEWEST_ROWS]
    if not paces:
        notes.place.refuse(
            f"no output has {FEWEST_ROWS} values at times when the inputs are known",
            "Export all signals for the same span of time.",
        )
    pace_s, named = min(paces, key=usual_step), [k for k, s in enumerate(sides) if s != OTHER]
    every = np.concatenate([times[k] for k in named])
    union, source = np.unique(every, return_index=True)
    if early := sum(
        int((at < pace_s[0]).sum()) for at, s in zip(known, sides, strict=True) if s == OUTPUT
    ):
        notes.add(f"Left out {count(early, 'reading')} from before all signals are known.")
    source, union = source[union >= pace_s[0]], union[union >= pace_s[0]]
    check_length(len(union), len(parts), notes)
    columns = []
    for part, at in zip(parts, times, strict=True):
        (series,), values = part.series, np.full(len(union), np.nan)
        good = ~np.isnan(series.values) & (at <= union[-1])
        good &= (at >= union[0]) | (series.role.side != OUTPUT)
        values[np.searchsorted(union, at[good])] = series.values[good]  # the last of equals counts
        on_change = (
            len(at) < FEWEST_ROWS or is_irregular(np.diff(at)) or np.diff(series.values).all()
        )
        columns.append(replace(series, values=values, sparse=bool(on_change)))
    lines = np.concatenate([parts[k].lines for k in named])[source]
    written_s = np.concatenate([parts[k].times.written_s for k in named])[source]
    return Table(
        lines.tolist(), Times(union, written_s, parts[0].times.utc), columns, False, pace_s
    )
