"""What is known of the future of the signals, from the changes that have been announced.

Times count in ticks from the present one. Values are returned in the units of the block's model.
"""

from gasctl.core.signals import Signals

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable


class Outlook:
    """Reads `Signals.announced`."""

    def __init__(self, signals: Signals) -> None:
        self.signals = signals
        self.convert: "Callable[[int, float], float] | None" = None  # by a signal's curve

    def eventful(self) -> bool:
        """Say whether any signal is going to change."""
        return len(self.signals.announced) > 0

    def first_change(self, signal: int) -> int:
        """Return when a signal begins to change, or -1 if it stays."""
        for due, which, _ in self.signals.announced:
            if which == signal:
                return due
        return -1

    def converted(self, signal: int, value: float) -> float:
        """Return a value of a signal in the model's units."""
        return value if self.convert is None else self.convert(signal, value)

    def value_at(self, signal: int, tick: int) -> float:
        """Return what a signal will be, at a tick from its first change on."""
        found = 0.0
        for due, which, value in self.signals.announced:
            if which == signal and due <= tick:
                found = value
        return self.converted(signal, found)

    def in_time(self, signal: int, tick: int, limit: float, pace: float) -> float:
        """Tighten a limit at a tick, so that an input can meet its later values.

        `pace` is the input's largest step; negative for a lower limit.
        """
        for due, which, value in self.signals.announced:
            if which == signal and due > tick:
                needed = self.converted(signal, value) + pace * (due - tick)
                limit = min(limit, needed) if pace > 0.0 else max(limit, needed)
        return limit
