"""Tries a spec's real controller on plants that differ from its model."""

from __future__ import annotations

import numpy as np

from gasctl import Controller
from gasctl.core.image import Image
from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.design.mpc.variables import MpcSpec

# Factors on the effect of every first and every second input, and periods of added delay.
PLANTS = ((1.5, 1.5, 1), (1.3, 0.7, 0), (0.7, 1.3, 0))
UPSET = 0.03  # of each input's range
RINGING = 2.6  # travel over largest excursion; going there and all the way back makes 2
JITTER = 0.02  # of an input's range, as a standard deviation under measurement noise
NOISY_TICKS = 400


def _run(
    image: bytes, spec: MpcSpec, gains: Matrix, late: int, upset: Matrix, noise: Matrix
) -> Matrix:
    """Return the moves as shares of their ranges, after a load has come onto the inputs."""
    controller, model = Controller(Image(image, "image")), spec.process.model
    inputs, outputs = len(spec.inputs), [y.name for y in spec.outputs]
    known = controller.positions  # PID loops leave spare inputs and outputs alone
    resting = {d.name: d.nominal for d in spec.disturbances}
    centre = doubles([u.nominal for u in spec.inputs])
    readings = noise + [y.nominal for y in spec.outputs]
    drives, ages = np.transpose(model.taps)
    start, ages = model.depth + late, ages + late
    past, state = np.zeros((start + len(noise), model.drives)), np.zeros(len(model.a))
    moves = np.zeros((len(noise), inputs))
    for tick, reading in enumerate(readings):
        measured = dict(zip(outputs, (reading + model.c @ state).tolist(), strict=True))
        asked = controller.step({k: v for k, v in (measured | resting).items() if k in known})
        moves[tick] = [asked.get(u.name, u.nominal) for u in spec.inputs] - centre
        past[start + tick, :inputs] = gains * moves[tick] + upset
        state = model.a @ state + model.b @ past[start + tick - ages, drives]
    return moves / spec.input_reach


def is_calm(image: bytes, spec: MpcSpec) -> bool:
    """Say whether the inputs neither ring after an upset nor jitter with the noise."""
    random, inputs = np.random.default_rng(0), len(spec.inputs)
    noise = random.normal(size=(NOISY_TICKS, len(spec.outputs))) * [y.noise for y in spec.outputs]
    noise[0] = 0.0
    if _run(image, spec, np.ones(inputs), 0, np.zeros(inputs), noise).std(axis=0).max() > JITTER:
        return False
    quiet = np.zeros((2 * sum(spec.step_ticks) + 100, len(spec.outputs)))
    for first, second, late in PLANTS:
        upset = (
            UPSET
            * spec.input_reach
            * random.choice([-1, 1], inputs)
            * random.uniform(0.5, 1, inputs)
        )
        moves = _run(image, spec, np.resize([first, second], inputs), late, upset, quiet)
        travel, excursion = np.abs(np.diff(moves, axis=0)).sum(), np.abs(moves).max(axis=0)
        if travel > RINGING * excursion.sum() or excursion.max() > 6 * UPSET:
            return False
    return True
