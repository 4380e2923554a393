"""A board as the master uses it: where each signal is wired, and how far it is trusted."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from gasctl.config import Place
from gasctl.fieldbus.codec import Codec

# The function that reads each table.
TABLES = {"coil": 1, "discrete": 2, "holding": 3, "input": 4}
BIT_TABLES = ("coil", "discrete")
PARITIES = {"none": "N", "even": "E", "odd": "O"}
# The signals by which gasctl asks a PLC to follow.
HEARTBEAT, IN_CONTROL = HANDSHAKE = ("heartbeat", "in_control")


@dataclass(frozen=True)
class SlaveRole:
    """On such a bus, the PLC is the master."""

    stale_s: float  # after which a value that it has not written again is bad
    clients: tuple[str, ...]  # on TCP, the addresses that get an answer


@dataclass(frozen=True)
class Bus:
    name: str
    place: Place
    timeout_s: float
    retries: int
    slave: SlaveRole | None = field(default=None, kw_only=True)


@dataclass(frozen=True)
class SerialBus(Bus):
    port: str
    baud: int
    parity: str
    stop_bits: int
    gap_s: float
    rts_to_send: bool | None = None  # the level of RTS while sending, in the kernel's RS-485 mode

    @property
    def byte_s(self) -> float:
        """The time of one character on the wire."""
        return (9 + (self.parity != "none") + self.stop_bits) / self.baud


@dataclass(frozen=True)
class TcpBus(Bus):
    host: str
    port: int
    gap_s: float = 0.0
    framing: str = "tcp"  # or "rtu", through a transparent serial server
    reply_unit: int | None = None  # of a server that does not repeat the request's

    @property
    def byte_s(self) -> float:
        """The speed of a line behind the server is unknown, so `timeout_s` covers its time."""
        return 0.0


@dataclass(frozen=True)
class Device:
    name: str
    bus: str
    unit: int
    writes_singly: bool = False  # knows functions 5 and 6, not 15 and 16
    # Unwanted registers that one read may span. A request of its own costs about as much as ten.
    max_gap: int = 10
    max_registers: int = 125  # in one request
    mask_write: bool = False  # knows function 22
    own: bool = field(default=False, kw_only=True)  # its registers are gasctl's, as a slave

    def __hash__(self) -> int:
        return hash(self.name)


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
    multiplier: Point | None = None  # a register that holds a part of the scale
    multiplier_is_exponent: bool = False  # of ten
    safe: float | None = None
    feedback: str = ""
    deadband: float | None = None
    refresh_s: float = math.inf
    stale_s: float | None = None  # in place of its bus's

    @property
    def end(self) -> int:
        return self.address + self.codec.size

    @property
    def companions(self) -> list[Point]:
        """The other registers without which it has no value."""
        return [point for point in (self.flag, self.multiplier) if point]


@dataclass(frozen=True)
class Board:
    place: Place
    buses: Mapping[str, Bus]
    devices: Mapping[str, Device]
    reads: Mapping[str, Point]
    writes: Mapping[str, Point]
