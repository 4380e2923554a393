"""Names the signals that the runtime adds to those of an image."""

from __future__ import annotations

from gasctl.core.controller import Controller
from gasctl.core.signals import ACTUATOR, DISTURBANCE, MEASUREMENT
from gasctl.fieldbus import board

HEARTBEAT = board.HEARTBEAT  # counts up with every tick, and at least once a second
IN_CONTROL = board.IN_CONTROL  # 1 in auto, else 0
MODE = "mode"  # 0 monitor, 1 auto, 2 fallback
ALARM = "alarm"  # 1 while there is any
ALARMS = "alarms"  # how many there are
OVERRUNS = "overruns"  # ticks skipped since the start
TICK_US = "tick_us"  # how long the blocks took in this tick
BUILT_IN = (HEARTBEAT, IN_CONTROL, MODE, ALARM, ALARMS, OVERRUNS, TICK_US)
ENABLE = "enable"  # from the PLC: auto is allowed while it is 1
PLC_HEARTBEAT = "plc.heartbeat"  # from the PLC: changes while its program runs
PLC_FOLLOWING = "plc.following"  # from the PLC: 1 while it applies gasctl's moves
HANDSHAKE = (HEARTBEAT, IN_CONTROL)
FROM_PLC = (PLC_HEARTBEAT, PLC_FOLLOWING)

RESERVED = (*BUILT_IN, ENABLE, "tick", "time_s")


def sensors(controller: Controller) -> list[str]:
    return controller.named(MEASUREMENT, DISTURBANCE)


def analysers(controller: Controller) -> list[str]:
    """Return the sensors that come in samples. An operator enters those that are not wired."""
    return [name for name in sensors(controller) if f"{name}.sample" in controller.positions]


def reports(controller: Controller) -> list[str]:
    """Return the signals that the runtime writes."""
    watched = (*sensors(controller), *controller.named(ACTUATOR))
    return [*BUILT_IN, *(f"{name}.alarm" for name in watched)]


def switches(controller: Controller) -> dict[str, float]:
    """Return the runtime's own settings, which are 0 or 1, with their first values."""
    return {ENABLE: 1.0, **{f"{name}.maintenance": 0.0 for name in sensors(controller)}}
