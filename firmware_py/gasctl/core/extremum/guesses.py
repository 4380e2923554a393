"""Keeps the best known inputs at some loads, and interpolates between them."""

from gasctl.core.image import Section
from gasctl.core.signals import Signals

MAX_LOADS = 16


class Guesses:
    """The table lies in signals, so that it can be read, recorded and checkpointed.

    Without a load, an input's only entry is its target.
    """

    def __init__(self, section: Section, signals: Signals, inputs: int) -> None:
        self.signals = signals
        self.count = count = section.size("count", 1, MAX_LOADS)
        self.loads = section.numbers("loads", count)
        loads = list(self.loads)
        rising = all(loads[k] - loads[k - 1] > 1e-50 for k in range(1, count))
        section.require(rising, "loads", "do not rise")
        self.entry_signals = section.indices("entry_signals", inputs * count, signals.count)
        self.lower = 0
        self.upper = 0
        self.share = 0.0  # of the upper entry

    def locate(self, load: float) -> None:
        """Find the entries for a load. Beyond the table, its end holds."""
        self.lower = 0
        while self.lower < self.count - 2 and load >= self.loads[self.lower + 1]:
            self.lower += 1
        self.upper = min(self.lower + 1, self.count - 1)
        self.share = 0.0
        if self.upper > self.lower:
            share = (load - self.loads[self.lower]) / (
                self.loads[self.upper] - self.loads[self.lower]
            )
            self.share = min(share, 1.0) if share > 0.0 else 0.0

    def value(self, j: int) -> float:
        """Return an input's guess at that load."""
        lower = self.signals.values[self.entry_signals[j * self.count + self.lower]]
        upper = self.signals.values[self.entry_signals[j * self.count + self.upper]]
        return lower + self.share * (upper - lower)

    def move(self, j: int, value: float) -> None:
        """Make that guess a new value, with the least change to the two entries."""
        rest = 1.0 - self.share
        change = (value - self.value(j)) / (rest * rest + self.share * self.share)
        self.signals.values[self.entry_signals[j * self.count + self.lower]] += rest * change
        self.signals.values[self.entry_signals[j * self.count + self.upper]] += self.share * change
