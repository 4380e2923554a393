"""Uses the room that limits and setpoints leave in the target for the least cost.

The prices are a linear term in the target's QP, so steep that the answer is a vertex of the
linear program (Mangasarian and Meyer 1979). Between equally cheap points, the preferred inputs
still decide. The answer is continuous in the estimate, so only noise on a price could flip it.
A price that changes in every tick is therefore followed only beyond its own ripple.
"""

from gasctl.core.image import Section, doubles, refill
from gasctl.core.qp import Solver
from gasctl.core.signals import LiveValues
from gasctl.core.status import OPTIMAL

# How far the prices would push the inputs without limits, in their ranges. A price that matters
# less than the inverse of this, beside the largest, is like a tie. Rounding grows with it.
STEEPNESS = 1e6
RETREAT = 0.01  # after a failed solve
ATTEMPTS = 3
BAND = 4.0  # times the ripple, and at most
WIDEST = 0.1  # of the price
FADING = 0.98  # of the ripple, per tick


class Prices:
    """They are the last parameters of the QP, and are 0 there but in `find_cheapest`."""

    def __init__(self, section: Section, solver: Solver, givens: LiveValues) -> None:
        self.solver, self.givens = solver, givens
        self.price_givens = section.indices("price_givens", -1, givens.count)
        self.count = count = len(self.price_givens)
        section.require(count <= solver.parameters, "price_givens", "are too many")
        self.pushes = section.numbers("pushes", count)  # how far a unit of each would push
        self.in_force, self.last = doubles(count), doubles(count)
        self.change, self.ripple = doubles(count), doubles(count)
        for k in range(count):
            self.in_force[k] = self.last[k] = self.givens.values[self.price_givens[k]]

    def take(self) -> None:
        """Put the prices in force into the givens."""
        moved = False
        for k in range(self.count):
            price = self.givens.values[self.price_givens[k]]
            change = abs(price - self.last[k])
            self.ripple[k] = max(FADING * self.ripple[k], min(change, self.change[k]))
            self.change[k], self.last[k] = change, price
            band = min(BAND * self.ripple[k], WIDEST * abs(price))
            moved = moved or abs(price - self.in_force[k]) > band
        for k in range(self.count):
            if moved:
                self.in_force[k] = self.last[k]
            self.givens.values[self.price_givens[k]] = self.in_force[k]

    def find_cheapest(self) -> int:
        """Solve again, with the rows as the target has left them, and return the status."""
        push, first = 0.0, self.solver.parameters - self.count
        for k in range(self.count):
            push += abs(self.givens.values[self.price_givens[k]]) * self.pushes[k]
        if not push > 0.0:
            return OPTIMAL
        self.solver.known_feasible = True
        factor = STEEPNESS / push
        for _ in range(ATTEMPTS):
            for k in range(self.count):
                self.solver.theta[first + k] = factor * self.givens.values[self.price_givens[k]]
            status = self.solver.run()
            if status == OPTIMAL:
                break
            factor *= RETREAT
        for k in range(self.count):
            self.solver.theta[first + k] = 0.0
        return status

    def save(self) -> "list[float]":
        """Return the prices in force, and what is known of their noise."""
        return list(self.in_force) + list(self.last) + list(self.change) + list(self.ripple)

    def restore(self, saved: "list[float]") -> None:
        """Go on from what `save` returned."""
        at = refill(self.last, saved, refill(self.in_force, saved, 0))
        refill(self.ripple, saved, refill(self.change, saved, at))
