"""The engine example's soft sensor on random downdraft plants at rest, beside simpler ones.

`python -m support.soft_sensors --seed 0 --cases 100` prints the figures of docs/cases/downdraft.md.
"""

import argparse

import numpy as np

import gasctl
from gasctl.core.image import Image
from gasctl_tools.plants.downdraft import Downdraft
from gasctl_tools.plants.downdraft.chemistry import REACTIONS
from gasctl_tools.plants.interface import PlantError
from support.specs import edited, example, image_of

ESTIMATES = ("fuel_moisture", "heating_value", "gas_power")
TRANSPORT = ("conductivity_w_per_m_k", "radiation_w_per_m_k", "wall_w_per_m2_k")
LOWER = ("upper_thermocouple", "middle_thermocouple", "outlet_thermocouple")
TICKS = 600
USUAL_WATER = 15.0  # % in the spec's wood


def sensors():
    """Return the image of each soft sensor."""
    full = edited(example("downdraft-engine"), {"block/engine": None})
    blind = {"block/bed/estimates/fuel_moisture": None}
    one = {f"block/bed/outputs/{name}": None for name in LOWER}
    return {
        "four thermocouples, and the moisture": image_of(full),
        "four thermocouples": image_of(edited(full, blind)),
        "one thermocouple": image_of(edited(full, blind | one)),
    }


def random_case(rng):
    """Return the readings and the true values of a plant that is not quite the model."""
    plant, water = Downdraft(), rng.uniform(5, 28)
    parameters = {**plant.defaults, "lit": 1, "wood_water": water / (100 - water) * 24.022 / 18.015}
    for names in [*((f"{r}_factor", f"{r}_limit") for r in REACTIONS), *zip(TRANSPORT)]:
        factor = rng.uniform(0.8, 1.2)
        parameters |= {name: parameters[name] * factor for name in names}
    wood, ratio, hot = rng.uniform([9, 1.1, 0], [22, 1.5, 0.7])
    feeds = {"biomass": wood, "air": wood * ratio * (1 - hot), "hot_air": wood * ratio * hot}
    plant.settle(parameters, feeds)
    truth = plant.truth(parameters, feeds)
    readings = {name: truth[name] + rng.uniform(-3, 3) for name in ("bed_temp", *LOWER)}
    return readings | {f"{n}_flow": x * rng.uniform(0.98, 1.02) for n, x in feeds.items()}, truth


def errors_at_rest(image, readings, truth):
    """Return those of ESTIMATES, the last in %, and whether the box marks them bad."""
    box = gasctl.Controller(Image(image, "image"))
    readings = {name: readings[name] for name in box.named("measurement", "disturbance")}
    for _ in range(TICKS):
        box.step(readings)
    values = dict(zip(box.names, box.signals.values, strict=True))
    water, heating, power = (values.get(name, USUAL_WATER) for name in ESTIMATES)
    return [
        water - truth["fuel_moisture"],
        heating - truth["heating_value"],
        100 * (power / truth["gas_power"] - 1),
        values["bed.doubt"] != 0,
    ]


def judged(seed, count):
    """Return each soft sensor's errors, with a row for each plant that stays lit."""
    rng, cases = np.random.default_rng(seed), []
    while len(cases) < count:
        try:
            cases.append(random_case(rng))
        except PlantError:
            continue
    return {
        label: np.array([errors_at_rest(image, *case) for case in cases])
        for label, image in sensors().items()
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cases", type=int, default=100)
    arguments = parser.parse_args()
    np.set_printoptions(precision=2, suppress=True)
    print("errors in points of water, MJ/Nm³, and % of the power")
    for label, errors in judged(arguments.seed, arguments.cases).items():
        sizes, bad = np.abs(errors[:, :-1]), errors[:, -1].sum()
        print(f"{label}: {bad:g} marked bad, mean", sizes.mean(axis=0), "worst", sizes.max(axis=0))


if __name__ == "__main__":
    main()
