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
from gasctl.core.staged.share import Share
from gasctl.core.status import NOT_FINITE, OPTIMAL

STANDSTILL = 1000.0  # trickles; less gas than that has no composition


class Staged:
    """One `staged` block. Its readings are the feed rates, and then the temperatures."""

    def __init__(self, section: Section, signals: Signals) -> None:
        self.signals = signals
        self.estimator = Geometric(section.part("estimator"))
        estimator = self.estimator
        self.share: Share | None = None
        self.share_signal = 0
        if section.has("share/precision"):
            twin = Geometric(section.part("estimator"))
            self.share = Share(section.part("share"), estimator, twin)
            self.share_signal = section.size("share/signal", 0, signals.count - 1)
        self.feeds = feeds = estimator.model.feeds if self.share is None else self.share.swap
        self.sensors = sensors = estimator.sensors
        self.period_s, self.zero = section.numbers("sizes", 2)  # zero is 0 °C
        self.believable = section.numbers("believable", 2 * sensors)  # an error and a heat for each
        section.require(self.period_s > 0.0, "sizes", "hold no period")
        self.blind_ticks, self.warm_up_ticks = section.numbers("ticks", 2)
        self.needed = section.size("needed", 0, 1) == 1  # by another block
        self.reading_signals = section.indices("reading_signals", feeds + sensors, signals.count)
        self.lows = section.numbers("lows", feeds + sensors)
        self.highs = section.numbers("highs", feeds + sensors)
        # An applied value tells of the period that has ended, a measured one of the next.
        self.applied = section.integers("applied", feeds, 0, 1)
        for j, nominal in enumerate(section.numbers("nominal", feeds)):
            estimator.model.fed[j] = nominal
        self.count = count = estimator.places - sensors
        self.estimate_signals = section.indices("estimate_signals", count, signals.count)
        self.scales = section.numbers("scales", count)
        self.offsets = section.numbers("offsets", count)
        # The status and the doubt, and then an error and a heat for each sensor.
        self.own_signals = section.indices("signals", 2 + 2 * sensors, signals.count)

        self.unseen = doubles(feeds + sensors)  # ticks since each reading was last good
        for j in range(feeds + sensors):
            self.unseen[j] = self.blind_ticks
        self.waiting = self.warm_up_ticks
        self.strained = 0.0  # ticks for which the model has lacked too much heat
        self.started = False
        self.publish(WARMING_UP)

    def step_limits(self) -> "list[tuple[int, float]]":
        """It has no inputs."""
        return []

    def save(self) -> "list[float]":
        """Return all that the block remembers."""
        estimator = self.estimator
        own = [estimator.step_s, self.waiting, self.strained]
        own += list(estimator.last)
        own.append(float(self.started))
        own += list(self.unseen) + estimator.save()
        return own if self.share is None else own + self.share.save()

    def restore(self, saved: "list[float]") -> None:
        """Go on from what `save` returned."""
        estimator = self.estimator
        estimator.step_s, self.waiting, self.strained = saved[:3]
        at = refill(estimator.last, saved, 3)
        self.started = saved[at] != 0
        at = estimator.restore(saved, refill(self.unseen, saved, at + 1))
        if self.share is not None:
            self.share.restore(saved, at)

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
        if self.share is not None:
            self.share.swap_in()

    def take_temperature(self, i: int) -> None:
        """Give the estimator a sensor's last two readings in K, or 0 if this one is bad."""
        estimator, j = self.estimator, self.feeds + i
        before, measured = estimator.last[i], 0.0
        if self.read(j):
            measured = self.signals.values[self.reading_signals[j]] + self.zero
        elif not self.unseen[j] < self.blind_ticks:
            estimator.x[estimator.states + i] = 0.0  # too old to go on heating with
            if self.share is not None:
                self.share.twin.x[estimator.states + i] = 0.0
        estimator.first[i] = before if 0.0 < before < HUGE and measured > 0.0 else measured
        estimator.last[i] = measured

    def follow(self) -> int:
        """Take the estimator through the period that has ended, and return a status."""
        for i in range(self.sensors):
            self.take_temperature(i)
        self.take_feeds(1)
        status = OPTIMAL
        if self.started:
            status = self.estimator.advance(self.period_s)
            if self.share is not None and status == OPTIMAL:
                status = self.share.twin.advance(self.period_s)
        self.started = True
        self.take_feeds(0)
        return NOT_FINITE if status == OPTIMAL and not self.estimator.refresh() else status

    def trouble(self) -> int:
        """Return what keeps the estimator from following the plant. If nothing does, it learns."""
        estimator = self.estimator
        believable = measured = near = True
        for i in range(self.sensors):
            if not abs(estimator.missing_heat(i)) <= self.believable[2 * i + 1]:
                believable = False
            if not estimator.last[i] > 0.0:
                measured = False
            elif not abs(estimator.error(i)) <= self.believable[2 * i]:
                near = False
        self.strained = 0.0 if believable else self.strained + 1.0
        for j in range(self.feeds + self.sensors):
            if not self.unseen[j] < self.blind_ticks:
                return NO_FEED if j < self.feeds else NO_TEMPERATURE
        if not near:
            return FAR_OFF
        if self.share is not None and measured:
            self.share.learn()
        # An igniter passes within a warm-up. A sensor that is stuck does not.
        if not self.strained < self.warm_up_ticks:
            return STRAINED
        return SURE if self.share is None else self.share.doubt()

    def write(self, signal: int, value: float, good: bool) -> None:
        """Write a signal with its quality."""
        finite = -HUGE < value < HUGE
        self.signals.values[signal] = value if finite else 0.0
        self.signals.bad[signal] = 0 if good and finite else 1

    def stands_still(self, place: int) -> bool:
        """Say whether a place wants the composition of a gas that does not flow."""
        estimator, model = self.estimator, self.estimator.model
        upper = model.whole(estimator.neighbours[2 * place], estimator.quantities[place])
        lower = model.whole(estimator.neighbours[2 * place + 1], estimator.quantities[place])
        return 0.0 <= min(upper, lower) < STANDSTILL * model.stage.trickle

    def publish(self, doubt: int) -> None:
        """Write the estimates, and why they are bad if they are."""
        estimator, sure = self.estimator, doubt == SURE
        for k in range(self.count):
            value = self.offsets[k] + self.scales[k] * estimator.estimate(self.sensors + k)
            still = self.stands_still(self.sensors + k)
            self.write(self.estimate_signals[k], value, sure and not still)
            if sure and still:
                doubt = NO_GAS
        if self.share is not None:
            self.write(self.share_signal, self.share.value, sure)
        for i in range(self.sensors):
            compared = estimator.last[i] > 0.0 and doubt != LOST
            self.write(self.own_signals[2 + 2 * i], estimator.error(i), compared)
            self.write(self.own_signals[3 + 2 * i], estimator.missing_heat(i), compared)
        self.write(self.own_signals[1], doubt, True)

    def observe(self) -> None:
        """Update the estimates. After any trouble they stay bad for a whole warm-up."""
        status = self.follow()
        doubt = self.trouble() if status == OPTIMAL else LOST
        if doubt == LOST:
            self.estimator.restart()
            if self.share is not None:
                self.share.restart()
        if doubt != SURE:
            self.waiting = self.warm_up_ticks
        elif self.waiting > 0.0:
            self.waiting -= 1.0
            doubt = WARMING_UP
        self.write(self.own_signals[0], status, True)
        self.publish(doubt)

    def track(self, manual_too: bool) -> None:
        """There is no move to start from."""

    def step(self) -> None:
        """There is no move to make."""
