"""Finds where differential equations rest, from a first guess.

A rest near the guess is taken, stable or not. Otherwise it is the one that the plant reaches by
itself, and failing that, an unstable one further off. A state that nothing draws back, such as
the level of a pumped tank, keeps its guess, and a conserved sum keeps its value.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.plants.interface import PlantError
from gasctl_tools.plants.own.motion import TINY, Motion
from gasctl_tools.plants.own.slopes import Function, slopes

ITERATIONS, HALVINGS = 40, 30
SINGULAR = 1e-11
NEVER = 1e-13  # per s: a state that returns more slowly does not return
HORIZONS_S = 10.0 ** np.arange(-2, 11)
STEPS_PER_HORIZON = 3000


@dataclass(frozen=True)
class Root:
    state: Matrix
    near: bool  # the equations are nearly linear between it and the start
    stable: bool
    free: int  # integrators
    loose: NDArray[np.bool_]  # the states that are such by themselves
    drifts: bool  # one of them is out of balance


def _loose(a: Matrix) -> NDArray[np.bool_]:
    """Say of each state whether no path leads from it back to its own rate."""
    labels = connected_components(a != 0, connection="strong")[1]
    return np.asarray((np.bincount(labels)[labels] == 1) & (np.abs(np.diag(a)) < NEVER))


def _inverse(a: Matrix) -> tuple[Matrix, int]:
    """Return the map from rates to Newton's step, and how many directions it leaves alone."""
    own = np.flatnonzero(~_loose(a))
    scaled, n = a[np.ix_(own, own)], len(own)
    rows, columns, whole = np.ones(n), np.ones(n), np.zeros(a.shape)
    if not n:
        return whole, len(a)
    for _ in range(30):
        rows /= np.abs(scaled * columns * rows[:, None]).sum(axis=1)
        columns /= np.abs(scaled * columns * rows[:, None]).sum(axis=0)
    scaled = scaled * columns * rows[:, None]
    u, s, vt = np.linalg.svd(scaled)
    null = s < SINGULAR * s[0]
    if null.any():
        both = (rows * columns)[:, None]
        drift, kept = (
            x / np.linalg.norm(x, axis=0) for x in (both * vt[null].T, both * u[:, null])
        )
        bordered = np.block([[scaled, drift], [kept.T, np.zeros((null.sum(),) * 2)]])
        inverse = np.linalg.pinv(bordered, SINGULAR)[:n, :n]
    else:
        inverse = np.linalg.inv(scaled)
    whole[np.ix_(own, own)] = -columns[:, None] * inverse * rows
    return whole, len(a) - n + int(null.sum())


def _damped(rates: Function, state: Matrix, step: Matrix, inverse: Matrix, blur: Matrix) -> Matrix:
    """Return the state after as much of the step as makes the next one shorter."""
    sizes = np.maximum(np.abs(state), np.abs(state + step)) + 1e6 * blur
    sizes = np.maximum(sizes, 1e-3 * np.abs(inverse) @ np.abs(rates(state.tolist())))
    for share in 0.5 ** np.arange(HALVINGS):
        with suppress(PlantError):
            after = inverse @ rates((state + share * step).tolist())
            moved = sizes + np.abs(after) * (step == 0)
            length = np.linalg.norm(step / sizes)
            if np.linalg.norm(after / moved * (step != 0)) <= (1 - share / 4) * length:
                return doubles(state + share * step)
    return state


def _newton(rates: Function, start: Matrix, iterations: int = ITERATIONS) -> Root | None:
    state, aim, was_free = start, None, 0
    with suppress(PlantError, np.linalg.LinAlgError):
        for _ in range(iterations):
            found, now = slopes(rates, state), doubles(rates(state.tolist()))
            inverse, free = _inverse(found.values)
            step, terms = inverse @ now, found.terms(state)
            if aim is None:
                aim, was_free = state + step, free
            blur = 1e-14 * np.abs(inverse) @ terms + TINY  # what rounding alone can do
            moved = state
            if np.any(np.abs(step) > 1e-11 * np.abs(state) + blur):
                moved = _damped(rates, state, step, inverse, blur)
            if moved is not state:
                state = moved
                continue
            # Equations that iterate inside, or use short floats, allow no more than this.
            if not np.all(np.abs(step) <= 1e-6 * np.abs(state) + blur):
                return None
            sizes = np.maximum(np.abs(start), np.abs(state)) + 1e6 * blur
            first, rest = (np.abs(x / sizes).max() for x in (aim - start, state - aim))
            poles = np.linalg.eigvals(found.values)
            return Root(
                np.where(np.abs(state) <= np.minimum(blur, np.abs(step) * 2 + TINY), 0.0, state),
                near=bool(rest <= 0.3 * first + 1e-6) and free <= was_free,
                stable=bool(poles.real.max() <= 1e-12 * np.abs(poles).max()),
                free=free,
                loose=_loose(found.values),
                drifts=bool(free and np.any(np.abs(now + found.values @ step) > 1e-12 * terms)),
            )
    return None


def _path(rates: Function, guess: Matrix, held: NDArray[np.bool_]) -> Iterator[Matrix]:
    """Yield the state after ever longer times, while it can be followed."""
    reached, moving = guess.tolist(), doubles(~held)
    for seconds in HORIZONS_S.tolist():
        motion = Motion(reached, 1e-6, STEPS_PER_HORIZON)
        try:
            motion.advance(lambda _, state: (moving * rates(state)).tolist(), 0.0, seconds)
        except PlantError:
            return
        yield doubles(reached := motion.state)


def _roots(rates: Function, guess: Matrix, held: NDArray[np.bool_]) -> Iterator[Root]:
    return filter(None, (_newton(rates, state, 8) for state in _path(rates, guess, held)))


def _rest_with(rates: Function, guess: Matrix, a: Matrix) -> Root | None:
    """`a` has the slopes at the guess. A slope that vanishes only elsewhere is no integrator's."""
    integrators = _inverse(a)[1]

    def counts(root: Root) -> bool:
        return not root.drifts or root.free <= integrators

    first = _newton(rates, guess)
    first = first if first and counts(first) else None
    if first and first.near:
        return first
    others = [first] if first else []
    for root in filter(counts, _roots(rates, guess, _loose(a))):
        if root.near and root.stable and root.free <= (first.free if first else len(guess)):
            return root
        others.append(root)
    # Far off and across zero lie the roots that mean nothing, such as a negative mass.
    likely = [root for root in others if np.all(root.state * guess >= 0)]
    return min(likely, key=lambda root: root.free, default=None)


def _at_guessed_levels(rates: Function, guess: Matrix, root: Root) -> Root:
    """The level of a conical tank shows that it is free only once the flows are in balance."""
    if root.drifts or np.array_equal(guess[root.loose], root.state[root.loose]):
        return root
    start = np.where(root.loose, guess, root.state)
    held = _newton(lambda state: (~root.loose * doubles(rates(state))).tolist(), start)
    other = held and _newton(rates, held.state, 1)
    return other if other and not other.drifts else root


def _search(rates: Function, guess: Matrix) -> Root | None:
    a = slopes(rates, guess).values
    found, loose = _rest_with(rates, guess, a), _loose(a)
    if found.drifts if found else loose.any():  # a level below its weir only seems to be free
        for root in _roots(rates, guess, np.zeros_like(loose)):
            if root.near and not root.drifts and root.free < (found.free if found else 1):
                return root
    return found and _at_guessed_levels(rates, guess, found)


def find_rest(rates: Function, guess: Sequence[float]) -> list[float]:
    """Return the state, or raise PlantError. Only an integrator may still be moving there."""
    errors: list[PlantError] = []

    def watched(state: list[float]) -> Sequence[float]:
        try:
            return rates(state)
        except PlantError as error:
            errors[:] = errors or [error]
            raise

    with np.errstate(all="ignore"):
        if found := _search(watched, doubles(guess)):
            return list(found.state.tolist())
    raise PlantError(
        "no rest was found; there may be none, or `states` may need a better first guess"
        + "".join(f" (the search met this: {error})" for error in errors)
    )
