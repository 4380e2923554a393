"""Step-response coefficients, the model of dynamic matrix control (METC 1996, section V).

With a_k the response k periods after a unit step, y = sum of (a_k - a_k-1) u(now - k). The last
coefficient holds for ever.
"""

from __future__ import annotations

import math

import numpy as np

from gasctl.config import Table
from gasctl.core.kalman import MAX_TAPS
from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.design.models.linear import Frame, Model

KEYS = ("response", "step_s")


def _pulse_response(pairs: Table, key: str, period_s: float) -> Matrix:
    """Read a list with a coefficient per period, or a table with one per `step_s`."""
    table, name, step_s = pairs, key, period_s
    if isinstance(pairs.value(key), dict):
        table, name = pairs.table(key).only(*KEYS), "response"
        step_s = table.number("step_s", period_s, low=period_s)
    table.value(name)
    coefficients = table.numbers(name, MAX_TAPS)
    ticks = math.ceil(len(coefficients) * step_s / period_s - 1e-9)
    if not 0 < ticks <= MAX_TAPS:
        table.refuse(
            name,
            f"the response spans {ticks} periods",
            f"Give 1 to {MAX_TAPS}, or use a longer period_s.",
        )
    times = np.arange(len(coefficients) + 1) * step_s
    return doubles(np.diff(np.interp(np.arange(ticks + 1) * period_s, times, [0, *coefficients])))


def read(table: Table, frame: Frame) -> Model:
    """Read `output.drive = [...]` entries. Each output is one state, made of past drives alone."""
    pairs = table.flattened(KEYS)
    pairs.only(*(f"{output}.{drive}" for output in frame.outputs for drive in frame.drives))
    outputs = len(frame.outputs)
    b = np.zeros((outputs, len(frame.drives), MAX_TAPS))
    for i, output in enumerate(frame.outputs):
        for j, drive in enumerate(frame.drives):
            if f"{output}.{drive}" in pairs:
                pulse = _pulse_response(pairs, f"{output}.{drive}", frame.period_s)
                b[i, j, : len(pulse)] = pulse
    used = b.any(axis=0)
    if not used.any():
        table.place.refuse("no input has any effect", "Give the model at least one response.")
    if used.sum() > MAX_TAPS:
        table.place.refuse(
            f"the inputs' responses span more than {MAX_TAPS} periods in all",
            "Use a longer period_s, or transfer functions.",
        )
    taps = tuple((int(drive), int(age)) for drive, age in np.argwhere(used))
    return Model(np.zeros((outputs, outputs)), b[:, used], np.eye(outputs), taps, len(frame.drives))
