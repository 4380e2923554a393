"""The view of a `pid` block."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from gasctl.blocks.view import View, positions
from gasctl.core.image import Section

if TYPE_CHECKING:
    from gasctl.blocks.active_limits import Inquiry


class PidView(View):
    """Loop 0 holds the setpoint, and the others are overrides."""

    def read(self, section: Section, table: Mapping[str, Any]) -> None:
        super().read(section, table)
        self.read_inputs(section, section.part("inputs"))
        self.measurements = positions(section, "loops/measured_signals")
        self.goals = positions(section, "loops/goal_givens")
        self.gain = positions(section, "loops/gain_givens")[0]
        self.sides = positions(section, "loops/sides")
        self.loop_flags = positions(section, "flag_signals")
        self.overriding = section.numbers("flags", -1)  # what a loop's flag then is
        self.override = positions(section, "override_signal")[0]
        self.slopes = section.numbers("split/slopes", -1) if len(self.moves) > 1 else [1.0]
        names, goals = self.controller.names, [self.sources[given] for given in self.goals]
        if (target := positions(section, "target_signal")[0]) >= 0:  # a ratio gives the setpoint
            self.follows[names[self.measurements[0]], "setpoint"] = names[target]
            goals[0] = target
        for i, flag in enumerate(self.loop_flags):
            # An override that shares the setpoint's flag cannot be told from any other limit.
            if flag >= 0 and goals[i] >= 0 and not (i and flag == self.loop_flags[0]):
                aims = self.aims.setdefault(names[self.measurements[i]], {})
                aims[int(self.overriding[i])] = names[goals[i]]

    def explain(self, inquiry: Inquiry) -> None:
        """It has one input, so its flags tell."""
        flag, values, names = self.loop_flags[0], inquiry.values, inquiry.names
        if flag < 0 or not values[flag]:
            return
        gain = values[self.sources[self.gain]]
        wish = 1 if values[flag] * gain > 0 else -1  # which way it wants the input
        causes = self._overrides(inquiry, wish) if values[self.override] else []
        for j, move in enumerate(self.moves):
            up = wish * self.slopes[j] > 0
            limit = self.sources[self.highs[j] if up else self.lows[j]]
            if values[move] >= values[limit] if up else values[move] <= values[limit]:
                causes.append(names[limit])
            elif values[self.manual[j]] > 0.5:
                causes.append(f"{names[move]} is in manual")
            elif self.below[j] >= 0 and values[self.below[j]] == (1 if up else -1):
                causes += inquiry.causes.get(self.below[j], [])
        inquiry.reached[flag] = (values[self.measurements[0]], values[flag])
        inquiry.note(flag, self.measurements[0], causes)

    def _overrides(self, inquiry: Inquiry, wish: int) -> list[str]:
        """Return the override that has the say. Not each has a flag to itself."""
        loops = [i for i, side in enumerate(self.sides) if i and side == wish]
        unflagged = [i for i in loops if self.loop_flags[i] in (-1, self.loop_flags[0])]
        flagged = [
            i
            for i in loops
            if i not in unflagged and inquiry.values[self.loop_flags[i]] == self.overriding[i]
        ]
        if len(found := flagged or unflagged) == 1:
            return [inquiry.names[self.sources[self.goals[found[0]]]]]
        return [f"an override in {self.name}"] if found else []
