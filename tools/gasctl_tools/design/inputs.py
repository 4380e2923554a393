"""The inputs of any block: their keys, their signals, and their arrays in the core."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from gasctl.config import Table
from gasctl.core.signals import ACTUATOR, APPLIED, SETTING
from gasctl_tools.arrays import doubles
from gasctl_tools.design.container import Arrays, integers
from gasctl_tools.design.fields import variable
from gasctl_tools.design.live_values import LiveValues
from gasctl_tools.design.signals import Signal, SignalTable, signal_of
from gasctl_tools.design.variables import Moved

KEYS = ("unit", "label", "nominal", "range", "min", "max", "max_step")


def read_input(name: str, table: Table, nominal_needed: bool = True) -> Moved:
    """Read an input. Its range is by default its limits, which can then only be tightened."""
    low, high = table.number("min"), table.number("max")
    if low > high or (low == high and "range" not in table):
        table.refuse("min", f"{low:g} is not below max, {high:g}", "Check the two limits.")
    nominal = table.number("nominal", None if nominal_needed else (low + high) / 2)
    found = variable(name, table, nominal, (low, high))
    if low < found.range[0] or high > found.range[1]:
        table.refuse("range", "it does not contain min and max", "Widen it, or leave it out.")
    step = table.positive("max_step", math.inf)
    return Moved(**vars(found), min=low, max=high, reach=found.width, max_step=step)


def read_min_flow(table: Table, item: Moved) -> float | None:
    if "min_flow" not in table:
        return None
    if item.range[0] != 0:
        table.refuse(
            "min_flow",
            "min_flow is for an input that can be shut, and this one's range does not start at 0",
            "Set min to 0, or use min alone.",
        )
    return table.number("min_flow", low=0.0, high=table.number("max"))


def input_signals(item: Moved) -> Iterator[Signal]:
    yield signal_of(item, role=ACTUATOR)
    yield signal_of(item, ".applied", APPLIED)
    yield Signal(f"{item.name}.manual", item.place, SETTING, range=(0.0, 1.0))
    yield replace(signal_of(item, ".manual_value", SETTING), range=item.range)


def mode_arrays(inputs: Sequence[Moved], signals: SignalTable, givens: LiveValues) -> Arrays:
    """Return the arrays of gasctl.core.inputs.Inputs."""
    low, high = zip(*(givens.bounds(item) for item in inputs), strict=True)
    return {
        "low_givens": integers(low),
        "high_givens": integers(high),
        "flow_givens": integers([givens.setting(item, "min_flow") for item in inputs]),
        "manual_signals": signals.positions(inputs, ".manual"),
        "value_signals": signals.positions(inputs, ".manual_value"),
    }


def move_arrays(inputs: Sequence[Moved], signals: SignalTable) -> Arrays:
    """Return where each move goes, how far it may go, and which block follows it."""
    below = [signals.followed.get(item.name) for item in inputs]
    return {
        "max_step": doubles([item.max_step for item in inputs]),
        "move_signals": signals.positions(inputs),
        "below_signals": integers([signals.position(b.at_limit) if b else -1 for b in below]),
    }


def planless_arrays(inputs: Sequence[Moved], signals: SignalTable, givens: LiveValues) -> Arrays:
    """Return the arrays of gasctl.core.moves.Moves."""
    return {
        "count": len(inputs),
        **mode_arrays(inputs, signals, givens),
        **move_arrays(inputs, signals),
        "applied_signals": signals.positions(inputs, ".applied"),
        "flag_signals": signals.positions(inputs, ".at_limit"),
    }
