"""Runs the box's own estimator at the nominal feeds, for the designer of a `staged` block."""

from __future__ import annotations

from dataclasses import replace
from typing import NoReturn

import numpy as np

from gasctl.core.image import Image, Section
from gasctl.core.staged.geometric import Geometric
from gasctl.core.status import OPTIMAL
from gasctl_tools.arrays import Matrix
from gasctl_tools.design.container import pack
from gasctl_tools.design.staged.chemistry import Reaction
from gasctl_tools.design.staged.reader import StagedSpec
from gasctl_tools.design.staged.tables import estimator_arrays
from gasctl_tools.plants.thermo import ZERO_CELSIUS

FINE = 20  # stages, of the model that stands for the reactor
SAMPLES = 100  # in a settling time
SETTLINGS = 3  # in a rehearsal
UNMEASURED = 0.0


class Rehearsal:
    """One run of an estimator. Without measurements it is the model alone.

    `state` and `fed` are the estimator's own buffers.
    """

    def __init__(self, spec: StagedSpec, stages: int) -> None:
        self.spec, self.stages = spec, stages
        image = Image(pack({}, estimator_arrays(spec, stages)), spec.place.file)
        self.estimator = Geometric(Section(image, ""))
        self.state, self.fed = np.asarray(self.estimator.x), np.asarray(self.estimator.model.fed)
        self.fed[:] = [feed.nominal for feed in spec.model_feeds]

    @property
    def temperatures(self) -> Matrix:
        return self.state[: -len(self.spec.sensors)].reshape(self.stages, -1)[:, -1]

    def _refuse(self) -> NoReturn:
        temps = self.temperatures - ZERO_CELSIUS
        if temps.min() < -70 or temps.max() > 2700:
            self.spec.place.refuse(
                f"at the nominal feeds, {self.stages} stages go outside -70 to 2700 °C",
                "Check the enthalpies, the feeds and their units.",
            )
        self.spec.place.refuse(
            f"{self.stages} stages change too fast for {self.spec.max_substeps} substeps",
            "Give each fast reaction a limit, check the enthalpies and inert_kj_per_m3_k, "
            "or use fewer stages, a shorter period or more max_substeps.",
        )

    def rates(self) -> Matrix:
        """Return how fast the model's state changes, without any correction."""
        if not self.estimator.refresh():
            self._refuse()
        return np.array(self.estimator.rates)[: -len(self.spec.sensors)]

    def estimates(self) -> list[float]:
        """Return the temperatures at the sensors, and then the estimates."""
        places = len(self.spec.sensors) + len(self.spec.estimates)
        return [self.estimator.estimate(k) for k in range(places)]

    def advance(self, seconds: float, first: Matrix | float, last: Matrix | float) -> None:
        np.asarray(self.estimator.first)[:], np.asarray(self.estimator.last)[:] = first, last
        if self.estimator.advance(seconds) != OPTIMAL or not self.estimator.refresh():
            self._refuse()

    def sample(
        self, first: Matrix | float = UNMEASURED, last: Matrix | float = UNMEASURED
    ) -> list[float]:
        """Go on by one sample, and return the `estimates`."""
        self.advance(self.spec.settling_s / SAMPLES, first, last)
        return self.estimates()


def at_rest(spec: StagedSpec, stages: int, start_c: float) -> Rehearsal:
    """Return the model alone, once it has come to rest."""
    rehearsal = Rehearsal(replace(spec, start_c=start_c), stages)
    for _ in range(SETTLINGS * SAMPLES):
        rehearsal.sample()
    return rehearsal


def faster(reaction: Reaction, share: float) -> Reaction:
    return replace(
        reaction, factor=reaction.factor * (1 + share), limit=reaction.limit * (1 + share)
    )


def mistaken(spec: StagedSpec, share: float) -> StagedSpec:
    """Return the reactor with faster reactions and less heat transport, or the reverse."""
    return replace(
        spec,
        reactions=tuple(faster(reaction, share) for reaction in spec.reactions),
        conductivity_w_per_m_k=spec.conductivity_w_per_m_k * (1 - share),
        radiation_w_per_m_k=spec.radiation_w_per_m_k * (1 - share),
        wall_w_per_m2_k=spec.wall_w_per_m2_k * (1 - share),
    )
