"""The arrays of gasctl.core.staged.share.Share: how far each sensor's correction can be trusted.

The model dx/dt = f(x) is linearised at rest, with the slopes J. If f is wrong by e, and the sensors
y = C x by b, the estimator comes to rest with corrections h that solve

    J dx + B h = -e,    C dx = b

Each likely error gives one such h, and the sum of their squares is the covariance of h.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gasctl.core.staged.geometric import MAX_SUBSTEPS
from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.design.container import Arrays
from gasctl_tools.design.staged.estimates import FeedShare
from gasctl_tools.design.staged.reader import StagedSpec
from gasctl_tools.design.staged.rehearsal import FINE, Rehearsal, at_rest, faster, mistaken

SENSOR_ERROR_K = 3.0
METER_ERROR = 0.02
PACE = 0.5  # of the share's correction, in the frequency of the temperatures'
# In widths of the share's range:
NUDGE = 0.05
LARGEST_ERROR = 0.25  # at the nominal feeds; the box gives up at twice that


def _wrong_models(spec: StagedSpec) -> Iterator[StagedSpec]:
    """Yield the reactor with one of its parameters off."""
    share = spec.model_error_percent / 100
    for k, reaction in enumerate(spec.reactions):
        reactions = (*spec.reactions[:k], faster(reaction, share), *spec.reactions[k + 1 :])
        yield replace(spec, reactions=reactions)
    transport = replace(mistaken(spec, share), reactions=spec.reactions)
    yield replace(transport, wall_w_per_m2_k=spec.wall_w_per_m2_k)
    yield replace(spec, wall_w_per_m2_k=transport.wall_w_per_m2_k)


class _Rest:
    """The linearised estimator."""

    def __init__(self, spec: StagedSpec, stages: int) -> None:
        self.run = run = at_rest(spec, stages, spec.hottest.nominal)
        self.sensors = sensors = len(spec.sensors)
        self.rates, self.sensed = run.rates(), doubles(run.estimates()[:sensors])
        columns = []
        for k, value in enumerate(run.state[:-sensors].tolist()):
            run.state[k] += (step := 1e-4 * (abs(value) + 1))
            changes = np.append(run.rates() - self.rates, run.estimates()[:sensors] - self.sensed)
            columns.append(changes / step)
            run.state[k] = value
        slopes = np.column_stack(columns)
        sensing = slopes[-sensors:]
        heating = np.vstack([sensing.T / (sensing**2).sum(axis=1), np.zeros((sensors, sensors))])
        # A solid that nothing moves or uses leaves the matrix singular.
        self.inverse = np.linalg.pinv(np.hstack([slopes, heating]), rcond=1e-13)[-sensors:]

    def of_rates(self, rates: Matrix) -> Matrix:
        return doubles(self.inverse[:, : -self.sensors] @ (self.rates - rates))

    def of_sensors(self, errors: Matrix) -> Matrix:
        return doubles(self.inverse[:, -self.sensors :] @ errors)

    def of_model(self, spec: StagedSpec) -> Matrix:
        wrong = Rehearsal(spec, self.run.stages)
        wrong.state[:] = self.run.state
        return self.of_rates(wrong.rates())

    def of_feed(self, j: int, more: float) -> Matrix:
        usual = self.run.fed[j]
        self.run.fed[j] += more
        rates = self.run.rates()
        self.run.fed[j] = usual
        return self.of_rates(rates)


def share_arrays(spec: StagedSpec, share: FeedShare, stages: int) -> Arrays:
    """Refuse a share of which the temperatures tell too little."""
    if not spec.speed:
        share.place.refuse("with speed = 0, no temperature corrects the model", "Raise speed.")
    spec = replace(spec, max_substeps=MAX_SUBSTEPS)
    rest, width = _Rest(spec, stages), share.range[1] - share.range[0]
    fine = at_rest(spec, max(FINE, stages), spec.hottest.nominal).estimates()[: rest.sensors]
    errors = doubles(
        [
            *(rest.of_model(wrong) for wrong in _wrong_models(spec)),
            *(rest.of_feed(j, METER_ERROR * feed.nominal) for j, feed in enumerate(spec.feeds)),
            *(rest.of_sensors(one) for one in SENSOR_ERROR_K * np.eye(rest.sensors)),
            rest.of_sensors(fine - rest.sensed),
        ]
    )
    precision = np.linalg.pinv(errors.T @ errors, hermitian=True)
    nudge = NUDGE * width
    slopes = rest.of_feed(len(spec.feeds), nudge * spec.feeds[share.feed].nominal) / nudge
    error = max(float(slopes @ precision @ slopes), 1e-12) ** -0.5
    if error > LARGEST_ERROR * width:
        share.place.refuse(
            "at the nominal feeds, the temperatures determine this share only to within "
            f"{error:.3g} percentage points, which is over a quarter of its range",
            "Add a sensor where the share changes the temperature, or use more stages.",
        )
    gain = min(PACE * spec.speed / spec.settling_s * spec.period_s, 0.1)
    return {
        "feed": share.feed,
        "range": doubles([share.range[0], share.nominal, share.range[1]]),
        "sizes": doubles([nudge, gain, (2 * LARGEST_ERROR * width) ** -2]),
        "precision": precision,
        "error": doubles([error]),
    }
