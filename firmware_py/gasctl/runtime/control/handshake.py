"""Carries out the hand-over on the bus: looks, beats, claims the plant, and releases it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

from gasctl.fieldbus.board import Device
from gasctl.fieldbus.codec import GOOD, Reading
from gasctl.fieldbus.master import Poll
from gasctl.fieldbus.plan import Group, write_groups
from gasctl.fieldbus.request import TOO_LATE, is_refusal
from gasctl.runtime.builtins import (
    FROM_PLC,
    HANDSHAKE,
    HEARTBEAT,
    IN_CONTROL,
    PLC_FOLLOWING,
    PLC_HEARTBEAT,
)
from gasctl.runtime.control.actuators import Actuators
from gasctl.runtime.control.alarms import Fault, bridge_s
from gasctl.runtime.control.handover import ANOTHER_BEATS, ANSWER_S, HandOver, Seen, Stage
from gasctl.runtime.control.heartbeat import Heartbeat
from gasctl.runtime.control.writer import Writer

MOST_STEPS = 6  # look, beat, look, claim, look, and one to spare


class Handshake:
    """Every write passes `_permits` at the last moment, so none rests on an old decision."""

    def __init__(self, writer: Writer, actuators: Actuators) -> None:
        self.writer = writer
        self.actuators = actuators
        self.master = master = writer.master
        self.board = board = master.board
        self.state = HandOver(HEARTBEAT in board.writes)
        self.heartbeat = Heartbeat(board.writes.get(HEARTBEAT))
        self.in_auto = False
        self.time_s = 0.0  # of the tick
        self.unseen: dict[str, str] = {}  # what the last look lacked, and why
        self._points = {name: board.writes[name] for name in HANDSHAKE if name in board.writes}
        self._devices = {point.device for point in self._points.values()}
        self._points |= {name: board.reads[name] for name in FROM_PLC if name in board.reads}
        points = [replace(p, name=f"{p.name}/handshake") for p in self._points.values()]
        self._poll = Poll([*actuators.registers, *points])
        self._readable: set[str] = set()
        self._causes: dict[str, str] = {}
        self._beating, self._last_beat = False, math.nan
        self._moved = frozenset(actuators.each)
        together = (group.names for group in write_groups(board.writes.values()))
        beside = next((names for names in together if IN_CONTROL in names), frozenset[str]())
        self._carriers = beside & self._moved  # whose request also has `in_control`
        master.repeatable.add(HEARTBEAT)

    def take_over(self, other: Handshake) -> None:
        """Go on from another that has the same handshake."""
        self.state, self.heartbeat, self.in_auto = other.state, other.heartbeat, other.in_auto
        self._readable = other._readable

    def _value(self, name: str, reading: Reading) -> float | None:
        """Return a signal of the handshake. One that has never been readable is done without."""
        if reading.quality == GOOD:
            self._readable.add(name)
            return reading.value if name == PLC_HEARTBEAT else round(reading.value)
        self._causes[name] = reading.quality
        declined = name not in self._readable and (reading.words or is_refusal(reading.quality))
        if not (declined if name in HANDSHAKE else self._points[name].trust.required is False):
            self.unseen[name] = reading.quality
        return None

    def look(self, waits: bool = True) -> None:
        """Read the handshake and the actuators' registers."""
        state, now = self.state, self.master.now
        state.begin_look(begun_s := now())
        readings = self.master.read(self._poll, waits)
        self.unseen, self._causes = {}, {}
        found = {name: self._value(name, readings[f"{name}/handshake"]) for name in self._points}
        changed = self.actuators.look(readings, begun_s, lambda: state.unbroken_since(now()), waits)
        state.evidence |= changed if self.in_auto else {}
        if (beat := found.get(HEARTBEAT)) is not None and state.stage is Stage.WATCHING:
            self.heartbeat.start_after(beat)
        own = beat is None or self.heartbeat.take(beat, begun_s)
        others = map(found.get, (IN_CONTROL, PLC_FOLLOWING, PLC_HEARTBEAT))
        state.note(now(), seen := Seen(beat, own, *others), self.in_auto)
        if self.unseen:
            return
        state.end_look(now(), seen, self.in_auto)
        if point := self._points.get(PLC_HEARTBEAT):
            limit_s = ANSWER_S if point.trust.frozen_s == math.inf else point.trust.frozen_s
            if cause := state.check_scanning(limit_s, self.in_auto):
                self._causes[PLC_HEARTBEAT] = cause
        if state.stage is Stage.CONTROLLING:
            self.actuators.command()

    def faults(self, period_s: float) -> dict[str, Fault]:
        """Return what the last look found wrong."""
        faults = {"another controller": Fault(ANOTHER_BEATS, 0.0)} if self.state.rival else {}
        if not self._causes:
            return faults
        for name in HANDSHAKE if not self.actuators.unknown() else ():  # else that alarm says it
            if name in self.unseen:
                bridged_s = bridge_s(self._points[name].trust, period_s)
                faults[f"reading {name}"] = Fault(self.unseen[name], bridged_s)
        return faults | {
            name: Fault(cause, bridge_s(self._points[name].trust, period_s))
            for name, cause in self._causes.items()
            if name in FROM_PLC
        }

    def taken(self) -> set[Device]:
        """Return the devices on which the evidence was found."""
        points = {**self.board.writes, **self._points}
        return {points[name].device for name in self.state.evidence}

    def may_touch(self, device: Device) -> bool:
        if device in self._devices:
            return self.state.may_write(self.master.now())
        return not self.state.rival

    def _permits(self, values: Mapping[str, float], group: Group) -> bool:
        state, now_s, names = self.state, self.master.now(), group.names
        if names & self._moved or (IN_CONTROL in names and values[IN_CONTROL]):
            claiming = state.stage is Stage.STANDING_BY
            return state.may_claim(now_s) if claiming else state.may_move(now_s)
        return state.may_beat(now_s) if HEARTBEAT in names else self.may_touch(group[0].device)

    def _write(self, values: Mapping[str, float]) -> dict[str, str]:
        changed_s = self.heartbeat.changed_s
        wired = {name: value for name, value in values.items() if name in self.board.writes}

        def permit(group: Group) -> bool:
            if (allowed := self._permits(wired, group)) and HEARTBEAT in group.names:
                self._last_beat = wired[HEARTBEAT]
            return allowed

        failed = self.writer.write(wired, self.time_s, permit)
        if HEARTBEAT in wired and HEARTBEAT not in failed:
            if wired[HEARTBEAT] == self._last_beat:  # else another went out during a later request
                self.heartbeat.acknowledged(wired[HEARTBEAT])
            self.state.beaten(changed_s, self.master.now())
        elif failed.get(HEARTBEAT, TOO_LATE) != TOO_LATE:
            self.state.unanswered(changed_s)
        return failed

    def beat(self) -> str:
        """Change the heartbeat, if that is allowed. Return why it has not changed."""
        if self._beating or not self.state.may_beat(self.master.now()):
            return self.obstacle()
        self._beating = True  # the master may call this again while it waits
        try:
            if HEARTBEAT in self._points and not self.state.silent(self.master.now()):
                self.master.insist_on(self._points[HEARTBEAT].device)
            beat = {HEARTBEAT: self.heartbeat.next(self.master.now())}
            return self._write(beat).get(HEARTBEAT, "")
        finally:
            self._beating = False

    def obstacle(self) -> str:
        """Say why a write is held back."""
        for name, cause in self.unseen.items():
            return f"{name} cannot be read: {cause}"
        return "it waits for in_control = 0" if self.state.stage is Stage.RELEASING else TOO_LATE

    def release(self) -> None:
        """Clear `in_control` if that is due."""
        if self.state.stage is Stage.RELEASING:
            self.writer.forget(IN_CONTROL)
            if not self._write({IN_CONTROL: 0.0}):
                self.state.released(self.master.now())

    def _claim(self) -> str:
        """Ask the PLC to follow. A register that shows another value than its feedback is set."""
        self.writer.forget(IN_CONTROL)
        claim = {HEARTBEAT: self.heartbeat.next(self.master.now()), IN_CONTROL: 1.0}
        failed = self._write(self.actuators.presets()) or self._write(claim)
        if not failed:
            self.state.claimed(self.master.now())
        return next(iter(failed.values()), "")

    def prepare(self) -> str:
        """Do what must come before a move, or outside auto before a beat. Return what failed."""
        state = self.state
        for _ in range(MOST_STEPS):
            now_s, failure = self.master.now(), ""
            if self.unseen or state.evidence or not (self.in_auto or state.silent(now_s)):
                break
            if not state.fresh(now_s):
                self.look()
            elif self.in_auto and state.silent(now_s):
                failure = self.beat()
            elif self.in_auto and state.stage is Stage.STANDING_BY and not self.actuators.unknown():
                failure = self._claim()
            else:
                break
            if failure and failure != TOO_LATE:
                return failure
        else:  # On a bus so slow that no claim goes out in time, auto must not look healthy.
            return TOO_LATE if self.in_auto and state.stage is Stage.STANDING_BY else ""
        return ""

    def write(self, reports: Mapping[str, float], done: set[str]) -> dict[str, str]:
        """Write a tick's moves, its beat and these reports, as far as allowed and not yet done.

        Return the cause for each that failed. `done` gains the others.
        """
        state, now_s = self.state, self.master.now()
        values = {n: v for n, v in reports.items() if self.may_touch(self.board.writes[n].device)}
        moves = self.actuators.moves(done) if self.in_auto and state.may_move(now_s) else {}
        # After the first move, `in_control` is left alone, or it could hide a restart of the PLC.
        first = math.inf in [self.actuators.each[name].at.first_move_s for name in moves]
        repeats = first or IN_CONTROL not in self._readable
        if repeats and self._carriers and self._carriers <= moves.keys():
            values[IN_CONTROL] = 1.0
        elif not self.in_auto and state.stage is Stage.STANDING_BY and state.may_write(now_s):
            values[IN_CONTROL] = 0.0
        if HEARTBEAT not in done and state.may_beat(now_s):
            values[HEARTBEAT] = self.heartbeat.next(now_s)
        values = moves | {name: value for name, value in values.items() if name not in done}
        failed = self._write(values)
        now_s = self.master.now()
        for name in moves:
            self.actuators.each[name].written(failed.get(name, ""), now_s)
        done.update(values.keys() - failed.keys())
        return failed
