"""What is special about gasctl's own export and trace."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from urllib.parse import unquote

import numpy as np

from gasctl.runtime.builtins import RESERVED
from gasctl_tools.arrays import Matrix
from gasctl_tools.logs.formats.numbers import Marks, Numbers
from gasctl_tools.logs.names import Heading, tidy
from gasctl_tools.logs.notes import Notes
from gasctl_tools.logs.series import INPUT, Series

OWN_TIME = "time_s"  # plant time, unlike time.utc, which under lockstep is the bench's
OWN_CLOCK = "time.utc"
APPLIED, TRUE = ".applied", ".true"
LIMITS = ("min", "max", "max_step")
STEP_TEST = ".remaining_s"  # only its limits are those of the plant, whatever controls it


def is_own(headings: Sequence[Heading]) -> bool:
    texts = [heading.text for heading in headings]
    marked = any(text == OWN_CLOCK or text.endswith((APPLIED, TRUE)) for text in texts)
    return marked and texts.count(OWN_TIME) == 1


def is_status(heading: Heading) -> bool:
    """Say whether a column tells of the controller, or of what only a simulation knows."""
    return "." in heading.text or heading.text in RESERVED


def received(heading: Heading, headings: Sequence[Heading]) -> Heading:
    """Return the column that says what the plant got, which need not be the move."""
    by_text = {other.text: other for other in headings}
    applied = by_text.get(heading.text + APPLIED)
    return by_text.get(heading.text + TRUE, applied) if applied else heading


def as_received(series: Series, source: Heading, times_s: Matrix, notes: Notes) -> Series:
    """A tick reports the period before it. The last of a run has no successor, and stays."""
    values = series.values
    if source.text.endswith(APPLIED):
        values = np.where(np.diff(times_s, append=-np.inf) > 0, np.roll(values, -1), values)
        notes.add(f"Took the input {series.heading} from the next row's {source}.")
    elif source != series.heading:
        notes.add(
            f"Took the input {series.heading} from {source}, which is what the plant really got."
        )
    return replace(series, values=values, sparse=series.sparse and series.role.side != INPUT)


class Stated:
    """Reads what a step test states of a signal, in columns like `air.max` and `air.unit=kg/h`."""

    def __init__(self, heading: Heading, headings: Sequence[Heading]) -> None:
        tested = any(other.text.endswith(STEP_TEST) for other in headings)
        keys = {
            h.text.removeprefix(f"{heading.text}."): h
            for h in headings
            if tested and h.text.startswith(f"{heading.text}.")
        }
        self.cells = {key: Numbers(h) for key, h in keys.items() if key in LIMITS or "=" in key}
        self.columns = [(cells.heading.index, cells) for cells in self.cells.values()]

    def describe(self, series: Series, notes: Notes) -> Series:
        """Return the series with what held in the last row that says anything."""
        found = {}
        for key, cells in self.cells.items():
            values = cells.finish(Marks({"."}), Notes(notes.place))
            if (rows := np.flatnonzero(np.isfinite(values))).size:
                found[key] = int(rows[-1]), float(values[rows[-1]])
        texts = dict(
            key.split("=", 1) for key in sorted(found, key=found.__getitem__) if "=" in key
        )
        unit, label = (tidy(unquote(texts.get(key, ""))) for key in ("unit", "label"))
        limits = {key: found[key][1] for key in LIMITS if key in found}
        return replace(series, unit=unit or series.unit, label=label, limits=limits)
