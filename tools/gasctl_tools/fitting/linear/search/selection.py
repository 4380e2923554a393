"""Chooses between two weightings of the error, and between pairs and a state-space model.

Weighting by the noise's own model is best where the form is right, and in a closed loop. Where the
form is only nearly right, that bends the model to the quick changes, and an even weighting does
better: one that counts all errors alike, but for a drift far slower than the output.

So the weighted pairs stand until the log refutes them. Then the error on held-out data decides.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.fitting.linear.known import Known
from gasctl_tools.fitting.linear.search.candidate import (
    CORRELATED,
    Candidate,
    refine,
    with_its_noise,
)
from gasctl_tools.fitting.linear.search.intervals import pairs_of
from gasctl_tools.fitting.linear.search.noise import Noise
from gasctl_tools.fitting.linear.search.regression import Regression
from gasctl_tools.fitting.linear.search.scores import scored
from gasctl_tools.fitting.linear.search.state_space import state_spaces
from gasctl_tools.fitting.linear.search.structure import Choice
from gasctl_tools.logs.log import Log

DRIFT = 5, 1 / 30  # it is slower than so many of the output's memory, and this share of the log
MOST_STATES = 150  # of all outputs; a block may have 200
MUCH_WIDER = 2
CLEARLY, FAR = 0.97, 0.85  # of the held-out error
PARTS, SURELY = 24, 2.0  # over so many parts of the log, by so many standard errors
SLOWEST = 0.1  # of a stretch; a slower mode that the pairs lack has been fitted to a drift
ENOUGH = 0.98  # a score that needs no bettering


def _surely_less(new: Matrix, old: Matrix) -> bool:
    gains = doubles([part.sum() for part in np.array_split(old**2 - new**2, PARTS)])
    return bool(gains.mean() > SURELY * gains.std() / PARTS**0.5)


def _has_a_sign(found: Candidate) -> bool:
    pairs = pairs_of(with_its_noise(found), found).values()
    return any(pair.gain.low * pair.gain.high > 0 for pair in pairs)


def select(choice: Choice, log: Log, known: Mapping[int, Known], refuted: bool) -> Choice:
    """Return the model to use. A state-space model that is only likelier becomes a rival."""
    weighted, excerpt = choice.best, choice.best.excerpt
    named, samples, most_states = len(log.inputs), log.samples, MOST_STATES // len(log.outputs)
    if not weighted.regression.noise.pole:
        return choice
    drift_s = max(DRIFT[0] * excerpt.memory_s, DRIFT[1] * excerpt.duration_s)
    noise = Noise(1.0, 1 - excerpt.step_s / drift_s, chosen=True)
    even = refine(Regression(excerpt, noise, weighted.regression.trend), weighted.shapes)

    def held_out(found: Candidate) -> Matrix:
        return noise.whiten(scored(excerpt, found, named, samples, common=weighted).errors)

    pairs, others = pairs_of(weighted, weighted), pairs_of(weighted, even)
    close = all(others[j].gain.margin <= MUCH_WIDER * p.gain.margin for j, p in pairs.items())
    errors = held_out(even), held_out(weighted)
    least, own = (float(np.linalg.norm(error)) for error in errors)
    flexible = []
    slowest_s = max(
        [SLOWEST * excerpt.duration_s, *(s.decay_s for s in weighted.solution.major(0.1))]
    )
    if min(least, own) > (1 - ENOUGH) * np.linalg.norm(even.regression.output):
        flexible = [*state_spaces(even, slowest_s, known, named, most_states)]
    reweighted = (refine(weighted.regression, found.shapes, 1, 6) for found in flexible)
    likelier = [found.solution for found in reweighted if found.advantage(weighted) > 0]
    refuted |= bool(likelier) or weighted.inflation > CORRELATED or _surely_less(*errors)
    best, least = even if close or (refuted and least < own) else weighted, min(least, own)
    for found in flexible:
        size = float(np.linalg.norm(error := held_out(found)))
        refuted = refuted or (size < FAR * own and _surely_less(error, errors[1]))
        if refuted and size < CLEARLY * least and _has_a_sign(found):
            best, least = found, size
    rivals = {j: forms + likelier for j, forms in choice.rivals.items() if not best.order}
    return replace(choice, best=best, rivals=rivals)
