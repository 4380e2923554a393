"""A linear closed loop, in Youla's form: the plant gets u = -Q (y - G u) + (aim) r.

G is the model, so y - G u is all that the model does not explain. Inputs are in shares of their
ranges, and outputs in their scales.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gasctl_tools.arrays import Matrix, Response, doubles
from gasctl_tools.design.margins.spectrum import Spectrum

BALANCING_SWEEPS = 4


def largest_gain(response: Response) -> Matrix:
    """Return the largest singular value at each frequency, with the variables scaled to lower it.

    That bounds the structured singular value, so it holds for an error in every channel at once.
    A coupling that goes one way only cannot make a loop unstable, and does not count.
    """
    size = response.shape[1]
    if size == 1:
        return doubles(np.abs(response[:, 0, 0]))
    couplings = (np.abs(response) ** 2 + 1e-12) * (1 - np.eye(size))
    squares = np.ones(response.shape[:2])
    for _ in range(BALANCING_SWEEPS if size > 2 else 1):
        scaled = couplings * squares[:, :, None] / squares[:, None, :]
        squares *= (scaled.sum(axis=1) / scaled.sum(axis=2)) ** (0.25 if size == 2 else 0.35)
    balanced = response * np.sqrt(squares[:, :, None] / squares[:, None, :])
    return doubles(np.sqrt(np.linalg.eigvalsh(balanced @ balanced.conj().swapaxes(1, 2))[:, -1]))


@dataclass(frozen=True)
class Loop:
    spectrum: Spectrum
    plant: Response  # G
    youla: Response  # Q
    aim: Response  # a column for each output in `held`
    stable: bool  # on the model
    held: tuple[int, ...]  # the outputs that it keeps on a setpoint or a limit
    exact: bool = True  # if not, those settle on a compromise or with an offset
    sampled: Callable[[Response], Response] | None = None  # a plant times Q, as analysers see it

    @cached_property
    def at_inputs(self) -> Response:
        """The sensitivity there: what is left of a load."""
        return np.asarray(np.eye(self.youla.shape[1]) - self.youla @ self.plant)

    @cached_property
    def at_outputs(self) -> Response:
        return np.asarray(np.eye(self.plant.shape[1]) - self.plant @ self.youla)

    @cached_property
    def after_load(self) -> Response:
        """From a load on each input to the held outputs."""
        return np.asarray(self.plant[:, list(self.held)] @ self.at_inputs)

    @cached_property
    def after_setpoint(self) -> Response:
        """From each held output's setpoint to their errors."""
        return np.asarray(np.eye(len(self.held)) - self.plant[:, list(self.held)] @ self.aim)

    def fading(self, errors: Response) -> Response:
        """Return a response of the held outputs less what lasts of it."""
        return errors if self.exact else np.asarray(errors - errors[0])

    @cached_property
    def sensitivity(self) -> Matrix:
        """Its size at each frequency, at the inputs or the outputs, whichever is more."""
        return doubles(np.maximum(largest_gain(self.at_inputs), largest_gain(self.at_sensors)))

    @cached_property
    def at_sensors(self) -> Response:
        """The sensitivity at the outputs, with the aliases of those that are sampled."""
        if self.sampled is None:
            return self.at_outputs
        return np.asarray(np.eye(self.plant.shape[1]) - self.sampled(self.plant))

    def sensitivity_on(self, plant: Response) -> Matrix:
        """Return its size at the inputs and the analysers, on a plant with the model's poles."""
        size = largest_gain(self.on(plant, self.at_inputs))
        if self.sampled is None:
            return size
        return doubles(np.maximum(size, largest_gain(self.around(plant).at_sensors)))

    def _difference(self, plant: Response) -> Response:
        return np.asarray(np.eye(self.youla.shape[1]) + self.youla @ (plant - self.plant))

    def survives(self, plant: Response) -> bool:
        """Say whether the loop is stable on a plant with the model's poles."""
        return self._survives(plant, np.ones(1, complex))

    def _survives(self, plant: Response, turn: Response) -> bool:
        own = self.at_sensors + self.sampled(plant) if self.sampled else self._difference(plant)
        return self.stable and not self.spectrum.circles_origin(np.linalg.det(own) * turn)

    def around(self, plant: Response, turn: Response | None = None) -> Loop:
        """Return the same controller's loop on another plant.

        If that has other poles than the model, `turn` is from `Spectrum.turn_of`.
        """
        stable = self._survives(plant, np.ones(1, complex) if turn is None else turn)
        youla, aim = self.on(plant, self.youla), self.on(plant, self.aim)
        loop = replace(self, plant=plant, youla=youla, aim=aim, stable=stable)
        if (sampled := self.sampled) is None:
            return loop
        inverse = np.linalg.inv(self.at_sensors + sampled(plant))
        return replace(loop, sampled=lambda other: sampled(other) @ inverse)

    def on(self, plant: Response, inputs: Response) -> Response:
        """Return what a response of the model's inputs becomes on such a plant."""
        return np.asarray(np.linalg.solve(self._difference(plant), inputs))

    def noise(self, deviations: Matrix) -> Matrix:
        """Return each input's standard deviation, given those of the sensors."""
        return self.spectrum.deviation(self.youla * deviations)

    def jitter(self, deviations: Matrix) -> Matrix:
        """Return the same for each input's change per period."""
        change = (1 - 1 / self.spectrum.z)[:, None, None]
        return self.spectrum.deviation(change * self.youla * deviations)


def closed(
    spectrum: Spectrum, plant: Response, feedback: Response, forward: Response, integrators: int
) -> Loop:
    """Return the loop u = forward r - feedback y, whose poles are stable ones and integrators."""
    difference = np.eye(feedback.shape[1]) + feedback @ plant
    poles = spectrum.open_loop * (1 - 1 / spectrum.z) ** integrators
    stable = not spectrum.circles_origin(np.linalg.det(difference) * poles)
    inverse, held = np.linalg.inv(difference), np.flatnonzero(feedback.any(axis=(0, 1))).tolist()
    aim = inverse @ forward[:, :, held]
    return Loop(spectrum, plant, inverse @ feedback, aim, stable, tuple(held), integrators > 0)
