"""Compares each pair with the other forms that fit as well, and says what they disagree on."""

from __future__ import annotations

from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.fitting.linear.model import Estimate, Pair
from gasctl_tools.fitting.linear.search.regression import Solution
from gasctl_tools.logs.log import Log

UNSURE = 0.17  # of a step response
SHORT = 1.5  # times the log, for a response of which it has seen about 93 %
MINOR = 0.25  # of the output's largest effect; a smaller pair is judged against this


def _size(values: Matrix) -> float:
    return float(np.sqrt(np.mean(values**2)))


class Judge:
    """Goes by step responses: until a pair is at rest, or else over half the log."""

    def __init__(
        self,
        log: Log,
        pairs: Mapping[int, Pair],
        rivals: Mapping[int, Sequence[Solution]],
        duration_s: float,
        drifts: bool,
    ) -> None:
        self.may_ramp = drifts and any(pair.integrating for pair in pairs.values())
        self.log, self.pairs, self.rivals, self.duration_s = log, pairs, rivals, duration_s
        self.times_s, self.steps = [], []
        for j in range(len(log.inputs)):
            pair = pairs.get(j)
            span_s = 1.25 * pair.settling_s if pair else 0.0
            span_s = span_s if pair and not pair.integrating else max(span_s, duration_s / 2)
            self.times_s.append(times_s := np.linspace(0, span_s, 200))
            self.steps.append(pair.step(times_s) if pair else 0 * times_s)
        spans = doubles([np.ptp(drive.values) for drive in log.inputs])
        sizes = doubles([*map(_size, self.steps)])
        self.minor = sizes < MINOR * max(sizes * spans) / spans
        self.bounds = UNSURE * np.maximum(sizes, MINOR * max(sizes * spans) / spans)

    def _differs(self, other: Solution, j: int) -> bool:
        paths = zip(other.weights, other.shapes, strict=True)
        own = (
            w[: 1 + s.lead] @ doubles(s.steps(self.times_s[j])) for w, s in paths if s.drive == j
        )
        return bool(
            _size(sum(own, -self.steps[j])) > self.bounds[j] / (1 if j in self.pairs else UNSURE)
        )

    def widened(self, j: int) -> Pair:
        """Return a pair whose gain's interval holds the gains of its rivals."""
        pair, gain = self.pairs[j], self.pairs[j].gain
        gains = [r.gain(j) for r in self.rivals.get(j, ()) if r.integrates(j) == pair.integrating]
        low, high = min([gain.low, *gains]), max([gain.high, *gains])
        return replace(pair, gain=Estimate(gain.value, low, high))

    def _doubt(self, j: int) -> str:
        """Say what the log leaves open about a pair, if anything."""
        far = [rival for rival in self.rivals.get(j, ()) if self._differs(rival, j)]
        if j not in self.pairs:
            return "whether it has an effect" * bool(far and self.pairs)
        pair = self.widened(j)
        hidden = self.may_ramp and not pair.integrating  # the drift can hide a slow ramp
        if hidden or any(rival.integrates(j) != pair.integrating for rival in far):
            return "whether it integrates"
        gain = pair.gain
        unsure = gain.margin * (self.times_s[j][-1] / 2 if pair.integrating else 1) > self.bounds[j]
        if pair.integrating and not self.minor[j]:  # a ramp may first have to undo a swell
            soon_s = np.linspace(0, 3 * pair.settling_s, 200)
            unsure |= gain.margin * _size(soon_s) > UNSURE * _size(pair.step(soon_s))
        if unsure:
            what = "the sign of its gain" if gain.low * gain.high < 0 else "its gain"
            return f"{what}, which may be {gain.low:.3g} to {gain.high:.3g}"
        return "its form: another fits as well, but has a quite different step response" * bool(far)

    def warnings(self, output: str, contradicted: Container[int]) -> Iterator[str]:
        for j, drive in enumerate(self.log.inputs):
            name, pair = f"{output}.{drive.name}", self.pairs.get(j)
            if j in contradicted:
                yield (
                    f"The log contradicts what --pair says of {name}: the fit is better without "
                    "that fact."
                )
            if pair and pair.settling_s > SHORT * self.duration_s and not self.minor[j]:
                yield (
                    f"The log is too short for {name}: it takes {pair.settling_s:.4g} s to settle, "
                    f"and the log has {self.duration_s:.4g} s. Its gain is an extrapolation."
                )
            elif doubt := self._doubt(j):
                yield (
                    f"For {name}, the log does not determine {doubt}. Step {drive.name} further "
                    "or for longer, or say what you know with --pair."
                )
