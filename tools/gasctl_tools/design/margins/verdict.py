"""Says how robust each block's loop is, and what to change if it is not."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gasctl import InputError
from gasctl_tools.design.block import Block
from gasctl_tools.design.cascade import cases_of
from gasctl_tools.design.margins.case import Case
from gasctl_tools.design.margins.figures import Margins, margins, touchiest_gain
from gasctl_tools.design.mpc.block import MpcBlock
from gasctl_tools.design.mpc.variables import Limit
from gasctl_tools.design.qp import NotConvexError
from gasctl_tools.design.spec import Spec
from gasctl_tools.design.tuning.judge import NOISE, NOISE_AT_LIMIT, PASSING_PEAK
from gasctl_tools.design.variables import Moved
from gasctl_tools.digits import figure, time_unit

FRAGILE = 2.0  # a sensitivity peak, where the spec states no robustness
TOUCHY = 0.3  # an error in a gain that any model may have


def duration(seconds: float) -> str:
    if not math.isfinite(seconds):
        return "longer than can be computed"
    unit, length = time_unit(seconds)
    return f"{figure(seconds / length, 2)} {unit}"


def gain_words(found: Margins) -> str:
    low, high = (round(x, 2) for x in found.gains)
    return f"{low:g} to {high:.3g} times" if high < 1000 else f"{low:g} times or more"


def delay_words(found: Margins) -> str:
    return f"{duration(found.delay_s)} more" if math.isfinite(found.delay_s) else "any more"


def noise_words(case: Case, found: Margins) -> str:
    pairs = zip(case.inputs, found.noise, strict=True)
    words = ", ".join(
        f"{item.name} {figure(noise, 2)} {item.unit}".rstrip() for item, noise in pairs
    )
    return words + ("" if case.noise is not None else f" per unit on {case.outputs[0].name}")


def _turning(case: Case, below: float) -> str:
    """Say which error in single gains turns their determinant's sign, if it is below a share."""
    if len(case.loop.held) < 2 or not case.loop.exact or case.limited:
        return ""
    i, j, alone, together = touchiest_gain(case.loop)
    pair = f"from {case.inputs[j].name} to {case.outputs[i].name}"
    one, each = figure(100 * alone, 2), figure(100 * together, 2)
    words = f"{one} % in the gain {pair}, or of {each} % in each"
    return words if alone < below else ""


def _figures(case: Case, found: Margins) -> Iterator[str]:
    every = " on every input" * (len(case.inputs) > 1)
    yield f"sensitivity peak: {found.peak:.2f}"
    yield f"stable with: {gain_words(found)} the gain, or {delay_words(found)} dead time{every}"
    if turning := _turning(case, 1.0):
        yield f"the gains' determinant changes sign with: an error of {turning}"
    if case.loop.held:
        step, load = duration(found.setpoint_s), duration(found.load_s)
        yield f"settling time: {step} after a setpoint step, {load} after a load"
    yield f"noise on the inputs: {noise_words(case, found)}"


@dataclass(frozen=True)
class Verdict:
    block: str
    cases: list[tuple[Case, Margins | None]]  # an unstable loop has no margins
    warnings: list[str]

    def lines(self) -> Iterator[str]:
        for case, found in self.cases:
            yield f"margins of block {self.block}, with {case.condition}"
            yield from (f"  {x}" for x in (_figures(case, found) if found else ["it is unstable"]))
        yield from (f"Warning: {warning}" for warning in self.warnings)


def _remedy(block: Block, case: Case) -> str:
    if not isinstance(block, MpcBlock):
        return "Lower its gain, or lengthen its integral_s."
    by_hand = "lower the outputs' drift, or raise the inputs' move_weight"
    if not case.exact:
        return "Add a point to the schedule there, or lower `robustness`."
    if names := [item.name for item in case.limited if not isinstance(item, Moved | Limit)]:
        by_hand = f"lower the limit_weight of {', '.join(names)} or the outputs' drift"
    if block.spec.format == 1:
        return f"Let `format = 2` tune it, or {by_hand}."
    if block.hand_tuned():
        return f"Leave the horizon, weights and drifts to the designer, or {by_hand}."
    return (
        "The designer found no better tuning. Shorten period_s or the dead time if you can, "
        "or drop a setpoint or a limit that the inputs can hardly hold."
    )


def _doubts(block: Block, case: Case, found: Margins | None) -> Iterator[str]:
    tuned = block.spec if isinstance(block, MpcBlock) and block.spec.format > 1 else None
    if found is None:
        yield f"the loop is unstable{' even on its model' * case.exact}. {_remedy(block, case)}"
        return
    room = 1.03 if case.exact else PASSING_PEAK
    if found.peak > (room * tuned.robustness if tuned else FRAGILE):
        yield (
            f"the loop is fragile: its sensitivity peak is {found.peak:.2f}, and it is stable "
            f"only with {gain_words(found)} the gain. {_remedy(block, case)}"
        )
    shares = found.noise / [item.width for item in case.inputs]
    if tuned and shares.max() > 1.5 * NOISE_AT_LIMIT * NOISE:
        yield (
            f"{case.inputs[int(shares.argmax())].name} is restless: the sensors' noise moves it by "
            f"{figure(100 * shares.max(), 2)} % of its range. {_remedy(block, case)}"
        )


def _touchy(case: Case) -> Iterator[str]:
    if turning := _turning(case, TOUCHY):
        yield (
            f"an error of {turning}, can turn the sign of the gains' determinant. The controller "
            "would then push the wrong way, whatever its tuning. Measure the gains more "
            "accurately than that, or give one output limits in place of its setpoint."
        )


def verdict_on(spec: Spec, block: Block) -> Verdict:
    """Judge a block of a spec that has been designed."""
    where, warnings = f"block {block.name}", []
    try:
        with np.errstate(all="ignore"):
            cases = [(x, margins(x) if x.loop.stable else None) for x in cases_of(spec, block)]
    except (InputError, NotConvexError, np.linalg.LinAlgError):
        cases = []
        warnings.append(f"{where}: its margins cannot be computed. Try it with `gasctl sim`.")
    for case, found in cases:
        warnings += [f"{where}, with {case.condition}: {x}" for x in _doubts(block, case, found)]
    for case in (case for case, found in cases if found and case.exact):
        warnings += [f"{where} {case.where}".strip() + f": {doubt}" for doubt in _touchy(case)]
    if isinstance(block, MpcBlock) and (names := block.outputs_without_range()):
        warnings.append(
            f"{where}: there is no range for {', '.join(names)}, so a mistyped setpoint or a wild "
            "reading would be accepted. Add `range = [low, high]`, such as the sensor's span."
        )
    return Verdict(block.name, cases, warnings)


def verdicts_on(spec: Spec) -> list[Verdict]:
    """Return those of the blocks about which there is something to say."""
    found = (verdict_on(spec, block) for block in spec.blocks)
    return [verdict for verdict in found if verdict.cases or verdict.warnings]
