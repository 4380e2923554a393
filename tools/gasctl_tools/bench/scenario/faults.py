"""Reads the faults of a scenario, and decides when each strikes."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from gasctl.config import Place, Table
from gasctl.fieldbus.board import Device

SHOWN_BY_WIRING = ("quality_bit", "sentinel", "ne43", "nan")
WITH_VALUE = ("offset", "spike", "stuck")
SENSOR_KINDS = ("burnout", *SHOWN_BY_WIRING, "frozen", *WITH_VALUE)
UNHEARD = ("silent", "unplugged", "echo_alone")  # the request never arrives
BUS_KINDS = (
    "silent",
    "late",
    "damaged",
    "cut",
    "noise",
    "echo",
    "echo_alone",
    "twice",
    "exception",
    "unplugged",
    "short",
    "long",
    "wrong_unit",
    "wrong_function",
    "wrong_ack",
)


@dataclass(frozen=True)
class Fault:
    """It is on for `for_s` out of `every_s`, within its window."""

    place: Place
    label: str
    kind: str
    subject: str  # a signal, a device, or nothing for all devices
    window: tuple[float, float]
    every_s: float
    for_s: float
    share: float  # of the readings or the requests that it hits
    value: float

    def on_at(self, time_s: float) -> bool:
        since = time_s - self.window[0] + 1e-9
        return since >= 0 and time_s < self.window[1] and since % self.every_s < self.for_s


def read_fault(
    table: Table, signals: Collection[str], devices: Collection[str], period_s: float, end_s: float
) -> Fault:
    """Read a [[fault]]. `signals` are those that the controller reads."""
    common = ("label", "kind", "from_s", "to_s", "every_s", "for_s", "share")
    table.only(*common, "signal", "device", "value")
    kind = table.choice("kind", (*SENSOR_KINDS, *BUS_KINDS))
    own = ("signal", "value") if kind in WITH_VALUE else ("signal",)
    own = ("device",) if kind in BUS_KINDS else own
    for key in table:
        if key not in (*common, *own):
            table.refuse(key, f"a fault of the kind {kind} has no {key}", f"Give it a {own[0]}.")
    subject = table.choice("signal", signals) if kind in SENSOR_KINDS else ""
    subject = table.choice("device", devices) if "device" in table else subject
    start = table.number("from_s", 0.0, 0, end_s - period_s)
    every_s = table.number("every_s", math.inf, low=2 * period_s)
    brief = kind == "spike" or "every_s" in table
    return Fault(
        table.place,
        table.text("label", ""),
        kind,
        subject,
        (start, table.number("to_s", end_s, start + period_s, end_s)),
        every_s,
        table.number("for_s", period_s if brief else math.inf, period_s, every_s),
        table.number("share", 1.0, 0, 1),
        table.number("value") if kind in WITH_VALUE else math.nan,
    )


class Dice:
    """Decides which faults strike. It has its own random numbers, so the noise stays the same.

    With `apart`, so do the sensor faults, however many requests a controller makes.
    """

    def __init__(self, faults: Sequence[Fault], seed: int, apart: bool = False) -> None:
        self.faults = faults
        self.on: list[Fault] = []
        self.spared = ""  # the bench's own device
        self._random = np.random.default_rng([seed, 1])
        self._bus_random = np.random.default_rng([seed, 2]) if apart else self._random

    def set_time(self, time_s: float) -> None:
        self.on = [fault for fault in self.faults if fault.on_at(time_s)]

    def _strikes(self, fault: Fault) -> bool:
        random = self._bus_random if fault.kind in BUS_KINDS else self._random
        return fault.share == 1 or random.random() < fault.share

    def for_sensors(self) -> list[Fault]:
        return [fault for fault in self.on if fault.kind in SENSOR_KINDS and self._strikes(fault)]

    def for_request(self, device: str) -> str:
        """Return the kind of fault that hits the next request to a device, if any."""
        for fault in self.on if device != self.spared else ():
            if fault.kind in BUS_KINDS and fault.subject in ("", device) and self._strikes(fault):
                return fault.kind
        return ""

    def unplugs(self, device: str) -> bool:
        """Say whether the adapter of a device's bus is out."""
        out = (f for f in self.on if f.kind == "unplugged" and f.share == 1)
        return device != self.spared and any(fault.subject in ("", device) for fault in out)


def unplugged_buses(dice: Dice, devices: Iterable[Device]) -> set[str]:
    return {device.bus for device in devices if dice.unplugs(device.name)}
