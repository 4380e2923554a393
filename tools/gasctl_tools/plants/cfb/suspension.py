"""The nine cells, and how the air spreads the solids over them (Table 2 of the paper).

Up to a height h_D the solids fill a share e_D of the volume. Above it, that share and their upward
flow both decay as exp(-a (h - h_D)) towards what the gas can carry.
"""

from __future__ import annotations

import math
from itertools import pairwise
from typing import NamedTuple

from scipy.optimize import brentq

from gasctl_tools.plants.interface import Values

# The height and the upper cross-section are published. The cone and the borders are assumed.
BORDERS_M = (0.0, 1.5, 3.0, 5.0, 8.0, 12.0, 16.5, 21.0, 25.5, 30.5)
WIDTH_M, DEPTH_M, GRID_DEPTH_M, CONE_M = 19.7, 6.75, 3.5, 5.0
SECONDARY_CELL = 2
SUPERHEATER_SHARES = (0, 0, 0, 0, 0, 1 / 3, 1 / 3, 1 / 3, 0)

CELLS = len(BORDERS_M) - 1
HEIGHTS_M = tuple(top - bottom for bottom, top in pairwise(BORDERS_M))
AREAS_M2 = tuple(
    WIDTH_M * min(GRID_DEPTH_M + (DEPTH_M - GRID_DEPTH_M) * (bottom + top) / 2 / CONE_M, DEPTH_M)
    for bottom, top in pairwise(BORDERS_M)
)
VOLUMES_M3 = tuple(area * height for area, height in zip(AREAS_M2, HEIGHTS_M, strict=True))
# The cone and its floor are insulated, and the roof is cooled.
WALLS_M2 = tuple(
    (bottom >= CONE_M) * 2 * (WIDTH_M + DEPTH_M) * (top - bottom)
    + (top == BORDERS_M[-1]) * WIDTH_M * DEPTH_M
    for bottom, top in pairwise(BORDERS_M)
)
INSULATED_M2 = tuple(
    (bottom < CONE_M) * 2 * (WIDTH_M + area / WIDTH_M) * (top - bottom)
    + (bottom == 0) * WIDTH_M * GRID_DEPTH_M
    for area, (bottom, top) in zip(AREAS_M2, pairwise(BORDERS_M), strict=True)
)

# Velocities are those of a gas at 850 °C, whatever the furnace's temperature.
HOT_M3_PER_NM3 = 1123.15 / 273.15
HOT_KG_PER_M3 = 0.3
PACKED = 0.55  # the solids' share of a bed at rest
SLOWEST_M_PER_S = 0.05


class Suspension(NamedTuple):
    masses: list[float]  # in each cell
    upward: list[float]  # kg/s through the top of each; the last goes to the cyclone


def suspension(p: Values, primary_nm3: float, flue_nm3: float) -> Suspension:
    """Return the solids' profile for these flows of primary air and of all gas, per second."""
    primary = HOT_M3_PER_NM3 * primary_nm3
    velocity = max(HOT_M3_PER_NM3 * flue_nm3 / AREAS_M2[-1], SLOWEST_M_PER_S)
    decay = p["decay_per_s"] / velocity
    dense = p["solids_kg_per_m3"] * PACKED / (1 + primary / AREAS_M2[0] / p["bubble_m_per_s"])
    # An elutriation law of the usual form. The solids rise at half the speed of the gas.
    flux = 23.7 * HOT_KG_PER_M3 * velocity * math.exp(-5.4 * p["terminal_m_per_s"] / velocity)
    lean = 2 * flux / velocity

    def masses(surface: float) -> list[float]:
        """A surface below the grid means that no dense bed is left."""
        below = [
            min(h, surface) - math.expm1(-decay * max(h - surface, 0.0)) / decay for h in BORDERS_M
        ]
        return [
            volume * lean + area * (dense - lean) * (top - bottom)
            for volume, area, (bottom, top) in zip(
                VOLUMES_M3, AREAS_M2, pairwise(below), strict=True
            )
        ]

    surface = brentq(lambda h: sum(masses(h)) - p["solids_kg"], -100.0, BORDERS_M[-1], xtol=1e-12)
    carried = flux * AREAS_M2[-1]
    splash = max(p["splash_kg_per_m3"] * primary - carried, 0.0)
    upward = [carried + splash * math.exp(-decay * max(h - surface, 0.0)) for h in BORDERS_M[1:]]
    return Suspension(masses(surface), upward)
