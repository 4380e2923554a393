"""Writes what the mode calls for: moves in auto, safe values after it, and reports always."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping

from gasctl.core.controller import Controller
from gasctl.fieldbus.master import Master, Poll
from gasctl.fieldbus.request import TOO_LATE
from gasctl.runtime.builtins import ENABLE, HANDSHAKE, HEARTBEAT, IN_CONTROL
from gasctl.runtime.control.actuators import Actuators
from gasctl.runtime.control.alarms import Fault, bridge_s
from gasctl.runtime.control.handover import SCAN_S, WATCHDOG_S, Stage
from gasctl.runtime.control.handshake import Handshake
from gasctl.runtime.control.modes import Mode, Modes
from gasctl.runtime.control.writer import Writer

ROUNDS = 4  # in a row that write nothing, because their look had grown too old
WATCH_STEP_S = 0.13  # out of step with any usual period, or a toggling heartbeat could look still


class Outputs:
    """Keeps the hand-over in line with the mode, and the mode with what the PLC has done."""

    def __init__(self, controller: Controller, master: Master, modes: Modes) -> None:
        self.master = master
        self.modes = modes
        self.period_s = controller.period_s
        writer = Writer(master)
        self.actuators = Actuators(controller, writer)
        self.handshake = Handshake(writer, self.actuators)
        self._reported = [
            n for n in master.board.writes if n not in (*self.actuators.each, *HANDSHAKE)
        ]
        self._unreported: dict[str, Fault] = {}
        self._owing = False  # the safe values that the mode calls for are on the actuators' list

    def take_over(self, other: Outputs, rewired: Collection[str]) -> None:
        self.modes = other.modes
        if not any(name in rewired for name in HANDSHAKE):
            self.handshake.take_over(other.handshake)
        if not rewired:
            self.actuators.take_over(other.actuators)
            self._owing = other._owing

    def faults(self) -> dict[str, Fault]:
        """Return what is wrong with the handshake, and what the last tick could not write."""
        return self.handshake.faults(self.period_s) | self._unreported

    def ready(self) -> bool:
        return self.handshake.state.ready(self.master.now())

    def heed_plc(self) -> None:
        """Leave auto if the PLC has the plant. If it has cleared `enable` too, that is orderly."""
        evidence, enable = self.handshake.state.evidence, self.master.board.reads.get(ENABLE)
        if not evidence:
            return
        if enable and self.master.read(Poll([enable]))[ENABLE].value == 0:
            self.modes.disable()
        elif self.modes.mode is Mode.AUTO:
            self.modes.shed("; ".join(evidence.values()))

    def _let_go(self) -> None:
        """Do what is due outside auto: the safe values, and then `in_control = 0`."""
        handshake, actuators, modes = self.handshake, self.actuators, self.modes
        if modes.safe_due and not self._owing:
            actuators.owe_safe()
        self._owing = modes.safe_due
        actuators.spare(taken := handshake.taken())
        if handshake.in_auto:
            handshake.in_auto = False
            handshake.state.leave()
        if taken:
            handshake.release()
        if modes.safe_due and not handshake.state.rival:
            actuators.write_safe(handshake.may_touch)
        if handshake.state.rival or not (modes.safe_due and actuators.safe_due):
            actuators.let_go()
            if modes.safe_due:
                modes.safe_written()
                self._owing = False
        handshake.release()

    def _follow_mode(self) -> None:
        self.heed_plc()
        if self.modes.mode is Mode.AUTO:
            self.handshake.in_auto = True
        else:
            self._let_go()

    def write(self, time_s: float, report: Callable[[], Callable[[str], float]]) -> None:
        """Write a tick. If a wait or a stall has made its look too old, look again and go on."""
        handshake, done, rounds = self.handshake, set[str](), ROUNDS
        handshake.time_s = time_s
        while True:
            self._follow_mode()
            held = handshake.prepare()
            if handshake.state.evidence:
                self._follow_mode()
            value, before = report(), len(done)
            reports = {name: value(name) for name in self._reported}
            failed = handshake.write(reports, done)
            rounds = ROUNDS if len(done) > before else rounds - 1
            if not rounds or TOO_LATE not in failed.values():
                break
        state = handshake.state
        if HEARTBEAT not in done and (handshake.unseen or state.stage is not Stage.WATCHING):
            failed[HEARTBEAT] = handshake.beat()
        if handshake.in_auto and held:
            for name in self.actuators.each.keys() - done:
                self.actuators.each[name].at.failure = f"its move is held back: {held}"
        points = self.master.board.writes
        self._unreported = {
            f"writing {name}": Fault(
                cause, bridge_s(points[name].trust, self.period_s, name in HANDSHAKE)
            )
            for name, cause in failed.items()
            if name in points and name not in self.actuators.each
            if cause and not math.isnan(reports.get(name, 0.0))
        }

    def keep_watch(self) -> None:
        """Between ticks: look, and act on what that shows."""
        if HEARTBEAT in self.master.board.writes or self.modes.safe_due:
            self.master.begin_cycle(everyone=True)
            self.handshake.look(waits=False)
        self._follow_mode()

    def wait_for_turn(self, sleep: Callable[[float], object], stopping: Callable[[], bool]) -> None:
        """Before the first tick, see that the last controller has gone, and release its claim."""
        state, latest_s = self.handshake.state, self.master.now() + WATCHDOG_S + 3 * SCAN_S
        self.keep_watch()
        while HEARTBEAT in self.master.board.writes or state.stage is not Stage.WATCHING:
            hopeless = state.rival or self.handshake.unseen or self.master.now() > latest_s
            if self.ready() or hopeless or stopping():
                return
            sleep(WATCH_STEP_S)
            self.keep_watch()

    def hand_back(self) -> str:
        """Leave the plant to the PLC now. Return what it has not acknowledged."""
        handshake, state = self.handshake, self.handshake.state
        self.master.begin_cycle(everyone=True)
        if state.silent(self.master.now()) and not state.fresh(self.master.now()):
            handshake.look()
        self._let_go()
        unheard = [f"the safe value of {name}" for name in self.actuators.safe_due]
        return ", ".join([*unheard, *[f"{IN_CONTROL} = 0"] * (state.stage is Stage.RELEASING)])

    def tell(self, reports: Mapping[str, float]) -> None:
        """Write these reports between ticks, as far as the board wires them."""
        wired = {name: value for name, value in reports.items() if name in self._reported}
        self.handshake.write(wired, done={*HANDSHAKE, *self.actuators.each})
