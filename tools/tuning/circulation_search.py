"""Gives each controller of the circulation-comparison example the same search for its tuning.

Each tries five values of `drift` with four of the key that calms its moves, on
circulation_training.toml. The cost is that of gasifier_pid.py: the logarithm of the integrated
error, plus a tenth of that of the inputs' travel.
"""

from __future__ import annotations

import itertools
import math
import tomllib
from dataclasses import replace
from pathlib import Path

import tomli_w

from gasctl_tools.bench.runners.sim import simulate
from gasctl_tools.bench.runners.study import read_study
from gasctl_tools.bench.scenario.reader import Scenario
from gasctl_tools.bench.scoring.criteria import Criteria
from gasctl_tools.bench.scoring.scores import score
from gasctl_tools.design.image import design
from gasctl_tools.design.spec import parse_spec

TRAINING = Path(__file__).with_name("circulation_training.toml")
DRIFTS = (0.00316, 0.01, 0.02, 0.04, 0.08)
CALMING = {"mpc": ("move_weight", (0.01, 0.1, 1, 10)), "gp": ("filter_s", (0, 2, 5, 10))}
TRAVEL_WEIGHT = 0.1


def cost(scenario: Scenario, criteria: Criteria) -> float:
    scores = score(simulate(scenario), criteria)
    error = scores["circulation", "integrated_error"]
    travel = sum(scores[name, "travel"] for name in criteria.inputs)
    return math.log(error) + TRAVEL_WEIGHT * math.log(travel)


def search(scenario: Scenario, criteria: Criteria) -> None:
    tables = tomllib.loads(scenario.spec.text)
    block = tables["block"]["staging"]
    key, values = CALMING[block["kind"]]
    costs = {}
    for drift, value in itertools.product(DRIFTS, values):
        block["outputs"]["circulation"]["drift"] = drift
        for item in block["inputs"].values():
            item[key] = value
        spec = parse_spec(tomli_w.dumps(tables), scenario.spec.place.file)
        tried = f"drift = {drift}, {key} = {value}"
        costs[tried] = cost(replace(scenario, spec=spec, image=design(spec)), criteria)
        print(f"  {tried}: {costs[tried]:.3f}", flush=True)
    print(f"{scenario.name}: {min(costs, key=costs.__getitem__)}")


def main() -> None:
    study = read_study(TRAINING)
    assert study.criteria is not None
    for scenario in study.scenarios:
        search(scenario, study.criteria)


if __name__ == "__main__":
    main()
