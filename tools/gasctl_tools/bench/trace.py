"""What every signal was at every tick of a run."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from gasctl.record.export import csv_lines
from gasctl_tools.arrays import Matrix

TIME = "time_s"
TRUE = ".true"  # the suffix of what the plant knows and the controller does not
ROWS_AT_ONCE = 1000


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
        rows, parts = self._rows[: self.length], [*csv_lines([[*self.names, *constants]])]
        end = b"".join(csv_lines([["", *constants.values()]])) if constants else b"\n"
        for first in range(0, self.length, ROWS_AT_ONCE):
            columns = map(_cells, rows[first : first + ROWS_AT_ONCE].T)
            lines = map(",".join, zip(*columns, strict=True))
            parts.append(end.join([*map(str.encode, lines), b""]))
        return b"".join(parts)


def _cells(column: Matrix) -> list[str]:
    """Return a column as text. Most stand still for long, and each digit is found only once."""
    fresh = np.r_[True, np.diff(column.view(np.int64)) != 0]
    texts = np.array([*map(repr, column[fresh].tolist())], object)
    texts[np.isnan(column[fresh])] = ""
    cells: list[str] = texts[np.cumsum(fresh) - 1].tolist()
    return cells
