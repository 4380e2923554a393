"""Finds stale readings that only the model can tell, as those of a sensor too coarse for noise."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gasctl_tools.fitting.linear.model import OutputFit
from gasctl_tools.logs.cleaning.repeats import FROZEN_READINGS, runs_of
from gasctl_tools.logs.log import Column, Log

DIGITS = 1.5  # a sound reading hides a move of one
MOVED = 0.03  # of the output's span


def without_stuck(log: Log, output: Column, fit: OutputFit) -> tuple[Column, str] | None:
    """Return the output without the runs in which its model moved, and a warning, if any."""
    runs = runs_of(np.where(np.isnan(fit.simulated), np.nan, output.values))
    simulated = fit.simulated[runs.rows]
    high, low = (end.reduceat(simulated, runs.starts) for end in (np.maximum, np.minimum))
    least = max(DIGITS * runs.digit, MOVED * float(np.ptp(runs.levels)))
    stuck = (runs.lengths >= FROZEN_READINGS) & (high - low > least)
    if not stuck.any() or not fit.usable:
        return None
    k = int(np.argmax((high - low) * stuck))
    first, last = map(log.time_s, runs.rows[runs.starts[k] + np.array([0, runs.lengths[k] - 1])])
    # An end of the scale that clips once clips each time.
    ends = np.intersect1d(runs.levels[stuck], [runs.levels.min(), runs.levels.max()])
    rows = runs.readings(stuck | np.isin(runs.levels, ends), first=True)
    values = output.values.copy()
    values[rows] = np.nan
    return replace(output, values=values), (
        f"{output.name} stood at {runs.levels[k]:g} from {first:.7g} to {last:.7g} s while its "
        f"model moved by {high[k] - low[k]:.2g}, as if it was frozen or clipped, or an actuator "
        f"stuck. {len(rows):,} such samples were left out."
    )
