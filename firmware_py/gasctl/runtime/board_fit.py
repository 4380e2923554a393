"""Checks that a board and an image belong together."""

from __future__ import annotations

import math
from collections.abc import Iterator

from gasctl.config import nearest
from gasctl.core.controller import Controller
from gasctl.core.signals import ACTUATOR, SETTING
from gasctl.fieldbus.board import Board, Point
from gasctl.runtime import builtins
from gasctl.runtime.control.alarms import bridge_s
from gasctl.runtime.control.sensor_checks import spike_s

LONGEST_TIMEOUT_S = 3.0  # with the second between two beats, this is a silence
LONGEST_BIT_TIMEOUT_S = 0.2


def _check_actuator(point: Point, controller: Controller) -> None:
    low, high = controller.allowed(f"{point.name}.max")
    codec = point.codec
    if codec.encode(low) is None or codec.encode(high) is None:
        point.place.refuse(
            f"its register holds {codec.range[0]:g} to {codec.range[1]:g}, but the image may "
            f"move it from {low:g} to {high:g}",
            "Change its type, scale or offset, or the limits in the spec.",
        )
    step = min(controller.step_limits()[point.name], high - low)
    if codec.count > step:
        (point.place / "scale").refuse(
            f"one count of the register is more than the input's step limit, {step:g}",
            "Give the value of one count: value = raw * scale + offset.",
        )
    if point.deadband and point.deadband + codec.count >= step:
        (point.place / "deadband").refuse(
            f"the input may move only {step:g} in a tick, so no move would be written",
            "Use a smaller deadband.",
        )


def _check_handshake(point: Point) -> None:
    zero, one = point.codec.encode(0), point.codec.encode(1)
    if zero is None or one is None or zero == one:
        point.place.refuse("its register cannot tell 0 from 1", "Remove its scale and offset.")
    if point.deadband:
        (point.place / "deadband").refuse(
            "the PLC must see every change of this signal", "Remove this key."
        )


def _check_slave(point: Point, board: Board) -> None:
    """Only the whole handshake tells that a PLC which is the master has applied a move."""
    wired = {name: board.writes.get(name) for name in builtins.HANDSHAKE}
    for name, own in (
        wired | {builtins.PLC_FOLLOWING: board.reads.get(builtins.PLC_FOLLOWING)}
    ).items():
        if own is None or own.device.bus != point.device.bus:
            point.place.refuse(
                f"the PLC is the master, and its bus lacks {name}",
                "Wire heartbeat, in_control and plc.following to the same bus.",
            )


def _check_sensor(point: Point, period_s: float) -> None:
    trust = point.trust
    if trust.frozen_s <= period_s:
        (point.place / "frozen_s").refuse(
            "just two equal readings in a row would count as frozen",
            f"Use more than the period, {period_s:g} s.",
        )
    if trust.spike < math.inf:
        rejected_s, bridged_s = spike_s(trust, period_s), bridge_s(trust, period_s)
        if not period_s <= rejected_s <= bridged_s:
            (point.place / "spike_s").refuse(
                f"{rejected_s:g} s is too short to catch a spike"
                if rejected_s < period_s
                else f"{rejected_s:g} s is so long that a real step would stop control",
                f"Keep it between the period, {period_s:g} s, and bridge_s.",
            )


def unusual_safe_values(controller: Controller, board: Board) -> Iterator[str]:
    """Yield a warning for each that is neither 0 nor in its input's range. It may be meant."""
    for name in controller.named(ACTUATOR):
        point, (low, high) = board.writes[name], controller.allowed(f"{name}.max")
        if point.safe and not low <= point.safe <= high:
            yield (
                f"{point.place.file}: {point.place.key}.safe: {point.safe:g} is outside the "
                f"input's range, {low:g} to {high:g}. Give it in that unit, not in counts."
            )


def warnings_of(controller: Controller, board: Board) -> Iterator[str]:
    """Yield a warning for what a board that fits may still have wrong."""
    yield from unusual_safe_values(controller, board)
    for name in (name for name in builtins.analysers(controller) if name not in board.reads):
        yield f"{board.place.file}: {name} is not wired. Enter it with `gasctl set {name} VALUE`."
    if controller.named(ACTUATOR) and builtins.HEARTBEAT not in board.writes:
        yield f"{board.place.file}: without a heartbeat, a PLC cannot tell that gasctl has stopped."
    beat = board.writes.get(builtins.HEARTBEAT)
    if beat and beat.codec.mask and not beat.device.mask_write:
        bus = board.buses[beat.device.bus]
        if bus.timeout_s > LONGEST_BIT_TIMEOUT_S:
            yield (
                f"{bus.place.file}: {bus.place.key}.timeout_s: after one lost reply, the word that "
                "holds the heartbeat cannot be read for five timeouts, so the PLC may take over. "
                f"Use {LONGEST_BIT_TIMEOUT_S:g} or less, or set mask_write if the device "
                "has function 22."
            )
    for bus in board.buses.values() if builtins.HEARTBEAT in board.writes else ():
        if bus.timeout_s > LONGEST_TIMEOUT_S:
            yield (
                f"{bus.place.file}: {bus.place.key}.timeout_s: one lost frame stops the heartbeat "
                f"for {bus.timeout_s:g} s, so the PLC may take over. "
                f"Use {LONGEST_TIMEOUT_S:g} or less."
            )


def check_fit(controller: Controller, board: Board) -> None:
    """Refuse a board that leaves out what the image needs, or wires what it does not have."""
    sensors, actuators = builtins.sensors(controller), controller.named(ACTUATOR)
    switches = builtins.switches(controller)
    entered = [n for n in builtins.analysers(controller) if f"{n}.sample" not in board.reads]
    feedbacks = [point.feedback for point in board.writes.values() if point.feedback]
    tables = (
        (
            "read",
            board.reads,
            [*sensors, *controller.named(SETTING), *switches, *feedbacks, *builtins.FROM_PLC],
            [name for name in sensors if name not in entered],
        ),
        (
            "write",
            board.writes,
            [*controller.names, *switches, *builtins.reports(controller)],
            actuators,
        ),
    )
    for key, points, possible, needed in tables:
        for name, point in points.items():
            if name not in possible:
                point.place.refuse(
                    f"the image has no such signal to {key}", nearest(name, possible)
                )
        if missing := [name for name in needed if name not in points]:
            (board.place / key).refuse(
                f"the image needs {', '.join(missing)}", f"Wire each in [{key}]."
            )
    for name, point in board.reads.items():
        _check_sensor(point, controller.period_s)
        if name not in sensors and (point.trust.alarm_s, point.trust.alarm_deadband) != (
            None,
            None,
        ):
            point.place.refuse("this is not a measurement", "Remove alarm_s and alarm_deadband.")
    for name, point in board.writes.items():
        if name in actuators:
            _check_actuator(point, controller)
            if point.device.own:
                _check_slave(point, board)
        elif point.safe is not None or point.feedback:
            point.place.refuse("this is not an actuator", "Remove its safe and feedback keys.")
        elif name in builtins.HANDSHAKE:
            _check_handshake(point)
