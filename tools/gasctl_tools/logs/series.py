"""A log's columns as they were read, row by row."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from gasctl import InputError
from gasctl_tools.arrays import Matrix
from gasctl_tools.logs.formats.numbers import Marks, Numbers
from gasctl_tools.logs.limits import MAX_OTHER_VALUES, MAX_OTHERS
from gasctl_tools.logs.names import Heading, matches, pick
from gasctl_tools.logs.notes import Notes
from gasctl_tools.logs.options import LogOptions
from gasctl_tools.logs.time.clock import Times
from gasctl_tools.logs.time.order import Mask

INPUT, OUTPUT, OTHER = range(3)


@dataclass(frozen=True)
class Wanted:
    inputs: Sequence[str]
    outputs: Sequence[str]
    optional: Sequence[str] = ()  # these may be absent
    others: bool = False  # the remaining columns of numbers are read too

    def names(self, options: LogOptions) -> list[str]:
        return [*self.inputs, *self.outputs, *options.time]

    def roles(self, headings: Sequence[Heading], notes: Notes) -> list[Role]:
        """Return the role of each column that is asked for."""
        roles = []
        for side, names in ((INPUT, self.inputs), (OUTPUT, self.outputs)):
            for name in (n for n in names if n not in self.optional or matches(headings, n)):
                heading = pick(headings, name, notes.place)
                roles.append(Role(heading, side, name, name in self.optional))
                numbers = map(str, range(1, len(headings) + 1))
                if name.strip() in numbers and int(name) != heading.index + 1:
                    place = heading.index + 1
                    notes.add(
                        f"Took {heading} as the heading of column {place}, and not as a column's "
                        "number."
                    )
        if not roles:
            notes.place.refuse("none of the wanted columns is there", "Name inputs and outputs.")
        return roles

    def besides(self, free: Sequence[Heading], rows: int) -> list[Role]:
        """Return the role of as many of the free columns as is cheap."""
        most = min(MAX_OTHERS, MAX_OTHER_VALUES // max(rows, 1)) * self.others
        return [Role(heading, OTHER, heading.name, True) for heading in free[:most]]


@dataclass(frozen=True)
class Role:
    heading: Heading
    side: int
    asked: str
    optional: bool

    def values(
        self,
        cells: Numbers,
        marks: Marks,
        options: LogOptions,
        notes: Notes,
        valid: Mask | None = None,
    ) -> Matrix | None:
        """Return the column's numbers, if it has any. Nothing is said of one that is not named."""
        notes = Notes(notes.place) if self.side == OTHER else notes
        try:
            values = cells.finish(marks, notes)
        except InputError:
            if self.side != OTHER:
                raise
            return None
        cells.drop_bad(values, options.missing, notes)
        if valid is not None:
            values[~valid] = np.nan
        if np.isnan(values).all() and not self.optional:
            lack = f"{cells.lack}, which is all of them"
            cause = lack if valid is None or valid.all() else f"{self.heading} has no valid value"
            notes.place.refuse(cause, "Choose another column.")
        return None if np.isnan(values).all() else values


@dataclass(frozen=True)
class Series:
    role: Role
    unit: str
    values: Matrix  # one for each row
    sparse: bool  # most cells are empty, as when a value is logged only if it changes
    label: str = ""  # if the file states one beside the heading
    limits: Mapping[str, float] = field(default_factory=dict)

    @property
    def heading(self) -> Heading:
        return self.role.heading


@dataclass(frozen=True)
class Table:
    lines: Sequence[int]
    times: Times
    series: list[Series]
    own: bool = False  # gasctl wrote it
    pace_s: Matrix | None = None  # the times that set the period, if not those of all rows

    def side(self, side: int) -> list[Series]:
        return [series for series in self.series if series.role.side == side]

    @property
    def inputs(self) -> list[Series]:
        return self.side(INPUT)

    @property
    def outputs(self) -> list[Series]:
        return self.side(OUTPUT)

    def without_loss(self, misfits: Sequence[int], notes: Notes) -> Table:
        """Return the table, unless a line that was left out may have held a lasting change."""
        if misfits and (sparse := [series.heading for series in self.inputs if series.sparse]):
            notes.at(misfits[0]).refuse(
                f"too many or too few cells, one of which may be a change of {sparse[0]}",
                "Correct that line: an input that is logged only when it changes would stay wrong.",
            )
        return self


def check_once(headings: Sequence[Heading], notes: Notes) -> None:
    for heading in (heading for heading in headings if headings.count(heading) > 1):
        notes.place.refuse(f"{heading} is asked for twice", "Give each column one role.")
