"""Measures previews, prices and analysers on many random plants, on all cores."""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from support.features import ahead, mixed, prices


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--seed", type=int, default=0)
    first = parser.parse_args().seed
    with ProcessPoolExecutor() as pool:
        found = list(pool.map(ahead.judge, range(first, first + 100)))
        print(f"{len(found)} single loops; errors are over that of a sudden step: median, worst")
        for family in [*sorted({row[0] for row in found}), "all"]:
            steps, ramps = np.transpose([row[1:] for row in found if family in (row[0], "all")])
            print(
                f"  {family:33} announced step {np.median(steps):.2f}, {steps.max():.2f}, "
                f"{np.sum(steps < 0.5)} of {len(steps)} under half; "
                f"ramp {np.median(ramps):.2f}, {ramps.max():.2f}"
            )
        distances = list(pool.map(prices.distance_from_linprog, range(first, first + 500)))
        print(
            f"500 plants, 4 sets of prices each: up to {max(distances):.0e} of range from linprog"
        )
        peaks, errors = np.transpose(list(pool.map(mixed.judge, range(first, first + 40))))
        print(
            f"40 mixed plants: peak up to {peaks.max():.2f}, lasting error up to {errors.max():.0e}"
        )
    return int(max(distances) > 1e-4 or errors.max() > 1e-2)


if __name__ == "__main__":
    sys.exit(main())
