"""Refuses a log that cannot give a model, and warns of one that gives a doubtful model."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gasctl_tools.arrays import Matrix, doubles, solve
from gasctl_tools.fitting.excerpt import FEWEST_SAMPLES, whole_excerpt
from gasctl_tools.fitting.linear.model import OutputFit
from gasctl_tools.fitting.linear.search.regression import orthonormal
from gasctl_tools.fitting.thresholds import GOOD_SCORE, SMALL_MOVE
from gasctl_tools.logs.log import Column, Log

MOST_COLUMNS = 30  # of drives, and of outputs
SAMPLES_PER_DRIVE = 15
SAMPLES_COMPARED = 50000
COPY = 1 - 1e-6  # correlation
TOGETHER, INSEPARABLE = 0.9, 0.9995  # the share of a drive's variance that the others explain
SURE = 0.1  # of a gain
EXACT = 0.97  # a held-out score
FEEDBACK = 0.1  # the share of an input's unforeseen moves that an output explains
FEEDBACK_LAGS = 6
FEEDBACK_SAMPLES = 5000


def _refuse_too_little(log: Log) -> None:
    if max(len(log.inputs), len(log.outputs)) > MOST_COLUMNS:
        log.place.refuse(
            f"more than {MOST_COLUMNS} inputs or outputs are named", "Fit the plant in parts."
        )
    needed = SAMPLES_PER_DRIVE * (len(log.inputs) + 1)
    for output in log.outputs:
        measured = np.count_nonzero(~np.isnan(output.values))
        excerpt = whole_excerpt(log, output) if measured >= needed else None
        if excerpt is None or sum(s.measured.sum() for s in excerpt.stretches) < needed:
            (log.place / output.name).refuse(
                f"it has fewer than {needed} samples in unbroken runs of {FEWEST_SAMPLES} or more",
                "Record for longer, or leave this output out.",
            )
        if all(np.ptp(s.output[s.measured]) == 0 for s in excerpt.stretches):
            (log.place / output.name).refuse(
                "this output never changes", "Check its sensor, or leave it out."
            )
        for j, drive in enumerate(log.inputs):
            if j not in excerpt.moving:
                (log.place / drive.name).refuse(
                    "this input never moves, so its effect cannot be seen",
                    "Leave it out, or log a test that steps it. Start the log well before the "
                    "step.",
                )


def _are_copies(first: Column, second: Column) -> bool:
    stride = math.ceil(len(first.values) / SAMPLES_COMPARED)
    for every in (stride, 1):  # most pairs differ at a glance
        both = doubles([first.values[::every], second.values[::every]])
        both = both[:, ~np.isnan(both).any(axis=0)]
        if both.shape[1] > 2 and np.ptp(both, axis=1).all():
            if abs(np.corrcoef(both[0], both[1])[0, 1]) < COPY:
                return False
        elif every == 1:
            return False
    return True


def _copies(log: Log) -> Iterator[str]:
    for drive, other in itertools.chain(
        itertools.combinations(log.inputs, 2), itertools.product(log.inputs, log.outputs)
    ):
        if _are_copies(drive, other):
            (log.place / other.name).refuse(
                f"this column is a copy of {drive.name}, apart from scale and offset",
                "Leave one out, or log a test that moves each input by itself.",
            )
    for k, output in enumerate(log.outputs):
        if twin := next((o for o in log.outputs[:k] if _are_copies(o, output)), None):
            yield f"{output.name} is a copy of {twin.name}. Check the logger's wiring."


def _together(log: Log) -> Iterator[str]:
    centred = doubles([drive.values - drive.values.mean() for drive in log.inputs])
    gram = centred @ centred.T
    size = np.sqrt(np.diag(gram))
    inverse = solve(gram / np.outer(size, size), np.eye(len(gram)))
    told: set[int] = set()
    for j in np.argsort(-np.diag(inverse)):
        share = 1 - 1 / inverse[j, j]
        if share < TOGETHER or j in told:
            continue
        parts = np.abs(inverse[j])
        group = [int(k) for k in np.flatnonzero(parts >= 0.2 * np.sort(parts)[-2])]
        told.update(group)
        names = " and ".join(log.inputs[k].name for k in group)
        remedy = "Leave one out, or log a test that moves each by itself."
        if share > INSEPARABLE:
            log.place.refuse(
                f"{names} moved together, so their effects cannot be told apart", remedy
            )
        yield (
            f"{names} moved together ({100 * share:.0f} % of their variance), so their effects "
            f"are hard to tell apart. {remedy}"
        )


def _straight(values: Matrix) -> bool:
    """Say whether a column mostly moves in straight lines, to its last digit."""
    values = values[:SAMPLES_COMPARED]
    span = float(np.nanmax(values, initial=-np.inf) - np.nanmin(values, initial=np.inf))
    digits = (10.0**-d for d in range(7) if not (np.abs(values - values.round(d)) > 1e-9).any())
    digit = max(next(digits, 0.0), 1e-6 * span)
    for k in (k for k in (1, 4, 16) if 10 * k < len(values)):
        rises = values[k:] - values[:-k]
        moving = np.abs(rises[k:]) > 8 * digit
        if np.sum(moving & (np.abs(rises[k:] - rises[:-k]) <= 2.1 * digit)) > 0.6 * moving.sum():
            return True
    return False


def check_moves(drive: Column, fits: Sequence[OutputFit]) -> Iterator[str]:
    """Yield a warning about a drive's moves. Small or rare ones are no fault if they sufficed."""
    values, span = drive.values, float(np.ptp(drive.values))
    low, high = np.percentile(values[len(values) // 10 :], [5, 95])
    size = abs(float(np.median(values)))
    moves = np.abs(np.diff(values))
    gains = (fit.pairs[drive.name].gain for fit in fits if fit.usable and drive.name in fit.pairs)
    if (
        np.count_nonzero(moves > 0.02 * span) <= 2
        and abs(values[-1] - values[0]) > 0.9 * span
        and moves.max() > 0.2 * span
    ):
        yield (
            f"{drive.name} moved only once. The held-out score comes from that same response, so "
            "it does not show that the response is repeatable. Step it both ways to find out."
        )
    elif any(gain.margin < SURE * abs(gain.value) for gain in gains):
        return
    elif span < SMALL_MOVE * size:
        yield (
            f"{drive.name} hardly moved: by {span:.3g} around {size:.4g}. Unless that is a real "
            "move and not noise, step it further."
        )
    elif high - low < 0.2 * span:
        yield (
            f"{drive.name} hardly moved for most of the log: after the first tenth, nine samples "
            f"in ten are between {low:.4g} and {high:.4g}. Its model is based on only a few "
            "samples."
        )


def _follows(drive: Matrix, output: Matrix) -> bool:
    """Say whether an output foretells a drive better than the drive's own past (Granger 1969)."""
    first = max(min(int(np.flatnonzero(np.diff(drive))[0]), len(drive) - FEEDBACK_SAMPLES), 0)
    own, seen = (values[first : first + FEEDBACK_SAMPLES] for values in (drive, output))
    past = sliding_window_view(own - own.mean(), 3 * FEEDBACK_LAGS)
    recent = sliding_window_view(seen, 3 * FEEDBACK_LAGS)[:, -FEEDBACK_LAGS:]
    valid = ~np.isnan(recent).any(axis=1)
    now = past[valid, -1]
    if (moves := np.count_nonzero(now - past[valid, -2])) < 5 * FEEDBACK_LAGS:
        return False
    known = np.vstack([np.ones(len(now)), past[valid, :-1].T])
    both = np.vstack([known, (recent[valid] - recent[valid].mean()).T])
    alone, helped = (
        np.sum((now - basis @ now @ basis) ** 2) + 1e-9 * (now @ now)
        for basis in map(orthonormal, (known, both))
    )
    least = FEEDBACK * (1 if moves > len(now) / 10 else 3)  # it foretells steps by the clock too
    return bool(1 - helped / alone > least + 5 * FEEDBACK_LAGS / len(now))


def check_log(log: Log, inputs: int) -> list[str]:
    """Return warnings about the data, or refuse them. The first drives are `inputs`."""
    _refuse_too_little(log)
    warnings = [*_copies(log), *_together(log)]
    for drive in log.inputs[:inputs]:
        followed = [o.name for o in log.outputs if _follows(drive.values, o.values)]
        if followed:
            warnings.append(
                f"{drive.name} seems to follow {', '.join(followed)}, as in a closed loop, or else "
                "is logged later than it acts. Either can bias the model. Test with the loop open."
            )
    return warnings


def check_fit(log: Log, output: Column, fit: OutputFit) -> Iterator[str]:
    """Yield warnings about one output's model."""
    ramps = [drive.name for drive in log.inputs if _straight(drive.values)]
    if ramps and (_straight(output.values) or (fit.held_out_score < EXACT and fit.coloured)):
        yield (
            f"{', '.join(ramps)} moves in straight lines, as if the historian had interpolated "
            "between stored points. If so, its steps have become ramps, and the model of "
            f"{output.name} is wrong. Export the raw values."
        )
    yield from fit.warnings
    if fit.usable and fit.held_out_score < GOOD_SCORE:
        yield (
            f"{output.name} scores only {100 * fit.held_out_score:.0f} % on held-out data. Noise "
            "or something that is not among the inputs moves it, or it is far from linear."
        )
