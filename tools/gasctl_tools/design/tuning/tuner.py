"""Fills in an `mpc` block: first what follows from the model, then what takes a search."""

from __future__ import annotations

import math
from collections.abc import Mapping

from gasctl_tools.arrays import doubles
from gasctl_tools.design.margins.case import Below
from gasctl_tools.design.margins.spectrum import COARSE
from gasctl_tools.design.mpc.loop.cases import spectrum_for
from gasctl_tools.design.mpc.loop.linear import LinearMpc
from gasctl_tools.design.mpc.plan import check_size
from gasctl_tools.design.mpc.target import check_controllable
from gasctl_tools.design.mpc.variables import Key, MpcSpec
from gasctl_tools.design.tuning.judge import NOISE, Judge
from gasctl_tools.design.tuning.knobs import Knobs
from gasctl_tools.design.tuning.pace import paces
from gasctl_tools.design.tuning.search import search
from gasctl_tools.design.tuning.steps import horizon
from gasctl_tools.design.tuning.table import HORIZON, MOVES, filled

OVER_PI = 3.6  # without a sensor's noise, an input gets so many times that of the best PI loop
LIMIT_STIFFNESS = 100.0
QUICK = 0.3  # an effort that shows roughly what can be had


def tune(spec: MpcSpec, below: Below, demands: Mapping[str, float], effort: float = 1.0) -> MpcSpec:
    """Return the block with no key unset.

    `below` says how the plant follows each input, and `demands` has the range of each input that
    a block may follow.
    """
    check_controllable(spec)
    spectrum = spectrum_for(spec, COARSE)
    lower = below(spectrum)
    pace = paces(spec, spectrum, lower)
    known = doubles(
        [y.noise * (("outputs", y.name, "noise") not in spec.unset) for y in spec.outputs]
    )
    for output, error, gain in zip(spec.outputs, pace.error, pace.noise_gain, strict=True):
        own = {"scale": float(error), "noise": float(NOISE / OVER_PI / gain)}
        spec = filled(spec, {("outputs", output.name, key): x for key, x in own.items()})
    at_stake = sum(y.weight * y.reach**2 for y in spec.outputs)  # a limit outranks the setpoints
    stiff: dict[Key, float] = {
        ("outputs", y.name, "limit_weight"): LIMIT_STIFFNESS
        * max(y.scale**-2, at_stake / y.reach**2)
        for y in spec.outputs
    }
    steps = horizon(spec, pace, spectrum.poles, None if MOVES in spec.unset else spec.moves)
    spec = filled(spec, {**stiff, HORIZON: steps})
    spec = filled(spec, {MOVES: min(len(spec.step_ticks), max(len(steps), 10))})
    check_size(spec)
    knobs = Knobs(spec, pace)
    followed = doubles([demands.get(str(output.setpoint), math.inf) for output in spec.outputs])
    judge = Judge(LinearMpc(spec, spectrum, lower), knobs, pace, known, followed)
    return knobs.turned(search(judge, effort))
