"""Lets the plan of an MPC see ramps and announced changes coming.

The target is found anew for each future tick at which the plan looks. The plan is still posed
around the present target, and how the later ones differ from it are its samples s. They add a
linear term to its cost, which is a force f = P s on the rows of its inputs. In the terms of
gasctl.core.qp, the row values gain S s - G f and the result -M f, where S is what a coming
disturbance does to the outputs. So the usual solver serves, with its bounds shifted.
"""

from array import array

from gasctl.core.image import FULL_SCALE, Section, doubles, integers
from gasctl.core.matrix import Matrix
from gasctl.core.mpc.block import Mpc
from gasctl.core.mpc.outlook import Outlook
from gasctl.core.status import OPTIMAL

MAX_SAMPLES = 10000


class Preview:
    """A slot is a sample, or after those, a row that limits a quantity.

    Each has a tick, and a source: a quantity, or after those, a measured disturbance.
    """

    def __init__(self, section: Section, block: Mpc, outlook: Outlook) -> None:
        self.block, self.outlook = block, outlook
        self.givens, self.row_start = self.block.givens, self.block.row_start
        self.inputs, self.quantities = self.block.inputs, self.block.quantities
        own, rows = section.part("preview"), self.block.plan.rows
        self.input_rows = forced = self.row_start[self.inputs]
        self.limit_rows = limited = self.row_start[self.quantities]
        for q in range(self.quantities):
            own.require(self.row_start[q] <= self.row_start[q + 1], "order", "has no such rows")
        self.count = count = own.size("count", 0, MAX_SAMPLES)
        self.disturbed = own.size("disturbed", 0, count)  # these come first, and have columns in S
        slots = count + limited
        sources = self.quantities + self.block.observer.drives - self.inputs
        self.order = own.indices("order", slots, slots)  # by tick
        self.ticks = own.integers("ticks", slots, 0, FULL_SCALE)
        self.sources = own.indices("sources", slots, sources)
        self.shares = own.numbers("shares", limited)  # the periods that each row stands for
        # A plan without limits has no rows, and there P gives the change of the result itself.
        self.forces = Matrix(own.part("forces"), forced or self.inputs, count)
        self.effects = Matrix(own.part("effects"), limited - forced, self.disturbed)

        self.every = array("i", range(max(count, rows)))
        self.changes = integers(self.givens.count)  # when each begins to; -1 if it does not
        self.present = doubles(self.givens.count)
        self.start, self.later = doubles(sources), doubles(sources)
        self.start_pulls, self.later_pulls = doubles(sources), doubles(sources)
        self.samples = doubles(count)
        self.force = doubles(max(rows, self.inputs))
        self.shift, self.effect = doubles(rows), doubles(rows)
        self.kept_lower, self.kept_upper = doubles(rows), doubles(rows)

    def solve(self) -> int:
        """Solve the plan and return its status, or return -1 if nothing is going to change."""
        if not (self.outlook.eventful() and self.survey()):
            return -1
        plan = self.block.plan
        if self.block.region_signal >= 0:
            self.block.signals.values[self.block.region_signal] = -1
        for row in range(plan.rows):
            self.kept_lower[row], self.kept_upper[row] = plan.lower[row], plan.upper[row]
        for q in range(self.quantities):
            if (
                self.changes[self.block.low_givens[q]] >= 0
                or self.changes[self.block.high_givens[q]] >= 0
            ):
                self.bound_ahead(q)
        self.sample_targets()
        self.shift_bounds()
        status = plan.run()
        for row in range(plan.rows):
            plan.lower[row], plan.upper[row] = self.kept_lower[row], self.kept_upper[row]
        if self.input_rows:
            plan.pull_result.add_product(plan.result, self.every, self.force, self.limit_rows)
        for j in range(0 if self.input_rows else self.inputs):
            plan.result[j] += self.force[j]
        return status

    def survey(self) -> bool:
        """Note which givens will change, and say whether any does."""
        for g in range(self.givens.count):
            self.present[g] = self.givens.values[g]
            self.changes[g] = self.outlook.first_change(self.givens.sources[g])
        for j in range(self.inputs):
            if self.block.modes.manual[j] or self.block.modes.shut[j]:
                self.changes[self.block.low_givens[j]] = self.changes[
                    self.block.high_givens[j]
                ] = -1
        found = False
        for g in range(self.givens.count):
            found = found or self.changes[g] >= 0
        return found

    def given_at(self, g: int, tick: int) -> float:
        """Return what a given will be."""
        if not 0 <= self.changes[g] <= tick:
            return self.present[g]
        value = self.outlook.value_at(self.givens.sources[g], tick)
        value = min(max(value, self.givens.low[g]), self.givens.high[g])
        for j in range(self.inputs):
            if (
                g == self.block.low_givens[j]
                and self.present[self.block.modes.flow_givens[j]] > 0.0
            ):
                value = max(value, self.present[self.block.modes.flow_givens[j]])  # it stays open
        return value

    def bound_ahead(self, q: int) -> None:
        """Give a quantity's rows the limits of their own ticks. Step limits still win."""
        below, above = self.block.low_givens[q], self.block.high_givens[q]
        lowest = highest = (
            self.block.signals.values[self.block.move_signals[q]] if q < self.inputs else 0.0
        )
        taken = 0.0
        for row in range(self.row_start[q], self.row_start[q + 1]):
            tick = self.ticks[self.count + row]
            low, high = self.given_at(below, tick), self.given_at(above, tick)
            if q < self.inputs:
                early_low = self.outlook.in_time(
                    self.givens.sources[below], tick, low, -self.block.rise[q]
                )
                early = self.outlook.in_time(
                    self.givens.sources[above], tick, high, self.block.fall[q]
                )
                high = min(high, max(early, low))
                low = min(early_low, high)
                lowest -= self.block.fall[q] * (self.block.steps_taken[row] - taken)
                highest += self.block.rise[q] * (self.block.steps_taken[row] - taken)
                low, high = min(low, highest), max(high, lowest)
                lowest, highest, taken = (
                    max(lowest, low),
                    min(highest, high),
                    self.block.steps_taken[row],
                )
            self.block.plan.set_bounds(row, min(low, high), high)

    def keep_target(self, values: "array[float]", pulls: "array[float]") -> None:
        """Copy each source's value and pull from the target just found."""
        for q in range(self.quantities):
            values[q], pulls[q] = self.block.target.solver.result[q], self.block.target.pulls[q]
        for k in range(self.block.observer.drives - self.inputs):
            values[self.quantities + k] = self.givens.values[self.block.disturbance_givens[k]]

    def move_to(self, tick: int) -> None:
        """Find the target of a future tick, if it is another than the last."""
        moved = False
        for g in range(self.givens.count):
            if self.changes[g] >= 0:
                value = self.given_at(g, tick)
                moved = moved or value != self.givens.values[g]
                self.givens.values[g] = value
        if moved and self.block.target.run() == OPTIMAL:
            self.keep_target(self.later, self.later_pulls)

    def sample_targets(self) -> None:
        """Fill the samples, and the forces by which the pulls on the limits will differ."""
        self.keep_target(self.start, self.start_pulls)
        self.keep_target(self.later, self.later_pulls)
        for row in range(len(self.force)):
            self.force[row] = 0.0
        tick = 0
        for k in range(self.count + self.limit_rows):
            slot = self.order[k]
            if self.ticks[slot] != tick:
                tick = self.ticks[slot]
                self.move_to(tick)
            source, row = self.sources[slot], slot - self.count
            if row < 0:
                self.samples[slot] = self.later[source] - self.start[source]
            else:
                pull = self.later_pulls[source] - self.start_pulls[source]
                self.force[row] = -pull * self.shares[row] / self.block.plan.scale[row]
        for g in range(self.givens.count):
            self.givens.values[g] = self.present[g]

    def shift_bounds(self) -> None:
        """Move the bounds against what the future adds to the row values."""
        plan = self.block.plan
        for row in range(plan.rows):
            self.shift[row] = -plan.softness[row] * self.force[row]
            self.effect[row] = 0.0
        if plan is self.block.usual_plan:  # P holds the cost of the ratios
            self.forces.add_product(self.force, self.every, self.samples, self.count)
        self.effects.add_product(self.effect, self.every, self.samples, self.disturbed)
        plan.pull_rows.add_product(self.shift, self.every, self.force, self.limit_rows)
        for row in range(self.input_rows, self.limit_rows):
            self.shift[row] += self.effect[row - self.input_rows] * plan.scale[row]
        for row in range(plan.rows):
            plan.lower[row] -= self.shift[row]
            plan.upper[row] -= self.shift[row]
