"""Finds the best step within the limits, for a Hessian that changes with every step.

    minimise 1/2 p'Hp + g'p   subject to   low <= A (x + p) <= high

The first rows of A are the inputs themselves, and the last is the caller's. All have length 1.
With H = L L' and z = L'p this is a least-distance problem, for the dual method of Goldfarb and
Idnani (1983). There are at most eight inputs, so each step factors the active rows anew.
"""

import math
from array import array

from gasctl.core.image import HUGE, Section, doubles, integers

MAX_ROWS = 60
VIOLATION = 1e-9
ROUNDING = 1e-7  # so far outside a row, x counts as on it
DEPENDENT = 1e-18  # squared sine of the angle between a row and the active ones
HALVINGS = 32


class Region:
    """The caller fills `hessian` and `gradient`, and finds `step`."""

    def __init__(self, section: Section, size: int) -> None:
        self.size = size
        self.sums = section.size("sums", 0, MAX_ROWS)
        self.extra = size + self.sums
        self.terms = doubles((self.extra + 1) * size)
        for j in range(size):
            self.terms[j * size + j] = 1.0
        for i, term in enumerate(section.numbers("terms", self.sums * size)):
            self.terms[size * size + i] = term
        self.low = doubles(self.extra + 1)
        self.high = doubles(self.extra + 1)
        self.hessian = doubles(size * size)
        self.gradient = doubles(size)
        self.step = doubles(size)

        self.factor = doubles(size * size)
        self.z = doubles(size)
        self.active = 0
        # One more than can be active, for the row that is being added.
        self.rows = integers(size + 1)
        self.sides = doubles(size + 1)
        self.multipliers = doubles(size + 1)
        self.normals = doubles((size + 1) * size)
        self.basis = doubles((size + 1) * size)
        self.overlaps = doubles((size + 1) * (size + 1))

    def dot(self, a: "array[float]", a_at: int, b: "array[float]", b_at: int, count: int) -> float:
        """Return the product of two vectors that start somewhere in their buffers."""
        total = 0.0
        for i in range(count):
            total += a[a_at + i] * b[b_at + i]
        return total

    def bound(self, row: int, low: float, high: float) -> None:
        """Set a row's limits. If they cross, the upper one holds."""
        self.low[row] = min(low, high)
        self.high[row] = high

    def release(self, first: int) -> None:
        """Free all rows from this one on."""
        for row in range(first, self.extra + 1):
            self.bound(row, -HUGE, HUGE)

    def value(self, row: int, x: "array[float]") -> float:
        """Return a row of A x."""
        return self.dot(self.terms, row * self.size, x, 0, self.size)

    def decompose(self) -> bool:
        """Find L, if H is positive definite."""
        n = self.size
        for i in range(n):
            for j in range(i + 1):
                rest = self.hessian[i * n + j] - self.dot(self.factor, i * n, self.factor, j * n, j)
                if j < i:
                    self.factor[i * n + j] = rest / self.factor[j * n + j]
                elif 0.0 < rest < HUGE:
                    self.factor[i * n + i] = math.sqrt(rest)
                else:
                    return False
        return True

    def whiten(self, vector: "array[float]", at: int) -> None:
        """Multiply a vector by the inverse of L."""
        n = self.size
        for i in range(n):
            rest = vector[at + i] - self.dot(self.factor, i * n, vector, at, i)
            vector[at + i] = rest / self.factor[i * n + i]

    def most_violated(self, x: "array[float]") -> float:
        """Find the step of z, and queue the row that it breaks most. Return by how much."""
        n = self.size
        for i in range(n - 1, -1, -1):
            rest = self.z[i]
            for j in range(i + 1, n):
                rest -= self.factor[j * n + i] * self.step[j]
            self.step[i] = rest / self.factor[i * n + i]
        worst = 0.0
        for row in range(self.extra + 1):
            now = self.value(row, x)
            inside = min(max(now, self.low[row]), self.high[row])
            after = (inside if abs(inside - now) < ROUNDING else now) + self.value(row, self.step)
            gap = max(self.low[row] - after, after - self.high[row])
            if gap > max(worst, VIOLATION):
                worst = gap
                self.rows[self.active] = row
                self.sides[self.active] = 1.0 if after < self.low[row] else -1.0
        if worst > 0.0:
            at = self.active * n
            for i in range(n):
                term = self.terms[self.rows[self.active] * n + i]
                self.normals[at + i] = self.sides[self.active] * term
            self.whiten(self.normals, at)
            self.multipliers[self.active] = 0.0
        return worst

    def split_queued(self) -> float:
        """Write the queued normal as a sum of the active ones and a rest that is normal to them.

        The factors go to its row of `overlaps`, and the rest to its row of `basis`. Return the
        rest's squared length.
        """
        n = self.size
        width = n + 1
        length = 0.0
        for k in range(self.active + 1):
            for i in range(n):
                self.basis[k * n + i] = self.normals[k * n + i]
            for j in range(k):
                part = (
                    self.dot(self.basis, k * n, self.basis, j * n, n) / self.overlaps[j * width + j]
                )
                self.overlaps[k * width + j] = part
                for i in range(n):
                    self.basis[k * n + i] -= part * self.basis[j * n + i]
            length = self.dot(self.basis, k * n, self.basis, k * n, n)
            self.overlaps[k * width + k] = length + 1e-300
        at = self.active * width
        for j in range(self.active - 1, -1, -1):
            for k in range(j + 1, self.active):
                self.overlaps[at + j] -= self.overlaps[at + k] * self.overlaps[k * width + j]
        whole = self.dot(self.normals, self.active * n, self.normals, self.active * n, n)
        return length if self.active < n and length > DEPENDENT * whole else 0.0

    def drop(self, place: int) -> None:
        """Remove an active row. The queued one moves up too."""
        for k in range(place, self.active):
            self.rows[k] = self.rows[k + 1]
            self.sides[k] = self.sides[k + 1]
            self.multipliers[k] = self.multipliers[k + 1]
        for i in range(place * self.size, self.active * self.size):
            self.normals[i] = self.normals[i + self.size]
        self.active -= 1

    def add_queued(self, gap: float) -> bool:
        """Move z onto the queued row, and drop the rows that no longer hold it back."""
        n = self.size
        while True:
            length = self.split_queued()
            at = self.active * (n + 1)
            stride = gap / length if length > 0.0 else HUGE
            blocker = -1
            for k in range(self.active):
                factor = self.overlaps[at + k]
                if factor > 1e-12 and self.multipliers[k] < stride * factor:
                    stride = self.multipliers[k] / factor
                    blocker = k
            if not stride < HUGE:
                return False
            for k in range(self.active):
                self.multipliers[k] -= stride * self.overlaps[at + k]
            self.multipliers[self.active] += stride
            if length > 0.0:
                for i in range(n):
                    self.z[i] += stride * self.basis[self.active * n + i]
            if blocker < 0:
                self.active += 1
                return True
            gap -= stride * length
            self.drop(blocker)

    def solve(self, x: "array[float]") -> bool:
        """Find the step from x, and say whether there is one."""
        if not self.decompose():
            return False
        for i in range(self.size):
            self.z[i] = -self.gradient[i]
        self.whiten(self.z, 0)
        self.active = 0
        for _ in range(4 * self.size + 8):
            gap = self.most_violated(x)
            if gap == 0.0:
                return self.dot(self.step, 0, self.step, 0, self.size) < HUGE
            if not self.add_queued(gap):
                return False
        return False

    def extra_multiplier(self) -> float:
        """Return what multiple of the caller's row balances the gradient."""
        for k in range(self.active):
            if self.rows[k] == self.extra:
                return -self.sides[k] * self.multipliers[k]
        return 0.0

    def advance(self, start: "array[float]", share: float, end: "array[float]") -> None:
        """Take a share of the step. The inputs' own limits then hold exactly."""
        for j in range(self.size):
            end[j] = min(max(start[j] + share * self.step[j], self.low[j]), self.high[j])

    def project(self, x: "array[float]") -> bool:
        """Move x to the nearest point of the region, if there is one."""
        for i in range(self.size):
            self.gradient[i] = 0.0
            for j in range(self.size):
                self.hessian[i * self.size + j] = 1.0 if i == j else 0.0
        if not self.solve(x):
            return False
        self.advance(x, 1.0, x)
        return True

    def narrow(self, row: int, low: float, high: float, x: "array[float]") -> None:
        """Limit a row as far as the others allow. x is in the region, before and after."""
        self.bound(row, low, high)
        if self.project(x):
            return
        low = self.low[row]
        reached = self.value(row, x)
        missed = min(max(reached, low), high)
        for _ in range(HALVINGS):
            middle = 0.5 * (reached + missed)
            self.bound(row, min(low, middle), max(high, middle))
            if self.project(x):
                reached = self.value(row, x)
            else:
                missed = middle
        self.bound(row, min(low, reached), max(high, reached))
