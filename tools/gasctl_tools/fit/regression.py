"""Least squares on the output error, by variable projection (Golub and Pereyra 1973).

Gains, levels and initial states enter linearly, so the search is over the shapes alone. A shape's
coordinates are log lag, delay in steps and, for second order, log damping.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.fit.excerpt import Excerpt, Stretch
from gasctl_tools.fit.noise import Noise
from gasctl_tools.fit.response import Shape

Shapes = tuple[Shape, ...]
DAMPING = (0.03, 30.0)
NUDGE = 1e-4
SETTLED = 0.02  # a gain in chi-square that is not worth another iteration
KNOTS = 6


def orthonormal(rows: Matrix) -> Matrix:
    """Return orthonormal rows with the same span."""
    for _ in range(2):  # the second pass removes the rounding error of the first
        gram = rows @ rows.T
        size = np.sqrt(np.maximum(np.diag(gram), 1e-60))
        values, vectors = np.linalg.eigh(gram / np.outer(size, size))
        kept = values > 1e-11
        rows = (vectors[:, kept] / np.sqrt(values[kept]) / size[:, None]).T @ rows
    return rows


def solve(gram: Matrix, right: Matrix, ridge: float = 1e-12) -> Matrix:
    """Solve normal equations whose unknowns may have any units, or be undetermined."""
    return doubles(np.linalg.solve(gram + np.diag(ridge * np.abs(np.diag(gram)) + 1e-50), right))


def background(excerpt: Excerpt, stretch: Stretch, shapes: Shapes, unsettled: bool) -> Matrix:
    """Return what an output can do without the drives, as rows: level, initial state, events."""
    t = doubles(np.arange(len(stretch.output)) * excerpt.step_s)
    rows: list[Matrix] = [np.ones(len(t))]
    if any(shape.integrating for shape in shapes):
        rows.append(t)
    if unsettled and shapes:
        for pole in {pole for shape in shapes for pole in shape.poles}:
            alive = t[: np.searchsorted(t, -30 / pole.real)]
            decay = np.exp(pole * alive + 0j)
            rows.append(
                np.pad(decay.imag if pole.imag < 0 else decay.real, (0, len(t) - len(alive)))
            )
        # Within the dead time, the output answers to moves from before the log.
        dead = math.ceil(max(shape.delay_s for shape in shapes) / excerpt.step_s)
        knots = np.linspace(0, dead * excerpt.step_s, min(dead, KNOTS) + 1)
        rows += [np.maximum(knot - t, 0.0) for knot in knots[1:]]
    for event in excerpt.events:
        since = (t + excerpt.late_s + stretch.start * excerpt.period_s - event.time_s) / event.lag_s
        if since[0] < 0 < since[-1]:
            # Beside the step, what an error in its time or its lag would leave.
            decay = np.exp(-np.clip(since, 0, 30)) * ((since > 0) & (since < 30))
            rows += [doubles(since > 0), decay, since * decay]
    return doubles(rows)


def coordinates(shapes: Shapes, step_s: float) -> Matrix:
    return doubles(
        [
            value
            for s in shapes
            for value in (math.log(s.lag_s), s.delay_s / step_s, math.log(s.damping or 1))[
                : 3 if s.damping else 2
            ]
        ]
    )


def moved(shapes: Shapes, to: Matrix, step_s: float) -> Shapes:
    """Return the shapes at other coordinates."""
    values = iter(to.tolist())
    return tuple(
        replace(
            shape,
            lag_s=math.exp(next(values)),
            delay_s=next(values) * step_s,
            damping=shape.damping and math.exp(next(values)),
        )
        for shape in shapes
    )


@dataclass(frozen=True)
class Solution:
    shapes: Shapes
    gains: Matrix
    responses: Matrix  # of each shape, weighted
    error: Matrix  # weighted
    cost: float  # its sum of squares, with the floor


class Regression:
    """A view, weighted for its noise, with the background of some shapes projected out."""

    def __init__(self, excerpt: Excerpt, noise: Noise, shapes: Shapes, unsettled: bool) -> None:
        self.excerpt, self.noise = excerpt, noise
        self.backgrounds = []
        for stretch in excerpt.stretches:
            rows = noise.whiten(
                background(excerpt, stretch, shapes, unsettled)[:, stretch.measured]
            )
            self.backgrounds.append(orthonormal(rows))
        self.samples = sum(rows.shape[1] for rows in self.backgrounds)
        self.others = np.zeros((0, self.samples))
        self.output = self._weighted(
            [(s.output - np.nanmean(s.output))[None] for s in excerpt.stretches]
        )[0]
        self.floor_variance = excerpt.floor**2 * noise.white_gain

    def _weighted(self, parts: Sequence[Matrix]) -> Matrix:
        cleared = []
        for part, stretch, basis in zip(
            parts, self.excerpt.stretches, self.backgrounds, strict=True
        ):
            rows = self.noise.whiten(
                part if basis.shape[1] == part.shape[1] else part[:, stretch.measured]
            )
            cleared.append(rows - rows @ basis.T @ basis)
        rows = np.hstack(cleared)
        return rows - rows @ self.others.T @ self.others if len(self.others) else rows

    def responses(self, shapes: Sequence[Shape]) -> Matrix:
        """Return the weighted response of each shape."""
        if not shapes:
            return np.zeros((0, self.samples))
        excerpt = self.excerpt
        return self._weighted(
            [doubles([excerpt.respond(shape, s) for shape in shapes]) for s in excerpt.stretches]
        )

    def without(self, rows: Matrix) -> Regression:
        """Return the problem that remains if any amount of these weighted rows is free."""
        rest = copy.copy(self)
        rest.others = orthonormal(np.vstack([self.others, rows]))
        rest.output = self.output - rest.others @ self.output @ rest.others
        return rest

    def at(self, shapes: Shapes) -> Solution:
        """Return the best gains for these shapes."""
        rows = self.responses(shapes)
        gains = solve(rows @ rows.T, rows @ self.output)
        error = self.output - gains @ rows
        cost = float(error @ error) + self.samples * self.floor_variance
        return Solution(shapes, gains, rows, error, cost)

    def slopes(self, found: Solution) -> Matrix:
        """Return the derivative of the weighted simulation by each coordinate."""
        step_s, owners = self.excerpt.step_s, []
        nudged: list[Shape] = []
        for k, shape in enumerate(found.shapes):
            here = coordinates((shape,), step_s)
            for nudge in NUDGE * np.eye(len(here)):
                owners.append(k)
                nudged += moved((shape,), here + nudge, step_s)
        changes = self.responses(nudged) - found.responses[owners]
        return doubles(changes * (found.gains[owners, None] / NUDGE))

    def _bounds(self, shapes: Shapes) -> tuple[Matrix, Matrix]:
        excerpt, delays = self.excerpt, self.excerpt.longest_delays_s
        low = [Shape(0, excerpt.step_s / 10, 0.0, s.damping and DAMPING[0]) for s in shapes]
        high = [
            Shape(0, excerpt.duration_s, delays[s.drive], s.damping and DAMPING[1]) for s in shapes
        ]
        return coordinates(tuple(low), excerpt.step_s), coordinates(tuple(high), excerpt.step_s)

    def best(self, shapes: Shapes, iterations: int = 25) -> Solution:
        """Return the nearest minimum, by Levenberg and Marquardt's method within bounds."""
        step_s, (low, high) = self.excerpt.step_s, self._bounds(shapes)
        here = np.clip(coordinates(shapes, step_s), low, high)
        found, caution = self.at(moved(shapes, here, step_s)), 1e-4
        for _ in range(iterations if shapes else 0):
            slopes, rows = self.slopes(found), found.responses
            shared = rows @ slopes.T
            curvature = slopes @ slopes.T - shared.T @ solve(rows @ rows.T, shared)
            downhill = slopes @ found.error
            free = ~((here <= low) & (downhill < 0) | (here >= high) & (downhill > 0))
            enough = SETTLED * found.cost / self.samples
            # A coordinate without any effect, as a very short lag is, must not leap.
            curvature = curvature[np.ix_(free, free)] + enough * np.diag(low[free] != 0)
            while True:
                change = np.zeros(len(here))
                change[free] = solve(curvature, downhill[free], caution)
                if not change @ downhill > enough:
                    return found
                there = np.clip(here + change, low, high)
                trial = self.at(moved(shapes, there, step_s))
                if trial.cost < found.cost:
                    break
                caution = max(10 * caution, 1e-3)
            gained = found.cost - trial.cost
            here, found, caution = there, trial, caution / 10
            if gained < enough:
                break
        return found
