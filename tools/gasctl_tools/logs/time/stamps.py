"""Turns cells with a date, a time of day or both into seconds."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Sequence
from datetime import date
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from gasctl_tools.arrays import Matrix
from gasctl_tools.logs.formats.spelling import plain_numbers
from gasctl_tools.logs.notes import Notes

DAY = 86400.0
_CLOCK = re.compile(
    r"(?<![\d.])(\d{1,6}):(\d\d?)(?::(\d\d?))?(?:[.,:](\d+))?"
    r"\s*(?:([AaPp])\.?\s?[Mm]\b\.?)?\s*(Z|(?:UTC|GMT)?\s?[-+]\d\d?(?::?\d\d)?|[A-Z]{1,3}T\b|UTC)?"
)
_SECONDS = re.compile(r"(?:^|\0)([^:\0]*+:\d\d:)([0-5]\d(?:[.,]\d+)?)([^\0]*)")
# Other spellings of a time of day, which need the date before them to be recognised.
_DOTTED = re.compile(r"(?<=\d[ T_])(\d\d?)[.-](\d\d)[.-](\d\d)(?!\d)")
_DOTTED_ALONE = re.compile(r"(?<![\d.:])([01]?\d|2[0-3])\.([0-5]\d)\.([0-5]\d)(?![\d.])")
_COMPACT = re.compile(r"^((?:19|20)\d{6})[T_ -]?(\d\d)(\d\d)(\d\d)?(?!\d)")
_ZONES = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2}
_ZONES |= {"EET": 2, "EEST": 3, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7}
_ZONES |= {"MDT": -6, "PST": -8, "PDT": -7}
# English, German, French, Spanish, Italian and Dutch
_MONTHS = (
    *("jan|ene|gen", "feb|fev", "mar|mrz|mrt|maa", "apr|avr|abr", "ma[yi]|mag|mei", "jun|juin|giu"),
    *("jul|juil|lug", "aug|aou|ago", "se[pt]", "o[ckt]t", "nov", "de[cz]|dic"),
)
_ORDERS = ("dmy", "mdy", "ymd")


@lru_cache(maxsize=256)
def _offset_s(zone: str) -> float:
    found = re.search(r"([-+])(\d\d?):?(\d\d)?$", zone)
    if not found:
        return 3600.0 * _ZONES.get(zone, math.nan)
    return float(found[1] + "1") * (3600 * int(found[2]) + 60 * int(found[3] or 0))


@lru_cache(maxsize=4096)
def readings(text: str) -> dict[str, int]:
    """Return the day that a date is, in each order of day, month and year that makes it one."""
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()
    parts = re.findall(r"\d+", text)
    if len(parts) == 1 and re.fullmatch(r"(19|20)\d{6}", text):
        parts = [text[:4], text[4:6], text[6:]]
    orders: Sequence[str] = _ORDERS
    if len(parts) == 2:
        words = re.findall("[a-z]{3,}", plain)
        named = [n for w in words for n, month in enumerate(_MONTHS, 1) if re.match(month, w)]
        if not named:
            return {}
        parts.insert(1, str(named[-1]))
        orders = ("ymd",) if len(parts[0]) == 4 else ("dmy",)
    elif len(parts) != 3 or not re.search(r"\d\s?([-/.])\s?\d+\s?\1\s?\d|年|년|^\d{8}$", text):
        return {}
    days = {}
    for order in orders:
        year, month, day = (parts[order.index(letter)] for letter in "ymd")
        if len(year) in (2, 4) and len(month) <= 2 and len(day) <= 2:
            century = 0 if len(year) == 4 else 1900 if int(year) >= 70 else 2000
            try:
                days[order] = date(century + int(year), int(month), int(day)).toordinal()
            except ValueError:
                continue
    if days and (len(orders) == 1 or len(parts[0]) == 4):  # plain, whatever the others' order
        return dict.fromkeys(_ORDERS, *days.values())
    return days


def split(cell: str) -> tuple[str, float, float, bool]:
    """Return a cell's date as text, its time of day, its zone's offset, and whether it is `a:b`."""
    if len(cell) > 60:
        return "", math.nan, math.nan, False
    found = _CLOCK.search(cell)
    if not found:
        cell = _COMPACT.sub(lambda m: "{} {}:{}:{}".format(*m.groups("00")), cell.strip())
        cell = _DOTTED.sub(r"\1:\2:\3", cell)
        if not (found := _CLOCK.search(cell)):
            return cell, math.nan, math.nan, False
    first, second, third, fraction, half, zone = found.groups()
    day = (cell[: found.start()] + cell[found.end() :]).strip(" \t\xa0T,_-:'")
    hours, minutes, seconds = int(first), int(second), float(f"{third or 0}.{fraction or 0}")
    if fraction and not third:  # 12:30.5
        hours, minutes, seconds = 0, hours, seconds + minutes
    elif minutes > 59 or seconds >= 61 or (half and hours > 12) or (day and hours > 24):
        return "", math.nan, math.nan, False
    if half:
        hours = hours % 12 + 12 * (half in "Pp")
    offset_s = _offset_s(zone) if zone else math.nan
    short = not (third or fraction or half or day)
    return day, 3600 * hours + 60 * minutes + seconds, offset_s, short


def falls(steps: Matrix) -> bool:
    """Say whether a time with these steps runs from the newest row to the oldest."""
    return bool((steps < 0).sum() > 4 * (steps > 0).sum())


def kind_of(cell: str) -> str:
    """Return 'date', 'clock', 'stamp' for both, or nothing."""
    day, clock_s, _, _ = split(cell)
    if day and not readings(day):
        return ""
    return ("date" if day else "") if math.isnan(clock_s) else "stamp" if day else "clock"


def _are_dotted_clocks(cells: Sequence[str]) -> bool:
    """10.11.12 is a time of day where what would be the year or the day cannot be one."""
    dotted = [cell for cell in cells if _DOTTED_ALONE.fullmatch(cell)]
    orders = {order for order in _ORDERS if all(order in readings(cell) for cell in dotted)}
    if 2 * len(dotted) <= len(cells) or "ymd" in orders:
        return False
    return not orders or len({cell[-2:] for cell in dotted}) > 2


def kind_of_column(cells: Sequence[str], usual: str) -> str:
    """Correct the `usual` kind of the cells by what only all of them show."""
    if usual != "stamp":
        return "clock" if _are_dotted_clocks(cells) else usual
    # Databases pad a date with midnight, and a time of day with their first day.
    parts = [split(cell) for cell in cells if kind_of(cell) == "stamp"]
    if all(clock_s == 0 for _, clock_s, _, _ in parts):
        return "date"
    return "clock" if all(re.search("1899|1900", day) for day, _, _, _ in parts) else "stamp"


class Stamps:
    """The order of day and month is settled at the end, by the whole column."""

    def __init__(self, kind: str) -> None:
        self._kind = kind
        self.short = True  # every time is like 12:30, which may be hours or minutes
        self._dates = {"": 0}
        self._date_of: list[NDArray[np.intp]] = []
        self._clock_s: list[Matrix] = []
        self._offset_s: list[Matrix] = []

    def add(self, cells: Sequence[str], lines: Sequence[int]) -> None:
        if self._kind == "clock" and not all(":" in cell for cell in cells):
            cells = [_DOTTED_ALONE.sub(r"\1:\2:\3", cell) for cell in cells]
        # Without their seconds, many cells are the same, and need to be read only once.
        found = _SECONDS.findall("\0".join(cells))
        seconds = np.zeros(len(cells))
        if len(found) == len(cells):
            cells = [f"{before}00{after}" for before, _, after in found]
            seconds = plain_numbers([text.replace(",", ".") for _, text, _ in found])[0]
        known = {cell: split(cell) for cell in dict.fromkeys(cells)}
        places = {cell: index for index, cell in enumerate(known)}
        rows = np.array(list(map(places.__getitem__, cells)))
        days, clocks_s, offsets_s, _ = zip(*known.values(), strict=True)
        dates = [self._dates.setdefault(day, len(self._dates)) for day in days]
        self._date_of.append(np.take(dates, rows))
        self._clock_s.append(np.take(clocks_s, rows) + seconds)
        self._offset_s.append(np.take(offsets_s, rows))
        self.short = self.short and all(s[3] or math.isnan(s[1]) for s in known.values())

    def clock_s(self) -> Matrix:
        return np.concatenate(self._clock_s)

    def offset_s(self) -> Matrix:
        return np.concatenate(self._offset_s)

    def days(self, order: str | None, notes: Notes) -> Matrix:
        """Return each row's day as an ordinal, or NaN."""
        texts = list(self._dates)
        table = np.array([[d.get(o, math.nan) for o in _ORDERS] for d in map(readings, texts)])
        rows = np.concatenate(self._date_of)
        used = np.bincount(rows, minlength=len(texts))
        valid = dict(zip(_ORDERS, used @ np.isfinite(table), strict=True))
        fitting = [o for o in _ORDERS if valid[o] == max(valid.values())]
        if order and order not in fitting:
            wrong = next(t for t in texts if readings(t) and order not in readings(t))
            notes.place.refuse(
                f"'{wrong}' is no date in the order {order}", f"Give --date-order {fitting[0]}."
            )
        options = {o: table[:, _ORDERS.index(o)] for o in ([order] if order else fitting)}
        days = _likeliest(options, texts, notes)
        if len(fitting) == 1 and (np.isfinite(table).any(axis=1) & np.isnan(days)).any():
            notes.add(f"Most dates are in the order {fitting[0]}; the others count as missing.")
        return np.take(days, rows)


def _likeliest(options: dict[str, Matrix], texts: Sequence[str], notes: Notes) -> Matrix:
    """Only the days between rows matter. Where they differ, take an order that skips none."""
    steps = {order: np.diff(days[np.isfinite(days)]) for order, days in options.items()}
    first = next(iter(options))
    if all(np.array_equal(step, steps[first]) for step in steps.values()):
        return options[first]
    daily = [order for order, step in steps.items() if (np.abs(step) <= 1).all()]
    example = next(text for text in texts if readings(text))
    if not daily:
        notes.place.refuse(
            f"the order of day, month and year in dates like '{example}' is in doubt",
            f"Give --date-order {' or '.join(options)}.",
        )
    notes.add(
        f"Read dates like '{example}' in the order {daily[0]}, in which no day is skipped; "
        "--date-order says otherwise."
    )
    return options[daily[0]]
