"""Finds the columns of the time, and the unit that a heading states."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence

import numpy as np

from gasctl_tools.logs.formats.layout import Layout, Row
from gasctl_tools.logs.formats.spelling import number
from gasctl_tools.logs.names import Heading, pick, unit_of
from gasctl_tools.logs.notes import Notes
from gasctl_tools.logs.options import LogOptions
from gasctl_tools.logs.time.stamps import falls, split

_TIME = re.compile(
    r"(?i)((elapsed|run|test|unix|epoch|rel(ative)?|date)[ _]?)?"
    r"(time([ _]?stamp)?|elapsed|epoch|zeit(stempel)?|temps|tiempo|tempo|tijd|время|时间|時間)"
)
_BESIDE_A_TAG = re.compile(r"(?i)(^|[ _.])(time(stamp)?|zeit)([ _.]|\d*$)")


def words_and_unit(heading: Heading) -> tuple[str, str | None]:
    """Take `time_min`, `t/s` and `Time in hours` apart."""
    found = re.fullmatch(r"(.*?)(?:^|[ _/,.]+(?:in )?)([^ _/,.]+)", heading.bare)
    if found and (unit := unit_of(found[2])) and (found[1] or len(found[2]) > 2):
        return found[1], unit_of(heading.unit) or unit
    return heading.bare, unit_of(heading.unit)


def is_headed_as_time(heading: Heading) -> bool:
    words, unit = words_and_unit(heading)
    by_letter = words.lower() == "t" and (unit or heading.text == "t")  # T may be a temperature
    return bool(by_letter or _TIME.fullmatch(words) or (unit and not words))


def is_time(heading: Heading, layout: Layout) -> bool:
    """Say whether a column holds dates or times of day, or is headed as a time."""
    kind = layout.kinds[heading.index]
    return is_headed_as_time(heading) if kind == "number" else bool(kind)


def _with_partner(heading: Heading, layout: Layout) -> list[Heading]:
    """A date and a time of day that stand side by side belong together."""
    kind = layout.kinds[heading.index]
    partner = {"date": "clock", "clock": "date"}.get(kind)
    for index in (heading.index - 1, heading.index + 1):
        if 0 <= index < len(layout.headings) and layout.kinds[index] == partner:
            return sorted([heading, layout.headings[index]], key=lambda h: _rank(h, layout))
    return [heading]


def _rank(heading: Heading, layout: Layout) -> bool:
    return layout.kinds[heading.index] == "clock"


def _obvious_times(layout: Layout, taken: Collection[Heading]) -> list[list[Heading]]:
    """Return what could be the time: dates and times of day, or else numbers headed as a time."""
    free = {h: layout.kinds[h.index] for h in layout.headings if h not in taken}
    found = [_with_partner(h, layout) for h, kind in free.items() if kind in ("stamp", "clock")]
    if found:
        return [columns for columns in found if layout.kinds[columns[0].index] != "clock"] or found
    for heading, kind in free.items():
        if kind == "number" and is_time(heading, layout):
            found.append([heading])
    dates = [h for h, kind in free.items() if kind == "date" or h.text.lower() == "date"]
    if len(found) == len(dates) == 1 and not words_and_unit(found[0][0])[1]:
        return [[dates[0], *found[0]]]
    return found or [[heading] for heading in dates]


def _reading(cell: str) -> float:
    return found.value if (found := number(cell)) else split(cell)[1]


def newest_first(layout: Layout, taken: Collection[Heading], rows: Sequence[Row]) -> bool:
    """A time that --period overrules still shows which way the rows run."""
    for *_, heading in _obvious_times(layout, taken)[:1]:
        times = [_reading(cells[heading.index]) for _, cells in rows if heading.index < len(cells)]
        return falls(np.diff(times))
    return False


def own_times(layout: Layout, taken: Collection[Heading]) -> dict[Heading, list[Heading]]:
    """Return the time of each other column, if times and values stand by turns."""
    groups = _obvious_times(layout, taken)
    if len(groups) < 2:
        free = (h for h in layout.headings if h not in taken and layout.kinds[h.index] == "number")
        groups = [[h] for h in free if _BESIDE_A_TAG.search(words_and_unit(h)[0])]
    times = {heading.index: group for group in groups for heading in group}
    order = [h for h in layout.headings if layout.kinds[h.index] or h in taken]
    found: dict[Heading, list[Heading]] = {}
    current: list[Heading] = []
    for heading in order if order and order[0].index in times else order[::-1]:
        current = times.get(heading.index, current)
        if heading.index not in times:
            found[heading] = current
    in_turns = len(groups) > 1 and all(group in found.values() for group in groups)
    return found if in_turns and all(found.values()) else {}


def time_columns(
    layout: Layout,
    taken: Collection[Heading],
    options: LogOptions,
    notes: Notes,
    by_row: bool = True,
) -> list[Heading]:
    """Return the column of the time, or those of the date and the time of day.

    There is none if the rows may be counted, `by_row`, and --period says so.
    """
    if len(options.time) > 2:
        notes.place.refuse("--time names more than two columns", "Give one, or DATE,TIME.")
    if options.time:
        asked = [pick(layout.headings, name, notes.place) for name in options.time]
        asked = _with_partner(asked[0], layout) if len(set(asked)) == 1 else asked
        others = [h for h in layout.headings if layout.kinds[h.index] == "stamp" and h not in asked]
        if others:
            notes.add(f"Took all columns at the times in {asked[-1]}, whatever {others[0]} says.")
        return sorted(asked, key=lambda heading: _rank(heading, layout))
    found = _obvious_times(layout, taken)
    listed = " or ".join(" with ".join(map(str, columns)) for columns in found[:5])
    if options.period_s and by_row:
        if found:
            notes.add(
                f"Took the rows as {options.period_s:g} s apart, whatever {listed} says; add "
                "--time to use that column."
            )
        return []
    if len(found) != 1:
        notes.place.refuse(
            f"the time may be in {listed}" if found else "no column is clearly the time",
            "Name it with --time, or give the seconds between rows with --period.",
        )
    notes.add(f"Took the time from {listed}.")
    return found[0]
