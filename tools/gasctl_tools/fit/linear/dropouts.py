"""Finds where an input's meter may have dropped out. Only the outputs can tell if it did."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from gasctl_tools.arrays import Matrix
from gasctl_tools.fit.linear.model import OutputFit
from gasctl_tools.logs.log import Column, Log
from gasctl_tools.logs.time.clock import last_known
from gasctl_tools.logs.time.order import Mask

RARE = 5  # percent of the samples
CLEARLY = 0.8  # of the error


def far_out(values: Matrix) -> Mask:
    """Mark the rare values that lie a span or more from the usual ones, or at 0 apart from them."""
    low, high = np.percentile(values, [RARE, 100 - RARE])
    beyond = np.maximum(low - values, values - high)
    return np.asarray((beyond > (high - low) * np.where(values == 0, 0.25, 1)) & (high > low))


def _suspect(drive: Column) -> Mask:
    """Resampling spreads a value into the samples next to it."""
    far = far_out(drive.values)
    usual = ndimage.binary_dilation(far) == 0
    if not far.any() or not usual.any() or not np.ptp(drive.values[usual]):
        return np.zeros(len(far), bool)
    low, high = drive.values[usual].min(), drive.values[usual].max()
    return np.asarray((drive.values < low) | (drive.values > high))


def bridged(log: Log) -> Log | None:
    """Return the log with each input held over its far values, and no outputs there, if any."""
    suspects = [_suspect(drive) for drive in log.inputs]
    if not (anywhere := np.any(suspects, axis=0)).any():
        return None
    inputs = []
    for drive, suspect in zip(log.inputs, suspects, strict=True):
        last = last_known(np.where(suspect, np.nan, drive.values))
        inputs.append(replace(drive, values=drive.values[np.maximum(last, suspect.argmin())]))
    outputs = tuple(replace(y, values=np.where(anywhere, np.nan, y.values)) for y in log.outputs)
    return replace(log, inputs=tuple(inputs), outputs=outputs)


def fits_better(log: Log, fits: Sequence[OutputFit], others: Sequence[OutputFit]) -> bool:
    """Say whether the fits to a bridged log leave clearly less of it unexplained than others."""
    ratios = []
    for output, fit, other in zip(log.outputs, fits, others, strict=True):
        errors = output.values - np.array([fit.simulated, other.simulated])
        own, theirs = errors[:, ~np.isnan(errors).any(axis=0)].std(axis=1) + 1e-300
        ratios.append(own / theirs)
    return bool(np.prod(ratios) < CLEARLY)


def warnings_of(logged: Log, dropped: bool) -> Iterator[str]:
    """Yield a warning for each input that dropped out, or else really went to 0."""
    for drive in logged.inputs:
        if not (far := far_out(drive.values) & _suspect(drive)).any():
            continue
        first = int(far.argmax())
        what = (
            f"{drive.name} is far from its usual values in {far.sum():,} samples, first at "
            f"{first * logged.period_s:.7g} s with {drive.values[first]:.4g}"
        )
        if dropped:
            yield (
                f"{what}. The outputs do not answer, so that was taken for a dropout of its meter "
                "and left out."
            )
        elif (drive.values[far] == 0).any():
            yield (
                f"{what}. That was kept as real, and widens its limits. If it is a dropout of its "
                "meter, give --missing=0."
            )
