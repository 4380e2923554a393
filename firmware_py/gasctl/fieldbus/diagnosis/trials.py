"""Tries other settings on a device that does not answer, and names the ones that cure it.

The first trial asks for as little as possible, with all the patience that a board could have. If
that is answered, the next ones go back towards the board's settings, to see which of them matter.
Every request is a read.
"""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from typing import TypeAlias

from gasctl.fieldbus import plan
from gasctl.fieldbus.board import BIT_TABLES, Bus, Device, Point, SerialBus, TcpBus
from gasctl.fieldbus.connection import SocketStream
from gasctl.fieldbus.hints import ONE_CONNECTION
from gasctl.fieldbus.line import Line
from gasctl.fieldbus.master import Poll, open_line
from gasctl.fieldbus.request import (
    BUSY,
    DEVICE_FAILURE,
    NO_CONNECTION,
    BusError,
    OtherUnitError,
    RefusedError,
    Request,
)

LONG_TIMEOUT_S = 2.0  # the longest that the hand-over allows for
LONG_PAUSE_S = 1.5  # outlasts a device that is deaf after connecting, and the poll's late replies
PAUSES_S = (0.02, 0.05, 0.2, 0.5)
SHORT_PAUSE_S = 0.2
TIMEOUTS_S = (0.1, 0.2, 0.5, 1.0, 1.5, 2.0, 3.0)
MOST_RETRIES = 10

AnyBus: TypeAlias = SerialBus | TcpBus


def _failure(line: Line, request: Request, retries: int = 0) -> BusError | None:
    """Return why a read is not served. To be told that the address is wrong counts as served."""
    while not line.ready(request, 1.0):
        pass
    for left in range(retries, -1, -1):
        try:
            line.exchange(request)
        except RefusedError as error:
            if error.code < DEVICE_FAILURE:
                break
            if not left or error.code != BUSY:
                return error
        except BusError as error:
            if not left:
                return error
        else:
            break
    return None


def _serves(bus: AnyBus, requests: Sequence[Request]) -> bool:
    """Say whether a newly opened bus serves all these reads in a row, after a rest."""
    time.sleep(SHORT_PAUSE_S)
    with closing(open_line(bus)) as line:
        return not any(_failure(line, request, bus.retries) for request in requests)


def _patient(bus: AnyBus, request: Request) -> tuple[BusError | None, float]:
    """Ask once, after a long pause. Return what failed, and how long the reply took."""
    timeout_s, sent_s = max(bus.timeout_s, LONG_TIMEOUT_S), time.monotonic()

    def note_time() -> bool:
        nonlocal sent_s
        sent_s = time.monotonic()
        return True

    bus = replace(bus, timeout_s=timeout_s, gap_s=max(bus.gap_s, LONG_PAUSE_S))
    with closing(open_line(bus)) as line:
        try:
            line.exchange(request, note_time)
        except RefusedError:
            pass
        except BusError as error:
            return error, math.inf
        return None, time.monotonic() - sent_s


def _accepts(bus: TcpBus) -> bool:
    with closing(SocketStream(bus)) as stream:
        try:
            return stream.open()
        except OSError:
            return False


class Trials:
    """`bus` is the board's with the changes found so far, and `found` tells of them."""

    def __init__(self, bus: AnyBus, device: Device, points: Sequence[Point]) -> None:
        self.bus = bus
        self.device = device
        self.points = [point for group in Poll(points).plan.groups for point in group]
        self.found: list[str] = []
        self._least = plan.read_request((min(self.points, key=lambda point: point.codec.size),))

    def _tell(self, cause: str, setting: str, table: str = "") -> None:
        where = table or f"bus.{self.bus.name}"
        self.found.append(f"device {self.device.name} {cause}. Set {setting} in [{where}].")

    def _groups(self, device: Device) -> list[plan.Group]:
        return plan.read_groups(replace(point, device=device) for point in self.points)

    def _poll(self, device: Device) -> list[Request]:
        """Return the reads of a poll, and the first again, as the next poll's would follow."""
        requests = [plan.read_request(group) for group in self._groups(device)]
        return [*requests, requests[0]]

    def _reach(self) -> float:
        """Find the framing and the reply's unit. Return how long the device takes to answer."""
        error, took_s = _patient(self.bus, self._least)
        if not error or not isinstance(bus := self.bus, TcpBus):
            return took_s
        dropped = str(error) == NO_CONNECTION
        if not isinstance(error, OtherUnitError):
            # One register, once: in the wrong framing, more bytes might add up to a write.
            bus = replace(bus, framing="tcp" if bus.framing == "rtu" else "rtu")
            error, took_s = _patient(bus, replace(self._least, count=1))
            if error and not isinstance(error, OtherUnitError):
                if dropped and _accepts(bus):
                    self.found.append(
                        f"{bus.host} accepts a connection and drops it. {ONE_CONNECTION}."
                    )
                return took_s
            kind = (
                "RTU frames, as through a serial server" if bus.framing == "rtu" else "Modbus TCP"
            )
            self._tell(f"answers {kind}", f'framing = "{bus.framing}"')
        if isinstance(error, OtherUnitError):
            self._tell(f"answers as unit {error.unit}", f"reply_unit = {error.unit}")
            bus = replace(bus, reply_unit=error.unit)
            took_s = _patient(bus, self._least)[1]
        self.bus = bus
        return took_s

    def _allow_time(self, took_s: float) -> None:
        own_s = took_s - (16 + 2 * self._least.count) * self.bus.byte_s
        if own_s > self.bus.timeout_s:
            timeout_s = next((s for s in TIMEOUTS_S if s >= 1.5 * own_s), TIMEOUTS_S[-1])
            self._tell(f"is slow: it answers after {own_s:.2f} s", f"timeout_s = {timeout_s:g}")
            self.bus = replace(self.bus, timeout_s=timeout_s)

    def _outlast_deafness(self) -> None:
        if not isinstance(self.bus, TcpBus) or _serves(self.bus, [self._least]):
            return
        timeout_s = max(self.bus.timeout_s, LONG_PAUSE_S / 5)
        retries = min(math.ceil(LONG_PAUSE_S / timeout_s), MOST_RETRIES)
        if _serves(bus := replace(self.bus, timeout_s=timeout_s, retries=retries), [self._least]):
            longer = f" and timeout_s = {timeout_s:g}" * (timeout_s > self.bus.timeout_s)
            self._tell("ignores a new connection at first", f"retries = {retries}{longer}")
            self.bus = bus

    def _longest(self, line: Line, request: Request) -> int:
        """Return the count up to which a read that fails is served, by bisection."""
        served, failed = 0, request.count
        while failed - served > 1:
            count = (served + failed) // 2
            if _failure(line, replace(request, count=count), self.bus.retries):
                failed = count
            else:
                served = count
        return served

    def _smaller(self) -> tuple[Device, str, str] | None:
        """Return the device with smaller requests, the cause and the setting, if one is too big."""
        paused = replace(self.bus, gap_s=max(self.bus.gap_s, SHORT_PAUSE_S))
        groups = sorted(self._groups(self.device), key=lambda g: -plan.read_request(g).count)
        with closing(open_line(paused)) as line:
            failing = (g for g in groups if _failure(line, plan.read_request(g), paused.retries))
            if not (group := next(failing, None)):
                return None
            most = self._longest(line, plan.read_request(group))
        wired = {at - group[0].address for p in group for at in range(p.address, p.end)}
        if most not in wired and wired >= set(range(most)):  # it stops at the first gap
            gapless = replace(self.device, max_gap=0)
            if _serves(paused, self._poll(gapless)):
                return gapless, "does not serve a read across a gap", "max_gap = 0"
        most //= 16 if group[0].table in BIT_TABLES else 1
        if most < max(point.codec.size for point in self.points):
            return None
        cause = f"serves at most {most} registers in one request"
        return replace(self.device, max_registers=most), cause, f"max_registers = {most}"

    def run(self) -> None:
        if (took_s := self._reach()) == math.inf:
            return
        self._allow_time(took_s)
        self._outlast_deafness()
        if _serves(self.bus, self._poll(self.device)):
            return
        smaller = self._smaller()
        poll = self._poll(smaller[0] if smaller else self.device)
        # What is left is told only if a whole poll succeeds with it.
        pauses_s = [self.bus.gap_s] * bool(smaller) + [s for s in PAUSES_S if s > self.bus.gap_s]
        cures = (s for s in pauses_s if _serves(replace(self.bus, gap_s=s), poll))
        if (gap_s := next(cures, None)) is None:
            return
        if smaller and not _serves(replace(self.bus, gap_s=gap_s), self._poll(self.device)):
            self._tell(*smaller[1:], table=f"device.{self.device.name}")
        if gap_s > self.bus.gap_s:
            self._tell("needs a pause between requests", f"gap_s = {gap_s:g}")
            self.bus = replace(self.bus, gap_s=gap_s)


def _by_device(points: Sequence[Point]) -> Iterator[tuple[Device, list[Point]]]:
    for device in dict.fromkeys(point.device for point in points):
        yield device, [point for point in points if point.device == device]


def diagnose(bus: Bus, points: Sequence[Point]) -> dict[Device, list[str]]:
    """Return what to change, for each device of these signals for which a cure was found."""
    assert isinstance(bus, SerialBus | TcpBus)
    found = {}
    for device, own in _by_device(points):
        trials = Trials(bus, device, own)
        trials.run()
        if trials.found:
            found[device] = trials.found
    return found
