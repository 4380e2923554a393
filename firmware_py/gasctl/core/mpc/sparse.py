"""An observer some of whose outputs are measured seldom, or never.

The fixed-point filter runs on the other outputs. A new sample adds a correction c = L (y - C x)
to the estimate of the tick in which it was drawn. The filter is linear, so the correction can be
carried to the present on its own: by c = F c in each tick, and through any later sample.
"""

from array import array

from gasctl.core.image import Section, doubles, integers
from gasctl.core.matrix import Matrix
from gasctl.core.mpc.analyser import Analyser
from gasctl.core.mpc.observer import Observer
from gasctl.core.signals import Signals


class SparseObserver(Observer):
    """The signal of an unmeasured output shows its estimate."""

    def __init__(self, section: Section, signals: Signals) -> None:
        Observer.__init__(self, section, signals)
        states, outputs = self.kalman.states, self.kalman.outputs
        self.unmeasured = section.indices("unmeasured", -1, outputs)
        # Where each of those rests, from the drives and the other outputs.
        width = self.drives + outputs
        self.inferred = section.numbers("inferred", len(self.unmeasured) * width)
        self.analysers = [
            Analyser(section.part(f"analyser{k}"), signals, outputs, states)
            for k in range(section.size("analysers", 0, outputs))
        ]
        aged = [analyser for analyser in self.analysers if analyser.depth > 1]
        self.onward = Matrix(section.part("onward"), states, states if aged else 0)  # F
        self.every = array("i", range(states))
        self.fresh = integers(outputs)
        self.correction, self.carried = doubles(states), doubles(states)

    def update(self) -> None:
        """Advance by one period, and take in each new sample."""
        kalman, started = self.kalman, self.started
        self.sense()
        for k in range(len(self.unmeasured)):
            kalman.good[self.unmeasured[k]] = 0
        for analyser in self.analysers:
            i = analyser.output
            self.fresh[i] = analyser.is_new(kalman.measured[i], kalman.good[i] != 0)
            if started:
                kalman.good[i] = 0
            elif self.fresh[i]:
                analyser.drawn = 0
        self.advance()
        for analyser in self.analysers:
            for age in range(1 if started else analyser.depth):
                analyser.past[analyser.slot(age)] = kalman.fitted[analyser.output]
        for analyser in self.analysers:
            if started and self.fresh[analyser.output]:
                self.correct(analyser)
        self.report()
        for k in range(len(self.unmeasured)):
            i = self.unmeasured[k]
            self.signals.values[self.measurements[i]] = self.signals.values[self.estimates[i]]
            self.signals.bad[self.measurements[i]] = 0

    def start(self) -> None:
        """Assume that the plant is at rest, with the load that explains what is measured."""
        kalman, drives = self.kalman, self.drives
        Observer.start(self)
        for k in range(len(self.unmeasured)):
            row, total = k * (drives + kalman.outputs), 0.0
            for j in range(drives):
                total += self.inferred[row + j] * self.ring[j]
            for i in range(kalman.outputs):
                total += self.inferred[row + drives + i] * kalman.measured[i]
            kalman.measured[self.unmeasured[k]] = total
        self.rest()

    def correct(self, sampled: Analyser) -> None:
        """Add a sample's correction to the estimate, and to the analysers' past."""
        states, drawn = self.kalman.states, sampled.age()
        error = sampled.value - sampled.past[sampled.slot(drawn)]
        for i in range(states):
            self.correction[i] = 0.0
        self.add_gain(sampled, sampled.take(drawn), error)
        for age in range(drawn, -1, -1):
            if age < drawn:
                self.carry_on(age)
            for analyser in self.analysers:
                if age < analyser.depth:
                    analyser.past[analyser.slot(age)] += self.shown(analyser)
        for i in range(states):
            self.kalman.state[i] += self.correction[i]
        self.kalman.adopt()

    def carry_on(self, age: int) -> None:
        """Carry the correction into the tick of this age."""
        states = self.kalman.states
        for i in range(states):
            self.carried[i], self.correction[i] = self.correction[i], 0.0
        self.onward.add_product(self.correction, self.every, self.carried, states)
        for analyser in self.analysers:
            if age < analyser.depth and analyser.used[analyser.slot(age)]:
                gain = analyser.used[analyser.slot(age)] - 1
                self.add_gain(analyser, gain, -self.shown(analyser))

    def shown(self, analyser: Analyser) -> float:
        """Return what the correction adds to an analyser's output."""
        total = 0.0
        for i in range(self.kalman.states):
            total += analyser.sensing[i] * self.correction[i]
        return total

    def add_gain(self, analyser: Analyser, gain: int, error: float) -> None:
        """Add one of an analyser's gains, times an error, to the correction."""
        states = self.kalman.states
        for i in range(states):
            self.correction[i] += analyser.gains[gain * states + i] * error

    def save(self) -> "list[float]":
        """Return what each analyser remembers, and then the rest."""
        saved: "list[float]" = []
        for analyser in self.analysers:
            saved += analyser.save()
        return saved + Observer.save(self)

    def restore(self, saved: "list[float]") -> None:
        """Go on from what `save` returned."""
        for analyser in self.analysers:
            analyser.restore(saved)
            saved = saved[len(analyser.save()) :]
        Observer.restore(self, saved)
