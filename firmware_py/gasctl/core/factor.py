"""An L D L' factor of a positive definite matrix that gains and loses rows.

L has a unit diagonal, and is kept twice. In `rows`, its row i holds i entries and starts at
i (i - 1) / 2. In `columns`, its entry (i, j) is at starts[j] + i. So both halves of a solve work on
whole stretches of memory, which vectorises, and each sum still has the order of the plain loops.
"""

from array import array

from gasctl.core.image import doubles


class Factor:
    """The factor, and one work vector that `solve` overwrites."""

    def __init__(self, capacity: int) -> None:
        self.size = 0
        self.rows = doubles(capacity * (capacity + 1) // 2)
        self.columns = doubles(capacity * (capacity + 1) // 2)
        self.starts = array("i", [j * (2 * capacity - j - 1) // 2 for j in range(capacity)])
        self.pivots = doubles(capacity)
        self.vector = doubles(capacity)
        self.spill = doubles(capacity)

    def solve(self) -> float:
        """Replace the vector g by M^-1 g and return g' M^-1 g.

        The row that L would gain, were g the next column of M, is left ready for `append`.
        """
        size = self.size
        if size == 0:
            return 0.0
        spare = size * (size - 1) // 2
        self.forward()
        for i in range(size):
            self.rows[spare + i] = self.vector[i] / self.pivots[i]
        explained = 0.0
        for i in range(size):
            explained += self.rows[spare + i] * self.vector[i]
            self.vector[i] = self.rows[spare + i]
        self.backward()
        return explained

    def forward(self) -> None:
        """Solve with L, four columns at a time."""
        size, j = self.size, 0
        while j + 4 <= size:
            a, b = self.starts[j], self.starts[j + 1]
            c, d = self.starts[j + 2], self.starts[j + 3]
            by_a = self.vector[j]
            by_b = self.vector[j + 1] - self.columns[a + j + 1] * by_a
            by_c = self.vector[j + 2] - self.columns[a + j + 2] * by_a
            by_c -= self.columns[b + j + 2] * by_b
            by_d = self.vector[j + 3] - self.columns[a + j + 3] * by_a
            by_d = by_d - self.columns[b + j + 3] * by_b - self.columns[c + j + 3] * by_c
            self.vector[j + 1], self.vector[j + 2], self.vector[j + 3] = by_b, by_c, by_d
            j += 4
            for i in range(j, size):
                value = self.vector[i] - self.columns[a + i] * by_a - self.columns[b + i] * by_b
                self.vector[i] = value - self.columns[c + i] * by_c - self.columns[d + i] * by_d
        while j < size:
            for i in range(j + 1, size):
                self.vector[i] -= self.columns[self.starts[j] + i] * self.vector[j]
            j += 1

    def backward(self) -> None:
        """Solve with L', four rows at a time once they come in fours."""
        i = self.size - 1
        while i > 0 and i % 4 != 3:
            a, by_a = i * (i - 1) // 2, self.vector[i]
            for j in range(i):
                self.vector[j] -= self.rows[a + j] * by_a
            i -= 1
        while i > 0:
            a = i * (i - 1) // 2
            b, c, d = a - i + 1, a - 2 * i + 3, a - 3 * i + 6
            by_a = self.vector[i]
            by_b = self.vector[i - 1] - self.rows[a + i - 1] * by_a
            by_c = self.vector[i - 2] - self.rows[a + i - 2] * by_a - self.rows[b + i - 2] * by_b
            by_d = self.vector[i - 3] - self.rows[a + i - 3] * by_a
            by_d = by_d - self.rows[b + i - 3] * by_b - self.rows[c + i - 3] * by_c
            self.vector[i - 1], self.vector[i - 2], self.vector[i - 3] = by_b, by_c, by_d
            for j in range(i - 3):
                value = self.vector[j] - self.rows[a + j] * by_a - self.rows[b + j] * by_b
                self.vector[j] = value - self.rows[c + j] * by_c - self.rows[d + j] * by_d
            i -= 4

    def append(self, pivot: float) -> None:
        """Extend M by the column that `solve` saw last."""
        size = self.size
        spare = size * (size - 1) // 2
        for j in range(size):
            self.columns[self.starts[j] + size] = self.rows[spare + j]
        self.pivots[size] = pivot
        self.size += 1

    def remove(self, gone: int) -> None:
        """Delete a row and column of M: a rank-one update of the rows after it."""
        size, weight = self.size, self.pivots[gone]
        for i in range(gone + 1, size):
            self.spill[i] = self.columns[self.starts[gone] + i]
        for j in range(gone):
            old = self.starts[j]
            for i in range(gone + 1, size):
                self.columns[old + i - 1] = self.columns[old + i]
        for j in range(gone + 1, size):
            value = self.spill[j]
            pivot = self.pivots[j] + weight * value * value
            gain = weight * value / pivot
            weight *= self.pivots[j] / pivot
            self.pivots[j - 1] = pivot
            old, fresh = self.starts[j], self.starts[j - 1] - 1
            for i in range(j + 1, size):
                entry = self.columns[old + i]
                self.spill[i] -= value * entry
                self.columns[fresh + i] = entry + gain * self.spill[i]
        for i in range(gone, size - 1):
            fresh = i * (i - 1) // 2
            for j in range(gone):
                self.rows[fresh + j] = self.rows[fresh + i + j]
            for j in range(gone, i):
                self.rows[fresh + j] = self.columns[self.starts[j] + i]
        self.size -= 1
