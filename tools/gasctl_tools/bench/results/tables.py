"""Lays out the scores for the page, result.json and runs.csv."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gasctl.record.export import csv_lines
from gasctl_tools.bench.runners.study import Outcome, Rerun
from gasctl_tools.bench.scenario.monte_carlo import Repeat
from gasctl_tools.bench.scoring.criteria import Criteria
from gasctl_tools.bench.scoring.deviation import DEVIATION, repeat_keys
from gasctl_tools.bench.scoring.scores import (
    MEASURES,
    Key,
    Scores,
    keys,
    phases,
    score,
    score_phase,
)
from gasctl_tools.digits import time_unit

QUANTILES = {"min": 0, "p10": 10, "median": 50, "p90": 90, "max": 100}
MAX_PHASES = 24  # on the page


@dataclass(frozen=True)
class Cell:
    text: str
    lowest: bool = False
    note: str = ""


@dataclass(frozen=True)
class Row:
    name: str
    measure: str
    unit: str
    cells: Sequence[Cell]


def figure(value: float) -> str:
    """Return four digits, or all that stand before the point."""
    if math.isnan(value):
        return "–"
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.4g}"


def spread(reruns: Sequence[Rerun], key: Key) -> dict[str, float]:
    """Return the quantiles over the runs that reached their end."""
    values = [rerun.scores[key] for rerun in reruns if not rerun.ended_early] or [math.nan]
    return {name: float(np.percentile(values, share)) for name, share in QUANTILES.items()}


def shown_unit(criteria: Criteria, key: Key, duration_s: float) -> tuple[str, float]:
    """Return the unit of a score on the page, and its size in that of result.json."""
    unit = MEASURES[key[1]][1]
    own = criteria.units.get(key[0], "")
    if not unit.endswith("s"):
        return own, 1.0
    name, seconds = time_unit(duration_s / 36)
    return (unit.removesuffix("s").format(own) + name).removeprefix(" × "), seconds


class Tables:
    """The rows of the page's tables, with a cell for each controller."""

    def __init__(self, outcomes: Sequence[Outcome], criteria: Criteria) -> None:
        self.outcomes = outcomes
        self.criteria = criteria
        self.scenario = outcomes[0].world.scenario
        self.labels = [outcome.world.scenario.label for outcome in outcomes]

    def _row(self, key: Key, values: Sequence[float], notes: Sequence[str] = ()) -> Row:
        unit, size = shown_unit(self.criteria, key, self.scenario.duration_s)
        texts = [figure(value / size) for value in values]
        lowest = figure(min((x for x in values if not math.isnan(x)), default=math.nan) / size)
        cells = [
            Cell(text, text == lowest and len(set(texts) - {"–"}) > 1, note)
            for text, note in zip(texts, notes or [""] * len(texts), strict=True)
        ]
        return Row(key[0], MEASURES[key[1]][0], unit, cells)

    def nominal(self) -> list[Row]:
        scores = [score(outcome.world, self.criteria) for outcome in self.outcomes]
        return [self._row(key, [own[key] for own in scores]) for key in keys(self.criteria)]

    def by_phase(self) -> list[tuple[float, str, list[Row]]]:
        """Return the start, the label and the rows of each phase, if there are several."""
        found, parts = phases(self.scenario, self.criteria), []
        for phase in found if 1 < len(found) <= MAX_PHASES and self.criteria.setpoints else ():
            scores = [score_phase(o.world, self.criteria, phase) for o in self.outcomes]
            rows = [self._row(key, [own[key] for own in scores]) for key in scores[0]]
            parts.append((float(self.scenario.times[phase.ticks.start]), phase.label, rows))
        return parts

    def repeated(self) -> list[Row]:
        rows = []
        for key in repeat_keys(self.criteria):
            size = shown_unit(self.criteria, key, self.scenario.duration_s)[1]
            found = [spread(outcome.reruns, key) for outcome in self.outcomes]
            notes = [f"{figure(q['min'] / size)} to {figure(q['max'] / size)}" for q in found]
            rows.append(self._row(key, [q["median"] for q in found], notes))
        return rows

    def failures(self) -> dict[str, list[int]]:
        """Return how many runs of each controller failed: in all, and for each cause."""
        counts = [
            Counter(c for t in o.reruns for c in dict.fromkeys(t.failed)) for o in self.outcomes
        ]
        total = [sum(bool(t.failed) for t in outcome.reruns) for outcome in self.outcomes]
        causes = dict.fromkeys(cause for count in counts for cause in count)
        return {
            "Runs that failed": total,
            **{f"… at “{cause}”": [count[cause] for count in counts] for cause in causes},
        }


def _nested(scores: Scores) -> dict[str, dict[str, float | None]]:
    found: dict[str, dict[str, float | None]] = {}
    for (name, measure), value in scores.items():
        found.setdefault(name, {})[measure] = value if math.isfinite(value) else None
    return found


def score_results(outcome: Outcome, criteria: Criteria) -> dict[str, object]:
    """Return what result.json has of one controller's scores."""
    world, reruns = outcome.world, outcome.reruns
    result: dict[str, object] = {"scores": _nested(score(world, criteria))}
    result["phases"] = [
        {
            "from_s": float(world.scenario.times[phase.ticks.start]),
            "label": phase.label,
            "scores": _nested(score_phase(world, criteria, phase)),
        }
        for phase in phases(world.scenario, criteria)
    ]
    if reruns:
        found = {key: spread(reruns, key) for key in keys(criteria)}
        deviations = {
            (output, name): value
            for output in criteria.setpoints
            for name, value in spread(reruns, (output, DEVIATION)).items()
        }
        result["repeat"] = {
            "count": len(reruns),
            "failed": sum(bool(rerun.failed) for rerun in reruns),
            "ended_early": sum(rerun.ended_early for rerun in reruns),
            **{name: _nested({key: q[name] for key, q in found.items()}) for name in QUANTILES},
            DEVIATION: _nested(deviations),
        }
    return result


def runs_csv(outcomes: Sequence[Outcome], criteria: Criteria, repeat: Repeat) -> bytes:
    """Return a row for each run of each controller: its draw, its scores and what failed."""
    drawn = [f"parameters.{name}" for name in repeat.ranges]
    rows: list[Sequence[float | str]] = [
        ["run", "controller", *drawn, *(".".join(key) for key in repeat_keys(criteria)), "failed"]
    ]
    for k, draw in enumerate(repeat.draws):
        for outcome in outcomes:
            name, rerun = outcome.world.scenario.name, outcome.reruns[k]
            rows.append(
                [k + 1, name, *draw.values(), *rerun.scores.values(), "; ".join(rerun.failed)]
            )
    return b"".join(csv_lines(rows))
