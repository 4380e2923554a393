"""Tells whether a cell is a value, a word for none, or a remark."""

from __future__ import annotations

import re
from collections.abc import Sequence

from gasctl_tools.logs.formats.spelling import number
from gasctl_tools.logs.time.stamps import kind_of

# What historians write in place of a value
STATES = (
    *("Bad Input", "No Data", "No Value", "I/O Timeout", "Comm Fail", "Calc Failed", "Scan Off"),
    *("Pt Created", "Intf Shut", "Over Range", "Under Range", "Not Connect"),
)
_NO_VALUE = re.compile(
    "|".join([*STATES, r"-*|#.*|-?(nan|inf)|n[./]?a\.?|null|none|bad|err(or)?"]), re.IGNORECASE
)
_PACKED = re.compile(r"\s*(19|20)\d{6}")  # a date, if it is not a number
_REMARK = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/?[AV]\b|#+$)+|//|%(?!\s*$))\s*")


def kind_of_cell(cell: str) -> str:
    if not re.search(r"\d", cell):
        return ""
    if number(cell):
        return (_PACKED.match(cell) and kind_of(cell)) or "number"
    return kind_of(cell)


def is_value(cell: str) -> bool:
    return bool(kind_of_cell(cell))


def is_no_value(cell: str) -> bool:
    """Say whether a cell is empty, or a usual word for a reading that failed."""
    return bool(_NO_VALUE.fullmatch(cell.strip()))


def is_remark(cells: Sequence[str]) -> bool:
    return bool(cells and _REMARK.match(cells[0]))


def filled(cells: Sequence[str]) -> list[str]:
    return [text for cell in cells if (text := cell.strip())]


def without_remark_sign(text: str) -> str:
    return text[found.end() :] if (found := _REMARK.match(text)) else text
