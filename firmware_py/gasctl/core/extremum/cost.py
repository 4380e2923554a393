"""A cost that is a sum of exponentials (Szentannai 2011, equation 1).

    K = sum exp(z),   z = slope (x - knee),   x a product of signals

Far above its knee a term is steeper by orders of magnitude than near it. So a model is fitted to
its level, which is z up to BEND and grows as ln z from there.
"""

from array import array

from gasctl.core.elementary import Elementary
from gasctl.core.image import Section, doubles
from gasctl.core.signals import Signals

MAX_TERMS = 12
MAX_FACTORS = 3
PLACES = MAX_FACTORS  # for each term; one that is not used holds -1
BEND = 2.0
LOWEST = -50.0  # of an exponent
HIGHEST = 1e9


class Cost:
    """The terms of one `extremum` block."""

    def __init__(self, section: Section, signals: Signals) -> None:
        self.signals = signals
        self.terms = terms = section.size("terms", 1, MAX_TERMS)
        self.factor_signals = section.integers("factors", terms * PLACES, -1, signals.count - 1)
        self.slopes = section.numbers("slopes", terms)
        self.knees = section.numbers("knees", terms)
        self.elementary = Elementary()
        self.exponents = doubles(terms)
        self.shares = doubles(terms)

    def measure(self) -> bool:
        """Find the exponents from this tick's signals. Say whether all of those are good."""
        for i in range(self.terms):
            product = 1.0
            for k in range(i * PLACES, (i + 1) * PLACES):
                signal = self.factor_signals[k]
                if signal >= 0:
                    if not self.signals.usable(signal):
                        return False
                    product *= self.signals.values[signal]
            exponent = self.slopes[i] * (product - self.knees[i])
            self.exponents[i] = min(exponent, HIGHEST) if exponent > LOWEST else LOWEST
        return True

    def weigh(self, exponents: "array[float]") -> float:
        """Find each term's share of the cost, and return the cost, which stops at about e^88."""
        largest = LOWEST
        for i in range(self.terms):
            largest = max(largest, exponents[i])
        total = 0.0
        for i in range(self.terms):
            self.shares[i] = self.elementary.exp(exponents[i] - largest)
            total += self.shares[i]
        for i in range(self.terms):
            self.shares[i] /= total
        return total * self.elementary.exp(largest)

    def level(self, exponent: float) -> float:
        """Return what is modelled of a term."""
        return BEND + self.elementary.log(1.0 + exponent - BEND) if exponent > BEND else exponent

    def steepness(self, exponent: float) -> float:
        """Return by how much the exponent changes per unit of the level."""
        return 1.0 + exponent - BEND if exponent > BEND else 1.0
