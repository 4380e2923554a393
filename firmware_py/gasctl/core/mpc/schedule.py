"""Hands a block from one model to another as a signal moves.

Every model's filter runs all the time, so each is ready. Only one model is in charge, which
keeps the block free of offset; a lasting blend of two targets would not be. The next one takes
over when the signal is well past the middle between them, and the moves fade over to it.
"""

from gasctl.core.image import Section, doubles
from gasctl.core.mpc.block import Mpc
from gasctl.core.signals import Signals

HYSTERESIS = 0.1  # of the distance between two points
FADE_TICKS = 5


class Schedule:
    """A layer around several blocks that share their signals."""

    def __init__(self, section: Section, signals: Signals, points: "list[Mpc]") -> None:
        self.signals, self.points = signals, points
        self.count = len(points)
        self.at = section.numbers("at", self.count)  # rising
        self.signal = section.size("signal", 0, signals.count - 1)
        self.point_signal = section.size("point_signal", 0, signals.count - 1)
        self.present = self.leaving = section.size("home", 0, self.count - 1)
        self.hysteresis = HYSTERESIS
        self.fading = 0  # ticks that are left
        self.saturations = 0.0  # of each filter while it was in charge
        for point in points:
            section.require(point.inputs == points[0].inputs, "count", "joins unlike blocks")
        self.last, self.old = doubles(points[0].inputs), doubles(points[0].inputs)

    def observe(self) -> None:
        """Update every estimate. The signals show that of the model in charge."""
        for k in range(self.count):
            point = self.points[(self.present + 1 + k) % self.count]
            before = point.observer.kalman.saturations
            point.observe()
        self.saturations += point.observer.kalman.saturations - before
        self.signals.values[point.saturation_signal] = self.saturations

    def wanted(self, margin: float) -> int:
        """Return the model for the signal's value. A bad signal changes nothing."""
        k, value = self.present, self.signals.values[self.signal]
        if not self.signals.usable(self.signal):
            return k
        while k + 1 < self.count and value > self.between(k, 0.5 + margin):
            k += 1
        while k > 0 and value < self.between(k - 1, 0.5 - margin):
            k -= 1
        return k

    def between(self, k: int, share: float) -> float:
        """Return a value on the way from a point to the next."""
        return self.at[k] + share * (self.at[k + 1] - self.at[k])

    def track(self, manual_too: bool) -> None:
        """Let the next move start from what the plant really gets, with the nearest model."""
        self.present, self.fading = self.wanted(0.0), 0
        for point in self.points:
            point.track(manual_too)

    def step(self) -> None:
        """Make the next move."""
        wanted = self.wanted(self.hysteresis)
        if not self.fading and wanted != self.present:
            self.leaving, self.present = self.present, wanted
            self.fading = FADE_TICKS - 1
        point = self.points[self.present]
        for j in range(point.inputs):
            self.last[j] = self.signals.values[point.move_signals[j]]
        if self.fading:
            self.fade(self.points[self.leaving], point)
        else:
            point.step()
        for other in self.points:
            if other is not point:
                other.stand_by()
        self.signals.values[self.point_signal] = self.present + 1

    def fade(self, old: Mpc, fresh: Mpc) -> None:
        """Make a move between those of two models. It keeps every limit that both keep."""
        old.step()
        for j in range(fresh.inputs):
            self.old[j] = self.signals.values[fresh.move_signals[j]]
            self.signals.values[fresh.move_signals[j]] = self.last[j]
        fresh.step()
        for j in range(fresh.inputs):
            move = self.signals.values[fresh.move_signals[j]]
            fresh.make(j, self.last[j], move + (self.old[j] - move) * self.fading / FADE_TICKS)
        self.fading -= 1

    def save(self) -> "list[float]":
        """Return which model is in charge, and all that each remembers."""
        saved = [self.present, self.leaving, self.fading, self.saturations]
        for point in self.points:
            saved += point.save()
        return saved

    def restore(self, saved: "list[float]") -> None:
        """Go on from what `save` returned."""
        self.present = int(saved[0]) if saved[0] in range(self.count) else 0
        self.leaving = int(saved[1]) if saved[1] in range(self.count) else 0
        self.fading = int(saved[2]) if saved[2] in range(FADE_TICKS) else 0
        self.saturations, at = saved[3], 4
        for point in self.points:
            size = len(point.save())
            point.restore(saved[at : at + size])
            at += size

    def step_limits(self) -> "list[tuple[int, float]]":
        """Return each input's signal and largest move."""
        return self.points[0].step_limits()

    def bare(self) -> Mpc:
        """Return the model in charge."""
        return self.points[self.present]
