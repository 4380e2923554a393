"""Finds what moves an output besides the named drives: another column, or a shift at some time.

Each becomes one more drive of the fit, so that it does not pass for the effect of an input.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gasctl_tools.arrays import doubles
from gasctl_tools.fitting.excerpt import FEWEST_SAMPLES, averaged, whole_excerpt
from gasctl_tools.fitting.linear.search.candidate import STRIKING, Candidate, refine
from gasctl_tools.fitting.linear.search.forms import Survey
from gasctl_tools.fitting.linear.search.structure import with_banks
from gasctl_tools.logs.log import Column, Log

MOST = 3  # columns, and stretches in which a shift is looked for
ROWS = 3000
COPY = 0.995  # correlation
SLOWEST = 1 / 8  # of a stretch; a slower shift is a drift


def is_set(column: Column) -> bool:
    """Say whether a column moves in steps, as no reading of the plant does."""
    moves = np.abs(np.diff(column.values))
    large = np.median(moves[moves > 0]) > 0.05 * np.ptp(column.values)
    return bool(large and np.mean(moves > 0) < 0.2)


def _is_an_answer(column: Column, log: Log) -> bool:
    """Say whether a column repeats a drive, or answers to the drives as a second sensor would."""
    if any(abs(np.corrcoef(column.values, drive.values)[0, 1]) > COPY for drive in log.inputs):
        return True
    if is_set(column):
        return False
    view = averaged(whole_excerpt(log, column), math.ceil(log.samples / ROWS))
    banks = with_banks(view, view.moving)
    return banks.advantage(refine(banks.regression, ())) > 0


def promising_columns(found: Candidate, log: Log) -> list[Column]:
    """Return the other columns that best match what a model leaves."""
    new = len(log.inputs)
    views = ((found.excerpt.with_column(column.values), column) for column in log.others)
    merits = [(Survey(found.rest.on(v), new).chi_square, c) for v, c in views if new in v.moving]
    merits.sort(key=lambda item: -item[0])
    promising = (column for merit, column in merits if merit > 0.8 * STRIKING)
    return [column for column in promising if not _is_an_answer(column, log)][:MOST]


def with_a_shift(found: Candidate, samples: int) -> Iterator[tuple[Column, Candidate]]:
    """Yield the likeliest shift of each long stretch, as a step without a name, and the model."""
    excerpt, new = found.excerpt, len(found.excerpt.stretches[0].drives)
    for stretch in sorted(excerpt.stretches, key=lambda s: -len(s.output))[:MOST]:
        # A shift is the answer to a step at the start, after a dead time of any length.
        wider = excerpt.with_column(doubles(np.arange(samples) >= stretch.start + excerpt.factor))
        longest_s = max(len(stretch.output) - FEWEST_SAMPLES, 0) * excerpt.step_s
        survey = Survey(
            found.rest.on(replace(wider, told_delays_s={new: longest_s})), new, wary=False
        )
        if survey.chi_square > STRIKING / 2:
            shape = survey.best(False)
            lead_s = min(shape.delay_s, 2 * shape.lag_s + 2 * excerpt.step_s)
            rows = 1 + int((shape.delay_s - lead_s) / excerpt.step_s)
            step = doubles(np.arange(samples) >= stretch.start + rows * excerpt.factor)
            regression = found.regression.on(excerpt.with_column(step))
            other = refine(regression, (*found.shapes, replace(shape, delay_s=lead_s)), steps=10)
            slowest = SLOWEST if shape.delay_s > shape.lag_s / 2 else 2 * SLOWEST  # or its start
            if other.shapes[-1].lag_s < slowest * excerpt.duration_s:
                yield Column("", "", "", step), other
