"""Moves a dual fluidized bed through time or to rest, and stops it where its equations fail."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.plants.dfb.reactors import ALIGHT, COLD, TEMPERATURES, Feed
from gasctl_tools.plants.integration import runge_kutta
from gasctl_tools.plants.interface import PlantError, Values

VALID_CELSIUS = (0.0, 3000.0)  # of the NASA polynomials
HOTTEST_BED = 1500.0  # assumed
LONGEST_STEP_S = 2.5
FOR_EVER_S = 1e10
NEWTON_STEPS = 20

Rates = Callable[[Sequence[float]], Sequence[float]]


def _beds(state: Sequence[float]) -> dict[str, float]:
    gasifier, _, combustor, _ = state[TEMPERATURES]
    return {"gasifier": gasifier, "combustor": combustor}


def check_feed(feed: Feed) -> None:
    low, high = VALID_CELSIUS
    for name, temp in (("steam_temp", feed.steam_temp), ("air_temp", feed.air_temp)):
        if not low <= temp <= high:
            raise PlantError(f"{name} is {temp:g} °C, and the gas data hold from 0 to {high:g} °C")


def check_beds(state: Sequence[float]) -> None:
    low = VALID_CELSIUS[0]
    for name, temp in _beds(state).items():
        if temp > HOTTEST_BED:
            raise PlantError(f"the {name} passed {HOTTEST_BED:g} °C, where its bed would melt")
        if not temp >= low - 1e-3:  # air at 0 °C may bring it to just that
            raise PlantError(f"the {name} fell below {low:g} °C, where its water would freeze")


def check_range(state: Sequence[float], feed: Feed) -> None:
    """Raise a PlantError that names the temperature at which the equations do not hold."""
    check_feed(feed)
    check_beds(state)


def longest_step_s(parameters: Values) -> float:
    """Return the step that suits the shortest lag."""
    fastest = min(value for name, value in parameters.items() if name.endswith("_lag_s"))
    return min(LONGEST_STEP_S, fastest / 4)


def advanced(rates: Rates, state: list[float], step_s: float, seconds: float) -> list[float]:
    """Return the state some time later, in steps no longer than `step_s`."""
    steps = math.ceil(seconds / step_s)
    for _ in range(steps):
        state = runge_kutta(rates, state, seconds / steps)
    return state


def _newton(changes: Callable[[Matrix], Matrix], state: Matrix) -> Matrix:
    for _ in range(NEWTON_STEPS):
        now, nudges = changes(state), np.diag(1e-6 * np.maximum(np.abs(state), 1.0))
        slopes = np.column_stack([(changes(state + one) - now) / one.sum() for one in nudges])
        state = state - (step := np.linalg.solve(slopes, now))
        if np.all(np.abs(step) <= 1e-12 * np.maximum(np.abs(state), 1.0)):
            break
    return state


def rest(rates: Rates, hot: Sequence[float]) -> list[float]:
    """Return the state at which a hot plant comes to rest, alight or gone out.

    The same feed can keep a hot plant alight and leave a cold one cold, with an unstable rest
    between them. So unless Newton's method finds both beds alight, time has to tell.
    """

    def changes(state: Matrix) -> Matrix:
        return doubles(rates(state.tolist()))

    def at_rest(state: Matrix) -> bool:
        return bool(np.abs(changes(state)).max() <= 1e-9)

    with suppress(PlantError, np.linalg.LinAlgError):
        state = _newton(changes, doubles(hot))
        if at_rest(state) and min(_beds(state.tolist()).values()) >= ALIGHT:
            return [float(value) for value in state]
    from scipy.integrate import solve_ivp  # slow to import

    state = solve_ivp(lambda _, x: changes(x), (0, FOR_EVER_S), hot, "BDF", rtol=1e-7).y[:, -1]
    if not at_rest(state):
        raise PlantError("the plant has no steady state there")
    return [float(value) for value in state]


def alight(state: list[float]) -> list[float]:
    """Return a state of rest, unless the plant is out there and has nothing to control."""
    for name, temp in _beds(state).items():
        if temp < COLD:
            raise PlantError(f"the plant goes out, and its {name} cools to {temp:.0f} °C")
    return state
