"""Finds the positions of the knobs with the best score. Nothing in it is random or timed."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import scipy  # which loads a part only when that is used

from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.design.tuning.judge import PAST_NOISE, PAST_PEAK, ExhaustedError, Judge, Score

TURN = 9.0  # how far a knob goes from its guess
PLAN_SPEEDS, FILTER_SPEEDS = (-4, -2, 0, 2), (-7, -5.5, -4, -2.5, -1, 0.5)
SWEEPS = (2.0, 2.0, 1.0)
NUDGE = 0.02  # for a slope
STRIDE = 2.5  # of a knob, for a unit step of the descent
ITERATIONS = 18
ROUNDS = 2  # in which bounds may be added
MENDED = 0.3  # the logarithm by which a peak may still pass such a bound
WORK = 700  # of the judge, after which no further start is tried
BUDGET = 3.5e5  # for a large block: loops that are judged, times the square of their size
SHARES = (0.1, 0.2, 0.3, 0.4)  # of that, for each round
SUSPECTS = 8  # limits that are looked at again after the first round


def _starts(judge: Judge) -> list[tuple[Matrix, Score]]:
    """Return some speeds of the plan, each with its best speed of the filter, the best first."""
    counts, found = (judge.knobs.of_plan, len(judge.best) - judge.knobs.of_plan), {}
    for plan, estimate in itertools.product(PLAN_SPEEDS, FILTER_SPEEDS):
        x = doubles(np.repeat([plan, estimate], counts))
        if score := judge.score(tuple(x)):
            found[score.merit] = plan, x, score
    best_of = {found[merit][0]: found[merit][1:] for merit in sorted(found, reverse=True)}
    return sorted(best_of.values(), key=lambda start: start[1].merit)


def _sweep(
    judge: Judge, start: Matrix, score: Score, turns: Sequence[float]
) -> tuple[Matrix, Score]:
    """Turn one knob after the other while that helps. This crosses long, flat stretches."""
    for turn, axis in itertools.product(turns, np.eye(len(start))):
        for step in (turn * axis, -turn * axis):
            before = score
            while np.abs(start + step).max() <= TURN:
                other = judge.score(tuple(start + step))
                if other is None or other.merit > score.merit - 1e-3:
                    break
                start, score = start + step, other
            if score is not before:
                break
    return start, score


def _descend(judge: Judge, start: Matrix, first: Score, iterations: int) -> None:
    """Use sequential quadratic programming. Two more variables say how far bounds are passed."""
    prices, counts = doubles([PAST_PEAK, PAST_NOISE]), [len(first.peaks), len(first.noises)]
    slack = np.repeat(np.eye(2) / prices, counts, axis=0)

    def figures(x: Matrix) -> Matrix:
        score = judge.score(tuple(x))
        if score is None:
            return np.append(first.cost + 5, np.ones(sum(counts)))
        return np.hstack([score.cost, score.peaks, score.noises])

    def slopes(x: Matrix) -> Matrix:
        changes = [figures(x + step) - figures(x) for step in NUDGE * np.eye(len(x))]
        return doubles(changes).T / NUDGE

    def merit(v: Matrix) -> float:
        return float(figures(STRIDE * v[:-2])[0] + v[-2:].sum())

    def merit_slopes(v: Matrix) -> Matrix:
        return np.append(STRIDE * slopes(STRIDE * v[:-2])[0], [1.0, 1.0])

    def room(v: Matrix) -> Matrix:
        return doubles(slack @ v[-2:] - figures(STRIDE * v[:-2])[1:])

    def room_slopes(v: Matrix) -> Matrix:
        return np.hstack([-STRIDE * slopes(STRIDE * v[:-2])[1:], slack])

    past = prices * [first.peaks.max(initial=0.0), first.noises.max(initial=0.0)]
    scipy.optimize.minimize(
        merit,
        np.append(start / STRIDE, past),
        jac=merit_slopes,
        method="SLSQP",
        bounds=[(-TURN / STRIDE, TURN / STRIDE)] * len(start) + [(0.0, 1e3)] * 2,
        constraints=scipy.optimize.NonlinearConstraint(room, 0.0, np.inf, room_slopes),
        options={"maxiter": iterations, "ftol": 1e-3},
    )


def _tightened(judge: Judge) -> Matrix:
    """Bound the passing modes that turn out fragile. To bound all would take far longer.

    If that does not mend them, the tuning stays as it was.
    """
    modes, best = judge.passing_modes(), judge.best
    for _ in range(ROUNDS):
        fragile = judge.fragile(best, [mode for mode in modes if mode not in judge.passing])
        if not fragile:
            break
        judge.bound(judge.modes, [*judge.passing, *list(fragile)[:2]])
        own = [(best, score)] if (score := judge.score(tuple(best))) else []
        for start, score in sorted([*own, *_starts(judge)], key=lambda x: x[1].merit)[:1]:
            _descend(judge, *_sweep(judge, start, score, SWEEPS[1:]), ITERATIONS // 2)
        if not (score := judge.score(tuple(judge.best))) or score.peaks.max() > MENDED:
            break
        best = judge.best
    return best


def _within_budget(judge: Judge) -> Matrix:
    """Search for a large block. Each round also bounds the output whose limit is most fragile."""
    outputs, inputs = judge.linear.plant.shape[1:]
    starts = _starts(judge)[:1]
    suspects = [mode for mode in judge.linear.modes if mode not in judge.modes]
    for share in SHARES:
        judge.most_work = judge.work + share * BUDGET * inputs / (inputs + outputs) ** 2
        with suppress(ExhaustedError):
            for start, score in starts:
                _descend(judge, start, score, ITERATIONS)
        judge.most_work, best = math.inf, judge.best
        if share == SHARES[-1] or not starts:
            break
        if suspects := judge.fragile_limits(best, suspects)[:SUSPECTS]:
            judge.bound([*judge.modes, suspects.pop(0)], [])
        starts = [(best, own)] if (own := judge.score(tuple(best))) else _starts(judge)[:1]
    return judge.best


def search(judge: Judge, effort: float) -> Matrix:
    """Return the best positions of the knobs. A small problem gets more than one start."""
    if judge.linear.large and len(judge.best):
        return _within_budget(judge)
    for start, score in _starts(judge) if len(judge.best) else ():
        swept = _sweep(judge, start, score, SWEEPS[: math.ceil(effort * len(SWEEPS))])
        _descend(judge, *swept, round(effort**2 * ITERATIONS))
        if judge.work > effort**2 * WORK:
            break
    return _tightened(judge) if effort >= 1 and len(judge.best) else judge.best
