"""Turns the limits across inputs into rows of the allowed region.

Row k is the min and max of sum k. Row count + k is its steady value, which gives way first.
"""

from array import array

from gasctl.core.gp.region import Region
from gasctl.core.image import HUGE, Section, doubles
from gasctl.core.signals import LiveValues, Signals

NEARNESS = 1e-6  # of a sum's unit


class Sums:
    """A sum is nominal + unit * (terms . x), in which the inputs' terms have length 1."""

    def __init__(
        self, section: Section, signals: Signals, givens: LiveValues, region: Region, drives: int
    ) -> None:
        self.signals = signals
        self.givens = givens
        self.region = region
        self.drives = drives
        self.count = count = self.region.sums // 2
        self.terms = section.numbers("terms", count * drives)
        self.nominal = section.numbers("nominal", count)
        self.units = section.numbers("units", count)
        section.require(count == 0 or min(self.units) > 0.0, "units", "are not positive")
        self.low_givens = section.indices("low_givens", 2 * count, givens.count)
        self.high_givens = section.indices("high_givens", 2 * count, givens.count)
        self.value_signals = section.indices("value_signals", count, signals.count)
        self.target_signals = section.indices("target_signals", count, signals.count)
        self.flag_signals = section.indices("flag_signals", count, signals.count)
        self.rests = doubles(count)  # each sum with the inputs at nominal

    def value(self, k: int, x: "array[float]") -> float:
        """Return a sum at these drives."""
        return self.nominal[k] + self.units[k] * self.region.dot(
            self.terms, k * self.drives, x, 0, self.drives
        )

    def report(self, x: "array[float]") -> None:
        """Write what each sum is at these drives."""
        for k in range(self.count):
            self.signals.values[self.value_signals[k]] = self.value(k, x)

    def impose(self, x: "array[float]", steady: bool) -> None:
        """Narrow a region that has only the inputs' own limits, and move x into it."""
        inputs = self.region.size
        self.region.release(inputs)
        for j in range(inputs):
            x[j] = min(max(x[j], self.region.low[j]), self.region.high[j])
        for k in range(self.count):
            rest = self.region.dot(
                self.terms, k * self.drives + inputs, x, inputs, self.drives - inputs
            )
            self.rests[k] = self.nominal[k] + self.units[k] * rest
        for row in range(2 * self.count if steady else self.count):
            k = row % self.count
            low = (self.givens.values[self.low_givens[row]] - self.rests[k]) / self.units[k]
            high = (self.givens.values[self.high_givens[row]] - self.rests[k]) / self.units[k]
            self.region.narrow(inputs + row, max(low, -HUGE), min(high, HUGE), x)

    def report_target(self, x: "array[float]") -> None:
        """Write each sum's target, and 1 if it cannot go higher or -1 if it cannot go lower."""
        for k in range(self.count):
            value = self.value(k, x)
            near = NEARNESS * self.units[k]
            steady = self.givens.values[self.high_givens[self.count + k]]
            if steady < HUGE:
                flag = 0.0 if abs(steady - value) <= near else 1.0 if steady > value else -1.0
            elif value >= self.givens.values[self.high_givens[k]] - near:
                flag = 1.0
            else:
                flag = -1.0 if value <= self.givens.values[self.low_givens[k]] + near else 0.0
            self.signals.values[self.target_signals[k]] = value
            self.signals.values[self.flag_signals[k]] = flag
