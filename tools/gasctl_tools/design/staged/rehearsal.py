"""Tries the box's own estimator at the nominal feeds, to place the sensor and count the stages.

The rules are those of Badillo-Hernández and others, sections 4.1 and 4.3. A model of 20 stages
stands for the reactor.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NoReturn

import numpy as np

from gasctl.core.image import Image, Section
from gasctl.core.staged.geometric import MAX_SUBSTEPS, Geometric
from gasctl.core.status import OPTIMAL
from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.design.container import pack
from gasctl_tools.design.staged.reader import StagedSpec
from gasctl_tools.design.staged.tables import estimator_arrays
from gasctl_tools.plants.thermo import ZERO_CELSIUS

FINE = 20
SAMPLES = 100  # in a settling time
LIGHTING = 25  # samples
SETTLINGS = 3  # in a rehearsal
MOST_PERIODS = 1000  # of the rehearsal of the budget
UNMEASURED = 0.0


@dataclass(frozen=True)
class Choice:
    """The errors are 0 unless the number of stages was left open."""

    stages: int
    sensor_m: float
    error: float = 0.0
    allowed: float = 0.0


class Rehearsal:
    """One run of an estimator. Without measurements it is the model alone."""

    def __init__(self, spec: StagedSpec, stages: int, sensor_m: float) -> None:
        self.spec, self.stages = spec, stages
        image = Image(pack({}, estimator_arrays(spec, stages, sensor_m)), spec.place.file)
        self.estimator = Geometric(Section(image, ""))
        for j, feed in enumerate(spec.feeds):
            self.estimator.model.fed[j] = feed.nominal

    @property
    def temperatures(self) -> Matrix:
        return doubles(self.estimator.x)[:-1].reshape(self.stages, -1)[:, -1]

    def _refuse(self) -> NoReturn:
        temps = self.temperatures - ZERO_CELSIUS
        if temps.min() < -70 or temps.max() > 2700:
            self.spec.place.refuse(
                f"at the nominal feeds, a model of {self.stages} stages leaves -70 to 2700 °C",
                "Check the enthalpies, the feeds and their units.",
            )
        self.spec.place.refuse(
            f"{self.stages} stages change too fast for {self.spec.max_substeps} substeps",
            "Give each fast reaction a limit, check the enthalpies and inert_kj_per_m3_k, "
            "or use fewer stages, a shorter period or more max_substeps.",
        )

    def advance(self, seconds: float, first: float = UNMEASURED, last: float = UNMEASURED) -> None:
        if self.estimator.advance(seconds, first, last) != OPTIMAL or not self.estimator.refresh():
            self._refuse()

    def sample(self, first: float = UNMEASURED, last: float = UNMEASURED) -> list[float]:
        """Go on by one sample, and return the sensor's temperature and the estimates."""
        self.advance(self.spec.settling_s / SAMPLES, first, last)
        return [self.estimator.estimate(k) for k in range(1 + len(self.spec.estimates))]


def _rest(spec: StagedSpec, stages: int, start_c: float) -> Matrix:
    """Return the temperatures at which the model alone comes to rest."""
    rehearsal = Rehearsal(replace(spec, start_c=start_c), stages, 0.0)
    for _ in range(SETTLINGS * SAMPLES):
        rehearsal.sample()
    return rehearsal.temperatures


def _bistable(spec: StagedSpec, stages: int) -> bool:
    hot, cold = (_rest(spec, stages, temp) for temp in (spec.sensor.nominal, spec.ambient_c))
    return bool(np.abs(hot - cold).max() > spec.sensor.max_error)


def _sharpest_bend(spec: StagedSpec) -> float:
    """Return the middle of the stage where the slope changes most, counting from the feeds."""
    shares = [feed.nominal * sum(feed.contents.values()) for feed in spec.feeds]
    fed = np.average([feed.temp_c for feed in spec.feeds], weights=shares) + ZERO_CELSIUS
    bends = np.abs(np.diff([fed, *_rest(spec, FINE, spec.sensor.nominal)], 2))
    return float(bends.argmax() + 0.5) * spec.length_m / FINE


def _start_up(
    spec: StagedSpec, stages: int, sensor_m: float, truth: Matrix | None = None
) -> Matrix:
    """Return the samples of a start-up, of the model alone or of an estimator that sees `truth`.

    In each, the correction first lights the bed, by pulling the sensor's place to nominal.
    """
    rehearsal, goal = Rehearsal(spec, stages, sensor_m), spec.sensor.nominal + ZERO_CELSIUS
    rows = [rehearsal.sample(goal, goal) for _ in range(LIGHTING)]
    rehearsal.estimator.x[len(rehearsal.estimator.x) - 1] = 0.0
    for k in range(LIGHTING, SETTLINGS * SAMPLES):
        rows.append(
            rehearsal.sample()
            if truth is None
            else rehearsal.sample(*truth[k - 1 : k + 1, 0].tolist())
        )
    return doubles(rows)


def _error(found: Matrix, truth: Matrix) -> float:
    """Equation (12) with equal weights. Each estimate counts in shares of its largest value."""
    errors = (np.abs(found - truth) / np.maximum(np.abs(truth).max(axis=0), 1e-12))[:, 1:]
    return float(errors.mean() + errors[-1].mean()) / 2


def _mistaken(spec: StagedSpec, share: float) -> StagedSpec:
    """Return the reactor with faster reactions and less heat transport, or the reverse."""
    return replace(
        spec,
        reactions=tuple(
            replace(r, factor=r.factor * (1 + share), limit=r.limit * (1 + share))
            for r in spec.reactions
        ),
        conductivity_w_per_m_k=spec.conductivity_w_per_m_k * (1 - share),
        radiation_w_per_m_k=spec.radiation_w_per_m_k * (1 - share),
        wall_w_per_m2_k=spec.wall_w_per_m2_k * (1 - share),
    )


def _fewest_stages(spec: StagedSpec, sensor_m: float) -> Choice:
    """Add stages until the estimator errs no more than a fine model with wrong parameters."""
    truth, bistable = _start_up(spec, FINE, sensor_m), _bistable(spec, FINE)
    shares = (spec.model_error_percent / 100, -spec.model_error_percent / 100)
    allowed = sum(_error(_start_up(_mistaken(spec, s), FINE, sensor_m), truth) for s in shares) / 2
    for stages in range(2, FINE + 1):
        error = _error(_start_up(spec, stages, sensor_m, truth), truth)
        if error <= allowed and _bistable(spec, stages) == bistable:
            break
    return Choice(stages, sensor_m, error, allowed)


def choose(spec: StagedSpec) -> Choice:
    """Settle what the spec leaves open, and refuse a model that the box could not keep up with."""
    free = replace(
        spec, max_substeps=MAX_SUBSTEPS, start_c=spec.ambient_c, speed=spec.speed or 10.0
    )
    sensor_m = _sharpest_bend(free) if spec.sensor.at_m is None else spec.sensor.at_m
    choice = Choice(spec.stages, sensor_m) if spec.stages else _fewest_stages(free, sensor_m)
    # As when the box restarts while the reactor runs.
    rehearsal, measured = (
        Rehearsal(spec, choice.stages, sensor_m),
        spec.sensor.nominal + ZERO_CELSIUS,
    )
    for _ in range(min(round(spec.settling_s / spec.period_s), MOST_PERIODS)):
        rehearsal.advance(spec.period_s, measured, measured)
    return choice
