"""Counts the heartbeat, and tells its values from those of another controller."""

from __future__ import annotations

import math

from gasctl.fieldbus.board import Point

COUNTER_PERIOD = 32768  # fits any 16-bit register
STRIDE = 1000  # from the last controller's count, so that the two are not taken for each other
REMEMBERED = 64
TOGGLE_S = 0.25  # two toggles within one scan of the PLC would look like none


class Heartbeat:
    """Where only 0 and 1 fit its register, it toggles, and only once the last value has arrived."""

    def __init__(self, point: Point | None) -> None:
        self.value = 0
        self.changed_s = self._sent_s = -math.inf
        self._arrived = True
        highest = point.codec.range[1] if point else COUNTER_PERIOD
        self._period = int(min(highest + 1 + 1e-9, COUNTER_PERIOD))
        self._read = 0  # the value that was last read back
        self._since: list[int] = []  # and those that were sent after it

    def start_after(self, found: float) -> None:
        self._read, self._since = round(found), []
        self.value = (self._read + STRIDE) % self._period if self._read else 0

    def next(self, now_s: float) -> float:
        self._sent_s = now_s
        if self._period > 2 or (self._arrived and now_s - self.changed_s >= TOGGLE_S):
            self.value, self.changed_s, self._arrived = (
                (self.value + 1) % self._period,
                now_s,
                False,
            )
            self._since = [*self._since[1 - REMEMBERED :], self.value]
        return self.value

    def acknowledged(self, value: float) -> None:
        if self._period == 2:
            self.value, self._arrived = round(value), True

    def take(self, found: float, read_s: float) -> bool:
        """Say whether a value that was read back is no other controller's. A PLC may write 0."""
        count = round(found)
        if self._period == 2:
            if self._sent_s <= read_s:
                self.changed_s = self.changed_s if count == self.value else -math.inf
                self.acknowledged(count)
            return True
        if count in self._since:
            self._read, self._since = count, self._since[self._since.index(count) + 1 :]
        return count in (0, self._read)
