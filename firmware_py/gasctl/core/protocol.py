"""What the controller needs of a block. Only a type checker imports this."""

from typing import Protocol


class Block(Protocol):
    """A block is built from its section of the image and the table of signals."""

    def observe(self) -> None:
        """Take in the measurements, and what the plant really got. Lower blocks go first."""

    def track(self, manual_too: bool) -> None:
        """Let the next move start from what the plant really gets."""

    def step(self) -> None:
        """Write the next moves, and the block's status. Upper blocks go first."""

    def save(self) -> list[float]:
        """Return all that the block remembers, always as the same number of values."""

    def restore(self, saved: list[float]) -> None:
        """Go on from what `save` returned."""

    def step_limits(self) -> list[tuple[int, float]]:
        """Return each input's signal and its largest move in one period."""


class Layer(Block, Protocol):
    """An `mpc` block, or what lies around one."""

    def bare(self) -> Block:
        """Return the innermost block in charge, and leave the signals in its units.

        This is for a copy that is resumed from a snapshot before it is used again.
        """
