"""Opens a log, and reads the wanted columns and the time of each row."""

from __future__ import annotations

import stat
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import BinaryIO

import numpy as np

from gasctl_tools.arrays import Matrix
from gasctl_tools.logs.formats.layout import Layout, Row, Source, find_layout
from gasctl_tools.logs.formats.numbers import Marks, Numbers
from gasctl_tools.logs.formats.table import check_length, check_width, read_rows
from gasctl_tools.logs.formats.text import text_source
from gasctl_tools.logs.formats.workbook import workbook_source
from gasctl_tools.logs.limits import FEWEST_ROWS, HEAD_ROWS, MAX_BYTES
from gasctl_tools.logs.names import Heading, matches, pick
from gasctl_tools.logs.notes import Notes
from gasctl_tools.logs.options import MARKS, LogOptions
from gasctl_tools.logs.own import APPLIED, OWN_TIME, as_received, is_own, received
from gasctl_tools.logs.time import clock
from gasctl_tools.logs.time.stamps import Stamps
from gasctl_tools.logs.time.time_columns import newest_first, time_columns


@dataclass(frozen=True)
class Wanted:
    inputs: Sequence[str]
    outputs: Sequence[str]
    optional: Sequence[str]

    def names(self, options: LogOptions) -> list[str]:
        return [*self.inputs, *self.outputs, *options.time]


@dataclass(frozen=True)
class Series:
    heading: Heading
    unit: str
    values: Matrix  # one for each row
    sparse: bool  # most cells are empty, as when a value is logged only if it changes


@dataclass(frozen=True)
class Table:
    lines: Sequence[int]
    times_s: Matrix
    inputs: list[Series]
    outputs: list[Series]
    own: bool  # gasctl wrote it


def _source(file: BinaryIO, names: Sequence[str], options: LogOptions, notes: Notes) -> Source:
    start = file.read(4)
    file.seek(0)
    if start == b"PK\x03\x04":
        return workbook_source(file, names, options.sheet, notes)
    if start == b"\xd0\xcf\x11\xe0":
        notes.place.refuse(
            "is an xls workbook, or one with a password", "Save it as xlsx or CSV, without one."
        )
    return text_source(file, names, options, notes)


def _head(source: Source, notes: Notes) -> list[Row]:
    head, size = [], 0
    for line, cells in source.rows:
        check_width(line, cells, notes)
        head.append((line, cells))
        size += len(cells)
        if len(head) == HEAD_ROWS or size > 200 * HEAD_ROWS:
            break
    return head


def _picked(
    layout: Layout, names: Sequence[str], optional: Sequence[str], notes: Notes
) -> list[Heading]:
    picked = []
    for name in names:
        if name in optional and not matches(layout.headings, name):
            continue
        picked.append(heading := pick(layout.headings, name, notes.place))
        if (
            name.strip() in map(str, range(1, len(layout.headings) + 1))
            and int(name) != heading.index + 1
        ):
            notes.add(f"Took {heading} as a heading, which is that of column {heading.index + 1}.")
    return picked


def _marks(
    layout: Layout, separator: str, columns: Sequence[Numbers], options: LogOptions
) -> Marks:
    if options.decimal:
        return Marks({MARKS[options.decimal]}, workbook=not separator)
    if not separator:
        return Marks(layout.marks - {"."}, workbook=True)
    shown = layout.marks.union(*(column.proven for column in columns))
    # Commas between cells leave only the point, and programs that align cells group no thousands.
    return Marks(shown, habit="." if separator in ", " else "")


def _timer(heading: Heading, kind: str) -> Numbers | Stamps:
    return Numbers(heading) if kind in ("number", "") else Stamps(kind)


def _timed(
    heading: Heading, timer: Numbers | Stamps, marks: Marks, notes: Notes
) -> tuple[Heading, Stamps | Matrix]:
    """Return a column of the time, headed with the unit that its cells may carry."""
    if isinstance(timer, Stamps):
        return heading, timer
    values = timer.finish(marks, notes)
    return replace(heading, unit=timer.unit), values


def _series(
    heading: Heading, column: Numbers, values: Matrix, own_times_s: Matrix | None, notes: Notes
) -> Series:
    """`own_times_s` is given for an input in a file of gasctl's own."""
    if own_times_s is None:
        return Series(heading, column.unit, values, column.blanks > len(values) / 2)
    if column.heading.text.endswith(APPLIED):
        values = as_received(values, own_times_s)
        notes.add(f"Took the input {heading} from the next row's {column.heading}.")
    elif column.heading != heading:
        notes.add(f"Took the input {heading} from {column.heading}, which the plant got.")
    return Series(heading, column.unit, values, sparse=False)


def _read(source: Source, wanted: Wanted, options: LogOptions, notes: Notes) -> Table:
    head = _head(source, notes)
    layout = find_layout(head, source, wanted.names(options), options, notes)
    inputs = _picked(layout, wanted.inputs, wanted.optional, notes)
    chosen = [*inputs, *_picked(layout, wanted.outputs, wanted.optional, notes)]
    own = is_own(layout.headings)
    if own and not options.time:
        times = matches(layout.headings, OWN_TIME)
    else:
        times = time_columns(layout, chosen, options, notes)
    if not chosen:
        notes.place.refuse("none of the wanted columns is there", "Name inputs and outputs.")
    for heading, roles in Counter([*chosen, *times]).items():
        if roles > 1:
            notes.place.refuse(f"{heading} is asked for twice", "Give each column one role.")

    sources = [received(h, layout.headings) if own and h in inputs else h for h in chosen]
    numbers = [Numbers(heading) for heading in sources]
    timers = [_timer(heading, layout.kinds[heading.index]) for heading in times]
    readers: list[Numbers | Stamps] = [*numbers, *timers]
    columns = [(h.index, reader) for h, reader in zip([*sources, *times], readers, strict=True)]
    check_length(source.size - HEAD_ROWS, len(columns), notes)
    rows = chain(head[layout.start :], source.rows)
    lines, misfits = read_rows(rows, layout, columns, notes)
    if len(lines) < FEWEST_ROWS:
        notes.place.refuse(f"has fewer than {FEWEST_ROWS} rows of values", "Give a longer log.")

    marks = _marks(layout, source.separator, numbers, options)
    if times:
        parts = [_timed(h, timer, marks, notes) for h, timer in zip(times, timers, strict=True)]
        times_s = clock.seconds(parts, options, notes)
    else:
        direction = -1 if newest_first(layout, chosen, head[layout.start :]) else 1
        times_s = np.arange(len(lines), dtype=np.float64) * direction * (options.period_s or 1.0)
    table = Table(lines, times_s, [], [], own and [h.text for h in times] == [OWN_TIME])
    for heading, column in zip(chosen, numbers, strict=True):
        values = column.finish(marks, notes)
        column.drop_bad(values, options.missing, notes)
        if not np.isnan(values).all():
            is_input = heading in inputs
            series = _series(heading, column, values, times_s if own and is_input else None, notes)
            (table.inputs if is_input else table.outputs).append(series)
        elif not any(matches(layout.headings, name) == [heading] for name in wanted.optional):
            notes.place.refuse(f"{column.lack}, which is all of them", "Choose another column.")
    if misfits and (sparse := [series.heading for series in table.inputs if series.sparse]):
        notes.at(misfits[0]).refuse(
            f"too many or too few cells, one of which may be a change of {sparse[0]}",
            "Correct that line: an input that is logged only when it changes would stay wrong.",
        )
    return table


def read_table(path: Path, wanted: Wanted, options: LogOptions, notes: Notes) -> Table:
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            notes.place.refuse("is not an ordinary file", "Give the file of a log.")
        if status.st_size > MAX_BYTES:
            notes.place.refuse(f"is larger than {MAX_BYTES >> 20} MiB", "Export less of it.")
        with path.open("rb") as file:
            source = _source(file, wanted.names(options), options, notes)
            return _read(source, wanted, options, notes)
    except OSError as error:
        notes.place.refuse(f"cannot be read: {error.strerror}", "Check the path.")
    except UnicodeError as error:
        notes.place.refuse(f"cannot be decoded: {error}", "Give another --encoding.")
