"""Split range: one position from 0 to 100 % sets several inputs.

An input goes from one value to another while the position crosses its span. Its progress is how
much of that span lies behind the position. Spans may overlap, and may leave gaps.
"""

from gasctl.core.image import Section
from gasctl.core.moves import Moves

FULL = 100.0
HALVINGS = 50


class Split:
    """`position` is where the inputs really are, on that scale."""

    def __init__(self, section: Section, moves: Moves) -> None:
        self.moves = moves
        self.starts = section.numbers("starts", moves.count)
        self.widths = section.numbers("widths", moves.count)
        self.first_values = section.numbers("first_values", moves.count)
        self.slopes = section.numbers("slopes", moves.count)
        for j in range(moves.count):
            section.require(self.slopes[j] != 0.0, "slopes", "hold a zero")
        self.position = 0.0

    def progress(self, j: int, position: float) -> float:
        """Return an input's progress at a position."""
        return min(max(position - self.starts[j], 0.0), self.widths[j])

    def total(self, position: float) -> float:
        """Return the progress of all inputs together."""
        total = 0.0
        for j in range(self.moves.count):
            total += self.progress(j, position)
        return total

    def find(self, total: float, near: float) -> float:
        """Return the position with this total progress; within a gap, the one nearest to `near`."""
        short = total - self.total(near)
        far = FULL if short > 0.0 else 0.0
        for _ in range(HALVINGS if short != 0.0 else 0):
            middle = 0.5 * (near + far)
            if (total - self.total(middle)) * short > 0.0:
                near = middle
            else:
                far = middle
        return near

    def track(self) -> None:
        """Take the position from the moves in force."""
        total = 0.0
        for j in range(self.moves.count):
            travelled = (self.moves.last(j) - self.first_values[j]) / self.slopes[j]
            total += self.progress(j, self.starts[j] + travelled)
        self.position = self.find(total, self.position)

    def make(self, position: float) -> float:
        """Move the inputs, and return the position within its own limits.

        A step limit holds the position back. An input in manual or at a tightened limit does
        not, so that the position can cross its span to where another input takes over.
        """
        position = min(max(position, 0.0), FULL)
        behind = 0.0
        for j in range(self.moves.count):
            wish = self.first_values[j] + self.slopes[j] * self.progress(j, position)
            move = self.moves.make(j, wish)
            if not self.moves.modes.manual[j]:
                behind += (self.moves.modes.within_limits(j, wish) - move) / self.slopes[j]
        self.position = self.find(self.total(position) - behind, position)
        return position
