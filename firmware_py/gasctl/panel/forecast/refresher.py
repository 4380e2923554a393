"""Keeps the forecast fresh while somebody looks, and withholds one that no longer holds."""

from __future__ import annotations

import logging
import math
import queue
import time
from collections.abc import Callable
from typing import NamedTuple

from gasctl.runtime.service.control_socket import Message

EVERY_S = 2.0
LOOKING_S = 10.0
KEEP_S = 10.0  # a forecast from an earlier tick is shown for so long, and a period more

log = logging.getLogger("gasctl")


class _Made(NamedTuple):
    premises: object
    tick: object
    at: float
    forecast: Message | None


def _tick(status: Message) -> object:
    return status["ticks"], status["time"]


def _premises(status: Message) -> object:
    """Return what an operator can change under a forecast."""
    signals = status["signals"]

    def chosen(name: str) -> bool:
        if name.endswith(".manual_value") and not signals[name.removesuffix("_value")]["value"]:
            return False  # it follows the move
        return signals[name]["role"] == "setting" and not signals[name].get("from_plc")

    return status["image"], status["mode"], [signals[n]["value"] for n in signals if chosen(n)]


class Refresher:
    def __init__(
        self,
        forecast: Callable[[Message], Message | None],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._forecast, self._clock = forecast, clock
        self._snapshots: queue.SimpleQueue[Message] = queue.SimpleQueue()
        self._busy = False
        self._looked = -math.inf
        self._made = _Made(None, None, -math.inf, None)

    def due(self, status: Message) -> bool:
        now, made = self._clock(), self._made
        wanted = now - self._looked < LOOKING_S and status["mode"] == "auto" and not self._busy
        return wanted and now - made.at >= EVERY_S and _tick(status) != made.tick

    def offer(self, snapshot: Message) -> None:
        self._busy = True
        self._snapshots.put(snapshot)

    def look(self, status: Message) -> Message | None:
        """Return the forecast. Its `time_s` count from the plant time `from_s`."""
        self._looked, made = self._clock(), self._made
        recent = self._looked - made.at < KEEP_S + status["period_s"]
        if made.premises == _premises(status) and (recent or made.tick == _tick(status)):
            return made.forecast
        return None

    def work_once(self) -> None:
        snapshot = self._snapshots.get()
        try:
            forecast = self._forecast(snapshot)
        except Exception:
            log.exception("the forecast failed")
            forecast = None
        if forecast:
            forecast = {**forecast, "from_s": snapshot["time_s"]}
        self._made = _Made(_premises(snapshot), _tick(snapshot), self._clock(), forecast)
        self._busy = False

    def run(self) -> None:
        while True:
            self.work_once()
