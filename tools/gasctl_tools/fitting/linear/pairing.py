"""Finds which outputs the inputs can hold together, and Bristol's relative gains for those."""

from __future__ import annotations

from collections.abc import Container, Mapping, Sequence

import numpy as np
from scipy import optimize

from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.fitting.linear.model import OutputFit, Pairing
from gasctl_tools.logs.log import Column

LEAST_DOUBT = 0.03  # of any gain: a plant is neither linear nor the same tomorrow
MOST_DOUBT = 0.9  # of the determinant; at 1 it may have either sign
WORST_CONDITION = 100


def relative_gains(gains: Matrix) -> Matrix:
    """Return the array, by the pseudo-inverse if there are spare inputs."""
    return doubles(np.where(gains != 0, gains * np.linalg.pinv(gains).T, 0.0))


def _scaled(fits: Sequence[OutputFit], inputs: Sequence[Column]) -> tuple[Matrix, Matrix]:
    """Return gains and their margins towards 0, over each input's range, in rows of length 1."""
    found = [[fit.lasting(u.name) for u in inputs] for fit in fits]
    spans = doubles([np.ptp(u.values) for u in inputs])
    gains = spans * [[gain.value for gain in row] for row in found]
    margins = spans * [[min(g.value - g.low, g.high - g.value) for g in row] for row in found]
    length = np.maximum(np.linalg.norm(gains, axis=1, keepdims=True), 1e-100)
    return gains / length, margins / length


def _can_hold(fits: Sequence[OutputFit], inputs: Sequence[Column]) -> bool:
    gains, margins = _scaled(fits, inputs)
    values = np.linalg.svd(gains, compute_uv=False)
    if values[-1] <= values[0] / WORST_CONDITION:
        return False
    doubt = np.linalg.pinv(gains).T * np.maximum(margins, LEAST_DOUBT * np.abs(gains))
    return bool(np.linalg.norm(doubt) < MOST_DOUBT)


def flaw(fit: OutputFit, inputs: Sequence[Column]) -> str:
    """Say why an output could not be held even by itself, if that is so."""
    if not any(u.name in fit.pairs for u in inputs):
        return "no input has a significant effect on it"
    if fit.unfounded:
        return "its model scores poorly, and depends on an input that hardly moved"
    if not fit.usable:
        return "its model explains nothing of the held-out data"
    if not _can_hold([fit], inputs):
        return "the log does not show for certain which way the inputs move it at steady state"
    return ""


def _conflict(fit: OutputFit, held: Mapping[str, OutputFit], inputs: Sequence[Column]) -> str:
    if len(held) == len(inputs):
        return f"the inputs are all needed for {', '.join(held)}"
    if not _can_hold([*held.values(), fit], inputs):
        return f"the inputs cannot move it independently of {', '.join(held)}"
    return ""


def pair(
    fits: Mapping[str, OutputFit], inputs: Sequence[Column], restless: Container[str] = ()
) -> tuple[Pairing | None, dict[str, str]]:
    """Return the pairing, and why each other output is left out.

    Outputs are taken in their order, but integrating ones first, since those would run away.
    """
    held: dict[str, OutputFit] = {}
    unheld = {}
    for name in sorted(fits, key=lambda name: not fits[name].integrating):
        if reason := flaw(fits[name], inputs) or _conflict(fits[name], held, inputs):
            unheld[name] = reason
        elif name in restless:
            unheld[name] = "with one, the loop would be too sensitive to errors in the model"
        else:
            held[name] = fits[name]
    if not held:
        return None, unheld
    outputs = tuple(name for name in fits if name in held)
    gains = _scaled([fits[name] for name in outputs], inputs)[0]
    relative = relative_gains(gains)
    # The relative gains nearest to 1 as a ratio, and a negative one only if there is no other way.
    distance = np.where(relative > 1e-9, np.abs(np.log(np.abs(relative) + 1e-300)), 1e3)
    chosen = optimize.linear_sum_assignment(distance + 1e6 * (gains == 0))[1]
    names = tuple(u.name for u in inputs)
    loops = {output: names[j] for output, j in zip(outputs, chosen, strict=True)}
    values = doubles(np.linalg.svd(gains, compute_uv=False))
    return Pairing(outputs, names, relative, loops, values), unheld
