"""Finds the steady state to steer towards: the preferred inputs that meet every row.

Where no steady state meets every row, rows give way by rank. Rank 0, the input limits,
never does. Each further rank is met as well as it can be, in the least-squares sense,
without costing the ranks before it anything, and is then held at what it reached.
A setpoint that gave way pulls on the limits that stopped it, and the plan is told how hard.
"""

from gasctl.core.image import Section, doubles, integers
from gasctl.core.kalman import Kalman
from gasctl.core.qp import Solver
from gasctl.core.signals import LiveValues
from gasctl.core.status import OPTIMAL

INFINITY = float("inf")
MAX_RANK = 200


class Target:
    """The target QP. Its parameters are the estimate followed by the first givens."""

    def __init__(self, section: Section, kalman: Kalman, givens: LiveValues) -> None:
        self.kalman = kalman
        self.givens = givens
        self.solver = solver = Solver(section.part("qp"))
        rows = solver.rows
        self.told = solver.parameters  # those that are the estimate and the givens
        self.prices: "Prices | None" = None
        if section.has("price_givens"):
            from gasctl.core.mpc.prices import Prices

            self.prices = prices = Prices(section, solver, givens)
            self.take_prices, self.find_cheapest = prices.take, prices.find_cheapest
            self.told -= prices.count
        fits = kalman.states <= self.told <= kalman.states + givens.count
        section.require(fits, "qp", "has the wrong number of parameters")
        self.row_low = section.indices("row_low", rows, givens.count)
        self.row_high = section.indices("row_high", rows, givens.count)
        self.ranks = section.size("ranks", 1, MAX_RANK)
        self.rank = section.indices("rank", rows, self.ranks)
        self.softness = section.part("qp").numbers("softness", rows)
        # A ratio's row is followed by those of its numerator and its denominator.
        self.ratio_rows = section.indices("ratio_rows", -1, rows - 2)
        self.ratios = len(self.ratio_rows)
        section.require(3 * self.ratios <= rows, "ratio_rows", "are too many")
        self.ratio_givens = section.indices("ratio_givens", self.ratios, givens.count)
        self.blended = doubles(self.ratios)
        self.released = integers(self.ratios)
        self.gave_way = self.pulling = False
        self.pulls = doubles(solver.results)  # on each quantity; upwards is positive
        self.rank_worth = doubles(self.ranks)
        self.row_quantity = integers(0)
        if section.has("rank_worth"):
            self.rank_worth = section.numbers("rank_worth", self.ranks)
            self.row_quantity = section.integers("row_quantity", rows, -1, solver.results - 1)
        self.forget()
        for i in range(rows):
            self.solver.softness[i] = 0.0

    def forget(self) -> None:
        """Make the next solve independent of all before it."""
        for i in range(self.ratios):
            self.blended[i] = INFINITY
        self.solver.restart()

    def save(self) -> "list[float]":
        """Return what it remembers from tick to tick."""
        return [] if self.prices is None else self.prices.save()

    def restore(self, saved: "list[float]") -> None:
        """Go on from what `save` returned, with the solver cold."""
        self.forget()
        if self.prices is not None:
            self.prices.restore(saved)

    def begin_tick(self) -> None:
        """Look at the givens of a new tick, before any solve."""
        if self.prices is not None:
            self.take_prices()

    def run(self) -> int:
        """Leave the target in the solver's result, and return the status."""
        status = self.meet_rows()
        return status if status != OPTIMAL or self.prices is None else self.find_cheapest()

    def meet_rows(self) -> int:
        """Solve without the prices."""
        states = self.kalman.states
        for i in range(states):
            self.solver.theta[i] = self.kalman.state[i]
        for i in range(states, self.told):
            self.solver.theta[i] = self.givens.values[i - states]
        for i in range(self.ratios):
            ratio = self.givens.values[self.ratio_givens[i]]
            if ratio != self.blended[i]:
                row = self.ratio_rows[i]
                self.solver.blend_row(row, row + 1, row + 2, ratio)
                self.blended[i] = ratio
        for i in range(self.solver.rows):
            self.impose(i)
        for i in range(self.solver.results if self.pulling else 0):
            self.pulls[i] = 0.0
        self.pulling = False
        self.solver.known_feasible = False
        self.gave_way = self.solver.run() != OPTIMAL
        if not self.gave_way:
            return OPTIMAL
        self.solver.known_feasible = True
        return self.give_way()

    def impose(self, row: int) -> None:
        """Give a row its bounds. If they cross, the upper one holds."""
        high = self.givens.values[self.row_high[row]]
        self.solver.set_bounds(row, min(self.givens.values[self.row_low[row]], high), high)
        for i in range(self.ratios):
            if self.released[i] and self.ratio_rows[i] == row:
                self.solver.set_bounds(row, -INFINITY, INFINITY)

    def give_way(self) -> int:
        """Solve rank by rank."""
        rows = self.solver.rows
        for i in range(rows):
            if self.rank[i] > 0:
                self.solver.set_bounds(i, -INFINITY, INFINITY)
        status = self.solver.run()
        for rank in range(1, self.ranks):
            if status != OPTIMAL:
                break
            for i in range(rows):
                if self.rank[i] == rank:
                    self.impose(i)
                    self.solver.softness[i] = self.softness[i]
            status = self.solver.run()
            if self.rank_worth[rank] > 0.0:
                self.add_pulls(self.rank_worth[rank])
            self.solver.restart()
            for i in range(rows):
                self.solver.softness[i] = 0.0
                if self.rank[i] <= rank:
                    self.hold(i)
        return status

    def add_pulls(self, worth: float) -> None:
        """Add the multipliers of the active limits, in units of the plan's cost."""
        for k in range(self.solver.factor.size):
            row = self.solver.working[k]
            if self.row_quantity[row] >= 0:
                pull = worth * self.solver.multipliers[k] * self.solver.scale[row]
                self.pulls[self.row_quantity[row]] += pull
                self.pulling = True

    def miss(self, row: int) -> float:
        """Return how far the last answer leaves a row outside its bounds, as the solver has it."""
        for i in range(self.ratios):
            if self.released[i] and self.ratio_rows[i] == row:
                return 0.0
        high = self.givens.values[self.row_high[row]] * self.solver.scale[row]
        low = min(self.givens.values[self.row_low[row]] * self.solver.scale[row], high)
        return max(self.solver.values[row] - high, low - self.solver.values[row], 0.0)

    def hold(self, row: int) -> None:
        """Widen a row's bounds to take in the value that it reached."""
        value = self.solver.values[row]
        margin = self.solver.tolerance(row)
        self.solver.lower[row] = min(self.solver.lower[row], value - margin)
        self.solver.upper[row] = max(self.solver.upper[row], value + margin)
