"""What a block offers if its loop can be judged on a linear model."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeAlias, runtime_checkable

from gasctl_tools.arrays import Matrix, Response
from gasctl_tools.design.margins.loop import Loop
from gasctl_tools.design.margins.spectrum import Spectrum
from gasctl_tools.design.signals import Reference
from gasctl_tools.design.variables import Moved, Variable

# How the plant follows each of a block's inputs, through the blocks below: [frequency, input].
Below: TypeAlias = Callable[[Spectrum], Response]


@dataclass(frozen=True)
class Case:
    """A block's loop with no limit active, or with some variables on their limits."""

    loop: Loop
    late: Response | None  # the plant with longer dead times
    period_s: float
    inputs: Sequence[Moved]
    outputs: Sequence[Variable]
    scales: Matrix  # of the outputs
    limited: tuple[Variable, ...]
    noise: Matrix | None  # of the sensors, in their scales, if the block knows it
    where: str = ""  # in a schedule
    exact: bool = True  # whether the plant is the controller's own model

    @property
    def condition(self) -> str:
        names = ", ".join(item.name for item in self.limited)
        words = {0: "no limit active", 1: f"{names} on its limit"}
        own = words.get(len(self.limited), f"{names} on their limits")
        return f"{own}, {self.where}" if self.where else own


@runtime_checkable
class Linear(Protocol):
    def loops(self, below: Below) -> Iterable[Case]: ...

    def following(self, reference: Reference, spectrum: Spectrum, below: Below) -> Response:
        """Return how it achieves a goal that is an upper block's input, as it reports back."""
