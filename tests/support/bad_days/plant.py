"""The devices of a site: the bench's PLC, an output module, a meter, and a second master."""

import math
from collections import defaultdict

from gasctl.fieldbus.request import BUSY, ILLEGAL_ADDRESS, RefusedError
from gasctl_tools.bench.devices.plc import Plc, Program
from gasctl_tools.bench.devices.registers import Registers
from support.bad_days.story import CONTROL_WORD

RIVAL_BEAT_S = 0.5


class Plant:
    def __init__(self, site, board, clock):
        self.site, self.board, self.clock = site, board, clock
        self.points = {**board.reads, **board.writes}
        self.registers = Registers(board)
        holding = self.registers.words[board.devices["plc"], "holding"]
        holding |= dict.fromkeys(range(5), 0)
        fallback = {} if site.fallback is None else {"valve": site.fallback}
        program = Program(site.latch, site.watchdog_s, fallback)
        self.plc = Plc(board, self.registers, program, {"valve": 50.0})
        self.plc.scan()
        for name, value in (("screw", 50), ("position", 50), ("enable", 1)):
            self.put(name, value)
        self._by_hand = {}
        self.referee = None
        self.until_s = defaultdict(float)  # until when each lasting misfortune holds
        self.rival_since_s = math.inf
        self._scans = 0

    def __getitem__(self, name):
        return self.registers.get(self.points[name])

    def put(self, name, value):
        if name in self.points:
            self.registers.put(self.points[name], value)

    def has(self, misfortune):
        return self.clock.time < self.until_s[misfortune]

    def is_on(self, unit):
        return not self.has(("PLC restarts", "module off", "optional unit off")[unit - 1])

    def catch_up(self):
        """Run the scans that are due. Nothing has changed since, so the first and last will do."""
        due = int(self.clock.time / self.site.scan_s)
        for scan in sorted({self._scans + 1, due}) if due > self._scans else ():
            self.plc.running = not (self.has("PLC stops") or self.has("PLC restarts"))
            self.plc.local = self.has("PLC in local") or (
                self.site.enable and self.has("enable at 0")
            )
            if self._by_hand and self.plc.running and not self.plc.following:
                self.plc.outputs |= self._by_hand
                self.registers.put(self.points["valve"], self._by_hand["valve"])
                self.referee.moved_by_others("valve")
            before, self._by_hand = self.plc.outputs["valve"], {}
            written = self["valve"]
            self.plc.scan((scan - self._scans) * self.site.scan_s)
            if not self.plc.following and self["valve"] != written:
                self.referee.moved_by_others("valve")
            self._scans = scan
            if self.plc.running:
                self.put("enable", not self.has("enable at 0"))
                self.put("position", self.plc.outputs["valve"])
                self.referee.scanned(before)

    def serve(self, request, ticket):
        self.catch_up()
        device = self.registers.units["field", request.unit]
        if device.name == "plc" and self.has("exceptions"):
            raise RefusedError(ILLEGAL_ADDRESS)
        if device.name == "plc" and self.site.busy_s:
            if self.has("busy"):
                raise RefusedError(BUSY)
            self.until_s["busy"] = self.clock.time + self.site.busy_s
        if self.site.layout == "bits":
            words = self.registers.words[self.board.devices["plc"], "holding"]
            words[CONTROL_WORD] = words[CONTROL_WORD] & 0xFF | int(self.clock.time) % 256 << 8
        if request.function == 4:  # the loops are open, and each moves to and fro
            high = ticket.tick[1] // 12 % 2
            self.put("level", 655.35 if self.has("bad sensor") else 70 if high else 30)
            self.put("temp", 29 if high else 71)
        self.referee.serving(request, ticket)
        words = self.registers.serve(device, request)
        if self.site.register == "write-only" and (
            request.unit,
            request.function,
            request.address,
        ) == (1, 3, 0):
            words[0] = 0
        self.referee.served(request, words)
        return words

    def restart_plc(self):
        self.catch_up()
        self.plc.restart()
        self.plc.running = False  # until its next scan
        self.referee.moved_by_others("valve")

    def move_valve(self, value):
        """Have the PLC's operator move it, which has no effect while the PLC follows."""
        self.catch_up()
        self._by_hand = {"valve": value}

    def rival(self, until_s, beats=0):
        """Have a second master take the PLC as gasctl would, and hold the valve where it is."""
        if not beats and (self.rival_since_s < math.inf or self.site.layout in ("coils", "bits")):
            return  # two masters that toggle one bit cannot be told apart
        self.catch_up()
        if self.clock.time > until_s or self.has("PLC restarts"):
            self.rival_since_s = math.inf
            return
        if not beats:
            self.rival_since_s, self._count = self.clock.time, int(self["heartbeat"]) + 5000
        self.put("heartbeat", (self._count + beats) % 32767 + 1)
        self.put("in_control", beats > 2)
        self.referee.rival_beats()
        self.clock.at(self.clock.time + RIVAL_BEAT_S, lambda: self.rival(until_s, beats + 1))
