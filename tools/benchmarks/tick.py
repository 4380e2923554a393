"""Times the whole two-layer tick of the MPC II scenario beside numpy with DAQP, and do-mpc.

The scenario runs once in closed loop. Each controller then gets the signals that came from
outside in that run, tick by tick, so none of them sees what its own moves would have done.
"""

from __future__ import annotations

import platform
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import cast

import numpy as np

from gasctl.cli import core_kind
from gasctl.core.controller import Controller
from gasctl.core.image import Image
from gasctl.core.mpc import Mpc
from gasctl.core.signals import ACTUATOR, DISTURBANCE, MEASUREMENT, SETTING
from gasctl_tools import examples
from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.bench.runners.sim import simulate
from gasctl_tools.bench.scenario.reader import Scenario, read_scenario

# The peers are not installed; mypy knows them by their path from tools/.
sys.path.append(str(Path(__file__).resolve().parents[1]))

from benchmarks.tick_numpy import NumpyController

ROUNDS = 5
NUMPY_TARGET = 15
DO_MPC_TARGET = 1000
DO_MPC_SAMPLE_S = 20


class Recorder(Controller):
    """Keeps the signal table before each tick, and what the upper plan was then asked."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(Image(scenario.image, "image"))
        self.tables: list[list[float]] = []
        self.thetas: list[list[float]] = []

    def tick(self, tracking: bool) -> None:
        self.tables.append(list(self.signals.values))
        super().tick(tracking)
        self.thetas.append(list(cast(Mpc, self.blocks[0]).plan.theta))


@dataclass(frozen=True)
class Recording:
    outside_at: list[int]  # the signals that the plant, the runtime and the operator write
    outside: Matrix  # their values at each tick
    thetas: Matrix
    move_at: list[int]  # the inputs of all blocks, the upper one's first
    move_range: Matrix


@dataclass(frozen=True)
class Run:
    microseconds: Matrix
    moves: Matrix


def record(scenario: Scenario) -> Recording:
    recorder = Recorder(scenario)
    simulate(scenario, controller=recorder)
    names = recorder.named(MEASUREMENT, DISTURBANCE, SETTING, ACTUATOR)
    names += [f"{name}.applied" for name in recorder.named(ACTUATOR)]
    outside_at = [recorder.positions[name] for name in names]
    inputs = [item for block in scenario.spec.mpc_blocks for item in block.spec.inputs]
    return Recording(
        outside_at,
        doubles(recorder.tables)[:, outside_at],
        doubles(recorder.thetas),
        [recorder.positions[item.name] for item in inputs],
        doubles([item.reach for item in inputs]),
    )


def replay(tick: Callable[[], None], table: Matrix, recording: Recording) -> Run:
    """Time each tick with its signals already in the table."""
    outside_at, move_at = np.array(recording.outside_at), np.array(recording.move_at)
    clock = time.perf_counter_ns
    times, moves = [], []
    for values in recording.outside:
        table[outside_at] = values
        start = clock()
        tick()
        times.append(clock() - start)
        moves.append(table[move_at])
    return Run(doubles(times) / 1000, doubles(moves))


def time_gasctl(scenario: Scenario, recording: Recording) -> Run:
    controller = scenario.controller()
    table = np.frombuffer(controller.signals.values)
    return replay(partial(controller.tick, False), table, recording)


def time_numpy(scenario: Scenario, recording: Recording) -> Run:
    controller = NumpyController(scenario.spec)
    return replay(controller.tick, controller.table, recording)


def time_do_mpc(scenario: Scenario, recording: Recording, first: int) -> Run:
    """Time the upper plan from one tick on, for as many as fit into the sample's time."""
    from benchmarks.tick_do_mpc import DoMpcPlan

    plan = DoMpcPlan(scenario.spec.mpc_blocks[0].spec)
    plan.move(recording.thetas[first - 1])  # so that the first timed solve is warm too
    clock = time.perf_counter_ns
    deadline = clock() + DO_MPC_SAMPLE_S * 10**9
    times, moves = [], []
    for theta in recording.thetas[first:]:
        start = clock()
        if start > deadline:
            break
        move = plan.move(theta)
        times.append(clock() - start)
        moves.append(move)
    return Run(doubles(times) / 1000, doubles(moves))


def print_times(title: str, times: dict[str, Sequence[Matrix]]) -> None:
    print(f"\n{title}\n{'µs per tick':40}{'median':>11}{'99 %':>11}{'maximum':>11}")
    for name, samples in times.items():
        print(f"{name:40}" + "".join(f"{t:11.1f}" for t in np.percentile(samples, [50, 99, 100])))


def print_difference(ours: Matrix, theirs: Matrix, move_range: Matrix) -> None:
    print(f"Largest difference of moves: {np.max(np.abs(ours - theirs) / move_range):.1e} of range")


def compare_numpy(ours: Sequence[Run], theirs: Sequence[Run], recording: Recording) -> None:
    print_times(
        f"Both layers, all {len(recording.outside)} ticks",
        {
            f"gasctl, {core_kind()}": [run.microseconds for run in ours],
            f"numpy {version('numpy')}, DAQP {version('daqp')}": [r.microseconds for r in theirs],
        },
    )
    ratios = [
        np.median(peer.microseconds) / np.median(own.microseconds)
        for own, peer in zip(ours, theirs, strict=True)
    ]
    print(
        f"numpy over gasctl at the median: {np.median(ratios):.1f} "
        f"({min(ratios):.1f} to {max(ratios):.1f} in {len(ratios)} rounds; target {NUMPY_TARGET})"
    )
    print_difference(ours[0].moves, theirs[0].moves, recording.move_range)


def compare_do_mpc(scenario: Scenario, recording: Recording) -> None:
    """Compare from the first event on, with a run of gasctl on either side of do-mpc's."""
    first = scenario.events[0].tick
    before = time_gasctl(scenario, recording)
    theirs = time_do_mpc(scenario, recording, first)
    after = time_gasctl(scenario, recording)
    ticks, inputs = theirs.moves.shape
    sample = slice(first, first + ticks)
    own_times = [before.microseconds[sample], after.microseconds[sample]]
    print_times(
        f"{ticks} ticks from the first event on",
        {
            "gasctl, both layers": own_times,
            f"do-mpc {version('do-mpc')}, the upper plan alone": [theirs.microseconds],
        },
    )
    ratio = np.median(theirs.microseconds) / np.median(own_times)
    print(f"do-mpc over gasctl at the median: {ratio:.0f} (target {DO_MPC_TARGET})")
    print_difference(before.moves[sample, :inputs], theirs.moves, recording.move_range[:inputs])


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        examples.copy_out("gasifier", Path(folder))
        scenario = read_scenario(Path(folder, "scenario.toml"))
    print(f"{scenario.title}; {platform.machine()}, Python {platform.python_version()}")
    recording = record(scenario)
    ours, theirs = [], []
    for _ in range(ROUNDS):
        ours.append(time_gasctl(scenario, recording))
        theirs.append(time_numpy(scenario, recording))
    compare_numpy(ours, theirs, recording)
    if find_spec("do_mpc"):
        compare_do_mpc(scenario, recording)
    else:
        print('\ndo-mpc is skipped: it is not installed. pip install -e ".[bench]" adds it.')


if __name__ == "__main__":
    main()
