"""The parameters of the industrial gasifier: most of the pilot plant's, and its own."""

from __future__ import annotations

from gasctl.config import Table
from gasctl_tools.plants.catalogue import Catalogue
from gasctl_tools.plants.dfb import parameters as pilot
from gasctl_tools.plants.interface import Values

# It has neither oil nor the pilot plant's meter of wet gas. This is how those names begin.
_LEFT_OUT = ("oil_", "product_gas_factor")

CATALOGUE = Catalogue(__package__)
CATALOGUE.ranges |= pilot.CATALOGUE.ranges
CATALOGUE.defaults = {
    **{name: x for name, x in pilot.defaults().items() if not name.startswith(_LEFT_OUT)},
    **CATALOGUE.defaults,
}


def changed(parameters: Values, changes: Table) -> dict[str, float]:
    """Return the parameters with the changes that a spec or a scenario asks for."""
    result = pilot.changed(parameters, changes, CATALOGUE)
    if result["char_fraction"] > result["char_yield"]:
        changes.place.refuse(
            f"char_fraction is above char_yield, {result['char_yield']:g}, which is all the char",
            "Lower the first, or raise the second.",
        )
    return result
