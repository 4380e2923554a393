"""The geometric estimator: a staged model, with one temperature y pulled towards a measurement.

    dy/dt = the model's + d + 2 damping w (measured - y),    dd/dt = w^2 (measured - y)

(Badillo-Hernández and others, equation 11.) The state is the model's, followed by d. It moves by
Heun's method, in steps that follow the error. A model that is too stiff for that runs out of steps.
"""

import math

from gasctl.core.image import HUGE, Section, doubles
from gasctl.core.staged.stages import Stages
from gasctl.core.status import ITERATION_LIMIT, NOT_FINITE, OPTIMAL

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

MAX_SUBSTEPS = 2000
MAX_ESTIMATES = 60


class Geometric:
    """A place in the bed is two stages, and the weight of the second. Place 0 is the sensor's."""

    def __init__(self, section: Section) -> None:
        self.model = Stages(section.part("model"))
        model = self.model
        self.size = size = model.count * model.width + 1
        self.start = section.numbers("start", size)
        self.strictness = section.numbers("strictness", size)  # 1 / the error allowed in a step
        self.max_substeps = section.size("max_substeps", 1, MAX_SUBSTEPS)
        self.pull, self.integral_pull = section.numbers("gains", 2)
        self.places = places = section.size("places", 1, MAX_ESTIMATES + 1)
        self.neighbours = section.indices("neighbours", 2 * places, model.count)
        self.weights = section.numbers("weights", places)
        self.quantities = section.indices("quantities", places, model.stage.species + 2)
        weight = self.weights[0]
        section.require(0.0 <= weight <= 1.0, "weights", "are not from 0 to 1")
        # Each of the two stages is heated by its weight, so that y gets the whole correction.
        self.spread = 1.0 / (weight * weight + (1.0 - weight) * (1.0 - weight))
        self.upper = (self.neighbours[0] + 1) * model.width - 1
        self.lower = (self.neighbours[1] + 1) * model.width - 1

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

    def sensed(self, x: "array[float]") -> float:
        """Return the temperature at the sensor."""
        return x[self.upper] + self.weights[0] * (x[self.lower] - x[self.upper])

    def missing_heat(self) -> float:
        """Return d as a heat flow."""
        upper = self.model.capacities[self.neighbours[0]]
        lower = self.model.capacities[self.neighbours[1]]
        return self.x[self.size - 1] * self.spread * (upper + self.weights[0] * (lower - upper))

    def estimate(self, place: int) -> float:
        """Return the quantity that is wanted at a place, as of the last `refresh`."""
        upper = self.model.quantity(self.x, self.neighbours[2 * place], self.quantities[place])
        lower = self.model.quantity(self.x, self.neighbours[2 * place + 1], self.quantities[place])
        return upper + self.weights[place] * (lower - upper)

    def refresh(self) -> bool:
        """Bring the gases in line with the state and the feeds."""
        return self.model.find_rates(self.x, self.rates)

    def correct(self, x: "array[float]", rates: "array[float]", measured: float) -> None:
        """Add the correction to the model's rates. A measurement of 0 K is none."""
        error = measured - self.sensed(x) if measured > 0.0 else 0.0
        heating = self.spread * (x[self.size - 1] + self.pull * error)
        rates[self.upper] += (1.0 - self.weights[0]) * heating
        rates[self.lower] += self.weights[0] * heating
        rates[self.size - 1] = self.integral_pull * error

    def attempt(self, seconds: float, measured: float) -> float:
        """Find the rates after a step of Euler's method, and return that step's error."""
        for k in range(self.size):
            self.trial[k] = self.x[k] + seconds * self.rates[k]
        if not self.model.find_rates(self.trial, self.trial_rates):
            return HUGE
        self.correct(self.trial, self.trial_rates, measured)
        worst = 0.0
        for k in range(self.size):
            error = abs(0.5 * seconds * (self.trial_rates[k] - self.rates[k]) * self.strictness[k])
            if not error < HUGE:
                return HUGE
            worst = max(worst, error)
        return worst

    def advance(self, seconds: float, first: float, last: float) -> int:
        """Move on, while the measurement goes from `first` to `last`. Return a status."""
        done = 0.0  # as a share of the time
        accepted = True
        for _ in range(self.max_substeps):
            if accepted:
                if not self.refresh():
                    return NOT_FINITE
                self.correct(self.x, self.rates, first + done * (last - first))
            final = not 0.0 < self.step_s < (1.0 - done) * seconds
            share = 1.0 - done if final else min(self.step_s / seconds, 0.5 * (1.0 - done))
            error = self.attempt(share * seconds, first + (done + share) * (last - first))
            self.step_s = share * seconds * max(0.25, 0.875 / math.sqrt(max(error, 0.0625)))
            accepted = error <= 1.0
            if accepted:
                for k in range(self.size):
                    self.x[k] += 0.5 * share * seconds * (self.rates[k] + self.trial_rates[k])
                if final:
                    return OPTIMAL
                done += share
        return ITERATION_LIMIT
