"""Lives through a day, and shrinks one that ends in a breach to a short story."""

import logging
import math
import random
import tempfile
from contextlib import suppress
from functools import partial
from pathlib import Path

from gasctl.runtime.control.modes import Mode
from support import rig
from support.bad_days.box import Box
from support.bad_days.plant import Plant
from support.bad_days.referee import Breach, Referee
from support.bad_days.story import FRAME_FAULTS, board_of, draw_day
from support.bad_days.wires import Clock, Killed, Wire


class Simulation:
    def __init__(self, day, folder):
        self.day, self.site, self.clock = day, day.site, Clock()
        self.plant = Plant(day.site, rig.board_of(board_of(day.site)), self.clock)
        self.box = Box(day.site, self.clock, folder)
        self.referee = Referee(day, self.clock, self.plant, self.box)
        self.wire = Wire(day.site, self.clock, self.plant, self.referee, random.Random(day.seed))
        self.plant.referee = self.box.referee = self.referee
        self.box.wire = self.wire
        self.over, self.restart_s, self.calm_s = False, 0.0, math.inf
        self._asks, self._valves = 0, set()
        for at_s, kind, size in day.incidents:
            self.clock.at(at_s, partial(self.happen, kind, size))
        self.clock.at(day.length_s, self._calm_down)

    def happen(self, kind, size):
        plant, wire, box, end_s = self.plant, self.wire, self.box, self.clock.time + size
        unseen = self.site.register == "write-only" and not self.site.plc_heartbeat
        if unseen and kind in ("PLC in local", "PLC stops"):
            return  # nothing on such a board can tell that
        plant.catch_up()
        plant.until_s[kind] = max(plant.until_s[kind], end_s)
        self.clock.at(end_s - 1e-9, plant.catch_up)
        if kind in FRAME_FAULTS:
            wire.faults += [(kind, 0)] * int(size)
        elif kind == "late request":
            wire.faults.append((kind, size))
        elif kind == "cable out":
            wire.out_until_s = max(wire.out_until_s, end_s)
        elif kind == "stall":
            wire.stall_s = size
        elif kind == "stall as it sends":
            wire.stall_in_send_s = size
        elif kind == "PLC restarts":
            plant.restart_plc()
        elif kind == "module restarts":
            plant.until_s["module off"] = max(plant.until_s["module off"], end_s)
            plant.put("screw", 0)
            self.referee.moved_by_others("screw")
        elif kind == "PLC's operator moves the valve":
            plant.move_valve(size)
        elif kind == "second master" or (kind == "standby master" and self.referee.silent()):
            plant.rival(end_s)
        elif kind.startswith("gasctl is"):
            self.restart_s = max(self.restart_s, end_s)
            self.clock.killed, box.stopping = self.clock.killed or "killed" in kind, True
        elif kind.startswith("ask"):
            box.jobs.append(partial(box.ask, Mode[kind.split()[1].upper()]))
        elif kind in ("update", "rollback"):
            box.jobs.append(getattr(box, kind))

    def _calm_down(self):
        self.calm_s = max(self.clock.time, self.wire.free_s)  # a gateway may have a backlog

    def _tick_done(self):
        """Once all is well again, ask for auto, and end the day when the valve follows gasctl."""
        site, box, wire = self.site, self.box, self.wire
        if self.referee.last_move:
            self.referee.moved_in_auto()
        moved, self.referee.last_move = self.referee.last_move, None
        if self.clock.time < self.calm_s:
            return
        if wire.faults or wire.stall_s or wire.stall_in_send_s:
            self.calm_s = self.clock.time
        if not box.in_auto():
            self._valves = set()
            box.jobs.append(partial(box.ask, Mode.AUTO))
        together = (site.layout, site.function) != ("adjacent", 16) or (moved and moved.count > 1)
        if moved and self.plant.plc.following and together:
            self._valves.add(self.plant.plc.outputs["valve"])
        self.over = box.stopping = len(self._valves) > 2
        if self.clock.time > self.calm_s + 60 + 30 * site.period_s + 20 * site.timeout_s:
            state = box.supervisor.modes.mode, box.supervisor.alarms.active
            self.referee.breach("Control resumes", f"the valve does not follow gasctl in {state}")

    def run(self):
        while not self.over:
            with suppress(Killed):
                if not self.box.run(self._tick_done):
                    self.referee.breach("No error", self.box.supervisor.modes.shed_cause)
            while self.clock.time < self.restart_s:
                self.clock.run(self.restart_s)
            self.clock.killed = False


def breach_on(day, simulation=Simulation):
    """Return the first breach of a day, or an empty text."""
    logging.disable(logging.ERROR)
    try:
        with tempfile.TemporaryDirectory() as folder:
            simulation(day, Path(folder)).run()
    except Breach as breach:
        while isinstance(breach.__context__, Breach):  # gasctl has gone on to hand back
            breach = breach.__context__
        return str(breach)
    finally:
        logging.disable(logging.NOTSET)
    return ""


def shrunk(day, breach):
    """Return the simplest day found that breaks the same rule, and its breach."""
    rule = breach.split(":")[0]
    for simpler in day.simpler():
        if (found := breach_on(simpler)).startswith(rule):
            return shrunk(simpler, found)
    return day, breach


def story_of(seed):
    """Return how the day of a seed goes wrong, or an empty text."""
    if not (breach := breach_on(day := draw_day(seed))):
        return ""
    day, breach = shrunk(day, breach)
    return f"{day.told()}\n  {breach}"
