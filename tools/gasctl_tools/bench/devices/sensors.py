"""Shows values in the registers as transmitters do, healthy or faulty."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence

from gasctl.fieldbus.board import Point
from gasctl.fieldbus.codec import NE43_MA
from gasctl_tools.bench.devices.registers import Registers
from gasctl_tools.bench.scenario.faults import SHOWN_BY_WIRING, Fault

FAILED_LOOP_MA = 3.5


def _can_show(point: Point, kind: str) -> bool:
    codec = point.codec
    able = {"quality_bit": point.flag, "sentinel": codec.bad, "ne43": codec.ne43}
    return bool(able.get(kind, not codec.whole))


def _healthy(point: Point, registers: Registers) -> Callable[[float], None]:
    """Return what shows a value as a sound transmitter does."""
    codec, put = point.codec, registers.cell(point).put
    if not (codec.ne43 or point.flag):
        return put
    low, high = -math.inf, math.inf
    if codec.ne43:
        low, high = sorted(codec.raw_at(ma) * codec.scale + codec.offset for ma in NE43_MA)

    def show(value: float) -> None:
        put(min(max(value, low), high))
        if point.flag:
            registers.put(point.flag, point.flag_when_good)

    return show


class Sensors:
    """Everything that a board reads."""

    def __init__(
        self, points: Mapping[str, Point], registers: Registers, faults: Sequence[Fault]
    ) -> None:
        self.points = points
        self.registers = registers
        self._last: dict[str, float] = {}
        self._healthy = [(name, _healthy(point, registers)) for name, point in points.items()]
        for fault in faults:
            point = points.get(fault.subject)
            if point and fault.kind in SHOWN_BY_WIRING and not _can_show(point, fault.kind):
                (fault.place / "kind").refuse(
                    f"the board's entry for {fault.subject} cannot show this kind of fault",
                    'Change the board, or use "burnout".',
                )

    def show(self, values: Mapping[str, float], faults: Sequence[Fault]) -> None:
        faults = [f for f in faults if f.subject in self.points]  # the rest hit other controllers
        shown = {name: values[name] for name in self.points}
        for fault in faults:
            name = fault.subject
            if fault.kind in ("offset", "spike"):
                shown[name] += fault.value
            elif fault.kind in ("stuck", "frozen"):
                shown[name] = (
                    fault.value if fault.kind == "stuck" else self._last.get(name, shown[name])
                )
            if fault.kind == "frozen" and (mark := f"{name}.sample") in shown:
                shown[mark] = self._last.get(mark, shown[mark])
        self._last = shown
        for name, show in self._healthy:
            show(shown[name])
        for fault in faults:
            if fault.kind in ("burnout", *SHOWN_BY_WIRING):
                self._broken(self.points[fault.subject], fault.kind)

    def _broken(self, point: Point, kind: str) -> None:
        """A burn-out shows in the first way that the wiring has, or else as full scale."""
        codec = point.codec
        if kind == "burnout":
            kind = next((way for way in SHOWN_BY_WIRING if _can_show(point, way)), kind)
        raw = codec.raw_range[1] if codec.whole else math.nan
        if kind == "quality_bit" and point.flag:
            self.registers.put(point.flag, 1 - point.flag_when_good)
            return
        if kind == "sentinel":
            raw = codec.bad[0]
        elif kind == "ne43":
            raw = max(codec.raw_at(FAILED_LOOP_MA), codec.raw_range[0])
        self.registers.store(point, codec.encode_raw(raw))
