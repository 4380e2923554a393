"""Measures how far a run on another plant strays from the nominal run."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.bench.runners.world import World
from gasctl_tools.bench.scoring.criteria import Criteria
from gasctl_tools.bench.scoring.scores import Key, Scores, keys
from gasctl_tools.bench.trace import TRUE

DEVIATION = "worst_deviation"
STRETCHES = 400  # of a run, for a chart

Courses = Mapping[str, Matrix]  # of each controlled output


def repeat_keys(criteria: Criteria) -> list[Key]:
    """Return the scores of a repeated run."""
    return [*keys(criteria), *((name, DEVIATION) for name in criteria.setpoints)]


def courses(world: World, criteria: Criteria) -> Courses:
    """Return the true outputs over the scored ticks, with NaN from where the run ended early."""
    missing = np.full(len(world.scenario.times) - world.trace.length, math.nan)
    return {
        name: np.concatenate([world.trace[name + TRUE], missing])[criteria.first_tick :]
        for name in criteria.setpoints
    }


def deviations(own: Courses, usual: Courses) -> Scores:
    return {(name, DEVIATION): float(np.abs(own[name] - usual[name]).max()) for name in own}


def stretch_starts(ticks: int) -> NDArray[np.int_]:
    return np.arange(0, ticks, math.ceil(ticks / STRETCHES))


def bands(own: Courses, usual: Courses) -> Courses:
    """Return the lowest and the highest difference in each stretch."""
    return {
        name: doubles(
            [
                extreme.reduceat(values - usual[name], stretch_starts(len(values)))
                for extreme in (np.minimum, np.maximum)
            ]
        )
        for name, values in own.items()
    }
