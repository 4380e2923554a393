"""Reads what a scenario expects, and judges whether it held."""

from __future__ import annotations

import json
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from gasctl.config import Table, nearest
from gasctl_tools.arrays import Matrix
from gasctl_tools.bench.trace import TIME, Trace

# How each measure is put into words.
MEASURES = {
    "each": "{}",
    "mean": "the mean of {}",
    "change": "the change of {}",
    "change_percent": "the change of {} in %",
}
KEYS = ("label", "signal", "from_s", "to_s", "measure", "since_s", "min", "max", "near", "within")


@dataclass(frozen=True)
class Verdict:
    label: str
    passed: bool
    expected: str
    found: str


@dataclass(frozen=True)
class Expectation:
    """low <= measure(signal - reference) <= high, over from_s <= time < to_s."""

    label: str
    signal: str
    reference: str
    window: tuple[float, float]
    measure: str
    since: tuple[float, float]
    low: float
    high: float
    controllers: tuple[str, ...]  # for which it must hold

    def describe(self) -> str:
        subject = self.signal + (f" minus {self.reference}" if self.reference else "")
        bounds = f"is {self.low:g} to {self.high:g}"
        if math.isinf(self.low) or math.isinf(self.high):
            bounds = (
                f"is at most {self.high:g}" if math.isinf(self.low) else f"is at least {self.low:g}"
            )
        return f"{MEASURES[self.measure].format(subject)} {bounds}"

    def _during(self, trace: Trace, window: tuple[float, float]) -> Matrix:
        values = trace[self.signal] - (trace[self.reference] if self.reference else 0.0)
        return values[(window[0] <= trace[TIME]) & (trace[TIME] < window[1])]

    def judge(self, trace: Trace, period_s: float, duration_s: float) -> Verdict:
        expected = f"{self.describe()} from {self.window[0]:g} to {self.window[1]:g} s"
        if trace.length * period_s < min(max(self.window[1], self.since[1]), duration_s) - 1e-6:
            return Verdict(self.label, False, expected, "the run ended before that")
        values = self._during(trace, self.window)
        if self.measure != "each":
            mean = float(values.mean())
            before = (
                float(self._during(trace, self.since).mean()) if "change" in self.measure else 0
            )
            base = (abs(before) or math.nan) / 100 if self.measure == "change_percent" else 1.0
            values = np.array([(mean - before) / base])
        if np.isnan(values).any():
            return Verdict(self.label, False, expected, "no valid value")
        low, high = float(values.min()), float(values.max())
        found = f"{low:.6g}" if low == high else f"{low:.6g} to {high:.6g}"
        return Verdict(self.label, self.low <= low and high <= self.high, expected, found)


def read_names(table: Table, key: str, known: Collection[str]) -> tuple[str, ...]:
    """Read a list of some of the known names. One name is a list of one."""
    value = table.value(key)
    items = value if isinstance(value, list) else [value]
    names = [item for item in items if isinstance(item, str)]
    if not names or names != items:
        table.refuse(key, "this is not a list of names", 'Write one or more, like ["a", "b"].')
    for name in names:
        if name not in known:
            table.refuse(key, f"{name[:60]!r} is unknown", nearest(name[:60], known))
    return tuple(dict.fromkeys(names))


def _window(table: Table, key: str, window: tuple[float, float], times: Matrix) -> None:
    if not np.any((window[0] <= times) & (times < window[1])):
        table.refuse(
            key,
            f"no tick falls between {window[0]:g} and {window[1]:g} s",
            "Widen the window; it includes its start and not its end.",
        )


def _bounds(table: Table, columns: Collection[str]) -> tuple[str, float, float]:
    """Return the reference signal, if any, and the bounds."""
    if ("near" in table or "within" in table) == ("min" in table or "max" in table):
        table.place.refuse("it needs one kind of bound", "Give near and within, or min and/or max.")
    if "min" in table or "max" in table:
        low = table.number("min", -math.inf)
        return "", low, table.number("max", math.inf, low=low)
    within = table.number("within", low=0.0)
    if isinstance(table.value("near"), str):
        return table.choice("near", columns), -within, within
    return "", table.number("near") - within, table.number("near") + within


def read_expectation(
    table: Table, traces: Mapping[str, Collection[str]], times: Matrix, duration_s: float
) -> Expectation:
    """`traces` has the columns of each controller."""
    table.only(*KEYS, "controllers")
    controllers = tuple(traces)
    if "controllers" in table:
        controllers = read_names(table, "controllers", [name for name in traces if name])
    columns = dict.fromkeys(column for name in controllers for column in traces[name])
    window = (
        table.number("from_s", 0.0, 0, duration_s),
        table.number("to_s", duration_s, 0, duration_s),
    )
    _window(table, "from_s", window, times)
    measure = table.choice("measure", MEASURES, "each")
    since = window
    if "change" in measure:
        table.value("since_s")
        since = table.interval("since_s")
        _window(table, "since_s", since, times)
    elif "since_s" in table:
        table.refuse(
            "since_s", "this key is only for a change", 'Add measure = "change", or remove it.'
        )
    signal = table.choice("signal", columns)
    reference, low, high = _bounds(table, columns)
    for key, column in (("signal", signal), ("near", reference or signal)):
        having = [name for name in controllers if column in traces[name]]
        if lacking := [name for name in controllers if name not in having]:
            table.refuse(
                key,
                f"the controller '{lacking[0]}' has no '{column}'",
                f"Say which ones this is for: controllers = {json.dumps(having)}.",
            )
    label = table.text("label", signal)
    return Expectation(label, signal, reference, window, measure, since, low, high, controllers)
