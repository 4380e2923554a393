"""The geometric estimator: a staged model, with temperatures y pulled towards their measurements.

    dy/dt = the model's + d + 2 damping w (measured - y),    dd/dt = w^2 (measured - y)

(Badillo-Hernández and others, equation 11, for each sensor.) The state is the model's, followed by
each d. It moves by Heun's method, in steps that follow the error. A model that is too stiff for
that runs out of steps.
"""

import math

from gasctl.core.image import HUGE, Section, doubles, refill
from gasctl.core.staged.stages import Stages
from gasctl.core.status import ITERATION_LIMIT, NOT_FINITE, OPTIMAL

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

MAX_SUBSTEPS = 2000
MAX_ESTIMATES = 60
MAX_SENSORS = 12


class Geometric:
    """A place in the bed is two stages, and the weight of the second. The sensors' come first.

    During `advance`, the measurements go from `first` to `last`. One of 0 K is none.
    """

    def __init__(self, section: Section) -> None:
        self.model = Stages(section.part("model"))
        model = self.model
        sensors = section.size("sensors", 1, MAX_SENSORS) if section.has("sensors") else 1
        self.sensors = sensors
        self.states = model.count * model.width
        self.size = size = self.states + sensors
        self.start = section.numbers("start", size)
        self.strictness = section.numbers("strictness", size)  # 1 / the error allowed in a step
        self.max_substeps = section.size("max_substeps", 1, MAX_SUBSTEPS)
        self.pull, self.integral_pull = section.numbers("gains", 2)
        self.places = places = section.size("places", sensors, MAX_ESTIMATES + sensors)
        self.neighbours = section.indices("neighbours", 2 * places, model.count)
        self.weights = section.numbers("weights", places)
        self.quantities = section.indices("quantities", places, model.quantities)
        # Each of the two stages is heated by its weight, so that y gets the whole correction.
        self.spreads = doubles(sensors)
        for i in range(sensors):
            weight = self.weights[i]
            section.require(0.0 <= weight <= 1.0, "weights", "are not from 0 to 1")
            self.spreads[i] = 1.0 / (weight * weight + (1.0 - weight) * (1.0 - weight))

        self.first = doubles(sensors)
        self.last = doubles(sensors)
        self.x = doubles(size)
        self.trial = doubles(size)
        self.rates = doubles(size)
        self.trial_rates = doubles(size)
        self.step_s = HUGE
        self.restart()

    def restart(self) -> None:
        """Forget all."""
        for k in range(self.size):
            self.x[k] = self.start[k]
        for k in range(self.model.count * self.model.stage.gases):
            self.model.flows[k] = 0.0
        self.step_s = HUGE

    def save(self) -> "list[float]":
        """Return the state, the feeds and the gases."""
        return list(self.x) + list(self.model.fed) + list(self.model.flows)

    def restore(self, saved: "list[float]", at: int) -> int:
        """Take back what `save` returned, and return where it ends."""
        return refill(
            self.model.flows, saved, refill(self.model.fed, saved, refill(self.x, saved, at))
        )

    def temperature_at(self, neighbour: int) -> int:
        """Return where the state has the temperature of one of the `neighbours`."""
        return (self.neighbours[neighbour] + 1) * self.model.width - 1

    def sensed(self, x: "array[float]", i: int) -> float:
        """Return the temperature at a sensor."""
        upper = x[self.temperature_at(2 * i)]
        return upper + self.weights[i] * (x[self.temperature_at(2 * i + 1)] - upper)

    def error(self, i: int) -> float:
        """Return a sensor's last measurement less the model's temperature."""
        return self.last[i] - self.sensed(self.x, i)

    def correction(self, i: int) -> float:
        """Return all that is added to dy/dt at a sensor."""
        return self.x[self.states + i] + self.pull * self.error(i)

    def missing_heat(self, i: int) -> float:
        """Return a sensor's d as a heat flow."""
        upper = self.model.capacities[self.neighbours[2 * i]]
        lower = self.model.capacities[self.neighbours[2 * i + 1]]
        capacity = upper + self.weights[i] * (lower - upper)
        return self.x[self.states + i] * self.spreads[i] * capacity

    def estimate(self, place: int) -> float:
        """Return the quantity that is wanted at a place, as of the last `refresh`."""
        upper = self.model.quantity(self.x, self.neighbours[2 * place], self.quantities[place])
        lower = self.model.quantity(self.x, self.neighbours[2 * place + 1], self.quantities[place])
        return upper + self.weights[place] * (lower - upper)

    def refresh(self) -> bool:
        """Bring the gases in line with the state and the feeds."""
        return self.model.find_rates(self.x, self.rates)

    def correct(self, x: "array[float]", rates: "array[float]", done: float) -> None:
        """Add the correction to the model's rates, when a share of the time is done."""
        for i in range(self.sensors):
            measured = self.first[i] + done * (self.last[i] - self.first[i])
            error = measured - self.sensed(x, i) if measured > 0.0 else 0.0
            heating = self.spreads[i] * (x[self.states + i] + self.pull * error)
            rates[self.temperature_at(2 * i)] += (1.0 - self.weights[i]) * heating
            rates[self.temperature_at(2 * i + 1)] += self.weights[i] * heating
            rates[self.states + i] = self.integral_pull * error

    def attempt(self, seconds: float, done: float) -> float:
        """Find the rates after a step of Euler's method, and return that step's error."""
        for k in range(self.size):
            self.trial[k] = self.x[k] + seconds * self.rates[k]
        if not self.model.find_rates(self.trial, self.trial_rates):
            return HUGE
        self.correct(self.trial, self.trial_rates, done)
        worst = 0.0
        for k in range(self.size):
            error = abs(0.5 * seconds * (self.trial_rates[k] - self.rates[k]) * self.strictness[k])
            if not error < HUGE:
                return HUGE
            worst = max(worst, error)
        return worst

    def advance(self, seconds: float) -> int:
        """Move on by a time, and return a status."""
        done = 0.0  # as a share of the time
        accepted = True
        for _ in range(self.max_substeps):
            if accepted:
                if not self.refresh():
                    return NOT_FINITE
                self.correct(self.x, self.rates, done)
            final = not 0.0 < self.step_s < (1.0 - done) * seconds
            share = 1.0 - done if final else min(self.step_s / seconds, 0.5 * (1.0 - done))
            error = self.attempt(share * seconds, done + share)
            self.step_s = share * seconds * max(0.25, 0.875 / math.sqrt(max(error, 0.0625)))
            accepted = error <= 1.0
            if accepted:
                for k in range(self.size):
                    self.x[k] += 0.5 * share * seconds * (self.rates[k] + self.trial_rates[k])
                if final:
                    return OPTIMAL
                done += share
        return ITERATION_LIMIT
