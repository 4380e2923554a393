"""Builds the reply to `status`: mode, alarms, variables and signals."""

from __future__ import annotations

import math
import time
from collections import deque

from gasctl.core.signals import DISTURBANCE, MEASUREMENT, SETTING, STATUS
from gasctl.fieldbus.codec import GOOD
from gasctl.runtime import builtins
from gasctl.runtime.control.alarms import in_whole_periods
from gasctl.runtime.control.supervisor import Supervisor
from gasctl.runtime.service.control_socket import Message


class Speedometer:
    """Measures how many times faster than the clock a simulated plant runs."""

    def __init__(self) -> None:
        self._ticks: deque[tuple[float, float]] = deque(maxlen=10)  # plant's time, clock's time

    def speed(self, time_s: float, clock_s: float) -> float:
        """Note the last tick. The speed counts as 1 until two have been seen."""
        if not self._ticks or time_s > self._ticks[-1][0]:
            self._ticks.append((time_s, clock_s))
        (first_s, first_clock_s), (last_s, last_clock_s) = self._ticks[0], self._ticks[-1]
        return (last_s - first_s) / (last_clock_s - first_clock_s) if last_s > first_s else 1.0


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _quality(supervisor: Supervisor, name: str, role: str) -> str:
    """Return "good", or why a signal cannot be trusted.

    An overdue analyser and an unreadable setting of the PLC keep their last value. Only the alarm
    of the same name tells that this is no longer the plant's.
    """
    fault = supervisor.alarms.active.get(name)
    if fault and (role in (MEASUREMENT, DISTURBANCE) or name in supervisor.settings.wired):
        return fault.cause
    return supervisor.qualities.get(name, GOOD)


def _signals(supervisor: Supervisor) -> Message:
    controller, settings = supervisor.controller, supervisor.settings
    described = [
        *zip(controller.names, controller.roles, controller.units, controller.labels, strict=True),
        *((name, STATUS, "", "") for name in supervisor.reports),
        *((name, SETTING, "", "") for name in settings.switches),
    ]
    signals: Message = {}
    for name, role, unit, label in described:
        value = _finite(supervisor.value(name))
        cause = _quality(supervisor, name, role)
        quality = "bad" if value is None and cause == GOOD else cause
        signals[name] = {
            "value": value,
            "quality": quality,
            "unit": unit,
            "role": role,
            "label": label,
        }
        if role == SETTING:
            ends = (0.0, 1.0) if name in settings.switches else controller.allowed(name)
            signals[name] |= {"allowed": [*map(_finite, ends)], "from_plc": name in settings.wired}
    for name in supervisor.samples.entered if supervisor.samples else ():
        ends = supervisor.variables[name].range or (-math.inf, math.inf)
        signals[name] |= {"allowed": [*map(_finite, ends)], "from_plc": False}
    return signals


def _clock_s(supervisor: Supervisor, bridge_s: float, speed: float) -> float | None:
    """Return the seconds on the clock from a tick to the one that ends a bridging time."""
    if bridge_s == math.inf:
        return None
    return in_whole_periods(bridge_s, supervisor.controller.period_s) / speed


def _alarms(supervisor: Supervisor, speed: float, age_s: float) -> Message:
    """List the standing alarms by priority, then by the time left, and then the newest first."""
    alarms, time_s = supervisor.alarms, supervisor.time_s
    left_s = {name: alarms.bridge_left_s(name, time_s) for name in alarms.active}
    listed = {}
    for name in sorted(
        left_s, key=lambda n: (alarms.active[n].priority, max(left_s[n], 0), -alarms.since_s[n])
    ):
        fault = alarms.active[name]
        stops_s = _clock_s(supervisor, left_s[name], speed) if supervisor.in_auto else None
        listed[name] = {
            "cause": fault.cause,
            "for_s": time_s - alarms.since_s[name],
            "acknowledged": name in alarms.acknowledged,
            "priority": str(fault.priority),
            "time": alarms.raised[name],
            "blocks_auto": fault.bridge_s < math.inf,
            "stops_in_s": None if stops_s is None else max(stops_s - age_s, 0.0),
        }
    return listed


def _cleared(supervisor: Supervisor) -> Message:
    cleared = supervisor.alarms.cleared.items()
    return {
        name: {
            "cause": one.cause,
            "ago_s": supervisor.time_s - one.time_s,
            "priority": str(one.priority),
            "time": one.raised,
        }
        for name, one in sorted(cleared, key=lambda item: (item[1].priority, -item[1].raised))
    }


def status_of(supervisor: Supervisor, speedometer: Speedometer | None = None) -> Message:
    """Without a speedometer, the plant runs in real time."""
    modes, controller = supervisor.modes, supervisor.controller
    age_s, speed = time.monotonic() - supervisor.ended_monotonic, 1.0
    if speedometer and supervisor.ticks:
        speed = speedometer.speed(supervisor.time_s, supervisor.ended_monotonic)
    symptoms = (symptom for view in supervisor.views for symptom in view.symptoms)
    return {
        "mode": str(modes.mode),
        "auto_pending": bool(modes.wish) and not supervisor.in_auto,
        "period_s": controller.period_s,
        "ticks": supervisor.ticks,
        "overruns": supervisor.overruns,
        "time": supervisor.ended,
        "time_s": supervisor.time_s - supervisor.first_s,
        "age_s": age_s,
        "blocks": dict(zip(controller.block_names, controller.block_kinds, strict=True)),
        "headlines": [line for view in supervisor.views if (line := view.headline())],
        "forecasts": any(view.horizon for view in supervisor.views),
        "variables": {name: row._asdict() for name, row in supervisor.variables.items()},
        "alarms": _alarms(supervisor, speed, age_s),
        "cleared": _cleared(supervisor),
        # For how long auto goes on without each sensor, and whether a soft sensor can end it too.
        "bridges_s": {
            name: _clock_s(supervisor, supervisor.sensor_bridge_s(name), speed)
            for name in builtins.sensors(controller)
        },
        "needs_estimates": any(symptom.bridge_periods is None for symptom in symptoms),
        "analysers": supervisor.intervals_s,
        "announced": [
            {"name": one.name, "value": one.value, "in_s": max(left_s, 0.0), "source": one.source}
            for left_s, one in (supervisor.announced.waiting if supervisor.announced else ())
        ],
        "signals": _signals(supervisor),
    }
