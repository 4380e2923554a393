"""The view of a `step_test` block."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from gasctl.blocks.view import Symptom, View, entries
from gasctl.core.image import Section
from gasctl.core.status import FINISHED, PHASE_NAMES


def _abortion(phase: int) -> str:
    return PHASE_NAMES[phase] if phase > FINISHED else ""


class StepTestView(View):
    needs_rest = "a step test must begin and end at rest"

    def read(self, section: Section, table: Mapping[str, Any]) -> None:
        super().read(section, table)
        self.read_inputs(section, section.part("inputs"))
        sizes = ((name, entry.get("max_step")) for name, entry in entries(table))
        self._max_steps = {name: float(x) for name, x in sizes if isinstance(x, int | float)}
        signal, alarm = f"{self.name}.phase", f"step test {self.name}"
        self.symptoms.append(Symptom(signal, alarm, _abortion, "No step test is aborted"))

    def stated(self) -> dict[str, float]:
        """A text stands in a heading, such as `air.unit=kg/h`, so that all cells are numbers."""
        from urllib.parse import quote

        controller = self.controller
        columns = {f"{name}.max_step": size for name, size in self._max_steps.items()}
        for key, texts in (("unit", controller.units), ("label", controller.labels)):
            for name, text in zip(controller.names, texts, strict=True):
                if text and "." not in name:
                    columns[f"{name}.{key}={quote(text, ' /')}"] = 1.0
        return columns

    def headline(self) -> str:
        left_s = self.own("remaining_s")
        left = f"{left_s:g} s" if left_s < 120 else f"{left_s / 60:.0f} min"
        to_go = f", {left} to go" if left_s else ""
        return f"step test {self.name}: {PHASE_NAMES[int(self.own('phase'))]}{to_go}"
