"""Tells when an analyser has a new sample, and corrects an estimate by it.

The gain is that of a periodic Kalman filter, for about the time since the sample before. A sample
that was drawn some ticks ago is compared with the estimate of that tick.
"""

from gasctl.core.image import FULL_SCALE, Section, doubles, integers, refill
from gasctl.core.signals import Signals

NO_MARK = -1.0  # the first value of the signal that marks samples
MAX_AGE = 5000
MAX_GAINS = 16
# Without a mark, a new value is a new sample. On an analogue line every value is new, so it must
# also be a jump, follow a pause, or be overdue.
JUMP = 5.0  # times the noise
PAUSE, OVERDUE = 0.25, 1.25  # times the usual interval


class Analyser:
    """One output of a filter. Values are deviations from nominal, and times are ticks."""

    def __init__(self, section: Section, signals: Signals, outputs: int, states: int) -> None:
        self.signals = signals
        self.output = section.size("output", 0, outputs - 1)
        self.mark_signal = section.size("mark_signal", 0, signals.count - 1)
        self.wait_signal = section.size("wait_signal", 0, signals.count - 1)
        self.age_signal = section.size("age_signal", -1, signals.count - 1)
        self.interval, self.noise, self.period_s = section.numbers("sampling", 3)
        section.require(self.period_s > 0.0, "sampling", "has no period")
        self.gain_count = section.size("gain_count", 1, MAX_GAINS)
        self.up_to = section.numbers("up_to", self.gain_count - 1)  # the wait that each is for
        self.gains = section.numbers("gains", self.gain_count * states)
        self.sensing = section.numbers("sensing", states)
        self.depth = section.size("depth", 1, MAX_AGE + 1)
        self.past = doubles(self.depth)  # the estimate of the output, by age from `head` on
        self.used = integers(self.depth)  # 1 + the gain of a sample that was drawn then, or 0
        self.head = 0
        self.value = 0.0
        self.mark = self.no_mark = NO_MARK
        self.seen = self.marked = False
        self.waited = self.still = 0
        self.drawn = FULL_SCALE  # the age of the last sample

    def is_new(self, value: float, good: bool) -> bool:
        """Begin a tick, and say whether it brings a sample."""
        self.head = (self.head + self.depth - 1) % self.depth
        self.used[self.head] = 0
        self.waited = min(self.waited + 1, FULL_SCALE)
        self.still = min(self.still + 1, FULL_SCALE)
        self.drawn = min(self.drawn + 1, FULL_SCALE)
        fresh = False
        if good:
            mark = self.signals.values[self.mark_signal]
            fresh = mark != self.mark if self.marked else self.looks_new(value)
            if value != self.value:
                self.still = 0
            self.value, self.mark, self.seen = value, mark, True
            self.marked = self.marked or mark != self.no_mark
        if fresh:
            self.waited = 0
        self.signals.values[self.wait_signal] = self.waited * self.period_s
        return fresh

    def looks_new(self, value: float) -> bool:
        """Say whether a value is a new sample, by the value alone."""
        if not self.seen or abs(value - self.value) > JUMP * self.noise:
            return True
        due = self.still >= PAUSE * self.interval or self.waited >= OVERDUE * self.interval
        return due and value != self.value

    def slot(self, age: int) -> int:
        """Return where `past` and `used` have a tick."""
        return (self.head + age) % self.depth

    def age(self) -> int:
        """Return how long ago the new sample was drawn."""
        if self.age_signal < 0:
            return 0
        ticks = self.signals.values[self.age_signal] / self.period_s + 0.5
        return int(min(ticks, self.depth - 1.0)) if ticks > 0.0 else 0

    def take(self, age: int) -> int:
        """Note a sample of this age, and return the number of its gain."""
        k = 0
        while k + 1 < self.gain_count and abs(self.drawn - age) > self.up_to[k]:
            k += 1
        self.used[self.slot(age)] = k + 1
        self.drawn = min(self.drawn, age)
        return k

    def save(self) -> "list[float]":
        """Return the last sample and its times, and the past, youngest first."""
        saved = [self.value, self.mark, self.seen, self.marked, self.waited, self.still, self.drawn]
        slots = [self.slot(age) for age in range(self.depth)]
        return saved + [self.past[at] for at in slots] + [self.used[at] for at in slots]

    def restore(self, saved: "list[float]") -> None:
        """Go on from what `save` returned."""
        self.value, self.mark = saved[0], saved[1]
        self.seen, self.marked = saved[2] != 0, saved[3] != 0
        times = [int(ticks) if 0 <= ticks <= FULL_SCALE else 0 for ticks in saved[4:7]]
        self.waited, self.still, self.drawn = times
        self.head = 0
        at = refill(self.past, saved, 7)
        for age in range(self.depth):
            gain = saved[at + age]
            self.used[age] = int(gain) if 0 <= gain <= self.gain_count else 0
