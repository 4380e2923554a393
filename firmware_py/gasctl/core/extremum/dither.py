"""The perturbation of an `extremum` block: a random binary signal on a flat sawtooth.

The generator is Park and Miller's, x <- 16807 x mod (2^31 - 1). Its products are below 2^46,
so doubles hold them exactly, and every runtime draws the same numbers.
"""

from gasctl.core.image import FULL_SCALE, Section, doubles, refill

MULTIPLIER = 16807.0
MODULUS = 2147483647.0
BINARY = 0.75  # of the amplitude; the sawtooth has the rest
MAX_TOOTH = 100


class Dither:
    """For each input, a value from -1 to 1 that lasts for one hold."""

    def __init__(self, section: Section, count: int) -> None:
        self.count = count
        self.state = float(section.size("seed", 1, FULL_SCALE - 1))
        self.teeth = section.integers("teeth", count, 2, MAX_TOOTH)  # holds in each
        self.phases = doubles(count)
        self.values = doubles(count)  # the first hold shows the plant at rest

    def save(self) -> "list[float]":
        """Return all that it remembers."""
        own = [self.state]
        return own + list(self.phases) + list(self.values)

    def restore(self, saved: "list[float]", start: int) -> int:
        """Go on from what `save` returned, and return where that ends."""
        self.state = saved[start] if 1.0 <= saved[start] < MODULUS else 1.0
        return refill(self.values, saved, refill(self.phases, saved, start + 1))

    def advance(self) -> None:
        """Go to the next hold."""
        for j in range(self.count):
            product = MULTIPLIER * self.state
            whole = int(product / MODULUS)
            self.state = product - MODULUS * whole
            last = self.teeth[j] - 1.0
            self.phases[j] = self.phases[j] + 1.0 if 0.0 <= self.phases[j] < last else 0.0
            sawtooth = (1.0 - BINARY) * (2.0 * self.phases[j] / last - 1.0)
            self.values[j] = sawtooth + (BINARY if 2.0 * self.state > MODULUS else -BINARY)
