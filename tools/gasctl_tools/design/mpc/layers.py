"""The arrays of what lies around an `mpc` block in the core: its schedule, curves and ramps."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from gasctl_tools.arrays import doubles
from gasctl_tools.design.container import Arrays, integers
from gasctl_tools.design.live_values import LiveValues
from gasctl_tools.design.mpc.curve import Curve
from gasctl_tools.design.mpc.reading.schedule import Schedule
from gasctl_tools.design.mpc.variables import Input, MpcSpec, Output
from gasctl_tools.design.signals import SignalTable

# A variable's signals that are in its unit, besides its settings.
IN_UNIT = ("", ".applied", ".manual_value", ".estimate", ".target", ".working_setpoint")


def curved_signals(spec: MpcSpec, signals: SignalTable) -> dict[str, Curve]:
    """Return the curve of each signal that the block sees as an effect."""
    uses: dict[str, Curve | None] = {item.name: None for item in spec.disturbances}
    for item in spec.quantities:
        curve = item.curve if isinstance(item, Input | Output) else None
        own = {item.name + end: curve for end in IN_UNIT if item.name + end in signals.signals}
        own |= {item.source(key): None if key == "price" else curve for key in item.givens}
        own |= {f"{name}.applied": curve for name in own if name in signals.followed}
        for name, used in own.items():
            if uses.setdefault(name, used) is not used:
                item.place.refuse(
                    f"the block uses {name} twice, and not through the same curve",
                    "Let this variable follow a signal of its own.",
                )
    return {name: curve for name, curve in uses.items() if curve}


def curve_arrays(
    inputs: Sequence[Input], uses: Mapping[str, Curve], signals: SignalTable
) -> Arrays:
    """`inputs` are in the plant's units."""
    if not (curves := list(dict.fromkeys(uses.values()))):
        return {}
    return {
        "xs": np.hstack([curve.xs for curve in curves]),
        "effects": np.hstack([curve.effects for curve in curves]),
        "starts": integers(np.cumsum([0, *(len(curve.xs) for curve in curves)])),
        "entry_signals": integers([signals.position(name) for name in uses]),
        "entry_curves": integers([curves.index(curve) for curve in uses.values()]),
        "input_curves": integers([curves.index(x.curve) if x.curve else -1 for x in inputs]),
        "max_step": doubles([item.max_step for item in inputs]),
    }


def ramp_arrays(outputs: Sequence[Output], period_s: float, signals: SignalTable) -> Arrays:
    """`outputs` are in the plant's units."""
    if not (ramped := [output for output in outputs if output.ramp_per_s]):
        return {}
    givens = LiveValues(signals)
    order = [givens.signal(output.source("setpoint"), output.settable) for output in ramped]
    return {
        "givens": {key: np.asarray(values)[order] for key, values in givens.arrays().items()},
        "rates": doubles([output.ramp_per_s * period_s for output in ramped]),
        "working_signals": signals.positions(ramped, ".working_setpoint"),
        "estimate_signals": signals.positions(ramped, ".estimate"),
    }


def scheduling_signal(schedule: Schedule, spec: MpcSpec) -> str:
    """Of the block's own variables, take the estimate of an output and what an input delivers."""
    ends = {x.name: ".applied" for x in spec.inputs} | {y.name: ".estimate" for y in spec.outputs}
    return schedule.signal + ends.get(schedule.signal, "")


def schedule_arrays(
    schedule: Schedule, spec: MpcSpec, name: str, uses: Mapping[str, Curve], signals: SignalTable
) -> Arrays:
    signal = scheduling_signal(schedule, spec)
    return {
        "count": len(schedule.points),
        "at": doubles([uses[signal](at) if signal in uses else at for at in schedule.values]),
        "home": schedule.home(),
        "signal": signals.position(signal),
        "point_signal": signals.position(f"{name}.point"),
    }
