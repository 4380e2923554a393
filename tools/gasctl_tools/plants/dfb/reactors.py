"""Mass and energy balances of the two reactors (Stanger and others 2024, section 3)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from gasctl_tools.plants import thermo
from gasctl_tools.plants.dfb.losses import REFERENCES, Loss
from gasctl_tools.plants.dfb.streams import Combustion, Gasification
from gasctl_tools.plants.interface import PlantError

# Assumed, in °C: no fuel reacts in a bed below the first, and all of it above the second.
COLD, ALIGHT = 400.0, 600.0


class State(NamedTuple):
    """In kg/h, °C and vol % of the dry flue gas."""

    product_gas: float
    flue_gas: float
    gasifier_temp: float
    gasifier_wall_temp: float
    combustor_temp: float
    combustor_wall_temp: float
    oxygen: float


TEMPERATURES = slice(2, 6)  # of a state


class Feed(NamedTuple):
    """What the reactors are given, in kg/h, Nm³/h, mbar and °C."""

    biomass: float
    oil: float
    steam: float
    total_air: float
    circulation: float
    internal_seal_steam: float
    upper_seal_steam: float
    lower_seal_steam: float
    steam_temp: float
    air_temp: float


@dataclass(frozen=True)
class Conversion:
    """What leaves a reactor, and the heat in kW that its streams leave behind."""

    gas: dict[str, float]
    unconverted: dict[str, float]  # atoms in mol/h of soot, and of fuel without heat or oxygen
    heat: float
    char: float = 0.0  # in kg/h, which the bed takes to the combustor


def reacting_share(temp_c: float) -> float:
    """Return the share of its fuel that a bed converts: a smooth step from COLD to ALIGHT."""
    if temp_c >= ALIGHT:
        return 1.0
    x = max((temp_c - COLD) / (ALIGHT - COLD), 0.0)
    return x * x * (3 - 2 * x)


class Reactors:
    """The gasifier and the combustor, for one set of parameters."""

    def __init__(self, parameters: Mapping[str, float]) -> None:
        self.parameters = p = parameters
        organic = 1 - p["fuel_ash"]
        self.organic_share = (1 - p["fuel_water"]) * organic
        self.wood = thermo.fuel(
            p["fuel_carbon"] / organic, p["fuel_hydrogen"] / organic, p["fuel_oxygen"] / organic
        )
        self.char = thermo.fuel(p["char_carbon"], p["char_hydrogen"], p["char_oxygen"])
        self.oil = thermo.fuel(p["oil_carbon"], p["oil_hydrogen"], 0.0, p["oil_heating_kj_per_kg"])
        moles = p["air_kg_per_nm3"] / thermo.gas_mass(thermo.DRY_AIR)
        self.air = {species: share * moles for species, share in thermo.DRY_AIR.items()}
        self.air_mixture = thermo.Mixture(self.air)
        self._losses = Loss(p, "gasifier").at, Loss(p, "combustor").at
        keys = ("wall_kw_per_k", "kj_per_k", "wall_kj_per_k")
        self._thermal = [p[f"{reactor}_{key}"] for reactor in REFERENCES for key in keys]
        self._thermal += [p["bed_kw_per_k"], p["bed_kw_per_k_mbar"]]

    def gasifier_steam(self, feed: Feed) -> float:
        """Return all steam that enters the gasifier; equation (2)."""
        seals = feed.upper_seal_steam + feed.lower_seal_steam
        return feed.steam + feed.internal_seal_steam + self.parameters["seal_split"] * seals

    def steam_to_fuel(self, feed: Feed) -> float:
        """Return steam and fuel water per dry, ash-free fuel; 0 without fuel."""
        water = self.gasifier_steam(feed) + feed.biomass * self.parameters["fuel_water"]
        return water / (feed.biomass * self.organic_share) if feed.biomass > 0 else 0.0

    def gasify(self, feed: Feed, temp_c: float, char_fraction: float | None = None) -> Conversion:
        """Turn fuel and steam, less the char, into a gas at water-gas-shift equilibrium.

        The char is the fraction that the parameters give, unless another is given here.
        """
        gasifier = Gasification(self, feed, reacting_share(temp_c), char_fraction)
        left = gasifier.unconverted()
        return Conversion(gasifier.gas(temp_c), left, gasifier.heat(temp_c), gasifier.char)

    def burn(
        self,
        feed: Feed,
        temp_c: float,
        char: float | None = None,
        fuel_gas: Mapping[str, float] | None = None,
    ) -> Conversion:
        """Burn char, oil and a cold gas in mol/h, as far as the air and the bed's heat allow.

        The char is that of a hot gasifier, unless its flow is given here.
        """
        if char is None:
            char = feed.biomass * self.organic_share * self.parameters["char_fraction"]
        combustor = Combustion(self, feed, reacting_share(temp_c), char, fuel_gas)
        return Conversion(combustor.gas, combustor.unconverted(), combustor.heat(temp_c))

    def warming(
        self, temps: Sequence[float], circulation: float, gasifier_kw: float, combustor_kw: float
    ) -> tuple[float, float, float, float]:
        """Return the rates of the four temperatures of a State, with the heat of the streams.

        1 is the gasifier and 2 the combustor; T is a bed's temperature and W its wall's, k the
        conductance between the two, and C and D their heat capacities.
        """
        t1, w1, t2, w2 = temps
        k1, c1, d1, k2, c2, d2, bed_kw_per_k, bed_kw_per_k_mbar = self._thermal
        loss1, loss2 = self._losses
        bed = (bed_kw_per_k + bed_kw_per_k_mbar * circulation) * (t2 - t1)
        to_wall1, to_wall2 = k1 * (t1 - w1), k2 * (t2 - w2)
        return (
            (gasifier_kw + bed - to_wall1) / c1,
            (to_wall1 - loss1(t1, w1)) / d1,
            (combustor_kw - bed - to_wall2) / c2,
            (to_wall2 - loss2(t2, w2)) / d2,
        )

    def rates(self, values: Sequence[float], feed: Feed) -> list[float]:
        """Return the change of the state per second."""
        return FedReactors(self, feed).rates(values, feed.circulation)


class FedReactors:
    """Both reactors under one feed. While they stay alight, their streams are found only once."""

    def __init__(self, reactors: Reactors, feed: Feed) -> None:
        self.reactors, self.feed, p = reactors, feed, reactors.parameters
        self._lags_s = p["product_gas_lag_s"], p["flue_gas_lag_s"], p["oxygen_lag_s"]
        self._factor = p["product_gas_factor"], p["product_gas_factor_per_k"]
        self._alight: tuple[Gasification, Combustion, float, float] | None = None

    def streams(
        self, gasifier_c: float, combustor_c: float
    ) -> tuple[Gasification, Combustion, float, float]:
        """Return those of both reactors, then the flue gas's mass and its oxygen."""
        alight = gasifier_c >= ALIGHT and combustor_c >= ALIGHT
        if alight and self._alight:
            return self._alight
        gasifier = Gasification(self.reactors, self.feed, reacting_share(gasifier_c))
        combustor = Combustion(self.reactors, self.feed, reacting_share(combustor_c), gasifier.char)
        gas = combustor.gas
        found = gasifier, combustor, thermo.gas_mass(gas), thermo.dry_percent(gas, "O2")
        self._alight = found if alight else None
        return found

    def rates(self, values: Sequence[float], circulation: float) -> list[float]:
        """Return the change per second of the State that `values` begin with; (1) to (15)."""
        gasifier_c, _, combustor_c, _ = temps = values[TEMPERATURES]
        gasifier, combustor, flue_gas, oxygen = self.streams(gasifier_c, combustor_c)
        (factor, per_k), (product_gas_s, flue_gas_s, oxygen_s) = self._factor, self._lags_s
        factor += per_k * ((gasifier_c if gasifier_c > ALIGHT else ALIGHT) - REFERENCES["gasifier"])
        if factor <= 0:
            raise PlantError("product_gas_factor_per_k makes the product gas negative at this heat")
        heats = gasifier.heat(gasifier_c), combustor.heat(combustor_c)
        return [
            (factor * gasifier.mass - values[0]) / product_gas_s,
            (flue_gas - values[1]) / flue_gas_s,
            *self.reactors.warming(temps, circulation, *heats),
            (oxygen - values[6]) / oxygen_s,
        ]
