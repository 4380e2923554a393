"""Opens a log, and reads the wanted columns and the time of each row."""

from __future__ import annotations

import stat
from collections.abc import Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import BinaryIO

import numpy as np

from gasctl import InputError
from gasctl_tools.arrays import doubles
from gasctl_tools.logs import own
from gasctl_tools.logs.formats.layout import Layout, Row, Source, find_layout
from gasctl_tools.logs.formats.matlab import matlab_source
from gasctl_tools.logs.formats.memory import MemoryLog
from gasctl_tools.logs.formats.numbers import Numbers
from gasctl_tools.logs.formats.parquet import parquet_source
from gasctl_tools.logs.formats.table import Timers, check_length, check_width, marks_of, read_rows
from gasctl_tools.logs.formats.text import text_source
from gasctl_tools.logs.formats.workbook import workbook_source
from gasctl_tools.logs.limits import HEAD_ROWS, MAX_BYTES, most_rows
from gasctl_tools.logs.merge import merged
from gasctl_tools.logs.names import Heading, matches
from gasctl_tools.logs.notes import Notes
from gasctl_tools.logs.options import LogOptions
from gasctl_tools.logs.series import INPUT, Series, Table, Wanted, check_once
from gasctl_tools.logs.tags import likely_headings, read_tags, tag_columns
from gasctl_tools.logs.time.clock import Times, elapsed
from gasctl_tools.logs.time.time_columns import is_time, newest_first, own_times, time_columns


def _source(file: BinaryIO, names: Sequence[str], options: LogOptions, notes: Notes) -> Source:
    start = file.read(7)
    file.seek(0)
    if start[:4] == b"PAR1" and not start[4:5].decode("latin-1").isprintable():
        return parquet_source(file, notes)
    if start == b"MATLAB " and file.read(128)[-2:] in (b"IM", b"MI") and not file.seek(0):
        return matlab_source(file, notes)
    file.seek(0)
    if start[:4] == b"PK\x03\x04":
        return workbook_source(file, names, options.sheet, notes)
    if start[:4] == b"\xd0\xcf\x11\xe0":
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


def _time_of_each(
    layout: Layout, chosen: Sequence[Heading], options: LogOptions, notes: Notes
) -> dict[Heading, list[Heading]]:
    """Return the columns that hold the time of each column of values."""
    if own.is_own(layout.headings) and not options.time:
        times = matches(layout.headings, own.OWN_TIME)
    elif not options.time and (each := own_times(layout, chosen)) and {*chosen} <= {*each}:
        notes.add("Took the time of each column from the column of times beside it.")
        return each
    else:
        times = time_columns(layout, chosen, options, notes)
    check_once([*chosen, *times], notes)
    return {heading: times for heading in layout.headings if heading not in times}


def _read_columns(
    source: Source, head: list[Row], wanted: Wanted, options: LogOptions, notes: Notes
) -> Table:
    layout = find_layout(head, source, wanted.names(options), options, notes)
    headings, roles = layout.headings, wanted.roles(layout.headings, notes)
    check_once(chosen := [role.heading for role in roles], notes)
    time_of, ours = _time_of_each(layout, chosen, options, notes), own.is_own(headings)
    free = [h for h in time_of if h not in chosen and layout.kinds[h.index] == "number"]
    free = [h for h in free if not (is_time(h, layout) or (ours and own.is_status(h)))]
    more = wanted.besides(free, source.size)
    roles += more * (source.size <= most_rows(2 * (len(roles) + len(more))))

    numbers = [
        Numbers(own.received(r.heading, headings) if ours and r.side == INPUT else r.heading)
        for r in roles
    ]
    groups = dict.fromkeys(tuple(time_of[role.heading]) for role in roles)
    timers = {group: Timers(group, layout) for group in groups}
    stated = {heading: own.Stated(heading, headings) for heading in chosen if ours}
    clock = Timers(matches(headings, own.OWN_CLOCK) * (ours and options.has_clock_times), layout)
    columns = [(cells.heading.index, cells) for cells in numbers]
    besides = [column for timer in (*timers.values(), clock) for column in timer.columns]
    besides += [column for reader in stated.values() for column in reader.columns]
    check_length(source.size - HEAD_ROWS, len(columns) + len(besides), notes)
    rows = chain(head[layout.start :], source.rows)
    lines, misfits = read_rows(rows, layout, [*columns, *besides], notes)

    marks = marks_of(layout, source.separator, numbers[: len(chosen)], options)
    times = {group: timer.times(marks, options, notes) for group, timer in timers.items() if group}
    if not times:
        direction = -1 if newest_first(layout, chosen, head[layout.start :]) else 1
        times[()] = elapsed(doubles(np.arange(len(lines)) * direction * (options.period_s or 1.0)))
    (group, first), *_ = times.items()
    if clock.headings:
        first = Times(first.running_s, clock.times(marks, options, notes).written_s)
    table = Table(lines, first, [], ours and [h.text for h in group] == [own.OWN_TIME])
    for role, cells in zip(roles, numbers, strict=True):
        if (values := role.values(cells, marks, options, notes)) is not None:
            series = Series(role, cells.unit, values, cells.blanks > len(values) / 2)
            if role.heading in stated:
                series = own.as_received(series, cells.heading, first.running_s, notes)
                series = stated[role.heading].describe(series, notes)
            table.series.append(series)
    if len({tuple(group) for group in time_of.values()}) > 1:
        each = (Table(lines, times[tuple(time_of[s.heading])], [s]) for s in table.series)
        table = merged([*each], notes)
    return table.without_loss(misfits, notes)


def _read(source: Source, wanted: Wanted, options: LogOptions, notes: Notes) -> Table:
    head, found, told = _head(source, notes), None, Notes(notes.place)
    with suppress(InputError):  # it is then read by columns, which gives the better message
        layout = find_layout(head, source, [*options.time, *likely_headings(head)], options, told)
        found = tag_columns(layout, head, [*wanted.inputs, *wanted.outputs])
    if not found:
        return _read_columns(source, head, wanted, options, notes)
    for sentence in told.sentences:
        notes.add(sentence)
    rows = chain(head[layout.start :], source.rows)
    return read_tags(rows, layout, found, source.separator, wanted, options, notes)


def read_table(path: Path | MemoryLog, wanted: Wanted, options: LogOptions, notes: Notes) -> Table:
    if isinstance(path, MemoryLog):
        source, options = path.opened(wanted.names(options), options, notes)
        return _read(source, wanted, options, notes)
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
