"""Makes the synthetic logs from which the circulation examples get their training points.

Each log holds one operating point after another. As in real operation the points crowd where the
plant is usually run, and leave much of what the inputs can do untried. The sensor has its usual
noise, and something unmeasured is a little different at each point.
"""

from __future__ import annotations

import csv
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.random import Generator

from gasctl_tools.plants import PLANTS
from gasctl_tools.plants.interface import Values

OUTPUT = "circulation"


@dataclass(frozen=True)
class Campaign:
    plant: str
    inputs: tuple[str, ...]
    disturbances: tuple[str, ...]
    points: Callable[[Generator], Iterator[Values]]
    period_s: int
    hold_s: int
    unmeasured: str  # a parameter of the plant
    spread: float  # its standard deviation from point to point


def _staged(total: float, air1: float, air3: float, biomass: float) -> Values:
    air2 = min(total - air1 - air3, 40.0)
    return {"air1": air1, "air2": air2, "air3": air3, "biomass": biomass}


def _pilot_points(random: Generator) -> Iterator[Values]:
    """Sixty points, none with air1 above 31 Nm³/h, and only every fifth with much of air3."""
    for k in range(60):
        air3 = random.uniform(10, 18) if k % 5 == 4 else random.uniform(5, 9)
        yield _staged(random.uniform(59, 71), random.uniform(20, 31), air3, random.uniform(17, 23))


def _demonstration_points(random: Generator) -> Iterator[Values]:
    """Two runs: one with less air and valve3 nearly shut, one with more air and both half open."""
    for k in range(201):
        if k < 120:
            valve2, valve3, air = random.uniform([10, 0, 530], [65, 12, 590])
        else:
            valve2, valve3, air = random.uniform([30, 30, 620], [70, 65, 680])
        yield {
            "valve2": valve2,
            "valve3": valve3,
            "biomass": air / 3 + random.uniform(-20, 20),
            "total_air": air,
            "bottom_air": random.triangular(25, 50, 75),
        }


def _gasifier_points(random: Generator) -> Iterator[Values]:
    """Forty points over what the upper block asks for, most with air3 near 10 Nm³/h."""
    for _ in range(40):
        total, air1, biomass = random.uniform([62, 20, 14], [80, 38, 22])
        yield _staged(total, air1, random.triangular(2, 10, 18), biomass)


STAGES = ("air1", "air2", "air3")
PILOT = Campaign(
    "circulation-100kw", STAGES, ("biomass",), _pilot_points, 2, 400, "inventory", 0.045
)
DEMONSTRATION = Campaign(
    "circulation-1mw",
    ("valve2", "valve3"),
    ("biomass", "total_air", "bottom_air"),
    _demonstration_points,
    10,
    2400,
    "inventory",
    0.08,
)
GASIFIER = Campaign("dfb", STAGES, ("biomass",), _gasifier_points, 5, 600, "circulation_base", 0.15)


def write_log(campaign: Campaign, path: Path) -> None:
    random = np.random.default_rng(1)
    plant = PLANTS[campaign.plant]()
    usual = {**plant.actuators, **plant.disturbances}
    plant.settle(plant.defaults, usual)
    names = (*campaign.inputs, *campaign.disturbances)
    with path.open("w", newline="") as file:
        log = csv.writer(file)
        log.writerow(["time_s", *names, OUTPUT])
        for k, point in enumerate(list(campaign.points(random))):
            drives = usual | {name: round(float(point[name]), 1) for name in names}
            parameters = dict(plant.defaults)
            parameters[campaign.unmeasured] += random.normal(0, campaign.spread)
            for time_s in range(k * campaign.hold_s, (k + 1) * campaign.hold_s, campaign.period_s):
                seen = random.normal(plant.truth(parameters, drives)[OUTPUT], plant.sensors[OUTPUT])
                log.writerow([time_s, *(drives[name] for name in names), f"{seen:.2f}"])
                plant.advance(parameters, drives, campaign.period_s)
