"""Simulates a model over the log, and scores it on samples that its parameters have not seen."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from gasctl_tools.arrays import Matrix
from gasctl_tools.fit.excerpt import Excerpt, Stretch
from gasctl_tools.fit.linear.candidate import Candidate
from gasctl_tools.fit.regression import Regression, Solution, background, solve

FOLDS = 3
SHORT_PARTS = 12


def _fold(excerpt: Excerpt, stretch: Stretch, parts: int, samples: int) -> NDArray[np.int_]:
    positions = stretch.start + excerpt.factor * np.arange(len(stretch.output))
    return positions * parts // samples % FOLDS


def count_parts(found: Candidate, samples: int) -> int:
    """Return 3 if any two thirds of the log can stand for it, and else a finer division."""
    excerpt = found.regression.excerpt
    for drive in {shape.drive for shape in found.shapes}:
        travel = np.zeros(FOLDS)
        for s in excerpt.stretches:
            moves = np.diff(s.drives[drive], prepend=s.drives[drive][0]) ** 2
            travel += np.bincount(_fold(excerpt, s, FOLDS, samples), moves, FOLDS)
        if travel.max() > 0.75 * travel.sum():
            return SHORT_PARTS
    return FOLDS


def refits(found: Candidate, parts: int, samples: int) -> list[Solution]:
    """Return the model fitted anew without each fold. Its form stays."""
    excerpt, solutions = found.regression.excerpt, []
    for fold in range(FOLDS):
        rest = excerpt.having(
            [
                replace(
                    s, output=np.where(_fold(excerpt, s, parts, samples) == fold, np.nan, s.output)
                )
                for s in excerpt.stretches
            ]
        )
        if rest.stretches:
            regression = Regression(rest, found.regression.noise, found.shapes, found.unsettled)
            solutions.append(regression.best(found.shapes, 10))
        else:
            solutions.append(replace(found.solution, gains=0 * found.solution.gains))
    return solutions


def forced(excerpt: Excerpt, stretch: Stretch, solution: Solution) -> Matrix:
    """Return what the drives do to the output."""
    total = np.zeros(len(stretch.output))
    for gain, shape in zip(solution.gains, solution.shapes, strict=True):
        total += gain * excerpt.respond(shape, stretch)
    return total


def simulate(
    excerpt: Excerpt, found: Candidate, folds: Sequence[Solution], parts: int, samples: int
) -> tuple[Matrix, float, float]:
    """Return the simulation at each sample, its score, and that of the folds where held out."""
    simulated, squares = np.full(samples, np.nan), np.zeros(3)
    for stretch in excerpt.stretches:
        fold = _fold(excerpt, stretch, parts, samples)
        own, unseen = forced(excerpt, stretch, found.solution), np.zeros(len(fold))
        for k, solution in enumerate(folds):
            np.copyto(unseen, forced(excerpt, stretch, solution), where=fold == k)
        level = float(np.nanmean(stretch.output))
        rows = background(excerpt, stretch, found.shapes, found.unsettled)
        errors = np.where(stretch.measured, stretch.output - level - [own, unseen, 0 * own], 0.0)
        seen = rows if stretch.measured.all() else rows * stretch.measured
        free = solve(seen @ seen.T, seen @ errors.T).T @ rows
        squares += ((errors - free) ** 2) @ stretch.measured
        simulated[stretch.start : stretch.start + len(own)] = level + own + free[0]
    total = max(squares[2], 1e-300)
    return simulated, 1 - math.sqrt(squares[0] / total), 1 - math.sqrt(squares[1] / total)
