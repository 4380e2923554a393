"""Heat losses and the bed's heat transport from steady points (section 3.2 of the 2023 paper)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gasctl_tools.arrays import Matrix
from gasctl_tools.fitting.greybox.estimate import Problem, fit
from gasctl_tools.fitting.greybox.history import TEMPERATURES, History
from gasctl_tools.fitting.greybox.stages.streams import Streams
from gasctl_tools.fitting.greybox.stages.thermal import bed_heat, loss
from gasctl_tools.fitting.greybox.unknowns import Unknown
from gasctl_tools.logs.log import block_means
from gasctl_tools.plants.dfb.losses import REFERENCES
from gasctl_tools.plants.interface import Values

HALF_S = 300.0  # a point is the mean of two such spans, and a third before them must be as calm
CALM_SHARE = 0.02  # by which a drive may differ among the three
CALM_K_PER_S = 0.3 / 60
BALANCE_KW = 0.3  # how well a point is taken to close a balance


@dataclass(frozen=True)
class SteadyPoints:
    """Each array but the circulation has a row for each reactor."""

    temps: Matrix
    warming: Matrix  # in K/s: a plant this slow is never quite at rest
    heat_kw: Matrix
    circulation: Matrix

    def imbalance(self, p: Values) -> Matrix:
        """Return the kW that the balances (17) and (18) leave over, less what is being stored."""
        bed = bed_heat(p, self.circulation, *self.temps)
        rows = []
        for i, (name, sign) in enumerate(zip(REFERENCES, (1, -1), strict=True)):
            stored = (p[f"{name}_kj_per_k"] + p[f"{name}_wall_kj_per_k"]) * self.warming[i]
            lost = loss(p, name, self.temps[i], self.temps[i])
            rows.append(self.heat_kw[i] + sign * bed - lost - stored)
        return np.array(rows)

    def fitted(self, start: Values, free: Sequence[Unknown]) -> dict[str, float]:
        problem = Problem(np.zeros(self.temps.shape), self.imbalance)
        return fit(problem, start, free if self.temps.size else (), np.full(2, BALANCE_KW))


def steady_points(history: History, streams: Streams, circulation: Matrix) -> SteadyPoints:
    size = round(HALF_S / history.step_s)
    temps = np.array([history.sensors[name] for name in TEMPERATURES])

    def means(rows: Sequence[Matrix] | Matrix) -> Matrix:
        return np.array([block_means(row, size) for row in rows])

    drives, levels = means(list(history.drives.values())), means(temps)
    ends: list[int] = []
    for stretch in history.stretches:
        for k in range(-(-stretch.start // size) + 2, stretch.stop // size):
            near = slice(k - 2, k + 1)
            calm = np.ptp(drives[:, near], axis=1) <= CALM_SHARE * drives[:, k] + 0.02
            slow = np.abs(np.diff(levels[:, near])) <= CALM_K_PER_S * HALF_S
            if calm.all() and slow.all() and k - 1 not in ends[-1:]:
                ends.append(k)
    last = np.array(ends, dtype=int)

    def at_points(blocks: Matrix) -> Matrix:
        return np.asarray(blocks[:, last] + blocks[:, last - 1]) / 2

    heat = means(streams.heat_kw) + means(streams.heat_kw_per_k) * levels
    warming = (levels[:, last] - levels[:, last - 1]) / (size * history.step_s)
    return SteadyPoints(
        at_points(levels), warming, at_points(heat), at_points(means([circulation]))[0]
    )
