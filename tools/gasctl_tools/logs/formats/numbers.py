"""Turns a column's cells into numbers, a batch at a time."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gasctl.config import MAX_MAGNITUDE
from gasctl_tools.arrays import Matrix
from gasctl_tools.logs.formats.spelling import number, plain_numbers
from gasctl_tools.logs.names import Heading, tidy
from gasctl_tools.logs.notes import Notes, count

SENTINEL = -32768.0
# These can be real values too, and count as sentinels only far from the rest of their column.
SUSPECTS = (
    *(-32767, 32767, 32768, 65535, -3276.8, 3276.7, -327.68, -(2**31), 2**31 - 1, 2**32 - 1),
    *(-999, -999.9, -999.25, -999.99, -9999, -9999.9, -99999, -999999),
    *(9999, 9999.9, 99999, 999999),
)
_FAR = 5  # times the span of the other values
_SWITCHES = {"true": 1.0, "false": 0.0, "on": 1.0, "off": 0.0, "wahr": 1.0, "falsch": 0.0}
# What a cell is, besides its value.
_DOUBT, _UNIT, _SWITCH = {"": 0, ".": 1, ",": 2}, 4, 8
_BOTH_MARKS = re.compile(r"\d,\d{3}\.\d")
_UNLIKE_THOUSANDS = {mark: re.compile(rf"[{mark}](?!\d{{3}}(?:\0|$))") for mark in ".,"}


@dataclass(frozen=True)
class Marks:
    """What to go by in a column that does not show its decimal mark."""

    shown: Collection[str]  # by an option, or by the other columns
    habit: str = ""  # the mark that files of this kind have
    workbook: bool = False  # whose real numbers say nothing about those that it holds as text


def _far_out(values: Matrix) -> Iterator[float]:
    """Yield the least and the greatest value, if it is rare and lies far from all others."""
    if not values.size:
        return
    ends = values.min(), values.max()
    rest = values[(values > ends[0]) & (values < ends[1])]
    if rest.size > 0.8 * values.size and (span := np.ptp(rest)):
        yield from (float(end) for end in ends if np.abs(rest - end).min() > _FAR * span)


class Numbers:
    """Whether 1,234 is about one or a thousand is settled at the end, by the whole column."""

    def __init__(self, heading: Heading) -> None:
        self.heading = heading
        self.unit = heading.unit
        self.blanks = 0
        self.lack = ""  # what is missing, in words
        self.proven: set[str] = set()  # the decimal marks that cells have shown
        # Buffers that grow in place. Batches would leave the heap in pieces that stay resident.
        self._values, self._flags = bytearray(), bytearray()
        self._examples: dict[str, tuple[str, int]] = {}  # of each doubt: a cell and its line
        self._texts: Counter[str] = Counter()
        self._units: Counter[str] = Counter()
        self._spelt: set[str] = set()  # marks shown by cells like 1,049.93, which can only be text

    def add(self, cells: Sequence[str], lines: Sequence[int]) -> None:
        values, mark, text = plain_numbers(cells)
        flags = np.zeros(len(cells), np.uint8)
        odd = ~np.isfinite(values)
        if "," in text and _BOTH_MARKS.search(text):
            self._spelt.add(".")
            self.proven.add(".")
        if mark and mark not in self.proven:
            flags[self._doubtful(cells, text, mark, np.where(odd, math.nan, values))] = _DOUBT[mark]
        for row in np.flatnonzero(odd).tolist():
            found = number(cells[row])
            if not found:
                values[row], flags[row] = self._word(cells[row])
                continue
            values[row], flags[row] = found.value, _DOUBT[found.doubt] | _UNIT * bool(found.unit)
            self.proven.update(found.proves)
            if found.unit:
                self._units[found.unit] += 1
        for mark in ".," if flags.any() else "":
            for row in np.flatnonzero(flags & _DOUBT[mark])[:1]:
                self._examples.setdefault(mark, (cells[row].strip(), lines[row]))
        self._values += values.tobytes()
        self._flags += flags.tobytes()

    def _doubtful(
        self, cells: Sequence[str], text: str, mark: str, values: Matrix
    ) -> list[int] | slice:
        """Return the rows like 1,234, up to the first that shows the mark to be decimal."""
        like = (np.abs(values) >= 1) & (np.abs(values) < 1000)
        like &= not _UNLIKE_THOUSANDS[mark].search(text)
        if like.all() and text.count(mark) == len(cells):
            return slice(None)
        like &= values != np.round(values)
        rows: list[int] = np.flatnonzero(like).tolist()
        for row in np.flatnonzero(~like & ~np.isnan(values)).tolist():
            cell = cells[row].strip()
            if mark not in cell:
                continue
            if cell[-4:-3] != mark or not cell[-3:].isdigit() or not 1 <= abs(values[row]) < 1000:
                self.proven.add(mark)
                break
            rows.append(row)
        return rows

    def _word(self, cell: str) -> tuple[float, int]:
        word = cell.strip()[:30]
        if word.lower() in _SWITCHES:
            return _SWITCHES[word.lower()], _SWITCH
        if not word:
            self.blanks += 1
        else:
            self._texts[word if word in self._texts or len(self._texts) < 20 else "..."] += 1
        return math.nan, 0

    def finish(self, marks: Marks, notes: Notes) -> Matrix:
        values, flags = np.frombuffer(self._values), np.frombuffer(self._flags, np.uint8)
        self._values, self._flags = bytearray(), bytearray()
        for mark, (cell, line) in self._examples.items():
            real = {"."} - self._spelt if marks.workbook and mark == "," else set()
            proven = self.proven - real
            decimal = proven or marks.shown
            if not decimal and mark == marks.habit:
                notes.add("Took points as decimal marks; --decimal comma says otherwise.")
                continue
            if not proven and len(decimal) != 1:
                notes.at(line).refuse(
                    f"the mark in '{cell}' of {self.heading} may be a decimal mark or a thousands "
                    "separator",
                    "Give --decimal point or --decimal comma.",
                )
            if mark not in decimal:
                rows = flags & _DOUBT[mark] > 0
                values[rows] = np.round(values[rows] * 1000)
                notes.add(f"In {self.heading}, read the mark in '{cell}' as a thousands separator.")
        if len(self.proven) > 1:
            notes.add(f"{self.heading} has both decimal points and decimal commas.")
        self._settle_words(values, flags, notes)
        return values

    def _settle_words(self, values: Matrix, flags: NDArray[np.uint8], notes: Notes) -> None:
        """Units and words like `off` count only where they are the column's way of writing."""
        if self._units.total() <= np.isfinite(values).sum() / 2 and set(self._units) != {self.unit}:
            values[flags & _UNIT > 0] = math.nan
            self._texts.update({f"... {unit}": n for unit, n in self._units.items()})
        elif len(self._units) > 1:
            units = " and ".join(unit for unit, _ in self._units.most_common(2))
            notes.place.refuse(f"{self.heading} mixes the units {units}", "Convert them to one.")
        else:
            (self.unit,) = self._units
        words = flags == _SWITCH
        if words.any() and np.isin(values[np.isfinite(values)], (0, 1)).all():
            notes.add(f"In {self.heading}, read on and true as 1, off and false as 0.")
        elif words.any():
            values[words] = math.nan
            self._texts["on or off"] = int(words.sum())

    def drop_bad(self, values: Matrix, missing: Sequence[float], notes: Notes) -> None:
        """Blank the sentinels, and say what is missing."""
        bad = np.isin(values, (SENTINEL, *missing)) | (np.abs(values) >= MAX_MAGNITUDE)
        suspect = np.isin(values, SUSPECTS)
        if suspect.any():
            rest = values[~(bad | suspect | np.isnan(values))]
            if rest.size:
                low, high = rest.min(), rest.max()
                suspect &= (values < low - (high - low)) | (values > high + (high - low))
                if low == high == 0:  # a raw output that is switched between nothing and all
                    suspect &= ~np.isin(values, (32767, 65535))
            bad |= suspect
        found = self._texts.copy()
        for value, times in zip(*np.unique(values[bad], return_counts=True), strict=True):
            found[f"{value:.10g}"] += int(times)
        values[bad] = math.nan
        kinds = [f"{times} × '{tidy(text)}'" for text, times in found.most_common(3)]
        kinds += ["..."] * (len(found) > 3) + [f"{self.blanks} empty"] * (self.blanks > 0)
        if kinds:
            cells = count(found.total() + self.blanks, "cell")
            self.lack = f"{self.heading} has no value in {cells} ({', '.join(kinds)})"
            notes.add(f"{self.lack}.")
        for value in _far_out(values[np.isfinite(values)]):
            notes.add(
                f"Kept {value:.10g} in {self.heading}, which is far from all the rest; "
                f"if it stands for no value, give --missing={value:.10g}."
            )
