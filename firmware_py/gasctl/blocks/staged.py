"""The view of a `staged` block, which moves nothing and follows no setting."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from gasctl.blocks.view import Symptom, View
from gasctl.core.image import Section
from gasctl.core.staged.estimate_status import DOUBT_NAMES


class StagedView(View):
    def read(self, section: Section, table: Mapping[str, Any]) -> None:
        super().read(section, table)
        # Like a bad sensor, bad estimates shed control only if a block relies on them.
        bridge = None if section.size("needed", 0, 1) else math.inf
        signal, alarm = f"{self.name}.doubt", f"estimates of {self.name}"
        self.symptoms.append(Symptom(signal, alarm, DOUBT_NAMES.__getitem__, bridge_periods=bridge))
