"""Finds the briskest tuning whose loop stays calm, and proves that `design` accepts its spec."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from gasctl import InputError
from gasctl_tools.design.image import design
from gasctl_tools.design.mpc.block import MpcBlock
from gasctl_tools.design.spec import parse_spec
from gasctl_tools.fit.linear.controller.operating import operating_point
from gasctl_tools.fit.linear.controller.spec_text import spec_text
from gasctl_tools.fit.linear.controller.stress_test import is_calm
from gasctl_tools.fit.linear.controller.tuning import Tuning, tune
from gasctl_tools.fit.linear.controller.variance import variance_weighted
from gasctl_tools.fit.linear.model import Identified
from gasctl_tools.fit.linear.pairing import pair

CAUTIONS = (1, 2, 4, 8)
RESTLESS = (
    "Even with slow settings, the simulated loop was restless under noise or model error. "
    "Try the spec with `gasctl sim` before you use it."
)


def _briskest(found: Identified) -> tuple[Tuning | None, str]:
    """Return the first tuning that is calm. Else return the last one, if any, with a warning."""
    point, accepted, refusal = operating_point(found), None, ""
    for caution in CAUTIONS:
        tuning = variance_weighted(found, tune(found, point, caution))
        try:
            spec = parse_spec(spec_text(found, point, tuning), "spec")
            image = design(spec)
        except InputError as error:
            refusal = f"The designer refuses this model ({error}) Try fewer inputs or outputs."
            continue
        block = spec.blocks[0]
        assert isinstance(block, MpcBlock)
        if is_calm(image, block.spec):
            return tuning, ""
        accepted = tuning
    return accepted, RESTLESS if accepted else refusal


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
    tuning, warning = _briskest(found)
    for fewer in _fewer_setpoints(found) if warning == RESTLESS else ():
        calmer, still = _briskest(fewer)
        if not still:
            found, tuning, warning = fewer, calmer, ""
            break
    if warning:
        found = replace(found, warnings=(*found.warnings, warning))
    return found, spec_text(found, operating_point(found), tuning) if tuning else None
