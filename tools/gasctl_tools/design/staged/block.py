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
from gasctl_tools.design.staged.choices import choose
from gasctl_tools.design.staged.reader import DAMPING, read_block
from gasctl_tools.design.staged.rehearsal import FINE
from gasctl_tools.design.staged.share import share_arrays
from gasctl_tools.design.staged.tables import estimator_arrays
from gasctl_tools.design.variables import Variable
from gasctl_tools.plants.thermo import REFERENCE_TEMP, ZERO_CELSIUS

SENSOR_SIGNALS = {"error": "K", "disturbance": "kW"}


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
        self.outputs = sensors = self.spec.sensors
        self.estimated = [*self.spec.estimates, *filter(None, [self.spec.share])]
        self.own_units = {f"{name}.status": "", f"{name}.doubt": ""}
        for sensor in sensors:
            prefix = f"{name}.{sensor.name}_" if len(sensors) > 1 else f"{name}."
            self.own_units |= {prefix + key: unit for key, unit in SENSOR_SIGNALS.items()}

    def signals(self) -> Iterator[Signal]:
        spec = self.spec
        yield from (replace(signal_of(y, role=MEASUREMENT), shared=True) for y in spec.sensors)
        yield from measured(spec.feeds)
        yield from (signal_of(estimate, role=ESTIMATE) for estimate in self.estimated)
        yield from (Signal(name, spec.place, unit=unit) for name, unit in self.own_units.items())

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
        first, *others = spec.sensors
        if first.at_m is None:
            yield f"sensor placed: {first.name} must sit {sensor_m:.4g} m from the inlet"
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
        if share := spec.share:
            (unsure,) = section.numbers("share/error", 1)
            yield (
                f"estimate {share.name}: {share.of} in {spec.feeds[share.feed].name}, usually "
                f"{share.nominal:.3g} %, standard error {unsure:.2g} points"
            )
        yield Listing("disturbances", spec.feeds, ("temp_c",))
        yield Listing(
            "outputs",
            [replace(first, at_m=sensor_m), *others],
            ("at_m", "max_error", "max_disturbance_kw"),
        )

    def arrays(self, signals: SignalTable) -> Arrays:
        spec = self.spec
        readings = (*spec.feeds, *spec.sensors)
        sources = [_source(reading, signals) for reading in readings]
        choice = choose(spec)
        sensor_m = choice.sensors[0].at_m or 0.0
        if spec.sensors[0].at_m is None:
            where = f"{spec.place.file}: {spec.sensors[0].place.key}"
            log.warning("%s: without at_m, it must sit %.4g m from the inlet", where, sensor_m)
        spec, share = replace(spec, sensors=choice.sensors), {}
        if spec.share:
            arrays = share_arrays(spec, spec.share, choice.stages)
            share["share"] = {**arrays, "signal": signals.position(spec.share.name)}
        ticks = [
            math.ceil(time_s / spec.period_s - 1e-9) for time_s in (spec.blind_s, spec.warm_up_s)
        ]
        return {
            "estimator": estimator_arrays(spec, choice.stages),
            **share,
            "choice": doubles([choice.stages, sensor_m, choice.error, choice.allowed]),
            "sizes": doubles([spec.period_s, ZERO_CELSIUS]),
            "believable": doubles(
                [[y.max_error, min(y.max_disturbance_kw, MAX_MAGNITUDE)] for y in spec.sensors]
            ),
            "ticks": doubles(ticks),
            "needed": int(any(estimate.name in signals.used for estimate in self.estimated)),
            "reading_signals": integers([signals.position(source.name) for source in sources]),
            "lows": doubles([reading.range[0] for reading in readings]),
            "highs": doubles([reading.range[1] for reading in readings]),
            "applied": integers([source.role == APPLIED for source in sources[: len(spec.feeds)]]),
            "nominal": doubles([feed.nominal for feed in spec.feeds]),
            "estimate_signals": signals.positions(spec.estimates),
            "scales": doubles([estimate.scale for estimate in spec.estimates]),
            "offsets": doubles([-ZERO_CELSIUS * (x.of == TEMPERATURE) for x in spec.estimates]),
            "signals": integers([signals.position(name) for name in self.own_units]),
        }
