"""Reads a DataFrame or a dict of arrays as the rows that it would have in a CSV file."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gasctl.config import Place
from gasctl_tools.logs.formats.cells import kind_of_cell
from gasctl_tools.logs.formats.layout import Row, Source
from gasctl_tools.logs.formats.workbook import text_of
from gasctl_tools.logs.limits import HEAD_ROWS, MAX_COLUMNS, MAX_ROWS
from gasctl_tools.logs.names import headings_of, matches
from gasctl_tools.logs.notes import Notes
from gasctl_tools.logs.options import LogOptions
from gasctl_tools.logs.time.time_columns import is_headed_as_time

Values = NDArray[Any]
_BATCH_ROWS = 2000
_NOTHING = frozenset(("nan", "NaT", "<NA>", "None"))


def heading_of(label: object) -> str:
    """Return a column's heading. That of several levels has them all."""
    return " ".join(map(str, label)).strip() if isinstance(label, tuple) else str(label)


def _text(cell: object) -> str:
    if isinstance(cell, bool | np.bool_):
        return str(int(cell))
    text = text_of(cell) if isinstance(cell, timedelta) else str(cell).strip()
    return "" if text in _NOTHING else text


def _texts(values: Values) -> list[str]:
    if values.dtype.kind in "MS" or (values.dtype.kind == "f" and values.itemsize < 8):
        values = values.astype(str)  # so that 0.1 in single precision stays 0.1
    return [*map(_text, values.tolist())]


def _values(column: Any, place: Place) -> Values:  # noqa: ANN401
    if str(getattr(column, "dtype", "")).startswith("period"):
        column = column.array.to_timestamp()
    try:
        values = np.asanyarray(column, dtype=object if isinstance(column, list | tuple) else None)
    except ValueError:
        values = np.empty(())
    if not values.ndim or values.size != max(values.shape):
        place.refuse("this is not a column", "Give an array with one value for each row.")
    values = np.ma.ravel(np.asarray(values) if isinstance(values, np.matrix) else values)
    if values.dtype == object and values.size and isinstance(values[0], np.timedelta64 | timedelta):
        values = np.ma.array([x if _text(x) else None for x in values.tolist()], "m8[us]")
    if values.dtype.kind == "m":  # as the time on a clock, which cannot be negative
        values = values.astype("m8[us]")
        spans = np.asarray(values)
        values = values - spans[~np.isnat(spans)].min(initial=np.timedelta64(0, "us"))
    return values


@dataclass(frozen=True, eq=False)
class MemoryLog:
    """A table that a caller holds. It stands where the path of a log would."""

    name: str
    columns: Sequence[tuple[str, Values]]
    index: Values  # of times, or of numbers that have no name
    index_name: str

    def __str__(self) -> str:
        return self.name

    def _has_time(self, wanted: Sequence[str]) -> bool:
        headings = headings_of([heading for heading, _ in self.columns])
        taken = {heading for name in wanted for heading in matches(headings, name)}
        for heading in set(headings) - taken:
            first = next(filter(None, _texts(self.columns[heading.index][1][:HEAD_ROWS])), "")
            if is_headed_as_time(heading) or kind_of_cell(first) not in ("", "number"):
                return True
        return False

    def _time(
        self, wanted: Sequence[str], options: LogOptions, notes: Notes
    ) -> tuple[str, Values] | None:
        """Return the heading and the values of the time that the index gives, if it does."""
        index, kind = self.index, self.index.dtype.kind
        if kind not in "iuf":
            return self.index_name or "time", index
        if options.time or self._has_time(wanted):
            return None
        steps, period_s = np.diff(index.astype(float)), options.period_s
        if kind == "f" or (steps.size and steps.min() > 1):
            if not period_s:
                notes.add("Took the index, which has no name, for the time.")
                return "time", index
            if steps.size and math.isclose(np.median(steps), period_s, rel_tol=0.01):
                return "time (s)", index
            notes.add(f"Took the rows as {period_s:g} s apart, whatever the index says.")
        elif period_s and (steps > 1).any() and (steps > 0).all():
            notes.add("Took the numbers that the index skips for rows that are missing.")
            return "time (s)", (index - index[0]) * period_s
        elif period_s and (steps < 0).any():
            notes.add("Took the rows in the order in which they stand, whatever the index says.")
        # A time for each row keeps the place of one without any value.
        return ("time (s)", np.arange(len(index)) * period_s) if period_s else None

    def opened(
        self, wanted: Sequence[str], options: LogOptions, notes: Notes
    ) -> tuple[Source, LogOptions]:
        """Return its rows, and the options with which to read them."""
        columns, options = list(self.columns), replace(options, header=1)
        if time := self._time(wanted, options, notes):
            heading, taken = time[0], {heading for heading, _ in columns}
            while heading in taken:
                heading = f"index {heading}"
            columns.insert(0, (heading, time[1]))
            options = replace(options, time=options.time or (heading,))

        def rows() -> Iterator[Row]:
            yield 1, [heading for heading, _ in columns]
            for start in range(0, len(self.index), _BATCH_ROWS):
                texts = [_texts(values[start : start + _BATCH_ROWS]) for _, values in columns]
                yield from enumerate(map(list, zip(*texts, strict=True)), start + 2)

        return Source(rows(), ",", (), len(self.index)), options


def _from_frame(frame: Any, place: Place) -> MemoryLog:  # noqa: ANN401
    columns = [(heading_of(label), _values(x, place)) for label, x in frame.items()]
    index, name = np.arange(len(frame)), ""
    for k, label in reversed(list(enumerate(frame.index.names))):
        level, heading = frame.index.get_level_values(k), "" if label is None else heading_of(label)
        values = _values(level, place)
        dated = level.dtype.kind in "mM" or str(level.dtype).startswith("period")
        if frame.index.nlevels == 1 and (dated or (not heading and values.dtype.kind in "iuf")):
            index, name = np.asarray(values), heading
        elif heading not in (own for own, _ in columns):
            columns.insert(0, (heading or "index", values))
    return MemoryLog(place.file, columns, index, name)


def memory_log(data: object, name: str) -> MemoryLog:
    """Take a DataFrame, a dict of arrays or a structured array, and leave it as it is."""
    place, pandas = Place(name), sys.modules.get("pandas")
    if isinstance(data, np.ndarray) and data.dtype.names:
        data = {key: data[key] for key in data.dtype.names}
    if (
        pandas
        and isinstance(data, Mapping)
        and any(isinstance(x, pandas.Series) for x in data.values())
    ):
        try:
            data = pandas.DataFrame(dict(data))
        except (ValueError, TypeError) as error:
            place.refuse(f"its columns make no table ({error})", "Give them one index.")
    if pandas and isinstance(data, pandas.DataFrame):
        log = _from_frame(data, place)
    elif isinstance(data, Mapping):
        columns = [(heading_of(k), _values(x, place / heading_of(k))) for k, x in data.items()]
        log = MemoryLog(name, columns, np.arange(len(columns[0][1]) if columns else 0), "")
    else:
        place.refuse(
            f"this is of the type {type(data).__name__}",
            "Give a path, a DataFrame or a dict of arrays, or a list of those.",
        )
    for heading, values in log.columns:
        if len(values) != len(log.index):
            cause = f"it has {len(values)} values, and '{log.columns[0][0]}' has {len(log.index)}"
            (place / heading).refuse(cause, "Give each column a value for each row, or NaN.")
    if len(log.index) > MAX_ROWS or len(log.columns) > MAX_COLUMNS:
        place.refuse(f"has more than {MAX_ROWS} rows or {MAX_COLUMNS} columns", "Give less of it.")
    return log
