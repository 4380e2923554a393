"""Finds where an input left its usual values. The outputs tell a trip from a meter's dropout."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import ndimage

from gasctl_tools.arrays import Matrix
from gasctl_tools.fitting.excerpt import averaged, whole_excerpt
from gasctl_tools.fitting.linear.search.structure import first_order
from gasctl_tools.logs.log import Column, Log
from gasctl_tools.logs.time.clock import last_known
from gasctl_tools.logs.time.order import Mask

RARE = 5  # percent of the samples
OFF = 0.02  # of an input's largest value
CLEARLY = 0.8  # of the error
ROWS = 3000


def far_out(values: Matrix) -> Mask:
    """Mark the values that lie a span or more from the usual ones, and are rare or about 0."""
    off = np.abs(values) <= OFF * np.abs(values).max()
    usual = values[~off] if off.mean() < 0.5 else values
    low, high = np.percentile(usual, [RARE, 100 - RARE])
    spans = np.where(off, 0.25 if off.mean() < RARE / 100 else 1.5, 1)
    moved = high - low > 10 * np.median(np.abs(np.diff(usual))) or off.mean() < RARE / 100
    beyond = np.maximum(low - values, values - high)
    return np.asarray((beyond > (high - low) * spans) & (high > low) & moved)


def _suspect(drive: Column) -> Mask:
    """Resampling spreads a value into the samples next to it. A start-up is no trip."""
    far = far_out(drive.values)
    usual = ndimage.binary_dilation(far) == 0
    if not far[far.argmin() :].any() or not usual.any() or not np.ptp(drive.values[usual]):
        return np.zeros(len(far), bool)
    low, high = drive.values[usual].min(), drive.values[usual].max()
    return np.asarray((drive.values < low) | (drive.values > high))


def _error(log: Log) -> float:
    """Return the product of what a model of single paths leaves of each output."""
    product = 1.0
    for output in log.outputs:
        whole = whole_excerpt(log, output)
        view = averaged(whole, math.ceil(whole.rows / ROWS))
        if view.stretches and view.moving:
            product *= first_order(view, {}).solution.cost ** 0.5 / view.floor
    return product


def exclusion(log: Log, away: Mask) -> str:
    """Return the option that cuts out the longest absence, until the outputs have recovered."""
    labels = ndimage.label(away)[0]
    first, last = np.flatnonzero(labels == np.bincount(labels)[1:].argmax() + 1)[[0, -1]]
    back = np.arange(log.samples) > last
    for values in (y.values for y in log.outputs if np.isfinite(y.values[:first]).any()):
        back &= ~(np.abs(values - np.nanmedian(values[:first])) > np.nanstd(values[:first]))
    end = int(back.argmax()) if back.any() else min(2 * last - first + 1, log.samples - 1)
    # It may creep on for as long as it took to come near, but the next move shows that it is over.
    moves = np.any([np.diff(u.values[end:], prepend=u.values[end]) for u in log.inputs], axis=0)
    end += min(int(moves.argmax()) if moves.any() else len(moves) - 1, end - last)
    return f"--exclude {log.time_s(first):.7g}..{log.time_s(end):.7g}"


def _warnings(log: Log, suspects: list[Mask], dropped: bool) -> Iterator[str]:
    for drive, suspect in zip(log.inputs, suspects, strict=True):
        if not (far := far_out(drive.values) & suspect).any():
            continue
        first = int(far.argmax())
        what = (
            f"{drive.name} is far from its usual values in {far.sum():,} samples, first at "
            f"{log.time_s(first):.7g} s with {drive.values[first]:.4g}"
        )
        if dropped:
            yield (
                f"{what}. The outputs do not respond, so that was taken for a dropout of its "
                "meter and left out."
            )
        elif np.abs(drive.values[far]).min() <= OFF * np.abs(drive.values).max():
            yield (
                f"{what}. That was kept as real, and shapes the model and the limits. If it was a "
                f"trip, leave it out with {exclusion(log, far)}."
            )


def without_dropouts(log: Log) -> tuple[Log, list[str]]:
    """Return the log with each input held over its far values, if it fits clearly better so."""
    suspects = [_suspect(drive) for drive in log.inputs]
    if not (anywhere := np.any(suspects, axis=0)).any():
        return log, []
    inputs = []
    for drive, suspect in zip(log.inputs, suspects, strict=True):
        last = last_known(np.where(suspect, np.nan, drive.values))
        inputs.append(replace(drive, values=drive.values[np.maximum(last, suspect.argmin())]))
    outputs = tuple(replace(y, values=np.where(anywhere, np.nan, y.values)) for y in log.outputs)
    bridged = replace(log, inputs=tuple(inputs), outputs=outputs)
    dropped = _error(bridged) < CLEARLY * _error(replace(log, outputs=outputs))
    return bridged if dropped else log, [*_warnings(log, suspects, dropped)]
