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


class View:
    """The equations as seen from one state, and Newton's step from there."""

    def __init__(self, rates: Function, state: Matrix) -> None:
        found, self.state, self.rates = slopes(rates, state), state, doubles(rates(state.tolist()))
        self.a, self.terms = found.values, found.terms(state)
        self.inverse, self.free = _inverse(self.a)
        self.step = self.inverse @ self.rates
        self.blur = 1e-14 * np.abs(self.inverse) @ self.terms + TINY  # what rounding alone can do

    def within(self, share: float) -> bool:
        return bool(np.all(np.abs(self.step) <= share * np.abs(self.state) + self.blur))


def _damped(rates: Function, view: View) -> Matrix:
    """Return the state after as much of the step as makes the next one shorter."""
    state, step = view.state, view.step
    sizes = np.maximum(np.abs(state), np.abs(state + step)) + 1e6 * view.blur
    sizes = np.maximum(sizes, 1e-3 * np.abs(view.inverse) @ np.abs(view.rates))
    weights = (step != 0) / sizes
    for share in 0.5 ** np.arange(HALVINGS):
        with suppress(PlantError):
            after = view.inverse @ rates((state + share * step).tolist())
            if np.linalg.norm(weights * after) <= (1 - share / 4) * np.linalg.norm(weights * step):
                return doubles(state + share * step)
    return state


def _root(first: View, last: View) -> Root:
    state, poles = last.state, np.linalg.eigvals(last.a)
    sizes = np.maximum(np.abs(first.state), np.abs(state)) + 1e6 * last.blur
    aimed, missed = (
        np.abs(x / sizes).max() for x in (first.step, first.state + first.step - state)
    )
    # A culture that has died out rests too, but a guess with a seed does not mean that.
    alone = (np.count_nonzero(last.a, axis=1) == 1) & (np.diag(last.a) > 0)
    extinct = np.any(alone & (np.abs(state) < 1e-9 * np.abs(first.state)))
    left = np.abs(last.rates + last.a @ last.step)
    return Root(
        np.where(np.abs(state) <= np.minimum(last.blur, 2 * np.abs(last.step) + TINY), 0.0, state),
        near=bool(missed <= 0.3 * aimed + 1e-6 and last.free <= first.free and not extinct),
        stable=bool(poles.real.max() <= 1e-12 * np.abs(poles).max()),
        free=last.free,
        loose=_loose(last.a),
        drifts=bool(last.free and np.any(left > 1e-12 * last.terms)),
    )


def _newton(rates: Function, start: Matrix, iterations: int = ITERATIONS) -> Root | None:
    state, first = start, None
    with suppress(PlantError, np.linalg.LinAlgError):
        for _ in range(iterations):
            view = View(rates, state)
            first = first or view
            if view.within(1e-11) or (state := _damped(rates, view)) is view.state:
                # Equations that iterate inside, or use short floats, allow no more than this.
                return _root(first, view) if view.within(1e-6) else None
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
    # Newton's method never arrives at a double root, such as that of dx/dt = -x².
    yield np.where(np.abs(reached) < 1e-6 * np.abs(guess), 0.0, reached)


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
        "no rest was found; `states` may need a better guess, or the plant `at_rest = False`"
        + "".join(f" (the search met this: {error})" for error in errors)
    )
