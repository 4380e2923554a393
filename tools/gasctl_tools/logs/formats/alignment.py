"""Tells whether headings and units stand over the cells that they mean.

Where a line has a cell more or less than the others, nothing shows which cell that is. And a second
tab may stand for an empty cell, or only line the next one up on the screen.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from statistics import mode

from gasctl.config import Place
from gasctl_tools.logs.formats.cells import filled, is_value
from gasctl_tools.logs.names import unit_of
from gasctl_tools.logs.notes import Notes
from gasctl_tools.logs.options import LogOptions

_FOR_REMARKS = re.compile(
    r"(?i)comment|remark|\bnotes?\b|message|annotation|kommentar|bemerkung|notiz"
)


def is_for_remarks(heading: str) -> bool:
    """Say whether a column is one that a logger leaves off where it has nothing to say."""
    return not heading.strip() or bool(_FOR_REMARKS.search(heading))


def _places(cells: Sequence[str]) -> set[int]:
    return {index for index, cell in enumerate(cells) if cell.strip()}


def _headed(texts: Sequence[str]) -> set[int]:
    return {index for index, text in enumerate(texts) if not is_for_remarks(text)}


def is_displaced(cells: Sequence[str], texts: Sequence[str]) -> bool:
    """Say whether a row has both a value without a heading, and a heading without a cell."""
    own, headed = _places(cells), _headed(texts)
    return bool(headed - own) and any(is_value(cells[index]) for index in own - headed)


def spacers_of(texts: Sequence[str], sample: Sequence[list[str]]) -> list[int]:
    """Return the columns that have no heading for values, and are empty in some rows."""
    unheaded = set(range(len(texts))) - _headed(texts) if filled(texts) else set()
    return sorted({index for cells in sample for index in unheaded - _places(cells)})


def check_headings(
    texts: Sequence[str],
    sample: Sequence[list[str]],
    widest: int,
    separator: str,
    options: LogOptions,
    place: Place,
) -> None:
    """Refuse headings that may be those of other columns. No row is longer than `widest`."""
    width = mode(map(len, sample))
    usual = [cells for cells in sample if len(cells) == width]
    beyond = [filled(cells[len(texts) :]) for cells in usual]
    too_few = 2 * sum(map(bool, beyond)) > len(usual)
    too_few |= any(is_value(cell) for cells in beyond for cell in cells)
    too_many = not all(map(is_for_remarks, texts[widest:]))
    if too_few or too_many or (separator == " " and len(texts) != width):
        option = "--separator space if tabs pad it" if separator == "\t" else "--separator"
        place.refuse(
            f"there are {len(texts)} headings, but the rows have {width} cells",
            f"Correct that line, give {option}, or give --header 0 and columns by number.",
        )
    vouched = options.separator and len(texts) == width
    if separator == "\t" and not vouched and all(is_displaced(cells, texts) for cells in usual):
        place.refuse(
            "some values have no heading and some headings no values, as if tabs padded them",
            "Give --separator space if they do, or --separator tab if each tab starts a cell.",
        )


def placed_units(
    units: list[str],
    line: int,
    texts: Sequence[str],
    kinds: Sequence[str],
    separator: str,
    options: LogOptions,
    notes: Notes,
) -> list[str]:
    """Return a row of units, or none if it does not show which column each is for."""
    last = max((index for index in _places(texts[: len(kinds)]) if kinds[index]), default=0)
    if separator == " ":
        fits = len(units) == len(texts)
    elif separator == "\t":
        fits = len(units) > last and _places(units) <= _places(texts)
    else:
        fits = len(units) > last and not filled(units[max(len(texts), len(kinds)) :])
    if fits or not any(re.search(r"[^\W_]|%", unit) for unit in units):  # a rule has no units
        return units if fits else []
    times = {unit_of(unit.strip(" ()[]")) for unit in units} - {None, "s"}
    if times and not (options.time_unit or (options.period_s and not options.time)):
        notes.at(line).refuse(
            "these units do not match the columns, and one may be that of the time",
            "Give each column a unit or a dash, or give --time-unit.",
        )
    notes.add(f"Left out the units in line {line}, which do not match the columns.")
    return []
