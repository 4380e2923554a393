"""Reads a log that has a row for each tag and time."""

from __future__ import annotations

import re
import unicodedata
from array import array
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from gasctl_tools.logs.formats.layout import Layout, Row
from gasctl_tools.logs.formats.numbers import Numbers
from gasctl_tools.logs.formats.spelling import number
from gasctl_tools.logs.formats.table import Timers, marks_of, read_rows
from gasctl_tools.logs.limits import MAX_COLUMNS
from gasctl_tools.logs.merge import merged
from gasctl_tools.logs.names import Heading, headings_of, matches, tidy
from gasctl_tools.logs.notes import Notes
from gasctl_tools.logs.options import LogOptions
from gasctl_tools.logs.series import Series, Table, Wanted, check_once
from gasctl_tools.logs.time.time_columns import is_time, time_columns

_TAG = re.compile(r"(?i)tag|name|entity|variable|signal|point|item|channel|topic|sensor|field|id$")
_VALUE = re.compile(r"(?i)value|wert|valeur|valor|reading|^val$|^state$")
_VALIDITY = re.compile(r"(?i)valid|qual|status|questionable|^good|g.ltig")
_UNIT = re.compile(r"(?i)^(\w+[ _])?units?(_of_\w+)?$|^uom$|einheit")
_GOOD = re.compile(r"(?i)(good|gut|ok|valid|normal)(?![a-z]).*|good[A-Z].*|")
_SYSTEM = re.compile(r"\$RT_\w+\$")
MOST_COLUMNS = 12


@dataclass(frozen=True)
class TagColumns:
    tag: Heading
    value: Heading
    validity: Heading | None
    unit: Heading | None


def likely_headings(head: Sequence[Row]) -> list[str]:
    """Return the words near the top that may head the values, whose first may be words too."""
    return [cell for _, cells in head[:20] for cell in cells if _VALUE.fullmatch(cell.strip())][:1]


def tag_columns(layout: Layout, head: Sequence[Row], names: Sequence[str]) -> TagColumns | None:
    """Return the columns of such a log, if the names are not its headings and it plainly is one."""
    headings = layout.headings
    if len(headings) > MOST_COLUMNS or any(
        h.text for n in names for h in matches(headings, n) if not n.strip().isdigit()
    ):
        return None

    def holds_a_name(heading: Heading) -> bool:
        cells = {row[heading.index] for _, row in head[layout.start :] if heading.index < len(row)}
        tags = headings_of(sorted(cells))
        return any(matches(tags, name) for name in names if not name.strip().isdigit())

    def first(pattern: re.Pattern[str], among: Iterable[Heading]) -> Heading | None:
        return next((heading for heading in among if pattern.search(heading.bare)), None)

    rest = [h for h in headings if not is_time(h, layout)]
    words = [h for h in rest if not layout.kinds[h.index]]
    validity, value = first(_VALIDITY, rest), first(_VALUE, rest)
    numbers = [h for h in rest if layout.kinds[h.index] and h != validity]
    value = value or (numbers[0] if len(numbers) == 1 else None)
    tag = next(filter(holds_a_name, words), None) or first(_TAG, words)
    if value is None or tag in (None, value) or tag is None:
        return None
    return TagColumns(tag, value, validity, first(_UNIT, words))


class _Words:
    """Reads a column of few different words, as a number for each."""

    def __init__(self, heading: Heading, notes: Notes) -> None:
        self.heading, self.notes = heading, notes
        self.words: dict[str, int] = {}
        self.codes = array("i")
        self._firsts: dict[str, str] = {}

    def add(self, cells: Sequence[str], lines: Sequence[int]) -> None:
        codes = {}
        for cell in dict.fromkeys(cells):  # of spellings that look alike, the first is kept
            text = self._firsts.setdefault(tidy(unicodedata.normalize("NFKC", cell)), tidy(cell))
            codes[cell] = self.words.setdefault(text, len(self.words))
        self.codes.extend(map(codes.__getitem__, cells))
        if len(self.words) > MAX_COLUMNS:
            self.notes.at(lines[-1]).refuse(
                f"{self.heading} has more than {MAX_COLUMNS} different entries",
                "Export fewer tags.",
            )


class _ByTag:
    """Reads the column of values as one column for each tag, since each has its own spelling."""

    def __init__(self, tags: _Words) -> None:
        self.tags = tags
        self.columns: list[Numbers] = []

    def add(self, cells: Sequence[str], lines: Sequence[int]) -> None:
        new = [*self.tags.words][len(self.columns) :]
        self.columns += [Numbers(headings_of([text])[0]) for text in new]
        codes = np.array(self.tags.codes[-len(cells) :])
        for code in np.unique(codes):
            rows = np.flatnonzero(codes == code).tolist()
            self.columns[code].add([cells[k] for k in rows], [lines[k] for k in rows])


def _valid(column: _Words, notes: Notes) -> list[bool]:
    """Say which of the entries mean a good value.

    Systems differ on whether 0 or 1 does, so without a telling word or number it is the usual one.
    """
    texts, counts = [*column.words], Counter(column.codes)
    values = [found.value if (found := number(text)) else None for text in texts]
    good = [
        bool(_GOOD.fullmatch(t)) if v is None else 128 <= v < 256
        for t, v in zip(texts, values, strict=True)
    ]
    if re.search("(?i)valid|good|g.ltig", column.heading.bare):
        good = [
            was or text.lower() in ("1", "1.0", "true")
            for was, text in zip(good, texts, strict=True)
        ]
    if not any(is_good and text for is_good, text in zip(good, texts, strict=True)):
        usual = texts[counts.most_common(1)[0][0]]
        good = [text == usual and not re.match("(?i)bad|uncertain|invalid", text) for text in texts]
    listed = " or ".join(f"'{tidy(t)}'" for t, is_good in zip(texts, good, strict=True) if is_good)
    if bad := sum(count for code, count in counts.items() if not good[code]):
        notes.add(
            f"Left out {bad:,} of the rows, in which {column.heading} is not {listed or 'good'}."
        )
    return good


def read_tags(
    rows: Iterable[Row],
    layout: Layout,
    found: TagColumns,
    separator: str,
    wanted: Wanted,
    options: LogOptions,
    notes: Notes,
) -> Table:
    tags, validity, units = (
        h and _Words(h, notes) for h in (found.tag, found.validity, found.unit)
    )
    assert tags
    values, taken = _ByTag(tags), [found.tag, found.value]
    timers = Timers(time_columns(layout, taken, options, notes, by_row=False), layout)
    words = [(column.heading.index, column) for column in (tags, validity, units) if column]
    at = found.tag.index  # a panel adds rows of its own, such as $RT_OFF$
    rows = (row for row in rows if not _SYSTEM.fullmatch("".join(row[1][at : at + 1])))
    read, misfits = read_rows(
        rows, layout, [*words, (found.value.index, values), *timers.columns], notes
    )
    notes.add(f"Read a row for each tag in {found.tag} and time, with the values in {found.value}.")
    headings, lines, codes = headings_of([*tags.words]), np.array(read), np.array(tags.codes)
    roles = wanted.roles(headings, notes)
    check_once(chosen := [role.heading for role in roles], notes)
    marks = marks_of(layout, separator, [values.columns[h.index] for h in chosen], options)
    times = timers.times(marks, options, notes)
    good = np.take(_valid(validity, notes), validity.codes) if validity else codes >= 0
    parts = []
    for role in roles + wanted.besides(
        [h for h in headings if h not in chosen], len(lines) // len(headings)
    ):
        own, cells = np.flatnonzero(codes == role.heading.index), values.columns[role.heading.index]
        if (numbers := role.values(cells, marks, options, notes, good[own])) is not None:
            unit = cells.unit or (tidy([*units.words][units.codes[own[0]]]) if units else "")
            series = Series(role, unit, numbers, sparse=False)
            parts.append(Table(lines[own].tolist(), times[own], [series]))
    return merged(parts, notes).without_loss(misfits, notes)
