"""Gives each controller of a circulation comparison the same search for its tuning.

    python tools/tuning/circulation_search.py 100kw|1mw

Each tries the same values of `drift` with as many of the key that calms its moves, on that plant's
training scenario. The cost is that of gasifier_pid.py: the logarithm of the integrated error, plus
a tenth of that of the inputs' travel.
"""

from __future__ import annotations

import argparse
import itertools
import math
import tempfile
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import tomli_w

from gasctl_tools import examples
from gasctl_tools.bench.runners.sim import simulate
from gasctl_tools.bench.runners.study import Study, read_study
from gasctl_tools.bench.scenario.reader import Scenario
from gasctl_tools.bench.scoring.criteria import Criteria
from gasctl_tools.bench.scoring.scores import score
from gasctl_tools.design.image import design
from gasctl_tools.design.spec import parse_spec

CALMING_KEYS = {"mpc": "move_weight", "gp": "filter_s"}
TRAVEL_WEIGHT = 0.1


@dataclass(frozen=True)
class Grid:
    example: str
    drifts: Sequence[float]
    calming: Mapping[str, Sequence[float]]  # by the kind of block


GRIDS = {
    "100kw": Grid(
        "circulation-comparison",
        (0.00316, 0.01, 0.02, 0.04, 0.08),
        {"mpc": (0.01, 0.1, 1, 10), "gp": (0, 2, 5, 10)},
    ),
    "1mw": Grid(
        "circulation-comparison-1mw",
        (0.0316, 0.06, 0.12, 0.25, 0.5, 1),
        {"mpc": (0.01, 0.03, 0.1, 0.3, 1, 3), "gp": (0, 5, 10, 20, 40, 80)},
    ),
}


def training_study(plant: str, folder: Path) -> Study:
    """Return the plant's training scenario, with the controllers of its example."""
    examples.copy_out(GRIDS[plant].example, folder)
    judged = tomllib.loads((folder / "scenario.toml").read_text("utf-8"))
    training = Path(__file__).with_name(f"circulation_training_{plant}.toml").read_text("utf-8")
    tables = tomllib.loads(training) | {"controllers": judged["controllers"]}
    (folder / "training.toml").write_text(tomli_w.dumps(tables), "utf-8")
    return read_study(folder / "training.toml")


def cost(scenario: Scenario, criteria: Criteria) -> float:
    scores = score(simulate(scenario), criteria)
    error = scores["circulation", "integrated_error"]
    travel = sum(scores[name, "travel"] for name in criteria.inputs)
    return math.log(error) + TRAVEL_WEIGHT * math.log(travel)


def search(scenario: Scenario, criteria: Criteria, grid: Grid) -> None:
    tables = tomllib.loads(scenario.spec.text)
    block = tables["block"]["staging"]
    key = CALMING_KEYS[block["kind"]]
    costs = {}
    for drift, value in itertools.product(grid.drifts, grid.calming[block["kind"]]):
        block["outputs"]["circulation"]["drift"] = drift
        for item in block["inputs"].values():
            item[key] = value
        spec = parse_spec(tomli_w.dumps(tables), scenario.spec.place.file)
        tried = f"drift = {drift}, {key} = {value}"
        costs[tried] = cost(replace(scenario, spec=spec, image=design(spec)), criteria)
        print(f"  {tried}: {costs[tried]:.3f}", flush=True)
    print(f"{scenario.name}: {min(costs, key=costs.__getitem__)}")


def main() -> None:
    parser = argparse.ArgumentParser(description="Tune the controllers of a comparison alike.")
    parser.add_argument("plant", choices=GRIDS)
    plant = parser.parse_args().plant
    with tempfile.TemporaryDirectory() as folder:
        study = training_study(plant, Path(folder))
        assert study.criteria is not None
        for scenario in study.scenarios:
            search(scenario, study.criteria, GRIDS[plant])


if __name__ == "__main__":
    main()
