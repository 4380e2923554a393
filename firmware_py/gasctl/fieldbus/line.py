"""What the master needs of a bus, and what a bus needs of its port or socket."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from gasctl.fieldbus.request import BUSY, RefusedError, Request

# A request that got no reply may still get one, for this many more timeouts.
LATE_TIMEOUTS = 5
BUSY_PAUSE_S = 0.25

Permit = Callable[[], bool]  # asked at the last moment before a request is sent


def always() -> bool:
    return True


class Clock(Protocol):
    """The module `time`, or a virtual one."""

    def monotonic(self) -> float: ...

    def sleep(self, seconds: float, /) -> None: ...


class Stream(Protocol):
    """The bytes of one bus. Each method raises OSError if the other end has gone."""

    def open(self) -> bool:
        """Open it if it is closed, and say whether it was."""

    def send(self, data: bytes) -> None: ...

    def receive(self, wait_s: float) -> bytes:
        """Return the next bytes that arrive within this time, if any."""

    def close(self) -> None:
        """Close it, and drop what has not been sent yet."""


class Socket(Stream, Protocol):
    def undelivered(self) -> bool:
        """Say whether the kernel still holds bytes that the other end has not acknowledged."""


class Line(Protocol):
    """Whatever carries requests to the devices of one bus."""

    def ready(self, request: Request, wait_s: float) -> bool:
        """Wait at most so long until no late reply could pass for this request's."""

    def exchange(self, request: Request, permit: Permit = always) -> list[int]:
        """Make one attempt, once `ready`. Return the words read, or raise BusError."""

    def forget(self, request: Request | None = None) -> None:
        """Stop waiting for late replies: all, or those that look like a request's."""

    def close(self) -> None: ...


@dataclass(frozen=True)
class Awaited:
    """A reply that has not come yet: how it begins, its length, and until when it may come."""

    start: bytes
    length: int
    until: float


class BusyUnits:
    """Leaves a unit alone for a moment when it has said that it is busy."""

    def __init__(self, timeout_s: float, clock: Clock) -> None:
        self._pause_s = min(BUSY_PAUSE_S, timeout_s)  # so it costs no more than a lost frame
        self._clock = clock
        self._until: dict[int, float] = {}
        self.met = False  # some unit has been busy

    def wait_for(self, unit: int) -> None:
        if unit in self._until:
            self._clock.sleep(max(self._until.pop(unit) - self._clock.monotonic(), 0.0))

    def answer(self, request: Request, reply: bytes) -> list[int]:
        """Return the words in a reply's PDU, and note a unit that is busy."""
        try:
            return request.answer(reply)
        except RefusedError as error:
            if error.code == BUSY:
                self.met = True
                self._until[request.unit] = self._clock.monotonic() + self._pause_s
            raise
