"""Times a whole tick of the `gp` examples, beside SLSQP's search from the same starts."""

from __future__ import annotations

import sys
import tempfile
import time
import tomllib
from pathlib import Path

import numpy as np

from gasctl.cli import core_kind
from gasctl.commands.layout import columns
from gasctl.core.controller import Controller
from gasctl.core.image import Image
from gasctl_tools import examples
from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.bench.runners.sim import simulate
from gasctl_tools.bench.scenario.reader import Scenario, read_scenario
from gasctl_tools.design.gp.search import latin_hypercube

# The peers are not installed; mypy knows them by their path from tools/.
sys.path.append(str(Path(__file__).resolve().parents[1]))

from benchmarks.slsqp import Slsqp

EXAMPLES = ("circulation-gp-100kw", "circulation-gp-1mw")
SAMPLES = 30  # ticks of each kind
ROUNDS = 3
TARGET = 20
ITERATIONS = 20  # SLSQP would spend its usual 100 on each start that cannot reach the goal


class Recorder(Controller):
    """Keeps the state before each tick, and whether its setpoint was out of reach."""

    def __init__(self, scenario: Scenario, flag: str) -> None:
        super().__init__(Image(scenario.image, "image"))
        self.flag = flag
        self.states: dict[bool, list[list[float]]] = {False: [], True: []}

    def tick(self, tracking: bool) -> None:
        state = self.snapshot()
        super().tick(tracking)
        if not tracking:
            self.states[self.get(self.flag) != 0].append(state)


def time_both(controller: Controller, peer: Slsqp, state: list[float]) -> tuple[float, ...]:
    """Return the milliseconds of each, and the ratio of their costs."""

    def values(names: list[str], suffix: str = "") -> Matrix:
        return doubles([controller.get(name + suffix) for name in names])

    ours, theirs = [], []
    for _ in range(ROUNDS):
        controller.resume(state)
        last, first = values(peer.inputs), values(peer.inputs, ".target")
        start = time.perf_counter()
        controller.tick(False)
        ours.append(time.perf_counter() - start)
        goal = controller.get(f"{peer.output}.setpoint")
        goal -= controller.get(f"{peer.output}.disturbance")
        steady = {name: controller.get(f"{name}.steady") for name in peer.limits}
        measured = values(peer.disturbances)
        start = time.perf_counter()
        best = peer.choose(goal, measured, last, first, steady)
        theirs.append(time.perf_counter() - start)
    if best is None:
        return 1000 * min(ours), 1000 * min(theirs), 0.0
    chosen = values(peer.inputs, ".target")
    missed = (peer.predict(chosen, measured)[0] - goal) ** 2
    cost = peer.holding_cost(chosen, measured, last)[0] if best.holds else missed
    return 1000 * min(ours), 1000 * min(theirs), cost / best.cost


def main() -> None:
    print(f"A tick of the gp block in ms, as median / most; {core_kind()}; target {TARGET} times")
    rows = [["", "points", "setpoint", "gasctl", "SLSQP", "times, median / least", "worst cost"]]
    for name in EXAMPLES:
        with tempfile.TemporaryDirectory() as folder:
            examples.copy_out(name, Path(folder))
            scenario = read_scenario(Path(folder, "scenario.toml"))
        (block,) = tomllib.loads(scenario.spec.text)["block"].values()
        starts = latin_hypercube(block.get("starts", 8), len(block["inputs"]))
        peer = Slsqp(block, starts, ITERATIONS)
        recorder, controller = Recorder(scenario, f"{peer.output}.at_limit"), scenario.controller()
        simulate(scenario, controller=recorder)
        for held, states in recorder.states.items():
            some = states[:: max(len(states) // SAMPLES, 1)]
            ours, theirs, costs = np.transpose([time_both(controller, peer, s) for s in some])
            rows.append(
                [
                    name,
                    str(len(peer.points)),
                    "out of reach" if held else "in reach",
                    *(f"{np.median(ms):.3g} / {ms.max():.3g}" for ms in (ours, theirs)),
                    f"{np.median(theirs / ours):.0f} / {min(theirs / ours):.0f}",
                    f"{costs.max():.4f}",
                ]
            )
    print(columns(rows))


if __name__ == "__main__":
    main()
