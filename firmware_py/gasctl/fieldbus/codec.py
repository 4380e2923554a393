"""Converts between engineering values and Modbus registers."""

from __future__ import annotations

import math
import struct
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

GOOD = "good"
SENTINEL = "sentinel"
NOT_A_NUMBER = "not a number"
OUT_OF_RANGE = "out of range"
LOOP_FAULT = "current outside NE 43"
NE43_MA = (3.8, 20.5)  # NAMUR NE 43: a measurement. Below 3.6 and above 21 is a failure.
# Each type's struct code.
TYPES = {
    "int16": "h",
    "uint16": "H",
    "int32": "i",
    "uint32": "I",
    "int64": "q",
    "uint64": "Q",
    "float32": "f",
    "float64": "d",
}
EXACT_COUNTS = 2**53  # a float tells whole numbers apart up to here
# The bytes as they arrive, "a" being the most significant: are words swapped, are bytes?
ORDERS = {
    "abcd": (False, False),
    "cdab": (True, False),
    "badc": (False, True),
    "dcba": (True, True),
    "ab": (False, False),
    "ba": (False, True),
}
FLOAT_LIMITS = {"f": 3.4028234663852886e38, "d": 1.7976931348623157e308}


class Reading(NamedTuple):
    """A value, which is NaN unless the quality is good. Otherwise the quality is the cause."""

    value: float
    quality: str = GOOD
    words: tuple[int, ...] = ()


_new = tuple.__new__  # makes a Reading in half the time of its own constructor


@dataclass(frozen=True)
class Codec:
    """value = raw * scale + offset"""

    type: str
    order: str = "abcd"
    scale: float = 1.0
    offset: float = 0.0
    raw_span: tuple[float, float] | None = None  # such as the counts of 4 and 20 mA
    confined: bool = False  # an output, which cannot leave that span
    mask: int = 0  # if given, the value is 1 when any of these bits is set
    bad: tuple[float, ...] = ()
    ne43: bool = False
    plausible: tuple[float, float] = (-1e30, 1e30)

    def __getstate__(self) -> dict[str, object]:
        """Leave out what is cached, which cannot be pickled."""
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @cached_property
    def _raw(self) -> struct.Struct:
        return struct.Struct(">" + TYPES[self.type])

    @cached_property
    def _layout(self) -> tuple[struct.Struct, struct.Struct, int]:
        """How the raw number and its words are packed, and -1 if the words run backwards."""
        words_swapped, bytes_swapped = ORDERS[self.order]
        words = struct.Struct(f"{'<' if bytes_swapped else '>'}{self.size}H")
        return self._raw, words, -1 if words_swapped else 1

    @cached_property
    def size(self) -> int:
        """The number of registers."""
        return self._raw.size // 2

    @cached_property
    def whole(self) -> bool:
        return TYPES[self.type] not in FLOAT_LIMITS

    @cached_property
    def count(self) -> float:
        """The least change of the value; 0 for a float."""
        return abs(self.scale) if self.whole else 0.0

    @cached_property
    def raw_range(self) -> tuple[float, float]:
        if self.confined and self.raw_span:
            return self.raw_span
        if not self.whole:
            return -FLOAT_LIMITS[TYPES[self.type]], FLOAT_LIMITS[TYPES[self.type]]
        count = 1 << 16 * self.size
        return (0, count - 1) if self.type.startswith("u") else (-count // 2, count // 2 - 1)

    @cached_property
    def range(self) -> tuple[float, float]:
        """The values that the registers can hold."""
        low, high = sorted(raw * self.scale + self.offset for raw in self.raw_range)
        return low, high

    def as_stored(self, raw: float) -> float:
        """Return a raw number as the registers would give it back: 0x8000 is -32768 in int16."""
        if self.whole:
            low, high = self.raw_range
            return (raw - low) % (high - low + 1) + low
        return float(self._raw.unpack(self._raw.pack(raw))[0])

    def decode(self, words: Sequence[int], times: float = 1.0) -> Reading:
        """Return what registers say. `times` is the part of the scale that the device holds."""
        number, packed, direction = self._layout
        (raw,) = number.unpack(packed.pack(*words[::direction]))
        if self.mask:
            raw = int(raw & self.mask != 0)
            if self.confined:  # as `encode` gives it: the word's other bits are not this output's
                words = (raw,)
        elif self.confined and math.isfinite(raw):  # a module that wakes up at 0 mA gives its least
            raw = max(raw, self.raw_range[0])
        value = raw * self.scale * times + self.offset
        low, high = self.plausible
        usual = -math.inf < low <= value <= high < math.inf and not (
            self.bad or self.raw_span or self.ne43
        )
        if usual or (quality := self._quality(raw, value)) == GOOD:
            return _new(Reading, (value, GOOD, tuple(words)))
        return Reading(math.nan, quality, tuple(words))

    @cached_property
    def reading_of(self) -> Callable[[tuple[int, ...]], Reading]:
        """`decode`, with a short memory: many registers stand still, or are read twice."""
        return lru_cache(2)(self.decode)

    def raw_at(self, milliamperes: float) -> float:
        """Return the raw value of a current, if the raw span is 4 to 20 mA."""
        low, high = self.raw_span or self.raw_range
        return low + (milliamperes - 4) / 16 * (high - low)

    def _quality(self, raw: float, value: float) -> str:
        if raw in self.bad:
            return SENTINEL
        if not math.isfinite(value):
            return NOT_A_NUMBER
        if self.ne43 and not self.raw_at(NE43_MA[0] - 1e-9) <= raw <= self.raw_at(
            NE43_MA[1] + 1e-9
        ):
            return LOOP_FAULT
        if raw > self.raw_range[1]:
            return OUT_OF_RANGE
        return GOOD if self.plausible[0] <= value <= self.plausible[1] else OUT_OF_RANGE

    def encode_raw(self, raw: float) -> tuple[int, ...]:
        number, packed, direction = self._layout
        return packed.unpack(number.pack(int(raw) if self.whole else raw))[::direction]

    @cached_property
    def encode(self) -> Callable[[float], tuple[int, ...] | None]:
        """Return the registers nearest to a value, or None if they cannot hold it."""
        (number, packed, direction), (low, high) = self._layout, self.raw_range
        offset, scale, whole = self.offset, self.scale, self.whole

        @lru_cache(2)  # a tick compares a register with its last move several times
        def encode(value: float) -> tuple[int, ...] | None:
            raw = (value - offset) / scale + 0.0  # which is never -0.0
            if whole and math.isfinite(raw):
                raw = round(raw)
            if low <= raw <= high or (math.isnan(raw) and not whole):
                return packed.unpack(number.pack(raw))[::direction]
            return None

        return encode

    def rounded(self, value: float, low: float, high: float) -> float:
        """Return the value that the registers would hold, rounded so as to stay in low..high."""
        words = self.encode(value)
        if words is None:
            return value
        stored = self.reading_of(words).value
        slack = 1e-12 * abs(stored)  # of raw * scale itself
        if low <= value <= high and not low - slack <= stored <= high + slack:
            count = self.count or abs(stored - self.offset) * 2.0**-23
            return stored + math.copysign(count, value - stored)
        return stored


BIT = Codec("uint16", raw_span=(0, 1))
