"""The inputs of a block that has no plan: it states a wish for each, and gets a move."""

from gasctl.core.image import Section
from gasctl.core.inputs import Inputs
from gasctl.core.signals import LiveValues, Signals

MAX_INPUTS = 30


class Moves:
    """Heeds limits, step limits and manual. Members that end in `_signals` hold positions."""

    def __init__(self, section: Section, signals: Signals, givens: LiveValues) -> None:
        self.signals = signals
        self.count = count = section.size("count", 1, MAX_INPUTS)
        self.modes = Inputs(section, signals, givens, count)
        self.max_step = section.bounds("max_step", count)
        self.move_signals = section.indices("move_signals", count, signals.count)
        self.applied_signals = section.indices("applied_signals", count, signals.count)
        self.flag_signals = section.indices("flag_signals", count, signals.count)
        self.below_signals = section.integers("below_signals", count, -1, signals.count - 1)

    def step_limits(self) -> "list[tuple[int, float]]":
        """Return each input's signal and largest move."""
        return [(self.move_signals[j], self.max_step[j]) for j in range(self.count)]

    def last(self, j: int) -> float:
        """Return the move in force."""
        return self.signals.values[self.move_signals[j]]

    def applied(self, j: int) -> float:
        """Return what the plant got, as far as that is known."""
        signal = self.applied_signals[j]
        return self.signals.values[signal] if self.signals.usable(signal) else self.last(j)

    def below(self, j: int) -> float:
        """Return the limit flag of the block that follows an input."""
        return self.signals.values[self.below_signals[j]] if self.below_signals[j] >= 0 else 0.0

    def track(self, manual_too: bool) -> None:
        """Let the next move start from what the plant really gets."""
        for j in range(self.count):
            value = self.applied(j)
            self.signals.values[self.move_signals[j]] = value
            self.modes.follow(j, value, manual_too)

    def make(self, j: int, wish: float) -> float:
        """Write and return the allowed move that is nearest to a wish."""
        move = self.modes.settle(j, self.last(j), wish, self.max_step[j])
        flag = self.below(j)
        if self.modes.manual[j]:
            flag = 0.0
        elif move >= self.modes.givens.values[self.modes.high_givens[j]]:
            flag = 1.0
        elif move <= self.modes.givens.values[self.modes.low_givens[j]]:
            flag = -1.0
        self.signals.values[self.move_signals[j]] = move
        self.signals.values[self.flag_signals[j]] = flag
        return move
