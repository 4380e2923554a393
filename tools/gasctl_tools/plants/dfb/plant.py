"""The reactors with air staging and circulation, as the bench and the designer see them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial

from gasctl.config import Table
from gasctl_tools.plants.dfb import motion
from gasctl_tools.plants.dfb import parameters as catalogue
from gasctl_tools.plants.dfb.reactors import FedReactors, Feed, Reactors, State
from gasctl_tools.plants.interface import Equations, Values
from gasctl_tools.plants.neurons import layer, weighted

# The operating point: published, except for the seals (inferred) and temperatures (assumed).
USUAL_FEED = Feed(20.0, 4.386, 7.526, 64.0, 3.5, 0.0, 3.0, 3.0, 300.0, 400.0)
USUAL_STATE = State(29.563, 96.236, 782.97, 736.17, 932.44, 925.18, 3.561)
AIR_STAGES = {"air1": 26.0, "air2": 26.0, "air3": 12.0}
STATES = (*State._fields, "circulation")
CIRCULATION_FLOWS = (*AIR_STAGES, "biomass")
GASES = {f"gas_{species.lower()}": species for species in ("H2", "CO", "CO2", "CH4", "C2H4")}


def _checked_rates(reactors: Reactors, feed: Feed, state: Sequence[float]) -> list[float]:
    motion.check_range(state, feed)
    return reactors.rates(state, feed)


def rest(reactors: Reactors, feed: Feed) -> list[float]:
    """Return the state at which hot reactors come to rest. They may go out on the way."""
    return motion.rest(partial(_checked_rates, reactors, feed), USUAL_STATE)


def steady_circulation(parameters: Values, drives: Values) -> float:
    """Equation (16), bent by the neurons. A bed that stands still does not run backwards."""
    flows = {name: max(drives[name], 0.0) for name in CIRCULATION_FLOWS}
    plane = parameters["circulation_base"] + weighted(parameters, "circulation", flows)
    return max(plane + layer(parameters, flows), 0.0)


def feed_of(drives: Values, circulation: float) -> Feed:
    """Return what the reactors get. No flow can be negative."""
    flows = {name: value if value > 0.0 else 0.0 for name, value in drives.items()}
    air = sum(map(flows.pop, AIR_STAGES))
    return Feed(total_air=air, circulation=circulation, **flows)


def gas_shares(gas: Values) -> dict[str, float]:
    """Return the dry composition under the names that a trace has for it."""
    dry = sum([amount for name, amount in gas.items() if name != "H2O"])
    return {name: 100 * gas[species] / dry if dry > 0 else 0.0 for name, species in GASES.items()}


class DualFluidizedBed:
    """The whole plant: the reactors' seven states, and the circulation."""

    def __init__(self) -> None:
        usual = USUAL_FEED._asdict()
        self.actuators: Values = {n: usual[n] for n in ("biomass", "oil", "steam")} | AIR_STAGES
        self.disturbances: Values = {name: usual[name] for name in Feed._fields[5:]}
        # The noise of the circulation is published, the others are assumed.
        self.sensors: Values = {
            "product_gas": 0.3,
            "flue_gas": 0.5,
            "gasifier_temp": 0.5,
            "combustor_temp": 0.5,
            "oxygen": 0.05,
            "circulation": 0.92,
        }
        self.extras: Mapping[str, str] = {
            "gasifier_wall_temp": "°C",
            "combustor_wall_temp": "°C",
            "total_air": "Nm³/h",
            "steam_to_fuel": "kg/kg",
        } | dict.fromkeys(GASES, "vol % dry")
        self.defaults: Values = catalogue.defaults()
        self.fixed = catalogue.CATALOGUE.fixed
        self.state = [*USUAL_STATE, USUAL_FEED.circulation]
        self._take(self.defaults)

    def _take(self, parameters: Values) -> None:
        self._fed = FedReactors(Reactors(dict(parameters)), USUAL_FEED)
        self._step_s = motion.longest_step_s(parameters)
        self._drives: Values = {}

    def _under(self, parameters: Values, drives: Values) -> FedReactors:
        """Return the reactors with this feed, from the last call if nothing has changed."""
        if parameters != self._fed.reactors.parameters:
            self._take(parameters)
        if drives != self._drives:
            self._fed = FedReactors(self._fed.reactors, feed_of(drives, 0.0))
            self._drives = dict(drives)
        return self._fed

    def changed(self, parameters: Values, changes: Table) -> dict[str, float]:
        return catalogue.changed(parameters, changes)

    def settle(self, parameters: Values, drives: Values) -> None:
        circulation = steady_circulation(parameters, drives)
        self.state = [*rest(Reactors(parameters), feed_of(drives, circulation)), circulation]

    def advance(self, parameters: Values, drives: Values, seconds: float) -> None:
        fed, lag_s = self._under(parameters, drives), parameters["circulation_lag_s"]
        steady = steady_circulation(parameters, drives)
        coldest, hottest = motion.VALID_CELSIUS[0], motion.HOTTEST_BED

        def rates(state: Sequence[float]) -> list[float]:
            if not (coldest <= state[2] <= hottest and coldest <= state[4] <= hottest):
                motion.check_beds(state)
            changes = fed.rates(state, state[7])
            changes.append((steady - state[7]) / lag_s)
            return changes

        motion.check_feed(fed.feed)
        self.state = motion.advanced(rates, self.state, self._step_s, seconds)

    def truth(self, parameters: Values, drives: Values) -> dict[str, float]:
        fed, truth = self._under(parameters, drives), dict(zip(STATES, self.state, strict=True))
        gasifier = fed.streams(truth["gasifier_temp"], truth["combustor_temp"])[0]
        truth["total_air"] = fed.feed.total_air
        truth["steam_to_fuel"] = fed.reactors.steam_to_fuel(fed.feed)
        return truth | gas_shares(gasifier.gas(truth["gasifier_temp"]))


def reactor_equations(changes: Table) -> Equations:
    """Return the reactors as the upper controller sees them: it demands a circulation."""
    p = catalogue.changed(catalogue.defaults(), changes)
    reactors = Reactors(p)
    names = ["circulation_demand" if name == "circulation" else name for name in Feed._fields]

    def feed(drives: Values) -> Feed:
        return Feed(*(drives[name] for name in names))

    return Equations(
        states=State._fields,
        drives=dict(zip(names, USUAL_FEED, strict=True)),
        rates=lambda state, drives: reactors.rates(state, feed(drives)),
        rest=lambda drives: motion.alight(rest(reactors, feed(drives))),
        disturbance_entries={
            "product_gas": (1 / p["product_gas_lag_s"], "kg/h"),
            "flue_gas": (1 / p["flue_gas_lag_s"], "kg/h"),
            "gasifier_temp": (1 / p["gasifier_kj_per_k"], "kW"),
            "combustor_temp": (1 / p["combustor_kj_per_k"], "kW"),
            "oxygen": (1 / p["oxygen_lag_s"], "vol %"),
        },
    )
