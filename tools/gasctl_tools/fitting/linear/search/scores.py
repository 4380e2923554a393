"""Simulates a model over the log, and scores it on samples that its parameters have not seen."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from gasctl_tools.arrays import Matrix, doubles, solve
from gasctl_tools.fitting.excerpt import Excerpt, Stretch
from gasctl_tools.fitting.linear.search.candidate import Candidate
from gasctl_tools.fitting.linear.search.regression import Regression, Solution, forced, terms
from gasctl_tools.fitting.response import AVERAGE, COLD, Shape

FOLDS = 3
EARNED = 0.3  # drives that gain less than this over the start alone get no credit for the start
SLOW = 1 / 6  # of a stretch; two thirds of it do not hold the response of a longer lag


@dataclass(frozen=True)
class Scored:
    """A score is 1 - |error| / |error without the named drives|."""

    score: float
    held_out: float
    parts: int  # the log was cut into so many, and every third was held out in turn
    simulated: Matrix  # at each sample of the log
    errors: Matrix  # where held out, of the measured samples
    level: float  # of the longest stretch, at rest with the drives at their values before it
    rate: float  # per second, at which it then moves if it integrates


def _fold(excerpt: Excerpt, stretch: Stretch, parts: int, samples: int) -> NDArray[np.int_]:
    return excerpt.positions(stretch) * parts // samples % FOLDS


def _count_parts(found: Candidate, named: int, samples: int) -> int:
    """Return 3 if any two thirds of the log can stand for it, and else a finer division."""
    excerpt, shapes = found.excerpt, [shape for shape in found.shapes if shape.drive < named]

    def lopsided(parts: int, drive: int, moves: bool) -> bool:
        shares = np.zeros(FOLDS)
        for s in excerpt.stretches:
            x = s.drives[drive]
            away = np.diff(x, prepend=x[0]) if moves else x - np.median(x)
            shares += np.bincount(_fold(excerpt, s, parts, samples), away**2, FOLDS)
        return bool(shares.max() > 0.75 * shares.sum())

    drives, parts = {shape.drive for shape in shapes}, 4 * FOLDS
    slow = any(shape.decay_s > SLOW * excerpt.duration_s for shape in shapes)
    if not slow and not any(lopsided(FOLDS, j, moves=True) for j in drives):
        return FOLDS
    while 20 * parts < excerpt.rows and any(lopsided(parts, j, moves=False) for j in drives):
        parts *= 4
    return parts


def _resting(shape: Shape) -> Shape:
    return replace(shape, start=min(shape.start, AVERAGE))


def _refits(found: Candidate, parts: int, samples: int) -> Iterator[Solution]:
    """Yield the model fitted anew without each fold. Its form stays, and so does its start."""
    excerpt, regression = found.excerpt, found.regression
    start = np.zeros(excerpt.rows)
    for shape, weights in zip(found.shapes, found.solution.weights, strict=True):
        start += weights @ terms(excerpt, shape)
        start -= weights[: 1 + shape.lead] @ terms(excerpt, _resting(shape))[: 1 + shape.lead]
    starts = np.split(start, np.cumsum([len(s.output) for s in excerpt.stretches])[:-1])
    resting = tuple(map(_resting, found.shapes))
    for fold in range(FOLDS):
        hidden = (
            np.where(_fold(excerpt, s, parts, samples) == fold, np.nan, 0.0)
            for s in excerpt.stretches
        )
        pieces = zip(excerpt.stretches, starts, hidden, strict=True)
        rest = excerpt.having([replace(s, output=s.output - own + gap) for s, own, gap in pieces])
        if rest.stretches:
            yield Regression(rest, regression.noise, regression.trend).best(resting, 8)


def driven(excerpt: Excerpt, stretch: Stretch, solution: Solution, named: int) -> Matrix:
    """Return what the first `named` drives do to the output."""
    total = np.zeros(len(stretch.output))
    for weights, shape in zip(solution.weights, solution.shapes, strict=True):
        if shape.drive < named:
            total += weights[: 1 + shape.lead] @ forced(excerpt, shape, stretch)
    return total


def _free(excerpt: Excerpt, stretch: Stretch, found: Candidate, named: int) -> tuple[Matrix, int]:
    """Return what may move the output besides, as rows, and how many of them are not its start."""
    n, ramps = len(stretch.output), any(shape.integrating for shape in found.shapes)
    rows = [np.ones(n), np.arange(n) * excerpt.step_s * (found.regression.trend or ramps)]
    rows += [row for s in found.shapes if s.drive >= named for row in forced(excerpt, s, stretch)]
    starts = (s.unforced(n, excerpt.step_s)[: s.unknowns] for s in found.shapes)
    return np.vstack([*rows, *starts]), len(rows)


def scored(
    excerpt: Excerpt, found: Candidate, named: int, samples: int, common: Candidate | None = None
) -> Scored:
    """Score a model on a view of a log of so many samples, which may hold more than it has seen.

    Models are compared fairly if all have the freedom of a `common` one's start.
    """
    parts = _count_parts(found, named, samples)
    folds = list(_refits(found, parts, samples))
    simulated, left, rests = np.full(samples, np.nan), [], []
    for stretch in excerpt.stretches:
        fold, measured = _fold(excerpt, stretch, parts, samples), stretch.measured
        own, unseen = driven(excerpt, stretch, found.solution, named), np.zeros(len(fold))
        for k, solution in enumerate(folds):
            np.copyto(unseen, driven(excerpt, stretch, solution, named), where=fold == k)
        if any(shape.start == COLD for shape in found.shapes):
            resting = replace(found.solution, shapes=tuple(map(_resting, found.shapes)))
            unseen += own - driven(excerpt, stretch, resting, named)
        mean = float(np.nanmean(stretch.output))
        errors = np.where(measured, stretch.output - mean - [own, unseen, 0 * own, 0 * own], 0.0)
        rows, given = _free(excerpt, stretch, common or found, named)
        seen = rows if measured.all() else rows * measured
        gram, match = seen @ seen.T, seen @ errors.T
        weights = solve(gram, match, 1e-11)
        weights[:, 2] = 0.0
        weights[:given, 2] = solve(gram[:given, :given], match[:given, 2], 1e-11)
        free = weights.T @ rows
        left.append((errors - free)[:, measured])
        simulated[excerpt.positions(stretch)] = mean + own + free[0]
        level = mean + weights[:given, 0] @ rows[:given].mean(axis=1)
        rests.append((measured.sum(), float(level), float(weights[1, 0])))
    errors = doubles(np.hstack(left))
    sizes = np.linalg.norm(errors, axis=1)
    score, held_out, *_ = (1 - sizes / max(sizes[2], 1e-300)).tolist()
    if (earned := float(1 - sizes[1] / max(sizes[3], 1e-300))) < EARNED:
        held_out = min(held_out, earned)
    return Scored(score, min(held_out, score), parts, simulated, errors[1], *max(rests)[1:])
