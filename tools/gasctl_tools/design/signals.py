"""The signal table of a controller: who writes what, and which block follows which."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from gasctl.config import Place, nearest
from gasctl.core.signals import (
    ACTUATOR,
    DEMAND,
    DISTURBANCE,
    ESTIMATE,
    MAX_SIGNALS,
    MEASUREMENT,
    SETTING,
    STATUS,
)
from gasctl.runtime.builtins import RESERVED
from gasctl_tools.arrays import doubles
from gasctl_tools.design.container import Arrays, integers
from gasctl_tools.design.variables import Variable


@dataclass(frozen=True)
class Signal:
    """One signal, with its first value and the range that it may be set to."""

    name: str
    place: Place
    role: str = STATUS
    unit: str = ""
    label: str = ""
    value: float = 0.0
    range: tuple[float, float] = (-np.inf, np.inf)
    shared: bool = False  # if another block has a signal of this name, that one serves


def signal_of(variable: Variable, suffix: str = "", role: str = STATUS) -> Signal:
    label = "" if suffix else variable.label
    name, shared = variable.name + suffix, role == DISTURBANCE
    return Signal(name, variable.place, role, variable.unit, label, variable.nominal, shared=shared)


def settings_of(variable: Variable) -> Iterator[Signal]:
    """Yield a setting for each of a variable's keys that is a number and can change."""
    for key, value in variable.givens.items():
        if not isinstance(value, str):
            name, unit = variable.source(key), variable.unit_of(key)
            yield Signal(name, variable.place, SETTING, unit, "", value, variable.allowed(key))


@dataclass(frozen=True)
class Reference:
    """A block's use of a signal that it does not write.

    If the block follows the signal as a setpoint, it reports back in `achieved` and `at_limit`.
    """

    name: str
    place: Place
    achieved: str = ""
    at_limit: str = ""


def measured(disturbances: Iterable[Variable]) -> Iterator[Signal]:
    """Yield the disturbances that come from the plant."""
    return (signal_of(z, role=DISTURBANCE) for z in disturbances if "." not in z.name)


def borrowed(disturbances: Iterable[Variable]) -> Iterator[Reference]:
    """Yield those that are signals of other blocks, as their dotted names show."""
    return (Reference(z.name, z.place) for z in disturbances if "." in z.name)


class Declaring(Protocol):
    """What the signal table needs of a block."""

    def signals(self) -> Iterable[Signal]: ...

    def references(self) -> Iterable[Reference]: ...


class SignalTable:
    """All signals of a spec, by name and by position."""

    def __init__(self, blocks: Sequence[Declaring]) -> None:
        self.signals: dict[str, Signal] = {}
        self.followed: dict[str, Reference] = {}
        self.used: set[str] = set()  # by a block that does not write them
        self._writers: dict[str, int] = {}
        declared = [(k, signal) for k, block in enumerate(blocks) for signal in block.signals()]
        # What is shared comes last, and a measurement before a measured disturbance.
        declared.sort(key=lambda item: (item[1].shared, item[1].role == DISTURBANCE))
        estimators = {signal.name: k for k, signal in declared if signal.role == ESTIMATE}
        for k, signal in declared:
            if signal.role in (MEASUREMENT, DISTURBANCE) and estimators.get(signal.name, k) != k:
                self.used.add(signal.name)
            elif not signal.shared or self._writers.get(signal.name, k) == k:
                self._add(signal, k)
        for k, block in enumerate(blocks):
            for reference in block.references():
                self._link(reference, k)
        self._positions = {name: i for i, name in enumerate(self.signals)}

    def _add(self, signal: Signal, block: int) -> None:
        if signal.name in RESERVED:
            signal.place.refuse(f"'{signal.name}' is a built-in name", "Choose another name.")
        if signal.name in self.signals:
            signal.place.refuse(
                f"the name '{signal.name}' is taken by {self.signals[signal.name].place.key}",
                "Rename one of them, as only one block can set a signal.",
            )
        if len(self.signals) == MAX_SIGNALS:
            signal.place.refuse(f"there are over {MAX_SIGNALS} signals", "Split the controller.")
        self.signals[signal.name] = signal
        self._writers[signal.name] = block

    def _link(self, reference: Reference, block: int) -> None:
        name, place = reference.name, reference.place
        if name not in self.signals:
            remedy = nearest(name, self.signals)
            if name.replace(".", "", 1).replace(",", "", 1).strip("+- ").isdigit():
                remedy = "Write a number without quotes, and with a decimal point."
            place.refuse(f"there is no signal '{name}'", remedy)
        signal = self.signals[name]
        self.used.add(name)
        if signal.role != DISTURBANCE and self._writers[name] == block:
            place.refuse(f"'{name}' belongs to this block itself", "Name a signal of another one.")
        if not reference.achieved or signal.role not in (ACTUATOR, DEMAND):
            return
        if self._writers[name] > block:
            place.refuse(f"'{name}' is an input of a later block", "Put the upper block first.")
        if name in self.followed:
            place.refuse(
                f"'{name}' is already followed by {self.followed[name].place.key}",
                "Give each lower loop an input of its own.",
            )
        self.followed[name] = reference
        self.signals[name] = replace(signal, role=DEMAND)

    def following(self, block: Declaring) -> list[Reference]:
        """Return the moves of upper blocks that a block follows, and reports back on."""
        return [item for item in block.references() if self.followed.get(item.name) == item]

    def position(self, name: str) -> int:
        return self._positions[name]

    def find(self, name: str) -> int:
        """Return a signal's position, or -1 if there is none."""
        return self._positions.get(name, -1)

    def positions(self, variables: Sequence[Variable], suffix: str = "") -> NDArray[np.int32]:
        return integers([self.find(variable.name + suffix) for variable in variables])

    def header(self) -> list[dict[str, str]]:
        return [
            {"name": s.name, "role": s.role, "unit": s.unit, "label": s.label}
            for s in self.signals.values()
        ]

    def arrays(self) -> Arrays:
        signals = self.signals.values()
        return {
            "values": doubles([signal.value for signal in signals]),
            "low": doubles([signal.range[0] for signal in signals]),
            "high": doubles([signal.range[1] for signal in signals]),
        }
