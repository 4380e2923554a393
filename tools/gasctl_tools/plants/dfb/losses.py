"""The heat that a reactor loses to the room, in kW.

Stanger and others (2023) fit a straight line around the operating point. Far below that point
the line misses zero at the room's temperature, so from a knee on the loss heads straight there.
"""

from __future__ import annotations

from gasctl_tools.plants.interface import Values

AMBIENT = 25.0
# The printed operating point, at which the heat losses are given.
REFERENCES = {"gasifier": 782.97, "combustor": 932.44}
# The knee is where the line has fallen to this share, but no colder than this.
KNEE_SHARE, COLDEST_KNEE = 0.25, 600.0
FASTEST_WALL_S = 10.0  # no wall follows the room with a shorter time constant


def knee(p: Values, reactor: str) -> tuple[float, float]:
    """Return the temperature above which the loss is the fitted line, and the slope below it."""
    usual, slope = p[f"{reactor}_loss_kw"], p[f"{reactor}_loss_kw_per_k"]
    fall = min((1 - KNEE_SHARE) * usual, slope * (REFERENCES[reactor] - COLDEST_KNEE))
    temp = REFERENCES[reactor] - fall / slope
    return temp, (usual - fall) / (temp - AMBIENT)


class Loss:
    """What one reactor's wall gives to the room.

    The papers let the reactor's temperature decide that. The wall's own bounds it, so that heat
    flows only from the warmer of wall and room to the colder.
    """

    def __init__(self, p: Values, reactor: str) -> None:
        line = p[f"{reactor}_loss_kw"], p[f"{reactor}_loss_kw_per_k"], REFERENCES[reactor]
        self._figures = *knee(p, reactor), *line, p[f"{reactor}_wall_kj_per_k"] / FASTEST_WALL_S

    def at(self, temp: float, wall_temp: float) -> float:
        knee_temp, cold_slope, usual, slope, reference, most_per_k = self._figures
        cold = temp < knee_temp
        lost = cold_slope * (temp - AMBIENT) if cold else usual + slope * (temp - reference)
        most = most_per_k * (wall_temp - AMBIENT)
        return lost if 0.0 < lost < most else sorted((0.0, lost, most))[1]
