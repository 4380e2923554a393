"""Searches a simulated plant at rest for the inputs that an `extremum` block should guess first."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import fmin
from scipy.special import logsumexp
from scipy.stats import qmc

from gasctl.config import Place, Table, nearest
from gasctl_tools.design.extremum.block import ExtremumBlock
from gasctl_tools.design.extremum.reader import ExtremumSpec, Load
from gasctl_tools.design.spec import read_spec
from gasctl_tools.plants import PLANTS
from gasctl_tools.plants.interface import Plant, PlantError, Values

TRIALS_PER_INPUT = 12  # spread over the limits; the best of them is then refined


def _best(spec: ExtremumSpec, plant: Plant, parameters: Values, load: Values) -> list[float]:
    """Return the inputs with the least cost, among those that leave room for the dither."""
    names = [item.name for item in spec.inputs]
    low = np.array([item.min for item in spec.inputs], dtype=float)
    high = np.array([item.max for item in spec.inputs], dtype=float)
    room = np.minimum([item.amplitude for item in spec.inputs], (high - low) / 2)

    def inputs(angles: NDArray[np.float64]) -> list[float]:
        """Through a sine the limits hold, and the simplex cannot collapse against them."""
        shares = np.sin(angles) ** 2
        return [float(x) for x in low + room + shares * (high - low - 2 * room)]

    def log_cost(angles: NDArray[np.float64]) -> float:
        drives = {**plant.actuators, **plant.disturbances, **load}
        drives |= zip(names, inputs(angles), strict=True)
        try:
            plant.settle(parameters, drives)
        except PlantError:
            return math.inf
        values = plant.truth(parameters, drives) | drives
        exponents = [t.slope * (math.prod(values[n] for n in t.of) - t.knee) for t in spec.terms]
        return float(logsumexp(exponents))

    trials = qmc.Halton(len(names), scramble=False).random(TRIALS_PER_INPUT * len(names) + 1)[1:]
    start = min(np.arcsin(np.sqrt(trials)), key=log_cost)
    if log_cost(start) == math.inf:
        ((name, value),) = load.items()
        spec.place.refuse(
            f"the plant has no steady state at {name} = {value:g}", "Check the loads."
        )
    found = fmin(log_cost, start, xtol=1e-3, ftol=1e-5, disp=False)
    return inputs(found)


def _check_signals(spec: ExtremumSpec, load: Load, plant: Plant) -> None:
    for variables, known in (
        (spec.inputs, plant.actuators),
        (spec.outputs, plant.sensors),
        ((load,), {**plant.disturbances, **plant.actuators}),
    ):
        for item in variables:
            if item.name not in known:
                item.place.refuse("the plant lacks this signal", nearest(item.name, known))


def best_guesses(
    spec: str | os.PathLike[str], plant: str, parameters: Mapping[str, float] | None = None
) -> dict[str, list[float]]:
    """Return the `guesses` for each input of a spec's `extremum` blocks that have a load.

    `spec` is a path. `plant` and `parameters` are a scenario's `name` and `parameters`. The result
    has a list for each input, with its best value at each of the loads. After `gasctl init cfb`:

    >>> guesses = gasctl_tools.best_guesses("cfb/spec.toml", "cfb")
    >>> {name: len(values) for name, values in guesses.items()}
    {'total_air': 4, 'primary_share': 4}
    """
    call = Table({"plant": plant, "parameters": dict(parameters or {})}, Place("best_guesses"))
    model = PLANTS[call.choice("plant", PLANTS)]()
    changed = model.changed(model.defaults, call.table("parameters"))
    whole, guesses = read_spec(Path(spec)), {}
    for block in whole.blocks:
        if isinstance(block, ExtremumBlock) and (load := block.spec.load):
            _check_signals(block.spec, load, model)
            rows = [_best(block.spec, model, changed, {load.name: at}) for at in load.loads]
            for j, item in enumerate(block.inputs):
                digits = 2 - math.floor(math.log10(item.amplitude))
                guesses[item.name] = [round(row[j], digits) for row in rows]
    if not guesses:
        whole.place.refuse("no extremum block has a load", "Give one a disturbance with `loads`.")
    return guesses
