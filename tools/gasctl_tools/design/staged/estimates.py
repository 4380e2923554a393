"""Reads what a `staged` block estimates: quantities in the bed, and one share of a feed."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from gasctl.config import Table
from gasctl_tools.design.staged.chemistry import FLOW, TEMPERATURE, Species
from gasctl_tools.design.staged.readings import Feed
from gasctl_tools.design.variables import Variable
from gasctl_tools.plants.thermo import MOL_PER_NM3

HEATING_VALUE, POWER = "heating_value", "power"
LARGEST_SHARE = 95.0  # in %; the twin's is a little larger
UNBOUNDED = (-math.inf, math.inf)


@dataclass(frozen=True)
class Estimate(Variable):
    """`scale` is its units in one of the model's. A `mix` is two rows of `Stages.mixing`."""

    of: str
    at_m: float
    scale: float
    mix: tuple[Sequence[float], Sequence[float]] | None


@dataclass(frozen=True)
class FeedShare(Variable):
    """`nominal` is the share in the feed's `species`. `swap` is what 1 % more does to the feed."""

    of: str
    feed: int
    swap: Feed


def _in_the_bed(name: str, table: Table, species: Sequence[Species], length_m: float) -> Estimate:
    table.only("of", "at_m", "label", "dry")
    gases = [gas for gas in species if not gas.density]
    dry = [float(not gas.condenses) for gas in gases]
    burning = [gas.heating_value * (not gas.condenses) for gas in gases]
    units = {
        TEMPERATURE: ("°C", 1.0),
        FLOW: ("Nm³/h", 3600 / MOL_PER_NM3),
        HEATING_VALUE: ("MJ/Nm³", MOL_PER_NM3 / 1000),
        POWER: ("kW", 1.0),
    }
    units |= {s.name: ("kg/m³", s.mass) if s.density else ("vol %", 100.0) for s in species}
    of = table.choice("of", units)
    nothing = [0.0] * len(gases)
    mixes = {HEATING_VALUE: (burning, dry), POWER: (burning, nothing)}
    mix = None if any(s.name == of for s in species) else mixes.get(of)
    if table.flag("dry", False) and mix is None:
        mixes = {g.name: ([float(g is o) for o in gases], dry) for g in gases if not g.condenses}
        if (mix := (mixes | {FLOW: (dry, nothing)}).get(of)) is None:
            table.refuse("dry", f"'{of}' is not part of the dry gas", "Remove this key.")
    if mix is not None and not any(mix[0]):
        table.refuse(
            "of", "no gas of this block contributes to this estimate", "Check the species."
        )
    at_m, (unit, scale) = table.number("at_m", length_m, 0, length_m), units[of]
    label = table.text("label", "")
    return Estimate(name, table.place, unit, label, 0.0, UNBOUNDED, of, at_m, scale, mix)


def _in_a_feed(
    name: str, table: Table, species: Mapping[str, Species], feeds: Sequence[Feed]
) -> FeedShare:
    """The share is by mass in a feed that is weighed, and else by mol."""
    table.only("of", "in_feed", "range", "label")
    names = [feed.name for feed in feeds]
    index = names.index(table.choice("in_feed", names))
    feed, of = feeds[index], table.choice("of", species)
    if feed.unit.startswith("Nm") and species[of].density:
        table.refuse("of", "a solid has no normal volume", 'Give the feed in "kg/h".')
    sizes = {n: s.mass if feed.unit.startswith("kg") else 1.0 for n, s in species.items()}
    rest = {n: count for n, count in feed.contents.items() if n != of}
    if not rest:
        table.refuse("of", f"{feed.name} contains nothing else", "Check the feed's species.")
    whole, others = (sum(sizes[n] * x for n, x in part.items()) for part in (feed.contents, rest))
    usual, (low, high) = 100 * (1 - others / whole), table.interval("range")
    if not 0 <= low <= usual <= high <= LARGEST_SHARE or high - low < 1e-3:
        table.refuse(
            "range",
            f"it must lie within 0 to {LARGEST_SHARE:g} %, and include the {usual:.4g} % that the "
            f"species of {feed.name} give",
            "Check the two.",
        )
    swapped = {n: -x * whole / others / 100 for n, x in rest.items()}
    swap = replace(feed, nominal=0.0, contents=swapped | {of: whole / sizes[of] / 100})
    label = table.text("label", "")
    return FeedShare(name, table.place, "%", label, usual, (low, high), of, index, swap)


def read_estimates(
    tables: Mapping[str, Table], species: Sequence[Species], feeds: Sequence[Feed], length_m: float
) -> tuple[tuple[Estimate, ...], FeedShare | None]:
    estimates, share = [], None
    for name, table in tables.items():
        if "in_feed" not in table:
            estimates.append(_in_the_bed(name, table, species, length_m))
        elif share is None:
            share = _in_a_feed(name, table, {s.name: s for s in species}, feeds)
        else:
            table.refuse(
                "in_feed", f"the block already estimates {share.name} in a feed", "Keep only one."
            )
    return tuple(estimates), share
