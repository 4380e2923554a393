"""Spreads plants evenly over a confidence ellipsoid, for `[repeat.ellipsoid]`."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy  # which loads a part only when that is used

from gasctl.config import Table
from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.bench.scenario.model_plant import ModelPlant
from gasctl_tools.bench.scenario.reader import Scenario
from gasctl_tools.design.mpc.process import steady_gain
from gasctl_tools.design.mpc.variables import Covariance, MpcSpec

REPULSIONS = 200


@dataclass(frozen=True)
class Ellipsoid:
    output: str
    percent: float  # of all plants lie within it
    columns: dict[str, Matrix]  # each parameter's value for each plant


def even_directions(count: int, dimensions: int) -> Matrix:
    """Return unit vectors that have pushed each other apart like charges, the same each time."""
    if dimensions == 1:
        return doubles(np.resize([1.0, -1.0], (count, 1)))
    points = np.random.default_rng(0).normal(size=(count, dimensions))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    spacing = min(count ** (-1 / (dimensions - 1)), 0.5)
    for step in np.geomspace(1, 1e-3, REPULSIONS) * spacing:
        squares = np.maximum(2 - 2 * points @ points.T, 1e-12) + np.diag(np.full(count, np.inf))
        push = -(squares**-1.5) @ points
        push -= points * np.sum(push * points, axis=1, keepdims=True)
        points += step * push / np.maximum(np.linalg.norm(push, axis=1, keepdims=True), 1e-300)
        points /= np.linalg.norm(points, axis=1, keepdims=True)
    return points


def _covariance(table: Table, scenario: Scenario) -> tuple[MpcSpec, Covariance]:
    blocks = scenario.plant.blocks if isinstance(scenario.plant, ModelPlant) else []
    known = {c.output.name: (block, c) for block in blocks for c in block.covariances}
    if not known:
        table.place.refuse(
            "the plant is not a model with a covariance",
            'Under [plant], give spec = "FILE" with a covariance in its mpc block.',
        )
    return known[table.choice("output", known)]


def read_ellipsoid(table: Table, scenario: Scenario, count: int) -> Ellipsoid:
    """Return the errors of offset and gains as parameters of the plant `model`."""
    table.only("output", "percent")
    block, covariance = _covariance(table, scenario)
    percent, name = table.number("percent", 95.0, 1, 99.999), covariance.output.name
    drives = {drive.name: j for j, drive in enumerate(block.drives)}
    gains = steady_gain(block.process)[[y.name for y in block.outputs].index(name)]

    # The plant's offset counts at the nominal drives, and its gains are factors.
    roots = {f"{name}.offset": covariance.root @ [1.0, *(d.nominal for d in block.drives)]}
    for drive, j in drives.items():
        if not covariance.root[:, 1 + j].any():
            continue
        if gains[j] == 0:
            table.refuse(
                "output",
                f"the gain from {drive} is uncertain but 0, so no factor can change it",
                "Give the model that gain, or take it out of the covariance.",
            )
        roots[f"{name}.{drive}.gain"] = covariance.root[:, 1 + j] / gains[j]
    root = np.transpose(list(roots.values()))
    sizes = np.linalg.norm(root, axis=0)
    _, lengths, axes = np.linalg.svd(root / np.where(sizes > 0, sizes, 1.0), full_matrices=False)
    axes *= np.sign(axes[np.arange(len(axes)), np.abs(axes).argmax(axis=1)])[:, None]
    axes = (lengths[:, None] * axes * sizes)[lengths > 1e-6]
    radius = np.sqrt(scipy.special.chdtri(len(axes), 1 - percent / 100))
    errors = radius * even_directions(count, len(axes)) @ axes
    usual = scenario.conditions.parameters
    columns = {
        key: usual[key] + error if key == f"{name}.offset" else usual[key] * (1 + error)
        for key, error in zip(roots, errors.T, strict=True)
    }
    return Ellipsoid(name, percent, columns)
