"""Integrates differential equations that may be stiff, with states of any size."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.plants.interface import PlantError
from gasctl_tools.plants.own.slopes import slopes

Rates = Callable[[float, list[float]], Sequence[float]]

TOLERANCE = 1e-9  # of each step, as a share of each state
FLOOR = 1e-3  # a state below this share of its size is held to the tolerance of that share
TINY = 1e-30
RUNAWAY = 1e30
MOST_STEPS = 50_000
CAREFUL_COST = 25  # of a step of Radau, in steps of LSODA
MANY_CALLS = 2000


class Motion:
    """Steps a state on. It learns each state's size, which is what its error is measured by."""

    def __init__(
        self, state: Sequence[float], tolerance: float = TOLERANCE, most_steps: int = MOST_STEPS
    ) -> None:
        self.state, self.tolerance, self.most_steps = list(state), tolerance, most_steps
        self._sizes: Matrix | None = None
        self.calls = 0  # of the last advance

    def _fed_sizes(self, rates: Rates, start_s: float, seconds: float) -> Matrix:
        """A state near 0 is a difference of larger ones, and cannot be known better than they."""
        state = doubles(self.state)
        found = slopes(lambda x: rates(start_s, x), state)
        speeds = np.maximum(np.abs(np.diag(found.values)), 1 / seconds)
        return doubles(1e-2 * found.terms(state) / speeds + TINY)

    def advance(self, rates: Rates, start_s: float, seconds: float) -> None:
        from scipy.integrate import ODEintWarning, odeint  # slow to import, and seldom needed

        def counted(time_s: float, state: Matrix) -> Sequence[float]:
            self.calls += 1
            return rates(start_s + time_s, state.tolist())

        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("error", ODEintWarning)
            if self._sizes is None or self.calls > MANY_CALLS:
                self._sizes = self._fed_sizes(rates, start_s, seconds)
            self._sizes, self.calls = np.maximum(self._sizes, np.abs(self.state)), 0
            # scipy takes a tolerance for each state, though its stubs do not say so.
            floor: Any = self.tolerance * FLOOR * self._sizes
            try:
                state = odeint(
                    counted,
                    self.state,
                    (0.0, seconds),
                    rtol=self.tolerance,
                    atol=floor,
                    tcrit=[seconds],
                    mxstep=self.most_steps,
                    tfirst=True,
                )[1].tolist()
            except (PlantError, ODEintWarning):
                state = self._carefully(counted, seconds, floor)
        if not sum(map(abs, state)) < RUNAWAY:
            raise PlantError("the plant ran away")
        self.state = state

    def _carefully(
        self,
        rates: Callable[[float, Matrix], Sequence[float]],
        seconds: float,
        floor: Any,  # noqa: ANN401
    ) -> list[float]:
        """LSODA gives up if it only tries a state where the equations fail. Radau steps back."""
        from scipy.integrate import Radau

        errors: list[PlantError] = []

        def tolerant(time_s: float, state: Matrix) -> Matrix:
            try:
                return doubles(rates(time_s, state))
            except PlantError as error:
                errors.extend([error] * bool(np.isfinite(state).all()))
                return np.full(len(state), math.nan)

        rates(0.0, first := doubles(self.state))
        solver = Radau(tolerant, 0.0, first, seconds, rtol=self.tolerance, atol=floor)
        for _ in range(self.most_steps // CAREFUL_COST):
            del errors[:-1]
            try:
                if solver.step() or not np.isfinite(tolerant(solver.t, solver.y)).all():
                    break
            except ValueError:  # its Jacobian is not finite
                break
            if solver.status == "finished":
                return list(solver.y.tolist())
        if errors:
            raise errors[-1]
        if np.any(np.abs(solver.y) > 1e6 * (np.abs(first) + 1)):
            raise PlantError("the plant ran away")
        raise PlantError(
            "the equations change too fast to follow; a rate may be jumping back and forth"
        )
