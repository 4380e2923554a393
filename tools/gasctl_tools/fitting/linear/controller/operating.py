"""Chooses the signals, limits and operating point of a controller for a fitted plant."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gasctl_tools.arrays import doubles
from gasctl_tools.fitting.linear.model import Identified
from gasctl_tools.fitting.linear.verdict.trips import far_out
from gasctl_tools.fitting.thresholds import rounded
from gasctl_tools.logs.log import Column

MARGIN = 0.1  # of an input's range in the log, by which its limits lie outside that
NATURAL_ENDS = (0.0, 1.0, 100.0)  # a limit does not pass one that the log has not passed


@dataclass(frozen=True)
class OperatingPoint:
    """The signals that have a part in a usable model, and their values at rest."""

    inputs: tuple[Column, ...]
    disturbances: tuple[Column, ...]
    outputs: tuple[Column, ...]
    nominal: Mapping[str, float]
    limits: Mapping[str, tuple[float, float]]  # of the inputs


def _limits(drive: Column) -> tuple[float, float]:
    least, most = float(drive.values.min()), float(drive.values.max())
    span = most - least
    low = max([least - MARGIN * span, *(end for end in NATURAL_ENDS[:1] if end <= least)])
    high = min([most + MARGIN * span, *(end for end in NATURAL_ENDS if end >= most)])
    return drive.limits.get("min", rounded(low, span)), drive.limits.get("max", rounded(high, span))


def _usual(drive: Column) -> float:
    """Return where the log starts, unless that leaves little room to one side."""
    values = drive.values[~far_out(drive.values)]
    least, span = float(values.min()), float(np.ptp(values))
    rested = np.ptp(values[:3]) < 0.02 * span
    for value in (float(values[0]), float(values.mean()))[not rested :]:
        if 0.25 <= (value - least) / span <= 0.75:
            return rounded(value, span)
    return rounded(least + span / 2, span)


def operating_point(found: Identified) -> OperatingPoint:
    """Return the point for a plant with a pairing."""
    fits = {name: fit for name, fit in found.fits.items() if fit.usable}
    inputs, disturbances = (
        tuple(drive for drive in drives if any(drive.name in fit.pairs for fit in fits.values()))
        for drives in (found.inputs, found.disturbances)
    )
    limits = {u.name: _limits(u) for u in inputs}
    means = {drive.name: float(drive.values.mean()) for drive in inputs + disturbances}
    # Minimum variance rests at the means. From anywhere else, it would start with a move.
    nominal = {
        d.name: rounded(means[d.name], np.ptp(d.values)) if found.least_variance else _usual(d)
        for d in inputs + disturbances
    }

    def change(output: str) -> float:
        fit = fits[output]
        return sum(fit.lasting(name).value * (nominal[name] - means[name]) for name in fit.pairs)

    if ramps := [n for n, fit in fits.items() if fit.integrating and n not in found.unheld]:
        # The nearest inputs at which the integrating outputs stand still.
        spans = doubles([np.ptp(u.values) for u in inputs])
        gains = spans * [[fits[name].lasting(u.name).value for u in inputs] for name in ramps]
        size = np.linalg.norm(gains, axis=1)
        rates = doubles([fits[name].rate + change(name) for name in ramps])
        shifts = np.linalg.pinv(gains / size[:, None]) @ (rates / size)
        for u, span, shift in zip(inputs, spans, shifts, strict=True):
            nominal[u.name] = rounded(
                np.clip(nominal[u.name] - span * shift, *limits[u.name]), span
            )
    outputs = tuple(output for output in found.log.outputs if output.name in fits)
    for output in outputs:
        fit = fits[output.name]
        level = fit.level + (0.0 if fit.integrating else change(output.name))
        nominal[output.name] = rounded(level, np.nanmax(output.values) - np.nanmin(output.values))
    return OperatingPoint(inputs, disturbances, outputs, nominal, limits)
