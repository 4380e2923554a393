"""Places the sensor and counts the stages of a `staged` block, where its spec leaves that open.

The rules are those of Badillo-Hernández and others, sections 4.1 and 4.3. A model of 20 stages
stands for the reactor.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace

import numpy as np

from gasctl.core.staged.geometric import MAX_SUBSTEPS
from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.design.staged.reader import StagedSpec
from gasctl_tools.design.staged.readings import Sensor
from gasctl_tools.design.staged.rehearsal import (
    FINE,
    SAMPLES,
    SETTLINGS,
    Rehearsal,
    at_rest,
    mistaken,
)
from gasctl_tools.design.staged.tables import positions_of
from gasctl_tools.plants.thermo import ZERO_CELSIUS

LIGHTING = 25  # samples
MOST_PERIODS = 1000  # of the rehearsal of the budget


@dataclass(frozen=True)
class Choice:
    """The errors are 0 unless the number of stages was left open."""

    stages: int
    sensors: tuple[Sensor, ...]
    error: float = 0.0
    allowed: float = 0.0


def _bistable(spec: StagedSpec, stages: int) -> bool:
    hot, cold = (at_rest(spec, stages, temp) for temp in (spec.hottest.nominal, spec.ambient_c))
    return bool(np.abs(hot.temperatures - cold.temperatures).max() > spec.hottest.max_error)


def _sharpest_bend(spec: StagedSpec) -> float:
    """Return the middle of the stage where the slope changes most, counting from the feeds."""
    shares = [feed.nominal * sum(feed.contents.values()) for feed in spec.feeds]
    fed = np.average([feed.temp_c for feed in spec.feeds], weights=shares) + ZERO_CELSIUS
    bends = np.abs(np.diff([fed, *at_rest(spec, FINE, spec.hottest.nominal).temperatures], 2))
    return float(bends.argmax() + 0.5) * spec.length_m / FINE


def _crowded(spec: StagedSpec, stages: int) -> tuple[Sensor, Sensor] | None:
    """Return two sensors less than a stage apart, whose corrections would fight each other."""
    positions = dict(zip(spec.sensors, positions_of(spec, stages, spec.sensors), strict=True))
    pairs = itertools.combinations(spec.sensors, 2)
    return next(((a, b) for a, b in pairs if abs(positions[a] - positions[b]) < 1 - 1e-9), None)


def _nominal(spec: StagedSpec) -> Matrix:
    return doubles([sensor.nominal + ZERO_CELSIUS for sensor in spec.sensors])


def _start_up(spec: StagedSpec, stages: int, truth: Matrix | None = None) -> Matrix:
    """Return the samples of a start-up, of the model alone or of an estimator that sees `truth`.

    In each, the correction first lights the bed, by pulling the sensors' places to nominal.
    """
    rehearsal, sensors = Rehearsal(spec, stages), len(spec.sensors)
    rows = [rehearsal.sample(_nominal(spec), _nominal(spec)) for _ in range(LIGHTING)]
    rehearsal.state[-sensors:] = 0.0
    for k in range(LIGHTING, SETTLINGS * SAMPLES):
        rows.append(
            rehearsal.sample()
            if truth is None
            else rehearsal.sample(*truth[k - 1 : k + 1, :sensors])
        )
    return doubles(rows)


def _error(spec: StagedSpec, found: Matrix, truth: Matrix) -> float:
    """Equation (12) with equal weights. Each estimate counts in shares of its largest value."""
    errors = np.abs(found - truth) / np.maximum(np.abs(truth).max(axis=0), 1e-12)
    errors = errors[:, len(spec.sensors) :] if spec.estimates else errors
    return float(errors.mean() + errors[-1].mean()) / 2


def _fewest_stages(spec: StagedSpec) -> Choice:
    """Add stages until the estimator errs no more than a fine model with wrong parameters."""
    truth, bistable = _start_up(spec, FINE), _bistable(spec, FINE)
    shares = (spec.model_error_percent / 100, -spec.model_error_percent / 100)
    allowed = sum(_error(spec, _start_up(mistaken(spec, s), FINE), truth) for s in shares) / 2
    for stages in (count for count in range(2, FINE + 1) if not _crowded(spec, count)):
        error = _error(spec, _start_up(spec, stages, truth), truth)
        if error <= allowed and _bistable(spec, stages) == bistable:
            break
    return Choice(stages, spec.sensors, error, allowed)


def choose(spec: StagedSpec) -> Choice:
    """Settle what the spec leaves open, and refuse a model that the box could not keep up with."""
    if pair := _crowded(spec, spec.stages or FINE):
        pair[1].place.refuse(
            f"with {spec.stages or FINE} stages, it is less than one stage from {pair[0].name}",
            "Use more stages, or leave one of the two out. A stage counts at its middle.",
        )
    free = replace(
        spec, max_substeps=MAX_SUBSTEPS, start_c=spec.ambient_c, speed=spec.speed or 10.0
    )
    if spec.sensors[0].at_m is None:
        free = replace(free, sensors=(replace(spec.sensors[0], at_m=_sharpest_bend(free)),))
    choice = Choice(spec.stages, free.sensors) if spec.stages else _fewest_stages(free)
    # As when the box restarts while the reactor runs.
    rehearsal = Rehearsal(replace(spec, sensors=choice.sensors), choice.stages)
    for _ in range(min(round(spec.settling_s / spec.period_s), MOST_PERIODS)):
        rehearsal.advance(spec.period_s, _nominal(spec), _nominal(spec))
    return choice
