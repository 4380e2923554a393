"""Tells the user of a spec of format 1 what format 2 would gain, from a quick tuning."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from gasctl import InputError
from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.design.cascade import below, demands
from gasctl_tools.design.margins.case import Case
from gasctl_tools.design.margins.verdict import Verdict
from gasctl_tools.design.mpc.block import MpcBlock
from gasctl_tools.design.mpc.loop.cases import cases
from gasctl_tools.design.qp import NotConvexError
from gasctl_tools.design.spec import Spec
from gasctl_tools.design.tuning.table import all_keys
from gasctl_tools.design.tuning.tuner import QUICK, tune
from gasctl_tools.digits import figure

MOST_STATES, MOST_INPUTS = 40, 6  # a larger block would take too long
SLOW = 2.5  # times the error that could be had
HOW = "With `format = 2` and no horizon, moves, weights or drifts, the designer tunes it"


def _load_errors(case: Case) -> Matrix:
    loop = case.loop
    return doubles(loop.spectrum.area(loop.fading(loop.after_load)) * case.scales[list(loop.held)])


def _tuned_cases(spec: Spec, block: MpcBlock) -> list[Case]:
    """The block keeps its sensors' noises, and its outputs their scales if it gives any."""
    old, outputs = block.spec, block.table.table("outputs")
    given = {("outputs", name, key) for name in outputs for key in outputs.table(name)}
    kept = {key for key in given if key[2] in ("noise", "scale")}
    plain = replace(old, riccati=False, singular_values=None, bias_feedback=False, constrained=True)
    new = replace(plain, format=2, unset=frozenset(all_keys(old)) - kept)
    lower = below(spec, block)
    return list(cases(tune(new, lower, demands(spec), QUICK), lower))


def _remark(spec: Spec, block: MpcBlock, present: Case) -> str:
    where, model = f"block {block.name}", block.spec.process.model
    tables = [block.table.table("outputs").table(output.name) for output in block.outputs]
    if len(model.a) <= MOST_STATES and len(block.inputs) <= MOST_INPUTS and present.loop.held:
        with suppress(InputError, NotConvexError, np.linalg.LinAlgError), np.errstate(all="ignore"):
            tuned = _tuned_cases(spec, block)
            if all(case.loop.stable for case in tuned) and present.loop.stable:
                ratios = _load_errors(present) / _load_errors(tuned[0])
                name = present.outputs[present.loop.held[int(ratios.argmax())]].name
                peak = max(case.loop.sensitivity.max() for case in tuned)
                quiet = (
                    ""
                    if all("noise" in table for table in tables)
                    else ", if the sensors are quiet"
                )
                size = (
                    f"1/{figure(ratios.max(), 2)} of"
                    if ratios.max() > 2
                    else f"{figure(1 / ratios.max(), 2)} times"
                )
                gain = (
                    f"{HOW}, for a sensitivity peak of {peak:.1f} and about {size} "
                    f"the present error of {name} after a load{quiet}."
                )
                if ratios.max() > SLOW:
                    return f"Warning: {where} is slow to reject a load. {gain}"
                return f"Note: {where} has format 1. {gain}"
    return f"Note: {where} has format 1. {HOW}, for a sensitivity peak of at most 1.6."


def what_format_2_gains(spec: Spec, verdicts: Sequence[Verdict]) -> Iterator[str]:
    """Yield a note, or a warning, for each `mpc` block of format 1."""
    judged = {verdict.block: verdict.cases[0][0] for verdict in verdicts if verdict.cases}
    for block in spec.mpc_blocks:
        if block.spec.format == 1 and block.name in judged:
            yield _remark(spec, block, judged[block.name])
