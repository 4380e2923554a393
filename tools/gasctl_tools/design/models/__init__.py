"""The ways in which a block can state its model. A new one is a module and a line here."""

from __future__ import annotations

from collections.abc import Callable

from gasctl.config import Table
from gasctl_tools.design.models import linearised, named, state_space, step_response, transfer
from gasctl_tools.design.models.linear import Frame, Model

KINDS: dict[str, Callable[[Table, Frame], Model]] = {
    "model": transfer.read,
    "state_space": state_space.read,
    "step_response": step_response.read,
    "plant": named.read,
}


def read_model(block: Table, frame: Frame) -> Model:
    """Read the one model that a block gives."""
    given = [key for key in KINDS if key in block]
    if len(given) != 1:
        block.refuse(
            given[-1] if given else "model",
            "the block has more than one model" if given else "the block has no model",
            f"Give exactly one of the tables {', '.join(KINDS)}.",
        )
    if given == ["plant"] and "file" in block.table("plant"):
        return linearised.read(block, frame)
    return KINDS[given[0]](block.table(given[0]), frame)
