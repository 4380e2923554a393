"""Fits one output of a log to all its drives at once."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gasctl_tools.fit.excerpt import Excerpt, averaged, busiest, whole_excerpt
from gasctl_tools.fit.linear import scores
from gasctl_tools.fit.linear.candidate import Candidate, refine
from gasctl_tools.fit.linear.events import borne_out, unconfirmed, with_events
from gasctl_tools.fit.linear.intervals import pairs_of, steady_covariance
from gasctl_tools.fit.linear.model import Covariance, OutputFit, Pair
from gasctl_tools.fit.linear.structure import choose, first_order
from gasctl_tools.fit.noise import Noise
from gasctl_tools.fit.regression import Regression, background, solve
from gasctl_tools.logs.log import Column, Log

SEARCH_ROWS = 6000  # on which the forms are chosen
FINAL_ROWS = 60000  # on which their parameters are then fitted
STEPS_PER_LAG = 8
LAGS_PER_PIECE = 8
MUCH_WIDER = 2


def _start(whole: Excerpt) -> Candidate:
    """Return a first fit, on a view that is short but resolves the lags and holds them."""
    factor = math.ceil(whole.rows / SEARCH_ROWS)
    while True:
        found = first_order(busiest(averaged(whole, factor), SEARCH_ROWS, 2))
        solution = found.solution
        effects = solution.gains**2 * (solution.responses**2).sum(axis=1)
        clear = effects > max(0.003 * effects.sum(), 30 * solution.cost / len(solution.error))
        shapes = [shape for shape, kept in zip(found.shapes, clear, strict=True) if kept]
        shortest = min((shape.lag_s for shape in shapes), default=0.0)
        longest = max((shape.lag_s + shape.delay_s for shape in shapes), default=0.0)
        step_s = max(shortest / STEPS_PER_LAG, longest * LAGS_PER_PIECE / (SEARCH_ROWS / 2))
        finer = max(int(step_s / whole.period_s), factor // 30, 1)
        if finer > factor / 2:
            return found
        factor = finer


def _plain_or_weighted(weighted: Candidate) -> tuple[Candidate, dict[int, Pair]]:
    """Return the plain output-error fit, unless weighting makes a gain much more precise.

    The plain fit suffers less from a form that is not quite right, and more from drift.
    """
    pairs = pairs_of(weighted, weighted)
    if not weighted.regression.noise.pole:
        return weighted, pairs
    regression = Regression(
        weighted.regression.excerpt, Noise(), weighted.shapes, weighted.unsettled
    )
    plain = Candidate(regression, regression.best(weighted.shapes), weighted.unsettled)
    others = pairs_of(weighted, plain)
    if all(others[j].gain.margin <= MUCH_WIDER * pair.gain.margin for j, pair in pairs.items()):
        return plain, others
    return weighted, pairs


def _rest(whole: Excerpt, found: Candidate, means: list[float]) -> tuple[float, float]:
    """Return the level and the rate of the output with the drives at their means."""
    stretch = max(whole.stretches, key=lambda s: s.measured.sum())
    error = (stretch.output - scores.forced(whole, stretch, found.solution))[stretch.measured]
    level, rate = float(np.mean(error[len(error) // 2 * found.unsettled :])), 0.0
    away = [
        (shape, float(gain * (means[shape.drive] - stretch.before[shape.drive])))
        for gain, shape in zip(found.solution.gains, found.shapes, strict=True)
    ]
    if any(shape.integrating for shape in found.shapes):
        rows = background(whole, stretch, found.shapes, found.unsettled)[:, stretch.measured]
        rate = float(solve(rows @ rows.T, rows @ (error - level))[1])
        rate += sum(change for shape, change in away if shape.integrating)
        return float(np.nanmean(stretch.output)), rate
    return level + sum(change for _, change in away), rate


def _covariance(
    log: Log, output: Column, weighted: Candidate, found: Candidate
) -> Covariance | None:
    if not found.shapes or any(shape.integrating for shape in found.shapes):
        return None
    drives, measured = sorted({shape.drive for shape in found.shapes}), ~np.isnan(output.values)
    return Covariance(
        tuple(log.inputs[j].name for j in drives),
        tuple(float(log.inputs[j].values[measured].mean()) for j in drives),
        steady_covariance(weighted, found, drives),
    )


def _notes(output: Column, whole: Excerpt, final: Excerpt) -> tuple[str, ...]:
    notes = []
    lost = np.count_nonzero(~np.isnan(output.values)) - sum(
        s.measured.sum() for s in whole.stretches
    )
    if lost:
        notes.append(f"{output.name}: left out {lost:,} samples in short stretches between gaps.")
    if final.factor > 1:
        notes.append(f"{output.name}: fitted to means of {final.factor} samples each.")
    if (rows := final.rows * final.factor) < 0.95 * whole.rows:
        notes.append(
            f"{output.name}: fitted to the {rows:,} samples in which the inputs moved most, "
            f"and scored on all {whole.rows:,}."
        )
    return tuple(notes)


def _warnings(log: Log, output: Column, found: Candidate) -> Iterator[str]:
    excerpt = found.regression.excerpt
    for event in sorted(excerpt.events, key=lambda event: event.time_s):
        yield (
            f"{output.name} shifted by {event.size:+.2g} at about {event.time_s:.0f} s, which no "
            "input explains. The fit and the scores leave that shift out. Look for a "
            "recalibration, an unmeasured disturbance, or a plant that is far from linear."
        )
    for shape in unconfirmed(found):
        name = log.inputs[shape.drive].name
        yield (
            f"The path of {output.name}.{name} with a dead time of {shape.delay_s:.4g} s rests on "
            f"one moment of the log, at which something else may have moved {output.name}. "
            f"Step {name} again before you trust its gain, the period or the horizon."
        )


def fit_output(log: Log, output: Column) -> OutputFit:
    """Return the model of one output."""
    whole, samples = whole_excerpt(log, output), len(output.values)
    found = borne_out(choose(_start(whole)))
    found = with_events(found, lambda excerpt: borne_out(choose(first_order(excerpt))))
    final = found.regression.excerpt
    if final.rows * final.factor < 0.95 * whole.rows:
        final = replace(busiest(averaged(whole, final.factor), FINAL_ROWS, 6), events=final.events)
        cut = len(final.stretches) > 1 or final.stretches[0].start > 0
        found = refine(final, found.shapes, found.regression.noise, found.unsettled or cut)
        found = with_events(found)
    weighted, whole = found, replace(whole, events=found.regression.excerpt.events)
    found, pairs = _plain_or_weighted(weighted)
    parts = scores.count_parts(found, samples)
    folds = scores.refits(found, parts, samples)
    simulated, score, held_out = scores.simulate(whole, found, folds, parts, samples)
    error = output.values - simulated
    return OutputFit(
        {log.inputs[drive].name: pair for drive, pair in pairs.items()},
        *_rest(whole, found, [float(drive.values.mean()) for drive in log.inputs]),
        noise=float(np.std(np.diff(error[~np.isnan(error)]))) / math.sqrt(2),
        score=score,
        held_out_score=held_out,
        held_out_parts=parts,
        simulated=simulated,
        notes=_notes(output, whole, final),
        covariance=_covariance(log, output, weighted, found),
        warnings=tuple(_warnings(log, output, weighted)),
    )
