"""The view of an `extremum` block."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from gasctl.blocks.view import Symptom, View
from gasctl.core.image import Section

STALLED = "it learns nothing: check its sensors, and that its inputs are followed"


class ExtremumView(View):
    def read(self, section: Section, table: Mapping[str, Any]) -> None:
        super().read(section, table)
        self.read_inputs(section, section.part("inputs"))
        name, self.charted = self.name, [("Cost", f"{self.name}.cost")]
        self.symptoms.append(
            Symptom(f"{name}.stalled", f"search of {name}", lambda _: STALLED, "No search stalls")
        )

    def headline(self) -> str:
        cost = self.own("cost")
        return f"cost of {self.name}: {'bad' if math.isnan(cost) else format(cost, '.4g')}"
