"""A `pid` block as a linear controller, with the equations of gasctl.core.pid.loops."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gasctl_tools.arrays import Response
from gasctl_tools.design.margins.case import Case
from gasctl_tools.design.margins.loop import Loop, closed
from gasctl_tools.design.margins.spectrum import FINE, Spectrum, Transfer
from gasctl_tools.design.models.linear import Model, between
from gasctl_tools.design.mpc.process import settling_ticks
from gasctl_tools.design.pid.tuning import summing
from gasctl_tools.design.pid.variables import Output, PidSpec


def _loop(spec: PidSpec, output: Output, model: Model, spectrum: Spectrum) -> Loop:
    """Outputs keep their units, and the input counts in shares of its range."""
    z, h, width = spectrum.z, spec.period_s, spec.inputs[0].width
    integral = summing(output.integral_s, h, z)
    slope = output.derivative_s * (z - 1) / ((output.filter_s + h) * z - output.filter_s)
    smoothing = h * z / ((output.smoothing_s + h) * z - output.smoothing_s)
    feedback, of_setpoint = (
        (output.gain / width * part)[:, None, None]
        for part in ((1 + integral + slope) * smoothing, output.setpoint_weight + integral)
    )
    plant = Transfer(model, 1, spectrum).outputs() * width
    return closed(spectrum, plant, feedback, of_setpoint, int(output.integral_s > 0))


def _own_model(spec: PidSpec, output: Output) -> Model | None:
    own = spec.model and between(spec.model, 0, spec.outputs.index(output))
    return own if own and own.taps else None


def cases(spec: PidSpec) -> Iterator[Case]:
    """Yield the loop of each output that has a model: for its setpoint, or else for its limits."""
    for output in spec.outputs:
        if model := _own_model(spec, output):
            spectrum = Spectrum(model, settling_ticks(model), FINE)
            loop, late = (
                _loop(spec, output, model, spectrum),
                Transfer(model, 1, spectrum).late_outputs(),
            )
            late = None if late is None else late * spec.inputs[0].width
            limited = () if output is spec.main else (output,)
            yield Case(loop, late, spec.period_s, spec.inputs, [output], np.ones(1), limited, None)


def following(spec: PidSpec, spectrum: Spectrum) -> Response:
    """Return how its output follows the setpoint. Without a model, take that as immediate."""
    if spec.main and (model := _own_model(spec, spec.main)):
        loop = _loop(spec, spec.main, model, spectrum)
        return np.asarray(spectrum.z * (loop.plant @ loop.aim)[:, 0, 0])
    return np.ones(len(spectrum.z), dtype=complex)
