"""Fits the first-order lags of the gas flows, the oxygen and the circulation."""

from __future__ import annotations

import math

import numpy as np
from scipy.signal import lfilter

from gasctl_tools.arrays import Matrix
from gasctl_tools.fitting.greybox.estimate import Problem
from gasctl_tools.fitting.greybox.history import History, filled
from gasctl_tools.fitting.greybox.stages.streams import Streams
from gasctl_tools.plants.dfb.losses import REFERENCES
from gasctl_tools.plants.interface import Values


def lagged(steady: Matrix, lag_s: float, history: History) -> Matrix:
    """Return the exact response at the start of each step. A stretch starts at rest."""
    keep = math.exp(-history.step_s / lag_s)
    result = np.empty(len(steady))
    for stretch in history.stretches:
        first = steady[stretch.start]
        result[stretch] = first + lfilter([0, 1 - keep], [1, -keep], steady[stretch] - first)
    return result


def step_means(steady: Matrix, response: Matrix, lag_s: float, step_s: float) -> Matrix:
    """Return the mean of a response over each step."""
    return steady + (response - steady) * (-math.expm1(-step_s / lag_s) * lag_s / step_s)


def gas_problem(sensor: str, history: History, streams: Streams) -> Problem:
    """Return a sensor of the gases. Without a correction factor it needs an offset and a scale.

    Those two are not the plant's. They keep a meter's error out of the lag.
    """
    balance = streams.steady[sensor]
    warmer = filled(history.sensors["gasifier_temp"]) - REFERENCES["gasifier"]

    def predict(p: Values) -> Matrix:
        if sensor == "product_gas":
            steady = balance * (p["product_gas_factor"] + p["product_gas_factor_per_k"] * warmer)
        else:
            steady = balance + p["offset"] + p["scale"] * (balance - balance.mean())
        return lagged(steady, p[f"{sensor}_lag_s"], history)[None]

    return Problem(history.sensors[sensor][None], predict)
