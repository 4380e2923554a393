"""Measures `identify` on logs of known truth and on public logs, on all cores."""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from support.believed import public
from support.believed.draw import KINDS
from support.believed.judge import judge

PEER, RIGHT, WRONG = 0.05, 0.15, 0.3  # of the true step response


def known_truth(pool, seeds):
    found = list(pool.map(judge, seeds))
    print("| Logs | Drawn | Least squares within 5 % | Of those, gasctl within 15 % |", end="")
    print(" Right | Of those, with a warning | Over 30 % off without one |\n" + "|---" * 7 + "|")
    for kind in [*KINDS, "all"]:
        own = [outcome for outcome in found if kind in (outcome.kind, "all")]
        easy = [outcome.error <= RIGHT for outcome in own if outcome.peer <= PEER]
        right = [bool(outcome.warnings) for outcome in own if outcome.error <= RIGHT]
        silent = [o for o in own if not o.warnings]
        wrong = [o.seed for o in silent if o.error > WRONG]
        counts = len(own), len(easy), sum(easy), len(right), sum(right), len(wrong)
        print(f"| {kind} | {' | '.join(map(str, counts))} |")
    worst = max(silent, key=lambda outcome: outcome.error)
    print(f"\nThe worst model without a warning is {worst.error:.0%} off (seed {worst.seed}).")
    return np.mean(easy) >= 0.95 and np.mean(right) <= 0.2 and not wrong


def public_logs(pool):
    if not public.PUBLIC.exists():
        print(f"The public logs are not in {public.PUBLIC}.")
        return True
    ours, peers = (list(pool.map(fit, public.SPLITS)) for fit in (public.own, public.n4sid))
    print("\n| Log | gasctl, % | N4SID, % |\n|---|---|---|")
    for name, *both in zip(public.SPLITS, ours, peers, strict=True):
        cells = (", ".join(f"{score:.1f}" for score in scores) for scores in both)
        print(f"| {name} | {' | '.join(cells)} |")
    ours, peers = np.concatenate(ours), np.concatenate(peers)
    print(f"| mean | {ours.mean():.1f} | {peers.mean():.1f} |")
    return (ours >= peers - 3).all() and ours.mean() > peers.mean()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0, help="the first")
    parser.add_argument("--logs", type=int, default=350)
    args = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        passed = [known_truth(pool, range(args.seed, args.seed + args.logs)), public_logs(pool)]
    sys.exit(not all(passed))
