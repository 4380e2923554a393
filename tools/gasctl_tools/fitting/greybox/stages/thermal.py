"""Simulates the four temperatures over a whole log at once.

With the circulation given, the energy balances are linear: C dx/dt = A x + b, where x is the
gasifier's wall, the gasifier, the combustor and its wall, and A is tridiagonal. The trapezoidal
rule makes all steps one banded system of equations. Its solution is the simulation, and the same
matrix turns the defects that other parameters leave into the changes that they cause.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.linalg import solve_banded

from gasctl_tools.arrays import Matrix
from gasctl_tools.fitting.greybox.estimate import Problem
from gasctl_tools.fitting.greybox.history import TEMPERATURES, History, filled
from gasctl_tools.fitting.greybox.stages.circulation import Circulation
from gasctl_tools.fitting.greybox.stages.streams import Streams
from gasctl_tools.fitting.greybox.unknowns import Unknown
from gasctl_tools.plants.dfb.losses import REFERENCES, knee
from gasctl_tools.plants.interface import Values

BODIES = ("gasifier_wall", "gasifier", "combustor", "combustor_wall")


def loss(p: Values, reactor: str, temp: Matrix, measured: Matrix) -> Matrix:
    """Return the plant's loss. It stays linear, as the measured temperature decides the bend."""
    slope, (knee_temp, cold_slope) = p[f"{reactor}_loss_kw_per_k"], knee(p, reactor)
    bend = (cold_slope - slope) * np.minimum(measured - knee_temp, 0.0)
    return p[f"{reactor}_loss_kw"] + slope * (temp - REFERENCES[reactor]) + bend


def bed_heat(p: Values, circulation: Matrix, gasifier: Matrix, combustor: Matrix) -> Matrix:
    return (p["bed_kw_per_k"] + p["bed_kw_per_k_mbar"] * circulation) * (combustor - gasifier)


class Thermal:
    """Its outputs are the two measured temperatures and the circulation."""

    def __init__(self, history: History, streams: Streams, circulation: Circulation) -> None:
        self.history, self.streams, self.circulation = history, streams, circulation
        self.firsts = [stretch.start for stretch in history.stretches]
        measured = np.array([history.sensors[name] for name in (*TEMPERATURES, "circulation")])
        self.temps = {name: filled(history.sensors[f"{name}_temp"]) for name in REFERENCES}
        self.problem = Problem(measured, self._predict, self._changes)

    def starts(self) -> list[Unknown]:
        """Return each stretch's first temperatures, and how far its walls are from their rest."""
        found = []
        for reactor, temps in self.temps.items():
            for k in self.firsts:
                found.append(Unknown(f"{reactor}@{k}", float(temps[k]), 30.0))
                found.append(Unknown(f"{reactor}_wall@{k}", 0.0, 30.0))
        return found

    def _first_states(self, p: Values) -> Matrix:
        states = {body: np.array([p[f"{body}@{k}"] for k in self.firsts]) for body in BODIES}
        for name in REFERENCES:
            drop = loss(p, name, states[name], states[name]) / p[f"{name}_wall_kw_per_k"]
            states[f"{name}_wall"] += states[name] - drop
        return np.array(list(states.values()))

    def _heat_flows(self, p: Values, circulation: Matrix, x: Matrix) -> Matrix:
        """Return A x + b for each step."""
        own = self.streams.heat_kw + self.streams.heat_kw_per_k * x[1:3]
        bed = bed_heat(p, circulation, x[1], x[2])
        gasifier = p["gasifier_wall_kw_per_k"] * (x[1] - x[0])
        combustor = p["combustor_wall_kw_per_k"] * (x[2] - x[3])
        lost = [loss(p, name, x[i], self.temps[name]) for i, name in enumerate(REFERENCES, 1)]
        flows = gasifier - lost[0], own[0] + bed - gasifier, own[1] - bed - combustor
        return np.array([*flows, combustor - lost[1]])

    def _defects(self, p: Values, circulation: Matrix, x: Matrix) -> Matrix:
        """Return by how much the states miss the equation of each step, in the system's order."""
        after = np.roll(x, -1, axis=1)
        capacities = np.array([[p[f"{body}_kj_per_k"]] for body in BODIES])
        stored = capacities / self.history.step_s * (after - x)
        defects = np.roll(self._heat_flows(p, circulation, (x + after) / 2) - stored, 1, axis=1)
        defects[:, self.firsts] = self._first_states(p) - x[:, self.firsts]
        return np.asarray(defects.T.ravel())

    def _solve(self, p: Values, circulation: Matrix, defects: Matrix) -> Matrix:
        """Return the change of the states that removes the defects, for each row of them."""
        size = len(self.history)
        free = self._heat_flows(p, circulation, np.zeros((4, size)))
        goes_on = np.ones(size)
        goes_on[np.array(self.firsts) - 1] = 0.0
        bands = np.zeros((7, size, 4))
        for j, body in enumerate(BODIES):
            unit = np.broadcast_to(np.eye(4)[:, [j]], (4, size))
            column = self._heat_flows(p, circulation, unit) - free
            for i in range(max(j - 1, 0), min(j + 2, 4)):
                stored = (i == j) * p[f"{body}_kj_per_k"] / self.history.step_s
                bands[1 + i - j, :, j] = np.roll((stored - column[i] / 2) * goes_on, 1)
                bands[5 + i - j, :, j] = (-stored - column[i] / 2) * goes_on
        bands[1, self.firsts] = 1.0
        solved = solve_banded((5, 1), bands.reshape(7, -1), defects.T, check_finite=False)
        return np.asarray(solved.T.reshape(-1, size, 4).transpose(0, 2, 1))

    def _states(self, p: Values, circulation: Matrix) -> Matrix:
        defects = self._defects(p, circulation, np.zeros((4, len(self.history))))
        return np.asarray(self._solve(p, circulation, defects[None])[0])

    def _predict(self, p: Values) -> Matrix:
        sampled, means = self.circulation.run(p)
        return np.vstack([self._states(p, means)[1:3], sampled])

    def _changes(self, p: Values, others: Sequence[Values]) -> Matrix:
        sampled, means = self.circulation.run(p)
        x = self._states(p, means)
        usual = self._defects(p, means, x)
        changes = np.empty((len(others), 3, len(sampled)))
        for first in range(0, len(others), 16):  # a few at a time, to bound the memory
            some, defects = slice(first, first + 16), []
            for other, change in zip(others[some], changes[some], strict=True):
                own_sampled, own_means = self.circulation.run(other)
                change[2] = own_sampled - sampled
                defects.append(self._defects(other, own_means, x) - usual)
            changes[some, :2] = self._solve(p, means, np.array(defects))[:, 1:3]
        return changes
