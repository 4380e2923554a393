"""Tracks who has the plant, gasctl or the PLC, and says what gasctl may write.

    watching ──► releasing ──► standing by ──► claiming ──► controlling
       ▲             ▲                            │              │
       │             └─────────── auto ends ──────┴──────────────┤
       └───────────────── another controller beats ──────────────┘

A *look* is one reading of the actuators' registers and the handshake. This machine is told of
each look and each acknowledged write, with its time, and has no bus and no clock of its own.

1. No bump. `in_control = 1` goes out alone, and the first move starts from the look after it.
2. No stale write. A move needs a fresh look that began after the last silence had ended.
3. No taking back. After any evidence that the PLC has the plant, there is no beat and no move.
4. No wind-up in the dark. A move needs a whole look, and a PLC that has scanned since the last.
5. No needless loss. A beat needs no look while the PLC cannot have noticed a silence.
6. One master. Nothing is written before the heartbeat is known to be nobody else's.
"""

from __future__ import annotations

import enum
import math
from collections import deque
from typing import NamedTuple

from gasctl.runtime.builtins import HEARTBEAT, IN_CONTROL, PLC_FOLLOWING, PLC_HEARTBEAT

WATCHDOG_S = 5.0  # the PLC's program lets go after so long without a beat, or later
SILENCE_S = 4.0  # so after this it may have, by the time that a request arrives
FRESH_S = 0.5  # how long a look serves, beyond the time that the bus needs
BEAT_GAP_S = 1.5  # a healthy controller beats more often than this
SCAN_S = 0.5  # `in_control` stays at 0 so long, for the PLC to see it
ANSWER_S = 3.0  # for the PLC to follow, and for its own heartbeat to change
SLOWEST_PULSE_S = 1.0
NEVER = -math.inf

ANOTHER_BEATS = "another controller is changing the heartbeat"


class Stage(enum.Enum):
    WATCHING = "watching"  # for another controller, and writing nothing
    RELEASING = "releasing"  # `in_control = 0` has yet to be acknowledged
    STANDING_BY = "standing by"
    CLAIMING = "claiming"  # the PLC has yet to show that it follows
    CONTROLLING = "controlling"


class Seen(NamedTuple):
    """The handshake as a look found it. None is what is not wired, or cannot be read back."""

    heartbeat: float | None = None
    own_beat: bool = True  # this controller has written that value
    in_control: float | None = None
    following: float | None = None
    plc_heartbeat: float | None = None

    @property
    def cleared(self) -> str:
        """The signal, if any, by which the PLC says that it does not follow."""
        return IN_CONTROL if self.in_control == 0 else PLC_FOLLOWING if self.following == 0 else ""


class HandOver:
    """`evidence` names each signal which shows that gasctl has lost the plant, with the cause."""

    def __init__(self, has_heartbeat: bool) -> None:
        self.stage = Stage.WATCHING
        self.rival = False  # another controller has the PLC
        self.evidence: dict[str, str] = {}
        self.still_s = 0.0  # for how long the PLC's heartbeat has stood still
        self._since_s = NEVER  # when the stage began, or while watching, the last beat was seen
        self._has_heartbeat = has_heartbeat
        self._beaten_s = NEVER if has_heartbeat else math.inf
        self._unanswered_s = math.inf
        self._looking_s = self._looked_s = self._revived_s = NEVER
        self._durations_s = deque([SILENCE_S], maxlen=8)
        self._seen: Seen | None = None
        self._scanned_s = self._pulse_s = 0.0

    # What may be written now.

    def silent(self, now_s: float) -> bool:
        return now_s - self._beaten_s >= SILENCE_S

    def unbroken_since(self, now_s: float) -> float:
        """Return when the last silence ended. While one lasts, that is now."""
        return now_s if self.silent(now_s) else self._revived_s

    def fresh(self, now_s: float) -> bool:
        return now_s - self._looked_s < min(FRESH_S + 4 * min(self._durations_s), SILENCE_S)

    def may_write(self, now_s: float) -> bool:
        """Say whether anything may be written to the device that has the handshake."""
        return self.stage is not Stage.WATCHING and (self.fresh(now_s) or not self.silent(now_s))

    def may_beat(self, now_s: float) -> bool:
        return self.may_write(now_s) and self.stage is not Stage.RELEASING and not self.evidence

    def ready(self, now_s: float) -> bool:
        """Say whether auto may begin."""
        return self.stage is Stage.STANDING_BY and now_s - self._since_s >= SCAN_S

    def may_claim(self, now_s: float) -> bool:
        return self.may_beat(now_s) and self.fresh(now_s) and not self.silent(now_s)

    def may_move(self, now_s: float) -> bool:
        scans = self.still_s <= self._pulse_s
        return self.stage is Stage.CONTROLLING and scans and self.may_claim(now_s)

    # What gasctl has done.

    def _enter(self, stage: Stage, now_s: float) -> None:
        self.stage, self._since_s = stage, now_s

    def beaten(self, sent_s: float, acknowledged_s: float) -> None:
        if self.silent(acknowledged_s):  # until this beat, the PLC was free to move the plant
            self._looking_s = self._looked_s = NEVER
            self._revived_s = acknowledged_s
        else:
            sent_s = min(sent_s, self._unanswered_s)
        self._beaten_s, self._unanswered_s = max(self._beaten_s, sent_s), math.inf

    def unanswered(self, sent_s: float) -> None:
        """Note a beat without a reply. All replies are alike, so the next may be to this one."""
        self._unanswered_s = min(self._unanswered_s, sent_s)

    def claimed(self, now_s: float) -> None:
        self._enter(Stage.CLAIMING, now_s)
        self._looked_s = NEVER

    def leave(self) -> None:
        """End auto. Even a claim that was never acknowledged must be taken back."""
        self.evidence = {}
        if self.stage is not Stage.WATCHING:
            self.stage = Stage.RELEASING

    def released(self, now_s: float) -> None:
        self._enter(Stage.STANDING_BY, now_s)

    # What gasctl has seen.

    def begin_look(self, now_s: float) -> None:
        self._looking_s, self._looked_s = now_s, NEVER

    def note(self, now_s: float, seen: Seen, in_auto: bool) -> None:
        """Take the evidence in a look, even in one that lacks a part of the handshake."""
        if self.stage is not Stage.WATCHING and not seen.own_beat:
            self.evidence |= {HEARTBEAT: ANOTHER_BEATS} if in_auto else {}
            self._enter(Stage.WATCHING, now_s)
            self.rival = True
        elif self.stage is Stage.CONTROLLING and (cleared := seen.cleared):
            self.evidence[cleared] = f"the PLC has taken the plant: {cleared} is 0"

    def end_look(self, now_s: float, seen: Seen, in_auto: bool) -> None:
        """Go on from a look that has found the whole handshake."""
        begun_s, before, self._seen = self._looking_s, self._seen, seen
        self._looked_s = begun_s
        self._durations_s.append(now_s - begun_s)
        if not before or seen.plc_heartbeat is None or seen.plc_heartbeat != before.plc_heartbeat:
            self._pulse_s = min(self.still_s, SLOWEST_PULSE_S)  # it may be slower than the looks
            self._scanned_s, self.still_s = now_s, 0.0
        else:
            self.still_s = max(begun_s - self._scanned_s, self.still_s)
        if self.stage is Stage.WATCHING:
            self._watch(now_s, seen, before)
        elif self.stage is Stage.STANDING_BY and seen.in_control and not in_auto:
            self.stage = Stage.RELEASING
        elif self.stage is Stage.CLAIMING and not seen.cleared:
            self.stage = Stage.CONTROLLING
        elif self.stage is Stage.CLAIMING and begun_s - self._since_s >= ANSWER_S:
            self.evidence[seen.cleared] = f"the PLC does not follow: {seen.cleared} stays at 0"

    def _watch(self, now_s: float, seen: Seen, before: Seen | None) -> None:
        if before is None or seen.heartbeat != before.heartbeat:
            self._since_s, self.rival = now_s, before is not None
        refused = self._has_heartbeat and seen.heartbeat is None  # which may pass
        doubtful = seen.in_control or self.rival or refused
        patience_s = WATCHDOG_S if doubtful else BEAT_GAP_S
        unused = not (self._has_heartbeat and (seen.heartbeat or doubtful))
        if unused or self._looked_s - self._since_s >= patience_s:
            self._enter(Stage.RELEASING if seen.in_control else Stage.STANDING_BY, NEVER)
            self.rival = False

    def check_scanning(self, limit_s: float, in_auto: bool) -> str:
        """Say what is wrong if the PLC's heartbeat has stood still for so long."""
        cause = "the PLC's program has stopped" if self.still_s >= limit_s else ""
        if cause and in_auto:
            self.evidence[PLC_HEARTBEAT] = f"{cause}: {PLC_HEARTBEAT} stands still"
        return cause
