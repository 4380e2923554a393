"""Random bad days with gasctl as the slave of a PLC that runs the manual's program.

`python -m support.polled_days --days 5000` prints the first breach of each day that has one.
"""

import argparse
import math
import random
import struct
from collections import defaultdict
from contextlib import suppress
from functools import partial

import tomli_w

from gasctl.fieldbus.slave.answers import Answers
from gasctl.fieldbus.slave.line import SlaveLine
from gasctl.fieldbus.slave.registers import SlaveRegisters
from gasctl.runtime.control.modes import Mode
from support.bad_days import search
from support.bad_days.box import Box
from support.bad_days.referee import Breach
from support.bad_days.story import STEP, Site
from support.bad_days.wires import Clock, Killed
from support.iecst import manuals_program
from support.slave_sites import manuals_board

NEAR = 1.0  # in the program
MILD = ("lost request", "lost reply", "update")
LASTING = ("cable out", "reads fail", "writes fail", "PLC stops", "local")
ROUGH = (*MILD, *LASTING, "tick stalls", "gasctl stalls", "gasctl is killed", "PLC restarts")


class SlaveBox(Box):
    def __init__(self, site, clock, folder):
        super().__init__(site, clock, folder)
        board = manuals_board()
        board["read"]["level"]["scale"] = 0.01
        board["read"]["temp"] = board["read"]["level"]
        (folder / "board.toml").write_text(tomli_w.dumps(board), encoding="utf-8")
        self.answers = None

    def _line(self, bus):
        self.answers = Answers(SlaveRegisters())
        return SlaveLine(self.answers)


class Day:
    """The PLC, its cable and the referee, which sees only what the PLC sees and gasctl's mode."""

    def __init__(self, seed, folder):
        self.dice = dice = random.Random(seed)
        self.clock, self.until_s = Clock(), defaultdict(float)
        self.poll_s, self.scan_s = dice.choice([0.05, 0.2, 0.5]), dice.choice([0.02, 0.1, 0.2])
        self.site = Site(period_s=dice.choice([0.1, 0.3, 1.0, 1.0, 2.0, 5.0]))
        self.box = SlaveBox(self.site, self.clock, folder)
        self.box.wire = self.box.referee = self
        self.code, self.fresh = manuals_program("slave.md")
        self.restart_plc(50.0)
        self.mild, self.wander = dice.random() < 0.25, dice.choice([0, 0, 0.5])
        self.lost, self.story, self.moves = [], [], set()
        self.followed = self.over = False
        self.zero = True  # the PLC has read in_control = 0 since it last followed
        self.calm_s = 0.0
        self.let_go_s, self.restart_s, at_s = math.inf, 0.0, 4 + 3 * self.site.period_s
        for _ in range(dice.randint(3, 6)):
            kind, span_s = dice.choice(MILD if self.mild else ROUGH), dice.uniform(0, 4) ** 2
            self.clock.at(at_s, partial(self.happen, kind, span_s))
            if not self.mild:
                self.clock.at(at_s + dice.uniform(0, span_s + 1), self.move_by_hand)
                self.clock.at(at_s + span_s + dice.uniform(0, 3), partial(self.ask, Mode.AUTO))
            self.calm_s = max(self.calm_s, at_s + span_s + 4)
            at_s += dice.uniform(3, 6) if self.mild else dice.uniform(0, 15)
        self.scan()
        self.clock.at(dice.uniform(0, self.poll_s), self.write)

    def breach(self, rule, what):
        timings = f"period {self.site.period_s}, poll {self.poll_s}, scan {self.scan_s}"
        raise Breach(f"{rule}: at {self.clock.time:.2f} s, {what}; {timings}; {self.story}")

    def has(self, misfortune):
        return self.clock.time < self.until_s[misfortune]

    def ask(self, mode):
        self.box.jobs.append(partial(self.box.ask, mode))

    def restart_plc(self, valve):
        self.plc = {**self.fresh, "Silence": type(self.fresh["Silence"])(), "ValveDemand": valve}
        self.plc["Silence"].scan_s, self.plc["ValveOutput"] = self.scan_s, round(100 * valve)

    def move_by_hand(self):
        if not self.plc["Following"] and not self.has("PLC stops"):
            self.plc["ValveDemand"] = self.dice.choice([15.0, 35.0, 65.0, 85.0])

    def happen(self, kind, span_s):
        self.story.append(f"{self.clock.time:.2f} {kind} {span_s:.2f}")
        self.until_s[kind] = max(self.until_s[kind], end_s := self.clock.time + span_s)
        if kind.startswith("lost"):
            self.lost.append(kind)
        elif kind == "update":
            self.box.jobs.append(self.box.update)
        elif kind.endswith("stalls"):
            self.box.jobs.append(lambda: self.clock.sleep(max(end_s - self.clock.time, 0)))
        elif kind == "gasctl is killed":
            self.restart_s, self.clock.killed = max(self.restart_s, end_s), True
        elif kind == "PLC restarts":
            self.restart_plc(20.0)

    def request(self, pdu, failing):
        """Return gasctl's reply, if one comes."""
        fault = self.lost.pop(0) if self.lost else ""
        cut = ("cable out", "gasctl stalls", "gasctl is killed", "PLC restarts", failing)
        if fault == "lost request" or any(map(self.has, cut)) or not self.box.answers:
            return None
        reply = self.box.answers.to(1, pdu)
        return None if fault else reply

    def write(self):
        level = 7000 if self.clock.time // (12 * self.site.period_s) % 2 else 3000
        own = (self.plc[name] for name in ("PlcHeartbeat", "PlcFollowing", "ValveOutput"))
        self.request(struct.pack(">BHHB4H", 16, 0, 4, 8, level, *own), "writes fail")
        self.clock.at(self.clock.time + self.poll_s / 2, self.read)

    def read(self):
        if reply := self.request(struct.pack(">BHH", 3, 3, 3), "reads fail"):
            move, beat, claim = struct.unpack(">3H", reply[2:])
            if claim and self.plc["Silence"].Q and not self.zero:
                self.breach("No stale write", "the PLC finds a claim after its watchdog ran out")
            self.zero = not claim or (self.zero and not self.plc["Following"])
            self.plc |= {"ValveMove": move, "Heartbeat": beat, "InControl": claim}
        self.clock.at(self.clock.time + self.poll_s / 2, self.write)

    def scan(self):
        plc, now_s = self.plc, self.clock.time
        self.clock.at(now_s + self.scan_s, self.scan)
        if self.has("PLC stops") or self.has("PLC restarts"):
            return
        followed, plc["Local"] = plc["Following"], self.has("local")
        if not followed:
            drift = self.wander * self.scan_s * math.sin(now_s / 3)
            plc["ValveDemand"] = min(max(plc["ValveDemand"] + drift, 10), 90)
        before = plc["ValveDemand"]
        exec(self.code, plc)
        if abs(plc["ValveDemand"] - before) > (STEP if followed else NEAR) + 0.011:
            self.breach("No bump", f"the valve goes from {before:g} to {plc['ValveDemand']:g}")
        if plc["Following"]:
            self.followed, self.let_go_s = True, math.inf
            self.moves.add(plc["ValveDemand"])
        elif followed:
            self.let_go_s = now_s
        if self.mild and self.followed and not plc["Following"]:
            self.breach("No needless loss", f"the PLC has let go: {self.modes.shed_cause}")

    @property
    def modes(self):
        return self.box.supervisor.modes

    def close(self):
        self.box.answers = None

    def new_wish(self):
        self.let_go_s = math.inf

    def idle(self):
        if self.modes.mode is not Mode.AUTO:
            self.let_go_s = math.inf
        quiet_s = max(self.let_go_s, *self.until_s.values(), 0)
        if self.clock.time > quiet_s + 5 + self.site.period_s:
            self.breach("No taking back", "gasctl stays in auto, though the PLC has let go")
        if self.mild and self.modes.shed_cause:
            self.breach("No needless loss", f"control is shed: {self.modes.shed_cause}")

    def tick_done(self):
        if self.clock.time < self.calm_s:
            self.moves = set()
            return
        if self.modes.mode is not Mode.AUTO:
            self.ask(Mode.AUTO)
        self.over = self.box.stopping = len(self.moves) > 3
        self.mild &= not self.over
        if self.clock.time > self.calm_s + 60 + 30 * self.site.period_s:
            self.breach(
                "Control resumes", f"{self.modes.mode}, {self.box.supervisor.alarms.active}"
            )

    def run(self):
        while not self.over:
            with suppress(Killed):
                if not self.box.run(self.tick_done):
                    self.breach("No error", self.modes.shed_cause)
            self.close()
            while self.clock.time < self.restart_s:
                self.clock.run(self.restart_s)
            self.clock.killed = False


def breach_on(seed):
    """Return the first breach of a day, or an empty text."""
    breach = search.breach_on(seed, Day)
    return breach and f"seed {seed}: {breach}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--days", type=int, default=1000)
    arguments = parser.parse_args()
    seeds = range(arguments.seed, arguments.seed + arguments.days)
    breaches = [breach for seed in seeds if (breach := breach_on(seed))]
    print(*breaches, f"{len(breaches)} of {len(seeds)} days have a breach", sep="\n")


if __name__ == "__main__":
    main()
