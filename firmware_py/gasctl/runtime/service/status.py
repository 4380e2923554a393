"""Builds the reply to `status`: mode, alarms, variables and signals."""

from __future__ import annotations

import math
import time

from gasctl.core.signals import SETTING, STATUS
from gasctl.fieldbus.codec import GOOD
from gasctl.runtime.control.supervisor import Supervisor
from gasctl.runtime.service.control_socket import Message


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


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
        cause = supervisor.qualities.get(name, GOOD)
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


def status_of(supervisor: Supervisor) -> Message:
    modes, alarms, controller = supervisor.modes, supervisor.alarms, supervisor.controller
    return {
        "mode": str(modes.mode),
        "auto_pending": bool(modes.wish) and not supervisor.in_auto,
        "period_s": controller.period_s,
        "ticks": supervisor.ticks,
        "overruns": supervisor.overruns,
        "time": supervisor.ended,
        "time_s": supervisor.time_s - supervisor.first_s,
        "age_s": time.monotonic() - supervisor.ended_monotonic,
        "blocks": dict(zip(controller.block_names, controller.block_kinds, strict=True)),
        "headlines": [line for view in supervisor.views if (line := view.headline())],
        "forecasts": any(view.horizon for view in supervisor.views),
        "variables": {name: row._asdict() for name, row in supervisor.variables.items()},
        "alarms": {
            name: {
                "cause": fault.cause,
                "for_s": supervisor.time_s - alarms.since_s[name],
                "acknowledged": name in alarms.acknowledged,
            }
            for name, fault in alarms.active.items()
        },
        "cleared": {
            name: {"cause": cause, "ago_s": supervisor.time_s - time_s}
            for name, (cause, time_s) in alarms.cleared.items()
        },
        "analysers": supervisor.intervals_s,
        "announced": [
            {"name": one.name, "value": one.value, "in_s": max(left_s, 0.0), "source": one.source}
            for left_s, one in (supervisor.announced.waiting if supervisor.announced else ())
        ],
        "signals": _signals(supervisor),
    }
