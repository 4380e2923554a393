"""Chooses each pair's form, one pair at a time, and keeps the forms that fit about as well."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from gasctl_tools.fitting.excerpt import Excerpt
from gasctl_tools.fitting.linear.known import Known
from gasctl_tools.fitting.linear.search.candidate import CORRELATED, STRIKING, Candidate, refine
from gasctl_tools.fitting.linear.search.forms import fit_if_promising, forms
from gasctl_tools.fitting.linear.search.noise import Noise
from gasctl_tools.fitting.linear.search.regression import Regression, Shapes, Solution
from gasctl_tools.fitting.response import COLD, MOVING, RESTING, STEPPED, Shape

ROUNDS = 3
BANK = 5  # lags that stand for a drive whose form is still unknown
AT_FIRST = 0.04  # of a stretch; a drive that moves only then cannot be told from an unknown start
SLOW = 1 / 10  # of a stretch; under a drift, an integrator can look like such a lag
LONG = 3000  # samples
AS_GOOD = 6.0  # chi-square


@dataclass(frozen=True)
class Choice:
    best: Candidate
    rivals: Mapping[int, list[Solution]]  # by drive: other forms of that pair that fit as well
    contradicted: tuple[int, ...]  # the drives that fit far better against what the user knows


def freest_start(excerpt: Excerpt) -> int:
    for j in excerpt.moving:
        later = (s.drives[j][int(AT_FIRST * len(s.output)) + 1 :] for s in excerpt.stretches)
        if max(map(np.ptp, later)) < 0.2 * max(np.ptp(s.drives[j]) for s in excerpt.stretches):
            return RESTING
    return MOVING


def with_banks(excerpt: Excerpt, drives: list[int], plain: bool = False) -> Candidate:
    """Return a model without a form: for each drive, lags from the shortest to the longest."""
    lags = np.geomspace(2 * excerpt.step_s, excerpt.duration_s / 2, BANK).tolist()
    start = min(freest_start(excerpt), STEPPED)
    shapes = tuple(
        Shape(j, lag, 0.0, start=start * (j == drives[0]), mode=k + 1)
        for j in drives
        for k, lag in enumerate(lags)
    )
    return refine(Regression(excerpt, Noise(chosen=plain), trend=False), shapes, steps=0)


def _apart(now: Candidate, drive: int) -> tuple[Regression, Shapes, Shapes]:
    """Return a pair's problem with the others free to move a little, its paths, and theirs."""
    own = tuple(shape for shape in now.shapes if shape.drive == drive)
    others = tuple(shape for shape in now.shapes if shape.drive != drive)
    held = now.regression.at(others)
    rows = [held.rows]
    if not any(shape.mode for shape in others):  # a bank can move already
        unit = [np.eye(len(weights))[0] for weights in held.weights]
        rows.append(now.regression.slopes(replace(held, weights=unit)))
    return now.regression.without(np.vstack(rows)), own, others


def _drives(excerpt: Excerpt, known: Mapping[int, Known]) -> list[int]:
    return [j for j in excerpt.moving if known.get(j, Known()).form != "none"]


def _rivals(other: Candidate, best: Candidate) -> bool:
    """Say whether a model fits about as well. Here, a richer one pays only half its penalty."""
    return best.advantage(other) < AS_GOOD + max(other.penalty(0) - best.penalty(0), 0) / 2


def _as_if_white(found: Candidate) -> float:
    samples = found.regression.samples
    return samples * math.log(found.solution.cost) + found.penalty(samples)


def _kinds(found: Candidate) -> list[tuple[int, bool, bool, bool]]:
    return sorted((s.drive, s.damping > 0, s.integrating, s.lead) for s in found.shapes)


def _ranked(found: list[Candidate], known: Known, drive: int) -> list[Candidate]:
    """Return the forms that agree with what is known, the best first; or else that of no effect."""
    closest = min(found, key=lambda form: form.solution.cost)
    allowed = [form for form in found if known.allows(form.solution, drive)]
    allowed = [form for form in allowed if known.form or not form.solution.idle()]
    return sorted(allowed, key=closest.advantage) or [f for f in found if not f.shapes][:1]


def first_order(excerpt: Excerpt, known: Mapping[int, Known], plain: bool = False) -> Candidate:
    """Return a model of single paths, each found while banks stand for the drives after it."""
    drives = _drives(excerpt, known)
    now, start = with_banks(excerpt, drives, plain), freest_start(excerpt)
    for drive in drives:
        rest, own, others = _apart(now, drive)
        found = [Candidate(rest, form) for form in forms(rest, drive, own, start, rich=False)]
        # While the others are unexplained, even a true path may not look significant.
        best = min(_ranked(found, known.get(drive, Known()), drive), key=_as_if_white)
        # The first bank holds the start of them all.
        heir = others[0].drive if others and others[0].mode else None
        others = tuple(replace(s, start=own[0].start) if s.drive == heir else s for s in others)
        now = Candidate(now.regression, now.regression.at(others + best.shapes))
    return refine(
        Regression(excerpt, replace(now.regression.noise, chosen=False), False), now.shapes
    )


class _Search:
    def __init__(self, now: Candidate, known: Mapping[int, Known]) -> None:
        self.now, self.known, self.freest = now, known, freest_start(now.excerpt)
        self.rivals: dict[int, list[Solution]] = {}
        self.contradicted: dict[int, bool] = {}

    def offer(self, regression: Regression, shapes: Shapes, anyway: bool = False) -> None:
        other = refine(regression, shapes)
        if anyway or other.advantage(self.now) > 1:
            self.now = other

    def reconsider(self, drive: int, growing: bool) -> None:
        """Try a pair's other forms. While the model is growing, none is simplified."""
        rest, own, others = _apart(self.now, drive)
        known, present = self.known.get(drive, Known()), Candidate(rest, rest.at(own))
        start = own[0].start if own else self.freest
        found = [Candidate(rest, form) for form in forms(rest, drive, own, start, rich=True)]
        if any(shape.integrating for shape in others) and len(own) == 1 and not own[0].damping:
            # Beside a pair that integrates, a lag may well be the swell of another.
            swell = replace(own[0], integrating=True, lead=True)
            found.append(Candidate(rest, rest.best((swell,), 15)))
        if growing:
            best = min([present, *_ranked(found, known, drive)], key=_as_if_white)
            self.now = refine(self.now.regression, others + best.shapes)
            return
        leading = _ranked(found, known, drive)
        for form in (f for f in leading[:3] if leading[0].advantage(f) < 2 * STRIKING):
            for other in {RESTING, COLD, STEPPED, MOVING} - {start} if self.freest else ():
                shapes = tuple(replace(shape, start=other) for shape in form.shapes)
                found.append(Candidate(rest, fit_if_promising(rest, shapes, form.solution)))
        best, *_ = ranked = _ranked(found, known, drive)
        self.contradicted[drive] = _ranked(found, Known(), drive)[0].advantage(best) > 5 * AS_GOOD
        allowed = (form for form in found if known.allows(form.solution, drive))
        self.rivals[drive] = [form.solution for form in allowed if _rivals(form, best)]
        wrong = not _ranked([present], known, drive) and best.shapes != own
        if wrong or best.advantage(present) > 1:
            self.offer(self.now.regression, others + best.shapes, wrong)
        # A simpler form may yet win, once the noise model has taken up what it leaves.
        kept = Candidate(rest, rest.at(tuple(s for s in self.now.shapes if s.drive == drive)))
        for form in [form for form in ranked if form.parameters < kept.parameters][:1]:
            if best.advantage(form) < 10 * AS_GOOD:
                self.offer(self.now.regression, others + form.shapes)

    def run(self) -> _Search:
        """Change one thing at a time, until nothing gains."""
        unchanged, drives = 0, _drives(self.now.excerpt, self.known)
        # What several pairs still lack looks like noise, against which each one seems idle.
        for j in drives if drives[1:] and self.now.inflation > CORRELATED else ():
            self.reconsider(j, growing=True)
        for drive in [*drives, None] * ROUNDS + drives:
            now = self.now
            if drive is None:
                trend = not now.regression.trend and self.freest != RESTING
                self.offer(Regression(now.excerpt, now.regression.noise, trend), now.shapes)
                if sum(shape.start != RESTING for shape in now.shapes) > 1:  # they may cancel
                    resting = tuple(replace(shape, start=RESTING) for shape in now.shapes)
                    self.offer(self.now.regression, resting)
            else:
                self.reconsider(drive, growing=False)
            # On a long log, another start changes too little to ask the other pairs again.
            same = _kinds(self.now) == _kinds(now) and now.regression.samples > LONG
            unchanged = unchanged + 1 if self.now is now or same else 0
            if unchanged > len(drives):
                break
        self.now = refine(self.now.regression, self.now.shapes, rounds=4)
        return self


def choose(start: Candidate, known: Mapping[int, Known]) -> Choice:
    """Return the best model. Unless it leaves white noise, search from a plain fit too."""
    searches, excerpt = [_Search(start, known).run()], start.excerpt
    found = searches[0].now
    ramps = {found.solution.integrates(shape.drive) for shape in found.shapes}
    if len(ramps) > 1 or found.regression.noise.pole:
        slow = any(shape.decay_s > SLOW * excerpt.duration_s for shape in found.shapes)
        for form in ("settling", "integrating")[: 1 + (slow or True in ramps)]:
            told = {**dict.fromkeys(excerpt.moving, Known(form=form)), **known}
            searches.append(_Search(first_order(excerpt, told, plain=True), told).run())
            searches[-1].known = known
    best = min(searches, key=lambda search: found.advantage(search.now))
    others = [search.now for search in searches if search is not best]
    if best is not searches[0]:
        best.run()
    alike = [other.solution for other in others if _rivals(other, best.now)]
    rivals = {drive: own + alike for drive, own in best.rivals.items()}
    return Choice(best.now, rivals, tuple(j for j, was in best.contradicted.items() if was))
