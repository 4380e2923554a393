"""Finds the regions of theta in which one working set is optimal.

With the symbols of gasctl.core.qp, a working set W has the multipliers

    m = (G[W, W] + softness)^-1 (D[W] theta - bound)

and its region is where they pull the right way and no other row is violated. The solver gives
independent working sets, so a degenerate problem only makes regions overlap, with equal laws. A
region too thin to have an inside is left to the online solver.
"""

from __future__ import annotations

from array import array
from dataclasses import dataclass

import numpy as np
import scipy  # which loads a part only when that is used

from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.design.qp import Program, gram_of, solver_of

SAMPLES = 20_000
THIN = 1e-8  # radius of a region, where the box has 1
TOUCHING = 1e-6  # a plane so near to a corner is kept
STEPS_ACROSS = (1e-6, 1e-3)

Sides = tuple[int, ...]  # of each row: 1 on its upper bound, -1 on its lower, else 0


class TooManyRegionsError(Exception):
    """There are more than the budget allows."""


@dataclass(frozen=True)
class Region:
    planes: Matrix  # of [z; 1], with unit normals
    corners: Matrix  # each as [z; 1]
    law: Matrix  # of [theta; 1]


def _corners(planes: Matrix) -> Matrix | None:
    """Return the corners of where the planes hold within the unit box; None if that is thin."""
    n = planes.shape[1] - 1
    box = np.hstack([np.vstack([np.eye(n), -np.eye(n)]), -np.ones((2 * n, 1))])
    sides = np.vstack([planes, box])
    with_radius = np.hstack([sides[:, :n], np.ones((len(sides), 1))])
    ball = scipy.optimize.linprog(-np.eye(n + 1)[n], with_radius, -sides[:, n], bounds=(None, 1))
    if ball.x is None or ball.x[n] < THIN:
        return None
    if n == 1:
        ends = -sides[:, 1] / sides[:, 0]
        found = doubles([[ends[sides[:, 0] < 0].max()], [ends[sides[:, 0] > 0].min()]])
    else:
        try:
            found = scipy.spatial.HalfspaceIntersection(
                sides, ball.x[:n], qhull_options="Qx"
            ).intersections
        except scipy.spatial.QhullError:
            return None
    return np.hstack([found, np.ones((len(found), 1))]) if np.all(np.abs(found) < 1.001) else None


class Explorer:
    """Walks from region to region across their planes, starting from random points."""

    def __init__(self, program: Program, box: Matrix) -> None:
        self.gram = gram_of(program)
        self.centre, self.reach = box.mean(axis=0), (box[1] - box[0]) / 2
        effect = np.abs(self.gram.theta_rows) * self.reach
        self.used = np.flatnonzero(effect.any(axis=0))
        self._solver = solver_of(program)
        self._out = array("d", [0.0] * len(program.result))
        self._to_theta = np.zeros((len(self.centre) + 1, len(self.used) + 1))  # from [z; 1]
        self._to_theta[self.used, range(len(self.used))] = self.reach[self.used]
        self._to_theta[:, -1] = [*self.centre, 1.0]

    def _sides_at(self, z: Matrix) -> Sides | None:
        theta = (self._to_theta @ z)[:-1]
        return (
            None if self._solver.solve(array("d", theta), self._out) else tuple(self._solver.side)
        )

    def _region(self, sides: Sides) -> Region | None:
        gram, side = self.gram, np.array(sides)
        held, one = np.flatnonzero(side), np.eye(len(self.centre) + 1)[-1]
        free = np.hstack([gram.theta_rows, np.zeros((len(side), 1))])
        bounds = np.where(side > 0, gram.upper, gram.lower)[held]
        coupling = gram.gram[np.ix_(held, held)] + np.diag(gram.softness[held])
        pulls = np.linalg.solve(coupling, free[held] - np.outer(bounds, one))
        values = free - gram.gram[:, held] @ pulls
        terms = np.abs(free) + np.abs(gram.gram[:, held]) @ np.abs(pulls)

        planes, sizes = [-side[held, None] * pulls], [np.abs(pulls)]
        for sign, limit in ((1, gram.upper), (-1, gram.lower)):
            rows = (side == 0) & np.isfinite(limit)
            planes.append(sign * (values[rows] - np.outer(limit[rows], one)))
            sizes.append(terms[rows])
        scaled = np.vstack(planes) @ self._to_theta
        noise = 1e-11 * (np.vstack(sizes) @ np.abs(self._to_theta)).sum(axis=1)
        slope = np.linalg.norm(scaled[:, :-1], axis=1)
        # A row that the working set fixes is no plane: it holds everywhere or nowhere.
        level = slope <= noise
        if np.any(scaled[level, -1] > noise[level]):
            return None
        scaled = scaled[~level] / slope[~level, None]
        scaled = scaled[np.abs(scaled[:, :-1]).sum(axis=1) + scaled[:, -1] > 0]
        scaled = scaled[np.sort(np.unique(scaled.round(12), axis=0, return_index=True)[1])]
        corners = _corners(scaled)
        if corners is None:
            return None
        law = np.hstack([gram.theta_result, np.zeros((len(gram.theta_result), 1))])
        touching = (scaled @ corners.T).max(axis=1) > -TOUCHING
        return Region(scaled[touching], corners, law + gram.pull_result[:, held] @ pulls)

    def _beyond(self, region: Region) -> list[Matrix]:
        """Return points just across the middle of each face."""
        points = []
        for plane in region.planes:
            middle = region.corners[region.corners @ plane > -TOUCHING].mean(axis=0)
            points += [middle + step * np.append(plane[:-1], 0.0) for step in STEPS_ACROSS]
        return [point for point in points if np.abs(point).max() <= 1]

    def explore(self, most: int) -> list[Region]:
        """Return the regions, or raise TooManyRegionsError as soon as that is certain."""
        random = np.random.default_rng(0)
        points = random.uniform(-1, 1, (SAMPLES, len(self.used))) * random.random((SAMPLES, 1))
        found: dict[Sides | None, None] = {None: None}
        for point in np.hstack([points, np.ones((SAMPLES, 1))]):
            found[self._sides_at(point)] = None
            if len(found) > most + 1:
                raise TooManyRegionsError
        waiting, regions = [sides for sides in found if sides is not None], []
        while waiting:
            if region := self._region(waiting.pop(0)):
                regions.append(region)
                for sides in map(self._sides_at, self._beyond(region)):
                    if sides is not None and sides not in found:
                        found[sides] = None
                        waiting.append(sides)
            if len(regions) > most:
                raise TooManyRegionsError
        return regions
