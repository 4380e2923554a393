"""Decides what is due to be published."""

from __future__ import annotations

import math

from gasctl.mqtt.messages import Messages, Publication, alarms_of
from gasctl.runtime.service.control_socket import Message

REPEAT_S = 5.0  # at most between two words on `online`, so that a new subscriber soon has one


class Rounds:
    """Remembers what one connection has been told. Each round ends with `online`."""

    def __init__(self, messages: Messages, interval_s: float) -> None:
        self._messages, self._interval_s = messages, interval_s
        self._live: bool | None = None
        self._tick: object = None
        self._condition: object = None
        self._qualities: object = None
        self._round_s = self._signals_s = -math.inf

    def due(self, status: Message | None, now_s: float) -> list[Publication]:
        """Return what to send now, which may be nothing. `status` is None unless it is live."""
        was_live, self._live = self._live, status is not None
        urgent = self._live != was_live or now_s - self._round_s >= REPEAT_S
        messages = self._messages
        if status is None:
            self._tick, self._signals_s = None, -math.inf
            due = [messages.offline] if urgent else []
        else:
            condition = status["mode"], alarms_of(status)
            changed, self._condition = condition != self._condition, condition
            due = self._signals(status, now_s)
            if due or changed or urgent:
                due += messages.condition(status)
                due += [messages.online] if was_live else [messages.forget_offline, messages.online]
        if due:
            self._round_s = now_s
        return due

    def _signals(self, status: Message, now_s: float) -> list[Publication]:
        """A tick is sent once or not at all. A change of quality does not wait for the interval."""
        tick = status["ticks"], status["time"]
        if tick == self._tick:
            return []
        self._tick = tick
        qualities = {name: signal["quality"] for name, signal in status["signals"].items()}
        if qualities == self._qualities and now_s - self._signals_s < self._interval_s:
            return []
        self._qualities, self._signals_s = qualities, now_s
        return self._messages.signals(status)
