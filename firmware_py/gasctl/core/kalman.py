"""A steady-state Kalman filter in fixed point.

    predict   x += [A - I, B] [x; w]          correct   x += L (y - C x)

States, inputs and measurements are 32-bit counts of a power-of-two unit each. The last
states are the disturbances, one per measurement. Storing A - I keeps slow poles exact.
A disturbance stands still while its measurement is bad, unless the design has coupled them.
Where the rest of the gain would let the estimate run away, that loss has a gain of its own.
"""

from array import array

from gasctl.core.image import FULL_SCALE, Section, doubles, integers

MAX_STATES = 300
MAX_TAPS = 1000
MAX_LOSSES = 500


class FixedMatrix:
    """32-bit weights with one shift per row, summed in 64 bits.

    What a shift rounds away is carried into the next product of that row. Otherwise a
    slow state would stall once its change per tick fell below half a count.
    """

    def __init__(self, section: Section, rows: int, columns: int) -> None:
        self.columns = columns
        self.weights = section.integers("weights", rows * columns, -FULL_SCALE, FULL_SCALE)
        self.shifts = section.integers("shifts", rows, 1, 60)
        self.carry = array("q", bytes(8 * rows))
        for i in range(rows):
            # Then |sum| <= 2^62 + 2^60 for any vector, so no accumulator can overflow.
            total = 0
            for j in range(columns):
                total += abs(self.weights[i * columns + j])
            section.require(total <= FULL_SCALE, "weights", "could overflow")

    def drop_carry(self) -> None:
        """Forget what was rounded away, which is less than a count."""
        for i in range(len(self.carry)):
            self.carry[i] = 0

    def product(self, row: int, vector: "array[int]") -> int:
        """Return one row of the product, rounded to the nearest count."""
        total = self.carry[row]
        for j in range(self.columns):
            weight = self.weights[row * self.columns + j]
            total += weight * vector[j]
        whole = 1
        whole <<= self.shifts[row]
        rounded = (total + (whole >> 1)) >> self.shifts[row]
        self.carry[row] = total - rounded * whole
        return rounded


class Kalman:
    """The filter. Callers fill `taps`, `measured` and `good`, and read `state` and `fitted`."""

    def __init__(self, section: Section) -> None:
        self.states = states = section.size("states", 1, MAX_STATES)
        self.outputs = outputs = section.size("outputs", 1, states)
        self.inputs = inputs = section.size("inputs", 0, MAX_TAPS)
        self.units = section.numbers("units", states + inputs + outputs)
        section.require(min(self.units) > 0.0, "units", "are not positive")
        self.transition = FixedMatrix(section.part("transition"), states, states + inputs)
        self.sensing = FixedMatrix(section.part("sensing"), outputs, states)
        self.gain = FixedMatrix(section.part("gain"), states, outputs)
        self.coupled = section.has("coupled")
        self.losses = integers(0)  # bit masks of bad measurements
        if section.has("losses"):
            self.losses = section.integers("losses", -1, 1, FULL_SCALE)
            section.require(
                outputs < 31 and len(self.losses) <= MAX_LOSSES, "losses", "are too many"
            )
        self.gains = [
            FixedMatrix(section.part(f"gain{k}"), states, outputs) for k in range(len(self.losses))
        ]

        self.counts = integers(states + inputs)
        self.next_counts = integers(states)
        self.innovation = integers(outputs)
        self.taps = doubles(inputs)
        self.measured = doubles(outputs)
        self.good = integers(outputs)
        self.state = doubles(states)
        self.fitted = doubles(outputs)
        self.saturations = 0

    def saturate(self, count: int) -> int:
        """Clip to 32 bits, and keep count of how often that was needed."""
        if -FULL_SCALE <= count <= FULL_SCALE:
            return count
        self.saturations += 1
        return FULL_SCALE if count > 0 else -FULL_SCALE

    def quantise(self, value: float, position: int) -> int:
        """Return the nearest count of the unit at `position`."""
        scaled = value / self.units[position]
        if not abs(scaled) < FULL_SCALE:
            self.saturations += 1
            return FULL_SCALE if scaled > 0.0 else -FULL_SCALE
        count = int(abs(scaled) + 0.5)
        return count if scaled > 0.0 else -count

    def adopt(self) -> None:
        """Take `state` as the estimate."""
        self.transition.drop_carry()
        self.sensing.drop_carry()
        self.gain.drop_carry()
        for gain in self.gains:
            gain.drop_carry()
        for i in range(self.states):
            self.counts[i] = self.quantise(self.state[i], i)
        self.publish()

    def update(self) -> None:
        """Predict over one period with `taps`, then correct with the good measurements."""
        states = self.states
        for j in range(self.inputs):
            self.counts[states + j] = self.quantise(self.taps[j], states + j)
        for i in range(states):
            change = self.transition.product(i, self.counts)
            self.next_counts[i] = self.saturate(self.counts[i] + change)
        for i in range(self.outputs):
            self.innovation[i] = 0
            if self.good[i]:
                seen = self.quantise(self.measured[i], states + self.inputs + i)
                self.innovation[i] = self.saturate(seen - self.sensing.product(i, self.next_counts))
        first_disturbance = states - self.outputs
        gain = self.gain_for_losses()
        coupled = self.coupled or gain is not self.gain
        for i in range(states):
            change = 0
            if coupled or i < first_disturbance or self.good[i - first_disturbance]:
                change = gain.product(i, self.innovation)
            self.counts[i] = self.saturate(self.next_counts[i] + change)
        self.publish()

    def gain_for_losses(self) -> FixedMatrix:
        """Return the gain for the measurements that are good now."""
        lost = 0
        for i in range(self.outputs if len(self.losses) else 0):
            lost |= (self.good[i] == 0) << i
        for k in range(len(self.losses) if lost else 0):
            if self.losses[k] == lost:
                return self.gains[k]
        return self.gain

    def publish(self) -> None:
        """Convert the estimate and its outputs to engineering units."""
        for i in range(self.states):
            self.state[i] = self.counts[i] * self.units[i]
        for i in range(self.outputs):
            unit = self.units[self.states + self.inputs + i]
            self.fitted[i] = self.sensing.product(i, self.counts) * unit
