"""What the variables of all kinds of block have in common."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias

from gasctl.config import Place

# A number, which the operator may change; or the name of a signal to follow; or absent.
Given: TypeAlias = float | str | None
PRICES = (-1e12, 1e12)


@dataclass(frozen=True)
class Variable:
    name: str
    place: Place
    unit: str
    label: str
    nominal: float
    range: tuple[float, float]

    @property
    def width(self) -> float:
        return self.range[1] - self.range[0]

    @property
    def extent(self) -> float:
        """How far the range goes from nominal."""
        return max(self.range[1] - self.nominal, self.nominal - self.range[0])

    @property
    def settable(self) -> tuple[float, float]:
        """The range of its setpoint, limits and the like."""
        return self.range

    def changeable(self) -> dict[str, Given]:
        """Return the keys that could change while it runs, absent ones too."""
        return {}

    @property
    def givens(self) -> dict[str, float | str]:
        """The keys that can change while it runs."""
        return {key: value for key, value in self.changeable().items() if value is not None}

    def source(self, key: str) -> str:
        """Return the signal that supplies a key: the one that it names, or its own setting."""
        value = self.givens[key]
        return value if isinstance(value, str) else f"{self.name}.{key}"

    def followed(self, key: str) -> str:
        """Return the signal that the block works with for a key. A ramp may lie between."""
        return self.source(key)

    def allowed(self, key: str) -> tuple[float, float]:
        """Return the range within which a key may be set."""
        return PRICES if key == "price" else self.settable

    def unit_of(self, key: str) -> str:
        per = "unit of effect" if getattr(self, "curve", None) else self.unit or "unit"
        return f"per {per}" if key == "price" else self.unit


@dataclass(frozen=True)
class Bounded(Variable):
    min: Given
    max: Given
    reach: float  # how far the inputs can move it

    @property
    def limited(self) -> bool:
        return self.min is not None or self.max is not None

    def changeable(self) -> dict[str, Given]:
        return {"min": self.min, "max": self.max}


@dataclass(frozen=True)
class Moved(Bounded):
    """An input."""

    max_step: float
