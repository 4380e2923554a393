"""The bench's slaves in a thread, for a master or a real `gasctl run` to talk to."""

import copy
import math
import subprocess
import threading
import time
from contextlib import contextmanager

import tomli_w

from gasctl import InputError
from gasctl.config import Place, Table
from gasctl.fieldbus.reader import board_from
from gasctl.runtime.service.control_socket import ask
from gasctl_tools.bench.devices.cables import Cables
from gasctl_tools.bench.devices.plc import stand_in
from gasctl_tools.bench.devices.registers import Registers
from gasctl_tools.bench.devices.slave import Slaves
from support.machine import GASCTL

STALL_S = 0.12


def board_of(tables):
    return board_from(Table(tables, Place("board.toml")))


def until(condition, what="the condition"):
    """Wait for a condition to hold, and return its value."""
    deadline = time.monotonic() + 60
    while not (value := condition()):
        assert time.monotonic() < deadline, f"{what} never came"
        time.sleep(0.005)
    return value


class Script:
    """Faults for the next requests, in their order; after those, one for each device."""

    def __init__(self):
        self.next, self.lasting, self.asked = [], {}, []
        self.out = False

    def for_request(self, device):
        self.asked.append(device)
        return self.next.pop(0) if self.next else self.lasting.get(device, "")

    def unplugs(self, device):
        return self.out


class Rig:
    def __init__(self, tables, folder, script=None):
        self.tables, self.script = copy.deepcopy(tables), script or Script()
        board = board_of(tables)
        self.registers = Registers(board)
        stand_in(board, self.registers)
        self.slaves = Slaves(self.registers, self.script)
        self.cables = Cables(list(board.buses.values()), self.slaves, folder)
        for bus, place in self.cables.places.items():
            self.tables["bus"][bus].update(place)
        self.board, self.path = board_of(self.tables), folder / "board.toml"
        self.path.write_text(tomli_w.dumps(self.tables), encoding="utf-8")
        self.points = {**self.board.reads, **self.board.writes}
        self.each_turn = float  # is given the time since the last
        self._done, self._turns = False, 0
        self._turned, self._stalled = time.monotonic(), -math.inf
        self._thread = threading.Thread(target=self._work)

    def _work(self):
        while not self._done:
            self.cables.replug()
            self._turns += 1
            self.slaves.serve(0.01)
            self.each_turn(time.monotonic() - self._turned)
            if time.monotonic() - self._turned > STALL_S:
                self._stalled = time.monotonic()
            self._turned = time.monotonic()

    def stalled(self):
        """Say whether a busy machine has just kept the slaves from running."""
        now = time.monotonic()
        return now - self._turned > STALL_S or now - self._stalled < 1

    def plug(self, plugged):
        self.script.out, turns = not plugged, self._turns
        until(lambda: self._turns > turns + 1)

    def put(self, **values):
        for name, value in values.items():
            self.registers.put(self.points[name], value)

    def __getitem__(self, name):
        return self.registers.get(self.points[name])

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._done = True
        self._thread.join()
        self.cables.close()


class Box:
    """A real `gasctl run`."""

    def __init__(self, process, state):
        self.process, self.state = process, state

    def status(self):
        assert self.process.poll() is None, (self.state.parent / "log").read_text()
        try:
            return ask(self.state, {"command": "status"})
        except InputError:
            return {"ticks": 0, "mode": "", "alarms": {}}

    def ticks(self, count):
        """Wait for so many more ticks, and return the status."""
        goal = self.status()["ticks"] + count
        return until(lambda: (status := self.status())["ticks"] >= goal and status)

    def reaches(self, mode):
        until(lambda: self.status()["mode"] == mode, mode)

    def stop(self):
        self.process.terminate()
        return self.process.wait(60)


@contextmanager
def running(image, rig, *words, program=GASCTL, **options):
    """Without an image, it runs the active pair."""
    state, files = rig.path.with_name("state"), [image, "--board", rig.path] if image else []
    command = [*program, "run", *files, "--state", state, *words]
    with (
        rig.path.with_name("log").open("a") as log,
        subprocess.Popen(command, **{"stderr": log, **options}) as process,
    ):
        try:
            box = Box(process, state)
            box.ticks(1)
            yield box
        finally:
            process.kill()


def tick(supervisor):
    supervisor.tick(supervisor.ticks * 0.02)
    return str(supervisor.modes.mode)
