"""The pilot plant's reactors, joined by a line that takes dry product gas to the combustor.

The gas is cooled to 25 °C and loses all its water before that line. What the combustor does not
get is the net gas. Its flow and quality reach the plant's outlet with the product gas's lag.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from gasctl_tools.plants import thermo
from gasctl_tools.plants.dfb import motion
from gasctl_tools.plants.dfb import parameters as pilot
from gasctl_tools.plants.dfb.plant import USUAL_FEED, USUAL_STATE, feed_of, steady_circulation
from gasctl_tools.plants.dfb.reactors import TEMPERATURES, Conversion, Feed, Reactors
from gasctl_tools.plants.interface import Values
from gasctl_tools.plants.thermo import GAS_CONSTANT, MOL_PER_NM3, REFERENCE_TEMP, ZERO_CELSIUS

# H2/CO has no bound as the last fuel dies away in steam, so it is cut off here.
HIGHEST_H2_TO_CO = 20.0
# The states that follow a steady value, each with the parameter of its lag, and its unit.
LAGGING = {
    "net_gas": ("product_gas_lag_s", "Nm³/h"),
    "flue_gas": ("flue_gas_lag_s", "kg/h"),
    "oxygen": ("oxygen_lag_s", "vol %"),
    "circulation": ("circulation_lag_s", "mbar"),
    "h2_to_co": ("product_gas_lag_s", "mol/mol"),
    "heating_value": ("product_gas_lag_s", "MJ/Nm³"),
    "cold_gas_efficiency": ("product_gas_lag_s", "%"),
}


class State(NamedTuple):
    """Its temperatures stand where the pilot plant has them."""

    net_gas: float
    flue_gas: float
    gasifier_temp: float
    gasifier_wall_temp: float
    combustor_temp: float
    combustor_wall_temp: float
    oxygen: float
    circulation: float
    h2_to_co: float
    heating_value: float
    cold_gas_efficiency: float


class Streams(NamedTuple):
    """What flows at one moment. The gases are dry, and in mol/h."""

    feed: Feed
    gasified: Conversion
    burnt: Conversion
    dry_gas: dict[str, float]
    recirculated_share: float


def char_carried_over(p: Values, temp_c: float, circulation: float) -> float:
    """Return the share of the dry, ash-free fuel that the bed takes to the combustor as char.

    The gasifier is well mixed. The bed carries its char off in proportion to the circulation,
    and steam gasifies it at a rate that follows Arrhenius. At the pilot plant's operating point
    these two divide `char_yield` into `char_fraction` and the rest.
    """
    colder = 1 / (temp_c + ZERO_CELSIUS) - 1 / (USUAL_STATE.gasifier_temp + ZERO_CELSIUS)
    faster = math.exp(-p["char_activation_kj_per_mol"] / GAS_CONSTANT * colder)
    gasified = (p["char_yield"] - p["char_fraction"]) * faster
    carried = p["char_fraction"] * circulation / USUAL_FEED.circulation
    return p["char_yield"] * carried / (carried + gasified) if carried > 0 else 0.0


class Flowsheet:
    """The whole plant, for one set of parameters."""

    def __init__(self, parameters: Values) -> None:
        self.parameters = parameters
        self.reactors = reactors = Reactors({**pilot.defaults(), **parameters})
        wood = thermo.heat_of_combustion(reactors.wood.atoms, reactors.wood.enthalpy)
        water = thermo.heat_of_combustion(
            thermo.gas_atoms({"H2O": 1}), thermo.LIQUID_WATER_ENTHALPY
        )
        moisture = parameters["fuel_water"] / thermo.MOLAR_MASS["H2O"]
        self.biomass_kj_per_kg = reactors.organic_share * wood + moisture * water

    def streams(self, x: State, drives: Values) -> Streams:
        """Return the streams. The combustor cannot get more gas than the gasifier makes."""
        flows = {**drives, "oil": 0.0}
        asked = max(flows.pop("recirculated_gas"), 0.0) * MOL_PER_NM3
        feed = feed_of(flows, x.circulation)
        motion.check_range(x, feed)
        char = char_carried_over(self.parameters, x.gasifier_temp, x.circulation)
        gasified = self.reactors.gasify(feed, x.gasifier_temp, char)
        dry = {name: amount for name, amount in gasified.gas.items() if name != "H2O"}
        made = sum(dry.values())
        share = asked / made if made > asked else 1.0
        fuel_gas = {name: share * amount for name, amount in dry.items()}
        burnt = self.reactors.burn(feed, x.combustor_temp, gasified.char, fuel_gas)
        return Streams(feed, gasified, burnt, dry, share)

    def _outlet(self, streams: Streams) -> dict[str, float]:
        """Return the net gas and its quality. Without gas, or without fuel, they are 0."""
        gas, left = streams.dry_gas, 1 - streams.recirculated_share
        volume = sum(gas.values()) / MOL_PER_NM3
        cold = thermo.gas_enthalpy(gas, REFERENCE_TEMP)
        heat = thermo.heat_of_combustion(thermo.gas_atoms(gas), cold)
        fed = streams.feed.biomass * self.biomass_kj_per_kg
        return {
            "net_gas": left * volume,
            "h2_to_co": min(gas["H2"] / gas["CO"], HIGHEST_H2_TO_CO) if gas["CO"] > 0 else 0.0,
            "heating_value": heat / volume / 1000 if volume > 0 else 0.0,
            "cold_gas_efficiency": 100 * left * heat / fed if fed > 0 else 0.0,
        }

    def rates(self, values: Sequence[float], drives: Values) -> list[float]:
        """Return the change of the state per second."""
        p, x = self.parameters, State(*values)
        streams = self.streams(x, drives)
        steady = self._outlet(streams) | {
            "flue_gas": thermo.gas_mass(streams.burnt.gas),
            "oxygen": thermo.dry_percent(streams.burnt.gas, "O2"),
            "circulation": steady_circulation(p, drives),
        }
        rates = {n: (steady[n] - getattr(x, n)) / p[lag] for n, (lag, _) in LAGGING.items()}
        heats = streams.gasified.heat, streams.burnt.heat
        warming = self.reactors.warming(values[TEMPERATURES], x.circulation, *heats)
        rates |= zip(State._fields[TEMPERATURES], warming, strict=True)
        return [rates[name] for name in State._fields]
