"""Measures the tuner on many random plants, on all cores."""

import argparse
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from gasctl_tools.design.cascade import tune_blocks
from support.specs import edited, example, image_of, parsed
from support.tuning import several, single


def judge_single(seed):
    family, tables = single.draw(seed)
    return family, single.judge(tables)


def single_loops(pool, seeds):
    found = list(pool.map(judge_single, seeds))
    print(f"{len(found)} single loops; error and noise are over those of the best PI loop")
    for family in [*single.FAMILIES, "all"]:
        peak, error, noise = np.transpose([own for name, own in found if family in (name, "all")])
        mean = np.exp(np.log(error).mean())
        print(
            f"  {family:33} peak up to {peak.max():.3f}; error {mean:.2f} in the geometric mean "
            f"and up to {error.max():.2f}; noise up to {noise.max():.2f}"
        )
    return peak.max() <= 1.65 and mean <= 0.65 and error.max() <= 1.5 and noise.max() <= 5


def several_loops(pool, seeds):
    swings, offsets = zip(*pool.map(several.judge, seeds), strict=True)
    print(f"{len(seeds)} plants with several loops, with wrong gains and dead times")
    for what, found, bound in (
        ("swing of an input", swings, several.STILL),
        ("offset", offsets, several.EXACT),
    ):
        (worst, trial), seed = max(zip(found, seeds, strict=True))
        over = [own for (size, _), own in zip(found, seeds, strict=True) if size >= bound]
        print(f"  largest {what}: {worst:.1e} (seed {seed}, {trial}); over {bound:g}: {over}")
    changes = list(pool.map(several.change_with_units, seeds[:20]))
    print(
        f"  the moves change with the units by {np.median(changes):.0e}, up to {max(changes):.0e}, "
        f"and over 1e-3 in {sum(x > 1e-3 for x in changes)}"
    )
    return max(swings)[0] < several.STILL and max(offsets)[0] < several.EXACT


def seconds(tables):
    start = time.perf_counter()
    image_of(tables)
    return time.perf_counter() - start


def tuning_time(name, tables):
    """The peer is the same design with the tuning pasted in."""
    tune_blocks(spec := parsed(tables))
    pasted = edited(tables, {f"block/{b.name}/tuning": b.tuning() for b in spec.blocks})
    whole, rest = seconds(tables), seconds(pasted)
    print(
        f"Tuning {name} adds {whole - rest:.1f} s: {whole / rest:.0f} times the design without it"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0, help="the first")
    parser.add_argument("--loops", type=int, default=200)
    parser.add_argument("--plants", type=int, default=50)
    args = parser.parse_args()
    tuning_time("two by two, with limits", several.with_limits(*several.draw(1)))
    tuning_time("the gasifier", example("gasifier-auto"))
    with ProcessPoolExecutor() as pool:
        good = single_loops(pool, range(args.seed, args.seed + args.loops))
        good &= several_loops(pool, range(args.seed, args.seed + args.plants))
    sys.exit(not good)
