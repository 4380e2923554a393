"""Runs recorded ticks again: through their own image, or through another."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import gasctl
from gasctl.config import Place
from gasctl.core.controller import Controller
from gasctl.core.image import Image
from gasctl.core.signals import (
    ACTUATOR,
    DEMAND,
    DISTURBANCE,
    ESTIMATE,
    MEASUREMENT,
    SETTING,
    STATUS,
)
from gasctl.record.export import timestamp
from gasctl.record.reader import Record, StoredRun, StoredTick
from gasctl.record.schema import packed


@dataclass
class Confirmation:
    confirmed: int = 0
    different: int = 0
    skipped: int = 0  # after a gap, until the next checkpoint
    first_difference: str = ""


def _difference(controller: Controller, tick: StoredTick) -> str:
    for name, recorded in zip(tick.run.signals, tick.after, strict=True):
        if packed([found := controller.get(name)]) != packed([recorded]):
            version = tick.run.version
            other = "" if version == gasctl.__version__ else f" It was made by gasctl {version}."
            return f"at {timestamp(tick.time)}, {name} is {found!r}, recorded {recorded!r}.{other}"
    return ""


def confirm(record: Record) -> Confirmation:
    """Give each tick what it was given, and compare every signal bit for bit."""
    result = Confirmation()
    run, controller, due = None, None, None
    for tick in record.ticks():
        if controller is None or tick.run is not run:
            run, controller, due = tick.run, Controller(record.image(tick.run)), None
        if tick.checkpoint is not None:
            controller.resume(tick.checkpoint)
        elif tick.number != due:
            result.skipped += 1
            continue
        due = tick.number + 1
        for name, role, value in zip(controller.names, controller.roles, tick.before, strict=True):
            if role != STATUS:
                controller.put(name, value)
        controller.tick(tick.tracking)
        difference = _difference(controller, tick)
        result.first_difference = result.first_difference or difference
        result.different += bool(difference)
        result.confirmed += not difference
    return result


class StandIn:
    """Another image, told what the recorded one was told.

    Each of its moves starts from the recorded move before, as the plant never answered to it.
    A setting keeps its own value unless the operator had changed it.
    """

    def __init__(self, image: Image, record: Record, run: StoredRun) -> None:
        self.controller = controller = Controller(image)
        self.run = run
        recorded = Controller(record.image(run))
        needed = controller.named(MEASUREMENT, DISTURBANCE, ACTUATOR)
        place = Place(image.source)
        if missing := [name for name in needed if name not in run.signals]:
            place.refuse(f"the record lacks {', '.join(missing)}", "Use an image of this plant.")
        if controller.period_s != recorded.period_s:
            place.refuse(
                "its period differs from that of the record",
                f"Use period_s = {recorded.period_s:g}.",
            )
        applied = [f"{name}.applied" for name in controller.named(ACTUATOR)]
        self._given = [
            n for n in (*needed, *applied, *controller.named(DEMAND)) if n in run.signals
        ]
        self._usual = {
            name: recorded.get(name) for name in controller.named(SETTING) if name in run.signals
        }
        self._own = {name: controller.get(name) for name in self._usual}

    def step(self, tick: StoredTick) -> None:
        before = dict(zip(self.run.signals, tick.before, strict=True))
        for name in self._given:
            self.controller.put(name, before[name])
        for name, usual in self._usual.items():
            changed = before[name] != usual or name.endswith(".manual_value")
            self.controller.put(name, before[name] if changed else self._own[name])
        self.controller.tick(tick.tracking)


@dataclass
class Comparison:
    """How far another image's moves and estimates are from the recorded ones."""

    ticks: int = 0
    counts: dict[str, int] = field(default_factory=dict)
    total: dict[str, float] = field(default_factory=dict)
    largest: dict[str, float] = field(default_factory=dict)

    def rows(self, record: Record, image: Image) -> Iterator[Sequence[float | str]]:
        """Yield a heading and each tick's moves, and sum up the differences on the way."""
        names = Controller(image).named(ACTUATOR, ESTIMATE)
        yield ["time_s", "time.utc", *(n + end for n in names for end in ("", ".recorded"))]
        other = None
        for tick in record.ticks():
            if other is None or other.run is not tick.run:
                other = StandIn(image, record, tick.run)
            other.step(tick)
            after = dict(zip(tick.run.signals, tick.after, strict=True))
            pairs = {
                name: (other.controller.get(name), after.get(name, math.nan)) for name in names
            }
            self.ticks += 1
            for name, (move, recorded) in pairs.items():
                if math.isfinite(distance := math.fabs(move - recorded)):  # an estimate may be bad
                    self.counts[name] = self.counts.get(name, 0) + 1
                    self.total[name] = self.total.get(name, 0.0) + distance
                    self.largest[name] = max(self.largest.get(name, 0.0), distance)
            yield [tick.time_s, timestamp(tick.time), *(v for pair in pairs.values() for v in pair)]
