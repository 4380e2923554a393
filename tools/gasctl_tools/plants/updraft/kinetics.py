"""How fast the blocks of wood and char react.

Two steps are in series, so the slower sets the pace: 1 / k = 1 / k_chemistry + 1 / k_block.

The chemistry is published, and stops a cold bed. In a hot bed it is far faster than heat and gas
can get into a block. That step has the form of equation (3.3) of Paes (2005), and the parameters
give its constants.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gasctl_tools.plants.interface import Values
from gasctl_tools.plants.thermo import ATMOSPHERE_KPA, ATOMIC_MASS, GAS_CONSTANT

Array = NDArray[np.float64]


class Reaction(NamedTuple):
    factor: float  # of the chemistry: in m/s on the surface of char, and in 1/s for wood
    kj_per_mol: float  # its activation energy
    on_char: bool
    reference_k: float  # where the parameters give the block's rate


# Those of char are Di Blasi's (2004) and that of wood is Grønli's (1996), all read second-hand
# from Table 1 of Anca-Couce and others (2021).
REACTIONS = {
    "combustion": Reaction(5.7e7, 160.0, on_char=True, reference_k=1300.0),
    "reduction": Reaction(1e7, 220.0, on_char=True, reference_k=1300.0),
    "pyrolysis": Reaction(2e8, 133.0, on_char=False, reference_k=700.0),
}


def rate_constant(p: Values, name: str, temp: Array) -> Array:
    """Return the share of the solid that reacts in a second; for char, in the pure gas."""
    reaction = REACTIONS[name]
    chemistry = reaction.factor * np.exp(-reaction.kj_per_mol / GAS_CONSTANT / temp)
    if reaction.on_char:
        m2_per_mol = p["char_m2_per_m3"] * ATOMIC_MASS["C"] / p["char_kg_per_m3"]
        chemistry *= m2_per_mol * ATMOSPHERE_KPA / GAS_CONSTANT / temp
    warmer = 1 / reaction.reference_k - 1 / temp
    block = p[f"{name}_per_s"] * np.exp(p[f"{name}_activation_k"] * warmer)
    return chemistry * block / (chemistry + block)
