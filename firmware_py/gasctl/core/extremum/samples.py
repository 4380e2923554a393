"""Averages the measurements over each hold, and rejects changes that cannot be believed."""

from gasctl.core.extremum.cost import Cost
from gasctl.core.image import Section, doubles, refill
from gasctl.core.moves import Moves
from gasctl.core.signals import Signals

MAX_OUTPUTS = 30
# In a drive's unit, which for an input is its amplitude:
JUMP = 4.0  # dither and descent together stay within 3, and a larger change is far from linear
SLACK = 0.2  # an input follows if its change is within this and half of the change asked for


class Samples:
    """Its drives are the applied inputs, and then the load if there is one."""

    def __init__(self, section: Section, signals: Signals, moves: Moves, cost: Cost) -> None:
        self.signals = signals
        self.moves = moves
        self.cost = cost
        self.drives = drives = section.size("drives", moves.count, moves.count + 1)
        self.drive_signals = section.indices("drive_signals", drives, signals.count)
        self.units = section.numbers("units", drives)
        section.require(min(self.units) > 1e-50, "units", "are not positive")
        self.outputs = outputs = section.size("outputs", 0, MAX_OUTPUTS)
        self.output_signals = section.indices("output_signals", outputs, signals.count)
        self.lows = section.numbers("lows", outputs)
        self.highs = section.numbers("highs", outputs)

        # Sums, and the last means: of the exponents, the drives, and the moves.
        self.sums = doubles(self.cost.terms + drives + moves.count)
        self.means = doubles(len(self.sums))
        self.readings = doubles(outputs)  # the last of each
        self.stillness = doubles(outputs)  # ticks since it changed
        self.good = 0.0  # ticks of this hold
        self.whole = False  # the last hold has means
        self.jumped = False  # the drives are far from those of the last hold that had
        self.level_changes = doubles(self.cost.terms)
        self.drive_changes = doubles(drives)

    def save(self) -> "list[float]":
        """Return all that it remembers."""
        own = [self.good, self.whole]
        own += list(self.sums) + list(self.means)
        return own + list(self.readings) + list(self.stillness)

    def restore(self, saved: "list[float]", start: int) -> int:
        """Go on from what `save` returned, and return where that ends."""
        self.good, self.whole = saved[start], saved[start + 1] != 0
        at = refill(self.means, saved, refill(self.sums, saved, start + 2))
        return refill(self.stillness, saved, refill(self.readings, saved, at))

    def add(self) -> None:
        """Count this tick, whose exponents the cost has measured, unless a signal is in doubt."""
        good = True
        for i in range(self.outputs):
            value = self.signals.values[self.output_signals[i]]
            self.stillness[i] = self.stillness[i] + 1.0 if value == self.readings[i] else 0.0
            self.readings[i] = value
            good = good and self.lows[i] < value < self.highs[i]
        for j in range(self.drives):
            good = good and self.signals.usable(self.drive_signals[j])
        if good:
            terms = self.cost.terms
            self.good += 1.0
            for i in range(terms):
                self.sums[i] += self.cost.exponents[i]
            for j in range(self.drives):
                self.sums[terms + j] += self.signals.values[self.drive_signals[j]]
            for j in range(self.moves.count):
                self.sums[terms + self.drives + j] += self.moves.last(j)

    def compare(self) -> bool:
        """Find the changes from the means to those in the sums. Say whether they can teach."""
        terms = self.cost.terms
        fit = True
        for i in range(terms):
            self.level_changes[i] = self.cost.level(self.sums[i]) - self.cost.level(self.means[i])
        for j in range(self.drives):
            change = (self.sums[terms + j] - self.means[terms + j]) / self.units[j]
            self.drive_changes[j] = change
            self.jumped = self.jumped or not abs(change) <= JUMP
            if j < self.moves.count:
                at = terms + self.drives + j
                asked = (self.sums[at] - self.means[at]) / self.units[j]
                fit = fit and abs(change - asked) <= SLACK + 0.5 * abs(asked)
        return fit and not self.jumped

    def close(self, ticks: int) -> bool:
        """End a hold of so many ticks. Say whether it and the one before give changes to fit."""
        whole = 2.0 * self.good > ticks
        for i in range(self.outputs):
            whole = whole and self.stillness[i] < ticks  # or the sensor is frozen
        size = self.cost.terms + self.drives + self.moves.count
        for k in range(size):
            self.sums[k] = self.sums[k] / self.good if whole else 0.0
        self.jumped = False
        fit = whole and self.compare() and self.whole
        for k in range(size):
            if whole:
                self.means[k] = self.sums[k]
            self.sums[k] = 0.0
        self.good = 0.0
        self.whole = whole
        return fit
