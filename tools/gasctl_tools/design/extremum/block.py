"""An `extremum` block's signals, and the arrays of gasctl.core.extremum.Extremum."""

from __future__ import annotations

import zlib
from collections.abc import Iterator
from dataclasses import replace

from gasctl.config import Table
from gasctl.core.extremum.cost import MAX_FACTORS
from gasctl.core.image import FULL_SCALE, Section
from gasctl.core.signals import MEASUREMENT, SETTING
from gasctl_tools.arrays import doubles
from gasctl_tools.design.block import Listing
from gasctl_tools.design.container import Arrays, integers
from gasctl_tools.design.extremum.reader import Input, read_extremum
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

BLOCK_SIGNALS = (".cost", ".learning", ".stalled")
TEETH = (7, 11, 13, 17)  # holds in each input's sawtooth; primes, so that they stay unrelated
LOAD_UNIT = 0.05  # of the table's span. A change of four of these in a hold is a jump.


def entries(item: Input) -> list[str]:
    """Return the signals that hold an input's guesses."""
    return [f"{item.name}.guess{k}" for k in range(1, len(item.guesses) + 1)]


class ExtremumBlock:
    """The designer of one `extremum` block."""

    kind = "extremum"
    sums = ()

    def __init__(self, name: str, table: Table, period_s: float) -> None:
        self.name = name
        self.spec = spec = read_extremum(table, period_s)
        self.inputs, self.outputs = spec.inputs, spec.outputs
        self.loads = (spec.load,) if spec.load else ()

    def signals(self) -> Iterator[Signal]:
        for item in self.inputs:
            yield from input_signals(item)
            yield from settings_of(item)
            amplitude = signal_of(item, ".amplitude", SETTING)
            yield replace(amplitude, value=item.amplitude, range=(0.0, item.amplitude))
            yield signal_of(item, ".target")
            yield Signal(f"{item.name}.gradient", item.place)
            yield Signal(f"{item.name}.at_limit", item.place)
            for name, guess in zip(entries(item), item.guesses, strict=True):
                yield Signal(name, item.place, unit=item.unit, value=guess)
        yield from (replace(signal_of(o, role=MEASUREMENT), shared=True) for o in self.outputs)
        yield from measured(self.loads)
        yield from (Signal(self.name + s, self.spec.place) for s in (".status", *BLOCK_SIGNALS))

    def references(self) -> Iterator[Reference]:
        yield from borrowed(self.loads)

    def describe(self, signals: SignalTable, section: Section) -> Iterator[str | Listing]:
        spec = self.spec
        memory_s = spec.memory * spec.hold_s
        yield f"hold: {spec.hold_s:g} s; memory: {memory_s:g} s; gain {spec.gain:g}"
        for term in spec.terms:
            knee = f"{'+' if term.knee < 0 else '-'} {abs(term.knee):g}"
            yield f"cost {term.name}: exp({term.slope:g} * ({' * '.join(term.of)} {knee}))"
        for load in self.loads:
            yield f"loads of {load.name}: {', '.join(f'{value:g}' for value in load.loads)}"
            for item in self.inputs:
                yield f"guesses of {item.name}: {', '.join(f'{value:g}' for value in item.guesses)}"
        yield Listing("inputs", self.inputs, ("max_step", "amplitude"))
        yield Listing("disturbances", self.loads)
        yield Listing("outputs", self.outputs)

    def _cost(self, signals: SignalTable) -> Arrays:
        """An input counts as it was applied."""
        terms, applied = self.spec.terms, {x.name: f"{x.name}.applied" for x in self.inputs}
        factors = [[signals.position(applied.get(name, name)) for name in t.of] for t in terms]
        return {
            "terms": len(terms),
            "factors": integers([own + [-1] * (MAX_FACTORS - len(own)) for own in factors]),
            "slopes": doubles([term.slope for term in terms]),
            "knees": doubles([term.knee for term in terms]),
        }

    def _samples(self, signals: SignalTable) -> Arrays:
        drives = [*signals.positions(self.inputs, ".applied"), *signals.positions(self.loads)]
        units = [x.amplitude for x in self.inputs] + [LOAD_UNIT * z.width for z in self.loads]
        return {
            "drives": len(drives),
            "drive_signals": integers(drives),
            "units": doubles(units),
            "outputs": len(self.outputs),
            "output_signals": signals.positions(self.outputs),
            "lows": doubles([output.range[0] for output in self.outputs]),
            "highs": doubles([output.range[1] for output in self.outputs]),
        }

    def arrays(self, signals: SignalTable) -> Arrays:
        spec, givens = self.spec, LiveValues(signals)
        loads = spec.load.loads if spec.load else (0.0,)
        table = [name for x in self.inputs for name in entries(x) or [f"{x.name}.target"]]
        amplitudes = [givens.signal(f"{x.name}.amplitude", (0.0, x.amplitude)) for x in self.inputs]
        # Two blocks on one plant must not dither alike, and no input belongs to both.
        seed = zlib.crc32(self.inputs[0].name.encode()) % (FULL_SCALE - 1) + 1
        return {
            "inputs": planless_arrays(self.inputs, signals, givens),
            "cost": self._cost(signals),
            "samples": self._samples(signals),
            "dither": {"seed": seed, "teeth": integers(TEETH[: len(self.inputs)])},
            "guesses": {
                "count": len(loads),
                "loads": doubles(loads),
                "entry_signals": integers([signals.position(name) for name in table]),
            },
            "hold_ticks": spec.hold_ticks,
            "memory": spec.memory,
            "caution": doubles([1 / spec.gain]),
            "amplitude_givens": integers(amplitudes),
            "target_signals": signals.positions(self.inputs, ".target"),
            "gradient_signals": signals.positions(self.inputs, ".gradient"),
            "signals": integers([signals.position(self.name + s) for s in BLOCK_SIGNALS]),
            "givens": givens.arrays(),
        }
