"""Writes every tick of a trend as CSV, a block at a time."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from datetime import datetime, tzinfo

from gasctl.panel.trends.archive import BLOCK_TICKS, Layout, ticks
from gasctl.panel.trends.cells import Cell
from gasctl.panel.trends.timeline import Run, columns_of, units_of
from gasctl.record.export import csv_lines, timestamp
from gasctl.record.reader import Record

BOM = "\ufeff".encode()  # by which a spreadsheet knows UTF-8


def _blocks(
    record: Record | None, run: Run, from_s: float, to_s: float
) -> Iterator[tuple[Layout, Iterator[Cell]]]:
    if run.last.time_s < from_s or run.first.time_s > to_s:
        return
    if record and (own := run.recorded):
        first, last = (record.mark_at(own.first, own.last, at).id for at in (from_s, to_s))
        for start in range(first, last + 1, BLOCK_TICKS):
            yield run.layout, ticks(record, own, start, min(start + BLOCK_TICKS - 1, last))
    yield run.live_layout, run.live_cells()


def _heading(name: str, unit: str | None) -> str:
    """Some spreadsheets part cells at a semicolon or a tab, where a formula could then begin."""
    return re.sub(r"[;\s]", " ", f"{name} [{unit}]" if unit else name)


def csv_pieces(
    record: Record | None,
    runs: Sequence[Run],
    names: Sequence[str],
    window: tuple[float, float],
    zone: tzinfo,
) -> Iterator[bytes]:
    """`time_s` counts from the first row. A bad value is empty, and an unknown signal left out."""
    units: dict[str, str | None] = {n: u for n, u in units_of(runs, names).items() if u is not None}
    headings = ["time_s", "time.utc", f"time [{zone}]", *map(_heading, units, units.values())]
    yield BOM + b"".join(csv_lines([headings]))
    origin_s = None
    for run in runs:
        from_s, to_s = window[0] - run.shift_s - 1e-4, window[1] - run.shift_s + 1e-4
        for layout, cells in _blocks(record, run, from_s, to_s):
            columns, rows = columns_of(layout, units), list[list[float | str]]()
            for cell in (cell for cell in cells if from_s <= cell.first_s <= to_s):
                time_s = cell.first_s + run.shift_s
                origin_s = time_s if origin_s is None else origin_s
                local = f"{datetime.fromtimestamp(cell.clock, zone):%Y-%m-%d %H:%M:%S}"
                values = [math.nan if at < 0 or at in cell.bad else cell.low[at] for at in columns]
                rows.append([round(time_s - origin_s, 4), timestamp(cell.clock), local, *values])
            yield b"".join(csv_lines(rows))
