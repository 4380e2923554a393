"""Feeds a Kalman filter from the signal table, through a ring buffer for dead time.

The drives w of a model are its inputs followed by its measured disturbances. The ring
holds their deviations from nominal; age 0 is the period that has just ended. A tap is
one drive at one age.
"""

from gasctl.core.image import Section, doubles
from gasctl.core.kalman import Kalman
from gasctl.core.signals import Signals

MAX_DRIVES = 100
MAX_DEPTH = 1002


class Observer:
    """Estimates the state and the disturbances of one model."""

    def __init__(self, section: Section, signals: Signals) -> None:
        self.signals = signals
        self.kalman = kalman = Kalman(section.part("kalman"))
        self.drives = drives = section.size("drives", 1, MAX_DRIVES)
        self.depth = depth = section.size("depth", 1, MAX_DEPTH)
        outputs = kalman.outputs
        self.tap_drive = section.indices("tap_drive", kalman.inputs, drives)
        self.tap_age = section.indices("tap_age", kalman.inputs, depth)
        self.drive_nominal = section.numbers("drive_nominal", drives)
        self.output_nominal = section.numbers("output_nominal", outputs)
        self.rest_output = section.numbers("rest_output", outputs * drives)
        self.start_measured = section.integers("start_measured", outputs, 0, 1)
        self.rest_state = section.numbers("rest_state", kalman.states * (drives + outputs))
        self.measurements = section.indices("measurements", outputs, signals.count)
        self.estimates = section.indices("estimates", outputs, signals.count)
        self.disturbances = section.indices("disturbances", outputs, signals.count)

        self.received = doubles(drives)
        self.ring = doubles(depth * drives)
        self.head = 0
        self.started = False

    def past(self, drive: int, age: int) -> float:
        """Return what a drive was, as a deviation from nominal."""
        return self.ring[(self.head + age) % self.depth * self.drives + drive]

    def save(self) -> "list[float]":
        """Return the past drives, youngest first, and the estimate."""
        count = self.depth * self.drives
        past = [self.past(k % self.drives, k // self.drives) for k in range(count)]
        return past + list(self.kalman.state) + [self.kalman.saturations, self.started]

    def restore(self, saved: "list[float]") -> None:
        """Go on from what `save` returned."""
        count = self.depth * self.drives
        self.head = 0
        for k in range(count):
            self.ring[k] = saved[k]
        for i in range(self.kalman.states):
            self.kalman.state[i] = saved[count + i]
        self.kalman.adopt()
        self.kalman.saturations = int(saved[count + self.kalman.states])
        self.started = saved[count + self.kalman.states + 1] != 0

    def update(self) -> None:
        """Advance by one period in which the plant got `received`."""
        self.sense()
        self.advance()
        self.report()

    def sense(self) -> None:
        """Give the filter its measurements."""
        for i in range(self.kalman.outputs):
            signal = self.measurements[i]
            self.kalman.good[i] = self.signals.usable(signal)
            self.kalman.measured[i] = self.signals.values[signal] - self.output_nominal[i]

    def advance(self) -> None:
        """Run the filter."""
        self.head = (self.head + self.depth - 1) % self.depth
        for j in range(self.drives):
            self.ring[self.head * self.drives + j] = self.received[j] - self.drive_nominal[j]
        if self.started:
            for j in range(self.kalman.inputs):
                self.kalman.taps[j] = self.past(self.tap_drive[j], self.tap_age[j])
            self.kalman.update()
        else:
            self.start()

    def report(self) -> None:
        """Write the estimate to the signals."""
        first_disturbance = self.kalman.states - self.kalman.outputs
        for i in range(self.kalman.outputs):
            self.signals.values[self.estimates[i]] = self.kalman.fitted[i] + self.output_nominal[i]
            self.signals.values[self.disturbances[i]] = self.kalman.state[first_disturbance + i]

    def start(self) -> None:
        """Assume that the plant is at rest where it was first seen.

        An output that cannot be seen, or is too noisy for one sample to tell, is put
        where the model says.
        """
        drives = self.drives
        outputs = self.kalman.outputs
        for k in range(self.depth * drives):
            self.ring[k] = self.past(k % drives, 0)
        for i in range(outputs):
            if not (self.kalman.good[i] and self.start_measured[i]):
                total = 0.0
                for j in range(drives):
                    total += self.rest_output[i * drives + j] * self.ring[j]
                self.kalman.measured[i] = total
        self.rest()

    def rest(self) -> None:
        """Put the estimate where the plant rests with the last drives and the filter's outputs."""
        drives = self.drives
        outputs = self.kalman.outputs
        for i in range(self.kalman.states):
            row = i * (drives + outputs)
            total = 0.0
            for j in range(drives):
                total += self.rest_state[row + j] * self.ring[j]
            for j in range(outputs):
                total += self.rest_state[row + drives + j] * self.kalman.measured[j]
            self.kalman.state[i] = total
        self.kalman.adopt()
        self.started = True
