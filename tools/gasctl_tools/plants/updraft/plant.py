"""The batch as the bench sees it: air in, gas out, and a probe that can scan the bed."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from scipy.integrate import RK23

from gasctl.config import Table
from gasctl_tools.plants.catalogue import Catalogue
from gasctl_tools.plants.interface import PlantError, Values
from gasctl_tools.plants.updraft.bed import CO, CO2, O2, TRACE, VOLATILES, Bed, Solids, load
from gasctl_tools.plants.updraft.kinetics import Array

CATALOGUE = Catalogue(__package__)
TOLERANCE = 1e-5  # of each step, relative; a height or a share near 0 gets a hundredth of it
FIRST_STEP_S = 10.0
PROBED_GASES = {"probe_o2": O2, "probe_co2": CO2, "probe_co": CO}


def _air(drives: Values) -> tuple[float, float]:
    """Return the air's flow in kg/s, which cannot be negative, and its temperature."""
    return max(drives["air"], 0.0) / 1000, drives["air_temp"]


class UpdraftGasifier:
    """One batch. It has no rest: `settle` loads and lights it."""

    def __init__(self) -> None:
        self.actuators: Values = {"air": 2.1}
        self.disturbances: Values = {"air_temp": 533.0}
        self.sensors: Values = {"product_gas": 0.01, "exit_temp": 0.5, "peak_temp": 2.0}  # assumed
        self.extras: Mapping[str, str] = {
            "pyrolysis_gas": "g/s",
            "bed_height": "m",
            "wood": "kg",
            "char": "kg",
            "probe_height": "m",
            "probe_gas_temp": "K",
            "probe_solid_temp": "K",
            "probe_flow": "g/s",
        } | dict.fromkeys(PROBED_GASES, "vol %")
        self.defaults, self.fixed = CATALOGUE.defaults, CATALOGUE.fixed
        self.settle(self.defaults, {**self.actuators, **self.disturbances})

    def changed(self, parameters: Values, changes: Table) -> dict[str, float]:
        p = CATALOGUE.changed(parameters, changes)
        for part, whole in (("load_char_m", "load_m"), ("char_kg_per_m3", "wood_kg_per_m3")):
            if p[part] > p[whole]:
                changes.place.refuse(
                    f"{part} is {p[part]:g}, more than {whole}", f"Make it at most {p[whole]:g}."
                )
        return p

    def settle(self, parameters: Values, drives: Values) -> None:
        self.bed = Bed(dict(parameters))
        self.solids = load(parameters)
        self.scanned_m = 0.0
        self.bed.gas(self.solids, *_air(drives))  # refuses a start where nothing holds

    def _bed(self, parameters: Values) -> Bed:
        if parameters != self.bed.p:
            self.bed = Bed(dict(parameters))
        return self.bed

    def advance(self, parameters: Values, drives: Values, seconds: float) -> None:
        bed, air = self._bed(parameters), _air(drives)
        if parameters["scan_m_per_s"] > 0:
            self.scanned_m += parameters["scan_m_per_s"] * seconds
            return
        self.scanned_m = 0.0

        def rates(_: float, state: Array) -> Array:
            solids = Solids(*state.reshape(3, -1))
            return np.concatenate(bed.rates(solids, bed.gas(solids, *air)))

        solver = RK23(
            rates,
            0.0,
            np.concatenate(self.solids),
            seconds,
            first_step=min(seconds, FIRST_STEP_S),
            rtol=TOLERANCE,
            atol=TOLERANCE / 100,
        )
        while solver.status == "running":
            if failure := solver.step():
                raise PlantError(f"the bed changes too fast to follow: {failure}")
        height, wood, temp = solver.y.reshape(3, -1)
        self.solids = Solids(height.clip(0.0), wood.clip(0.0, 1.0), temp)

    def truth(self, parameters: Values, drives: Values) -> dict[str, float]:
        p, bed, solids = parameters, self._bed(parameters), self.solids
        gas = bed.gas(solids, *_air(drives))
        grams = 1000 * gas.flows * bed.molar_masses
        percent = 100 * gas.flows / (gas.flows.sum(axis=1, keepdims=True) + TRACE)
        volumes, tops = p["area_m2"] * solids.height, np.cumsum(solids.height)
        probe = min(self.scanned_m if p["scan_m_per_s"] > 0 else p["probe_m"], tops[-1])
        probed = {
            "probe_gas_temp": gas.temp,
            "probe_solid_temp": solids.temp,
            "probe_flow": grams.sum(axis=1),
        } | {name: percent[:, column] for name, column in PROBED_GASES.items()}
        found = {
            "product_gas": grams[-1].sum(),
            "exit_temp": gas.temp[-1],
            "peak_temp": gas.temp.max(),
            "pyrolysis_gas": grams[-1, VOLATILES],
            "bed_height": tops[-1],
            "wood": p["wood_kg_per_m3"] * volumes @ solids.wood,
            "char": p["char_kg_per_m3"] * volumes @ (1 - solids.wood),
            "probe_height": probe,
        } | {name: np.interp(probe, tops, values) for name, values in probed.items()}
        return {name: float(value) for name, value in found.items()}
