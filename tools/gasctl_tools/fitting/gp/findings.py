"""Puts a map, and the warnings about it, into words."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from scipy import stats

from gasctl_tools.digits import figure
from gasctl_tools.fitting.gp.collinearity import ConstantSum
from gasctl_tools.fitting.gp.likelihood import POINTS_PER_LENGTH
from gasctl_tools.fitting.gp.model import Mapped
from gasctl_tools.fitting.thresholds import GOOD_SCORE, SMALL_MOVE
from gasctl_tools.reporting.writing import percent

FAIR_SCORE = 0.75
CHANCE = 0.05
STRAY = 4.0  # standard deviations
DRIFT, POOR_SIMULATION = 0.02, 0.1  # of the output's span
WIDE_GAP = 0.6  # of a drive's span


def _has_effect(found: Mapped, drives: list[int]) -> bool:
    """Say whether the map changes by more than its scatter as some drives take others' levels."""
    points = found.map.points
    shuffled = points.copy()
    shuffled[:, drives] = np.random.default_rng(0).permutation(points[:, drives])
    changes = found.map.predict(shuffled)[0] - found.map.predict(points)[0]
    return bool(changes.std() > found.map.scatter)


def is_usable(found: Mapped) -> bool:
    return found.one_out.score >= GOOD_SCORE and _has_effect(found, list(range(found.inputs)))


def is_honest(found: Mapped) -> bool:
    """Say whether no more points miss the 95 % band than is plausible if it holds even 90 %."""
    trial = found.parts_out
    return bool(stats.binom.cdf(trial.inside, len(trial.values), 0.9) > CHANCE)


def summary(found: Mapped) -> dict[str, str]:
    """Return the result as headings and a line each."""
    count, dynamics, unit = len(found.periods), found.dynamics, f" {found.output.unit}".rstrip()
    used = sum(p.stop - p.start for p in found.periods) / found.log.samples
    delay = f", of which {figure(dynamics.delay_s, 3)} s are dead time" * bool(dynamics.delay_s)
    return {
        "Steady periods": f"{count}, which are {100 * used:.0f} % of the log",
        "Lag": f"{figure(dynamics.total_s, 3)} s{delay}",
        "Noise": f"{figure(found.noise, 3)}{unit} in a sample, and a scatter of "
        f"{figure(found.map.scatter, 3)}{unit} between periods",
        "Score": f"{percent(found.one_out.score)} on each point left out in turn, "
        f"an error of {figure(found.one_out.error, 2)}{unit}",
        "Uncertainty": f"{'plausible' if is_honest(found) else 'too small'}: with each fifth of "
        f"the log left out, {found.parts_out.inside} of {count} points are within the 95 % band",
        "Simulation": "from the inputs alone, an error of "
        f"{figure(math.hypot(found.simulation.error, found.noise), 3)}{unit}, noise included",
    }


def _moved_together(found: Mapped, total: ConstantSum) -> str:
    terms = [(d.name, term) for d, term in zip(found.log.inputs, total.terms, strict=True) if term]
    formula = " ".join(
        f"{'+' if term > 0 else '-'} {f'{figure(abs(term))} ' * bool(abs(term) != 1)}{name}"
        for name, term in terms
    )
    kept = " A limit in the spec keeps that sum there." * bool(total.terms[: found.inputs].any())
    return (
        f"{' and '.join(name for name, _ in terms)} moved together: {formula[2:]} stayed "
        f"between {figure(total.low)} and {figure(total.high)}, so the map knows nothing of other "
        f"values.{kept} To let them move independently, log a test that moves each by itself."
    )


def _coverage(found: Mapped) -> Iterator[str]:
    count, drives = found.map.points.shape
    if count < (enough := POINTS_PER_LENGTH * (drives + 1)):
        yield (
            f"{count} steady periods are few for this map, so its uncertainty is itself uncertain. "
            f"Log {enough} or more."
        )
    yield from (_moved_together(found, constant_sum) for constant_sum in found.constant_sums)
    for drive, levels in zip(found.log.inputs, np.sort(found.map.points.T), strict=True):
        span, size, k = np.ptp(levels), abs(np.median(levels)), int(np.diff(levels).argmax())
        if span < SMALL_MOVE * size:
            yield (
                f"{drive.name} hardly moved: its steady levels differ by {span:.3g} around "
                f"{size:.4g}. Unless that is a real move and not noise, step it further."
            )
        elif levels[k + 1] - levels[k] > WIDE_GAP * span:
            yield (
                f"{drive.name} never rested between {figure(levels[k])} and "
                f"{figure(levels[k + 1])}, so the map cannot show a bend there. Log a test that "
                "holds it in between."
            )


def _fit(found: Mapped) -> Iterator[str]:
    name, span = found.output.name, float(np.ptp(found.map.values))
    if found.one_out.score < FAIR_SCORE:
        yield (
            f"{name} scores only {percent(found.one_out.score)} on points left out. Something that "
            "is not among the inputs moves it, or the periods are too few or too short."
        )
    for j, drive in enumerate(found.log.inputs[: found.inputs]):
        if not _has_effect(found, [j]):
            yield (
                f"{drive.name} moves {name} by less than the scatter, yet the controller would "
                "move it. Leave it out, or step it further."
            )
    if not is_honest(found):
        yield (
            f"The map is too sure of itself: only {found.parts_out.inside} of "
            f"{len(found.periods)} points fall in the 95 % band when their part of the log is "
            "left out. Log more steady periods, or if the plant changed during the log, use "
            "--from."
        )
    errors = found.one_out.values - found.one_out.predicted
    persistence = errors[1:] @ errors[:-1] / (errors @ errors)
    if persistence > 2.5 / math.sqrt(len(errors)) and found.one_out.error > DRIFT * span:
        yield (
            f"{name} stays above or below the map for many periods in a row, so something else "
            "changed during the log. If it was logged, name it under --disturbances."
        )
    own = found.noise / np.sqrt([p.samples for p in found.periods])  # a short period may stray
    if (surprises := np.abs(errors) / np.maximum(found.one_out.deviations, own)).max() > STRAY:
        k = int(surprises.argmax())
        start_s = found.log.time_s(found.periods[k].start)
        stop_s = found.log.time_s(found.periods[k].stop - 1) + found.log.period_s
        yield (
            f"From {figure(start_s, 7)} to {figure(stop_s, 7)} s, {name} was "
            f"{figure(found.map.values[k])} where the other periods suggest "
            f"{figure(found.one_out.predicted[k])}. If that was a fault, --exclude it."
        )
    if found.simulation.error > POOR_SIMULATION * span:
        yield (
            f"The simulation misses {name} by {100 * found.simulation.error / span:.0f} % of its "
            "steady range. One lag does not describe it, or much of the log is far from any steady "
            "period. See the report."
        )


def _dynamics(found: Mapped) -> Iterator[str]:
    dynamics, name = found.dynamics, found.output.name
    if dynamics.total_s < found.log.period_s:
        yield f"{name} responds within one sample, so its lag is a guess. Log faster to see it."
    elif dynamics.delay_s > max(dynamics.lag_s / 2, found.log.period_s):
        yield (
            f"{name} has a dead time of {figure(dynamics.delay_s, 3)} s. A gp block has none, so "
            "the spec adds it to the lag and corrects errors more slowly."
        )


def warnings_of(found: Mapped) -> list[str]:
    return [*found.log.warnings, *_coverage(found), *_fit(found), *_dynamics(found)]
