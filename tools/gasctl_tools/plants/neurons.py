"""The layer of four tanh neurons with which Stanger and others (2023, 2024) model circulation.

Each adds NEURON_mbar * tanh(NEURON_bias + the sum of NEURON_DRIVE * drive).
"""

from __future__ import annotations

import math

from gasctl_tools.plants.interface import Values

NEURONS = ("neuron1", "neuron2", "neuron3", "neuron4")


def weighted(parameters: Values, prefix: str, drives: Values) -> float:
    """Return the sum of the drives, each times the parameter PREFIX_DRIVE."""
    return sum([parameters[f"{prefix}_{name}"] * value for name, value in drives.items()])


def layer(parameters: Values, drives: Values) -> float:
    """Return what the neurons add up to."""
    return sum(
        height * math.tanh(parameters[f"{neuron}_bias"] + weighted(parameters, neuron, drives))
        for neuron in NEURONS
        if (height := parameters[f"{neuron}_mbar"])
    )
