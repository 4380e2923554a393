"""Groups signals into as few requests as Modbus allows."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cached_property

from gasctl.fieldbus.board import BIT_TABLES, TABLES, Point
from gasctl.fieldbus.codec import Reading
from gasctl.fieldbus.request import (
    WRITE_COIL,
    WRITE_COILS,
    WRITE_REGISTER,
    WRITE_REGISTERS,
    Request,
)

MAX_READ_BITS = 2000
MAX_WRITE = 123

FIRST_REJOIN, LAST_REJOIN = 2, 512  # uses of a plan


class Group(tuple[Point, ...]):
    """The signals of one request. What every tick needs to know of them is worked out once."""

    @cached_property
    def names(self) -> frozenset[str]:
        return frozenset(point.name for point in self)

    @cached_property
    def required(self) -> bool:
        return any(point.trust.required is not False for point in self)

    @cached_property
    def read(self) -> Request:
        return read_request(self)

    @cached_property
    def parts(self) -> list[tuple[str, slice, Callable[[tuple[int, ...]], Reading]]]:
        """Each signal's name, its place in the reply to `read`, and what decodes that."""
        at = self[0].address
        return [(p.name, slice(p.address - at, p.end - at), p.codec.reading_of) for p in self]


def _merge(points: Iterable[Point], limits: Callable[[Point], tuple[int, int]]) -> list[Group]:
    """Return groups within the limits: the longest span, and the longest gap."""
    groups: list[list[Point]] = []
    end = 0
    for point in sorted(points, key=lambda p: (p.device.name, p.table, p.address)):
        first = groups[-1][0] if groups else None
        most, gap = limits(point)
        if (
            first is not None
            and (first.device, first.table) == (point.device, point.table)
            and point.address <= end + gap
            and point.end - first.address <= most
        ):
            groups[-1].append(point)
            end = max(end, point.end)
        else:
            groups.append([point])
            end = point.end
    return [Group(group) for group in groups]


def read_groups(points: Iterable[Point]) -> list[Group]:
    def limits(point: Point) -> tuple[int, int]:
        if point.device.own:  # each signal has its own age, and a request costs nothing
            return 0, 0
        most, gap = point.device.max_registers, point.device.max_gap
        return (16 * most, 16 * gap) if point.table in BIT_TABLES else (most, gap)

    return _merge(points, limits)


def write_groups(points: Iterable[Point]) -> list[Group]:
    """Return the groups to write. The bits of one word make a group of their own."""

    def limits(point: Point) -> tuple[int, int]:
        return 1 if point.device.writes_singly else min(point.device.max_registers, MAX_WRITE), 0

    points = list(points)
    bits = _merge((point for point in points if point.codec.mask), lambda _: (1, 0))
    return _merge((point for point in points if not point.codec.mask), limits) + bits


def split(group: Group) -> list[Group]:
    """Return smaller groups for a device that refused this one: without gaps, else halved."""
    gapless = _merge(group, lambda _: (MAX_READ_BITS, 0))
    if len(gapless) > 1:
        return gapless
    return [Group(group[: len(group) // 2]), Group(group[len(group) // 2 :])]


class Plan:
    """The requests for some signals. One that the device refuses is split.

    The refusal may pass, as when a PLC starts. So the whole request is tried again: soon at
    first, and then more and more seldom.
    """

    def __init__(self, groups: list[Group]) -> None:
        self.groups = self._whole = groups
        self._interval = self._uses_left = FIRST_REJOIN

    def next_groups(self) -> list[Group]:
        """Return the groups to try now. What became of them goes to `keep`."""
        if len(self.groups) > len(self._whole):
            self._uses_left -= 1
            if not self._uses_left:
                self._interval = self._uses_left = min(2 * self._interval, LAST_REJOIN)
                return self._whole
        return self.groups

    def keep(self, groups: list[Group]) -> None:
        if len(groups) != len(self.groups):
            self._interval = self._uses_left = FIRST_REJOIN
        self.groups = groups


def read_request(group: tuple[Point, ...]) -> Request:
    first = group[0]
    count = max(point.end for point in group) - first.address
    return Request(first.device.unit, TABLES[first.table], first.address, count)


def write_request(group: tuple[Point, ...], words: tuple[int, ...]) -> Request:
    first = group[0]
    single, multiple = (
        (WRITE_COIL, WRITE_COILS) if first.table == "coil" else (WRITE_REGISTER, WRITE_REGISTERS)
    )
    function = single if first.device.writes_singly else multiple
    return Request(first.device.unit, function, first.address, len(words), words)
