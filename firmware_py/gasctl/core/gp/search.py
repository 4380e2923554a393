"""Finds the inputs for a steady output where a Gaussian process is surest.

    hold:      minimise variance + weight |x - last|   subject to   mean = goal
    approach:  minimise (mean - goal)^2                subject to   variance <= cap

Both also keep x in the region (Stanger and others 2024, IEEE Access, 22 and 23). From each start,
Gauss-Newton steps reach the constraint. Quasi-Newton steps then go along it, and each returns to
it before it counts. So wherever the budget ends, the point is feasible.
"""

import math
from array import array

from gasctl.core.gp.region import Region
from gasctl.core.gp.surface import Surface
from gasctl.core.image import HUGE, Section, doubles

MAX_STARTS = 32
BUDGET = 150  # evaluations of the surface, for each start and problem
# Distances are in the inputs' units, each being about one length of the kernel.
RADIUS = 0.7  # of a step
SAME_PLACE = 0.03
EXACT = 1e-7  # of the amplitude, or of the cap
CONVERGED = 1e-5  # of the cost
BETTER = 0.998  # a later start must be clearly better, or noise would make the inputs hop
DAMPING = 1e-6


class Search:
    """The caller sets the region, the surface's disturbances, `goal`, `last` and `first`."""

    def __init__(self, section: Section, surface: Surface, region: Region) -> None:
        self.surface = surface
        self.region = region
        self.size = size = surface.inputs
        self.starts = section.size("starts", 0, MAX_STARTS)
        self.spread = section.numbers("spread", self.starts * size)  # shares of the limits
        self.stretch = section.numbers("stretch", size)  # squared factors in the distance
        self.weight, self.rounding, self.usual_cap = section.numbers("sizes", 3)
        section.require(self.rounding > 1e-90, "sizes", "are not positive")
        self.goal = 0.0
        self.last = doubles(size)
        self.first = doubles(size)  # a start that is in the region

        self.best = doubles(size)
        self.best_cost = HUGE
        self.uncharted = False
        self.holding = True
        self.cap = HUGE
        self.left = 0  # of the budget
        self.point = doubles(size)
        self.cost = self.variance = 0.0
        self.trial = doubles(size)
        self.before = doubles(size)
        self.direction = doubles(size)
        # At the point: of the cost without the distance, and of the constraint.
        self.cost_slope = doubles(size)
        self.normal = doubles(size)
        self.curvature = doubles(size * size)
        self.change = doubles(size)
        self.image = doubles(size)

    def copy(self, source: "array[float]", copy: "array[float]") -> None:
        """Copy a point."""
        for j in range(self.size):
            copy[j] = source[j]

    def length(self, vector: "array[float]") -> float:
        """Return a vector's length, which is never quite 0."""
        return math.sqrt(self.region.dot(vector, 0, vector, 0, self.size)) + 1e-150

    def distance(self, x: "array[float]") -> float:
        """Return the distance from the last move, rounded off so that it has a slope at 0."""
        total = self.rounding * self.rounding
        for j in range(self.size):
            total += abs(self.stretch[j]) * (x[j] - self.last[j]) * (x[j] - self.last[j])
        return math.sqrt(total)

    def violation(self) -> float:
        """Evaluate the trial, and return how far it is from the constraint, or 0."""
        self.left -= 1
        self.surface.locate(self.trial)
        if self.holding:
            miss = self.surface.mean - self.goal
            return 0.0 if abs(miss) <= EXACT * self.surface.amplitude else miss
        self.surface.weigh()
        if self.surface.variance <= self.cap:
            return 0.0
        return self.surface.variance - self.cap * (1.0 - EXACT)

    def aim(self, miss: float) -> float:
        """Find the shortest step that would remove a violation. Return its length, or 0."""
        n = self.size
        if self.holding:
            self.copy(self.surface.mean_slope, self.change)
        else:
            self.surface.tilt(self.trial)
            self.copy(self.surface.variance_slope, self.change)
        steepness = self.length(self.change)
        far = min(max(miss / steepness, -RADIUS), RADIUS)
        for i in range(n):
            self.change[i] /= steepness
            self.region.gradient[i] = far * self.change[i]
        for i in range(n):
            for j in range(n):
                self.region.hessian[i * n + j] = self.change[i] * self.change[j]
            self.region.hessian[i * n + i] += DAMPING
        self.region.release(self.region.extra)
        return self.length(self.region.step) if self.region.solve(self.trial) else 0.0

    def restore(self, steps: int) -> bool:
        """Bring the trial onto the constraint, and leave the surface there."""
        miss = self.violation()
        for _ in range(steps):
            if miss == 0.0:
                break
            length = self.aim(miss)
            if length < 1e-12:
                return False
            self.copy(self.trial, self.before)
            share = min(RADIUS / length, 1.0)
            old = miss
            while not abs(miss) < abs(old):
                if self.left <= 0 or share * length < 1e-3 * min(length, RADIUS):
                    return False
                self.region.advance(self.before, share, self.trial)
                miss = self.violation()
                share *= 0.3
        return miss == 0.0

    def trial_cost(self) -> float:
        """Return the cost of a trial that is on the constraint."""
        if not self.holding:
            return (self.surface.mean - self.goal) * (self.surface.mean - self.goal)
        self.surface.weigh()
        return self.surface.variance + self.weight * (self.distance(self.trial) - self.rounding)

    def accept(self, cost: float, multiplier: float) -> None:
        """Go to the trial. Leave the step in `direction`, and the Lagrangian's in `change`."""
        self.surface.tilt(self.trial)
        for j in range(self.size):
            slope = self.surface.variance_slope[j]
            normal = self.surface.mean_slope[j]
            if not self.holding:
                slope, normal = 2.0 * (self.surface.mean - self.goal) * normal, slope
            self.change[j] = slope - self.cost_slope[j] + multiplier * (normal - self.normal[j])
            self.direction[j] = self.trial[j] - self.point[j]
            self.cost_slope[j] = slope
            self.normal[j] = normal
            self.point[j] = self.trial[j]
        self.cost = cost
        self.variance = self.surface.variance

    def flatten(self, curvature: float) -> None:
        """Assume the same curvature in all directions."""
        for i in range(self.size):
            for j in range(self.size):
                self.curvature[i * self.size + j] = curvature if i == j else 0.0

    def learn(self) -> None:
        """Update the curvature by BFGS, damped so that it stays positive (Powell 1978)."""
        n = self.size
        for i in range(n):
            self.image[i] = self.region.dot(self.curvature, i * n, self.direction, 0, n)
        expected = self.region.dot(self.direction, 0, self.image, 0, n)
        found = self.region.dot(self.direction, 0, self.change, 0, n)
        if not expected > 1e-150:
            return
        if not found >= 0.2 * expected:
            kept = 0.8 * expected / (expected - found)
            for i in range(n):
                self.change[i] = kept * self.change[i] + (1.0 - kept) * self.image[i]
            found = 0.2 * expected
        for i in range(n):
            for j in range(n):
                gained = self.change[i] * self.change[j] / found
                self.curvature[i * n + j] += gained - self.image[i] * self.image[j] / expected

    def pose(self) -> None:
        """Give the region the model at the point. The distance's own curvature is known."""
        n = self.size
        distance = self.distance(self.point)
        pull = self.weight / distance if self.holding else 0.0
        steepness = self.length(self.normal)
        for i in range(n):
            self.image[i] = self.stretch[i] * (self.point[i] - self.last[i]) / distance
            self.region.gradient[i] = self.cost_slope[i] + pull * distance * self.image[i]
            self.region.terms[self.region.extra * n + i] = self.normal[i] / steepness
        for i in range(n):
            for j in range(n):
                bend = (self.stretch[i] if i == j else 0.0) - self.image[i] * self.image[j]
                self.region.hessian[i * n + j] = self.curvature[i * n + j] + pull * bend
        here = self.region.value(self.region.extra, self.point)
        if self.holding:
            self.region.bound(self.region.extra, here, here)
        else:
            room = min(self.cap - self.variance, 1e6 * steepness) / steepness
            self.region.bound(self.region.extra, -HUGE, here + room)

    def improve(self) -> bool:
        """Make one step along the constraint, and say whether more may follow."""
        self.pose()
        if not self.region.solve(self.point):
            return False
        slope = self.region.dot(self.region.gradient, 0, self.region.step, 0, self.size)
        multiplier = self.region.extra_multiplier() / self.length(self.normal)
        self.copy(self.region.step, self.direction)
        share = min(RADIUS / self.length(self.direction), 1.0)
        while self.left > 0 and -share * slope > CONVERGED * self.cost + self.negligible():
            self.copy(self.direction, self.region.step)
            self.region.advance(self.point, share, self.trial)
            shrink = 0.3
            if self.restore(5):
                cost = self.trial_cost()
                if cost <= self.cost + 0.1 * share * slope:
                    self.accept(cost, multiplier)
                    self.learn()
                    return True
                shrink = max(0.5 * share * slope / (self.cost + share * slope - cost), 0.1)
            share *= shrink
        return False

    def negligible(self) -> float:
        """Return a cost that is as good as none."""
        return EXACT * EXACT * self.surface.amplitude * self.surface.amplitude

    def known(self) -> bool:
        """Say whether an earlier start has ended where this one has come."""
        total = 0.0
        for j in range(self.size):
            total += (self.point[j] - self.best[j]) * (self.point[j] - self.best[j])
        return self.cost > self.best_cost and total < SAME_PLACE * SAME_PLACE

    def descend(self) -> None:
        """Go from the trial to a local optimum, and keep that if it is the best so far."""
        self.left = BUDGET
        if not self.restore(BUDGET // 5):
            return
        self.accept(self.trial_cost(), 0.0)
        self.flatten(self.length(self.cost_slope) / RADIUS + 1e-3 * self.cost)
        while not self.known() and self.improve():
            pass
        better = self.cost < BETTER * self.best_cost - 100.0 * self.negligible()
        if better and self.variance <= self.cap:
            self.best_cost = self.cost
            self.copy(self.point, self.best)

    def attempt(self, holding: bool, cap: float) -> bool:
        """Solve one of the two problems from every start, and say whether any succeeded."""
        self.holding = holding
        self.cap = cap
        self.best_cost = HUGE
        self.copy(self.first, self.trial)
        self.descend()
        for k in range(self.starts):
            self.region.release(self.region.extra)
            for j in range(self.size):
                span = self.region.high[j] - self.region.low[j]
                self.trial[j] = self.region.low[j] + self.spread[k * self.size + j] * span
            if self.region.project(self.trial):
                self.descend()
        return self.best_cost < HUGE

    def run(self) -> bool:
        """Find `best`. The cap is dropped only if no point is inside it."""
        self.uncharted = False
        if self.attempt(True, self.usual_cap) or self.attempt(False, self.usual_cap):
            return True
        self.uncharted = True
        return self.attempt(True, HUGE) or self.attempt(False, HUGE)
