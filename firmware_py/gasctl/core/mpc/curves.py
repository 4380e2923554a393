"""Lets a linear MPC work in the effects of curved inputs and outputs.

While the block inside runs, the signals of a curved variable hold its effect. Afterwards each is
put back: as it was if the block left it alone, and else through the inverse of the curve. Every
curve rises, and goes on straight beyond its ends.
"""

from gasctl.core.image import HUGE, Section, doubles
from gasctl.core.mpc.block import Mpc
from gasctl.core.signals import Signals

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

    from gasctl.core.protocol import Block, Layer

SHORT = 1.0 - 1e-9  # of a step limit, so that the way back cannot round past it


class Curves:
    """A layer around a block. The entries of one curve, and its points, stand together."""

    def __init__(
        self, section: Section, signals: Signals, inner: "Layer", points: "list[Mpc]"
    ) -> None:
        self.signals, self.inner, self.points = signals, inner, points
        self.observe_inner, self.track_inner = inner.observe, inner.track
        self.step_inner = inner.step
        self.xs = section.numbers("xs", -1)
        self.effects = section.numbers("effects", len(self.xs))
        self.starts = section.integers("starts", -1, 0, len(self.xs))
        curves = len(self.starts) - 1
        for c in range(curves):
            section.require(self.starts[c] + 2 <= self.starts[c + 1], "starts", "lack points")
            for at in range(self.starts[c] + 1, self.starts[c + 1]):
                rises = self.xs[at] > self.xs[at - 1] and self.effects[at] > self.effects[at - 1]
                section.require(rises, "effects", "do not rise")
        self.entry_signals = section.indices("entry_signals", -1, signals.count)
        self.count = len(self.entry_signals)
        self.entry_curves = section.indices("entry_curves", self.count, curves)
        self.plain, self.entered = doubles(self.count), doubles(self.count)

        point = points[0]
        self.input_curves = section.integers("input_curves", point.inputs, -1, curves - 1)
        self.max_step = section.bounds("max_step", point.inputs)
        for point in points:
            section.require(point.inputs == len(self.max_step), "max_step", "is of another block")

    def through(self, c: int, value: float, xs: "array[float]", ys: "array[float]") -> float:
        """Return the y of a curve at an x."""
        at = self.starts[c]
        while at + 2 < self.starts[c + 1] and xs[at + 1] <= value:
            at += 1
        return ys[at] + (value - xs[at]) * ((ys[at + 1] - ys[at]) / (xs[at + 1] - xs[at]))

    def effect_of(self, signal: int, value: float) -> float:
        """Return a value of any signal as the block inside would see it."""
        for k in range(self.count):
            if self.entry_signals[k] == signal:
                return self.through(self.entry_curves[k], value, self.xs, self.effects)
        return value

    def enter(self) -> None:
        """Put the effects into the signals."""
        for k in range(self.count):
            self.plain[k] = value = self.signals.values[self.entry_signals[k]]
            self.entered[k] = self.through(self.entry_curves[k], value, self.xs, self.effects)
            self.signals.values[self.entry_signals[k]] = self.entered[k]

    def leave(self) -> None:
        """Put the plant's values back."""
        for k in range(self.count):
            effect = self.signals.values[self.entry_signals[k]]
            same = effect == self.entered[k]
            self.signals.values[self.entry_signals[k]] = (
                self.plain[k] if same else self.undone(self.entry_curves[k], effect)
            )

    def undone(self, c: int, effect: float) -> float:
        """Return the value that has an effect. Rounding never takes it past a limit or the like."""
        value = self.through(c, effect, self.effects, self.xs)
        for k in range(self.count):
            if self.entry_curves[k] == c and self.entered[k] <= effect:
                value = max(value, self.plain[k])
            if self.entry_curves[k] == c and self.entered[k] >= effect:
                value = min(value, self.plain[k])
        return value

    def limit_steps(self, j: int) -> None:
        """Give the plans the steps in effect that an input's step limit allows where it is now."""
        c, point = self.input_curves[j], self.points[0]
        last = self.signals.values[point.move_signals[j]]
        here = self.through(c, last, self.xs, self.effects)
        fall = here - self.through(c, last - self.max_step[j], self.xs, self.effects)
        rise = self.through(c, last + self.max_step[j], self.xs, self.effects) - here
        for point in self.points:
            point.limit_steps(j, SHORT * fall, SHORT * rise)

    def observe(self) -> None:
        """Update the estimate."""
        self.enter()
        self.observe_inner()
        self.leave()

    def track(self, manual_too: bool) -> None:
        """Let the next move start from what the plant really gets."""
        self.enter()
        self.track_inner(manual_too)
        self.leave()

    def step(self) -> None:
        """Make the next move."""
        for j in range(len(self.max_step)):
            if self.input_curves[j] >= 0 and self.max_step[j] < HUGE:
                self.limit_steps(j)
        self.enter()
        self.step_inner()
        self.leave()

    def save(self) -> "list[float]":
        """Return all that the block inside remembers."""
        return self.inner.save()

    def restore(self, saved: "list[float]") -> None:
        """Go on from what `save` returned."""
        self.inner.restore(saved)

    def step_limits(self) -> "list[tuple[int, float]]":
        """Return each input's signal and largest move, in the plant's units."""
        return [(pair[0], self.max_step[j]) for j, pair in enumerate(self.inner.step_limits())]

    def bare(self) -> "Block":
        """Return the innermost block in charge, and leave the effects in the signals."""
        self.enter()
        return self.inner.bare()
