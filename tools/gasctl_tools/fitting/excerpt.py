"""Cuts out what one fit works on: one output of a log, in stretches, perhaps averaged."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.logs.log import Column, Log, block_means

FEWEST_SAMPLES = 10  # of a stretch that is worth its own level
MOST_STRETCHES = 40
SAME_MOVES = 0.8  # correlation
RESOLUTION = 1e-3  # of an output's standard deviation; no model is extended to explain less


@dataclass(frozen=True)
class Stretch:
    """Samples without a break, from sample `start` of the log."""

    start: int
    drives: tuple[Matrix, ...]
    output: Matrix

    @cached_property
    def measured(self) -> NDArray[np.bool_]:
        return ~np.isnan(self.output)


@dataclass(frozen=True)
class Excerpt:
    stretches: tuple[Stretch, ...]
    period_s: float
    factor: int  # so many samples of the log are averaged into one
    floor: float  # an error below this is of no interest
    told_delays_s: Mapping[int, float] = field(default_factory=dict)  # the longest, by drive

    @property
    def step_s(self) -> float:
        return self.factor * self.period_s

    @property
    def late_s(self) -> float:
        """From the start of a step to the mean time of its samples."""
        return (self.step_s - self.period_s) / 2

    @property
    def duration_s(self) -> float:
        return self.step_s * max(len(stretch.output) for stretch in self.stretches)

    @property
    def rows(self) -> int:
        return sum(len(stretch.output) for stretch in self.stretches)

    @cached_property
    def moving(self) -> list[int]:
        """The drives that move."""
        spans = np.max([[np.ptp(drive) for drive in s.drives] for s in self.stretches], axis=0)
        return [int(j) for j in np.flatnonzero(spans)]

    @cached_property
    def longest_delays_s(self) -> list[float]:
        """For each drive. Where another repeats its moves later, a delay must not reach those."""
        stretch = max(self.stretches, key=lambda s: len(s.output))
        n = len(stretch.output)
        moves, size = np.diff(stretch.drives), fft.next_fast_len(2 * n, real=True)
        spectra = fft.rfft(moves / (np.linalg.norm(moves, axis=1, keepdims=True) + 1e-300), size)
        limits = []
        for j, spectrum in enumerate(spectra):
            likeness = np.abs(fft.irfft(spectra * spectrum.conj(), size))
            shifts = likeness.argmax(axis=1)[likeness.max(axis=1) > SAME_MOVES]
            limit_s = float(shifts[shifts > n / 30].min(initial=n)) / 2 * self.step_s
            limits.append(self.told_delays_s.get(j, limit_s))
        return limits

    @cached_property
    def memory_s(self) -> float:
        """The time in which the output's correlation with its own past falls to 1/e."""
        output = max((stretch.output for stretch in self.stretches), key=len)
        spectrum = fft.rfft(np.nan_to_num(output - np.nanmean(output)), 2 * len(output))
        likeness = fft.irfft(np.abs(spectrum) ** 2)
        return self.step_s * max(int(np.argmax(likeness <= likeness[0] / np.e)), 2)

    def positions(self, stretch: Stretch) -> NDArray[np.int_]:
        """Return the sample of the log at which each row begins."""
        return stretch.start + self.factor * np.arange(len(stretch.output))

    def with_drive(self, values: Iterable[Matrix]) -> Excerpt:
        """Return the view with one more drive, from its values in each stretch."""
        pieces = zip(self.stretches, values, strict=True)
        return self.having([replace(s, drives=(*s.drives, own)) for s, own in pieces])

    def with_column(self, values: Matrix) -> Excerpt:
        """The same, from the drive's value at each sample of the log."""
        parts = (values[s.start :][: self.factor * len(s.output)] for s in self.stretches)
        return self.with_drive(block_means(part, self.factor) for part in parts)

    def having(self, stretches: Sequence[Stretch]) -> Excerpt:
        """Return the view with those of some stretches that are long enough."""
        return replace(
            self, stretches=tuple(s for s in stretches if s.measured.sum() >= FEWEST_SAMPLES)
        )


def whole_excerpt(log: Log, output: Column) -> Excerpt:
    """Return all of a log, or its longest stretches if it has very many."""
    stretches = [
        Stretch(part.start, tuple(drive.values[part] for drive in log.inputs), output.values[part])
        for part in log.stretches
    ]
    longest = sorted(stretches, key=lambda s: -s.measured.sum())[:MOST_STRETCHES]
    excerpt = Excerpt((), log.period_s, 1, RESOLUTION * float(np.nanstd(output.values)))
    return excerpt.having(sorted(longest, key=lambda s: s.start))


def averaged(excerpt: Excerpt, factor: int) -> Excerpt:
    """Return the means of so many samples each, or the view itself if too little would remain."""

    def means(stretch: Stretch) -> Stretch:
        drives = tuple(block_means(drive, factor) for drive in stretch.drives)
        return Stretch(stretch.start, drives, block_means(stretch.output, factor))

    if factor == 1:
        return excerpt
    coarse = replace(excerpt, factor=factor).having(
        [means(stretch) for stretch in excerpt.stretches]
    )
    return coarse if coarse.stretches else excerpt


def busiest(excerpt: Excerpt, rows: int, pieces: int) -> Excerpt:
    """Return about so many rows, in so many pieces or more, such that every drive moves there."""
    if excerpt.rows <= rows:
        return excerpt
    size = rows // pieces
    tiles = excerpt.having(
        [
            Stretch(
                s.start + at * excerpt.factor,
                tuple(drive[at : at + size] for drive in s.drives),
                s.output[at : at + size],
            )
            for s in excerpt.stretches
            for at in range(0, len(s.output), size)
        ]
    ).stretches
    if not tiles:
        return excerpt
    activity = doubles([[t.measured.sum() * np.var(drive) for drive in t.drives] for t in tiles])
    activity /= np.maximum(activity.max(axis=0), 1e-300)
    chosen: list[int] = []
    while len(chosen) < min(len(tiles), MOST_STRETCHES):
        covered = activity[chosen].sum(axis=0)
        if len(chosen) >= pieces and (covered >= 0.2 * activity.max(axis=0)).all():
            break
        worth = np.sqrt(covered + activity).sum(axis=1)
        worth[chosen] = -1
        chosen.append(int(worth.argmax()))
    return excerpt.having([tiles[k] for k in sorted(chosen)])
