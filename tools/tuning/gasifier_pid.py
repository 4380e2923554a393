"""Searches the tuning of the gasifier-comparison example's PID loops on training.toml.

The cost is the sum of the logarithms of the two integrated errors, plus a weight times those of
the travel of biomass, oil and air1, plus the worst violation of each limit. The search is COBYQA on
the logarithms of the values (SciPy 1.14 or later), from the tuning that the step responses suggest.
Each round starts afresh from the best of the one before, since the cost's kinks shorten the steps.
"""

from __future__ import annotations

import argparse
import math
import time
import tomllib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
from scipy.optimize import Bounds, minimize

from gasctl_tools.arrays import Matrix
from gasctl_tools.bench.runners.sim import simulate
from gasctl_tools.bench.runners.study import read_study
from gasctl_tools.bench.scenario.reader import Scenario
from gasctl_tools.bench.scoring.criteria import Criteria
from gasctl_tools.bench.scoring.scores import Scores, score
from gasctl_tools.design.image import design
from gasctl_tools.design.spec import parse_spec
from gasctl_tools.plants.dfb.plant import AIR_STAGES, DualFluidizedBed, steady_circulation
from gasctl_tools.plants.dfb.reactors import Feed, Reactors, State
from gasctl_tools.plants.interface import Values

TRAINING = Path(__file__).with_name("training.toml")
# Each value's place among the blocks: where the search starts, and its bounds.
SEARCHED = {
    "gas/outputs/product_gas/gain": (0.33, 0.03, 3.0),
    "gas/outputs/product_gas/integral_s": (30.0, 5.0, 300.0),
    "gas/outputs/product_gas/smoothing_s": (5.0, 0.5, 60.0),
    "heat/outputs/gasifier_temp/gain": (0.045, 0.005, 0.5),
    "heat/outputs/gasifier_temp/integral_s": (2750.0, 100.0, 20000.0),
    "heat/outputs/gasifier_temp/smoothing_s": (30.0, 2.0, 300.0),
    "heat/disturbances/biomass/gain": (0.096, 0.01, 1.0),
    "bed/outputs/circulation/gain": (0.01, 0.0002, 0.1),
    "bed/disturbances/gasifier_temp.setpoint/gain": (0.15, 0.01, 1.5),
    "bed/disturbances/gasifier_temp.setpoint/lag_s": (30.0, 5.0, 600.0),
    "air/outputs/oxygen/gain": (6.4, 0.6, 60.0),
    "air/outputs/oxygen/min": (1.8, 1.0, 4.0),
}
TRAVELLERS = ("biomass", "oil", "air1")
PER_VIOLATION = 3.0  # cost of a limit's worst violation, in that limit's unit


def tuned(scenario: Scenario, values: Values) -> Scenario:
    tables = tomllib.loads(scenario.spec.text)
    for path, value in values.items():
        block, group, name, key = path.split("/")
        tables["block"][block][group][name][key] = value
    pushes = tables["block"]["bed"]["disturbances"]
    boost = pushes["gasifier_temp.setpoint"]
    pushes["gasifier_temp"].update(gain=-boost["gain"], lag_s=boost["lag_s"])
    spec = parse_spec(tomli_w.dumps(tables), scenario.spec.place.file)
    return replace(scenario, spec=spec, image=design(spec))


def rough_run(scenario: Scenario) -> dict[str, Matrix]:
    """Return true values and moves as the bench would, without registers and by Euler's method."""
    assert isinstance(scenario.plant, DualFluidizedBed)
    *state, circulation = scenario.plant.state
    controller, period_s = scenario.controller(), scenario.spec.period_s
    events = {event.tick: event.conditions for event in scenario.events}
    now, moves, rows = scenario.conditions, dict(scenario.start), []
    reactors = Reactors(now.parameters)
    sensors = {name: k for k, name in enumerate(now.noise) if name in controller.names}
    given = {name: x for name, x in now.disturbances.items() if name in controller.names}
    noise = np.random.default_rng(scenario.seed).standard_normal(
        (len(scenario.times), len(now.noise))
    )
    for tick, draws in enumerate(noise.tolist()):
        if tick in events:
            for name, value in events[tick].settings.items() - now.settings.items():
                controller.set(name, value)
            now, reactors = events[tick], Reactors(events[tick].parameters)
        truth = dict(zip(State._fields, state, strict=True), circulation=circulation)
        shown = {name: truth[name] + now.noise[name] * draws[k] for name, k in sensors.items()}
        moves = controller.step(shown | given, None if tick else moves)
        drives = {name: value * now.delivers[name] for name, value in moves.items()}
        steady = steady_circulation(now.parameters, drives)
        air = sum(drives.pop(stage) for stage in AIR_STAGES)
        rows.append({**truth, **moves, "total_air": air})
        circulation += (circulation - steady) * math.expm1(
            -period_s / now.parameters["circulation_lag_s"]
        )
        feed = Feed(total_air=air, circulation=circulation, **drives, **now.disturbances)
        state = [x + period_s * v for x, v in zip(state, reactors.rates(state, feed), strict=True)]
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def rough_scores(scenario: Scenario, criteria: Criteria) -> Scores:
    """Return the scores that the cost needs, several times as fast as the bench."""
    run, period_s = rough_run(scenario), scenario.spec.period_s
    scores = {(name, "travel"): np.abs(np.diff(run[name])).sum() for name in TRAVELLERS}
    for name, setpoint in criteria.setpoints.items():
        scores[name, "integrated_error"] = np.abs(run[name] - setpoint).sum() * period_s
    for name, limit in criteria.limits.items():
        value = sum(factor * run[term] for term, factor in limit.terms.items())
        beyond = np.maximum(limit.low - value, value - limit.high)
        scores[name, "worst_violation"] = beyond.max(initial=0.0)
    return scores


def cost(scores: Scores, criteria: Criteria, travel_weight: float) -> float:
    errors = sum(math.log(scores[name, "integrated_error"]) for name in criteria.setpoints)
    travel = sum(math.log(scores[name, "travel"]) for name in TRAVELLERS)
    beyond = sum(scores[name, "worst_violation"] for name in criteria.limits)
    return errors + travel_weight * travel + PER_VIOLATION * beyond


def search(
    scenario: Scenario, criteria: Criteria, first: Values, travel_weight: float, runs: int
) -> Values:
    """Return the best values that so many runs find, to three digits."""
    history: list[float] = []

    def values(logarithms: Sequence[float] | Matrix) -> dict[str, float]:
        return dict(zip(SEARCHED, np.exp(logarithms).tolist(), strict=True))

    def attempt(logarithms: Matrix) -> float:
        scores = rough_scores(tuned(scenario, values(logarithms)), criteria)
        history.append(cost(scores, criteria, travel_weight))
        if len(history) % 20 == 1:
            print(f"run {len(history)}: lowest cost {min(history):.3f}", flush=True)
        return history[-1]

    start = np.log([first[path] for path in SEARCHED])
    _, low, high = np.log(list(SEARCHED.values())).T
    options: Any = {"maxfev": runs, "initial_tr_radius": 0.5, "final_tr_radius": 0.01}
    found = minimize(attempt, start, method="COBYQA", bounds=Bounds(low, high), options=options)
    print(f"{len(history)} runs: lowest cost {min(history):.3f}. {found.message}")
    return {path: float(f"{value:.3g}") for path, value in values(found.x).items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=2)
    parser.add_argument("--runs", type=int, default=250, help="in each round, at most")
    parser.add_argument("--travel-weight", type=float, default=0.1)
    args = parser.parse_args()
    study = read_study(TRAINING)
    (scenario,), criteria = study.scenarios, study.criteria
    assert criteria is not None
    best: Values = {path: start for path, (start, _, _) in SEARCHED.items()}
    for _ in range(args.rounds):
        best = search(scenario, criteria, best, args.travel_weight, args.runs)
    for path, value in best.items():
        print(f"{path} = {value:g}")
    scores = score(simulate(tuned(scenario, best)), criteria)
    print(f"On the bench: cost {cost(scores, criteria, args.travel_weight):.3f}")
    print(f"{time.process_time():.0f} s of CPU")


if __name__ == "__main__":
    main()
