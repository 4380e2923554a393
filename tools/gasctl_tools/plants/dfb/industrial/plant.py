"""The industrial gasifier, as the bench and the designer see it."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

from gasctl.config import Table
from gasctl_tools.plants.dfb import motion
from gasctl_tools.plants.dfb.industrial import parameters as catalogue
from gasctl_tools.plants.dfb.industrial.flowsheet import LAGGING, Flowsheet, State
from gasctl_tools.plants.dfb.plant import AIR_STAGES, DualFluidizedBed, gas_shares
from gasctl_tools.plants.interface import Equations, Values
from gasctl_tools.plants.thermo import MOL_PER_NM3

ACTUATORS = {"biomass": 22.0, "recirculated_gas": 16.0, "steam": 11.0, **AIR_STAGES}
HOT = State(13, 100, 780, 735, 930, 925, 4, 3.5, 2, 11, 40)  # where a search for a rest starts


def _rest(flowsheet: Flowsheet, drives: Values) -> list[float]:
    return motion.rest(partial(flowsheet.rates, drives=drives), HOT)


class IndustrialGasifier:
    """The pilot plant with recirculated gas for its oil, and with an analyser at its outlet."""

    def __init__(self) -> None:
        pilot = DualFluidizedBed()
        self.actuators: Values = ACTUATORS
        self.disturbances = pilot.disturbances
        self.sensors: Values = {  # the noise of the new ones is assumed
            "net_gas": 0.1,
            **{name: noise for name, noise in pilot.sensors.items() if name != "product_gas"},
            "h2_to_co": 0.01,
            "heating_value": 0.03,
            "cold_gas_efficiency": 0.5,
        }
        self.extras: Mapping[str, str] = {**pilot.extras, "burnt_gas": "Nm³/h", "char": "kg/h"}
        self.defaults = catalogue.CATALOGUE.defaults
        self.fixed = pilot.fixed
        self.state = list(HOT)

    def changed(self, parameters: Values, changes: Table) -> dict[str, float]:
        return catalogue.changed(parameters, changes)

    def settle(self, parameters: Values, drives: Values) -> None:
        self.state = _rest(Flowsheet(parameters), drives)

    def advance(self, parameters: Values, drives: Values, seconds: float) -> None:
        rates = partial(Flowsheet(parameters).rates, drives=drives)
        self.state = motion.advanced(rates, self.state, motion.longest_step_s(parameters), seconds)

    def truth(self, parameters: Values, drives: Values) -> dict[str, float]:
        state, flowsheet = State(*self.state), Flowsheet(parameters)
        streams = flowsheet.streams(state, drives)
        return {
            **state._asdict(),
            "total_air": streams.feed.total_air,
            "steam_to_fuel": flowsheet.reactors.steam_to_fuel(streams.feed),
            **gas_shares(streams.dry_gas),
            "burnt_gas": streams.recirculated_share * sum(streams.dry_gas.values()) / MOL_PER_NM3,
            "char": streams.gasified.char,
        }


def equations(changes: Table) -> Equations:
    """Return the whole plant, with its air stages, for one block to control."""
    plant = IndustrialGasifier()
    p = plant.changed(plant.defaults, changes)
    flowsheet = Flowsheet(p)
    entries = {name: (1 / p[lag], unit) for name, (lag, unit) in LAGGING.items()}
    for reactor in ("gasifier", "combustor"):
        entries[f"{reactor}_temp"] = (1 / p[f"{reactor}_kj_per_k"], "kW")
    return Equations(
        states=State._fields,
        drives={**plant.actuators, **plant.disturbances},
        rates=flowsheet.rates,
        rest=lambda drives: motion.alight(_rest(flowsheet, drives)),
        disturbance_entries=entries,
    )
