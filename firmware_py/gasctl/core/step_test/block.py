"""A planned test: each input steps around the value that it had when auto began.

It runs once. When it ends or is aborted, the inputs return to those values and stay there.
"""

from gasctl.core.image import FULL_SCALE, Section, doubles, refill
from gasctl.core.moves import Moves
from gasctl.core.signals import LiveValues, Signals
from gasctl.core.status import BLIND, FINISHED, INTERRUPTED, OUT_OF_BAND, RUNNING, WAITING

MAX_OUTPUTS = 30
MAX_HOLDS = 10000
MAX_HOLD_TICKS = 100000


class StepTest:
    """One `step_test` block. Members that end in `_signal(s)` or `_givens` hold positions."""

    def __init__(self, section: Section, signals: Signals) -> None:
        self.signals = signals
        self.givens = givens = LiveValues(section.part("givens"), signals)
        self.moves = Moves(section.part("inputs"), signals, givens)
        self.period_s = section.numbers("period_s", 1)[0]
        self.hold_ticks = section.size("hold_ticks", 1, MAX_HOLD_TICKS)
        holds = section.size("holds", 1, MAX_HOLDS)
        self.length = holds * self.hold_ticks
        self.offsets = section.numbers("offsets", holds * self.moves.count)
        self.blind_ticks = section.size("blind_ticks", 1, FULL_SCALE)
        self.outputs = outputs = section.size("outputs", 0, MAX_OUTPUTS)  # those with a band
        self.measured_signals = section.indices("measured_signals", outputs, signals.count)
        self.flag_signals = section.indices("flag_signals", outputs, signals.count)
        self.low_givens = section.indices("low_givens", outputs, givens.count)
        self.high_givens = section.indices("high_givens", outputs, givens.count)
        self.phase_signal = section.size("phase_signal", 0, signals.count - 1)
        self.remaining_signal = section.size("remaining_signal", 0, signals.count - 1)

        self.start = doubles(self.moves.count)
        self.unseen = doubles(outputs)  # ticks since each output was last measured
        self.phase = WAITING
        self.ticks = 0
        self.tracking = False

    def step_limits(self) -> "list[tuple[int, float]]":
        """Return each input's signal and largest move."""
        return self.moves.step_limits()

    def save(self) -> "list[float]":
        """Return all that the block remembers."""
        own: "list[float]" = [self.phase, self.ticks]
        return own + list(self.givens.values) + list(self.start) + list(self.unseen)

    def restore(self, saved: "list[float]") -> None:
        """Go on from what `save` returned. The count of ticks is an index, so it is checked."""
        self.phase = int(saved[0]) if WAITING <= saved[0] <= INTERRUPTED else INTERRUPTED
        self.ticks = int(saved[1]) if 0 <= saved[1] <= self.length else self.length
        at = refill(self.givens.values, saved, 2)
        refill(self.unseen, saved, refill(self.start, saved, at))

    def observe(self) -> None:
        """There is nothing to estimate."""

    def track(self, manual_too: bool) -> None:
        """Take what the plant really gets as the starting values."""
        self.moves.track(manual_too)
        for j in range(self.moves.count):
            self.start[j] = self.moves.last(j)
        self.tracking = manual_too

    def watch(self) -> None:
        """Abort if an output is outside its band, or has not been seen for too long."""
        for i in range(self.outputs):
            signal = self.measured_signals[i]
            value = self.signals.values[signal]
            self.unseen[i] = 0.0 if self.signals.usable(signal) else self.unseen[i] + 1.0
            if self.unseen[i] >= self.blind_ticks:
                self.phase = BLIND
            elif self.unseen[i] == 0.0:
                above = value > self.givens.values[self.high_givens[i]]
                if above or value < self.givens.values[self.low_givens[i]]:
                    self.signals.values[self.flag_signals[i]] = 1.0 if above else -1.0
                    self.phase = OUT_OF_BAND

    def step(self) -> None:
        """Make the next move."""
        self.givens.refresh()
        self.moves.modes.pin_manual()
        if self.tracking and self.phase == RUNNING:
            self.phase = INTERRUPTED
        elif not self.tracking and self.phase == WAITING:
            self.phase = RUNNING
        self.tracking = False
        if self.phase == RUNNING and self.ticks == self.length:
            self.phase = FINISHED
        if self.phase == RUNNING:
            self.watch()
        running = self.phase == RUNNING
        row = self.ticks // self.hold_ticks * self.moves.count
        for j in range(self.moves.count):
            self.moves.make(j, self.start[j] + (self.offsets[row + j] if running else 0.0))
        left = self.length - self.ticks if self.phase <= RUNNING else 0
        self.signals.values[self.phase_signal] = self.phase
        self.signals.values[self.remaining_signal] = left * self.period_s
        if running:
            self.ticks += 1
