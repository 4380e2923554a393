"""Fits one output: its forms on a short view of the log, and their parameters on a longer one."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import reduce

import numpy as np

from gasctl_tools.fitting.excerpt import Excerpt, averaged, busiest, whole_excerpt
from gasctl_tools.fitting.linear.known import Known
from gasctl_tools.fitting.linear.model import Covariance, OutputFit
from gasctl_tools.fitting.linear.search.candidate import Candidate, refine, with_its_noise
from gasctl_tools.fitting.linear.search.intervals import pairs_of, steady_covariance
from gasctl_tools.fitting.linear.search.regression import Regression
from gasctl_tools.fitting.linear.search.scores import Scored, scored
from gasctl_tools.fitting.linear.search.selection import select
from gasctl_tools.fitting.linear.search.strangers import is_set, promising_columns
from gasctl_tools.fitting.linear.search.structure import Choice, choose, first_order
from gasctl_tools.fitting.linear.verdict import causes, rivals
from gasctl_tools.fitting.response import MOVING, RESTING
from gasctl_tools.logs.log import Column, Log

SEARCH_ROWS = 6000  # on which the forms are chosen
FINAL_ROWS = 60000  # on which their parameters are then fitted
STEPS_PER_LAG = 8
LAGS_PER_PIECE = 8


def _start(whole: Excerpt, known: Mapping[int, Known]) -> Candidate:
    """Return a first fit, on a view that is short but resolves the lags and holds them."""
    factor = math.ceil(whole.rows / SEARCH_ROWS)
    while True:
        found = first_order(busiest(averaged(whole, factor), SEARCH_ROWS, 2), known)
        shapes = found.solution.major(0.003)
        shortest = min((shape.lag_s for shape in shapes), default=0.0)
        longest = max((shape.lag_s + shape.delay_s for shape in shapes), default=0.0)
        step_s = max(shortest / STEPS_PER_LAG, longest * LAGS_PER_PIECE / (SEARCH_ROWS / 2))
        finer = max(int(step_s / whole.period_s), factor // 30, 1)
        if finer > factor / 2:
            return found
        factor = finer


def _with_strangers(
    start: Candidate, log: Log, y: str, known: dict[int, Known]
) -> tuple[Choice, list[Column], causes.Cause]:
    """Return the model, the other columns and shifts in it, and the cause of what it leaves.

    That a shift is of first order is added to `known`.
    """
    choice = alone = choose(start, known)
    strangers, named = list[Column](), len(log.inputs)
    # A second path may have taken what a column did, so the model of single paths is asked too.
    if columns := {c.name: c for f in (alone.best, start) for c in promising_columns(f, log)}:
        view = reduce(Excerpt.with_column, (c.values for c in columns.values()), start.excerpt)
        other = choose(first_order(view, known), known)
        drives = {shape.drive for shape in other.best.shapes}
        # A reading may only share a cause with the output, unless nothing at all is left then.
        causal = all(map(is_set, columns.values())) or not other.best.regression.noise.pole
        used = bool(drives) and min(drives) < named <= max(drives)
        if causal and used and other.best.advantage(alone.best) > -1:
            choice, strangers = other, [*columns.values()]
    cause = causes.likeliest(choice.best, log, y)
    more, found = causes.disturbing(choice.best, cause, log, y)
    if not more:
        return choice, strangers, cause
    for j, column in enumerate(more, named + len(strangers)):
        known[j] = Known(form="" if column.label else "first-order")
    choice = choose(found, known)
    return choice, strangers + more, causes.likeliest(choice.best, log, y)


def _on_more(found: Candidate, whole: Excerpt) -> Candidate:
    """Fit a long log on more of it, leaving out of each piece what its start can reach."""
    view = found.excerpt
    if view.rows * view.factor >= 0.95 * whole.rows:
        return found
    final, shapes = busiest(averaged(whole, view.factor), FINAL_ROWS, 6), found.shapes
    reach = int(max((s.delay_s + 10 * s.decay_s for s in shapes), default=0) / view.step_s)
    later = final.having(
        [
            replace(s, output=np.where(np.arange(len(s.output)) < reach, np.nan, s.output))
            for s in final.stretches
        ]
    )
    if 3 * reach < min(len(s.output) for s in final.stretches) and later.stretches:
        final, shapes = later, tuple(replace(shape, start=RESTING) for shape in shapes)
    elif final.stretches[1:] or final.stretches[0].start:
        shapes = tuple(replace(shape, start=MOVING) for shape in shapes)
    regression = Regression(final, found.regression.noise, found.regression.trend)
    return Candidate(regression, regression.best(shapes))


def _covariance(
    log: Log, output: Column, weighted: Candidate, found: Candidate
) -> Covariance | None:
    drives = sorted({shape.drive for shape in found.shapes if shape.drive < len(log.inputs)})
    if not drives or any(shape.integrating for shape in found.shapes):
        return None
    return Covariance(
        tuple(log.inputs[j].name for j in drives),
        tuple(float(log.inputs[j].values[~np.isnan(output.values)].mean()) for j in drives),
        steady_covariance(weighted, found, drives),
    )


def _notes(output: Column, whole: Excerpt, final: Excerpt) -> Iterator[str]:
    kept = sum(s.measured.sum() for s in whole.stretches)
    if lost := np.count_nonzero(~np.isnan(output.values)) - kept:
        yield f"{output.name}: left out {lost:,} samples in short stretches between gaps."
    if final.factor > 1:
        yield f"{output.name}: fitted to means of {final.factor} samples each."
    if (rows := final.rows * final.factor) < 0.95 * whole.rows:
        yield (
            f"{output.name}: fitted to the {rows:,} samples in which the inputs moved most, "
            f"and scored on all {whole.rows:,}."
        )


def _rest(log: Log, whole: Excerpt, found: Candidate, score: Scored) -> tuple[float, float]:
    """Return the level and the rate of the output with the drives at their means."""
    longest = max(whole.stretches, key=lambda s: s.measured.sum())
    paths = [
        (s, w[0])
        for s, w in zip(found.shapes, found.solution.weights, strict=True)
        if s.drive < len(log.inputs)
    ]
    ramps = any(shape.integrating for shape, _ in paths)
    away = sum(
        float(gain * (log.inputs[s.drive].values.mean() - s.before(longest.drives[s.drive])))
        for s, gain in paths
        if s.integrating == ramps
    )
    if ramps:
        return float(np.nanmean(longest.output)), score.rate + away
    return score.level + away, 0.0


def fit_output(log: Log, output: Column, known: Mapping[int, Known] | None = None) -> OutputFit:
    """Return the model of one output. `known` is what the user knows, by drive."""
    known, named, y = dict(known or {}), len(log.inputs), output.name
    told = {j: own.longest_delay_s for j, own in known.items() if own.longest_delay_s < math.inf}
    whole = replace(whole_excerpt(log, output), told_delays_s=told)
    choice, strangers, cause = _with_strangers(_start(whole, known), log, y, known)
    whole = reduce(Excerpt.with_column, (column.values for column in strangers), whole)
    selected = select(choice, log, known, refuted=bool(cause.words))
    best, found = selected.best, _on_more(selected.best, whole)
    weighted = with_its_noise(found)
    if not found.regression.noise.chosen:
        found = weighted = refine(weighted.regression, found.shapes)
    pairs = {j: pair for j, pair in pairs_of(weighted, found).items() if j < named}
    score = scored(whole, found, named, log.samples)

    coloured = bool(weighted.regression.noise.pole)
    judge = rivals.Judge(log, pairs, selected.rivals, whole.duration_s, coloured)
    notes, warnings = [*_notes(output, whole, found.excerpt)], list[str]()
    for harmless, words in causes.of_strangers(choice.best, log, strangers, y):
        (notes if harmless else warnings).append(words)
    cause = causes.likeliest(best, log, y) if best.order else cause
    warnings += [cause.words] * bool(cause.words and cause.words not in warnings)
    warnings += [*causes.late_paths(best, log, y), *judge.warnings(y, selected.contradicted)]
    error = output.values - score.simulated
    return OutputFit(
        {log.inputs[j].name: judge.widened(j) for j in pairs},
        *_rest(log, whole, found, score),
        noise=float(np.std(np.diff(error[~np.isnan(error)]))) / math.sqrt(2),
        score=score.score,
        held_out_score=score.held_out,
        held_out_parts=score.parts,
        simulated=score.simulated,
        notes=tuple(notes),
        covariance=_covariance(log, output, weighted, found),
        warnings=tuple(warnings),
        coloured=coloured,
        order=found.order,
    )
