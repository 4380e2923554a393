"""Recognises the ways in which a number is written."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from fastnumbers import try_array

from gasctl_tools.arrays import Matrix

_SIGNS = str.maketrans("−–‐‑’٫", "----'.", "\u200b\u200e\u200f\ufeff")
_NUMBER = re.compile(
    r"(?P<sign>[-+]?) ?(?:(?P<grouped>[1-9]\d{0,2}(?P<by>[ '.,])(?:\d{2,3}(?P=by))*\d{3})"
    r"(?!\d)(?!(?P=by))|(?P<whole>\d*))(?:(?P<mark>[.,])(?P<part>\d*))?"
    r"(?:[eEdD](?P<power>[-+]?\d+))?(?P<minus>-?) ?"
    r"(?P<unit>[%°]\w?|[^\W\d_](?:[^\W\d]|/|[23](?!\d)){0,7})?"
)
_POINT = re.compile(r"\.(?:\d|(?<=\d\.))")  # of a number, unlike those of "n.a."
_THOUSANDS = re.compile(r"\.(?=\d{3},\d)(?<=\d\.)|,(?=\d{3}\.\d)(?<=\d,)")


class Number(NamedTuple):
    value: float
    proves: str = ""  # the decimal mark, if the cell shows which it is
    doubt: str = ""  # the mark of a cell like 1,234, which `value` takes as decimal
    unit: str = ""


@lru_cache(maxsize=4096)
def number(cell: str) -> Number | None:
    """Read a number in any common spelling."""
    if len(cell) > 100 or re.search(r"\d[⁰¹²³⁴-⁹]", cell):
        return None
    text = unicodedata.normalize("NFKC", cell).translate(_SIGNS).strip().lstrip("'=").strip('"')
    if text[:1] + text[-1:] == "()":
        text = "-" + text[1:-1]
    found = _NUMBER.fullmatch(text)
    if not found or not (found["grouped"] or found["whole"] or found["part"]):
        return None
    sign, grouped, by, whole, mark, part, power, minus, unit = found.groups("")
    proves, doubt = mark or {".": ",", ",": "."}.get(by, ""), ""
    if by in (".", ",") and grouped.count(by) == 1 and not mark:
        whole, part = grouped.split(by)
        proves, doubt = (by, "") if power else ("", by)
    elif grouped:
        whole = grouped.replace(by, "")
    value = float(f"{minus or sign}{whole or 0}.{part}e{power or 0}")
    return Number(value, proves, doubt, unit)


def plain_numbers(cells: Sequence[str]) -> tuple[Matrix, str, str]:
    """Read many cells at once, with NaN for each that needs `number`.

    Also return the mark that was taken as decimal, and the cells' text.
    """
    text = "\0".join(cells)
    mark = "," if "," in text else "." if "." in text else ""
    plain = text
    if mark == "," and _POINT.search(text):
        plain = _THOUSANDS.sub("", text)
        mark = "." if _POINT.search(plain) else ","
    if mark == ",":
        plain = plain.replace(",", ".")
    if plain is not text and text.count("\0") < len(cells):
        cells = plain.split("\0")
    return try_array(cells, dtype=np.float64, on_fail=math.nan), mark, text
