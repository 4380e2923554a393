"""Finds which limits keep each setpoint from being met, from the lowest block up."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from gasctl.blocks.view import View
from gasctl.core.controller import Controller


class Inquiry:
    """What the blocks below have found. `causes` and `reached` are by the flag of a setpoint."""

    def __init__(
        self, controller: Controller, snapshot: list[float], spent: Callable[[], bool]
    ) -> None:
        self.snapshot, self.spent = snapshot, spent
        controller.resume(snapshot)
        self.names, self.values = controller.names, list(controller.signals.values)
        self.causes: dict[int, list[str]] = {}
        self.reached: dict[int, tuple[float, float]] = {}  # where it ends, and which way is barred
        self.found: dict[str, list[str]] = {}

    def note(self, flag: int, output: int, causes: Sequence[str]) -> None:
        self.causes[flag] = list(dict.fromkeys(causes))
        if causes and output >= 0:
            self.found[self.names[output]] = self.causes[flag]


def held_back(
    views: Sequence[View], snapshot: list[float], spent: Callable[[], bool]
) -> dict[str, list[str]]:
    """Return the causes for each output that is kept from its setpoint.

    This runs the views' controller, so it must not be the one that moves the plant.
    """
    inquiry = Inquiry(views[0].controller, snapshot, spent)
    for view in reversed(views):
        view.explain(inquiry)
    return inquiry.found
