"""A `staged` block's signals, and the arrays of gasctl.core.staged.Staged."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

from gasctl.config import MAX_MAGNITUDE, Table, log
from gasctl.core.image import Section
from gasctl.core.signals import ACTUATOR, APPLIED, DEMAND, ESTIMATE, MEASUREMENT
from gasctl_tools.arrays import doubles
from gasctl_tools.design.block import Listing
from gasctl_tools.design.container import Arrays, integers
from gasctl_tools.design.signals import (
    Reference,
    Signal,
    SignalTable,
    borrowed,
    measured,
    signal_of,
)
from gasctl_tools.design.staged.chemistry import TEMPERATURE
from gasctl_tools.design.staged.reader import DAMPING, read_block
from gasctl_tools.design.staged.rehearsal import FINE, choose
from gasctl_tools.design.staged.tables import estimator_arrays, scale_of
from gasctl_tools.design.variables import Variable
from gasctl_tools.plants.thermo import REFERENCE_TEMP, ZERO_CELSIUS

OWN_SIGNALS = {"status": "", "doubt": "", "error": "K", "disturbance": "kW"}


def _source(reading: Variable, signals: SignalTable) -> Signal:
    """Return the signal to read. Of another block's move, that is what the plant really got."""
    signal = signals.signals[reading.name]
    if signal.unit and signal.unit.replace("3", "³") != reading.unit.replace("3", "³"):
        reading.place.refuse(
            f"it is in {reading.unit} here, but in {signal.unit} at {signal.place.key}",
            "Use one unit in both.",
        )
    moved = signal.role in (ACTUATOR, DEMAND)
    return signals.signals[f"{signal.name}.applied"] if moved else signal


class StagedBlock:
    """The designer of one `staged` block."""

    kind = "staged"
    inputs = ()
    sums = ()

    def __init__(self, name: str, table: Table, period_s: float) -> None:
        self.name, self.spec = name, read_block(table, period_s)
        self.outputs = (self.spec.sensor,)

    def signals(self) -> Iterator[Signal]:
        spec = self.spec
        yield replace(signal_of(spec.sensor, role=MEASUREMENT), shared=True)
        yield from measured(spec.feeds)
        yield from (signal_of(estimate, role=ESTIMATE) for estimate in spec.estimates)
        for key, unit in OWN_SIGNALS.items():
            yield Signal(f"{self.name}.{key}", spec.place, unit=unit)

    def references(self) -> Iterator[Reference]:
        yield from borrowed(self.spec.feeds)

    def describe(self, signals: SignalTable, section: Section) -> Iterator[str | Listing]:
        spec = self.spec
        stages, sensor_m, error, allowed = section.numbers("choice", 4)
        yield f"model: {stages:g} stages of {spec.length_m / stages:.3g} m"
        if not spec.stages:
            yield (
                f"stages chosen: in a start-up the estimates err by {error:.2%}; {FINE} stages "
                f"with parameters {spec.model_error_percent:g}% off err by {allowed:.2%}"
            )
        if spec.sensor.at_m is None:
            yield f"sensor placed: {spec.sensor.name} must sit {sensor_m:.4g} m from the inlet"
        for heading, phase in (("gases", spec.gases), ("solids", spec.solids)):
            yield f"{heading}: {', '.join(species.name for species in phase) or 'none'}"
        for reaction in spec.reactions:
            heat = sum(
                reaction.yields.get(s.name, 0) * s.enthalpy(REFERENCE_TEMP) for s in spec.species
            )
            way = "takes" if heat > 0 else "gives"
            yield f"reaction {reaction.name}: {way} {abs(heat):.1f} kJ/mol at 25 °C"
        frequency = spec.speed / spec.settling_s
        yield f"correction: {frequency:.3g} rad/s, damping {DAMPING:g}, from {spec.start_c:g} °C"
        yield f"budget: {spec.max_substeps} substeps a period"
        yield f"bad after {spec.blind_s:g} s without a reading; warm-up: {spec.warm_up_s:g} s"
        for x in spec.estimates:
            yield f"estimate {x.name}: {x.of} at {x.at_m:g} m, in {x.unit}"
        yield Listing("disturbances", spec.feeds, ("temp_c",))
        yield Listing(
            "outputs",
            [replace(spec.sensor, at_m=sensor_m)],
            ("at_m", "max_error", "max_disturbance_kw"),
        )

    def arrays(self, signals: SignalTable) -> Arrays:
        spec = self.spec
        readings = (*spec.feeds, spec.sensor)
        sources = [_source(reading, signals) for reading in readings]
        choice = choose(spec)
        if spec.sensor.at_m is None:
            where = f"{spec.place.file}: {spec.sensor.place.key}"
            log.warning(
                "%s: without at_m, it must sit %.4g m from the inlet", where, choice.sensor_m
            )
        ticks = [
            math.ceil(time_s / spec.period_s - 1e-9) for time_s in (spec.blind_s, spec.warm_up_s)
        ]
        return {
            "estimator": estimator_arrays(spec, choice.stages, choice.sensor_m),
            "choice": doubles([choice.stages, choice.sensor_m, choice.error, choice.allowed]),
            "sizes": doubles([spec.period_s, ZERO_CELSIUS]),
            "believable": doubles(
                [spec.sensor.max_error, min(spec.sensor.max_disturbance_kw, MAX_MAGNITUDE)]
            ),
            "ticks": doubles(ticks),
            "needed": int(any(estimate.name in signals.used for estimate in spec.estimates)),
            "reading_signals": integers([signals.position(source.name) for source in sources]),
            "lows": doubles([reading.range[0] for reading in readings]),
            "highs": doubles([reading.range[1] for reading in readings]),
            "applied": integers([source.role == APPLIED for source in sources[:-1]]),
            "nominal": doubles([feed.nominal for feed in spec.feeds]),
            "estimate_signals": signals.positions(spec.estimates),
            "scales": doubles([scale_of(spec, estimate) for estimate in spec.estimates]),
            "offsets": doubles([-ZERO_CELSIUS * (x.of == TEMPERATURE) for x in spec.estimates]),
            "signals": integers([signals.position(f"{self.name}.{key}") for key in OWN_SIGNALS]),
        }
