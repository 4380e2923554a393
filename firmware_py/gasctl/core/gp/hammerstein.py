"""The Kalman filter of a lag behind a Gaussian process (Stanger and others 2024, IEEE Access, IV).

    x' = (1 - b) x + b (mean + d + error),   d' = d + drift,   y = x + noise

The error has the variance of the process, so the filter leans on the sensor where the map is weak.
That makes the gain vary, so this filter is in floating point.
"""

import math

from gasctl.core.image import Section


class Hammerstein:
    """xx, xd and dd are the covariance of the estimates x and d."""

    def __init__(self, section: Section) -> None:
        self.share, self.noise, self.drift = section.numbers("sizes", 3)  # b, and two variances
        section.require(0.0 < self.share <= 1.0 and self.noise > 0.0, "sizes", "are wrong")
        self.x = self.d = self.xx = self.xd = self.dd = 0.0
        self.started = False

    def save(self) -> "list[float]":
        """Return the estimate and its covariance."""
        return [self.x, self.d, self.xx, self.xd, self.dd, self.started]

    def restore(self, saved: "list[float]") -> None:
        """Go on from what `save` returned."""
        self.x, self.d, self.xx, self.xd, self.dd = saved[:5]
        self.started = saved[5] != 0

    def predict(self, mean: float, variance: float) -> None:
        """Advance by a period. At first the plant rests, and d is about as sure as it will stay."""
        if not self.started:
            self.x, self.d, self.started = mean, 0.0, True
            self.xd = self.dd = math.sqrt(abs(self.drift * (self.noise + variance)))
            self.xx = self.dd + variance
            return
        b = self.share
        a = 1.0 - b
        self.x = a * self.x + b * (mean + self.d)
        self.xx = a * a * self.xx + 2.0 * a * b * self.xd + b * b * (self.dd + variance)
        self.xd = a * self.xd + b * self.dd
        self.dd += self.drift

    def correct(self, measured: float) -> None:
        """Take in a measurement."""
        spread = abs(self.xx) + self.noise
        to_x = self.xx / spread
        to_d = self.xd / spread
        error = measured - self.x
        self.x += to_x * error
        self.d += to_d * error
        self.dd -= to_d * self.xd
        self.xd -= to_x * self.xd
        self.xx -= to_x * self.xx
