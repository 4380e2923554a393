"""A dual active-set solver that works on the Gram matrix of a parametric QP.

    minimise 1/2 x'Hx + (F theta)'x   subject to   lower <= A x + E theta <= upper

With G = A H^-1 A' and D = E - A H^-1 F, multipliers m give

    row values  v = D theta - G m          result = K theta - M m

where m > 0 on an upper bound and m < 0 on a lower one. A soft row gives way by
softness * m, which is a quadratic penalty without a slack variable. The rows at a bound
form the working set W. It and the factor of G[W, W] + softness are kept between solves.

The four matrices are held as D, -G, K and -M. The designer scales each row to
G[i, i] near 1, and all tolerances are relative.

If the image has the variables too, an answer in which large terms cancel is solved on, carefully:
with the row values taken from the variables, and those refined until the working rows hold.
"""

from array import array

from gasctl.core.factor import Factor
from gasctl.core.image import HUGE, Section, doubles, integers
from gasctl.core.matrix import Matrix
from gasctl.core.primal import Primal
from gasctl.core.status import INACCURATE, INFEASIBLE, ITERATION_LIMIT, NOT_FINITE, OPTIMAL

MAX_ROWS = 2000
MAX_PARAMETERS = 2000
MAX_ITERATIONS = 100000

FEASIBLE = 1e-11  # violation that counts as none, relative to the terms of the row
DEGENERATE = 1e-8  # the same for a row that the working set already determines
KNOWN_FEASIBLE = 1e-5  # and the same again, if the problem is known to have an answer
ROUNDING = 4e-15  # error of G m, relative to the sum of |m|
DEPENDENT = 2e-14  # pivot that counts as zero, relative to the terms that cancelled in it
NEGLIGIBLE = 1e-11  # entry of a singular direction that counts as zero
AMPLIFICATION = 1e11  # sum of |m| over the largest violation, beyond which digits run out
DOUBTFUL = 1e3  # sum of |m| over the largest row value, beyond which an answer needs care
CAREFUL = 1e-8  # violation that counts as none then, relative to the terms of A x + E theta
RESIGNED = 3e-7  # the same for a second try: the variables' own rounding can make the first cycle
MANY = 4  # violated rows, beyond which a search may hurry
RUN = 0.3  # of a row's violation, which its neighbours need to enter with it
REFINEMENTS = 3
REFRESH_DROPS = 200  # each drop adds rounding error to the factor


class Solver:
    """One QP with fixed matrices, warm-started from its last answer."""

    def __init__(self, section: Section) -> None:
        self.rows = rows = section.size("rows", 0, MAX_ROWS)
        self.parameters = parameters = section.size("parameters", 0, MAX_PARAMETERS)
        self.results = results = section.size("results", 1, MAX_PARAMETERS)
        self.capacity = section.size("capacity", 0, rows)
        self.max_iterations = section.size("max_iterations", 1, MAX_ITERATIONS)
        self.theta_rows = Matrix(section.part("theta_rows"), rows, parameters)
        self.pull_rows = Matrix(section.part("pull_rows"), rows, rows)
        self.theta_result = Matrix(section.part("theta_result"), results, parameters)
        self.pull_result = Matrix(section.part("pull_result"), results, rows)
        self.scale = section.numbers("scale", rows)
        self.softness = section.numbers("softness", rows)
        self.lower = section.bounds("lower", rows)
        self.upper = section.bounds("upper", rows)
        section.require(not rows or min(self.scale) > 0.0, "scale", "is not positive")

        variables = section.size("variables", 0, MAX_PARAMETERS)
        section.require(not 0 < variables < results, "variables", "are fewer than the results")
        self.checked = variables > 0
        if self.checked:
            self.primal = Primal(section.part("primal"), rows, parameters, variables)

        self.hasty = section.has("hasty")  # an image from before keeps its bits
        self.hurried = False

        theta, result = doubles(parameters), doubles(results)
        self.theta, self.theta_view = theta, memoryview(theta)
        self.every = array("i", range(parameters))
        self.result, self.result_view = result, memoryview(result)
        self.free = doubles(rows)
        self.values = doubles(rows)
        self.side = integers(rows)
        self.working = integers(self.capacity)
        self.multipliers = doubles(self.capacity)
        self.factor = Factor(self.capacity)
        self.iterations = 0
        self.drops = self.violated = 0
        self.force = 0.0
        self.leeway = 0.0
        self.known_feasible = False
        self.careful = False
        self.care = CAREFUL
        self.lenient = False

    def solve(self, theta: "array[float]", out: "array[float]") -> int:
        """Solve for theta. Return 0 and fill `out`, or return a status and leave it."""
        try:  # Copying through views checks type and length, and is the fastest way in and out.
            self.theta_view[:] = theta
            status = self.run()
            target = memoryview(out)
            target[:] = self.result_view if status == OPTIMAL else target
        except (TypeError, ValueError, NotImplementedError):
            status = -1
        if status < 0 or len(target) != self.results:
            raise ValueError(
                f"solve needs {self.parameters} parameters and room for {self.results} results, "
                'each in an array("d")'
            )
        return status

    def run(self) -> int:
        """Solve for `self.theta`; `self.result` is valid only if that returns OPTIMAL."""
        self.iterations = 0
        for j in range(self.parameters):
            if not -HUGE < self.theta[j] < HUGE:
                return NOT_FINITE
        for i in range(self.rows):
            self.free[i] = 0.0
        self.theta_rows.add_product(self.free, self.every, self.theta, self.parameters)
        self.resume()
        warm = self.factor.size > 0
        self.careful = self.hurried = False
        status = self.search(self.hasty)
        if self.checked and (status != OPTIMAL or self.doubtful()):
            self.careful = True
            self.care = CAREFUL
            status = self.search(False)
        if status != OPTIMAL and (warm or self.careful or self.hurried):
            self.restart()
            self.care = RESIGNED
            status = self.search(False)
        if status != OPTIMAL:
            self.restart()
        return status

    def doubtful(self) -> bool:
        """Say whether rounding could matter to the answer that was found."""
        if self.lenient:
            return True
        for i in range(self.rows):
            if self.force <= DOUBTFUL * abs(self.values[i]):
                return False
        return self.force > 0.0

    def search(self, hasty: bool) -> int:
        """Add the most violated row to the working set until there is none.

        While many are violated, a hasty search adds runs of rows, and goes on with the multipliers
        that `add_row` has left. It still ends only on multipliers that `settle` has found.
        """
        self.leeway = 0.0
        hurrying = False
        last = self.iterations + self.max_iterations
        while self.iterations < last:
            self.iterations += 1
            if not hurrying and not self.settle():
                continue
            self.evaluate()
            if self.careful and not self.refine():
                continue
            row = self.most_violated()
            if row < 0 and not hurrying:
                return self.finish_carefully() if self.careful else self.finish()
            hurrying = hasty and row >= 0 and self.violated > MANY
            self.hurried = self.hurried or hurrying
            if row >= 0 and not (self.add_run(row) if hurrying else self.add_row(row)):
                return INFEASIBLE
        return ITERATION_LIMIT

    def add_run(self, middle: int) -> bool:
        """Add a row, and its neighbours for as long as they are well past the same bound.

        In a plan they are the same limit a step later or earlier. Each needs only its own value.
        """
        side = 1 if self.values[middle] > self.upper[middle] else -1
        least = RUN * (self.values[middle] - self.bound(middle, side)) * side
        met = self.add_row(middle)
        for step in range(1, -2, -2):
            row = middle + step
            while met and 0 <= row < self.rows and self.side[row] == 0:
                value, column = self.free[row], row * self.rows
                for k in range(self.factor.size):
                    value += self.pull_rows.entries[column + self.working[k]] * self.multipliers[k]
                self.values[row] = value
                if not ((value - self.bound(row, side)) * side > least and self.is_violated(row)):
                    break
                self.iterations += 1
                met = self.add_row(row)
                row += step
        return met

    def restart(self) -> None:
        """Empty the working set."""
        for k in range(self.factor.size):
            self.side[self.working[k]] = 0
        self.factor.size = 0
        self.drops = 0

    def resume(self) -> None:
        """Make the last working set a valid start for the present bounds."""
        for k in range(self.factor.size - 1, -1, -1):
            row = self.working[k]
            if self.multipliers[k] * self.side[row] < 0.0:  # it was an equality
                self.side[row] = -self.side[row]
            if not -HUGE < self.bound(row, self.side[row]) < HUGE:
                self.drop_row(k)
        if self.drops >= REFRESH_DROPS:
            self.refresh()

    def refresh(self) -> None:
        """Factor the working set anew."""
        size = self.factor.size
        self.factor.size = 0
        self.drops = 0
        for k in range(size):
            pivot = self.project(self.working[k])
            if pivot == 0.0:
                self.factor.size = size
                self.restart()
                return
            self.factor.append(pivot)

    def bound(self, row: int, side: int) -> float:
        """Return the upper bound of a row for side 1, the lower for -1."""
        return self.upper[row] if side > 0 else self.lower[row]

    def settle(self) -> bool:
        """Move the multipliers to where every working row is on its bound.

        If one reaches zero on the way, drop its row and return False. In a careful solve, a
        sign that rounding could have turned is left to `refine`, or the two would cycle.
        """
        size = self.factor.size
        for k in range(size):
            row = self.working[k]
            self.factor.vector[k] = self.free[row] - self.bound(row, self.side[row])
        self.factor.solve()
        blocker = -1
        length = 1.0
        for k in range(size):
            row = self.working[k]
            wanted = self.factor.vector[k] * self.side[row]
            if wanted < -self.doubt() and self.lower[row] != self.upper[row]:
                present = max(self.multipliers[k] * self.side[row], 0.0)
                if present <= length * (present - wanted):
                    length = present / (present - wanted)
                    blocker = k
        if blocker < 0:
            for k in range(size):
                self.multipliers[k] = self.factor.vector[k]
            return True
        for k in range(size):
            self.multipliers[k] += length * (self.factor.vector[k] - self.multipliers[k])
        self.drop_row(blocker)
        return False

    def doubt(self) -> float:
        """Return how far a multiplier may be on the wrong side of zero."""
        return CAREFUL * self.force if self.careful else 0.0

    def evaluate(self) -> None:
        """Compute v = D theta - G m."""
        for i in range(self.rows):
            self.values[i] = self.free[i]
        self.pull_rows.add_product(self.values, self.working, self.multipliers, self.factor.size)
        self.force = 0.0
        for k in range(self.factor.size):
            self.force += abs(self.multipliers[k])

    def refine(self) -> bool:
        """Take the row values from the variables. If a row then pulls wrongly, drop it."""
        size = self.factor.size
        self.primal.start(self.theta)
        self.primal.pull(self.working, self.multipliers, size)
        self.primal.evaluate(self.theta, self.values)
        for _ in range(REFINEMENTS if size else 0):
            for k in range(size):
                self.factor.vector[k] = self.residual(k)
            self.factor.solve()
            for k in range(size):
                self.multipliers[k] += self.factor.vector[k]
            self.primal.pull(self.working, self.factor.vector, size)
            self.primal.evaluate(self.theta, self.values)
        for k in range(size):
            row = self.working[k]
            wrong = self.multipliers[k] * self.side[row] < -self.doubt()
            if wrong and self.lower[row] != self.upper[row]:
                self.drop_row(k)
                return False
        return True

    def residual(self, k: int) -> float:
        """Return how far the k-th working row is from its bound."""
        row = self.working[k]
        given = self.softness[row] * self.multipliers[k]
        return self.values[row] - given - self.bound(row, self.side[row])

    def magnitude(self, row: int) -> float:
        """Return the size of the terms that make up a row's unconstrained value."""
        total = 0.0
        for j in range(self.parameters):
            total += abs(self.theta_rows.entries[j * self.rows + row] * self.theta[j])
        return total

    def tolerance(self, row: int) -> float:
        """Return how far a row's value may be off through rounding alone."""
        if self.careful:
            return self.care * self.primal.magnitude(self.theta, row)
        return FEASIBLE * self.magnitude(row) + ROUNDING * self.force + self.leeway

    def violations(self) -> int:
        """Count the rows outside the working set that are past a bound, without branches."""
        count = 0
        for i in range(self.rows):
            value = self.values[i]
            count += ((value > self.upper[i]) | (value < self.lower[i])) & (self.side[i] == 0)
        return count

    def farthest(self, counting: bool) -> int:
        """Return the row outside the working set that is farthest past a bound, or -1.

        With `counting`, rows within their tolerance are passed over, which takes far longer.
        """
        found = -1
        worst = 0.0
        for i in range(self.rows):
            value = self.values[i]
            excess = max(value - self.upper[i], self.lower[i] - value)
            if excess > worst and self.side[i] == 0:
                if counting:
                    self.lenient = self.lenient or excess > FEASIBLE * abs(value)
                if not counting or excess > self.tolerance(i):
                    worst = excess
                    found = i
        return found

    def is_violated(self, row: int) -> bool:
        """Say whether a row is past a bound by more than rounding."""
        excess = max(self.values[row] - self.upper[row], self.lower[row] - self.values[row])
        return excess > 0.0 and excess > self.tolerance(row)

    def most_violated(self) -> int:
        """Return the row that should enter next, or -1."""
        self.lenient = False
        self.violated = self.violations()
        row = self.farthest(False) if self.violated else -1
        return row if row < 0 or self.is_violated(row) else self.farthest(True)

    def project(self, row: int) -> float:
        """Express a row by the working rows, in the factor's vector, and return its pivot.

        The pivot is exactly 0 if the row depends on them.
        """
        size, column = self.factor.size, row * self.rows
        for k in range(size):
            self.factor.vector[k] = -self.pull_rows.entries[column + self.working[k]]
        cancelled = self.softness[row] - self.pull_rows.at(row, row)
        pivot = cancelled - self.factor.solve()
        for k in range(size):
            cancelled += self.factor.vector[k] * self.factor.vector[k]
        return pivot if size < self.capacity and pivot > DEPENDENT * cancelled else 0.0

    def add_row(self, row: int) -> bool:
        """Raise a violated row's multiplier until the row is met; False if it cannot be.

        The working rows stay on their bounds, and leave when their multipliers reach zero.
        A dependent row takes the singular step: multipliers shift while no value changes.
        """
        side = 1 if self.values[row] > self.upper[row] else -1
        excess = (self.values[row] - self.bound(row, side)) * side
        raised = 0.0
        while True:
            pivot = self.project(row)
            size = self.factor.size
            length = excess / pivot if pivot > 0.0 else HUGE
            floor = 0.0 if pivot > 0.0 else NEGLIGIBLE
            blocker = -1
            for k in range(size):
                other = self.working[k]
                rate = self.factor.vector[k] * side * self.side[other]
                if rate > floor and self.lower[other] != self.upper[other]:
                    present = max(self.multipliers[k] * self.side[other], 0.0)
                    if present < length * rate:
                        length = present / rate
                        blocker = k
            if blocker < 0 and pivot == 0.0:
                return self.excuse(row, excess)
            for k in range(size):
                self.multipliers[k] -= length * side * self.factor.vector[k]
            raised += length
            if blocker < 0:
                self.working[size] = row
                self.multipliers[size] = raised * side
                self.side[row] = side
                self.factor.append(pivot)
                return True
            excess -= length * pivot
            self.drop_row(blocker)

    def excuse(self, row: int, excess: float) -> bool:
        """Accept a row that the working set fixes, if only rounding puts it outside."""
        if self.careful:
            return False
        terms = self.magnitude(row)
        spread = 1.0
        for k in range(self.factor.size):
            other = self.working[k]
            share = abs(self.factor.vector[k])
            terms += share * (self.magnitude(other) + abs(self.bound(other, self.side[other])))
            spread += share
        if self.known_feasible:
            allowed = KNOWN_FEASIBLE * terms + ROUNDING * self.force * spread
        else:  # nearly dependent working rows must not be able to excuse a real violation
            allowed = DEGENERATE * terms * min(100.0 / spread, 1.0)
        if excess > allowed:
            return False
        self.leeway = max(self.leeway, 2.0 * excess)
        return True

    def drop_row(self, k: int) -> None:
        """Take the k-th working row out."""
        self.side[self.working[k]] = 0
        self.factor.remove(k)
        for j in range(k, self.factor.size):
            self.working[j] = self.working[j + 1]
            self.multipliers[j] = self.multipliers[j + 1]
        self.drops += 1

    def finish(self) -> int:
        """Check the answer against G itself, not its factor, and compute the result."""
        size = self.factor.size
        largest = 0.0
        worst = 0.0
        for k in range(size):
            row = self.working[k]
            bound = self.bound(row, self.side[row])
            largest = max(largest, abs(self.free[row] - bound))
            worst = max(worst, abs(self.residual(k)) - FEASIBLE * abs(bound))
        if worst > FEASIBLE * largest + 10.0 * ROUNDING * self.force:
            return INACCURATE
        if not self.force <= AMPLIFICATION * largest:
            return INACCURATE
        for i in range(self.results):
            self.result[i] = 0.0
        self.theta_result.add_product(self.result, self.every, self.theta, self.parameters)
        self.pull_result.add_product(self.result, self.working, self.multipliers, size)
        for i in range(self.results):
            if not -HUGE < self.result[i] < HUGE:
                return NOT_FINITE
        return OPTIMAL

    def finish_carefully(self) -> int:
        """Check the refined variables, and take the result from them."""
        for k in range(self.factor.size):
            if not abs(self.residual(k)) <= self.tolerance(self.working[k]):
                return INACCURATE
        for i in range(self.results):
            self.result[i] = self.primal.x[i]
            if not -HUGE < self.result[i] < HUGE:
                return NOT_FINITE
        return OPTIMAL

    def set_bounds(self, row: int, lower: float, upper: float) -> None:
        """Change a row's bounds, given in the units of the problem as it was posed."""
        self.lower[row] = lower * self.scale[row]
        self.upper[row] = upper * self.scale[row]

    def has_bounds(self, row: int, lower: float, upper: float) -> bool:
        """Say whether `set_bounds` would change nothing."""
        scale = self.scale[row]
        return self.lower[row] == lower * scale and self.upper[row] == upper * scale

    def blend_row(self, row: int, first: int, second: int, ratio: float) -> None:
        """Make `row` equal to `first` minus `ratio` times `second`."""
        a = self.scale[row] / self.scale[first]
        b = -ratio * self.scale[row] / self.scale[second]
        for j in range(self.parameters):
            value = a * self.theta_rows.at(first, j) + b * self.theta_rows.at(second, j)
            self.theta_rows.put(row, j, value)
        for i in range(self.results):
            value = a * self.pull_result.at(i, first) + b * self.pull_result.at(i, second)
            self.pull_result.put(i, row, value)
        for i in range(self.rows):
            value = a * self.pull_rows.at(i, first) + b * self.pull_rows.at(i, second)
            self.pull_rows.put(i, row, value)
            self.pull_rows.put(row, i, value)
        value = a * self.pull_rows.at(first, row) + b * self.pull_rows.at(second, row)
        self.pull_rows.put(row, row, value)
        self.restart()
