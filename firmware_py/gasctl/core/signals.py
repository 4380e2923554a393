"""The flat table of named signals that all blocks read and write."""

from gasctl.core.image import HUGE, Section, integers

MAX_SIGNALS = 4000

# What a signal is for, which also says who writes it.
MEASUREMENT = "measurement"  # the plant: an output of a model
DISTURBANCE = "disturbance"  # the plant: a measured disturbance
ACTUATOR = "actuator"  # a block: a move that goes to the plant
DEMAND = "demand"  # a block: a move that goes to a block below
APPLIED = "applied"  # the plant or the block below: what became of a move
ESTIMATE = "estimate"  # a block: what no sensor measures
SETTING = "setting"  # the operator
STATUS = "status"  # a block or the runtime


class Signals:
    """A value for each signal, and whether it is bad."""

    def __init__(self, section: Section, count: int) -> None:
        section.require(count <= MAX_SIGNALS, "values", "are too many")
        self.count = count
        self.values = section.numbers("values", count)
        self.low = section.bounds("low", count)
        self.high = section.bounds("high", count)
        self.bad = integers(count)
        # Changes to come, the earliest first: in so many ticks, this signal gets this value.
        self.announced: "list[tuple[int, int, float]]" = []

    def usable(self, signal: int) -> bool:
        """Say whether a signal is good and finite."""
        return self.bad[signal] == 0 and -HUGE < self.values[signal] < HUGE


class LiveValues:
    """A block's setpoints, limits and the like: constants, or the last good value of a signal.

    In an image, their arrays are named `givens`, and so are the lists of positions in them.
    """

    def __init__(self, section: Section, signals: Signals) -> None:
        self.signals = signals
        self.sources = section.integers("sources", -1, -1, signals.count - 1)
        self.count = count = len(self.sources)
        self.values = section.bounds("values", count)
        self.low = section.bounds("low", count)
        self.high = section.bounds("high", count)

    def refresh(self) -> None:
        """Take over each usable signal, clipped to the range that the block was designed for."""
        for i in range(self.count):
            source = self.sources[i]
            if source >= 0 and self.signals.usable(source):
                self.values[i] = min(max(self.signals.values[source], self.low[i]), self.high[i])

    def current(self) -> "list[float]":
        """Return the values that the next step would work with."""
        self.refresh()
        return list(self.values)

    def impose(self, values: "list[float]") -> None:
        """Have the next step work with these values, unclipped, by marking their signals bad."""
        for i in range(self.count):
            self.values[i] = values[i]
            if self.sources[i] >= 0:
                self.signals.bad[self.sources[i]] = 1
