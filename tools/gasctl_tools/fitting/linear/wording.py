"""Puts a result into words for the terminal, the spec and the report."""

from __future__ import annotations

import math

from gasctl_tools.digits import figure
from gasctl_tools.fitting.linear.model import Estimate, OutputFit, Pair, Path


def interval(estimate: Estimate) -> str:
    """Return the two ends, with enough digits to tell them apart."""
    ratio = abs(estimate.value) / estimate.margin if estimate.margin else 1.0
    digits = min(max(math.ceil(math.log10(ratio or 1.0)) + 1, 3), 6)
    return f"{figure(estimate.low, digits)} to {figure(estimate.high, digits)}"


def _dynamics(path: Path) -> str:
    words = ["integrating"] * path.integrating
    lags = " and ".join(f"{figure(lag.value, 3)} s" for lag in path.lags_s)
    words.append(f"lag{'s' * (len(path.lags_s) > 1)} {lags}")
    if path.lead_s:
        words.append(f"lead {figure(path.lead_s, 3)} s")
    if path.damping:
        words.append(f"damping {figure(path.damping.value, 2)}")
    return ", ".join([*words, f"delay {figure(path.delay_s.value, 3)} s"])


def summary(pair: Pair, order: int = 0) -> str:
    """Return a pair in one line."""
    gain = f"gain {figure(pair.gain.value)} ({interval(pair.gain)})" + " per s" * pair.integrating
    if order:
        return f"{gain}, delay {figure(pair.delay_s, 3)} s, in a state-space model of order {order}"
    if len(pair.paths) == 1:
        return f"{gain}, {_dynamics(pair.paths[0])}"
    paths = (f"{figure(path.gain.value)} with {_dynamics(path)}" for path in pair.paths)
    return f"{gain} in two paths: {'; '.join(paths)}"


def held_out(fit: OutputFit) -> str:
    """Say which data were held out."""
    if fit.held_out_parts == 3:
        return "each third of the log in turn"
    return (
        f"every third one of {fit.held_out_parts} parts in turn, as two thirds of the log would "
        "miss a response"
    )
