"""What alarms, `status`, the panel, updates and the bench may ask of any block.

Each kind overrides what it has to tell. Lists of numbers hold positions of signals or of givens.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from gasctl.core.controller import Controller
from gasctl.core.image import FULL_SCALE, Section
from gasctl.core.status import STATUS_NAMES

if TYPE_CHECKING:
    from gasctl.blocks.active_limits import Inquiry

FAILED_SOLVES = 3  # in a row; the last of them sheds


class Symptom(NamedTuple):
    """A signal by which a block tells of a fault."""

    signal: str
    alarm: str
    cause: Callable[[int], str]  # for a value other than 0; empty if that is no fault
    check: str = ""  # the label of the bench's standing check, if it makes one
    may_be_meant: bool = True  # a scenario's own expectation on the signal replaces that check
    bridge_periods: float | None = math.inf  # until it sheds control; None is as for a sensor
    counts: bool = False  # the signal is a count, and the fault is that it grows


def positions(section: Section, name: str) -> list[int]:
    """Return an array that the controller has already checked."""
    return list(section.integers(name, -1, -1, FULL_SCALE))


def entries(table: Mapping[str, Any]) -> Iterator[tuple[str, Mapping[str, Any]]]:
    for key, inner in table.items():
        if isinstance(inner, dict):
            yield key, inner
            yield from entries(inner)


class View:
    """By default, a block moves nothing and has only its solver's status to tell."""

    needs_rest = ""  # why it cannot be replaced in auto
    horizon = 0  # in periods, if it has a model to forecast with
    looks_ahead = False  # whether it moves in advance of an announced change
    charted: Sequence[tuple[str, str]] = ()  # a heading and a signal, for a bench's report
    sources: Sequence[int] = ()  # the signal behind each given
    moves: Sequence[int] = ()
    manual: Sequence[int] = ()
    below: Sequence[int] = ()  # for each move, the limit flag of the block that follows it
    applied: Sequence[int] = ()
    measurements: Sequence[int] = ()
    estimates: Sequence[int] = ()
    sums: Sequence[int] = ()
    analysers: Mapping[str, float] = {}  # the usual seconds between the samples of each

    def __init__(self, name: str, controller: Controller) -> None:
        self.name = name
        self.controller = controller
        self.block = controller.blocks[controller.block_names.index(name)]
        self.follows: dict[tuple[str, str], str] = {}  # by variable and key, as in a cascade
        self.ranges: dict[str, tuple[float, float]] = {}  # those that the spec gives
        self.hidden: set[str] = set()  # the limits and ratios that it keeps off the operator's page
        # Where it works out no target: by output and value of `at_limit`, the signal steered for.
        self.aims: dict[str, dict[int, str]] = {}
        self.symptoms = [
            Symptom(
                f"{name}.status",
                f"block {name}",
                lambda status: f"the solver ended in '{STATUS_NAMES[status]}'",
                "Every solve is optimal",
                may_be_meant=False,
                bridge_periods=FAILED_SOLVES - 1,
            )
        ]
        self._counted: dict[str, int] = {}

    def read(self, section: Section, table: Mapping[str, Any]) -> None:
        """Take what is needed from the block's arrays, and from its table in the spec."""
        for name, entry in entries(table):
            self.follows |= {(name, key): v for key, v in entry.items() if isinstance(v, str)}
            if entry.get("hidden") is True:
                self.hidden.add(name)
            ends = entry.get("range")
            if isinstance(ends, list) and [type(end) in (int, float) for end in ends] == [True] * 2:
                self.ranges[name] = ends[0], ends[1]

    def read_inputs(self, section: Section, mover: Section) -> None:
        """Take the arrays of a block that has inputs."""
        self.sources = positions(section, "givens/sources")
        self.moves = positions(mover, "move_signals")
        self.below = positions(mover, "below_signals")
        self.manual = positions(section, "inputs/manual_signals")
        self.lows = positions(section, "inputs/low_givens")
        self.highs = positions(section, "inputs/high_givens")

    def own(self, key: str) -> float:
        """Return one of the block's own signals."""
        return self.controller.get(f"{self.name}.{key}")

    def faults(self) -> Iterator[tuple[Symptom, str]]:
        """Yield each fault since the last call, with its cause."""
        for symptom in self.symptoms:
            value = int(self.controller.get(symptom.signal))
            if symptom.counts:
                before, self._counted[symptom.signal] = self._counted.get(symptom.signal, 0), value
                value = max(value - before, 0)
            if value and (cause := symptom.cause(value)):
                yield symptom, cause

    def headline(self) -> str:
        """Return a few words on how it is doing, if there is anything to say."""
        return ""

    def stated(self) -> dict[str, float]:
        """Return columns that a log needs to be understood, each with its constant value."""
        return {}

    def explain(self, inquiry: Inquiry) -> None:
        """Note which limits keep its setpoints from being met."""
