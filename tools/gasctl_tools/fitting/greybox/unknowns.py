"""Lists the parameters that the fit may change, with their prior uncertainty."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

from gasctl_tools.plants.dfb.parameters import allowed
from gasctl_tools.plants.dfb.plant import CIRCULATION_FLOWS
from gasctl_tools.plants.interface import Values


@dataclass(frozen=True)
class Unknown:
    """A parameter with a weak Gaussian prior. `spread` and `coarse` are in the fit's coordinate."""

    name: str
    prior: float
    spread: float
    coarse: float = math.inf  # an interval of more than this to each side tells nothing
    limits: tuple[float, float] = (-math.inf, math.inf)
    relative: bool = False  # its coordinate is its logarithm

    def coordinate(self, value: float) -> float:
        return math.log(value) if self.relative else value

    def value(self, coordinate: float) -> float:
        low, high = map(self.coordinate, self.limits)
        inside = min(max(coordinate, low), high)
        return math.exp(inside) if self.relative else inside


# Each with its spread and its coarse interval.
STEADY = {
    "gasifier_loss_kw": (15.0, 4.0),
    "combustor_loss_kw": (15.0, 4.0),
    "gasifier_loss_kw_per_k": (0.1, 0.015),
    "combustor_loss_kw_per_k": (0.1, 0.02),
    "bed_kw_per_k": (0.2, 0.04),
    "bed_kw_per_k_mbar": (0.1, 0.025),
}
PLANE = {"circulation_base": (50.0, math.inf)} | {
    f"circulation_{flow}": (0.5, 0.08) for flow in CIRCULATION_FLOWS
}
FACTOR = {"product_gas_factor": (0.3, 0.1), "product_gas_factor_per_k": (0.001, 0.0003)}
_ABSOLUTE = STEADY | PLANE | FACTOR
# These and the lags are known to a factor of ten, and told once that is down to 1.5.
_RELATIVE = (math.log(10) / 2, math.log(1.5))
STORAGE = (
    "gasifier_kj_per_k",
    "combustor_kj_per_k",
    "gasifier_wall_kj_per_k",
    "combustor_wall_kj_per_k",
    "gasifier_wall_kw_per_k",
    "combustor_wall_kw_per_k",
)
LAGS = ("product_gas_lag_s", "flue_gas_lag_s", "oxygen_lag_s", "circulation_lag_s")
FITTED = (*STEADY, *STORAGE, *FACTOR, *LAGS, *PLANE)


def unknowns(names: Iterable[str], prior: Values, known: Values) -> list[Unknown]:
    """Return those of the plant's parameters that the user has not given."""
    return [
        Unknown(n, prior[n], *_ABSOLUTE.get(n, _RELATIVE), allowed(n), n not in _ABSOLUTE)
        for n in names
        if n not in known
    ]
