"""A record as CSV."""

from __future__ import annotations

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime

from gasctl.blocks import views_of
from gasctl.core.controller import Controller
from gasctl.core.errors import InputError
from gasctl.record.reader import Record, StoredRun
from gasctl.record.schema import Event

_NUMBER = re.compile(r"-?[0-9.]+(e[-+]?[0-9]+)?")


def timestamp(time: float) -> str:
    return datetime.fromtimestamp(time, UTC).isoformat(timespec="milliseconds")


def _cell(value: float | str) -> str:
    """A number keeps all its digits, a bad one is empty, and text never becomes a formula."""
    if not isinstance(value, str):
        return "" if math.isnan(value) else repr(value)
    formula = value.lstrip().startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(value)
    return "'" + value if formula else value


def csv_lines(rows: Iterable[Sequence[float | str]]) -> Iterator[bytes]:
    for row in rows:
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerow(map(_cell, row))
        yield text.getvalue().encode()


def _stated(record: Record, run: StoredRun) -> dict[str, float]:
    """The ticks can be read without their image, so one that does not load states nothing."""
    try:
        views = views_of(image := record.image(run), Controller(image))
    except InputError:
        return {}
    return {name: value for view in views for name, value in view.stated().items()}


def tick_rows(record: Record, window: tuple[float, float]) -> Iterator[Sequence[float | str]]:
    """Yield a heading and the ticks. A signal that a run did not have is empty there."""
    names = dict.fromkeys(n for run in record.runs.values() for n in (*run.signals, *run.extras))
    stated = {
        run.image: _stated(record, run)
        for run in {r.image: r for r in record.runs.values()}.values()
    }
    names |= {name: None for columns in stated.values() for name in columns}
    yield ["time_s", "time.utc", *names]
    for tick in record.ticks(window):
        values = stated[tick.run.image] | dict(
            zip(tick.run.signals + tick.run.extras, tick.after + tick.extras, strict=True)
        )
        yield [tick.time_s, timestamp(tick.time), *(values.get(name, math.nan) for name in names)]


def event_rows(record: Record, window: tuple[float, float]) -> Iterator[Sequence[float | str]]:
    yield ["time.utc", *Event._fields[1:]]
    for event in record.events(window):
        yield [timestamp(event.time), *event[1:]]
