"""What a scenario will say, before it is put into words."""

from __future__ import annotations

from dataclasses import dataclass, field

from gasctl_tools.scaffold.rehearsal import Change


@dataclass
class Story:
    """Times are in ticks."""

    period_s: float
    ticks: int = 0
    events: list[tuple[int, Change]] = field(default_factory=list)
    expectations: list[dict[str, object]] = field(default_factory=list)
    tolerances: dict[str, float] = field(default_factory=dict)  # of each sensor
    notes: list[str] = field(default_factory=list)  # what the user must know

    def seconds(self, tick: int) -> float:
        return round(tick * self.period_s, 9)

    def expect(self, label: str, signal: str, window: tuple[int, int], **bounds: object) -> None:
        times = {"from_s": self.seconds(window[0]), "to_s": self.seconds(window[1])}
        self.expectations.append({"label": label, "signal": signal, **times, **bounds})

    def tolerate(self, sensor: str, tolerance: float) -> None:
        self.tolerances[sensor] = min(self.tolerances.get(sensor, tolerance), tolerance)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)
