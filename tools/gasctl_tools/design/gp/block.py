"""A `gp` block's signals, and the arrays of gasctl.core.gp.Gp."""

from __future__ import annotations

import math
from collections.abc import Iterator

from gasctl.config import Table
from gasctl.core.image import Section
from gasctl.core.signals import MEASUREMENT
from gasctl_tools.arrays import doubles
from gasctl_tools.design.block import Listing
from gasctl_tools.design.container import Arrays, integers
from gasctl_tools.design.gp import search
from gasctl_tools.design.gp.reader import read_gp
from gasctl_tools.design.inputs import input_signals, planless_arrays
from gasctl_tools.design.live_values import LiveValues
from gasctl_tools.design.signals import (
    Reference,
    Signal,
    SignalTable,
    borrowed,
    measured,
    settings_of,
    signal_of,
)

OUTPUT_SIGNALS = ("", ".estimate", ".disturbance", ".target", ".uncertainty", ".at_limit")
BLOCK_SIGNALS = (".status", ".uncharted")


class GpBlock:
    """The designer of one `gp` block."""

    kind = "gp"

    def __init__(self, name: str, table: Table, period_s: float) -> None:
        self.name = name
        self.spec = spec = read_gp(table, period_s)
        self.inputs, self.outputs, self.sums = spec.inputs, (spec.output,), spec.limits

    def signals(self) -> Iterator[Signal]:
        spec, output = self.spec, self.spec.output
        for item in spec.inputs:
            yield from input_signals(item)
        yield signal_of(output, role=MEASUREMENT)
        yield signal_of(output, ".estimate")
        for suffix in (".disturbance", ".uncertainty"):
            yield Signal(output.name + suffix, output.place, unit=output.unit)
        yield from measured(spec.disturbances)
        yield from (signal_of(limit) for limit in spec.limits)
        for quantity in (*spec.inputs, output, *spec.limits):
            yield signal_of(quantity, ".target")
            yield Signal(f"{quantity.name}.at_limit", quantity.place)
            yield from settings_of(quantity)
        yield from (Signal(self.name + suffix, spec.place) for suffix in BLOCK_SIGNALS)

    def references(self) -> Iterator[Reference]:
        yield from borrowed(self.spec.disturbances)
        for quantity in (*self.outputs, *self.sums):
            achieved = {"setpoint": f"{quantity.name}.estimate", "steady": quantity.name}
            for key, value in quantity.givens.items():
                if isinstance(value, str):
                    flag = f"{quantity.name}.at_limit"
                    yield Reference(value, quantity.place / key, achieved.get(key, ""), flag)

    def describe(self, signals: SignalTable, section: Section) -> Iterator[str | Listing]:
        spec, surface = self.spec, self.spec.map
        lengths = zip(spec.drives, surface.lengths, strict=True)
        yield (
            f"lag: {spec.lag_s:g} s; map: {len(surface.values)} points, mean {surface.mean:.5g}, "
            f"amplitude {surface.amplitude:.5g}, scatter {surface.scatter:.5g}"
        )
        yield f"lengths: {', '.join(f'{drive.name} {length:.5g}' for drive, length in lengths)}"
        yield (
            f"search: distance_weight {spec.distance_weight:.5g}; the last target and "
            f"{spec.starts} starts"
        )
        yield Listing("inputs", self.inputs, ("max_step", "scale", "filter_s"))
        yield Listing("disturbances", spec.disturbances)
        yield Listing("outputs", self.outputs, ("noise", "drift", "max_uncertainty"))
        yield Listing("limits", self.sums)

    def arrays(self, signals: SignalTable) -> Arrays:
        spec, output, givens = self.spec, self.spec.output, LiveValues(signals)
        reports = signals.following(self)
        share = -math.expm1(-spec.period_s / spec.lag_s) if spec.lag_s else 1.0
        low, high = output.range
        room = output.width + 5 * output.noise  # so that clipping biases no noisy sensor
        return {
            "inputs": planless_arrays(spec.inputs, signals, givens),
            "surface": search.surface_arrays(spec),
            "search": search.search_arrays(spec),
            **search.limit_arrays(spec, signals, givens),
            "filter": {"sizes": doubles([share, output.noise**2, output.drift**2])},
            "nominal": search.nominal(spec),
            "units": search.units(spec),
            "shares": doubles([1 / (1 + item.filter_s / spec.period_s) for item in spec.inputs]),
            "believable": doubles([low - room, high + room]),
            "disturbances": integers([givens.measured(z) for z in spec.disturbances]),
            "setpoint_given": givens.setting(output, "setpoint"),
            "target_signals": signals.positions(spec.inputs, ".target"),
            "achieved_signals": integers([signals.position(r.achieved) for r in reports]),
            "report_signals": integers([signals.position(f"{r.name}.applied") for r in reports]),
            "output_signals": integers([signals.position(output.name + s) for s in OUTPUT_SIGNALS]),
            "signals": integers([signals.position(self.name + s) for s in BLOCK_SIGNALS]),
            "givens": givens.arrays(),
        }
