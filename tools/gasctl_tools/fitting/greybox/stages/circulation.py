"""Fits the circulation as a plane in the air stages and the fuel, bent by four neurons.

While it is fitted, a neuron's bias counts from the mean flows, which keeps its prior meaningful.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gasctl_tools.arrays import Matrix
from gasctl_tools.fitting.greybox.estimate import Problem, cost, fit
from gasctl_tools.fitting.greybox.history import History
from gasctl_tools.fitting.greybox.stages.lags import lagged, step_means
from gasctl_tools.fitting.greybox.unknowns import Unknown
from gasctl_tools.logs.log import block_means
from gasctl_tools.plants.dfb.parameters import allowed
from gasctl_tools.plants.dfb.plant import CIRCULATION_FLOWS
from gasctl_tools.plants.interface import Values
from gasctl_tools.plants.neurons import NEURONS

LAG = "circulation_lag_s"
STARTS = 4
MOST_POINTS = 1500  # that the starts are trained on


def _weights(p: Values, prefix: str) -> Matrix:
    return np.array([p[f"{prefix}_{flow}"] for flow in CIRCULATION_FLOWS])


class Circulation:
    def __init__(self, history: History, centred: bool) -> None:
        self.history = history
        self.flows = np.array([history.drives[flow] for flow in CIRCULATION_FLOWS])
        self.mean = self.flows.mean(axis=1)
        self.centre = self.mean * centred
        self.problem = Problem(history.sensors["circulation"][None], lambda p: self.run(p)[0][None])

    def steady(self, p: Values, flows: Matrix) -> Matrix:
        level = p["circulation_base"] + _weights(p, "circulation") @ flows
        for neuron in NEURONS:
            if height := p[f"{neuron}_mbar"]:
                weights = _weights(p, neuron)
                bias = p[f"{neuron}_bias"] - weights @ self.centre
                level += height * np.tanh(bias + weights @ flows)
        return np.maximum(level, 0.0)

    def run(self, p: Values) -> tuple[Matrix, Matrix]:
        """Return the circulation at the start of each step, and its mean over the step."""
        steady = self.steady(p, self.flows)
        response = lagged(steady, p[LAG], self.history)
        return response, step_means(steady, response, p[LAG], self.history.step_s)

    def gains(self, p: Values) -> Matrix:
        """Return the slope in each flow, at the mean flows."""
        gains = _weights(p, "circulation")
        for neuron in NEURONS:
            weights = _weights(p, neuron)
            level = np.tanh(p[f"{neuron}_bias"] + weights @ (self.mean - self.centre))
            gains += p[f"{neuron}_mbar"] * (1 - level**2) * weights
        return gains

    def levelled(self, p: Values) -> float:
        """Return the base that puts the plane through the mean of the log."""
        return float(np.nanmean(self.problem.measured) - _weights(p, "circulation") @ self.mean)

    def plain_biases(self, p: Values) -> dict[str, float]:
        """Return the biases as the plant takes them."""
        return {f"{n}_bias": float(p[f"{n}_bias"] - _weights(p, n) @ self.centre) for n in NEURONS}

    def neurons(self) -> list[Unknown]:
        """Return the weights. Their priors are the regularisation, which pulls toward the plane."""
        sizes = np.maximum(self.flows.std(axis=1), 0.05 * self.mean + 0.1)
        spreads = {"mbar": max(float(np.nanstd(self.problem.measured)), 0.1), "bias": 1.5}
        spreads |= dict(zip(CIRCULATION_FLOWS, (0.7 / sizes).tolist(), strict=True))
        return [
            Unknown(f"{neuron}_{part}", 0.0, spread, limits=allowed(f"{neuron}_{part}"))
            for neuron in NEURONS
            for part, spread in spreads.items()
        ]

    def trained(self, plane: Values, free: Sequence[Unknown], noise: Matrix) -> dict[str, float]:
        """Return the best network from several starts, on means over short blocks."""
        size = -(-len(self.history) // MOST_POINTS)
        delayed = (lagged(flow, plane[LAG], self.history) for flow in self.flows)
        flows = np.array([block_means(flow, size) for flow in delayed])
        measured = block_means(self.problem.measured[0], size)[None]
        problem = Problem(measured, lambda p: self.steady(p, flows)[None])
        noise = noise * np.sqrt(
            np.isfinite(measured).sum() / np.isfinite(self.problem.measured).sum()
        )
        random, neurons = np.random.default_rng(0), self.neurons()
        free = [*(u for u in free if u.name != LAG), *neurons]
        starts = (
            {**plane, **{u.name: random.normal(0, u.spread / 2) for u in neurons}}
            for _ in range(STARTS)
        )
        networks = [fit(problem, start, free, noise, rounds=60) for start in starts]
        return min(networks, key=lambda p: cost(problem, p, free, noise))
