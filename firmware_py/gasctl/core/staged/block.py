"""A soft sensor: estimates what goes on in a staged reactor, and says when they are not to be used.

It moves nothing, so it does all in `observe`, and does the same in every mode.
"""

from gasctl.core.image import HUGE, Section, doubles, refill
from gasctl.core.signals import Signals
from gasctl.core.staged.estimate_status import (
    FAR_OFF,
    LOST,
    NO_FEED,
    NO_GAS,
    NO_TEMPERATURE,
    STRAINED,
    SURE,
    WARMING_UP,
)
from gasctl.core.staged.geometric import Geometric
from gasctl.core.status import NOT_FINITE, OPTIMAL

STANDSTILL = 1000.0  # trickles; less gas than that has no composition


class Staged:
    """One `staged` block. Its readings are the feed rates, and then the temperature."""

    def __init__(self, section: Section, signals: Signals) -> None:
        self.signals = signals
        self.estimator = Geometric(section.part("estimator"))
        estimator = self.estimator
        self.feeds = feeds = estimator.model.feeds
        self.period_s, self.zero = section.numbers("sizes", 2)  # zero is 0 °C
        self.max_error, self.max_heat = section.numbers("believable", 2)
        section.require(self.period_s > 0.0, "sizes", "hold no period")
        self.blind_ticks, self.warm_up_ticks = section.numbers("ticks", 2)
        self.needed = section.size("needed", 0, 1) == 1  # by another block
        self.reading_signals = section.indices("reading_signals", feeds + 1, signals.count)
        self.lows = section.numbers("lows", feeds + 1)
        self.highs = section.numbers("highs", feeds + 1)
        # An applied value tells of the period that has ended, a measured one of the next.
        self.applied = section.integers("applied", feeds, 0, 1)
        refill(estimator.model.fed, list(section.numbers("nominal", feeds)), 0)
        self.count = count = estimator.places - 1
        self.estimate_signals = section.indices("estimate_signals", count, signals.count)
        self.scales = section.numbers("scales", count)
        self.offsets = section.numbers("offsets", count)
        own = section.indices("signals", 4, signals.count)
        self.status_signal, self.doubt_signal, self.error_signal, self.heat_signal = own

        self.unseen = doubles(feeds + 1)  # ticks since each reading was last good
        for j in range(feeds + 1):
            self.unseen[j] = self.blind_ticks
        self.waiting = self.warm_up_ticks
        self.strained = 0.0  # ticks for which the model has lacked too much heat
        self.measured = 0.0  # in K, or 0 if it was bad
        self.started = False
        self.publish(WARMING_UP)

    def step_limits(self) -> "list[tuple[int, float]]":
        """It has no inputs."""
        return []

    def save(self) -> "list[float]":
        """Return all that the block remembers."""
        estimator = self.estimator
        own = [estimator.step_s, self.waiting, self.strained, self.measured, float(self.started)]
        own += list(self.unseen) + list(estimator.x)
        return own + list(estimator.model.fed) + list(estimator.model.flows)

    def restore(self, saved: "list[float]") -> None:
        """Go on from what `save` returned."""
        estimator = self.estimator
        estimator.step_s, self.waiting, self.strained, self.measured = saved[:4]
        self.started = saved[4] != 0
        at = refill(estimator.x, saved, refill(self.unseen, saved, 5))
        refill(estimator.model.flows, saved, refill(estimator.model.fed, saved, at))

    def read(self, j: int) -> bool:
        """Say whether a reading is good and within its range."""
        signal = self.reading_signals[j]
        value = self.signals.values[signal]
        good = self.signals.usable(signal) and self.lows[j] <= value <= self.highs[j]
        self.unseen[j] = 0.0 if good else self.unseen[j] + 1.0
        return good

    def take_feeds(self, applied: int) -> None:
        """A bad feed rate keeps its last value. A meter may show a little below zero."""
        for j in range(self.feeds):
            if self.applied[j] == applied and self.read(j):
                value = self.signals.values[self.reading_signals[j]]
                self.estimator.model.fed[j] = value if value > 0.0 else 0.0

    def follow(self) -> int:
        """Take the estimator through the period that has ended, and return a status."""
        before, self.measured = self.measured, 0.0
        if self.read(self.feeds):
            self.measured = self.signals.values[self.reading_signals[self.feeds]] + self.zero
        elif not self.unseen[self.feeds] < self.blind_ticks:
            self.estimator.x[self.estimator.size - 1] = 0.0  # too old to go on heating with
        if not (0.0 < before < HUGE and self.measured > 0.0):
            before = self.measured
        self.take_feeds(1)
        status = OPTIMAL
        if self.started:
            status = self.estimator.advance(self.period_s, before, self.measured)
        self.started = True
        self.take_feeds(0)
        return NOT_FINITE if status == OPTIMAL and not self.estimator.refresh() else status

    def error(self) -> float:
        """Return the measured temperature less the model's."""
        return self.measured - self.estimator.sensed(self.estimator.x)

    def trouble(self) -> int:
        """Return what keeps the estimator from following the plant."""
        believable = abs(self.estimator.missing_heat()) <= self.max_heat
        self.strained = 0.0 if believable else self.strained + 1.0
        for j in range(self.feeds + 1):
            if not self.unseen[j] < self.blind_ticks:
                return NO_FEED if j < self.feeds else NO_TEMPERATURE
        if self.measured > 0.0 and not abs(self.error()) <= self.max_error:
            return FAR_OFF
        # An igniter passes within a warm-up. A sensor that is stuck does not.
        return SURE if self.strained < self.warm_up_ticks else STRAINED

    def write(self, signal: int, value: float, good: bool) -> None:
        """Write a signal with its quality."""
        finite = -HUGE < value < HUGE
        self.signals.values[signal] = value if finite else 0.0
        self.signals.bad[signal] = 0 if good and finite else 1

    def stands_still(self, place: int) -> bool:
        """Say whether a place wants the composition of a gas that does not flow."""
        model = self.estimator.model
        if self.estimator.quantities[place] >= model.stage.gases:
            return False
        upper = model.flow(self.estimator.neighbours[2 * place])
        lower = model.flow(self.estimator.neighbours[2 * place + 1])
        return min(upper, lower) < STANDSTILL * model.stage.trickle

    def publish(self, doubt: int) -> None:
        """Write the estimates, and why they are bad if they are."""
        sure = doubt == SURE
        for k in range(self.count):
            value = self.offsets[k] + self.scales[k] * self.estimator.estimate(k + 1)
            still = self.stands_still(k + 1)
            self.write(self.estimate_signals[k], value, sure and not still)
            if sure and still:
                doubt = NO_GAS
        compared = self.measured > 0.0 and doubt != LOST
        self.write(self.error_signal, self.error(), compared)
        self.write(self.heat_signal, self.estimator.missing_heat(), compared)
        self.write(self.doubt_signal, doubt, True)

    def observe(self) -> None:
        """Update the estimates. After any trouble they stay bad for a whole warm-up."""
        status = self.follow()
        doubt = self.trouble() if status == OPTIMAL else LOST
        if doubt == LOST:
            self.estimator.restart()
        if doubt != SURE:
            self.waiting = self.warm_up_ticks
        elif self.waiting > 0.0:
            self.waiting -= 1.0
            doubt = WARMING_UP
        self.write(self.status_signal, status, True)
        self.publish(doubt)

    def track(self, manual_too: bool) -> None:
        """There is no move to start from."""

    def step(self) -> None:
        """There is no move to make."""
