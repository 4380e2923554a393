"""What every signal was at every tick of a run."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from gasctl.record.export import csv_lines
from gasctl_tools.arrays import Matrix
from gasctl_tools.workers import forks, on_all_cores

TIME = "time_s"
TRUE = ".true"  # the suffix of what the plant knows and the controller does not
ROWS_AT_ONCE = 1000
WORTH_CORES = 500_000  # cells
MOST_WORKERS = 4


class Trace:
    """One column per name. A bad value is NaN."""

    def __init__(self, names: Sequence[str], ticks: int) -> None:
        self.names = list(names)
        self.length = 0
        self._columns = {name: i for i, name in enumerate(names)}
        self._rows = np.empty((ticks, len(names)))

    def __contains__(self, name: str) -> bool:
        return name in self._columns

    def __getitem__(self, name: str) -> Matrix:
        return self._rows[: self.length, self._columns[name]]

    def knows(self, name: str) -> bool:
        """Say whether a column ever had a value."""
        return not np.isnan(self[name]).all()

    @classmethod
    def of(cls, columns: Mapping[str, Matrix]) -> Trace:
        trace = cls(list(columns), 0)
        trace._rows = np.column_stack(list(columns.values()))
        trace.length = len(trace._rows)
        return trace

    def positions(self, names: Iterable[str]) -> NDArray[np.intp]:
        return np.array([self._columns[name] for name in names], np.intp)

    def add_row(self) -> Matrix:
        """Return the next tick's row, for the caller to fill."""
        self.length += 1
        row: Matrix = self._rows[self.length - 1]
        return row

    def csv(self, constants: Mapping[str, float]) -> bytes:
        """Return the trace with all its digits, and an empty cell for a bad value."""
        end = b"".join(csv_lines([["", *constants.values()]])) if constants else b"\n"
        firsts = [(first,) for first in range(0, self.length, ROWS_AT_ONCE)]
        most = MOST_WORKERS if forks() and self.length * len(self.names) > WORTH_CORES else 1
        parts = on_all_cores(partial(self._lines, end), firsts, most=most)
        return b"".join([*csv_lines([[*self.names, *constants]]), *parts])

    def _lines(self, end: bytes, first: int) -> bytes:
        columns = map(_cells, self._rows[first : min(first + ROWS_AT_ONCE, self.length)].T)
        lines = map(",".join, zip(*columns, strict=True))
        return end.join([*map(str.encode, lines), b""])


def _cells(column: Matrix) -> list[str]:
    """Return a column as text. Most stand still for long, and each digit is found only once."""
    fresh = np.r_[True, np.diff(column.view(np.int64)) != 0]
    texts = np.array([*map(repr, column[fresh].tolist())], object)
    texts[np.isnan(column[fresh])] = ""
    cells: list[str] = texts[np.cumsum(fresh) - 1].tolist()
    return cells
