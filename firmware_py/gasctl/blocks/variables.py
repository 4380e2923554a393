"""Lists a controller's variables, each with the signals of its value, setpoint and limits.

The terminal, the operator's page and the process alarms all work from these rows.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from gasctl.blocks.view import View
from gasctl.core import signals
from gasctl.core.controller import Controller

KIND_OF_ROLE = {
    signals.MEASUREMENT: "output",
    signals.ESTIMATE: "estimate",
    signals.ACTUATOR: "input",
    signals.DEMAND: "input",
    signals.DISTURBANCE: "disturbance",
    signals.STATUS: "limit",  # a limit across inputs, or a ratio
}


class Variable(NamedTuple):
    kind: str
    actual: str  # what the plant really has
    setpoint: str | None
    min: str | None
    max: str | None
    range: tuple[float, float] | None  # if the spec gives one
    hidden: bool = False  # from the operator's page
    aims: dict[int, str] | None = None  # see `View.aims`


def variables_of(controller: Controller, views: Sequence[View]) -> dict[str, Variable]:
    def given(name: str, *keys: str) -> str | None:
        """Return the variable's own setting, or else the signal that it follows."""
        for key in keys:
            for signal in (f"{name}.{key}", *(view.follows.get((name, key)) for view in views)):
                if signal in controller.positions:
                    return signal
        return None

    found = {}
    for name, role in zip(controller.names, controller.roles, strict=True):
        if "." not in name and (kind := KIND_OF_ROLE.get(role)):
            ranges = [view.ranges[name] for view in views if name in view.ranges]
            low = max((ends[0] for ends in ranges), default=-math.inf)
            high = min((ends[1] for ends in ranges), default=math.inf)
            found[name] = Variable(
                kind,
                f"{name}.applied" if kind == "input" else name,
                given(name, "setpoint", "steady"),
                given(name, "min"),
                given(name, "max"),
                (low, high) if math.isfinite(high - low) else None,
                any(name in view.hidden for view in views),
                next((view.aims[name] for view in views if name in view.aims), None),
            )
    return found
