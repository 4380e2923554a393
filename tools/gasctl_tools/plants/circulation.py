"""The circulation of the two plants of Stanger and others (2024, IEEE Access), section III-C.

    lag_s * d(circulation)/dt = inventory * lift * (base_mbar + four neurons) - circulation

The lags, the noise, the shape of the network and the sign of each effect are published. The weights
are not: they are assumed. The first neuron is the onset of entrainment and its saturation.

This is an empirical map, with no balance of mass or energy. A network levels off above zero, so
`lift` takes it to zero with the air. It is 1 throughout the region that the weights were made for.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from gasctl.config import Table
from gasctl_tools.plants.interface import PlantError, Values
from gasctl_tools.plants.neurons import NEURONS, layer

# Within which a scenario may change a parameter. `inventory` is a factor on the circulation, for
# bed material that is lost or added. Nothing measures it.
RANGES = {"inventory": (0.0, 3.0), "lag_s": (1.0, 3600.0)}
WEIGHT_RANGE = (-100.0, 100.0)
FULLY_OPEN = 100.0
OVERLOAD = 2.0  # times the top of a flow's region, beyond which a run stops


@dataclass(frozen=True)
class Region:
    """Where a network holds. The drives that are not among `flows` are valves, in %."""

    flows: Mapping[str, tuple[float, float]]
    air: Sequence[str]  # the flows that carry the bed material up

    def delivered(self, drives: Values) -> dict[str, float]:
        """Return what acts: no flow is negative, and no valve is more than fully open."""
        for name, (low, high) in self.flows.items():
            if not drives[name] <= OVERLOAD * high:
                raise PlantError(
                    f"{name} is {drives[name]:g}, but the circulation's map is made for "
                    f"{low:g} to {high:g} and ends at {OVERLOAD * high:g}"
                )
        return {
            name: min(max(value, 0.0), math.inf if name in self.flows else FULLY_OPEN)
            for name, value in drives.items()
        }

    def lift(self, drives: Values) -> float:
        """Return a factor that goes smoothly from 0 with no air to 1 at the region's least."""
        least = sum(self.flows[name][0] for name in self.air)
        share = min(sum(drives[name] for name in self.air) / least, 1.0)
        return share * share * (3 - 2 * share)


class Circulation:
    """A network and a lag. Each neuron is its height, its bias, and a weight for each drive."""

    def __init__(
        self,
        actuators: Values,
        disturbances: Values,
        region: Region,
        lag_s: float,
        noise_variance: float,
        base_mbar: float,
        neurons: Sequence[Sequence[float]],
    ) -> None:
        self.actuators = actuators
        self.disturbances = disturbances
        self.region = region
        self.sensors: Values = {"circulation": math.sqrt(noise_variance)}
        self.fixed: Collection[str] = ()
        self.extras: Mapping[str, str] = {}
        keys = ("mbar", "bias", *actuators, *disturbances)
        self.defaults: Values = {"inventory": 1.0, "lag_s": lag_s, "base_mbar": base_mbar} | {
            f"{neuron}_{key}": float(value)
            for neuron, values in zip(NEURONS, neurons, strict=True)
            for key, value in zip(keys, values, strict=True)
        }
        self.circulation = 0.0

    def changed(self, parameters: Values, changes: Table) -> dict[str, float]:
        changes.only(*parameters)
        return {
            name: changes.number(name, value, *RANGES.get(name, WEIGHT_RANGE))
            for name, value in parameters.items()
        }

    def steady(self, parameters: Values, drives: Values) -> float:
        """Return where the circulation comes to rest, which cannot be negative."""
        acting = self.region.delivered(drives)
        network = max(parameters["base_mbar"] + layer(parameters, acting), 0.0)
        return parameters["inventory"] * self.region.lift(acting) * network

    def settle(self, parameters: Values, drives: Values) -> None:
        self.circulation = self.steady(parameters, drives)

    def advance(self, parameters: Values, drives: Values, seconds: float) -> None:
        steady = self.steady(parameters, drives)
        left = math.exp(-seconds / parameters["lag_s"])
        self.circulation = steady + left * (self.circulation - steady)

    def truth(self, parameters: Values, drives: Values) -> dict[str, float]:
        return {"circulation": self.circulation}


def pilot_plant() -> Circulation:
    """Return the 100 kW plant: three air flows in Nm³/h, and the fuel in kg/h."""
    return Circulation(
        actuators={"air1": 26.0, "air2": 26.0, "air3": 12.0},
        disturbances={"biomass": 20.0},
        region=Region(
            {"air1": (5, 40), "air2": (5, 40), "air3": (3, 20), "biomass": (15, 25)},
            air=("air1", "air2", "air3"),
        ),
        lag_s=10.0,
        noise_variance=0.85,
        base_mbar=5.6,
        neurons=(
            (3.6, -5.0, 0.2, -0.02, -0.03, 0.04),
            (1.0, -4.6, 0.13, -0.015, -0.01, 0.05),
            (-0.45, -2.2, 0, 0.07, 0.03, 0),
            (0.35, -2.4, 0, 0, -0.06, 0.15),
        ),
    )


def demonstration_plant() -> Circulation:
    """Return the 1 MW plant: two valves in %, the fuel in kg/h, and two air flows in Nm³/h."""
    return Circulation(
        actuators={"valve2": 40.0, "valve3": 30.0},
        disturbances={"biomass": 200.0, "total_air": 600.0, "bottom_air": 50.0},
        region=Region(
            {"biomass": (150, 250), "total_air": (500, 700), "bottom_air": (20, 80)},
            air=("total_air",),
        ),
        lag_s=50.0,
        noise_variance=3.3,
        base_mbar=19.0,
        neurons=(
            (11.0, -3.3, -0.05, -0.018, 0.003, 0.009, 0),
            (-1.5, -0.6, 0.03, 0, 0, 0, 0),
            (-1.0, -0.8, 0, 0.025, 0, 0, 0),
            (1.5, -2.9, 0, 0, 0.006, 0, 0.05),
        ),
    )
