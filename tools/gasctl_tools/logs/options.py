"""The options that say how to read a log. `gasctl --help` loads this, so it imports little."""

from __future__ import annotations

import math
import re
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from dataclasses import dataclass, fields
from pathlib import Path

SECONDS_IN = {"us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}
MARKS = {"point": ".", "comma": ","}
Moment = float | str  # seconds since the log began, or a time as on its clock
_NAME = re.compile(r'\s*"((?:[^"]|"")*)"\s*(?=,|$)|((?:\([^()]*\)|\[[^][]*\]|[^,])+)')


@dataclass(frozen=True)
class LogOptions:
    """None means that the file itself must tell."""

    time: tuple[str, ...] = ()  # one column, or the date's and the time of day's
    period_s: float | None = None  # of the rows; with `time`, of the grid
    time_unit: str | None = None  # a key of SECONDS_IN
    date_order: str | None = None  # dmy, mdy or ymd
    decimal: str | None = None  # a key of MARKS
    separator: str | None = None  # a key of SEPARATORS
    encoding: str | None = None
    sheet: str | None = None
    header: int | None = None  # the line of the headings, or 0 for none
    missing: tuple[float, ...] = ()
    from_s: Moment = 0.0
    to_s: Moment = math.inf
    exclude: tuple[tuple[Moment, Moment], ...] = ()

    @property
    def has_clock_times(self) -> bool:
        ends = (self.from_s, self.to_s, *(end for span in self.exclude for end in span))
        return any(isinstance(end, str) for end in ends)


def column_list(text: str) -> list[str]:
    """Split names at commas, except within brackets or double quotes."""
    names = (quoted.replace('""', '"') or bare for quoted, bare in _NAME.findall(text))
    return [name.strip() for name in names if name.strip()]


def _number(text: str) -> float:
    try:
        value = float(text.replace("−", "-"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ArgumentTypeError(f"'{text}' is not a number; write one like 2.5")
    return value


def _moment(text: str) -> Moment:
    if re.search(r"\d:\d\d|\d[-/.]\d\d?[-/.]\d", text):
        return text.strip()
    if (value := _number(text)) < 0:
        raise ArgumentTypeError(f"'{text}' is before the log; count seconds from its start")
    return value


def _span(text: str) -> tuple[Moment, Moment]:
    first, dots, last = (part.strip() for part in text.partition(".."))
    if not dots or not first + last or last.startswith("."):
        raise ArgumentTypeError(f"'{text}' is not a span; write 2250..4500 or 08:30..09:15")
    return _moment(first or "0"), _moment(last) if last else math.inf


def _period(text: str) -> float:
    if not 1e-6 <= (value := _number(text)) <= 1e9:
        raise ArgumentTypeError(f"'{text}' is not a period; give 1e-6 to 1e9 seconds")
    return value


def add_logs(parser: ArgumentParser) -> None:
    text = "a table of the plant's signals over time, such as a CSV file; give one for each test"
    parser.add_argument("log", type=Path, nargs="+", metavar="LOG", help=text)


def add_log_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("reading the log").add_argument
    add(
        "--time",
        type=column_list,
        metavar="COLUMN",
        help="the column of the time, or two as DATE,TIME, if gasctl does not find it",
    )
    add(
        "--period",
        dest="period_s",
        type=_period,
        metavar="SECONDS",
        help="the time between rows; with --time, the period to resample to",
    )
    for flag, verb in (("from", "start"), ("to", "end")):
        text = f"{verb} so many seconds after the log's start, or at this time on its clock"
        add(f"--{flag}", dest=f"{flag}_s", type=_moment, metavar="TIME", help=text)
    text = "leave out a part, such as 2250..4500 or 08:30..09:15; may be repeated"
    add("--exclude", type=_span, action="append", metavar="FROM..TO", help=text)
    add(
        "--missing",
        type=_number,
        action="append",
        metavar="NUMBER",
        help="a number that marks a missing value in this log; may be repeated",
    )
    add("--time-unit", choices=SECONDS_IN, help="the unit of a time that is a plain number")
    add("--date-order", choices=("dmy", "mdy", "ymd"), help="how to read a date like 01/02/03")
    add("--decimal", choices=MARKS, help="the decimal mark, if 1,234 or 1.234 is in doubt")
    add("--separator", choices=SEPARATORS, help="the character between the cells of a row")
    add("--encoding", metavar="NAME", help="a text file's encoding, such as cp1251")
    add("--sheet", metavar="NAME", help="a workbook's sheet, by name or number")
    add("--header", type=int, metavar="LINE", help="the line of the headings; 0 if there are none")


def log_options(args: Namespace) -> LogOptions:
    given = {field.name: getattr(args, field.name) for field in fields(LogOptions)}
    for name in ("time", "missing", "exclude"):
        given[name] = tuple(given[name] or ())
    return LogOptions(**{name: value for name, value in given.items() if value is not None})
