"""Times each reactor and its controller in the example's closed loop, against real time."""

from __future__ import annotations

import statistics
import tempfile
import time
from pathlib import Path

from gasctl.cli import core_kind
from gasctl.commands.layout import columns
from gasctl.runtime.builtins import TICK_US
from gasctl_tools import examples
from gasctl_tools.bench.runners.sim import simulate
from gasctl_tools.bench.scenario.reader import Scenario, read_scenario
from gasctl_tools.bench.trace import TRUE, Trace

EXAMPLES = ("gasifier", "updraft", "cfb", "downdraft")
ROUNDS = 3
PLANT_TARGET, ESTIMATOR_TARGET = 200, 1000


def plant_s(scenario: Scenario, trace: Trace) -> float:
    """Return the time that the plant alone takes to go through a run again."""
    plant, now = scenario.plant, scenario.conditions
    plant.settle(now.parameters, {**scenario.start, **now.disturbances})
    events = {event.tick: event.conditions for event in scenario.events}
    delivered = {name: trace[name + TRUE].tolist() for name in plant.actuators}
    started = time.perf_counter()
    for tick in range(trace.length):
        now = events.get(tick, now)
        drives = {**{name: own[tick] for name, own in delivered.items()}, **now.disturbances}
        plant.truth(now.parameters, drives)
        plant.advance(now.parameters, drives, scenario.spec.period_s)
    return time.perf_counter() - started


def row(name: str) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        examples.copy_out(name, Path(folder))
        scenario = read_scenario(Path(folder, "scenario.toml"))
    trace = simulate(scenario).trace
    plant = statistics.median(plant_s(scenario, trace) for _ in range(ROUNDS))
    ticks_us = trace[TICK_US]
    speeds = scenario.duration_s / plant, scenario.duration_s / (ticks_us.sum() / 1e6)
    return [name, *(f"{x:,.0f}" for x in (*speeds, speeds[1] / speeds[0], ticks_us.max()))]


def main() -> None:
    print(f"Times faster than real time, with the {core_kind()}.")
    print(f"Targets: {PLANT_TARGET} for a plant, {ESTIMATOR_TARGET} for the downdraft's estimator.")
    heading = ["example", "plant", "its blocks", "blocks over plant", "longest tick, µs"]
    print(columns([heading, *map(row, EXAMPLES)]))


if __name__ == "__main__":
    main()
