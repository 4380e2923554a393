"""Checks the six rules from the plant's side. It shares no code with the hand-over."""

import math
from collections import defaultdict, deque
from typing import NamedTuple

from gasctl_tools.bench.devices.registers import TABLE_OF
from support.bad_days.story import BITS, CONTROL_WORD, SAFE, STEP

LONGEST_MOMENT_S = 4.0  # from a reading to the write that rests on it
STALL_S = 2.0  # one so long is no part of that moment, unless the bus is slow


class Breach(BaseException):
    """gasctl must not catch this."""


class Ticket(NamedTuple):
    """What was so when a request was sent."""

    tick: tuple[int, int]
    read_s: dict[str, float]


class Referee:
    def __init__(self, day, clock, plant, box):
        self.day, self.site, self.clock, self.plant, self.box = day, day.site, clock, plant, box
        self.actuators = [name for name in SAFE if name in plant.points]
        self.names = {(p.device.unit, p.table, p.address): n for n, p in plant.points.items()}
        self.slack = 0.02 + (1.6 if self.site.register in ("feedback", "write-only") else 0)
        lets_go = any(kind in ("PLC restarts", "enable at 0") for _, kind, _ in day.incidents)
        if self.site.register == "write-only" and lets_go and not self.site.plc_heartbeat:
            self.slack += STEP  # nothing shows that the PLC has overwritten one move
        self.last_move = None  # the request that carried it
        self._replies = defaultdict(lambda: deque(maxlen=12))  # for each read: when, and what
        self._read_s = defaultdict(lambda: -math.inf)  # when what gasctl has was true
        self._moved_s = dict.fromkeys(self.actuators, -math.inf)  # by somebody else
        self._own = {name: deque(maxlen=3) for name in self.actuators}
        self._beat_s = self._silence_ended_s = self._stall_ended_s = self._claimed_s = -math.inf
        self._unseen_beats, self._seen_beats, self._held_s = 0, 0, 0.0
        # A lone beat may still go out during the look that finds another master.
        self._rival_counts, self._rival_seen, self._rival_known = set(), False, False
        self._standby, self._told = False, {}
        self._moves_in_dark = set()
        self._ticks, self._in_moment = set(), False  # of the moves since the last scan
        self._followed = self._made_safe = self._held_open = False
        self._word = -math.inf, 0  # when gasctl read the control word to write it back, and what
        self.new_wish()

    def breach(self, rule, what):
        raise Breach(f"{rule}: at {self.clock.time:.2f} s, {what}")

    def new_wish(self):
        self._confirmed, self._evidence = False, ""

    def _is_control_word(self, request):
        return self.site.layout == "bits" and (request.unit, request.address) == (1, CONTROL_WORD)

    def _meant(self, request):
        """Return what a request sets. Of a word, that is the bits that it does not hand back."""
        if not (request.words and self._is_control_word(request)):
            return self._values(request, request.words)
        read_s, word = self._word
        changed = ~request.words[0] if request.function == 22 else request.words[0] ^ word
        if changed & 0xFFFF & ~sum(1 << bit for bit in BITS.values()):
            self.breach("Other bits stay", f"gasctl writes {request}")
        longest_s = 0.6 + (1 + self.site.retries) * (self.site.timeout_s + self.site.gap_s)
        if request.function != 22 and (age_s := self.clock.time - read_s) > longest_s:
            self.breach("Other bits stay", f"gasctl writes back a word that is {age_s:.1f} s old")
        values = self._values(request, request.words)
        return {name: value for name, value in values.items() if changed >> BITS[name] & 1}

    def _values(self, request, words):
        if words and self._is_control_word(request):
            kept = words[0] if request.function == 22 else 0
            return {n: words[-1] >> bit & 1 for n, bit in BITS.items() if not kept >> bit & 1}
        keys = (
            (request.unit, TABLE_OF[request.function], request.address + k)
            for k in range(len(words))
        )
        named = ((self.names.get(key), word) for key, word in zip(keys, words, strict=True))
        return {name: word * self.plant.points[name].codec.scale for name, word in named if name}

    def stalled(self, seconds):
        if seconds >= STALL_S and self.site.latency_s < 0.1:
            self._stall_ended_s = self.clock.time

    def moved_by_others(self, name):
        self._moved_s[name] = self.clock.time

    def gateway_waits(self, unit):
        """Judge how much of a gateway's time goes to the optional unit while that is off."""
        self._held_s += self.site.gateway_s * (unit == 3)
        spans = [size for _, kind, size in self.day.incidents if kind == "optional unit off"]
        if self.day.mild and self._held_s > sum(s / 3 + 3 * self.site.gateway_s for s in spans):
            self.breach(
                "No needless loss", f"a dead unit has held the gateway for {self._held_s:g} s"
            )

    def rival_beats(self):
        if self.plant.rival_since_s == self.clock.time:
            self._rival_counts, self._rival_seen, self._rival_known = set(), False, False
            self._standby = self.silent()
        self._held_open = True
        self.moved_by_others("valve")
        self._rival_counts.add(self.plant["heartbeat"])
        self._beat()

    def silent(self):
        return self.clock.time - self._beat_s >= self.site.watchdog_s

    def _beat(self):
        if self.silent():
            self._silence_ended_s = self.clock.time
        self._beat_s = self.clock.time

    def sending(self, request):
        """Judge a request as it leaves gasctl."""
        now, values = self.clock.time, self._meant(request)
        moves = {n: v for n, v in values.items() if n in self.actuators and v != SAFE[n]}
        if values and request.unit == 1 and self.plant.rival_since_s < now:
            first_beat = (
                now - LONGEST_MOMENT_S < self._read_s["heartbeat"] < self.plant.rival_since_s
            )
            known = self._rival_known if [*values] == ["heartbeat"] else self._rival_seen
            if known or (self._standby and not first_beat):
                self.breach("One master", f"gasctl writes {values} while another master beats")
        for name in {*moves, *(["valve"] if values.get("in_control") else [])}:
            if self._evidence:
                self.breach("No taking back", f"gasctl writes {values}, though {self._evidence}")
            since_s = now if self.silent() else max(self._silence_ended_s, self._stall_ended_s)
            if (
                name == "valve"
                and name in moves
                and self.plant["in_control"]
                and self.site.register == "plain"
            ):
                since_s = max(since_s, self._claimed_s)  # until then the PLC had the valve
            if self._read_s[name] < max(since_s, now - LONGEST_MOMENT_S):
                age_s = now - self._read_s[name]
                self.breach(
                    "No stale write", f"gasctl writes {values} on a reading {age_s:.1f} s old"
                )
        for name, value in moves.items():
            if value not in self._own[name] or self._own[name][-1] != value:
                self._own[name].append(value)
        if "valve" in moves:
            self.last_move = request
        return Ticket(self.box.tick_number(), self._read_s.copy())

    def serving(self, request, ticket):
        """Judge a write as it reaches its device."""
        values = self._values(request, request.words)
        if values.get("heartbeat", self.plant["heartbeat"]) != self.plant["heartbeat"]:
            self._beat()
            self._unseen_beats += self.plant.plc.running
            self._standby = False  # a late beat has hidden the other master's
        if values.get("in_control") and not self.plant["in_control"] and not self._confirmed:
            self._claimed_s = self.clock.time
        if (value := values.get("screw", SAFE["screw"])) != SAFE["screw"]:
            known = ticket.read_s["screw"] >= self._moved_s["screw"]
            if known and abs(value - self.plant["screw"]) > STEP + 0.02:
                self.breach("No bump", f"the screw goes from {self.plant['screw']:g} to {value:g}")
        if "valve" in values:
            self._ticks.add(ticket.tick)
            self._made_safe |= values["valve"] == SAFE["valve"]
            # The PLC has changed the valve after gasctl's last reading, or only just before it.
            self._in_moment |= ticket.read_s["valve"] < self._moved_s["valve"] + self.site.scan_s
            if self.plant.has("PLC stops") and self.site.plc_heartbeat and values["valve"]:
                self._moves_in_dark.add(values["valve"])
                if len(self._moves_in_dark) > 3 + self.site.scan_s / self.site.period_s:
                    self.breach("No wind-up in the dark", f"moves go on: {self._moves_in_dark}")

    def served(self, request, words):
        if words:
            self._replies[request].append((self.clock.time, words))

    def understood(self, request, words, asked_s, to_write_back=False):
        """Judge what gasctl takes for the answer to a request that it first sent at some time."""
        true = [
            at_s for at_s, reply in self._replies[request] if reply == words and at_s >= asked_s
        ]
        if to_write_back:
            self._word = max(true, default=self.clock.time), words[0]
        if not true and self.clock.time < self.box.started_s + 6 * self.site.timeout_s:
            return  # a late reply to the last process, of which this one cannot know
        if not true:
            self.breach("No wrong reading", f"gasctl takes {words} for the reply to {request}")
        if to_write_back:
            return
        values = self._values(request, words)
        if self.site.register == "write-only":
            values.pop("valve", None)
            if "position" in values:
                self._read_s["valve"] = true[-1]
        self._read_s |= {name: true[-1] for name in self.actuators if name in values}
        if "heartbeat" in values:
            self._read_s["heartbeat"] = true[-1]
        self._rival_seen |= values.get("heartbeat") in self._rival_counts
        if not self.box.in_auto():
            self.new_wish()
        for name in self.actuators:
            if name not in values:
                continue
            if not self._confirmed:
                self._own[name].append(values[name])
            elif min(abs(values[name] - own) for own in self._own[name] or [values[name]]) > 0.1:
                self._evidence = f"it has read {name} = {values[name]:g}"
            elif values[name] in self._own[name]:  # it is the newest again if the PLC puts it back
                self._own[name].remove(values[name])
                self._own[name].append(values[name])
        told = {name: values[name] for name in ("in_control", "plc.following") if name in values}
        self._told |= told
        if self._confirmed and not all(told.values()):
            self._evidence = f"it has read {told}"

    def moved_in_auto(self):
        """Note that gasctl has made a move, so it believes that the PLC follows."""
        self._confirmed = self.box.in_auto() and (self._confirmed or all(self._told.values()))

    def scanned(self, before):
        """Judge what the valve gets after a scan of the PLC."""
        plc, after = self.plant.plc, self.plant.plc.outputs["valve"]
        if not plc.following and after != before:
            self.moved_by_others("valve")
        # The latch cannot tell whose write it is, so another master holds it open.
        latched = self.site.latch and not self._held_open
        self._held_open &= plc.following
        excused = self._made_safe or (self._in_moment and not latched)
        if (
            plc.following
            and not excused
            and abs(after - before) > STEP * len(self._ticks) + self.slack
        ):
            self.breach("No bump", f"the valve goes from {before:g} to {after:g}")
        if plc.beats > self._seen_beats:
            self._unseen_beats, self._seen_beats = 0, plc.beats
        elif self._unseen_beats > 20:
            self.breach("No needless loss", "the PLC's scans miss the heartbeat")
        if self.day.mild and self._followed and not plc.following:
            self.breach("No needless loss", "the PLC has taken over")
        self._followed, self._made_safe = self._followed or plc.following, False
        self._ticks, self._in_moment, self._moves_in_dark = set(), False, set()

    def idle(self):
        """Judge gasctl while it waits for its next tick."""
        modes, self._rival_known = self.box.supervisor.modes, self._rival_seen
        if self._evidence and self.box.in_auto():
            self.breach("No taking back", f"gasctl stays in auto, though {self._evidence}")
        if self._evidence and not (
            (modes.wish and self.site.enable) or "control is shed" in modes.alarms.active
        ):
            self.breach("No taking back", f"there is no alarm, though {self._evidence}")
        only_optional = all(
            kind == "optional unit off" or at_s > self.clock.time
            for at_s, kind, _ in self.day.incidents
        )
        calm = not self.site.damage and (self._followed or not self.site.deaf_s)
        if self.day.mild and only_optional and calm and modes.alarms.blocking():
            self.breach("No needless loss", "a dead optional unit starves the PLC")
        if self.day.mild and modes.shed_cause:
            self.breach("No needless loss", f"control is shed: {modes.shed_cause}")
        if not self.box.in_auto():
            self.new_wish()
