"""The linear model of a plant file at a rest."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import shortest_path

from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.plants.interface import PlantError, Values
from gasctl_tools.plants.own.plant import OwnPlant, rest_of
from gasctl_tools.plants.own.slopes import Slopes, slopes
from gasctl_tools.plants.own.system import System

KINK = 0.01  # of a slope; a smaller difference between its two sides does not matter


@dataclass(frozen=True)
class Tangent:
    """[dx/dt; y] = [[A, B], [C, D]] [x; drives], in deviations. Each state is scaled."""

    matrix: Matrix
    states: int
    outputs: list[float]  # at the rest
    doubts: list[str]


class Section:
    """A plant as a block sees it: a point is the states and the block's drives."""

    def __init__(
        self, plant: OwnPlant, parameters: Values, drives: Sequence[str], outputs: Sequence[str]
    ) -> None:
        assert plant.system is not None
        self.plant, self.parameters, self.drives, self.outputs = plant, parameters, drives, outputs
        self.system: System = plant.system
        self.states = list(plant.declared.states)

    def _given(self, drives: Sequence[float]) -> list[float]:
        own = dict(zip(self.drives, drives, strict=True))
        return self.plant.given(self.parameters, {**self.plant.declared.drives, **own})

    def rest(self, drives: Sequence[float]) -> Matrix:
        return doubles([*rest_of(self.system, self._given(drives)), *drives])

    def __call__(self, point: list[float]) -> list[float]:
        """Return the rates and then the outputs."""
        state, given = point[: len(self.states)], self._given(point[len(self.states) :])
        seen = dict(zip(self.states, state, strict=True))
        seen.update(zip(self.plant.sensors, self.system.outputs(0.0, state, given), strict=True))
        return [*self.system.rates(0.0, state, given), *(seen[name] for name in self.outputs)]

    def _doubts(self, found: Slopes, point: Matrix, used: Callable[[int, int], bool]) -> list[str]:
        rows = [*(f"the rate of {name}" for name in self.states), *self.outputs]
        columns, doubts = [*self.states, *self.drives], []
        for i, j in (pair for pair in np.argwhere(found.unsure) if used(*pair)):
            raise PlantError(
                f"{rows[i]} jumps or has no finite slope at {columns[j]} = {point[j]:.6g}"
            )
        kinked = np.abs(found.kinks) > KINK / 2 * np.abs(found.values)
        for i, j in (pair for pair in np.argwhere(kinked) if used(*pair)):
            slope, half = found.values[i, j], found.kinks[i, j]
            below, above = (
                x * (abs(x) > 1e-6 * abs(half)) + 0 for x in (slope - half, slope + half)
            )
            doubts.append(
                f"{rows[i]} has a kink at {columns[j]} = {point[j]:.6g}. Its slope is {below:.4g} "
                f"below and {above:.4g} above, and the model takes their mean"
            )
        rates, terms = self(point.tolist()), found.terms(point)
        for i, name in enumerate(self.states):
            if used(i, i) and abs(rates[i]) > 1e-5 * terms[i]:
                doubts.append(
                    f"{name} does not rest with the nominal inputs, but changes by "
                    f"{rates[i]:.4g} per s. The controller will take that for a disturbance"
                )
        return doubts

    def tangent(self, point: Matrix, period_s: float) -> Tangent:
        """Only states on a path from a drive to an output stay."""
        n, found = len(self.states), slopes(self, point)
        links = (found.values != 0) | (found.kinks != 0)
        graph = np.zeros((n + 2, n + 2))  # from row to column; the last two are drives and outputs
        graph[:n, :n], graph[n, :n] = links[:n, :n].T, links[:n, n:].any(axis=1)
        graph[:n, n + 1] = links[n:, :n].any(axis=0)
        paths = np.isfinite(shortest_path(graph, unweighted=True))
        kept = np.flatnonzero(paths[n, :n] & paths[:n, n + 1]).tolist()
        rows, columns = ([*kept, *range(n, size)] for size in links.shape)
        with np.errstate(all="ignore"):
            doubts = self._doubts(found, point, lambda i, j: i in rows and j in columns)
            outputs = list(map(float, self(point.tolist())[n:]))
        matrix, k = found.values[np.ix_(rows, columns)], len(kept)
        pushes = matrix[:k, k:] * np.where(point, point, 1.0)[n:]
        sizes = state_sizes(matrix[:k, :k], pushes, period_s)
        matrix[:k] /= sizes[:, None]
        matrix[:, :k] *= sizes
        return Tangent(matrix, k, outputs, doubts)


def state_sizes(a: Matrix, b: Matrix, period_s: float) -> Matrix:
    """Return about how far the drives move each state, as a power of two, which scales exactly."""
    eye = np.eye(len(a))
    swings = [np.linalg.solve(s / period_s * eye - a, b) for s in (0.3 + 1j, 0.003 + 0.01j)]
    sizes = np.abs(swings).max(axis=(0, 2), initial=0.0)
    # Where effects cancel, a state is still as uncertain as what feeds it.
    sizes = np.maximum(sizes, 1e-3 * (np.abs(a) @ sizes) / (np.abs(np.diag(a)) + 1 / period_s))
    return doubles(2.0 ** np.round(np.log2(np.where(sizes > 0, sizes, 1.0))))
