"""Solves a small parametric QP in advance, for gasctl.core.mpc.explicit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gasctl.config import Place, Table
from gasctl.core.mpc.explicit import MAX_REGIONS, MAX_USED
from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.design.container import Arrays, integers
from gasctl_tools.design.explicit.regions import Explorer, TooManyRegionsError
from gasctl_tools.design.explicit.tree import search_tree
from gasctl_tools.design.qp import Program

SHRINK = "Use fewer moves, fewer and longer steps, or fewer limits"


@dataclass(frozen=True)
class Budget:
    place: Place
    regions: int
    bytes: int


def read_budget(block: Table) -> Budget | None:
    """Read `explicit`: true, or a table with a budget."""
    if not isinstance(block.value("explicit", False), dict):
        if not block.flag("explicit", False):
            return None
        block = Table({}, block.place)
    table = block.table("explicit").only("max_regions", "max_bytes")
    return Budget(
        table.place,
        table.integer("max_regions", 1, MAX_REGIONS, 500),
        table.integer("max_bytes", 1, 32_000_000, 1_000_000),
    )


def design_explicit(program: Program, box: Matrix, budget: Budget) -> Arrays:
    """Return the arrays of an Explicit that covers theta from box[0] to box[1]."""
    explorer = Explorer(program, box)
    if len(explorer.used) > MAX_USED:
        budget.place.refuse(
            f"the plan depends on {len(explorer.used)} numbers, and an explicit MPC can have at "
            f"most {MAX_USED}",
            "Use fewer inputs or lags or a shorter delay, or leave this key out.",
        )
    try:
        regions = explorer.explore(budget.regions)
    except TooManyRegionsError:
        budget.place.refuse(
            f"the plan has more than {budget.regions} regions",
            f"{SHRINK}, or raise explicit.max_regions.",
        )
    if not regions:
        budget.place.refuse("the limits leave no room for any region", "Leave this key out.")

    def within_budget(arrays: Arrays) -> None:
        size = sum(value.nbytes for value in arrays.values() if isinstance(value, np.ndarray))
        if size > budget.bytes:
            budget.place.refuse(
                f"its {len(regions)} regions need over {budget.bytes} bytes, at least {size}",
                f"{SHRINK}, or raise explicit.max_bytes.",
            )

    planes = np.vstack([region.planes for region in regions])
    laws = doubles([region.law for region in regions])
    within_budget({"planes": planes, "laws": laws})
    start = np.cumsum([0, *(len(region.planes) for region in regions)])
    arrays: Arrays = {
        "used": integers(explorer.used),
        "centre": explorer.centre[explorer.used],
        "shrink": 1 / explorer.reach[explorer.used],
        "lower": explorer.gram.lower,
        "upper": explorer.gram.upper,
        "regions": len(regions),
        "plane_count": len(planes),
        "planes": planes,
        "region_start": integers(start),
        "laws": laws,
        **search_tree([region.corners for region in regions], planes),
    }
    within_budget(arrays)
    return arrays
