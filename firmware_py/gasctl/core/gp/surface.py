"""A Gaussian process's mean and variance, with their slopes along the inputs.

With the training points p, the Cholesky factor L of their covariance over the amplitude a squared,
and the scatter s:

    k_i      = exp(-1/2 sum_j rate_j (x_j - p_ij)^2)
    mean     = level + weights . k
    variance = a^2 (1 - |L^-1 k|^2) + s^2

x holds the inputs and then the disturbances, each from its nominal value and in a unit of its own.
"""

from array import array

from gasctl.core.image import Section, doubles
from gasctl.core.matrix import Matrix

MAX_POINTS = 500
MAX_DRIVES = 8  # of inputs, and of disturbances
FARTHEST = 200.0  # a larger exponent would only give slow, subnormal numbers


def decay(exponent: float) -> float:
    """Return exp(-exponent) to 1e-14, by sums and products, so that all machines agree on it."""
    r = min(exponent, FARTHEST) * 0.03125
    tail = 1.0 / 720.0 + r * (1.0 / 5040.0 + r * (1.0 / 40320.0 + r * (1.0 / 362880.0)))
    tail = 1.0 / 6.0 + r * (1.0 / 24.0 + r * (1.0 / 120.0 + r * tail))
    power = 1.0 + r * (1.0 + r * (0.5 + r * tail))
    power *= power
    power *= power
    power *= power
    power *= power
    return 1.0 / (power * power)


class Surface:
    """`fix`, `locate`, `weigh` and `tilt` each build on the one before."""

    def __init__(self, section: Section) -> None:
        self.count = count = section.size("count", 1, MAX_POINTS)
        self.inputs = inputs = section.size("inputs", 1, MAX_DRIVES)
        self.drives = drives = section.size("drives", inputs, inputs + MAX_DRIVES)
        self.points = section.numbers("points", drives * count)  # drive by drive
        self.rates = section.numbers("rates", drives)
        section.require(min(self.rates) >= 0.0, "rates", "are negative")
        self.weights = section.numbers("weights", count)
        self.level, self.amplitude, self.scatter = section.numbers("sizes", 3)
        section.require(min(self.amplitude, self.scatter) > 0.0, "sizes", "are not positive")
        self.whitening = Matrix(section.part("whitening"), count, count)  # L^-1
        self.transposed = Matrix(section.part("transposed"), count, count)

        self.columns = array("i", range(count))
        self.fixed = doubles(count)  # the disturbances' part of each exponent
        self.near = doubles(count)  # k
        self.white = doubles(count)
        self.shares = doubles(count)
        self.mean = self.variance = 0.0
        self.mean_slope = doubles(inputs)
        self.variance_slope = doubles(inputs)

    def add_distances(self, total: "array[float]", drive: int, at: float) -> None:
        """Add one drive's part of each exponent."""
        start = drive * self.count
        rate = 0.5 * self.rates[drive]
        for i in range(self.count):
            away = at - self.points[start + i]
            total[i] += rate * away * away

    def fix(self, x: "array[float]") -> None:
        """Take the disturbances from x."""
        for i in range(self.count):
            self.fixed[i] = 0.0
        for j in range(self.inputs, self.drives):
            self.add_distances(self.fixed, j, x[j])

    def pull(self, drive: int, at: float) -> float:
        """Return the slope along an input of the sum of the shares, each being a multiple of k."""
        start = drive * self.count
        total = 0.0
        for i in range(self.count):
            total += self.shares[i] * (self.points[start + i] - at)
        return self.rates[drive] * total

    def locate(self, x: "array[float]") -> None:
        """Find the mean and its slope at the inputs in x. The work grows with the points."""
        for i in range(self.count):
            self.near[i] = self.fixed[i]
        for j in range(self.inputs):
            self.add_distances(self.near, j, x[j])
        for i in range(self.count):
            self.near[i] = decay(self.near[i])
        total = self.level
        for i in range(self.count):
            self.shares[i] = self.weights[i] * self.near[i]
            total += self.shares[i]
        self.mean = total
        for j in range(self.inputs):
            self.mean_slope[j] = self.pull(j, x[j])

    def weigh(self) -> None:
        """Find the variance there. The work grows with the square of the points."""
        for i in range(self.count):
            self.white[i] = 0.0
        self.whitening.add_product(self.white, self.columns, self.near, self.count)
        known = 0.0
        for i in range(self.count):
            known += self.white[i] * self.white[i]
        unknown = max(1.0 - known, 0.0)
        self.variance = self.amplitude * self.amplitude * unknown + self.scatter * self.scatter

    def tilt(self, x: "array[float]") -> None:
        """Find the variance's slope there."""
        for i in range(self.count):
            self.shares[i] = 0.0
        self.transposed.add_product(self.shares, self.columns, self.white, self.count)
        for i in range(self.count):
            self.shares[i] *= self.near[i]
        for j in range(self.inputs):
            self.variance_slope[j] = -2.0 * self.amplitude * self.amplitude * self.pull(j, x[j])

    def predict(self, x: "array[float]") -> "list[float]":
        """Return the mean, the variance and the slopes of both. This allocates."""
        if len(x) != self.drives:
            raise ValueError("x must hold each drive")
        self.fix(x)
        self.locate(x)
        self.weigh()
        self.tilt(x)
        values = [self.mean, self.variance]
        return values + list(self.mean_slope) + list(self.variance_slope)
