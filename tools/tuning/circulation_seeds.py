"""Runs a circulation comparison with noise that the search never saw, and prints its scores.

python tools/tuning/circulation_seeds.py circulation-comparison-1mw 11 30
"""

from __future__ import annotations

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from gasctl_tools import examples
from gasctl_tools.bench.runners.sim import simulate
from gasctl_tools.bench.runners.study import read_study
from gasctl_tools.bench.scoring.scores import score

COMPARISONS = ("circulation-comparison", "circulation-comparison-1mw")


def main() -> None:
    parser = argparse.ArgumentParser(description="Score a comparison over a span of seeds.")
    parser.add_argument("example", choices=COMPARISONS)
    parser.add_argument("first", type=int)
    parser.add_argument("last", type=int)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        examples.copy_out(options.example, Path(folder))
        study = read_study(Path(folder) / "scenario.toml")
    assert study.criteria is not None
    print("seed", *(f"{run.name}: error, travel" for run in study.scenarios), sep=" | ")
    rows = []
    for seed in range(options.first, options.last + 1):
        row = []
        for scenario in study.scenarios:
            scores = score(simulate(replace(scenario, seed=seed)), study.criteria)
            travel = sum(scores[name, "travel"] for name in study.criteria.inputs)
            row += [scores["circulation", "integrated_error"], travel]
        rows.append(row)
        print(seed, *(f"{value:.0f}" for value in row), flush=True)
    for summary in (np.mean, np.min, np.max):
        print(summary.__name__, *(f"{value:.0f}" for value in summary(rows, axis=0)))


if __name__ == "__main__":
    main()
