"""Checks the arguments with which `fit` reads its logs, and words messages in their terms."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterable, Mapping
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from gasctl.config import Place, Table, checked_number
from gasctl_tools.api.values import path_of, plain
from gasctl_tools.logs.formats.memory import MemoryLog, heading_of, memory_log
from gasctl_tools.logs.options import MARKS, SECONDS_IN, SEPARATORS, LogOptions, Moment

PLACE = Place("fit")
_CHOICES = {
    "time_unit": list(SECONDS_IN),
    "date_order": ["dmy", "mdy", "ymd"],
    "decimal": list(MARKS),
    "separator": list(SEPARATORS),
}
_KEYS = ("time", "period_s", "from_s", "to_s", "exclude", "missing", "encoding", "sheet", "header")
_FLAGS = {key.removesuffix("_s").replace("_", "-"): key for key in (*_KEYS, *_CHOICES)}
_FLAGS |= {key: key for key in ("inputs", "outputs", "disturbances")}
_FLAGS |= {"pair": "pairs", "minimum-variance": "minimum_variance", "force": "force=True"}


def in_keywords(message: str) -> str:
    """Return a message with the keywords of `fit` for the flags of `gasctl identify`."""
    return re.sub(
        r"(?<![\w'-])--([a-z]+(?:-[a-z]+)?)",
        lambda found: f"`{_FLAGS[found[1]]}`" if found[1] in _FLAGS else found[0],
        message,
    )


def names_of(given: object, key: str, needed: bool = False) -> list[str]:
    """Return the headings of one column or of several."""
    if isinstance(given, set | frozenset | bytes) or not isinstance(given, Iterable | int):
        (PLACE / key).refuse("this is no list of columns", 'Write it like ["valve", "fuel"].')
    names = [*map(heading_of, [given] if isinstance(given, str | int) else given)]
    if needed and not names:
        (PLACE / key).refuse("there is none", "Name at least one column.")
    return names


def logs_of(given: object) -> list[Path | MemoryLog]:
    each = list(given) if isinstance(given, list | tuple) else [given]
    if not each:
        (PLACE / "log").refuse("there is none", "Give at least one.")
    logs: list[Path | MemoryLog] = []
    for k, log in enumerate(each):
        name = f"log {k + 1}" if each[1:] else "log"
        if isinstance(log, str | os.PathLike):
            logs.append(path_of(log, name))
        elif any(log is other for other in each[:k]):
            Place(name).refuse("is given twice", "Give each log once.")
        else:
            logs.append(memory_log(log, name))
    return logs


def _moment(value: object, key: str) -> Moment:
    if isinstance(value, str | date | np.datetime64):
        return str(value)
    seconds = plain(value, PLACE / "from_s") if hasattr(value, "total_seconds") else value
    seconds = plain(seconds, PLACE / key)
    return math.inf if seconds == math.inf else checked_number(seconds, PLACE / key, low=0.0)


def _spans(given: Any) -> tuple[tuple[Moment, Moment], ...]:  # noqa: ANN401
    if not isinstance(given, list | tuple | np.ndarray) or not all(
        isinstance(span, list | tuple | np.ndarray) and len(span) == 2 for span in given
    ):
        (PLACE / "exclude").refuse("this is no list of spans", "Write it like [(2250, 4500)].")
    return tuple((_moment(first, "exclude"), _moment(last, "exclude")) for first, last in given)


def options_of(keywords: Mapping[str, object]) -> LogOptions:
    given = {key: value for key, value in keywords.items() if value is not None}
    Table(given, PLACE).only(*_KEYS, *_CHOICES)
    found: dict[str, Any] = {k: _moment(given.pop(k), k) for k in ("from_s", "to_s") if k in given}
    found["exclude"] = _spans(given.pop("exclude", ()))
    found["time"] = tuple(names_of(given.pop("time", ()), "time"))
    table = Table(plain(given, PLACE), PLACE)
    found["missing"] = table.numbers("missing", 100)
    found |= {key: table.choice(key, known) for key, known in _CHOICES.items() if key in table}
    found |= {key: str(table.value(key)) for key in ("encoding", "sheet") if key in table}
    if "period_s" in table:
        found["period_s"] = table.number("period_s", low=1e-6, high=1e9)
    if "header" in table:
        found["header"] = table.integer("header", 0, 10**6)
    return LogOptions(**found)


def pairs_of(given: object) -> list[tuple[str, str, str]]:
    """Return what is known of pairs, as `--pair` has it."""
    pairs = {} if given is None else given
    if not isinstance(pairs, Mapping) or not all(
        isinstance(key, tuple) and len(key) == 2 and isinstance(facts, str)
        for key, facts in pairs.items()
    ):
        remedy = 'Write it like {("level", "valve"): "positive, integrating"}.'
        (PLACE / "pairs").refuse("this is no dict of facts by output and input", remedy)
    return [(heading_of(y), heading_of(x), facts) for (y, x), facts in pairs.items()]
