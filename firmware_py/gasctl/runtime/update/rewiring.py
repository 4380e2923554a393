"""Finds the signals that mean something else in one pair than in another."""

from __future__ import annotations

from dataclasses import replace

from gasctl.core.controller import Controller
from gasctl.core.signals import ACTUATOR
from gasctl.fieldbus.board import Board, Point, SerialBus, TcpBus
from gasctl.runtime.builtins import ENABLE, FROM_PLC, HANDSHAKE
from gasctl.runtime.update.pairs import Pair

NAMED = 4


def _wiring(point: Point | None, board: Board) -> object:
    """Return all that decides which number a point is, and none of its guards."""
    if point is None:
        return None
    bus = board.buses[point.device.bus]
    assert isinstance(bus, SerialBus | TcpBus)
    host = bus.host if isinstance(bus, TcpBus) else ""
    codec = replace(point.codec, bad=(), ne43=False, plausible=(0.0, 0.0))
    where = host, bus.port, point.device.unit, point.table, point.address
    scale = _wiring(point.multiplier, board), point.multiplier_is_exponent
    return *where, codec, *scale, point.feedback


def _units(controller: Controller) -> dict[str, str]:
    return dict(zip(controller.names, controller.units, strict=True))


def rewired(old: Pair, new: Pair) -> list[str]:
    """Return the signals with other registers, scales or units.

    An actuator or a part of the handshake also counts if only one pair has it.
    """
    before, after = old.image.controller, new.image.controller
    actuators = [*before.named(ACTUATOR), *after.named(ACTUATOR)]
    reads = [ENABLE, *FROM_PLC, *(name for name in old.board.reads if name in new.board.reads)]
    found = [name for name in actuators if actuators.count(name) == 1]
    for names, old_points, new_points in (
        (reads, old.board.reads, new.board.reads),
        ([*actuators, *HANDSHAKE], old.board.writes, new.board.writes),
    ):
        found += [
            name
            for name in names
            if _wiring(old_points.get(name), old.board) != _wiring(new_points.get(name), new.board)
        ]
    units = _units(after)
    found += [
        n for n, unit in _units(before).items() if "." not in n and units.get(n, unit) != unit
    ]
    return list(dict.fromkeys(found))


def needs_monitor(old: Pair, new: Pair, forced: bool) -> str:
    """Say why one pair cannot take over from another in auto, if that is so."""
    if names := rewired(old, new):
        more = f" and {len(names) - NAMED} more" if len(names) > NAMED else ""
        return f"the wiring, scale or unit of {', '.join(names[:NAMED])}{more} changes"
    for view in (*old.image.views, *new.image.views):
        if view.needs_rest:
            return view.needs_rest
    return "--force would keep the new image and board even if they have faults" if forced else ""
