"""Keeps the latest ticks, which the record gets only later."""

from __future__ import annotations

import math
import threading
from array import array
from collections import deque
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

from gasctl.panel.trends.archive import Layout
from gasctl.runtime.service.control_socket import Message

MAX_SAMPLES = 1200
MAX_VALUES = 500_000


@dataclass(frozen=True, eq=False)
class LiveRun:
    digest: str
    layout: Layout


class Sample(NamedTuple):
    run: LiveRun
    ticks: int
    time: float
    time_s: float
    values: array[float]


class Tail:
    """Thread-safe. `count` is how many ticks it has taken."""

    def __init__(self) -> None:
        self.count = 0
        self._lock = threading.Lock()
        self._samples: deque[Sample] = deque()

    def add(self, status: Message) -> None:
        """Take a status, unless it shows no new tick."""
        if not status.get("ticks") or status.get("time") is None:
            return
        ticks, time, time_s, signals = (status[k] for k in ("ticks", "time", "time_s", "signals"))
        with self._lock:
            last = self._samples[-1] if self._samples else None
            if last and (last.time, last.ticks) == (time, ticks):
                return
            goes_on = last and ticks > last.ticks and time_s > last.time_s
            if last and goes_on and last.run.digest == status["image"]:
                run = last.run
            else:
                units = {name: signal["unit"] for name, signal in signals.items()}
                columns = {name: at for at, name in enumerate(signals)}
                run = LiveRun(status["image"], Layout(status["period_s"], columns, units))
            found = (signals.get(name, {}).get("value") for name in run.layout.columns)
            values = array("d", [math.nan if value is None else value for value in found])
            self._samples.append(Sample(run, ticks, time, time_s, values))
            while len(self._samples) > min(MAX_SAMPLES, MAX_VALUES // max(len(values), 1)):
                self._samples.popleft()
            self.count += 1

    def runs(self) -> list[list[Sample]]:
        """Return the samples of each run, the oldest first."""
        with self._lock:
            return [list(own) for _, own in groupby(self._samples, lambda sample: sample.run)]
