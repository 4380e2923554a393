"""A matrix of transfer functions with delay.

gain (1 + lead s) ... / (1 + lag s) ... exp(-delay s),  and 1/s more if integrating

With damping, the one lag stands for (1 + 2 damping lag s + lag² s²). A pair may be a sum of these.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from gasctl.config import Place, Table
from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.design.models.linear import (
    MAX_STATES,
    Channel,
    Frame,
    Model,
    assemble,
    read_delay,
)
from gasctl_tools.design.models.reduction import reduced

MAX_LAGS = 8
MAX_LAG_PERIODS = 1e7
MAX_PATHS = 8
MAX_DAMPING = 1000
KEYS = ("gain", "lag_s", "damping", "lead_s", "delay_s", "integrating")


@dataclass(frozen=True)
class Path:
    """One term of a pair: a stable part (A, b, c, d), and a rate for its output's integrator."""

    output: int
    drive: int
    delay_s: float
    a: Matrix
    b: Matrix
    c: Matrix
    d: float
    rate: float


def _chain(
    gain: float, lags: list[float], leads: list[float]
) -> tuple[Matrix, Matrix, Matrix, float]:
    """Return A, b, c and d of lead-lag sections in series, with states in output units."""
    n = len(lags)
    rates = np.zeros((n, n + 1))
    passed = gain * np.eye(n + 1)[n]  # what enters the next section, in terms of [x; u]
    for i, lag in enumerate(lags):
        state = np.eye(n + 1)[i]
        rates[i] = (passed - state) / lag
        passed = state + (leads[i] if i < len(leads) else 0.0) * rates[i]
    return rates[:, :n], rates[:, n], passed[:n], float(passed[n])


def _oscillator(
    gain: float, lag: float, damping: float, leads: list[float]
) -> tuple[Matrix, Matrix, Matrix, float]:
    """Return A, b, c and d of a second-order section. Its states are x and lag dx/dt."""
    rates = doubles([[0.0, 1.0, 0.0], [-1.0, -2 * damping, gain]]) / lag
    passed = doubles([1, 0, 0])
    for lead in leads[:2]:
        passed = passed + lead * passed[:2] @ rates
    return rates[:, :2], rates[:, 2], passed[:2], float(passed[2])


def _read_path(table: Table, output: int, drive: int, period_s: float) -> Path:
    table.only(*KEYS)
    gain = table.number("gain")
    integrating = table.flag("integrating", False)
    lags = [lag for lag in table.numbers("lag_s", MAX_LAGS) if lag != 0]
    leads = [lead for lead in table.numbers("lead_s", MAX_LAGS) if lead != 0]
    if any(lag < 0 for lag in lags):
        table.refuse("lag_s", "a lag is negative", "Give an unstable model as state_space.")
    if any(not 1 / MAX_LAG_PERIODS <= lag / period_s <= MAX_LAG_PERIODS for lag in lags):
        table.refuse(
            "lag_s",
            "a lag is far too short or too long for this period_s",
            "Leave out a very short one; for a very long one, use integrating = true.",
        )
    if "damping" in table and len(lags) != 1:
        table.refuse(
            "damping", "this needs exactly one lag", "Give lag_s as 1 / natural frequency."
        )
    order = len(lags) + ("damping" in table)
    if len(leads) > order + integrating:
        table.refuse("lead_s", "there are more leads than lags", "Add a lag_s for each lead_s.")
    if "damping" in table:
        damping = table.number("damping", low=1 / MAX_DAMPING, high=MAX_DAMPING)
        a, b, c, d = _oscillator(gain, lags[0], damping, leads)
    else:
        a, b, c, d = _chain(gain, lags, leads)
    if integrating:
        # G / s = gain / s + c A^-1 (s - A)^-1 b, and a spare lead adds that many times G.
        spare = leads[-1] if len(leads) > order else 0.0
        c, d = doubles(np.linalg.solve(a.T, c) + spare * c), spare * d
    delay = read_delay(table, "delay_s", period_s)
    return Path(output, drive, delay, a, b, c, d, gain if integrating else 0.0)


def _terms(pairs: Table, key: str) -> list[Table]:
    listed = pairs.value(key)
    if not isinstance(listed, list):
        return [pairs.table(key)]
    if not listed or not all(isinstance(item, dict) for item in listed):
        pairs.refuse(key, "this is not a list of paths", "Write [{ gain = ... }, { gain = ... }].")
    return pairs.tables(key, MAX_PATHS)


def read(table: Table, frame: Frame) -> Model:
    """Read `output.drive = {...}` or `[{...}, ...]`. An output has at most one integrator."""
    drives = list(frame.drives)
    pairs = table.flattened(KEYS)
    pairs.only(*(f"{output}.{drive}" for output in frame.outputs for drive in drives))
    paths = [
        _read_path(term, i, j, frame.period_s)
        for i, output in enumerate(frame.outputs)
        for j, drive in enumerate(drives)
        if f"{output}.{drive}" in pairs
        for term in _terms(pairs, f"{output}.{drive}")
    ]
    states = sum(len(path.a) + bool(path.d) for path in paths)
    if states + len({path.output for path in paths if path.rate}) <= MAX_STATES:
        return _assembled(paths, frame, table.place)
    parts = []
    for i, output in enumerate(frame.outputs):
        own = [replace(path, output=0) for path in paths if path.output == i]
        if not any(path.b.any() or path.d or path.rate for path in own):
            table.place.refuse(f"no input has any effect on {output}", "Give it a gain.")
        parts.append(_assembled(own, replace(frame, outputs=(output,)), table.place))
    return reduced(parts, table.place)


def _assembled(paths: list[Path], frame: Frame, place: Place) -> Model:
    integrators = sorted({path.output for path in paths if path.rate})
    n = len(integrators) + sum(len(path.a) for path in paths)
    a, c = np.zeros((n, n)), np.zeros((len(frame.outputs), n))
    c[integrators, range(len(integrators))] = 1.0
    channels = []
    first = len(integrators)
    for path in paths:
        own = slice(first, first + len(path.a))
        first = own.stop
        b = np.zeros(n)
        a[own, own], b[own], c[path.output, own] = path.a, path.b, path.c
        if path.rate:
            b[integrators.index(path.output)] = path.rate
        d = path.d * np.eye(len(frame.outputs))[path.output]
        channels.append(Channel(path.drive, path.delay_s, b, d))
    return assemble(a, c, channels, frame, place)
