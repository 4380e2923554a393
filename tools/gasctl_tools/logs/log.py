"""A log as the fits see it: the wanted columns on an even grid of time."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import PurePath

import numpy as np
from numpy.typing import NDArray

from gasctl.config import Place
from gasctl_tools.arrays import Matrix


@dataclass(frozen=True)
class Column:
    name: str  # an identifier that a spec accepts, unique in this log
    label: str  # the heading in the file; empty if it is the name itself, or there is none
    unit: str
    values: Matrix
    limits: Mapping[str, float] = field(default_factory=dict)  # as a step test had them, by key
    sample_s: float = 0.0  # between an analyser's samples; 0 for any other column


@dataclass(frozen=True)
class Log:
    """Sample k of an output is at time k * period_s, and is NaN where nothing was measured.

    Sample k of an input is its mean from that time to the next, and is never NaN. `breaks` are
    the samples at which the log starts anew after a long gap, so that a model must too.
    """

    place: Place
    period_s: float
    inputs: tuple[Column, ...]
    outputs: tuple[Column, ...]
    breaks: tuple[int, ...]
    notes: tuple[str, ...]  # what was assumed, dropped or filled, a sentence each
    warnings: tuple[str, ...] = ()  # of the faults of its sensors
    others: tuple[Column, ...] = ()  # columns that were not named, as if they were inputs
    counts: NDArray[np.intp] | None = None  # of the periods before each sample, with those cut out

    def time_s(self, sample: int) -> float:
        """Return a sample's time, as `--from`, `--to` and `--exclude` count it."""
        return self.period_s * float(sample if self.counts is None else self.counts[sample])

    @property
    def file_name(self) -> str:
        return PurePath(self.place.file).name

    @property
    def samples(self) -> int:
        return len((*self.inputs, *self.outputs)[0].values)

    @property
    def stretches(self) -> tuple[slice, ...]:
        """The samples from each break to the next."""
        return tuple(slice(a, b) for a, b in pairwise(sorted({0, *self.breaks, self.samples})))


def block_means(values: Matrix, size: int) -> Matrix:
    """Return the mean of each whole block, or NaN for one without a value."""
    blocks = values[: len(values) // size * size].reshape(-1, size)
    if not np.isnan(sums := blocks @ np.ones(size)).any():
        return np.asarray(sums / size)
    counts = (~np.isnan(blocks)).sum(axis=1)
    return np.asarray(np.nansum(blocks, axis=1) / np.where(counts, counts, np.nan))
