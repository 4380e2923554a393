"""Reads a `staged` block, and fills in the defaults that need no simulation."""

from __future__ import annotations

from dataclasses import dataclass

from gasctl.config import Place, Table
from gasctl.core.staged.geometric import MAX_ESTIMATES, MAX_SUBSTEPS
from gasctl.core.staged.stage import MAX_GASES, MAX_SOLIDS
from gasctl.core.staged.stages import MAX_FEEDS, MAX_STAGES
from gasctl_tools.design.staged.chemistry import Reaction, Species, known_species, read_reactions
from gasctl_tools.design.staged.estimates import Estimate, FeedShare, read_estimates
from gasctl_tools.design.staged.readings import CELSIUS, Feed, Sensor, read_feed, read_sensors
from gasctl_tools.plants.thermo import ATMOSPHERE_KPA

DAMPING = 1.5  # the paper's, equation 11
BLIND_PERIODS = 6
KEYS = (
    *("kind", "stages", "length_m", "diameter_m", "voidage", "pressure_kpa", "ambient_c"),
    *("conductivity_w_per_m_k", "radiation_w_per_m_k", "wall_w_per_m2_k", "inert_kj_per_m3_k"),
    *("settling_s", "speed", "start_c", "warm_up_s", "blind_s", "max_substeps"),
    *("model_error_percent", "outputs", "disturbances", "estimates", "species", "reactions"),
)


@dataclass(frozen=True)
class StagedSpec:
    """The names are those of the keys."""

    place: Place
    period_s: float
    stages: int | None
    length_m: float
    diameter_m: float
    voidage: float
    pressure_kpa: float
    ambient_c: float
    conductivity_w_per_m_k: float
    radiation_w_per_m_k: float
    wall_w_per_m2_k: float
    inert_kj_per_m3_k: float
    settling_s: float
    speed: float
    start_c: float
    warm_up_s: float
    blind_s: float
    max_substeps: int
    model_error_percent: float
    gases: tuple[Species, ...]
    solids: tuple[Species, ...]
    reactions: tuple[Reaction, ...]
    feeds: tuple[Feed, ...]
    sensors: tuple[Sensor, ...]
    estimates: tuple[Estimate, ...]
    share: FeedShare | None

    @property
    def species(self) -> tuple[Species, ...]:
        return (*self.gases, *self.solids)

    @property
    def model_feeds(self) -> tuple[Feed, ...]:
        return self.feeds if self.share is None else (*self.feeds, self.share.swap)

    @property
    def hottest(self) -> Sensor:
        return max(self.sensors, key=lambda sensor: sensor.nominal)


def _phases(block: Table, present: list[Species]) -> tuple[tuple[Species, ...], ...]:
    gases = tuple(species for species in present if not species.density)
    solids = tuple(species for species in present if species.density)
    if not 1 <= len(gases) <= MAX_GASES or len(solids) > MAX_SOLIDS:
        block.place.refuse(
            f"its feeds and reactions have {len(gases)} gases and {len(solids)} solids",
            f"Use 1 to {MAX_GASES} gases, and up to {MAX_SOLIDS} solids.",
        )
    return gases, solids


def _check_sources(block: Table, feeds: tuple[Feed, ...], reactions: tuple[Reaction, ...]) -> None:
    """A reaction whose reactant comes from nowhere is a slip that nothing else would show."""
    had = {name for feed in feeds for name in feed.contents}
    had |= {
        name for r in reactions for name, count in r.yields.items() if count > 0 or r.reversible
    }
    for reaction in reactions:
        for name in reaction.yields:
            if name not in had:
                block.table("reactions").refuse(
                    reaction.name, f"nothing feeds or makes '{name}'", "Add it to a feed's species."
                )


def read_block(block: Table, period_s: float) -> StagedSpec:
    block.only(*KEYS)
    length_m = block.number("length_m", low=1e-3, high=100)
    ambient_c = block.number("ambient_c", 25.0, *CELSIUS)
    known = known_species(block)
    reactions = read_reactions(block, known)
    tables = block.named("disturbances", MAX_FEEDS, dotted=True)
    wanted = block.named("estimates", MAX_ESTIMATES)
    for key, what, found in (("disturbances", "feeds", tables), ("estimates", "estimates", wanted)):
        if not found:
            block.refuse(
                key, f"the block has no {what}", f"List them in [{block.place.key}.{key}]."
            )
    feeds = tuple(read_feed(name, table, known, ambient_c) for name, table in tables.items())
    _check_sources(block, feeds, reactions)
    used = {name for f in feeds for name in f.contents} | {n for r in reactions for n in r.yields}
    gases, solids = _phases(block, [species for name, species in known.items() if name in used])
    estimates, share = read_estimates(wanted, (*gases, *solids), feeds, length_m)

    settling_s = block.number("settling_s", low=period_s, high=1e6 * period_s)
    speed = block.number("speed", 10.0, 0, 100)
    if 2 * DAMPING * speed / settling_s * period_s > 3:
        block.refuse(
            "settling_s",
            f"with speed = {speed:g}, the correction would be faster than the sensor is read",
            f"Use a period of at most {settling_s / speed:g} s, or a lower speed.",
        )
    return StagedSpec(
        place=block.place,
        period_s=period_s,
        stages=block.integer("stages", 1, MAX_STAGES) if "stages" in block else None,
        length_m=length_m,
        diameter_m=block.number("diameter_m", low=1e-3, high=100),
        voidage=block.number("voidage", low=0.01, high=1),
        pressure_kpa=block.number("pressure_kpa", ATMOSPHERE_KPA, 1, 10_000),
        ambient_c=ambient_c,
        conductivity_w_per_m_k=block.number("conductivity_w_per_m_k", 0.0, 0, 1e4),
        radiation_w_per_m_k=block.number("radiation_w_per_m_k", 0.0, 0, 1e4),
        wall_w_per_m2_k=block.number("wall_w_per_m2_k", 0.0, 0, 1e5),
        inert_kj_per_m3_k=block.number("inert_kj_per_m3_k", low=0.1, high=1e6),
        settling_s=settling_s,
        speed=speed,
        start_c=block.number("start_c", ambient_c, *CELSIUS),
        warm_up_s=block.number("warm_up_s", 2 * settling_s, period_s, 1e6 * period_s),
        blind_s=block.number("blind_s", BLIND_PERIODS * period_s, period_s, 1e6 * period_s),
        max_substeps=block.integer("max_substeps", 1, MAX_SUBSTEPS, 200),
        model_error_percent=block.number("model_error_percent", 20.0, 1, 90),
        gases=gases,
        solids=solids,
        reactions=reactions,
        feeds=feeds,
        sensors=read_sensors(block, length_m),
        estimates=estimates,
        share=share,
    )
