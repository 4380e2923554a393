"""Writes the commented spec of a `gp` block."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from gasctl_tools.digits import number
from gasctl_tools.fitting.gp.findings import summary
from gasctl_tools.fitting.gp.model import Mapped
from gasctl_tools.fitting.gp.tuning import Tuning
from gasctl_tools.fitting.thresholds import rounded
from gasctl_tools.reporting.writing import BLOCK, bounds, comment, described, inline, whole_spec


def _drives(found: Mapped, tuning: Tuning) -> Iterator[str]:
    yield from comment(
        "min and max are the lowest and highest steady values in the log. Check them against the "
        "plant. For gentler moves, raise filter_s or add max_step."
    )
    yield f"[block.{BLOCK}.inputs]"
    for j, (drive, levels) in enumerate(zip(found.log.inputs, found.map.points.T, strict=True)):
        entries = described(drive) | {"nominal": number(tuning.nominal[j])}
        if j == found.inputs:
            yield from ("", f"[block.{BLOCK}.disturbances]")
        if j < found.inputs:
            entries |= {"min": number(levels.min()), "max": number(levels.max())}
            entries |= {"scale": number(np.ptp(levels), 3), "filter_s": number(tuning.filter_s, 3)}
        yield f"{drive.name} = {inline(entries)}"


def _output(found: Mapped, tuning: Tuning) -> Iterator[str]:
    values, span = found.map.values, float(np.ptp(found.map.values))
    ends = (rounded(end, 10 * span) for end in (values.min() - span, values.max() + span))
    entries = described(found.output) | {
        "setpoint": number(rounded(tuning.setpoint, span)),
        "range": bounds(*ends),
        "noise": number(found.noise, 3),
        "drift": number(tuning.drift, 3),
        "max_uncertainty": number(tuning.max_uncertainty, 3),
    }
    yield from comment(
        "The setpoint is where the output rests with the nominal inputs. More drift removes an "
        "offset sooner, and passes more noise to the inputs. A higher max_uncertainty lets the "
        "inputs go further from the points for a setpoint that is hard to reach. A setpoint "
        "outside range is refused: narrow it to catch an operator's slip, but keep the map's "
        "values within it."
    )
    yield from (f"[block.{BLOCK}.outputs]", f"{found.output.name} = {inline(entries)}")


def _limits(found: Mapped) -> Iterator[str]:
    constant_sums = [
        constant_sum
        for constant_sum in found.constant_sums
        if constant_sum.terms[: found.inputs].any()
    ]
    if constant_sums:
        yield from (
            "",
            "# These sums hardly changed in the log, so the map holds only within these limits.",
            f"[block.{BLOCK}.limits]",
        )
    names = [drive.name for drive in found.log.inputs]
    for k, constant_sum in enumerate(constant_sums, 1):
        name = f"logged_sum_{k}"
        while name in (*names, found.output.name):
            name += "_"
        terms = inline(
            {n: number(term) for n, term in zip(names, constant_sum.terms, strict=True) if term}
        )
        low, high = (
            number(rounded(end, 10 * (constant_sum.high - constant_sum.low)))
            for end in (constant_sum.low, constant_sum.high)
        )
        yield f"{name} = {inline({'terms': terms, 'min': low, 'max': high})}"


def _map(found: Mapped) -> Iterator[str]:
    fitted, names = found.map, [drive.name for drive in found.log.inputs]
    lengths = {name: number(x, 5) for name, x in zip(names, fitted.lengths, strict=True)}
    columns = ", ".join(f'"{name}"' for name in (*names, found.output.name))
    yield from (
        f"[block.{BLOCK}.map]",
        f"mean = {number(rounded(fitted.mean, fitted.scatter))}   # far from any point",
        f"amplitude = {number(fitted.amplitude, 5)}   # the uncertainty far from any point",
        f"scatter = {number(fitted.scatter, 5)}   # the standard deviation of the points around "
        "the map",
        f"lengths = {inline(lengths)}   # how far each point informs the map",
        f"columns = [{columns}]",
        "points = [   # the means of each steady period, and when it was",
    )
    for period, point, value in zip(found.periods, fitted.points, fitted.values, strict=True):
        when = (number(k * found.log.period_s, 9) for k in (period.start, period.stop))
        yield f"    [{', '.join(map(number, (*point, value)))}],   # {' to '.join(when)} s"
    yield "]"


def spec_text(found: Mapped, tuning: Tuning, warnings: Sequence[str]) -> str:
    remarks = [
        f"Mapped from {found.log.file_name}, in the units of that log.",
        *(f"{heading}: {line}." for heading, line in summary(found).items()),
        *(f"Warning: {warning}" for warning in warnings),
    ]
    lines = [
        f"[block.{BLOCK}]",
        'kind = "gp"',
        f"lag_s = {number(found.dynamics.total_s, 3)}",
        f"distance_weight = {number(tuning.distance_weight, 3)}   # lower lets the inputs travel "
        "further to where the map is more certain",
        "",
        *_drives(found, tuning),
        "",
        *_output(found, tuning),
        *_limits(found),
        "",
        *_map(found),
    ]
    return whole_spec("map", remarks, tuning.period_s, lines)
