"""Reduces a model with too many states, output by output, by balanced truncation (Moore 1981).

A step response is G(1) - c A^k b, with b = (I - A)^-1 B. What is truncated is that fading part, so
every gain stays exact, and so do the dead times and the integrators. The error of each pair's step
response is measured, as a share of that response's peak.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import linalg

from gasctl.config import Place
from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.design.models.linear import Model, Reduction

MOST_STATES = 260  # which leaves the box's filter room for the disturbances
# Each error to try, with the most states to accept at it. The time to design goes as their cube.
TOLERANCES = {0.003: 150, 0.01: MOST_STATES, 0.03: MOST_STATES}


def _fading(a: Matrix, b: Matrix, c: Matrix, doublings: int) -> Matrix:
    """Return c A^k b for each k up to 16, and from there for 8 to each doubling of k."""
    rows, stride = [c], a
    for count in [16, *[8] * doublings]:
        for _ in range(count):
            rows.append(rows[-1] @ stride)
        stride = stride @ stride
    return doubles(rows) @ b


def _root(gramian: Matrix) -> Matrix:
    values, directions = linalg.eigh(gramian)
    return doubles(directions * np.sqrt(np.maximum(values, 0.0)))


def _truncations(model: Model) -> Iterator[tuple[Model, float]]:
    """Yield one output's model with ever more states, each with its error. The last is whole."""
    still = np.flatnonzero(np.diag(model.a) == 1.0)
    moving = np.flatnonzero(np.diag(model.a) != 1.0)
    a, c = model.a[np.ix_(moving, moving)], model.c[0, moving]
    if len(moving) > 1:
        b = doubles(np.linalg.solve(np.eye(len(a)) - a, model.b[moving]))
        pairs = np.eye(model.drives)[model.tap_drives]
        slowest = 1 / (1 - np.abs(linalg.eigvals(a)).max())
        whole = _fading(a, b, c, doublings := int(np.log2(slowest)) + 1)
        peaks = np.abs((whole[0] - whole) @ pairs).max(axis=0)
        shares = np.divide(1.0, peaks, out=np.zeros(len(peaks)), where=peaks > 0)
        scaled = b * (pairs @ shares)
        reached = _root(linalg.solve_discrete_lyapunov(a, scaled @ scaled.T, "bilinear"))
        seen = _root(linalg.solve_discrete_lyapunov(a.T, np.outer(c, c), "bilinear"))
        u, sizes, vt = linalg.svd(seen.T @ reached)
        for order in range(1, min(len(a), int(np.sum(sizes > 1e-9 * sizes[0])) + 1)):
            right = reached @ vt[:order].T / np.sqrt(sizes[:order])
            left = (seen @ u[:, :order] / np.sqrt(sizes[:order])).T
            short_a, short_b, short_c = left @ a @ right, left @ b, c @ right
            mend = short_c / sizes[:order]  # the least change with which the step starts at 0
            short_b += np.outer(mend, whole[0] - short_c @ short_b) / (mend @ short_c)
            errors = np.abs(_fading(short_a, short_b, short_c, doublings) - whole).max(axis=0)
            yield (
                replace(
                    model,
                    a=linalg.block_diag(np.eye(len(still)), short_a),
                    b=np.vstack([model.b[still], short_b - short_a @ short_b]),
                    c=np.hstack([model.c[0, still], short_c])[None],
                ),
                float((errors @ pairs * shares).max()),
            )
    yield model, 0.0


def _joined(parts: Sequence[Model]) -> Model:
    taps = sorted({tap for part in parts for tap in part.taps})
    places = {tap: k for k, tap in enumerate(taps)}
    b = [part.b @ np.eye(len(taps))[[places[tap] for tap in part.taps]] for part in parts]
    a, c = (linalg.block_diag(*(getattr(part, key) for part in parts)) for key in "ac")
    return Model(a, np.vstack(b), c, tuple(taps), parts[0].drives)


def reduced(parts: Sequence[Model], place: Place) -> Model:
    """Return one model of all outputs, given one of each."""
    states = sum(len(part.a) for part in parts)
    for tolerance, most in TOLERANCES.items():
        chosen = [next(x for x in _truncations(part) if x[1] <= tolerance) for part in parts]
        model = _joined([part for part, _ in chosen])
        if len(model.a) <= most:
            return replace(model, reduction=Reduction(states, max(error for _, error in chosen)))
    place.refuse(
        f"the model has {states} states, and still {len(model.a)} when reduced with an error of "
        f"{100 * tolerance:g} %, but the box takes at most {MOST_STATES}",
        "Leave out the weakest pairs, or split the block.",
    )
