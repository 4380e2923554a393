"""Lets the target's ranks decide on which side of its gap an input with a minimum flow rests.

`Inputs` takes the side that is nearer to the target without the gap. If some row of the target
then has to give way, the other side is tried, and taken if it meets the rows better, rank by rank.
"""

from gasctl.core.image import Section, doubles, integers
from gasctl.core.inputs import Inputs
from gasctl.core.mpc.target import Target
from gasctl.core.status import OPTIMAL

# Shares of the minimum flow:
CROSSING = 0.05  # the far side is judged as if this much farther, so noise does not work the valve
NEGLIGIBLE = 1e-3  # a row is met if so small a change of the input could meet it
CLEARLY = 4.0 / 9.0  # of a squared miss of goals; (SHUT_BELOW / OPEN_ABOVE)^2 of `Inputs`


class Gaps:
    """Narrows the inputs' limits for one tick. An input's row in the target has its number."""

    def __init__(self, section: Section, modes: Inputs, target: Target) -> None:
        self.modes = modes
        self.target = target
        self.givens = self.modes.givens
        count, rows = self.modes.count, self.target.solver.rows
        section.require(count <= min(rows, self.target.solver.results), "target", "is too small")
        self.lows = doubles(count)
        self.highs = doubles(count)
        self.torn = integers(count)
        self.was_shut = integers(count)
        self.overruled = integers(count)  # on the farther side
        self.misses = doubles(2 * self.target.ranks)  # when open, then when shut
        self.of_goals = integers(self.target.ranks)
        for row in range(rows):
            if self.target.row_low[row] == self.target.row_high[row]:
                self.of_goals[self.target.rank[row]] = 1

    def close(self) -> int:
        """Choose the sides for the target just found, find it again, and return the status."""
        for j in range(self.modes.count):
            self.note(j, self.target.solver.result[j])
        status = self.target.run() if self.modes.close_gaps(self.target.solver.result) else OPTIMAL
        unmet, moved = self.target.gave_way, False
        for j in range(self.modes.count):
            nearer = self.modes.shut[j]
            if self.torn[j] and (unmet or self.overruled[j]):
                self.take_better(j)
                moved = True
            self.overruled[j] = self.modes.shut[j] != nearer
        return self.target.run() if moved else status

    def save(self) -> "list[float]":
        """Return 1 for each input that is shut, plus 2 if it is on the farther side."""
        return [self.modes.shut[j] + 2 * self.overruled[j] for j in range(self.modes.count)]

    def restore(self, saved: "list[float]") -> None:
        """Go on from what `save` returned."""
        for j in range(self.modes.count):
            self.modes.shut[j] = saved[j] not in (0, 2)
            self.overruled[j] = saved[j] >= 2

    def note(self, j: int, wish: float) -> None:
        """Keep an input's limits and side, and whether its wish leaves a choice."""
        flow = self.givens.values[self.modes.flow_givens[j]]
        self.lows[j] = low = self.givens.values[self.modes.low_givens[j]]
        self.highs[j] = high = self.givens.values[self.modes.high_givens[j]]
        self.was_shut[j] = was_shut = self.modes.shut[j]
        margin = CROSSING * flow
        within = margin < wish < flow + margin if was_shut else -margin < wish < flow
        self.torn[j] = flow > 0.0 and low <= 0.0 and flow <= high and within

    def take(self, j: int, shut: bool, margin: float) -> None:
        """Put an input on one side of a gap that is wider by a margin."""
        self.modes.shut[j] = shut
        if shut:
            self.modes.pin(j, 0.0 - margin)
        else:
            edge = self.givens.values[self.modes.flow_givens[j]] + margin
            self.givens.values[self.modes.low_givens[j]] = max(self.lows[j], edge)
            self.givens.values[self.modes.high_givens[j]] = max(self.highs[j], edge)

    def take_better(self, j: int) -> None:
        """Change sides if the first rank that tells them apart says so."""
        nearer = self.modes.shut[j]
        solved = self.judge(j, 0) and self.judge(j, 1)
        shut = nearer
        for rank in range(1, self.target.ranks if solved else 0):
            own = self.misses[nearer * self.target.ranks + rank]
            other = self.misses[(1 - nearer) * self.target.ranks + rank]
            if abs(own - other) > NEGLIGIBLE * (own + other):
                if other < own * (CLEARLY if self.of_goals[rank] else 1.0):
                    shut = 1 - nearer
                break
        self.take(j, shut != 0, 0.0)

    def judge(self, j: int, shut: int) -> bool:
        """Note each rank's weighted, squared miss on one side. False if the solve fails."""
        flow = self.givens.values[self.modes.flow_givens[j]]
        self.take(j, shut != 0, CROSSING * flow if shut != self.was_shut[j] else 0.0)
        status = self.target.run()
        first = shut * self.target.ranks
        for rank in range(self.target.ranks):
            self.misses[first + rank] = 0.0
        tolerance = NEGLIGIBLE * flow * self.target.solver.scale[j]
        for row in range(self.target.solver.rows):
            miss = self.target.miss(row) - tolerance
            if miss > 0.0 and self.target.softness[row] > 0.0:
                self.misses[first + self.target.rank[row]] += (
                    miss * miss / self.target.softness[row]
                )
        return status == OPTIMAL
