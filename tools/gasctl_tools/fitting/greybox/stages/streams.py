"""What the streams into and out of the reactors carry at each step, by the plant's own equations.

None of this depends on a fitted parameter, so it is worked out once. The heat that the streams
leave in a reactor is taken as a tangent at the measured temperature; 30 K away from there, the
tangent is off by a few watts.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from gasctl_tools.arrays import Matrix
from gasctl_tools.fitting.greybox.history import TEMPERATURES, History, filled
from gasctl_tools.plants import thermo
from gasctl_tools.plants.dfb.plant import AIR_STAGES
from gasctl_tools.plants.dfb.reactors import Feed, Reactors
from gasctl_tools.plants.interface import PlantError, Values

GRID_K = 10.0


@dataclass(frozen=True)
class Streams:
    """The heat is heat_kw + heat_kw_per_k * °C, with a row for each reactor."""

    heat_kw: Matrix
    heat_kw_per_k: Matrix
    steady: dict[str, Matrix]  # where the sensors of the gases would come to rest


def streams_of(history: History, parameters: Values) -> Streams:
    reactors = Reactors(parameters)
    air = np.sum([history.drives[stage] for stage in AIR_STAGES], axis=0)
    drives = {**history.drives, "total_air": air, "circulation": 0 * air}
    feeds = np.column_stack([drives[name] for name in Feed._fields]).tolist()
    temps = [np.round(filled(history.sensors[name]) / GRID_K) * GRID_K for name in TEMPERATURES]

    @lru_cache(maxsize=256)
    def step(feed: Feed, gasifier_c: float, combustor_c: float) -> list[float]:
        row = []
        for convert, temp in ((reactors.gasify, gasifier_c), (reactors.burn, combustor_c)):
            below, above = convert(feed, temp - 3), convert(feed, temp + 3)
            slope = (above.heat - below.heat) / 6
            row += [above.heat - slope * (temp + 3), slope, thermo.gas_mass(above.gas)]
        return [*row, thermo.dry_percent(above.gas, "O2")]

    try:
        steps = zip(map(Feed._make, feeds), *(temp.tolist() for temp in temps), strict=True)
        table = np.array([step(*arguments) for arguments in steps]).T
    except PlantError as error:
        history.place.refuse(
            f"with the flows of this log, {error}",
            "Check the fuel's composition and char_fraction in the file of --known.",
        )
    steady = {"product_gas": table[2], "flue_gas": table[5], "oxygen": table[6]}
    return Streams(table[[0, 3]], table[[1, 4]], steady)
