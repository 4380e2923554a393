"""Recursive ARX models of several outputs from the same drives (Szentannai 2011, equations 2 to 4).

    dy(k) = a dy(k-1) + sum over drives of  b0 du(k) + b1 du(k-1) + b2 du(k-2)

Here d is the change from one sample to the next, so an offset or a slow drift teaches nothing.
A drive's steady gain is (b0 + b1 + b2) / (1 - a). Means of a first-order lag need only b0 and b1;
b2 takes up most of the bias that noise gives to a.

Changes stress what is fast, and a fit to them misses the steady gain of a plant that first
answers the wrong way. So the equations pass through a first-order filter before they are fitted.
"""

import math
from array import array

from gasctl.core.image import doubles, refill

LAGS = 3
SMOOTHING = 0.8  # the pole of that filter
FAR = 16.0  # the fourth power of the filtered change at which an equation counts half
VAGUE = 100.0  # the variance of a coefficient of which nothing is known
LARGEST = 1e4  # of a coefficient; a model beyond it starts again
POLE = 0.8  # the largest that counts in a gain
OUTLIER = 3.0  # standard deviations; a larger error counts as this much
FIRST_SCATTER = 0.01  # as a variance
LEAST_SCATTER = 0.0001
SCATTER_SHARE = 0.1  # of the newest error


class Arx:
    """Least squares that forget, with a bounded covariance."""

    def __init__(self, outputs: int, drives: int) -> None:
        self.outputs = outputs
        self.drives = drives
        self.size = size = 1 + LAGS * drives
        self.coefficients = doubles(outputs * size)  # of each output: a, then each drive's b
        self.covariances = doubles(outputs * size * size)
        self.scatters = doubles(outputs)
        self.earlier = doubles(outputs)  # dy(k-1)
        self.history = doubles(size)  # du, at the places of the b
        # The filtered equations: each output's two sides in y, and the right side in u.
        self.lefts = doubles(outputs)
        self.rights = doubles(outputs)
        self.regressors = doubles(size)
        self.work = doubles(size)
        self.known = 0.0  # samples in a row, up to LAGS
        self.surprised = False  # by the last sample
        for i in range(outputs):
            self.reset(i)

    def save(self) -> "list[float]":
        """Return all that it remembers."""
        own = [self.known]
        own += list(self.coefficients) + list(self.covariances)
        own += list(self.scatters) + list(self.earlier) + list(self.history)
        return own + list(self.lefts) + list(self.rights) + list(self.regressors)

    def restore(self, saved: "list[float]", start: int) -> int:
        """Go on from what `save` returned, and return where that ends."""
        self.known = saved[start]
        at = refill(self.covariances, saved, refill(self.coefficients, saved, start + 1))
        at = refill(self.earlier, saved, refill(self.scatters, saved, at))
        at = refill(self.lefts, saved, refill(self.history, saved, at))
        return refill(self.regressors, saved, refill(self.rights, saved, at))

    def reset(self, i: int) -> None:
        """Forget all about one output."""
        size = self.size
        for r in range(size):
            self.coefficients[i * size + r] = 0.0
            for c in range(size):
                self.covariances[(i * size + r) * size + c] = VAGUE if r == c else 0.0
        self.scatters[i] = FIRST_SCATTER
        self.earlier[i] = 0.0
        self.lefts[i] = 0.0
        self.rights[i] = 0.0

    def forget(self, keep: float) -> None:
        """Keep only this share of the weight of all samples so far.

        A variance stops at VAGUE, so none winds up while nothing excites it. Rows and columns
        are scaled alike, which keeps the matrix positive definite.
        """
        size = self.size
        for i in range(self.outputs):
            for r in range(size):
                variance = self.covariances[(i * size + r) * size + r]
                self.work[r] = 1.0 / math.sqrt(
                    variance / VAGUE if variance > keep * VAGUE else keep
                )
            for r in range(size):
                for c in range(size):
                    self.covariances[(i * size + r) * size + c] *= self.work[r] * self.work[c]

    def interrupt(self) -> None:
        """Note that a sample is missing."""
        self.known = 0.0

    def learn(self, drives: "array[float]", outputs: "array[float]") -> bool:
        """Take the changes of one sample. Say whether enough came before it to fit it."""
        for j in range(self.drives):
            for lag in range(LAGS - 1):
                at = LAGS * (j + 1) - lag
                self.history[at] = self.history[at - 1]
            self.history[1 + LAGS * j] = drives[j]
        self.known = min(self.known + 1.0, LAGS)
        self.surprised = False
        if self.known == LAGS:
            for at in range(1, self.size):
                self.regressors[at] = SMOOTHING * self.regressors[at] + self.history[at]
        # A long way in one direction spans more than a linear model holds for. Such equations
        # count less, or they would outweigh all that is learned on arrival.
        way = 0.0
        for j in range(self.drives):
            way += self.regressors[1 + LAGS * j] * self.regressors[1 + LAGS * j]
        doubt = 1.0 + way * way / FAR
        for i in range(self.outputs):
            self.earlier[i] = self.fit(i, outputs[i], doubt) if self.known == LAGS else outputs[i]
        return self.known == LAGS

    def fit(self, i: int, change: float, doubt: float) -> float:
        """Update one output's model. Return its change, less the excess of an outlier."""
        size = self.size
        first = i * size
        self.rights[i] = SMOOTHING * self.rights[i] + self.earlier[i]
        self.regressors[0] = self.rights[i]
        carried = SMOOTHING * self.lefts[i]
        expected = 0.0
        spread = doubt
        for r in range(size):
            total = 0.0
            for c in range(size):
                total += self.covariances[(first + r) * size + c] * self.regressors[c]
            self.work[r] = total
            spread += total * self.regressors[r]
            expected += self.coefficients[first + r] * self.regressors[r]
        sound = spread >= 1.0 and self.scatters[i] > 0.0
        if sound:
            bound = OUTLIER * math.sqrt(self.scatters[i] * spread)
            error = min(max(carried + change - expected, -bound), bound)
            self.surprised = self.surprised or abs(error) == bound
            scatter = self.scatters[i] + SCATTER_SHARE * (error * error / spread - self.scatters[i])
            self.scatters[i] = max(scatter, LEAST_SCATTER)
            for r in range(size):
                self.coefficients[first + r] += self.work[r] * error / spread
                sound = sound and abs(self.coefficients[first + r]) < LARGEST
                for c in range(size):
                    self.covariances[(first + r) * size + c] -= self.work[r] * self.work[c] / spread
            if sound:
                self.lefts[i] = expected + error
                return self.lefts[i] - carried
        self.reset(i)
        self.surprised = True
        return 0.0

    def gain(self, i: int, j: int) -> float:
        """Return the steady gain from a drive to an output."""
        first = i * self.size
        total = 0.0
        for lag in range(LAGS):
            total += self.coefficients[first + 1 + LAGS * j + lag]
        return total / (1.0 - min(self.coefficients[first], POLE))
