"""Writes the spec for a fit, and has the designer tune it, to prove that it can be controlled."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gasctl import InputError
from gasctl_tools.design.cascade import cases_of, tune_blocks
from gasctl_tools.design.image import design
from gasctl_tools.design.margins.case import Case
from gasctl_tools.design.margins.verdict import FRAGILE
from gasctl_tools.design.spec import parse_spec
from gasctl_tools.design.tuning.tuner import QUICK
from gasctl_tools.fitting.linear.controller.operating import operating_point
from gasctl_tools.fitting.linear.controller.settings import settings
from gasctl_tools.fitting.linear.controller.spec_text import spec_text
from gasctl_tools.fitting.linear.model import Identified
from gasctl_tools.fitting.linear.pairing import pair

UNSAFE = (
    "The loop may not be stable on the real plant, whatever its tuning. "
    "Read what `gasctl design` says, and try the spec with `gasctl sim` before you use it."
)


def _text(found: Identified) -> str:
    return spec_text(found, point := operating_point(found), settings(found, point))


def _may_turn(found: Identified, case: Case) -> bool:
    """Say whether the gains, within their intervals, could turn their determinant's sign."""
    loop, turning = case.loop, 0.0
    relative = loop.plant[0, list(loop.held)].real * loop.aim[0].real.T
    for row, i in zip(relative, loop.held, strict=True):
        pairs = found.fits[case.outputs[i].name].pairs
        for share, item in zip(row, case.inputs, strict=True):
            if (own := pairs.get(item.name)) and own.gain.value:
                turning += (share * own.gain.margin / own.gain.value) ** 2
    return len(loop.held) > 1 and turning > 1


def _flaw(found: Identified) -> str:
    """Return what is wrong with the loop that the designer makes of a fit, if anything."""
    try:
        spec = parse_spec(_text(found), "spec")
        tune_blocks(spec, QUICK)
        design(spec)
    except InputError as error:
        return f"The designer refuses this model ({error}) Try fewer inputs or outputs."
    case = cases_of(spec, spec.blocks[0])[0]
    robust = case.loop.stable and np.max(case.loop.sensitivity) <= FRAGILE
    return "" if robust and not _may_turn(found, case) else UNSAFE


def _fewer_setpoints(found: Identified) -> Iterator[Identified]:
    """Yield the result with one setpoint less each time, from the least important output on."""
    held = found.pairing.outputs if found.pairing else ()
    spare = [name for name in reversed(held) if not found.fits[name].integrating][: len(held) - 1]
    for count in range(1, len(spare) + 1):
        pairing, unheld = pair(found.fits, found.inputs, {*spare[:count], *found.unheld})
        new = {name: unheld[name] for name in spare[:count]}
        warnings = (*found.warnings, *(f"{n} gets no setpoint: {why}." for n, why in new.items()))
        yield replace(found, pairing=pairing, unheld={**found.unheld, **new}, warnings=warnings)


def propose(found: Identified) -> tuple[Identified, str | None]:
    """Return the result with any further warning, and its spec if there can be one."""
    if found.pairing is None:
        return found, None
    warning = _flaw(found)
    for fewer in _fewer_setpoints(found) if warning == UNSAFE else ():
        if not _flaw(fewer):
            found, warning = fewer, ""
            break
    if warning:
        found = replace(found, warnings=(*found.warnings, warning))
    return found, _text(found) if warning in ("", UNSAFE) else None
