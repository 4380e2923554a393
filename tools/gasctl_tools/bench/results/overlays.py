"""Draws all controllers in one chart: their traces, and the spread of their scores."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from operator import itemgetter

import numpy as np

from gasctl_tools.arrays import Matrix
from gasctl_tools.bench.results.charts import over_time
from gasctl_tools.bench.results.tables import shown_unit
from gasctl_tools.bench.runners.study import Outcome
from gasctl_tools.bench.scoring.criteria import Criteria
from gasctl_tools.bench.scoring.deviation import repeat_keys, stretch_starts
from gasctl_tools.bench.scoring.scores import MEASURES, Key
from gasctl_tools.bench.trace import TRUE, Trace
from gasctl_tools.digits import time_unit
from gasctl_tools.reporting.chart import HELD, STYLES, Chart, thinned
from gasctl_tools.reporting.plot import Plot

# Those of Okabe and Ito, which the colour-blind can tell apart, with brown for yellow.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#8c6d31", "#000000")
GUIDES = {"setpoint": "#5b6573", "limit": STYLES["limit"]["color"]}


class Overlays:
    def __init__(self, outcomes: Sequence[Outcome], criteria: Criteria) -> None:
        self.outcomes = outcomes
        self.criteria = criteria
        self.scenario = outcomes[0].world.scenario
        self.key = [(c, o.world.scenario.label) for c, o in zip(COLOURS, outcomes, strict=False)]

    def _traces(
        self, name: str, values: Callable[[Trace], Matrix], guides: Mapping[str, Sequence[Matrix]]
    ) -> Chart:
        plot = over_time(self.scenario)
        times = self.scenario.times / time_unit(self.scenario.duration_s)[1]
        look = {"alpha": 0.85, **(HELD if name in self.criteria.inputs else {})}
        for colour, outcome in zip(COLOURS, self.outcomes, strict=False):
            shown = thinned(own := values(outcome.world.trace))
            plot.line(times[shown], own[shown], {"color": colour, **look})
        key = list(self.key)
        for style, lines in guides.items():
            for line in (line for line in lines if np.isfinite(line).all()):
                bends = np.unique([0, *np.flatnonzero(np.diff(line)) + 1, len(line) - 1])
                plot.line(times[bends], line[bends], {**STYLES[style], "color": GUIDES[style]})
            key.append((GUIDES[style], style))
        return Chart(name, "", self.criteria.units.get(name, ""), plot.svg(), key)

    def traces(self) -> Iterator[tuple[str, list[Chart]]]:
        """Yield the heading and the charts of each part."""
        criteria = self.criteria
        outputs = [
            self._traces(name, itemgetter(name + TRUE), {"setpoint": [setpoint]})
            for name, setpoint in criteria.setpoints.items()
        ]
        yield "True outputs against setpoints", outputs
        limits = [
            self._traces(n, x.value, {"limit": [x.low, x.high]}) for n, x in criteria.limits.items()
        ]
        yield "True values against limits", limits
        yield (
            "Inputs, as delivered",
            [self._traces(n, itemgetter(n + TRUE), {}) for n in criteria.inputs],
        )

    def _spread(self, key: Key) -> Chart | None:
        """Draw a dot for each run over a box from quartile to quartile, unless all are zero."""
        unit, size = shown_unit(self.criteria, key, self.scenario.duration_s)
        rows = [
            [t.scores[key] / size for t in o.reruns if not t.ended_early] for o in self.outcomes
        ]
        if not any(np.nan_to_num(row).any() for row in rows):
            return None
        plot = Plot(height=61 + 22 * len(rows))
        plot.y_span = len(rows) - 0.5, -0.5
        for k, (colour, row) in enumerate(zip(COLOURS, rows, strict=False)):
            if row:
                low, median, high = np.percentile(row, [25, 50, 75])
                plot.band([low, high], [k - 0.35], [k + 0.35], {"color": colour, "alpha": 0.18})
                plot.line([median] * 2, [k - 0.4, k + 0.4], {"color": colour, "linewidth": 2})
                plot.dots(row, k + np.linspace(-0.3, 0.3, len(row) + 2)[1:-1], colour)
        return Chart(key[0], MEASURES[key[1]][0], unit, plot.svg(), self.key)

    def spreads(self) -> list[Chart | None]:
        return [self._spread(key) for key in repeat_keys(self.criteria)]

    def _band(self, name: str) -> Chart:
        unit, seconds = time_unit(self.scenario.duration_s)
        times = self.scenario.times[self.criteria.first_tick :] / seconds
        edges = [*times[stretch_starts(len(times))], self.scenario.duration_s / seconds]
        plot = Plot(f"time in {unit}", (edges[0], edges[-1]))
        for colour, outcome in zip(COLOURS, self.outcomes, strict=False):
            if own := [t.bands[name] for t in outcome.reruns if not t.ended_early]:
                low, high = np.min(own, axis=0)[0], np.max(own, axis=0)[1]
                plot.band(edges, low, high, {"color": colour, "alpha": 0.35})
        return Chart(name, "", self.criteria.units.get(name, ""), plot.svg(), self.key)

    def bands(self) -> list[Chart]:
        """Return for each output how far all runs lie from the usual one."""
        return [self._band(name) for name in self.criteria.setpoints]
