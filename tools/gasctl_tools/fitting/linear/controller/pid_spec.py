"""Writes a spec of PI loops for a fitted plant, to compare its MPC with."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from gasctl_tools.design.margins.loop import closed
from gasctl_tools.design.margins.spectrum import COARSE, Spectrum, Transfer
from gasctl_tools.design.margins.verdict import FRAGILE
from gasctl_tools.design.mpc.process import settling_ticks
from gasctl_tools.design.mpc.variables import Input, MpcSpec, Output
from gasctl_tools.design.pid.tuning import Response, Tuning, propose, summing, usual_response_s
from gasctl_tools.design.spec import parse_spec
from gasctl_tools.design.tuning.judge import NOISE
from gasctl_tools.digits import number
from gasctl_tools.fitting.linear.controller.spec_text import pair_lines
from gasctl_tools.fitting.linear.model import Identified
from gasctl_tools.reporting.writing import bounds, described, inline, whole_spec

CAUTIONS = (1, 2, 4, 8, 16)
SLOWING = 1.25
Loops = Mapping[tuple[Output, Input], Tuning]


def _tuning(mpc: MpcSpec, output: Output, item: Input, caution: float) -> Tuning | None:
    """Tune one loop, slowly enough that its gain passes little noise to the input."""
    where = mpc.outputs.index(output), mpc.inputs.index(item)
    response = Response(mpc.process.model, *where, mpc.period_s)
    if (shape := response.shape()) is None:
        return None
    response_s = caution * usual_response_s(shape, mpc.period_s)
    while tuning := propose(response, shape, response_s):
        if abs(tuning.gain) * output.noise <= NOISE * item.reach:
            break
        response_s *= SLOWING
    return tuning


def _block(
    found: Identified, mpc: MpcSpec, output: Output, item: Input, tuning: Tuning
) -> Iterator[str]:
    texts = {column.name: described(column) for column in (*found.log.inputs, *found.log.outputs)}
    pairs = found.fits[output.name].pairs
    forward = [
        z
        for z in mpc.disturbances
        if z.name in pairs and pairs[z.name].integrating == pairs[item.name].integrating
    ]
    limits = {"nominal": item.nominal, "min": item.range[0], "max": item.range[1]}
    entries = {key: number(value) for key, value in (limits | {"max_step": item.max_step}).items()}
    tuned = {"gain": number(tuning.gain, 4), "integral_s": number(tuning.integral_s, 4)}
    yield f"[block.loop{mpc.outputs.index(output) + 1}]"
    yield 'kind = "pid"'
    yield f"inputs.{item.name} = {inline(texts[item.name] | entries)}"
    held = texts[output.name] | {"setpoint": number(output.nominal)}
    held |= {"range": bounds(*output.range)} | tuned
    yield f"outputs.{output.name} = {inline(held)}"
    for z in forward:
        yield f"disturbances.{z.name} = {inline(texts[z.name] | {'nominal': number(z.nominal)})}"
    for name in (item.name, *(z.name for z in forward)):
        yield from pair_lines(f"model.{output.name}.{name}", pairs[name])
    yield ""


def _text(found: Identified, mpc: MpcSpec, loops: Loops) -> str:
    remark = (
        f"PI loops for the model identified from {found.log.file_name}, paired by the relative "
        "gain array. If you remove its gain and integral_s, a loop is tuned from its model alone, "
        "with no regard to noise or to the other loops. A setpoint outside range is refused: "
        "narrow it to catch an operator's slip."
    )
    lines = (line for loop, tuning in loops.items() for line in _block(found, mpc, *loop, tuning))
    return whole_spec("identify", [remark], mpc.period_s, lines)


def _robust(mpc: MpcSpec, loops: Loops) -> bool:
    """Judge all loops at once, on the whole model."""
    model = mpc.process.model
    spectrum = Spectrum(model, settling_ticks(model), COARSE)
    scales = np.array([[output.reach] for output in mpc.outputs]) / mpc.input_reach
    plant = Transfer(model, len(mpc.inputs), spectrum).outputs() / scales
    feedback = np.zeros_like(plant.swapaxes(1, 2))
    for (output, item), tuning in loops.items():
        i, j = mpc.outputs.index(output), mpc.inputs.index(item)
        integral = summing(tuning.integral_s, mpc.period_s, spectrum.z)
        feedback[:, j, i] = tuning.gain * scales[i, j] * (1 + integral)
    loop = closed(spectrum, plant, feedback, feedback, len(loops))
    return loop.stable and bool(loop.sensitivity.max() <= FRAGILE)


def propose_loops(found: Identified, mpc_text: str) -> tuple[Loops, str] | None:
    """Return the briskest loops that are robust together, and their spec, if there are any."""
    mpc = parse_spec(mpc_text, "spec").mpc_blocks[0].spec
    names = found.pairing.loops if found.pairing else {}
    paired = [(y, u) for y in mpc.outputs for u in mpc.inputs if names.get(y.name) == u.name]
    for caution in CAUTIONS:
        loops = {loop: tuning for loop in paired if (tuning := _tuning(mpc, *loop, caution))}
        if len(loops) < len(paired):
            return None
        if _robust(mpc, loops):
            return loops, _text(found, mpc, loops)
    return None
