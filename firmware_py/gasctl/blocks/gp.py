"""The view of a `gp` block."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from gasctl.blocks.view import Symptom, View, positions
from gasctl.core.image import Section

if TYPE_CHECKING:
    from gasctl.blocks.active_limits import Inquiry

TOUCHING = 1e-6
UNCHARTED = "no allowed input is within max_uncertainty"


class GpView(View):
    def read(self, section: Section, table: Mapping[str, Any]) -> None:
        super().read(section, table)
        self.read_inputs(section, section.part("inputs"))
        self.targets = positions(section, "target_signals")
        self.measurement, _, _, self.target, self.uncertainty, self.flag = positions(
            section, "output_signals"
        )
        self.cap = section.numbers("search/sizes", -1)[2] ** 0.5
        self.sum_targets = positions(section, "sums/target_signals")
        self.sum_flags = positions(section, "sums/flag_signals")
        # The min and max of each sum, and then each one's steady value.
        self.sum_lows = positions(section, "sums/low_givens")
        self.sum_highs = positions(section, "sums/high_givens")
        signal, alarm = f"{self.name}.uncharted", f"map of {self.name}"
        self.symptoms.append(Symptom(signal, alarm, lambda _: UNCHARTED, "No map is left"))

    def explain(self, inquiry: Inquiry) -> None:
        """Out of reach, the target is as near as can be, so each limit that it lies on holds it."""
        values, names = inquiry.values, inquiry.names

        def touched(target: int, givens: Sequence[int]) -> list[str]:
            limits = [at for given in givens if (at := self.sources[given]) >= 0]
            near = TOUCHING * max(abs(values[target]), 1.0)
            return [names[at] for at in limits if abs(values[at] - values[target]) <= near]

        inputs = []
        for j, target in enumerate(self.targets):
            manual = [f"{names[self.moves[j]]} is in manual"] * int(values[self.manual[j]])
            inputs += manual or touched(target, (self.lows[j], self.highs[j]))
        sums, count = [], len(self.sum_targets)
        for k, (target, flag) in enumerate(zip(self.sum_targets, self.sum_flags, strict=True)):
            sums += touched(target, (*self.sum_lows[k::count], self.sum_highs[k]))
            if values[flag]:
                inquiry.reached[flag] = (values[target], values[flag])
                inquiry.note(flag, -1, inputs)
        if values[self.flag]:
            capped = abs(values[self.uncertainty] / self.cap - 1) < 1e-3
            causes = ["the map is too uncertain beyond"] * capped + inputs + sums
            inquiry.reached[self.flag] = (values[self.target], values[self.flag])
            inquiry.note(self.flag, self.measurement, causes or ["the map goes no further"])
