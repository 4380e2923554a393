"""Leads working setpoints to their setpoints at a fixed rate, in the plant's units.

A ramp leaves in the tick that first sees the new setpoint. Whenever the block takes the plant
over, the working setpoint starts at the output's estimate.
"""

from gasctl.core.image import Section, doubles, refill
from gasctl.core.mpc.outlook import Outlook
from gasctl.core.signals import LiveValues, Signals

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gasctl.core.protocol import Block, Layer


class Ramps(Outlook):
    """The outermost layer of a block. It also tells the plan where each ramp will be."""

    def __init__(self, section: Section, signals: Signals) -> None:
        Outlook.__init__(self, signals)
        self.setpoints = LiveValues(section.part("givens"), signals)
        self.count = count = self.setpoints.count
        self.rates = section.numbers("rates", count)  # per period
        self.working_signals = section.indices("working_signals", count, signals.count)
        self.estimate_signals = section.indices("estimate_signals", count, signals.count)
        self.working = doubles(count)
        self.wanted = doubles(count)  # the setpoints of the last tick

    def around(self, inner: "Layer") -> "Ramps":
        """Take the block that follows the working setpoints."""
        self.inner = inner
        self.observe_inner, self.track_inner = inner.observe, inner.track
        self.step_inner = inner.step
        return self

    def observe(self) -> None:
        """Update the estimate."""
        self.observe_inner()

    def track(self, manual_too: bool) -> None:
        """Start each ramp where its output is."""
        for k in range(self.count):
            self.working[k] = self.wanted[k] = self.signals.values[self.estimate_signals[k]]
        self.track_inner(manual_too)

    def step(self) -> None:
        """Advance the ramps by a period, and make the next move."""
        self.setpoints.refresh()
        for k in range(self.count):
            self.working[k] = self.advanced(k, self.working[k], self.wanted[k], 1)
            self.wanted[k] = self.setpoints.values[k]
            self.signals.values[self.working_signals[k]] = self.working[k]
        self.step_inner()

    def advanced(self, k: int, start: float, end: float, ticks: int) -> float:
        """Return where a ramp is after some ticks."""
        return min(max(end, start - self.rates[k] * ticks), start + self.rates[k] * ticks)

    def ramp_of(self, signal: int) -> int:
        """Return whose working setpoint a signal is, or -1."""
        for k in range(self.count):
            if self.working_signals[k] == signal:
                return k
        return -1

    def eventful(self) -> bool:
        """Say whether a ramp is under way, or anything is announced."""
        for k in range(self.count):
            if self.working[k] != self.wanted[k]:
                return True
        return Outlook.eventful(self)

    def first_change(self, signal: int) -> int:
        """Return when a signal begins to change, or -1 if it stays."""
        k = self.ramp_of(signal)
        if k >= 0 and self.working[k] != self.wanted[k]:
            return 1
        return Outlook.first_change(self, self.setpoints.sources[k] if k >= 0 else signal)

    def value_at(self, signal: int, tick: int) -> float:
        """Return what a signal will be. An announced setpoint starts its ramp when it is due."""
        k = self.ramp_of(signal)
        if k < 0:
            return Outlook.value_at(self, signal, tick)
        working, wanted, since = self.working[k], self.wanted[k], 0
        for due, which, value in self.signals.announced:
            if which == self.setpoints.sources[k] and due <= tick:
                working = self.advanced(k, working, wanted, due - since)
                wanted = min(max(value, self.setpoints.low[k]), self.setpoints.high[k])
                since = due
        return self.converted(signal, self.advanced(k, working, wanted, tick - since))

    def save(self) -> "list[float]":
        """Return the ramps, and then all that the block inside remembers."""
        own = list(self.working) + list(self.wanted) + list(self.setpoints.values)
        return own + self.inner.save()

    def restore(self, saved: "list[float]") -> None:
        """Go on from what `save` returned."""
        at = refill(self.wanted, saved, refill(self.working, saved, 0))
        self.inner.restore(saved[refill(self.setpoints.values, saved, at) :])

    def step_limits(self) -> "list[tuple[int, float]]":
        """Return each input's signal and largest move."""
        return self.inner.step_limits()

    def bare(self) -> "Block":
        """Return the innermost block in charge."""
        return self.inner.bare()
