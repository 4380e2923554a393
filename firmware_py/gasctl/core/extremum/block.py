"""Seeks the inputs at which a cost is least, without a model (Szentannai 2011, section 5).

The inputs are dithered about their targets, and stand still for one hold at a time. After each
hold, an ARX model of each term is updated. With g the steady gain from an input to a term's
exponent, per amplitude, and w that term's share of the cost K, the input's target moves by

    -G / (1 / gain + n C)  amplitudes,   G = sum w g = d ln K / du,   C = sum w g^2 - G^2

C is the curvature that the exponentials give to ln K, and n the number of inputs. No step exceeds
one amplitude.
"""

from gasctl.core.extremum.arx import Arx
from gasctl.core.extremum.cost import Cost
from gasctl.core.extremum.dither import Dither
from gasctl.core.extremum.guesses import Guesses
from gasctl.core.extremum.samples import Samples
from gasctl.core.image import HUGE, Section, doubles, refill
from gasctl.core.moves import Moves
from gasctl.core.signals import LiveValues, Signals

MAX_INPUTS = 4
MAX_HOLD_TICKS = 100000
MIN_MEMORY = 20  # in holds
MAX_MEMORY = 10000
# A hold adds up to 1 to an input's evidence: about 1 if its dither switched, and was followed.
ENOUGH = 4.0
AFTER_JUMP = 0.05  # the share of what was learned that still counts at another place
TRAVEL = 0.15  # what a step of one amplitude makes the models forget
STALLED = 10.0  # holds in auto that teach nothing


class Extremum:
    """One `extremum` block. Members that end in `_signal(s)` or `_givens` hold positions."""

    def __init__(self, section: Section, signals: Signals) -> None:
        self.signals = signals
        self.givens = givens = LiveValues(section.part("givens"), signals)
        self.moves = Moves(section.part("inputs"), signals, givens)
        self.inputs = inputs = self.moves.count
        section.require(inputs <= MAX_INPUTS, "inputs", "are too many")
        self.cost = Cost(section.part("cost"), signals)
        self.samples = Samples(section.part("samples"), signals, self.moves, self.cost)
        self.dither = Dither(section.part("dither"), inputs)
        self.guesses = Guesses(section.part("guesses"), signals, inputs)
        self.hold_ticks = section.size("hold_ticks", 1, MAX_HOLD_TICKS)
        self.memory = section.size("memory", MIN_MEMORY, MAX_MEMORY)
        self.keep = 1.0 - 1.0 / self.memory
        self.arx = Arx(self.cost.terms, self.samples.drives)
        self.caution = section.numbers("caution", 1)[0]  # 1 / gain
        section.require(self.caution > 0.0, "caution", "is not positive")
        self.amplitude_givens = section.indices("amplitude_givens", inputs, givens.count)
        self.target_signals = section.indices("target_signals", inputs, signals.count)
        self.gradient_signals = section.indices("gradient_signals", inputs, signals.count)
        own = section.indices("signals", 3, signals.count)
        self.cost_signal, self.learning_signal, self.stalled_signal = own

        self.evidence = doubles(inputs)
        self.steps = doubles(inputs)
        self.ticks = 0.0  # of this hold
        self.idle = 0.0  # holds in auto since the last one that taught anything
        self.tracking = False

    def step_limits(self) -> "list[tuple[int, float]]":
        """Return each input's signal and largest move."""
        return self.moves.step_limits()

    def save(self) -> "list[float]":
        """Return all that the block remembers, apart from its signals, which hold its givens."""
        own = [self.ticks, self.idle]
        own += list(self.evidence)
        return own + self.samples.save() + self.dither.save() + self.arx.save()

    def restore(self, saved: "list[float]") -> None:
        """Go on from what `save` returned."""
        self.ticks, self.idle = saved[:2]
        at = refill(self.evidence, saved, 2)
        self.arx.restore(saved, self.dither.restore(saved, self.samples.restore(saved, at)))

    def observe(self) -> None:
        """The estimate waits for `step`, which knows whether the moves reach the plant."""

    def track(self, manual_too: bool) -> None:
        """Let the next move start from what the plant really gets."""
        self.givens.refresh()
        self.moves.track(manual_too)
        self.tracking = manual_too
        for j in range(self.inputs):
            self.signals.values[self.target_signals[j]] = self.moves.last(j)

    def amplitude(self, j: int) -> float:
        """Return an input's amplitude as it is set."""
        return self.givens.values[self.amplitude_givens[j]]

    def inside(self, j: int, value: float) -> float:
        """Return the nearest target that leaves room for the dither."""
        low = self.moves.modes.within_limits(j, -HUGE)
        high = self.moves.modes.within_limits(j, HUGE)
        room = min(self.amplitude(j), 0.5 * (high - low))
        return min(value, high - room) if value > low + room else low + room

    def locate(self) -> bool:
        """Turn to the guesses for the load. Say whether the load is known."""
        if self.samples.drives > self.inputs:
            load = self.samples.drive_signals[self.inputs]
            if not self.signals.usable(load):
                return False
            self.guesses.locate(self.signals.values[load])
        return True

    def descend(self) -> None:
        """Move the guesses against the gradient, all slowed alike if one step is too long."""
        self.cost.weigh(self.samples.means)
        longest = 1.0
        way = 0.0
        for j in range(self.inputs):
            gradient = 0.0
            curvature = 0.0
            for i in range(self.cost.terms):
                slope = self.arx.gain(i, j) * self.cost.steepness(self.samples.means[i])
                gradient += self.cost.shares[i] * slope
                curvature += self.cost.shares[i] * slope * slope
            self.signals.values[self.gradient_signals[j]] = gradient / self.samples.units[j]
            curvature = max(curvature - gradient * gradient, 0.0)
            step = -gradient / (self.caution + self.inputs * curvature)
            free = self.evidence[j] >= ENOUGH and not self.moves.modes.manual[j]
            target = self.inside(j, self.guesses.value(j))
            blocked = self.inside(j, target + step * self.amplitude(j)) == target
            self.steps[j] = step if free and abs(step) < HUGE and not blocked else 0.0
            longest = max(longest, abs(self.steps[j]))
        for j in range(self.inputs):
            if self.steps[j] != 0.0:
                target = self.inside(j, self.guesses.value(j))
                target += self.steps[j] / longest * self.amplitude(j)
                self.guesses.move(j, self.inside(j, target))
                way += (self.steps[j] / longest) * (self.steps[j] / longest)
        self.arx.forget(1.0 / (1.0 + TRAVEL * way))

    def end_hold(self, located: bool) -> None:
        """Learn from the hold if it is fit for that, and begin the next."""
        learning = self.samples.close(self.hold_ticks)
        keep = AFTER_JUMP if self.samples.jumped else self.keep
        self.arx.forget(keep)
        if learning:
            learning = self.arx.learn(self.samples.drive_changes, self.samples.level_changes)
        else:
            self.arx.interrupt()
        for j in range(self.inputs):
            self.evidence[j] *= keep
            if learning and self.amplitude(j) > 0.0:
                change = self.samples.drive_changes[j] * self.samples.units[j] / self.amplitude(j)
                self.evidence[j] += min(change * change, 1.0)
        if learning and located and not (self.arx.surprised or self.tracking):
            self.descend()
        self.idle = 0.0 if learning or self.tracking else self.idle + 1.0
        self.signals.values[self.learning_signal] = 1.0 if learning else 0.0
        self.signals.values[self.stalled_signal] = 1.0 if self.idle >= STALLED else 0.0
        self.dither.advance()
        self.ticks = 0.0

    def move(self, j: int, located: bool) -> None:
        """Go towards an input's target with its dither, as fast as the step limit allows."""
        wish = self.guesses.value(j) if located else self.signals.values[self.target_signals[j]]
        target = self.inside(j, wish)
        self.signals.values[self.target_signals[j]] = target
        dither = 0.0 if self.tracking else self.dither.values[j]
        dither = min(dither, 1.0) if dither > -1.0 else -1.0
        self.moves.make(j, target + self.amplitude(j) * dither)
        if not self.moves.modes.manual[j]:
            flag = self.moves.flag_signals[j]
            if target == self.inside(j, HUGE):
                self.signals.values[flag] = 1.0
            elif target == self.inside(j, -HUGE):
                self.signals.values[flag] = -1.0

    def step(self) -> None:
        """Take this tick's measurements, and make the next move."""
        self.givens.refresh()
        self.moves.modes.pin_manual()
        measured = self.cost.measure()
        self.signals.bad[self.cost_signal] = 0 if measured else 1
        if measured:
            self.signals.values[self.cost_signal] = self.cost.weigh(self.cost.exponents)
            if not self.tracking:
                self.samples.add()
        located = self.locate()
        if not self.ticks < self.hold_ticks:
            self.end_hold(located)
        self.ticks += 1.0
        for j in range(self.inputs):
            self.move(j, located)
        self.tracking = False
