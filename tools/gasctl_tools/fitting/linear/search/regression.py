"""Least squares on the output error, by variable projection (Golub and Pereyra 1973).

Gains, leads, levels and initial states enter linearly, so the search is over the shapes alone. A
shape's coordinates are log lag, delay in steps and, for second order, log damping.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gasctl_tools.arrays import Matrix, doubles, solve
from gasctl_tools.fitting.excerpt import Excerpt, Stretch
from gasctl_tools.fitting.linear.search.noise import Noise
from gasctl_tools.fitting.response import Shape

Shapes = tuple[Shape, ...]
DAMPING = (0.03, 30.0)
IDLE, SLIGHT = 9.0, 5e-5  # chi-square, and a share of the variance
NUDGE = 1e-4
SETTLED = 0.02  # a gain in chi-square that is not worth another iteration


def orthonormal(rows: Matrix) -> Matrix:
    """Return orthonormal rows with the same span."""
    for _ in range(2):  # the second pass removes the rounding error of the first
        gram = rows @ rows.T
        size = np.sqrt(np.maximum(np.diag(gram), 1e-60))
        values, vectors = np.linalg.eigh(gram / np.outer(size, size))
        kept = values > 1e-11
        rows = (vectors[:, kept] / np.sqrt(values[kept]) / size[:, None]).T @ rows
    return rows


def forced(excerpt: Excerpt, shape: Shape, stretch: Stretch) -> Matrix:
    """Return a path's terms, had the plant been at rest before the stretch."""
    drive = stretch.drives[shape.drive]
    return shape.respond(drive - shape.before(drive), excerpt.step_s, excerpt.late_s)


def terms(excerpt: Excerpt, shape: Shape) -> Matrix:
    """Return a path's terms over all stretches as rows, and below them those of each start."""
    own, each = 1 + shape.lead, shape.unknowns + shape.integrating
    rows, first = np.zeros((own + each * len(excerpt.stretches), excerpt.rows)), 0
    for k, stretch in enumerate(excerpt.stretches):
        part = rows[:, first : (first := first + len(stretch.output))]
        part[:own] = forced(excerpt, shape, stretch)
        part[own + k * each :][:each] = shape.unforced(part.shape[1], excerpt.step_s)
    return rows


def coordinates(shapes: Sequence[Shape], step_s: float) -> Matrix:
    """Return a row of three for each shape."""
    rows = [[math.log(s.lag_s), s.delay_s / step_s, math.log(s.damping or 1)] for s in shapes]
    return doubles(rows).reshape(-1, 3)


def moved(shape: Shape, to: Matrix, step_s: float) -> Shape:
    lag, delay, damping = to.tolist()
    damping = shape.damping and math.exp(damping)
    return replace(shape, lag_s=math.exp(lag), delay_s=delay * step_s, damping=damping)


def owners(shapes: Shapes) -> Matrix:
    """Return 1 where a shape's coordinate is one of the search, as [shape, coordinate, search]."""
    keys = [
        [("lag", s.mode or -k), ("delay", s.drive if s.mode else ~k), ("damping", s.mode or -k)]
        for k, s in enumerate(shapes)
    ]
    used = (key for s, own in zip(shapes, keys, strict=True) for key in own[: 2 + bool(s.damping)])
    free = list(dict.fromkeys(used))
    found = [key == other for own in keys for key in own for other in free]
    return doubles(found).reshape(len(shapes), 3, len(free))


@dataclass(frozen=True)
class Solution:
    shapes: Shapes
    weights: list[Matrix]  # of each shape's terms; the first is its gain
    rows: Matrix  # all terms, weighted
    error: Matrix  # weighted
    cost: float  # its sum of squares, with the floor

    @cached_property
    def firsts(self) -> list[int]:
        """The row at which each shape's terms begin."""
        return [0, *np.cumsum([len(own) for own in self.weights]).tolist()][:-1]

    def lasting(self, drive: int) -> list[int]:
        """Return which of a drive's paths make its gain: those that integrate, or else all."""
        own = [k for k, shape in enumerate(self.shapes) if shape.drive == drive]
        return [k for k in own if self.shapes[k].integrating] or own

    def integrates(self, drive: int) -> bool:
        return any(shape.integrating for shape in self.shapes if shape.drive == drive)

    def gain(self, drive: int) -> float:
        return float(sum(self.weights[k][0] for k in self.lasting(drive)))

    def effects(self) -> Matrix:
        """Return what each path does to the weighted output, without its start."""
        parts = zip(self.shapes, self.weights, self.firsts, strict=True)
        rows = [own[: 1 + s.lead] @ self.rows[at : at + 1 + s.lead] for s, own, at in parts]
        return doubles(rows).reshape(-1, len(self.error))

    def idle(self) -> bool:
        """Say whether a path or a lag does next to nothing, but for what it adds to the start."""
        spread = np.diag(solve(self.rows @ self.rows.T, np.eye(len(self.rows)), 1e-11))
        least = IDLE * self.cost / len(self.error) * spread[self.firsts]
        for shape, (gain, *lead), size in zip(self.shapes, self.weights, least, strict=True):
            unsure = gain**2 < size and (shape.integrating or not shape.lead)
            if unsure or any(
                abs(gain + p * lead[0]) < 0.02 * abs(gain) for p in shape.poles if shape.lead
            ):
                return True
        return len(self.major(SLIGHT)) < len(self.shapes)

    def major(self, share: float) -> list[Shape]:
        """Return the paths that have more than a share of all their effects' variance."""
        sizes = (self.effects() ** 2).sum(axis=1)
        return [s for s, size in zip(self.shapes, sizes, strict=True) if size > share * sizes.sum()]


class Regression:
    """A view, weighted for its noise, with each stretch's level and perhaps its trend left free."""

    def __init__(self, excerpt: Excerpt, noise: Noise, trend: bool) -> None:
        self.excerpt, self.noise, self.trend = excerpt, noise, trend
        self.backgrounds = [
            orthonormal(noise.whiten(doubles(np.vander(np.flatnonzero(s.measured), 1 + trend).T)))
            for s in excerpt.stretches
        ]
        self.samples = sum(rows.shape[1] for rows in self.backgrounds)
        self.others = np.zeros((0, self.samples))
        output = np.hstack([s.output - np.nanmean(s.output) for s in excerpt.stretches])
        self.output = self.weighted(output[None])[0]
        self.floor_variance = excerpt.floor**2 * noise.white_gain

    def weighted(self, rows: Matrix) -> Matrix:
        """Whiten rows, and take out all that is free. One of which nothing is left becomes 0."""
        parts, first = [], 0
        for stretch, basis in zip(self.excerpt.stretches, self.backgrounds, strict=True):
            part = rows[:, first : (first := first + len(stretch.output))]
            whole = basis.shape[1] == part.shape[1]
            white = self.noise.whiten(part if whole else part[:, stretch.measured])
            parts.append((white, white - white @ basis.T @ basis))
        left = np.hstack([part for _, part in parts])
        if len(self.others):
            left -= left @ self.others.T @ self.others
        before = sum(np.vecdot(white, white) for white, _ in parts)
        left[np.vecdot(left, left) < 1e-16 * before + 1e-60] = 0.0
        return left

    def on(self, excerpt: Excerpt) -> Regression:
        """Return the same problem for a view with further drives."""
        other = copy.copy(self)
        other.excerpt = excerpt
        return other

    def without(self, rows: Matrix) -> Regression:
        """Return the problem that remains if any amount of these weighted rows is free."""
        rest = copy.copy(self)
        rest.others = np.vstack([self.others, orthonormal(rows)])
        rest.output = self.output - rest.others @ self.output @ rest.others
        return rest

    def at(self, shapes: Shapes) -> Solution:
        """Return the best weights for these shapes."""
        parts = [terms(self.excerpt, shape) for shape in shapes]
        rows = self.weighted(np.vstack([np.zeros((0, self.excerpt.rows)), *parts]))
        weights = solve(rows @ rows.T, rows @ self.output, 1e-11)
        error = self.output - weights @ rows
        cost = float(error @ error) + self.samples * self.floor_variance
        each = np.split(weights, np.cumsum([len(part) for part in parts], dtype=int))[:-1]
        return Solution(shapes, each, rows, error, cost)

    def slopes(self, found: Solution) -> Matrix:
        """Return the derivative of the weighted simulation by each coordinate of the search."""
        excerpt, owned = self.excerpt, owners(found.shapes)
        changes = np.zeros((owned.shape[2], excerpt.rows))
        for shape, weights, own in zip(found.shapes, found.weights, owned, strict=True):
            here, now = coordinates([shape], excerpt.step_s)[0], weights @ terms(excerpt, shape)
            for axis, k in np.argwhere(own):
                nudged = moved(shape, here + NUDGE * np.eye(3)[axis], excerpt.step_s)
                changes[k] += weights @ terms(excerpt, nudged) - now
        return self.weighted(changes / NUDGE)

    def best(self, shapes: Shapes, iterations: int = 25) -> Solution:
        """Return the nearest minimum, by Levenberg and Marquardt's method within bounds."""
        excerpt, step_s, owned = self.excerpt, self.excerpt.step_s, owners(shapes)
        least = [Shape(0, step_s / 10, 0.0, DAMPING[0])] * len(shapes)
        delays_s = [excerpt.longest_delays_s[shape.drive] for shape in shapes]
        most = [Shape(0, excerpt.duration_s, delay_s, DAMPING[1]) for delay_s in delays_s]
        low, here, high = (
            np.tensordot(coordinates(some, step_s), owned) / owned.sum(axis=(0, 1))
            for some in (least, shapes, most)
        )

        def at(place: Matrix) -> Solution:
            places = zip(shapes, owned @ place, strict=True)
            return self.at(tuple(moved(shape, to, step_s) for shape, to in places))

        found, caution = at(here := np.clip(here, low, high)), 1e-4
        for _ in range(iterations if shapes else 0):
            slopes, rows = self.slopes(found), found.rows
            shared = rows @ slopes.T
            curvature = slopes @ slopes.T - shared.T @ solve(rows @ rows.T, shared, 1e-11)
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
                trial = at(there := np.clip(here + change, low, high))
                if trial.cost < found.cost:
                    break
                caution = max(10 * caution, 1e-3)
            gained = found.cost - trial.cost
            here, found, caution = there, trial, caution / 10
            if gained < enough:
                break
        return found
