"""The downdraft plant beside the nine runs of Jayah and others (2003), Table 3, read second-hand.

`python -m support.measured_runs` calibrates on three of them, and prints the page's figures.
"""

import numpy as np
from scipy.optimize import least_squares

from gasctl_tools.plants.downdraft import Downdraft

GASES = ("co", "h2", "co2", "ch4", "n2")
# Chips in cm, water in % of the dry wood, kg of air per kg of wood, and GASES in dry vol %.
RUNS = np.array(
    [
        [3.3, 18.5, 2.03, 19.6, 17.2, 9.9, 1.4, 51.9],
        [3.3, 16.0, 2.20, 20.2, 18.3, 9.7, 1.1, 50.7],
        [3.3, 14.7, 2.37, 19.4, 17.2, 9.7, 1.1, 52.6],
        [4.4, 16.0, 1.96, 18.4, 17.0, 10.6, 1.3, 52.7],
        [4.4, 15.2, 2.12, 19.7, 13.2, 10.8, 1.3, 55.0],
        [4.4, 14.0, 2.29, 18.9, 12.5, 8.5, 1.2, 59.1],
        [5.5, 14.7, 1.86, 19.1, 15.5, 11.4, 1.1, 52.9],
        [5.5, 13.8, 2.04, 22.1, 12.7, 10.5, 1.3, 53.4],
        [5.5, 12.5, 2.36, 19.1, 13.0, 10.7, 1.2, 56.0],
    ]
)
USED = RUNS[1::3]  # the middle run of each size
UNUSED = np.delete(RUNS, np.s_[1::3], axis=0)
AIM = np.array([2, 2, 2, 0.7])  # for the mean error of the first four GASES, in points
CALIBRATED, GUESS = ("ch4_burning_limit", "shift_factor"), (100, 2.78)
WOOD_G_PER_MOL, WATER_G_PER_MOL, AIR_KG_PER_NM3 = 24.022, 18.015, 1.2872


def misses(runs, biomass=15.0, per_wet_wood=False, **changes):
    """Return the plant's dry gas at rest less the measured one, with a row for each run."""
    rows = []
    for chip_cm, water, ratio, *measured in runs:
        plant, wet = Downdraft(), 1 + water / 100
        fuel = {
            "chip_m": chip_cm / 100,
            "wood_water": water / 100 * WOOD_G_PER_MOL / WATER_G_PER_MOL,
        }
        parameters = {**plant.defaults, "lit": 1, **fuel, **changes}
        air = ratio * biomass / (1 if per_wet_wood else wet) / AIR_KG_PER_NM3
        plant.settle(parameters, feeds := {"biomass": biomass, "air": air})
        truth = plant.truth(parameters, feeds)
        dry = 1 - (truth["gas_h2o"] + truth["gas_tar"]) / 100
        rows.append(np.array([truth[f"gas_{gas}"] / dry for gas in GASES]) - measured)
    return np.array(rows)


def calibrated():
    """Return the best values for USED. Each gas counts in shares of its AIM."""

    def residuals(logarithms):
        changes = dict(zip(CALIBRATED, np.exp(logarithms), strict=True))
        return (misses(USED, **changes)[:, :4] / AIM).ravel()

    found = least_squares(residuals, np.log(GUESS), diff_step=1e-2, x_scale=1, xtol=1e-3)
    return dict(zip(CALIBRATED, np.exp(found.x).tolist(), strict=True))


def main():
    np.set_printoptions(precision=2, suppress=True)
    print("calibrated:", calibrated(), "\ngases:", *GASES)
    print("the plant, each run\n", RUNS[:, 3:] + misses(RUNS))
    for label, found in {
        "the three used": misses(USED),
        "the six others": misses(UNUSED),
        "the mean of the three, as a guess": USED[:, 3:].mean(axis=0) - UNUSED[:, 3:],
        "before the calibration": misses(UNUSED, **dict(zip(CALIBRATED, GUESS, strict=True))),
        "with the usual chips": misses(UNUSED, chip_m=0.044),
        "at 10 kg/h": misses(UNUSED, biomass=10),
        "at 20 kg/h": misses(UNUSED, biomass=20),
        "air per wet wood": misses(UNUSED, per_wet_wood=True),
    }.items():
        print(f"{label}: mean", np.abs(found).mean(axis=0), "worst", np.abs(found).max(axis=0))


if __name__ == "__main__":
    main()
