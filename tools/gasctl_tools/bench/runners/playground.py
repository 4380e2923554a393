"""Runs the live demo: the simulated gasifier, a real `gasctl run` and the page."""

from __future__ import annotations

import shlex
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

from gasctl.runtime.service.run import STOP_SIGNALS
from gasctl_tools import examples
from gasctl_tools.bench.devices.cables import Cables
from gasctl_tools.bench.devices.slave import Slaves
from gasctl_tools.bench.devices.wiring import Wiring
from gasctl_tools.bench.runners.hil import Process, follow_counter, gasctl_process, lockstep_run
from gasctl_tools.bench.runners.world import World
from gasctl_tools.bench.scenario.faults import Dice
from gasctl_tools.bench.scenario.reader import read_scenario

HOLD_S = 0.1  # the longest that the echo is held back; the controller asks again after as long
CATCH_UP_S = 0.5  # a longer delay is not made up for
WELCOME = """\
The operator's page: {url}
The simulated gasifier runs in auto, at {speed:g} times real time. Things to try:
  - Set gasifier_temp's setpoint to 810, and watch the plant follow the forecast.
  - Lower biomass's max to 18, and see which limit holds the product gas back.
  - Mark oxygen as in maintenance, and acknowledge the alarm.
From another terminal: gasctl status --state {state}
Ctrl-C ends it."""


class Metronome(Dice):
    """Paces a lockstep: the bench's device refuses the tick counter until the next tick is due.

    Between its attempts the controller serves its operators, as it could not while it waited for
    a reply.
    """

    def __init__(self, device: str, interval_s: float) -> None:
        super().__init__([], 0)
        self._device, self._interval_s = device, interval_s
        self._due = 0.0

    def for_request(self, device: str) -> str:
        if device == self._device:
            if (left_s := self._due - time.monotonic()) > HOLD_S:
                return "exception"
            time.sleep(max(left_s, 0.0))
            self._due = (self._due if left_s > -CATCH_UP_S else time.monotonic()) + self._interval_s
        return ""


def _trouble(world: World, processes: Mapping[str, Process]) -> str:
    for name, process in processes.items():
        if process.poll() is not None:
            return f"gasctl {name} ended with status {process.returncode}"
    return world.failure and f"the simulation cannot go on: {world.failure.partition(', ')[2]}"


def play(speed: float, port: int) -> int:
    """Run until a signal comes, and return the exit status."""
    stops: list[int] = []
    with ExitStack() as stack:
        # Noted and not raised, so that a second Ctrl-C cannot break off the cleaning up.
        for number in STOP_SIGNALS:
            before = signal.signal(number, lambda caught, _: stops.append(caught))
            stack.callback(signal.signal, number, before)
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="gasctl-demo-")))
        (state := folder / "state").mkdir()
        # In groups of their own, the children do not get the terminal's Ctrl-C.
        words = ["panel", "--state", state, "--listen", f"127.0.0.1:{port}"]
        panel = stack.enter_context(gasctl_process(*words, stdout=subprocess.PIPE, process_group=0))
        examples.copy_out("gasifier", folder)
        scenario = replace(read_scenario(folder / "scenario.toml"), events=())
        if not (url := panel.stdout.readline().decode().strip() if panel.stdout else ""):
            return panel.wait() or 1  # it has said why

        wiring = Wiring(scenario)
        world = World(scenario, wiring.board(), tuple)
        slaves = Slaves(world.registers, Metronome(wiring.device, scenario.spec.period_s / speed))
        cables = Cables(list(world.board.buses.values()), slaves, folder)
        stack.enter_context(closing(cables))
        unsaid = [WELCOME.format(url=url, speed=speed, state=shlex.quote(str(state)))]

        def after_tick() -> None:
            world.trace.length = 0  # so there is no end; the controller's record keeps the past
            if unsaid:
                print(unsaid.pop(), flush=True)

        follow_counter(world, wiring.device, slaves, after_tick)
        words = [*lockstep_run(wiring, cables, folder), "--state", state]
        words += ["--flush-s=1", "--record-mb=50"]
        run = stack.enter_context(gasctl_process(*words, process_group=0))
        while not stops:
            if (trouble := _trouble(world, {"run": run, "panel": panel})) and not stops:
                print(f"gasctl: {trouble}. Start the demo again.", file=sys.stderr)
                return 1
            slaves.serve(0.05)
    return 0
