"""How fast each output can be controlled, judged by the best PI loop from its strongest input.

That gives the tuner a size, a time and a noise for each output, whatever its unit.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gasctl_tools.arrays import Matrix, Response, doubles
from gasctl_tools.design.margins.spectrum import Spectrum, Transfer
from gasctl_tools.design.mpc.process import UNIT_CIRCLE, step_responses
from gasctl_tools.design.mpc.variables import MpcSpec

PI_PEAK = 1.6
PI_GAINS = 50


@dataclass(frozen=True)
class Pace:
    """Of each output. Inputs count in shares of their ranges."""

    error: Matrix  # the largest that a load of one share causes
    ticks: Matrix  # 1 over the frequency up to which the loop works
    noise_gain: Matrix  # of the input's standard deviation over the sensor's
    effect: Matrix  # [output, input], at that frequency


def _first_touch(start: Response, direction: Response) -> Matrix:
    """Return the least k > 0 at which start + k direction comes within 1 / PI_PEAK of 0."""
    square, along = np.abs(direction) ** 2 + 1e-300, -(start * direction.conj()).real
    rest = along**2 - square * (np.abs(start) ** 2 - PI_PEAK**-2)
    touching = (rest >= 0) & (along > 0)
    return doubles(
        np.where(touching, (along - np.sqrt(np.abs(rest))) / square, np.inf).min(axis=-1)
    )


def _best_pi(spectrum: Spectrum, plant: Response) -> Response:
    """Return the PI controller with the most integral action at that peak."""
    sign, summing = np.sign(plant[0].real) or 1.0, spectrum.z / (spectrum.z - 1)
    most = min(float(_first_touch(np.ones_like(plant), sign * plant)), 1 / np.abs(plant).min())
    gains = most * np.linspace(0.02, 0.98, PI_GAINS)
    integral = _first_touch(1 + sign * gains[:, None] * plant, sign * plant * summing)
    best = int(np.argmax(np.minimum(integral, 100 * most)))
    return np.asarray(sign * (gains[best] + min(integral[best], 100 * most) * summing))


def paces(spec: MpcSpec, spectrum: Spectrum, below: Response) -> Pace:
    model, w = spec.process.model, spectrum.frequencies
    plant = Transfer(model, len(spec.inputs), spectrum).outputs() * spec.input_reach
    plant *= below[:, None]
    unstable = np.abs(spectrum.poles).max() > UNIT_CIRCLE
    found = []
    for i, j in enumerate((spec.effect * spec.input_reach).argmax(axis=1)):
        pair, slow = plant[:, i, j], np.searchsorted(w, 30 * spectrum.growth)
        sampling, waits = spec.outputs[i].sampling, 0.0
        if sampling:
            waits = sampling.age + (sampling.interval - 1) / 2
            pair = pair * spectrum.delay(doubles([waits]))[:, 0]
        if unstable or abs(pair[0] / pair[slow]) > 150:
            # No PI loop may hold a plant that runs away or integrates twice. Take its dead time.
            dead = np.argmax(step_responses(model, model.depth + 1)[:, i, j] != 0)
            at = int(np.searchsorted(w, 0.3 / (dead + waits + 3)))
            error, gain = 2 * abs(pair[at]), 1 / abs(pair[at])
        else:
            controller = _best_pi(spectrum, pair)
            left = 1 / (1 + pair * controller)
            at = max(int(np.argmax(np.abs(left) > 0.7)), 1)
            error = np.abs(pair * left).max()
            gain = spectrum.deviation((controller * left)[:, None, None])[0]
        gain *= spec.outputs[i].interval ** 0.5
        found.append((error, 1 / w[at], gain, np.abs(plant[at, i])))
    return Pace(*map(doubles, zip(*found, strict=True)))
