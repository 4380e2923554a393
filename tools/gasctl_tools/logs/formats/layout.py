"""Finds the table in a file's first rows: its headings, its units, and where its values begin."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import TypeAlias

from gasctl_tools.logs.formats.alignment import check_headings, placed_units, spacers_of
from gasctl_tools.logs.formats.cells import (
    filled,
    is_remark,
    is_value,
    kind_of_cell,
    without_remark_sign,
)
from gasctl_tools.logs.formats.spelling import number
from gasctl_tools.logs.names import Heading, headings_of, matches, tidy, unit_of
from gasctl_tools.logs.notes import Notes
from gasctl_tools.logs.options import LogOptions
from gasctl_tools.logs.time.stamps import kind_of_column

Row: TypeAlias = tuple[int, list[str]]  # its line, and its cells

_SAMPLE = 60  # rows that show what a column holds
_UNIT = re.compile(
    r"(?i)[(\[].*[)\]]|(?!#?n/a$)\S{1,8}/\S{1,8}|.{0,6}[%°℃].{0,4}|-|deg ?\w?|[hmsdy:./ -]{5,}"
    r"|[mkµμ]?(s|m|g|l|v|a|w|j|n|pa|bar[ag]?|hz|wh|m3|m³)|[ckfhdt]|secs?|seconds?|min|minutes?"
    r"|hrs?|hours?|days?|psi[ag]?|ppmv?|rpm|[gl]pm|scfm|pct|percent|volts?|(in|mm)(h2o|hg)|units?"
)


@dataclass(frozen=True)
class Source:
    rows: Iterator[Row]
    separator: str  # empty for a workbook
    first_lines: Sequence[str]
    size: int  # about how many rows there are


@dataclass(frozen=True)
class Layout:
    headings: list[Heading]
    above: list[list[str]]  # the rows before the values, which a joined file repeats
    start: int  # the index of the first row of values
    width: int  # the number of cells in a usual row
    kinds: list[str]  # what most of each column is: number, date, clock, stamp, or nothing
    marks: set[str]  # the decimal marks that the numbers show
    spacers: list[int]  # the columns that may be no more than tabs that pad

    def begins_with_time(self) -> bool:
        return self.kinds[0] not in ("", "number") or self.headings[0].bare.lower() == "time"


def _unmarked(cells: list[str], spaced: bool) -> list[str]:
    """Return a row without the sign that makes it a comment."""
    if not is_remark(cells):
        return cells
    first = without_remark_sign(cells[0])
    return cells[1:] if spaced and not first else [first, *cells[1:]]


def named(cells: Sequence[str], names: Sequence[str]) -> int:
    """Return how many of the names are in a row, other than as column numbers."""
    words = [name for name in names if not re.fullmatch(r"\s*(column_)?\d+\s*", name)]
    headings = headings_of([cell for cell in filled(cells) if cell in words or not is_value(cell)])
    return sum(bool(matches(headings, name)) for name in words)


def _first_named(rows: Sequence[list[str]], names: Sequence[str]) -> int:
    """Return the first row that has several of the wanted names, or -1."""
    wordy = (i for i, cells in enumerate(rows) if not any(map(is_value, cells)))
    return next((i for i in islice(wordy, _SAMPLE) if named(rows[i], names) > 1), -1)


def _with_values(rows: Sequence[Row]) -> list[list[str]]:
    return [cells for _, cells in rows if not is_remark(cells) and any(map(is_value, cells))]


def _is_units(cells: Sequence[str], below: bool = False) -> bool:
    """`below` the headings, a unit of time vouches for the others, however they are spelt."""
    texts = filled(cells)
    units = sum(bool(_UNIT.fullmatch(text)) for text in texts)
    if below and any(map(unit_of, texts)):
        units = len(texts)
    return 2 * units >= len(texts) > 0 and all(text == "1" or not is_value(text) for text in texts)


def _heading_row(rows: Sequence[list[str]], columns: Sequence[int], names: Sequence[str]) -> int:
    """Return the row that has the wanted names, or else the fullest row of words, or -1."""
    merits, values = [], 0
    for index, cells in enumerate(rows):
        texts = [cells[i].strip() if i < len(cells) else "" for i in columns]
        numbers = sum(map(is_value, texts))
        words = {text for text in texts if re.search(r"[^\W_]", text) and not is_value(text)}
        key = texts[0]
        if is_value(key) and (values or not named(cells, names)):
            values += len(filled(texts)) > 1
        elif found := named(cells, names):
            merits.append((found, not numbers, len(words), index))
        elif values < 2 and not (merits and _is_units(cells)):
            asked = len(set(names).intersection(texts)) > 1
            tags = not merits and numbers and (asked or _is_time_word(key))
            if tags or (not numbers and 2 * len(words) > len(columns) - 1 and len(words) > 1):
                merits.append((0, not numbers, len(words), index))
        if values > _SAMPLE // 2:
            break
    if not merits:
        return -1
    best = max(merits)
    # Of equals, the last before the values is the heading: later ones repeat it.
    equals = [merit[3] for merit in merits if merit[:3] == best[:3]]
    return next(i for i in equals if best[0] or rows[i] == rows[best[3]])


def _is_time_word(text: str) -> bool:
    return bool(re.search(r"(?i)time|date|zeit|^t\b", text))


def _respaced(cells: list[str], line: str, kinds: Sequence[str], width: int) -> list[str]:
    """Return the headings of a table in which spaces stand both within and between them."""
    line = without_remark_sign(line)
    stamp = [i for i in range(width - 1) if (kinds[i], kinds[i + 1]) == ("date", "clock")]
    for texts in (
        cells,
        re.findall(r"\S+(?: +[(\[][^()[\]]*[)\]])?", line),
        re.split(r"\s{2,}|\t", line.strip()),
    ):
        if len(texts) == width:
            return texts
        if stamp and len(texts) == width - 1:
            return [*texts[: stamp[0]], "", *texts[stamp[0] :]]
    return cells


def find_layout(
    head: Sequence[Row], source: Source, names: Sequence[str], options: LogOptions, notes: Notes
) -> Layout:
    spaced, header = source.separator == " ", options.header
    rows = [_unmarked(cells, spaced) for _, cells in head]
    body = _with_values(head[_first_named(rows, names) + 1 :]) or _with_values(head)
    if not body:
        notes.place.refuse(
            "has no rows of numbers near its start" if any(map(filled, rows)) else "is empty",
            "Check that it is the right file, or give its --separator or --encoding.",
        )
    late = body[len(body) // 3 :]
    sample = late[:: max(1, len(late) // _SAMPLE)]
    width = Counter(map(len, sample)).most_common(1)[0][0]
    kinds = _kinds(sample, max(map(len, sample)))
    for index, kind in enumerate(_kinds(body[:_SAMPLE], len(kinds))):  # a column may end early
        early, later = (
            [row[index] for row in r if index < len(row)] for r in (body[:_SAMPLE], sample)
        )
        if len(filled(early)) > 1 and not filled(later):
            kinds[index] = kind
    columns = [i for i, kind in enumerate(kinds) if kind] or [0]

    at = _heading_row(rows, columns, names) if header is None else -1
    if header:
        at = next((i for i, (line, _) in enumerate(head) if line == header), -1)
        if at < 0:
            notes.place.refuse(
                f"line {header} is empty, or too far from the start to hold the headings",
                "Correct --header.",
            )
    start, units = at + 1, list[str]()
    for index in range(at + 1, len(rows)):
        cells = rows[index]
        if at >= 0 and not units and _is_units(cells, below=True):
            units = cells
        elif not is_remark(head[index][1]) and _begins(cells, columns, at >= 0):
            break
        start = index + 1
    if not units and at > 0 and len(rows[at - 1]) == len(rows[at]) and _is_units(rows[at - 1]):
        units = rows[at - 1]
    units_line = head[rows.index(units)][0] if units else 0
    skipped = [line for i, (line, c) in enumerate(head[:start]) if filled(c) and i != at]
    skipped = [line for line in skipped if line != units_line]
    notes.rows("Skipped {} of text above the values", len(skipped), skipped[0] if skipped else 0)

    texts = rows[at] if at >= 0 else []
    if at >= 0 and spaced:
        lines = [*source.first_lines, ""]
        texts = _respaced(texts, lines[min(head[at][0], len(lines)) - 1], kinds, width)
        units = _respaced(units, " ".join(units), kinds, width)
    if at >= 0 and source.separator:  # a workbook's cells know their columns
        place = notes.at(head[at][0])
        check_headings(texts, sample, max(map(len, body)), source.separator, options, place)
        units = placed_units(units, units_line, texts, kinds, source.separator, options, notes)
    texts = [*texts, *[""] * (width - len(texts))]
    numbers = [n for cells in sample for cell in cells if (n := number(cell))]
    return Layout(
        headings_of(texts, units),
        [[*map(tidy, filled(cells))] for _, cells in head[:start]],
        start,
        width,
        [*kinds, *[""] * (len(texts) - len(kinds))],
        {found.proves for found in numbers} - {""},
        spacers_of(texts, sample) if source.separator == "\t" else [],
    )


def _kinds(sample: Sequence[list[str]], width: int) -> list[str]:
    kinds = []
    for index in range(width):
        cells = filled([cells[index] for cells in sample if index < len(cells)])
        found = Counter(filter(None, map(kind_of_cell, cells)))
        kind = found.most_common(1)[0][0] if 3 * found.total() > len(cells) else ""
        kinds.append(kind if kind == "number" else kind_of_column(cells, kind))
    return kinds


def _begins(cells: Sequence[str], columns: Sequence[int], headed: bool) -> bool:
    """Say whether a row is the first of values, and not a title with a number in it."""
    values = [i < len(cells) and is_value(cells[i]) for i in columns]
    if headed:
        return any(values)
    return values[0] and len(filled(cells)) >= min(2, len(columns))
