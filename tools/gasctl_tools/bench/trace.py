"""What every signal was at every tick of a run."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import chain

import numpy as np

from gasctl.record.export import csv_lines
from gasctl_tools.arrays import Matrix

TIME = "time_s"
TRUE = ".true"  # the suffix of what the plant knows and the controller does not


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

    def append(self, row: Sequence[float]) -> None:
        self._rows[self.length] = row
        self.length += 1

    def csv(self, constants: Mapping[str, float]) -> bytes:
        """Return the trace with all its digits, and an empty cell for a bad value."""
        rows = ([*row.tolist(), *constants.values()] for row in self._rows[: self.length])
        return b"".join(csv_lines(chain([[*self.names, *constants]], rows)))
