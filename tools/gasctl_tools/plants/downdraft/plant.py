"""The downdraft gasifier as the bench sees it."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from gasctl.config import Table
from gasctl_tools.plants import thermo
from gasctl_tools.plants.catalogue import Catalogue
from gasctl_tools.plants.downdraft.bed import CHAR, GAS, SINKING, TEMP, Bed, wet_mass
from gasctl_tools.plants.downdraft.chemistry import GASES, Array
from gasctl_tools.plants.downdraft.steady import settled
from gasctl_tools.plants.downdraft.stepping import Stepper
from gasctl_tools.plants.interface import PlantError, Values

USUAL_FEEDS = {"biomass": 15.0, "air": 18.0, "hot_air": 0.0}  # assumed, in kg/h and Nm³/h
MOST_FEED = 1000.0
# Besides the thermocouple's, as shares of the length.
DEPTHS = {"upper_temp": 0.25, "middle_temp": 0.5, "lower_temp": 0.75, "outlet_temp": 1.0}
# More thermocouples, each at one of those. A spec may give the names above to its estimates.
THERMOCOUPLES = {name.replace("temp", "thermocouple"): depth for name, depth in DEPTHS.items()}
# Lower heating values in kJ/mol. Steam and tar are taken out before the gas reaches an engine.
BURNING = {"H2": 241.82, "CO": 282.98, "CH4": 802.56}
CONDENSING = ("H2O", "tar")

CATALOGUE = Catalogue(__package__)


class Downdraft:
    """Wood and air enter at the top. The feeds are actuators, and each also has a meter."""

    def __init__(self) -> None:
        self.actuators: Values = dict(USUAL_FEEDS)
        self.disturbances: Values = {}
        meters = {f"{name}_flow": 0.05 for name in USUAL_FEEDS}
        self.sensors: Values = {"bed_temp": 1.0} | meters | dict.fromkeys(THERMOCOUPLES, 1.0)
        self.extras: Mapping[str, str] = (
            dict.fromkeys(DEPTHS, "°C")
            | {"gas_flow": "Nm³/h", "char_flow": "kg/h"}
            | {"heating_value": "MJ/Nm³", "gas_power": "kW", "fuel_moisture": "%"}
            | {f"gas_{gas.lower()}": "vol %" for gas in GASES}
        )
        self.defaults, self.fixed = CATALOGUE.defaults, CATALOGUE.fixed
        self.state: Array = np.zeros((0, 0))
        self._held: tuple[Values, Values] = ({}, {})
        self._stepper: Stepper | None = None

    def changed(self, parameters: Values, changes: Table) -> dict[str, float]:
        result = CATALOGUE.changed(parameters, changes)
        for name in ("stages", "lit"):
            changes.integer(name, 0, 1000, 0)
        if result["thermocouple_m"] > result["length_m"]:
            changes.place.refuse("the thermocouple is below the bed", "Check thermocouple_m.")
        return result

    def _bed(self, parameters: Values, drives: Values, stages: int) -> Bed:
        if not all(abs(feed) <= MOST_FEED for feed in drives.values()):
            raise PlantError(f"a feed is beyond {MOST_FEED:g}, where the plant's equations hold")
        return Bed(parameters, drives, stages)

    def _hold(self, parameters: Values, drives: Values) -> Stepper:
        """The flows follow a change at once."""
        if self._stepper is None or self._held != (parameters, drives):
            stepper = Stepper(self._bed(parameters, drives, len(self.state)))
            self.state = stepper.balanced(self.state)
            self._held, self._stepper = (dict(parameters), dict(drives)), stepper
        return self._stepper

    def settle(self, parameters: Values, drives: Values) -> None:
        bed = self._bed(parameters, drives, round(parameters["stages"]))
        self.state, self._stepper = settled(bed, lit=parameters["lit"] > 0.5), None
        if parameters["lit"] > 0.5 and self.state[:, TEMP].max() < bed.feed[TEMP] + 100:
            raise PlantError("the plant does not stay lit there")

    def advance(self, parameters: Values, drives: Values, seconds: float) -> None:
        stepper = self._hold(parameters, drives)
        self.state = stepper.advance(self.state, seconds)

    def truth(self, parameters: Values, drives: Values) -> dict[str, float]:
        self._hold(parameters, drives)
        state, outlet = self.state, self.state[-1]
        depths = (
            DEPTHS
            | THERMOCOUPLES
            | {"bed_temp": parameters["thermocouple_m"] / parameters["length_m"]}
        )
        middles = (np.arange(len(state)) + 0.5) / len(state)
        temps = np.interp([*depths.values()], middles, state[:, TEMP]) - thermo.ZERO_CELSIUS
        total = float(outlet[GAS].sum())
        shares = 100 * outlet[GAS] / (total or 1.0)
        flows = dict(zip(GASES, outlet[GAS].tolist(), strict=True))
        power = sum(flows[gas] * heat for gas, heat in BURNING.items())
        dry = sum(flow for gas, flow in flows.items() if gas not in CONDENSING)
        return {
            "heating_value": power / (dry or 1.0) * thermo.MOL_PER_NM3 / 1000,
            "gas_power": power,
            "fuel_moisture": 100 * (1 - wet_mass(0.0) / wet_mass(parameters["wood_water"])),
            **dict(zip(depths, temps.tolist(), strict=True)),
            **{f"{name}_flow": max(drives.get(name, 0.0), 0.0) for name in USUAL_FEEDS},
            "gas_flow": total * 3600 / thermo.MOL_PER_NM3,
            "char_flow": float(outlet[SINKING] * outlet[CHAR]) * 3600 * thermo.ATOMIC_MASS["C"],
            **{f"gas_{gas.lower()}": x for gas, x in zip(GASES, shares.tolist(), strict=True)},
        }
