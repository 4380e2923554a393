"""Scores a tuning: how well it rejects loads, and whether it is robust and calm enough."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache, lru_cache, partial

import numpy as np

from gasctl import InputError
from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.design.margins.loop import Loop, largest_gain
from gasctl_tools.design.mpc.loop.linear import Correction, Law, LinearMpc, Mode
from gasctl_tools.design.qp import NotConvexError
from gasctl_tools.design.tuning.knobs import Knobs
from gasctl_tools.design.tuning.pace import Pace
from gasctl_tools.workers import on_threads

# Bounds on standard deviations under the sensors' noise:
NOISE = 0.01  # of an input, in its range
JITTER = 1 / 3  # of its change per period, in its max_step
# These two count only the noises that the spec gives.
WEAR = 0.0007  # of that change again, in the input's range
WANDER = 0.002  # of an output that follows an upper block's input, in that input's range
NOISE_AT_LIMIT = 2.0  # times all four, while an output is on its limit
# Times `robustness`. At 1.6, either peak still lets every gain be 30 % off.
LATE_PEAK = 1.25  # with longer dead times
PASSING_PEAK = 1.35  # with an input on a limit, or an output on one for a part of the horizon
SLOWINGS = (4.0, 20.0)
PARTS = ((0, 1), (0, 2), (0, 4), (1, 2), (2, 3), (1, None), (2, None), (4, None))

# The cost is the logarithm of the errors from loads and from noise, plus shares of other ones.
LOAD_TICKS = 40_000  # weighs the two: a load of 2 % of an input's range comes every 800 periods
OF_SETPOINT_STEPS, OF_OUTPUT_STEPS, OF_JITTER, OF_TRAVEL = 0.25, 0.15, 0.025, 0.15
OF_LIMITS = 0.5  # of the mean cost with an output on its limit
OF_TURNS = 0.002  # per squared position, so that a knob without effect stays at its guess
PAST_PEAK, PAST_NOISE = 30.0, 3.0  # per logarithm by which a bound is passed
DIGITS = 4  # of a score. With more, the rounding errors of other units would steer the search.
BAND = 10  # frequencies under one bound


@dataclass(frozen=True)
class Score:
    cost: float
    peaks: Matrix  # logarithms of each figure over its bound
    noises: Matrix

    @property
    def merit(self) -> float:
        past = PAST_PEAK * self.peaks.max(initial=0.0) + PAST_NOISE * self.noises.max(initial=0.0)
        return self.cost + float(past)


class ExhaustedError(Exception):
    """The judge has done all the work that a large block may take."""


class Judge:
    """Scores positions of the knobs, and remembers the best.

    `known` is each sensor's noise if the spec gives it, else 0. `demands` is, for each output, the
    range of the upper block's input that it follows, else infinite.
    """

    def __init__(
        self, linear: LinearMpc, knobs: Knobs, pace: Pace, known: Matrix, demands: Matrix
    ) -> None:
        self.linear, self.knobs, spec = linear, knobs, knobs.spec
        self.noise = [output.noise for output in spec.outputs] * linear.noise_factors
        self.known = known * linear.noise_factors
        self.demands = demands / linear.scales
        self.steps = doubles([item.max_step / item.width for item in spec.inputs])
        self.importance = np.sqrt(pace.error / linear.scales)
        self.best, self.best_merit = np.zeros(len(knobs.knobs)), math.inf
        self.passing: list[Mode] = []
        # For a large block, the search adds the limits that turn out to matter most.
        self.modes = [x for x in linear.modes if x.quantity is None or not linear.large]
        self.most_work = math.inf
        self.work = 0  # loops judged, by their size
        self.score = cache(self._score)
        self._laws = lru_cache(8)(self._new_laws)
        self._correction = lru_cache(8)(self._new_correction)

    def _new_laws(self, positions: tuple[float, ...]) -> list[Law]:
        turned = np.pad(positions, (0, len(self.best) - len(positions)))
        return self.linear.laws(self.knobs.turned(turned), [*self.modes, *self.passing])

    def _new_correction(self, positions: tuple[float, ...]) -> Correction:
        turned = np.pad(positions, (len(self.best) - len(positions), 0))
        return self.linear.correction(self.knobs.turned(turned))

    def _peaks(self, loop: Loop) -> Matrix:
        sizes = [loop.sensitivity]
        if (late := self.linear.late) is not None:
            size = loop.sensitivity_on(late) / LATE_PEAK
            sizes.append(size if loop.survives(late) else np.maximum(size, 20.0))
        return self._banded(sizes)

    def _banded(self, sizes: list[Matrix]) -> Matrix:
        bands = np.maximum.reduceat(sizes, np.arange(0, len(sizes[0]), BAND), axis=1)
        return doubles(bands.ravel() / self.knobs.spec.robustness)

    def _passing_peaks(self, mode: Mode, loop: Loop) -> Matrix:
        """Only the inputs that still move count."""
        free, sizes = [j for j in range(len(self.steps)) if j != mode.quantity or mode.slowed], []
        for plant in (loop.plant, self.linear.late):
            if plant is not None:
                size = largest_gain(loop.on(plant, loop.at_inputs)[:, free][:, :, free])
                sizes.append(np.maximum(size / PASSING_PEAK, 0.0 if loop.survives(plant) else 20.0))
        return self._banded(sizes)

    def fragile(self, positions: Matrix, modes: list[Mode]) -> dict[Mode, float]:
        """Return those that pass their bound, the worst first, with the factor by which they do.

        One is left out if no tuning can help: it is unstable on the model, or fragile at rest.
        """
        spec = self.knobs.turned(positions)
        try:
            correction, laws = self.linear.correction(spec), self.linear.laws(spec, modes)
        except (InputError, NotConvexError, np.linalg.LinAlgError):
            return {}
        found = {}
        for mode, law in zip(modes, laws, strict=True):
            peaks = self._passing_peaks(mode, self.linear.loop(law, correction))
            if law.stable and peaks[0] < 1 and peaks.max() > 1.02:
                found[mode] = round(float(peaks.max()), DIGITS)
        return dict(sorted(found.items(), key=lambda item: -item[1]))

    def passing_modes(self) -> list[Mode]:
        inputs = len(self.steps)
        modes = [Mode(j) for j in range(inputs if inputs > 1 else 0)]
        stepped = np.flatnonzero(np.isfinite(self.steps)).tolist()
        modes += [Mode(j, slowed=factor) for j in stepped for factor in SLOWINGS]
        limited = [mode.quantity for mode in self.linear.modes if mode.quantity is not None]
        return modes + [Mode(q, *part) for q in limited for part in PARTS]

    def fragile_limits(self, positions: Matrix, modes: list[Mode]) -> list[Mode]:
        """Return those of the modes whose peak passes its bound, the worst first."""
        spec = self.knobs.turned(positions)
        correction = self._correction(tuple(positions[self.knobs.of_plan :]))

        def peak(law: Law) -> float:
            loop = self.linear.loop(law, correction)
            return round(float(loop.sensitivity.max()), DIGITS) if loop.stable else math.inf

        peaks = on_threads(peak, self.linear.laws(spec, modes), self.linear.large)
        worst_first = sorted(zip(peaks, modes, strict=True), key=lambda pair: -pair[0])
        return [mode for peak, mode in worst_first if peak > 1.02 * spec.robustness]

    def bound(self, modes: list[Mode], passing: list[Mode]) -> None:
        """Score these modes from now on."""
        self.modes, self.passing, self.best_merit = modes, passing, math.inf
        self.score.cache_clear()
        self._laws.cache_clear()

    def _noises(self, loop: Loop, wander: Matrix) -> Matrix:
        always = [loop.noise(self.noise) / NOISE, loop.jitter(self.noise) / self.steps / JITTER]
        return np.hstack([*always, loop.jitter(self.known) / WEAR, wander / self.demands / WANDER])

    def _cost(self, loop: Loop, wander: Matrix) -> float:
        spectrum, held = loop.spectrum, list(loop.held)
        if not held:
            return 0.0
        loads, steps, offsets = (
            spectrum.area(loop.fading(response))
            for response in (loop.after_load, loop.after_setpoint, loop.at_outputs[:, held])
        )
        errors = np.log(loads + LOAD_TICKS * wander[held] + 1e-9)
        errors += OF_SETPOINT_STEPS * np.log(steps + 2) + OF_OUTPUT_STEPS * np.log(offsets + 1)
        moves = spectrum.transient(loop.aim - loop.aim[0])
        travel = np.abs(np.diff(moves, axis=0, prepend=-loop.aim[:1].real))
        return float(
            np.average(errors, weights=self.importance[held])
            + OF_JITTER * np.log(loop.jitter(self.noise) + 1e-3 * NOISE).mean()
            + OF_TRAVEL * np.log(travel.sum(axis=(0, 1)) + 1e-9).mean()
        )

    def _figures(self, correction: Correction, law: Law) -> tuple[Matrix, Matrix, float]:
        loop = self.linear.loop(law, correction)
        wander = loop.spectrum.deviation(loop.plant @ loop.youla * self.known)
        return self._peaks(loop), self._noises(loop, wander), self._cost(loop, wander)

    def _score(self, positions: tuple[float, ...]) -> Score | None:
        """Return None for a loop that is unstable, or cannot be computed."""
        if self.work > self.most_work:
            raise ExhaustedError
        try:
            laws = self._laws(positions[: self.knobs.of_plan])
            correction = self._correction(positions[self.knobs.of_plan :])
        except (InputError, NotConvexError, np.linalg.LinAlgError):
            return None
        self.work += len(laws) * len(self.steps)
        costs, peaks, noises = [], [], []
        usual = len(self.modes)
        for mode, law in zip(self.passing, laws[usual:], strict=True):
            peaks.append(self._passing_peaks(mode, self.linear.loop(law, correction)))
        if not all(law.stable for law in laws[:usual]):
            return None
        figures = on_threads(partial(self._figures, correction), laws[:usual], self.linear.large)
        for k, (own_peaks, own_noises, own_cost) in enumerate(figures):
            peaks.append(own_peaks)
            noises.append(own_noises / (NOISE_AT_LIMIT if k else 1.0))
            costs.append(own_cost)
        cost = costs[0] + (OF_LIMITS * float(np.mean(costs[1:])) if costs[1:] else 0.0)
        cost += OF_TURNS * float(np.square(positions).sum()) / math.sqrt(len(positions))
        logs = (np.log(np.maximum(np.hstack(x), 1e-3)) for x in (peaks, noises))
        score = Score(round(cost, DIGITS), *(doubles(np.round(x, DIGITS)) for x in logs))
        if score.merit < self.best_merit:
            self.best, self.best_merit = doubles(positions), score.merit
        return score
