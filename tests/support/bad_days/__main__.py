"""Searches many days, on all cores."""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor

from support.bad_days.search import story_of
from support.bad_days.story import AWKWARD

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0, help="the first")
    parser.add_argument("--days", type=int, default=10_000)
    parser.add_argument("--awkward", action="store_true", help="serial servers, control words, ...")
    args = parser.parse_args()
    args.seed += AWKWARD * args.awkward
    bad = 0
    with ProcessPoolExecutor() as pool:
        for story in pool.map(story_of, range(args.seed, args.seed + args.days), chunksize=10):
            if story:
                bad += 1
                print(story, flush=True)
    print(f"{args.days - bad} passed, {bad} failed")
    sys.exit(bad > 0)
