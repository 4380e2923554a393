"""Knows where each actuator stands, and which move may be written to it."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace

from gasctl.core.controller import Controller
from gasctl.core.signals import ACTUATOR
from gasctl.fieldbus.board import Device, Point
from gasctl.fieldbus.codec import GOOD, Reading
from gasctl.fieldbus.master import Poll
from gasctl.runtime.control.alarms import BRIDGE_PERIODS, Fault, bridge_s
from gasctl.runtime.control.handover import SCAN_S
from gasctl.runtime.control.writer import Writer

READ_BACK = "/register"
# Shares of the input's range.
FOLLOWS_WITHIN = 0.02
KEEPS_WITHIN = 1e-3  # a PLC may round what it is given
CRUMB = 1e-6  # a float with its words swapped is often this near to zero, and never on it
SHOWS_WITHIN_S = 2.0  # a PLC or a gateway may show a written value only a little later
STRAY_STEPS = 2  # a slow valve follows older moves, but no faster than they went
UNREAD = Reading(math.nan, "not read yet")


@dataclass
class Position:
    """What is known of an actuator. It passes from one controller to the next."""

    # The move in force keeps its digits while the register holds it. Otherwise moves smaller
    # than a count or the deadband would be lost, and leave an offset.
    in_force: float
    confirmed: float  # the last value that the register was seen to hold
    offer: tuple[float, float] | None = None  # a move that is not confirmed yet, and as written
    acknowledged_s: float = math.inf  # when that offer first was
    # Where auto began. In the scan in which it begins to follow, the PLC may put that back.
    start: float | None = None
    first_move_s: float = math.inf
    commanded: bool = False  # the register should hold nothing but gasctl's moves
    # What a register shows that does not tell where the actuator is. The feedback then must.
    junk: tuple[int, ...] | None = None
    readable: bool = False  # the register has been read at some time
    preset: tuple[int, ...] | None = None
    feedback: float = math.nan
    feedback_s: float = math.inf  # when the look began that read it
    failure: str = ""  # of the last write
    ticks_away: int = 0


class Actuator:
    """The next move is made only once the last one has been read back."""

    def __init__(self, point: Point, controller: Controller, writer: Writer) -> None:
        self.point = point
        self.controller = controller
        self.writer = writer
        self.at = Position(controller.get(point.name), controller.get(point.name))
        self.register = self.witness = UNREAD  # the witness is the register, or else the feedback
        self._min, self._max, self._applied, self._min_flow = (
            f"{point.name}.{key}" for key in ("min", "max", "applied", "min_flow")
        )
        self._has_flow = self._min_flow in controller.positions
        self._range = low, high = controller.allowed(self._max)
        self._width = width = high - low
        self._credible = low - max(width, abs(low)), high + max(width, abs(high))
        self._crumb = 0.0 if low <= 0 <= high else CRUMB * width
        self._safe_words = () if point.safe is None else point.codec.encode(point.safe)
        self._max_step = controller.step_limits()[point.name]

    def _believed(self, reading: Reading) -> Reading:
        """Rule out a wrong scale or word order. Moves would start there, far outside the limits."""
        value, (least, most) = reading.value, self._credible
        odd = value < least or value > most or 0.0 < abs(value) < self._crumb
        if not odd or self.point.codec.encode(value) == self._safe_words:
            return reading
        low, high = self._range
        cause = f"{value:g} is far outside {low:g} to {high:g}; check its scale and order"
        return Reading(math.nan, cause, reading.words)

    def _holds(self, value: float) -> bool:
        if self.register.words == self.point.codec.encode(value):
            return True
        return abs(self.register.value - value) <= KEEPS_WITHIN * self._width

    def _near(self, one: float, other: float) -> bool:
        return abs(one - other) <= FOLLOWS_WITHIN * self._width

    def follow(self, register: Reading, feedback: Reading, now_s: float) -> None:
        """Start from wherever the PLC has the actuator."""
        at, feedback = self.at, self._believed(feedback)
        self.register = register = self._believed(register)
        tells = register.words == at.preset or self._near(register.value, feedback.value)
        tells = tells and any(register.words)  # a write-only register reads 0 too
        tells = tells or not self.point.feedback or (at.readable and not register.words)
        at.readable = at.readable or bool(register.words)
        self.witness = register if tells else feedback
        at.junk, at.offer = None if tells else register.words, None
        if self.witness.quality == GOOD:
            at.in_force = at.confirmed = self.witness.value
        seen = feedback.quality == GOOD
        at.feedback, at.feedback_s = (feedback.value, now_s) if seen else (at.confirmed, -math.inf)
        # As a master, the PLC cannot overwrite a move: there, the old value is only its lag.
        at.start, at.first_move_s = None if self.point.device.own else at.confirmed, math.inf
        self.writer.forget(self.point.name)

    def check_register(self, register: Reading, now_s: float) -> str:
        """Confirm the last move. Say what the register shows if somebody else has changed it."""
        at, shown = self.at, register.value
        self.register = self.witness = register = self._believed(register)
        if not register.words or register.words == at.junk:
            return ""
        start, pending = at.start, at.offer is not None and not self._holds(at.offer[1])
        if now_s - at.first_move_s >= SCAN_S:
            at.start = None
        if at.offer and not pending:
            at.in_force, at.confirmed, at.offer, at.junk = *at.offer, None, None
        elif start is not None and self._holds(start):
            at.start = at.start if self._holds(at.confirmed) else None  # it is put back only once
            at.in_force, at.confirmed, at.offer = start, start, None
        elif not self._holds(at.confirmed):
            return f"its register holds {shown:g}, which gasctl has not written"
        elif at.acknowledged_s == math.inf:  # it has not arrived
            at.offer = None
        elif pending and now_s - at.acknowledged_s >= SHOWS_WITHIN_S:
            return f"its register stays at {shown:g}, whatever gasctl writes"
        if pending:
            self.writer.forget(self.point.name)
        return ""

    def check_feedback(self, feedback: Reading, now_s: float, unbroken_s: float) -> str:
        """Take the feedback's word. Say so if it has jumped, or left the last move in a silence."""
        at = self.at
        self.witness = self._believed(feedback)
        if self.witness.quality != GOOD:
            at.feedback_s = -math.inf
            return ""
        ends = (at.feedback, at.confirmed, at.offer[1] if at.offer else at.confirmed)
        after_silence, value = at.feedback_s < unbroken_s, self.witness.value
        at.feedback, at.feedback_s = value, now_s
        stray = max(min(ends) - value, value - max(ends)) - FOLLOWS_WITHIN * self._width
        if after_silence and stray > 0:
            return f"its feedback has gone to {value:g} while gasctl was cut off"
        if stray > STRAY_STEPS * self._max_step:
            return f"its feedback has jumped to {value:g}, away from gasctl's moves"
        if at.offer and at.acknowledged_s < math.inf:
            at.confirmed, at.offer = at.offer[1], None
        early = at.acknowledged_s - at.first_move_s < SCAN_S
        if (after_silence or early) and not at.offer:  # the PLC may have missed it, so repeat it
            at.offer, at.acknowledged_s = (at.in_force, at.confirmed), math.inf
        return ""

    def is_safe(self, register: Reading) -> bool:
        return self.point.safe is not None and register.words == self._safe_words

    def preset(self) -> float:
        """Return what the register must hold, for the PLC to follow it without a bump."""
        value = self.point.codec.rounded(self.at.confirmed, *self.point.codec.range)
        self.at.preset = self.point.codec.encode(value)
        return value

    def take(self, feedback: Reading | None, in_auto: bool) -> Fault | None:
        """Tell the controller what is in force and what was applied."""
        at, name = self.at, self.point.name
        applied = self._believed(feedback) if feedback else self.register
        self.controller.put(name, at.in_force)
        self.controller.put(self._applied, applied.value)
        away = in_auto and applied.quality == GOOD and not self._near(applied.value, at.confirmed)
        at.ticks_away = at.ticks_away + 1 if away else 0
        cause, at.failure = at.failure, ""
        for reading in (self.witness, applied):
            if reading.quality != GOOD:
                cause = f"its applied value is unknown: {reading.quality}"
        if cause:
            return Fault(cause, bridge_s(self.point.trust, self.controller.period_s))
        strays = at.ticks_away > BRIDGE_PERIODS
        return Fault("its feedback does not follow the moves") if strays else None

    def move(self) -> float:
        """Return what to write: the controller's move, within all limits also after rounding.

        Until the last one is confirmed, it is that again, as any other could exceed the step limit.
        """
        at = self.at
        if at.offer is None:
            get, name, codec = self.controller.get, self.point.name, self.point.codec
            flow = get(self._min_flow) if self._has_flow else 0.0
            step = max(self._max_step, flow + codec.count) if flow else self._max_step
            exact = at.junk is not None or self.register.words == codec.encode(at.confirmed)
            last = at.confirmed if exact else self.register.value
            floor, ceiling, move = last - step, last + step, get(name)
            move = floor if move < floor else ceiling if move > ceiling else move
            for end in (get(self._min), flow or floor):
                floor = end if floor < end <= move else floor
            ceiling = end if move <= (end := get(self._max)) < ceiling else ceiling
            at.offer = move, codec.rounded(move, floor, ceiling)
            at.acknowledged_s = math.inf
        return at.offer[1]

    def written(self, failure: str, now_s: float) -> None:
        """Note how the writing of that move went."""
        at = self.at
        assert at.offer is not None
        at.failure = failure and f"its write failed: {failure}"
        if not failure:
            at.in_force = at.offer[0]
            at.acknowledged_s = now_s if now_s < at.acknowledged_s else at.acknowledged_s
            at.first_move_s = now_s if now_s < at.first_move_s else at.first_move_s
            at.offer = at.in_force, self.writer.last(self.point.name)


class Actuators:
    """All actuators of a controller, and their safe values."""

    def __init__(self, controller: Controller, writer: Writer) -> None:
        self.writer = writer
        self.master = writer.master
        points = [self.master.board.writes[name] for name in controller.named(ACTUATOR)]
        self.each = {point.name: Actuator(point, controller, writer) for point in points}
        self.registers = [replace(point, name=point.name + READ_BACK) for point in points]
        self.safe_due: dict[str, float] = {}
        self._safe = {point.name: point.safe for point in points if point.safe is not None}
        feedbacks = {point.feedback for point in points if point.feedback}
        self._feedbacks = Poll(self.master.board.reads[name] for name in sorted(feedbacks))

    def take_over(self, other: Actuators) -> None:
        """Go on from the last moves of others that have the same registers."""
        self.writer.take_over(other.writer, self.each)
        for name, one in self.each.items():
            one.at = other.each[name].at
        self.safe_due = {name: self._safe[name] for name in other.safe_due if name in self._safe}

    def look(
        self,
        readings: Mapping[str, Reading],
        now_s: float,
        unbroken_since: Callable[[], float],
        waits: bool,
    ) -> dict[str, str]:
        """Take the registers. Return the actuators that somebody else has moved, with the cause."""
        need = [
            one for one in self.each.values() if one.at.junk is not None or not one.at.commanded
        ]
        feedbacks = self.master.read(self._feedbacks, waits) if need else {}
        moved = {}
        for name, one in self.each.items():
            register, feedback = (
                readings[name + READ_BACK],
                feedbacks.get(one.point.feedback, UNREAD),
            )
            if not one.at.commanded:
                one.follow(register, feedback, now_s)
                continue
            cause = one.check_register(register, now_s)
            if not cause and one.at.junk is not None:
                cause = one.check_feedback(feedback, now_s, unbroken_since())
            if cause and not (name in self.safe_due and one.is_safe(register)):
                moved[name] = f"{name}: {cause}"
        if moved:
            self.spare({self.each[name].point.device for name in moved})
        return moved

    def command(self) -> None:
        """Expect nothing but gasctl's moves in each register, from its last good reading on."""
        for one in self.each.values():
            one.at.commanded = True

    def let_go(self) -> None:
        for one in self.each.values():
            one.at.commanded, one.at.preset = False, None
        self.safe_due = {}

    def unknown(self) -> bool:
        """Say whether the last look has failed to find some actuator's position."""
        return any(one.witness.quality != GOOD for one in self.each.values())

    def presets(self) -> dict[str, float]:
        return {name: one.preset() for name, one in self.each.items() if one.at.junk is not None}

    def moves(self, but: Collection[str]) -> dict[str, float]:
        """Return the move of each actuator that the last look has found."""
        each = self.each.items()
        return {n: one.move() for n, one in each if one.witness.quality == GOOD and n not in but}

    def take(self, readings: Mapping[str, Reading], in_auto: bool) -> dict[str, Fault]:
        each = self.each.items()
        return {
            n: f for n, one in each if (f := one.take(readings.get(one.point.feedback), in_auto))
        }

    def owe_safe(self) -> None:
        self.safe_due = dict(self._safe)

    def spare(self, devices: Collection[Device]) -> None:
        """Write no safe value to devices that somebody else has taken."""
        for name in [name for name in self.safe_due if self.each[name].point.device in devices]:
            del self.safe_due[name]

    def write_safe(self, may_touch: Callable[[Device], bool]) -> None:
        """Write the safe values that are due."""
        due = {n: v for n, v in self.safe_due.items() if may_touch(self.each[n].point.device)}
        failed = self.master.write(due, lambda group: may_touch(group[0].device))
        for name in due:
            if name in failed:
                self.each[name].at.failure = f"its safe value is not written: {failed[name]}"
            else:
                self.each[name].at.commanded = False
                del self.safe_due[name]
