"""Feeds the rows of values to the columns that are wanted."""

from __future__ import annotations

import gc
import re
from array import array
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from typing import Protocol

from gasctl_tools.arrays import Matrix
from gasctl_tools.logs.formats.alignment import is_displaced, is_for_remarks
from gasctl_tools.logs.formats.cells import filled, is_no_value, is_remark, is_value
from gasctl_tools.logs.formats.layout import Layout, Row
from gasctl_tools.logs.formats.numbers import Marks, Numbers
from gasctl_tools.logs.limits import FEWEST_ROWS, MAX_COLUMNS, most_rows
from gasctl_tools.logs.names import Heading, tidy
from gasctl_tools.logs.notes import Notes
from gasctl_tools.logs.options import MARKS, LogOptions
from gasctl_tools.logs.time import clock
from gasctl_tools.logs.time.stamps import Stamps

_BATCH_CELLS = 16_000  # few enough to stay in the processor's cache
_SUMMARY = re.compile(
    r"(?i)(grand |sub)?(totals?|sum|summe|gesamt|mean|average|avg|mittelwert|median|count"
    r"|somme|moyenne|durchschnitt|promedio|media"
    r"|min(imum)?|max(imum)?|st\.? ?d\.? ?(dev|ev)?)\W*"
)
_PLAIN = re.compile(r"[-+]?\d").match
_EMPTY = "Skipped {} with nothing but separators"
_TEXT = "Skipped {} of text among the values"
_MISFIT = "Left out the values of {} with too many or too few cells"


class Reader(Protocol):
    def add(self, cells: Sequence[str], lines: Sequence[int]) -> None: ...


class Timers:
    """Reads the column of a time, or those of a date and a time of day."""

    def __init__(self, headings: Sequence[Heading], layout: Layout) -> None:
        self.headings = headings
        kinds = [layout.kinds[heading.index] for heading in headings]
        self.columns = [
            (heading.index, Numbers(heading) if kind in ("number", "") else Stamps(kind))
            for heading, kind in zip(headings, kinds, strict=True)
        ]

    def times(self, marks: Marks, options: LogOptions, notes: Notes) -> clock.Times:
        parts: list[tuple[Heading, Stamps | Matrix]] = []
        for heading, (_, timer) in zip(self.headings, self.columns, strict=True):
            if isinstance(timer, Stamps):
                parts.append((heading, timer))
            else:  # its cells may carry the unit
                values = timer.finish(marks, notes)
                parts.append((replace(heading, unit=timer.unit), values))
        return clock.seconds(parts, options, notes)


def marks_of(
    layout: Layout, separator: str, columns: Sequence[Numbers], options: LogOptions
) -> Marks:
    if options.decimal:
        return Marks({MARKS[options.decimal]}, workbook=not separator)
    if not separator:
        return Marks(layout.marks - {"."}, workbook=True)
    shown = layout.marks.union(*(column.proven for column in columns))
    # Commas between cells leave only the point, and programs that align cells group no thousands.
    return Marks(shown, habit="." if separator in ", " else "")


def check_width(line: int, cells: Sequence[str], notes: Notes) -> None:
    if len(cells) > MAX_COLUMNS:
        notes.at(line).refuse(f"there are more than {MAX_COLUMNS} columns", "Export fewer.")


def check_length(rows: int, columns: int, notes: Notes) -> None:
    if rows > (most := most_rows(columns)):
        notes.place.refuse(
            f"has more than {most} rows, the limit for {columns} columns", "Split it."
        )


def _may_have_slipped(cells: Sequence[str], layout: Layout) -> bool:
    """Say whether a row may lack a cell or have one more, anywhere but at its end."""
    texts, size = [heading.text for heading in layout.headings], len(cells)
    if any(filled(cells[i : i + 1]) for i in layout.spacers) and is_displaced(cells, texts):
        return True
    if size == layout.width:
        # If rows leave off their remark, one with a remark and without a value is as long.
        ragged = size < len(texts) and layout.kinds[size - 1] == "number"
        return ragged and not is_value(cells[-1]) and not is_no_value(cells[-1])
    if layout.width < size <= len(texts):
        return any(
            is_for_remarks(texts[i]) and is_value(cells[i]) for i in range(layout.width, size)
        )
    headed = [index for index, text in enumerate(texts) if text] or range(len(texts))
    places = [index for index in headed if layout.kinds[index]]
    if places != [index for index, cell in enumerate(cells) if is_value(cell)]:
        return True
    if size < layout.width:
        return size <= headed[-1]
    # A remark may follow the values. A word for no value may be the last of them, pushed along.
    return is_no_value(cells[max(places, default=0) + 1])


def _fitted(cells: list[str], layout: Layout) -> tuple[list[str] | None, str]:
    """Return an unusual row with a cell for each heading, or None, and what to say about it.

    A row whose cells may have slipped is blanked, not skipped: it may stand for a period.
    """
    size, texts = len(layout.headings), filled(cells)
    if not texts:
        return None, _EMPTY if len(cells) > 1 else ""
    if is_remark(cells):
        return None, _TEXT
    if layout.kinds[0] and _SUMMARY.fullmatch(texts[0]):
        return None, _TEXT
    if layout.begins_with_time() and cells[0].strip()[:1].isalpha() and not is_value(cells[0]):
        return None, _TEXT
    if not any(map(is_value, texts)):
        words = [*map(tidy, texts)]
        if words in layout.above or (len(texts) == 1 and len(cells) < layout.width):
            return None, _TEXT
    if _may_have_slipped(cells, layout):
        return [""] * size, _MISFIT
    return cells[:size] + [""] * (size - len(cells)), ""


def _usable(rows: Iterable[Row], layout: Layout, misfits: list[int], notes: Notes) -> Iterator[Row]:
    """Yield the rows of values, and add the lines of those that were blanked to `misfits`."""
    size, headings = len(layout.headings), [h.text for h in layout.headings if h.text]
    key = next((i for i, kind in enumerate(layout.kinds[:size]) if kind), 0)
    known, spacers = set(headings), layout.spacers
    plain_size = size if size == layout.width else -1  # of a row that needs no closer look
    counts: Counter[str] = Counter()
    firsts: dict[str, int] = {}
    held: Row | None = None  # since at the end of the file it is cut off, or a footer
    why, gaps, apart = "", 0, False
    for row in rows:
        line, cells = row
        short = False
        if (
            len(cells) != plain_size
            or not _PLAIN(cells[key])
            or (key and is_remark(cells))
            or (spacers and any(cells[index] for index in spacers))
        ):
            check_width(line, cells, notes)
            texts = filled(cells)
            apart = apart or not texts
            if (
                len(known.intersection(texts)) > 1
                and texts != headings
                and not any(map(is_value, texts))
            ):
                notes.at(line).refuse(
                    "other headings begin here", "Split the file, so that each part has one table."
                )
            fitted, what = _fitted(cells, layout)
            if what == _MISFIT:
                misfits.append(line)
                short = len(cells) < layout.width
            elif what:
                counts[what] += 1
                firsts.setdefault(what, line)
            if fitted is None:
                continue
            row = line, fitted  # noqa: PLW2901
        if held:
            yield held
        gaps += apart
        why = "is cut short" if short else "stands apart like a footer" * (apart and gaps == 1)
        held, apart = row if why else None, False
        if not held:
            yield row
    if held:
        if held[0] in misfits[-1:]:
            misfits.pop()
        notes.add(f"Left out line {held[0]}, the last, which {why}.")
    for what, line in firsts.items():
        notes.rows(what, counts[what], line)
    notes.rows(_MISFIT, len(misfits), min(misfits, default=0))


@contextmanager
def _without_collections() -> Iterator[None]:
    """Rows hold no cycles, and searching them for some takes a fifth of the time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def read_rows(
    rows: Iterable[Row],
    layout: Layout,
    columns: Sequence[tuple[int, Reader]],
    notes: Notes,
) -> tuple[Sequence[int], list[int]]:
    """Return the line of each row that the columns were given, and of each that was blanked."""
    misfits: list[int] = []
    usable = _usable(rows, layout, misfits, notes)
    all_lines = array("i")
    with _without_collections():
        while batch := list(islice(usable, max(200, _BATCH_CELLS // len(layout.headings)))):
            lines, cells = zip(*batch, strict=True)
            all_lines.extend(lines)
            check_length(len(all_lines), len(columns), notes)
            by_column = list(zip(*cells, strict=True))
            for index, column in columns:
                column.add(by_column[index], lines)
    if len(all_lines) < FEWEST_ROWS:
        notes.place.refuse(f"has fewer than {FEWEST_ROWS} rows of values", "Give a longer log.")
    return all_lines, misfits
