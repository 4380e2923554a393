"""Model predictive control.

A block is one `Mpc` for each of its models. Around them, from the inside out, may lie a schedule,
curves and ramps. Each is imported only if the image has it.
"""

from gasctl.core.image import Section
from gasctl.core.mpc.block import Mpc
from gasctl.core.mpc.selftest import points_of, self_test
from gasctl.core.signals import Signals

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gasctl.core.protocol import Layer

__all__ = ["Mpc", "build", "points_of", "self_test"]


def build(section: Section, signals: Signals) -> "Layer":
    """Return the block of a section."""
    if not section.has("preview/order"):
        return Mpc(section, signals)
    from gasctl.core.mpc.outlook import Outlook
    from gasctl.core.mpc.preview import Preview

    outlook, ramps = Outlook(signals), None
    if section.has("ramps/rates"):
        from gasctl.core.mpc.ramps import Ramps

        outlook = ramps = Ramps(section.part("ramps"), signals)
    points = []
    for own in points_of(section):
        points.append(point := Mpc(own, signals))
        point.solve_ahead = Preview(own, point, outlook).solve
    block: "Layer" = points[0]
    if len(points) > 1:
        from gasctl.core.mpc.schedule import Schedule

        block = Schedule(section.part("schedule"), signals, points)
    if section.has("curves/xs"):
        from gasctl.core.mpc.curves import Curves

        block = curves = Curves(section.part("curves"), signals, block, points)
        outlook.convert = curves.effect_of
    return ramps.around(block) if ramps else block
