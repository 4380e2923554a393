"""A scenario's plant in a thread, and a board that leads to it and nowhere else."""

import copy
import threading
import time
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace

import tomli_w

from gasctl.fieldbus.reader import board_from
from gasctl_tools.bench.devices.cables import Cables
from gasctl_tools.bench.devices.poller import Poller
from gasctl_tools.bench.devices.slave import Slaves
from gasctl_tools.bench.runners.world import World
from gasctl_tools.bench.scenario.reader import read_root, read_scenarios

PACE_S = 0.1  # a period of the plant and of the controller, whatever the spec says
PATIENCE_S = 5  # for a reply, on a busy machine


def rewired(tables, places, path):
    """Write a board with every bus at one of these places."""
    tables = copy.deepcopy(tables)
    for name, bus in tables["bus"].items():
        bus.update(places[name])
        if bus.get("role") != "slave":
            bus["timeout_s"] = PATIENCE_S
    path.write_text(tomli_w.dumps(tables), "utf-8")
    return path


@contextmanager
def serving(scenario_file, board_file, folder):
    """Yield the board's copy. The plant has none of the scenario's events, and no end."""
    scenario = read_scenarios(read_root(scenario_file), board_file)[0]
    scenario = replace(scenario, events=(), faults=(), plc=None)
    board = board_from(scenario.board)
    world, done = World(scenario, board, tuple), threading.Event()
    slaves = Slaves(world.registers, world.dice)
    with ExitStack() as stack:
        cables = stack.enter_context(closing(Cables(list(board.buses.values()), slaves, folder)))
        pollers = [
            stack.enter_context(
                closing(Poller(board.buses[bus], board, world.registers, world.dice, reach))
            )
            for bus, reach in cables.reaches.items()
        ]

        def work():
            while not done.is_set():
                due = time.monotonic() + PACE_S
                while (left_s := due - time.monotonic()) > 0:
                    slaves.serve(left_s)
                for poller in pollers:
                    poller.deliver(scenario.start)
                    poller.fetch()
                world.finish_tick(in_lockstep=False)
                world.trace.length = 0

        (thread := threading.Thread(target=work)).start()
        stack.callback(thread.join)
        stack.callback(done.set)
        yield rewired(scenario.board.items, cables.places, board_file.with_suffix(".wired.toml"))
