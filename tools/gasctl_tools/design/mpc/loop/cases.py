"""The loops by which an `mpc` block is judged."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from gasctl_tools.design.margins.case import Below, Case
from gasctl_tools.design.margins.spectrum import COARSE, FINE, Spectrum, Transfer
from gasctl_tools.design.models.linear import Model
from gasctl_tools.design.mpc.loop.linear import LinearMpc
from gasctl_tools.design.mpc.process import settling_ticks
from gasctl_tools.design.mpc.variables import MpcSpec


def spectrum_for(spec: MpcSpec, ratio: float) -> Spectrum:
    """To an analyser's loop, its interval and its age are like a dead time."""
    samplings = [output.sampling for output in spec.outputs if output.sampling]
    model, waits = spec.process.model, max((s.interval + s.age for s in samplings), default=0)
    return Spectrum(model, settling_ticks(model) + 4 * waits, ratio, waits)


def cases(spec: MpcSpec, below: Below) -> Iterator[Case]:
    """Yield the loop with no limit active, with each limited output on its limit, and as priced."""
    spectrum = spectrum_for(spec, COARSE if len(spec.process.model.a) > 50 else FINE)
    linear = LinearMpc(spec, spectrum, below(spectrum))
    correction = linear.correction(spec)
    noise = [output.noise for output in spec.outputs] * linear.noise_factors
    for mode, law in zip(linear.modes, linear.laws(spec, linear.modes), strict=True):
        limited = tuple(spec.quantities[q] for q in mode.pressed)
        loop = linear.loop(law, correction)
        yield Case(
            loop,
            linear.late,
            spec.period_s,
            spec.inputs,
            spec.outputs,
            linear.scales,
            limited,
            noise,
        )


def on_another_plant(case: Case, spec: MpcSpec, plant: Model) -> Case:
    """Return a case with its controller as it is, on a plant with other poles too."""
    transfer = Transfer(plant, len(spec.inputs), case.loop.spectrum)
    scaling, late = spec.input_reach / case.scales[:, None], transfer.late_outputs()
    loop = case.loop.around(transfer.outputs() * scaling, case.loop.spectrum.turn_of(plant))
    return replace(case, loop=loop, late=None if late is None else late * scaling, exact=False)
