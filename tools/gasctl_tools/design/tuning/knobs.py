"""The tuner's knobs: the logarithm of each unset weight and drift, over a first guess at it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.design.mpc.process import disturbance_effect
from gasctl_tools.design.mpc.reading.sums import cheapest_error
from gasctl_tools.design.mpc.variables import Key, MpcSpec
from gasctl_tools.design.tuning.pace import Pace
from gasctl_tools.design.tuning.steps import surge_ticks
from gasctl_tools.design.tuning.table import filled

WEAKEST = 0.3  # a weaker input, beside an output's strongest, is weighted as if it had this share
RATIO_STIFFNESS = 3000.0
OWN_SHARE = 0.1  # of its weight, which an input keeps beside a covariance
MOST_KNOBS = 32  # beyond that, all variables share one knob for each key


@dataclass(frozen=True)
class Knob:
    """Each key gets its guess times exp(power * position)."""

    guesses: dict[Key, float]
    power: int  # negative for a weight, so that a higher position is always a faster loop


def _guesses(spec: MpcSpec, pace: Pace) -> dict[Key, float]:
    """Put the plan's and the filter's bandwidths a little above that of the PI loops."""
    strongest = pace.effect.max(axis=1)
    share = pace.effect / strongest[:, None]
    matters = doubles([bool(output.weight or output.limited) for output in spec.outputs])
    relevance = (share**2 + 1e-12) * (matters[:, None] + 1e-3)
    relevance /= relevance.sum(axis=0)
    grip = np.maximum(np.exp((relevance * np.log(share + 1e-12)).sum(axis=0)), WEAKEST)

    def typical(values: Matrix) -> Matrix:
        return doubles(np.exp(np.log(values) @ relevance))

    ticks = typical(pace.ticks)
    felt = (grip * typical(strongest / [output.scale for output in spec.outputs])) ** 2
    unseen = typical([output.noise for output in spec.outputs] / strongest) / grip
    guesses: dict[Key, float] = {}
    for j, item in enumerate(spec.inputs):
        cost, size = 0.03 * felt[j] / item.width**2, unseen[j] * item.width
        own = {"weight": cost, "move_weight": cost * ticks[j] ** 2}
        own |= {"drift": 2 * size / ticks[j], "noise": size}
        guesses |= {("inputs", item.name, key): float(value) for key, value in own.items()}
    for i, output in enumerate(spec.outputs):
        effect = disturbance_effect(spec.process, i, math.ceil(pace.ticks[i])) or 1.0
        guesses["outputs", output.name, "drift"] = 0.3 * output.noise / pace.ticks[i] / effect
    return guesses


class Knobs:
    """Those of the plan come first, then those of the filter."""

    def __init__(self, spec: MpcSpec, pace: Pace) -> None:
        self.spec, self._surge = spec, surge_ticks(spec)
        every = _guesses(spec, pace)
        guesses = {key: x for key, x in every.items() if key in spec.unset}
        grouped: dict[Key, dict[Key, float]] = {}
        for (group, name, key), value in guesses.items():
            shared = len(guesses) > MOST_KNOBS or (group, key) == ("inputs", "noise")
            grouped.setdefault((group, "" if shared else name, key), {})[group, name, key] = value
        knobs = [Knob(own, -2 if "weight" in key[2] else 1) for key, own in grouped.items()]
        self.knobs = sorted(knobs, key=lambda knob: knob.power)
        self.of_plan = sum(knob.power < 0 for knob in knobs)
        self._felt = doubles([every["inputs", x.name, "weight"] for x in spec.inputs])

    def values(self, positions: Matrix) -> dict[Key, float]:
        """Return every unset weight and drift."""
        spec = self.spec
        values = {
            key: guess * math.exp(knob.power * position)
            for knob, position in zip(self.knobs, positions, strict=True)
            for key, guess in knob.guesses.items()
        }
        weights, moves = (
            doubles([values.get(("inputs", x.name, key), getattr(x, key)) for x in spec.inputs])
            for key in ("weight", "move_weight")
        )
        for j, ticks in self._surge.items():
            weights[j] = min(weights[j], moves[j] / ticks**2)
        for ratio in spec.ratios:
            usual = cheapest_error(ratio, weights + moves + self._felt)
            values["ratios", ratio.name, "weight"] = RATIO_STIFFNESS * usual
        if spec.covariances:
            weights = self._with_variances(weights, values)
        return values | {
            ("inputs", x.name, "weight"): float(weight)
            for x, weight in zip(spec.inputs, weights, strict=True)
        }

    def _with_variances(self, weights: Matrix, values: dict[Key, float]) -> Matrix:
        """Let the variances stand for most of the weights. The best-known input costs as before."""
        spec, inputs = self.spec, len(self.spec.inputs)
        scales = {output.name: output.scale for output in spec.outputs}
        variances = doubles(
            [
                (c.root[:, 1 : 1 + inputs] ** 2).sum(0) / scales[c.name] ** 2
                for c in spec.covariances
            ]
        ).sum(axis=0)
        uncertain = variances > 0
        factor = float((weights[uncertain] / variances[uncertain]).max())
        values |= {
            ("covariance", c.name, "weight"): factor / scales[c.name] ** 2 for c in spec.covariances
        }
        return doubles(np.where(uncertain, OWN_SHARE * weights, weights))

    def turned(self, positions: Matrix) -> MpcSpec:
        return filled(self.spec, self.values(positions))
