"""Narrows the limits of a block's inputs for one tick.

An input in manual has both limits at the operator's value. One with a minimum flow is either
shut or at least that far open, whichever is nearer to the target that it would have without
the gap. Target and plan then work with what the plant will really get, so no offset remains.
"""

from array import array

from gasctl.core.image import Section, integers
from gasctl.core.signals import LiveValues, Signals

# Shares of the minimum flow. They differ, so that noise does not work the valve.
SHUT_BELOW = 0.4
OPEN_ABOVE = 0.6


class Inputs:
    """Which inputs are in manual, and which are shut."""

    def __init__(self, section: Section, signals: Signals, givens: LiveValues, count: int) -> None:
        self.signals = signals
        self.givens = givens
        self.count = count
        self.low_givens = section.indices("low_givens", count, givens.count)
        self.high_givens = section.indices("high_givens", count, givens.count)
        self.flow_givens = section.indices("flow_givens", count, givens.count)
        self.manual_signals = section.indices("manual_signals", count, signals.count)
        self.value_signals = section.indices("value_signals", count, signals.count)
        self.manual = integers(count)
        self.shut = integers(count)

    def follow(self, j: int, value: float, manual_too: bool) -> None:
        """Take over where an input really is."""
        self.shut[j] = value < 0.5 * self.givens.values[self.flow_givens[j]]
        if manual_too:
            self.signals.values[self.value_signals[j]] = value

    def pin(self, j: int, value: float) -> None:
        """Put both limits of an input at a value."""
        self.givens.values[self.low_givens[j]] = value
        self.givens.values[self.high_givens[j]] = value

    def pin_manual(self) -> None:
        """Hold each input that is in manual at its value, within its limits."""
        for j in range(self.count):
            self.manual[j] = self.signals.values[self.manual_signals[j]] > 0.5
            if self.manual[j]:
                self.pin(j, self.within_limits(j, self.signals.values[self.value_signals[j]]))

    def close_gaps(self, targets: "array[float]") -> bool:
        """Keep each input to one side of its gap. Say whether that rules out these targets."""
        moved = False
        for j in range(self.count):
            flow = self.givens.values[self.flow_givens[j]]
            low = self.givens.values[self.low_givens[j]]
            wish = low <= 0.0 and targets[j] < flow * (OPEN_ABOVE if self.shut[j] else SHUT_BELOW)
            self.shut[j] = flow > 0.0 and (wish or self.givens.values[self.high_givens[j]] < flow)
            if self.shut[j]:
                self.pin(j, 0.0)
                moved = moved or targets[j] != 0.0
            elif flow > 0.0:
                self.givens.values[self.low_givens[j]] = max(low, flow)
                moved = moved or targets[j] < flow
        return moved

    def within_limits(self, j: int, value: float) -> float:
        """Clip a value to an input's limits. If the two cross, the upper one holds."""
        value = max(value, self.givens.values[self.low_givens[j]])
        return min(value, self.givens.values[self.high_givens[j]])

    def settle(self, j: int, last: float, move: float, step: float) -> float:
        """Return the nearest move that is allowed. It crosses the gap from edge to edge."""
        move = min(max(self.within_limits(j, move), last - step), last + step)
        flow = self.givens.values[self.flow_givens[j]]
        if 0.0 < move < flow:
            move = 0.0 if self.shut[j] and last <= flow else flow
        if not self.manual[j]:
            self.signals.values[self.value_signals[j]] = move
        return move
