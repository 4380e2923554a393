"""Estimates one unknown share of a feed, such as the water in the wood, from the temperatures.

The model's last feed swaps the rest of that feed for the unknown species. Its rate is the feed's,
times the share's distance from the usual one.

A twin of the estimator runs with a slightly larger share. The difference of their corrections h
gives the slopes s = dh / dshare, at whatever load and state the reactor has. The share then takes a
small part of the step of Gauss and Newton towards the least h' W h:

    step = -s' W h / s' W s

W is the inverse of the covariance that errors of the model and the instruments give h. So
1 / sqrt(s' W s) is the share's standard error.
"""

from gasctl.core.image import Section, doubles
from gasctl.core.staged.estimate_status import SHARE_AT_END, SHARE_HIDDEN, SURE
from gasctl.core.staged.geometric import Geometric


class Share:
    """Shares are in %."""

    def __init__(self, section: Section, estimator: Geometric, twin: Geometric) -> None:
        self.estimator, self.twin = estimator, twin
        self.swap = self.estimator.model.feeds - 1
        sensors = self.estimator.sensors
        self.feed = section.size("feed", 0, self.swap - 1)
        self.low, self.usual, self.high = section.numbers("range", 3)
        section.require(self.low <= self.usual <= self.high, "range", "is not in order")
        sizes = section.numbers("sizes", 3)
        section.require(min(sizes) > 0.0, "sizes", "are not positive")
        self.nudge, self.gain, self.least_information = sizes
        self.precision = section.numbers("precision", sensors * sensors)
        self.slopes = doubles(sensors)
        self.value, self.information = self.usual, 0.0

    def restart(self) -> None:
        """Forget all."""
        self.twin.restart()
        self.value, self.information = self.usual, 0.0

    def save(self) -> "list[float]":
        """Return all that it remembers."""
        own = [self.value, self.information, self.twin.step_s]
        return own + self.twin.save()

    def restore(self, saved: "list[float]", at: int) -> None:
        """Take back what `save` returned."""
        self.value, self.information = saved[at], saved[at + 1]
        self.twin.step_s = saved[at + 2]
        self.twin.restore(saved, at + 3)

    def swap_in(self) -> None:
        """Give the estimator the present share, and the twin the same readings."""
        model, other = self.estimator.model, self.twin.model
        for j in range(self.swap):
            other.fed[j] = model.fed[j]
        model.fed[self.swap] = model.fed[self.feed] * (self.value - self.usual)
        other.fed[self.swap] = model.fed[self.feed] * (self.value - self.usual + self.nudge)
        for i in range(self.estimator.sensors):
            self.twin.first[i] = self.estimator.first[i]
            self.twin.last[i] = self.estimator.last[i]

    def learn(self) -> None:
        """Take one period's step. The less the temperatures tell, the shorter it is."""
        sensors = self.estimator.sensors
        for i in range(sensors):
            self.slopes[i] = (self.twin.correction(i) - self.estimator.correction(i)) / self.nudge
        self.information = gradient = 0.0
        for i in range(sensors):
            weight = 0.0
            for k in range(sensors):
                weight += self.precision[i * sensors + k] * self.slopes[k]
            self.information += weight * self.slopes[i]
            gradient += weight * self.estimator.correction(i)
        value = self.value - self.gain * gradient / (abs(self.information) + self.least_information)
        self.value = min(value, self.high) if value > self.low else self.low

    def doubt(self) -> int:
        """Return why the share is not to be trusted."""
        if not self.information >= self.least_information:
            return SHARE_HIDDEN
        return SURE if self.low < self.value < self.high else SHARE_AT_END
