"""Holds one output with spare inputs, where a Gaussian process of the plant is surest.

Estimate the disturbance, search the steady inputs, and go there through a first-order filter.
(Stanger and others 2024, IEEE Access 12.)
"""

import math

from gasctl.core.gp.hammerstein import Hammerstein
from gasctl.core.gp.region import Region
from gasctl.core.gp.search import Search
from gasctl.core.gp.sums import Sums
from gasctl.core.gp.surface import Surface
from gasctl.core.image import HUGE, Section, doubles, refill
from gasctl.core.moves import Moves
from gasctl.core.signals import LiveValues, Signals
from gasctl.core.status import NOT_FINITE, OPTIMAL

NEARNESS = 1e-5  # of the amplitude: so close to its setpoint, the target is on it
ARRIVED = 1e-4  # of an input's unit; the filter alone would never reach a limit


class Gp:
    """One `gp` block. Members that end in `_signal(s)` or `_given(s)` hold positions."""

    def __init__(self, section: Section, signals: Signals) -> None:
        self.signals = signals
        self.givens = givens = LiveValues(section.part("givens"), signals)
        self.moves = Moves(section.part("inputs"), signals, givens)
        self.surface = Surface(section.part("surface"))
        self.inputs = inputs = self.surface.inputs
        self.drives = drives = self.surface.drives
        section.require(self.moves.count == inputs, "surface", "has other inputs")
        self.region = Region(section.part("region"), inputs)
        self.sums = Sums(section.part("sums"), signals, givens, self.region, drives)
        self.search = Search(section.part("search"), self.surface, self.region)
        self.filter = Hammerstein(section.part("filter"))

        self.nominal = section.numbers("nominal", drives)
        self.units = section.numbers("units", drives)
        section.require(min(self.units) > 0.0, "units", "are not positive")
        self.shares = section.numbers("shares", inputs)  # of the way to the target, per period
        self.least, self.most = section.numbers("believable", 2)  # of a measurement
        self.disturbance_givens = section.indices("disturbances", drives - inputs, givens.count)
        self.setpoint_given = section.size("setpoint_given", 0, givens.count - 1)
        self.target_signals = section.indices("target_signals", inputs, signals.count)
        self.achieved_signals = section.indices("achieved_signals", -1, signals.count)
        reports = len(self.achieved_signals)
        self.report_signals = section.indices("report_signals", reports, signals.count)
        own = section.indices("output_signals", 6, signals.count)
        self.measured_signal, self.estimate_signal, self.disturbance_signal = own[:3]
        self.target_signal, self.uncertainty_signal, self.flag_signal = own[3:]
        self.status_signal, self.uncharted_signal = section.indices("signals", 2, signals.count)

        self.x = doubles(drives)
        self.targets = doubles(inputs)

    def step_limits(self) -> "list[tuple[int, float]]":
        """Return each input's signal and largest move."""
        return self.moves.step_limits()

    def save(self) -> "list[float]":
        """Return all that the block remembers."""
        own = list(self.givens.values) + list(self.targets)
        return own + list(self.moves.modes.shut) + self.filter.save()

    def restore(self, saved: "list[float]") -> None:
        """Go on from what `save` returned."""
        at = refill(self.targets, saved, refill(self.givens.values, saved, 0))
        for j in range(self.inputs):
            self.moves.modes.shut[j] = saved[at + j] != 0
        self.filter.restore(saved[at + self.inputs :])

    def scaled(self, j: int, value: float) -> float:
        """Return a drive as the surface counts it."""
        return min(max((value - self.nominal[j]) / self.units[j], -1e50), 1e50)

    def take_disturbances(self) -> None:
        """Put the measured disturbances into x, and fix the surface at them."""
        for j in range(self.inputs, self.drives):
            self.x[j] = self.scaled(j, self.givens.values[self.disturbance_givens[j - self.inputs]])
        self.surface.fix(self.x)

    def observe(self) -> None:
        """Update the estimate, and report to the block above what was achieved."""
        if not self.filter.started:
            self.givens.refresh()
        self.take_disturbances()  # not refreshed yet, so still those of the period that has ended
        for j in range(self.inputs):
            self.x[j] = self.scaled(j, self.moves.applied(j))
        self.surface.locate(self.x)
        self.surface.weigh()
        self.filter.predict(self.surface.mean, self.surface.variance)
        if self.signals.usable(self.measured_signal):
            measured = self.signals.values[self.measured_signal]
            self.filter.correct(min(max(measured, self.least), self.most))
        self.signals.values[self.estimate_signal] = self.filter.x
        self.signals.values[self.disturbance_signal] = self.filter.d
        self.sums.report(self.x)
        for k in range(len(self.report_signals)):
            achieved = self.signals.values[self.achieved_signals[k]]
            self.signals.values[self.report_signals[k]] = achieved

    def track(self, manual_too: bool) -> None:
        """Let the next move start from what the plant really gets."""
        self.givens.refresh()
        self.moves.track(manual_too)
        for j in range(self.inputs):
            self.targets[j] = self.moves.last(j)

    def limit(self, j: int, step: float) -> None:
        """Give the region an input's limits, as far as such a step can reach them."""
        last = self.moves.last(j)
        low = min(max(self.moves.modes.within_limits(j, -HUGE), last - step), last + step)
        high = min(max(self.moves.modes.within_limits(j, HUGE), last - step), last + step)
        self.region.bound(j, self.scaled(j, low), self.scaled(j, high))

    def unscaled(self, j: int) -> float:
        """Return an input of x. One that is on a limit is on it exactly."""
        value = self.nominal[j] + self.units[j] * self.x[j]
        low = self.moves.modes.within_limits(j, -HUGE)
        high = self.moves.modes.within_limits(j, HUGE)
        near = 1e-8 * self.units[j]
        return low if abs(value - low) < near else high if abs(value - high) < near else value

    def choose(self) -> bool:
        """Find the targets, and leave them in x too. The first start is the last targets."""
        for j in range(self.inputs):
            self.limit(j, HUGE)
            self.x[j] = self.scaled(j, self.targets[j])
            self.search.last[j] = self.scaled(j, self.moves.last(j))
        self.sums.impose(self.x, True)
        self.search.copy(self.x, self.search.first)
        if not self.search.run():
            return False
        self.search.copy(self.search.best, self.x)
        for j in range(self.inputs):
            self.targets[j] = self.unscaled(j)
        return True

    def report_target(self) -> None:
        """Write where everything is heading, and whether a limit or the cap holds it back."""
        self.surface.locate(self.x)
        self.surface.weigh()
        short = self.search.goal - self.surface.mean
        held = abs(short) > NEARNESS * self.surface.amplitude
        self.signals.values[self.flag_signal] = (1.0 if short > 0.0 else -1.0) if held else 0.0
        self.signals.values[self.target_signal] = self.surface.mean + self.filter.d
        self.signals.values[self.uncertainty_signal] = math.sqrt(self.surface.variance)
        self.signals.values[self.uncharted_signal] = self.search.uncharted
        for j in range(self.inputs):
            self.signals.values[self.target_signals[j]] = self.targets[j]
        self.sums.report_target(self.x)

    def filter_moves(self) -> None:
        """Put the next move into x. A step limit slows all inputs alike, so their sums hold."""
        pace = 1.0
        arrived = True
        for j in range(self.inputs):
            way = abs(self.targets[j] - self.moves.last(j))
            arrived = arrived and way < ARRIVED * self.units[j]
            wish = self.shares[j] * way
            if wish > max(self.moves.max_step[j], 0.0) and not self.moves.modes.manual[j]:
                pace = min(pace, self.moves.max_step[j] / wish)
        for j in range(self.inputs):
            way = self.targets[j] - self.moves.last(j)
            share = 1.0 if arrived else pace * self.shares[j]
            self.x[j] = self.scaled(j, self.moves.last(j) + share * way)
            self.limit(j, self.moves.max_step[j])
        self.sums.impose(self.x, False)

    def step(self) -> None:
        """Make the next move. If the search fails, hold the last one, but heed the limits."""
        self.givens.refresh()
        self.moves.modes.pin_manual()
        self.take_disturbances()
        self.search.goal = self.givens.values[self.setpoint_given] - self.filter.d
        found = self.choose()
        if found and self.moves.modes.close_gaps(self.targets):
            found = self.choose()
        self.signals.values[self.status_signal] = OPTIMAL if found else NOT_FINITE
        if found:
            self.report_target()
            self.filter_moves()
        for j in range(self.inputs):
            wish = self.unscaled(j)
            self.moves.make(j, wish if found and -HUGE < wish < HUGE else self.moves.last(j))
