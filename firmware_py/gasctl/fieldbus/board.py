"""A board as the master uses it: where each signal is wired, and how far it is trusted."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

from gasctl.config import Place
from gasctl.fieldbus.codec import Codec

# The function that reads each table.
TABLES = {"coil": 1, "discrete": 2, "holding": 3, "input": 4}
BIT_TABLES = ("coil", "discrete")
PARITIES = {"none": "N", "even": "E", "odd": "O"}


@dataclass(frozen=True)
class Bus:
    name: str
    place: Place
    timeout_s: float
    retries: int


@dataclass(frozen=True)
class SerialBus(Bus):
    port: str
    baud: int
    parity: str
    stop_bits: int
    gap_s: float

    @property
    def byte_s(self) -> float:
        """The time of one character on the wire."""
        return (9 + (self.parity != "none") + self.stop_bits) / self.baud


@dataclass(frozen=True)
class TcpBus(Bus):
    host: str
    port: int


@dataclass(frozen=True)
class Device:
    name: str
    bus: str
    unit: int
    writes_singly: bool = False  # knows functions 5 and 6, not 15 and 16
    # Unwanted registers that one read may span. A request of its own costs about as much as ten.
    max_gap: int = 10


@dataclass(frozen=True)
class Trust:
    """What the runtime watches a signal for, and what it does about a fault. None is the usual."""

    required: bool | None = None
    bridge_s: float | None = None
    frozen_s: float = math.inf
    spike: float = math.inf
    spike_s: float | None = None
    alarm_s: float | None = None
    alarm_deadband: float | None = None


@dataclass(frozen=True)
class Point:
    """One signal's registers."""

    name: str
    place: Place
    device: Device
    table: str
    address: int
    codec: Codec
    trust: Trust = Trust()
    flag: Point | None = None  # a bit elsewhere that tells the quality
    flag_when_good: int = 0
    safe: float | None = None
    feedback: str = ""
    deadband: float | None = None
    refresh_s: float = math.inf

    @property
    def end(self) -> int:
        return self.address + self.codec.size


@dataclass(frozen=True)
class Board:
    place: Place
    buses: Mapping[str, Bus]
    devices: Mapping[str, Device]
    reads: Mapping[str, Point]
    writes: Mapping[str, Point]
