"""Chooses each pair's form by Schwarz's criterion on the whitened error.

A pair has no effect, a first-order path, a second-order path, or two first-order paths. The
paths of an output all settle, or each of its pairs has one that integrates.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import fft

from gasctl_tools.arrays import doubles
from gasctl_tools.fit.excerpt import Excerpt
from gasctl_tools.fit.linear.candidate import Candidate, count, refine, unexplained
from gasctl_tools.fit.linear.intervals import pairs_of
from gasctl_tools.fit.noise import Noise, estimate_noise
from gasctl_tools.fit.regression import Regression, Shapes, Solution
from gasctl_tools.fit.response import Shape

LAGS_TRIED = 10
ROUNDS = 3
SMALL_DOUBT = 0.3
CANCELLATION = 10  # two paths may each be so many times as large as their sum


def _scan(rest: Regression, drive: int, integrating: bool) -> Shape:
    """Return the best first-order path on a grid of lags, with every delay by correlation."""
    excerpt = rest.excerpt
    lags = np.geomspace(
        excerpt.step_s / 2, excerpt.duration_s / (10 if integrating else 2), LAGS_TRIED
    )
    prompt = [Shape(drive, float(lag), 0.0, integrating=integrating) for lag in lags]
    delays = max(int(excerpt.longest_delays_s[drive] / excerpt.step_s), 1)
    match, energy = np.zeros((2, len(lags), delays))
    first = 0
    for stretch in excerpt.stretches:
        n, measured = len(stretch.output), int(stretch.measured.sum())
        error = np.zeros(n)
        error[stretch.measured] = rest.output[first : first + measured]
        first += measured
        rows = rest.noise.whiten(doubles([excerpt.respond(shape, stretch) for shape in prompt]))
        size, reach = fft.next_fast_len(n + delays, real=True), min(delays, n)
        match += fft.irfft(fft.rfft(error, size) * fft.rfft(rows, size).conj(), size)[:, :delays]
        spread = np.cumsum(rows**2, axis=1) - np.cumsum(rows, axis=1) ** 2 / n
        energy[:, :reach] += spread[:, ::-1][:, :reach]
    # A periodic test fits as well half a cycle later, so the shorter delay gets the benefit.
    merit = match**2 / (energy + 1e-6 * energy.max() + 1e-300) * np.linspace(1, 0.7, delays)
    shapes = prompt + [
        replace(shape, delay_s=float(delay * excerpt.step_s))
        for shape, delay in zip(prompt, merit.argmax(axis=1), strict=True)
        if delay
    ]
    rows = rest.responses(shapes)
    return shapes[int(np.argmax((rows @ rest.output) ** 2 / ((rows**2).sum(axis=1) + 1e-50)))]


def _forms(rest: Regression, own: Shapes, drive: int, integrating: bool) -> Iterator[Solution]:
    """Yield fits of one pair in every form, from several starts."""
    yield rest.at(())
    starts = [_scan(rest, drive, integrating), *(own if count(own) == 3 else ())]
    single = min((rest.best((shape,)) for shape in starts), key=lambda found: found.cost)
    yield single
    shape, excerpt = single.shapes[0], rest.excerpt
    if count(own) <= 3 and rest.samples * math.log(rest.at(()).cost / single.cost) < math.log(
        rest.samples
    ):
        return
    lag, delay = max(shape.lag_s, excerpt.step_s), shape.delay_s
    further: list[Shapes] = [own] if count(own) > 3 else []
    if not integrating:
        further.append((Shape(drive, lag / 2, max(delay - lag / 4, 0.0), 1.1),))
        further.append((Shape(drive, lag + delay / 3, delay / 3, 0.4),))
        further.append((Shape(drive, lag / 3, delay), Shape(drive, 3 * lag, delay)))
    further.append((shape, Shape(drive, max(delay / 3, excerpt.step_s), 0.0)))
    beside = rest.without(np.vstack([single.responses, rest.slopes(single)]))
    further.append((shape, _scan(beside, drive, integrating=False)))
    for start in further:
        found = rest.best(start, 15)
        parts = found.gains[:, None] * found.responses
        if np.abs(parts).max() <= CANCELLATION * np.abs(parts.sum(axis=0)).max():
            yield found


def gain_sums(found: Candidate) -> tuple[float, float]:
    """Return the sums of all gains and of their margins, each over its drive's range."""
    stretches = found.regression.excerpt.stretches
    pairs = pairs_of(found, found)
    spans = doubles([max(np.ptp(s.drives[drive]) for s in stretches) for drive in pairs])
    sizes = spans @ [abs(pair.gain.value) for pair in pairs.values()]
    return float(sizes), float(spans @ [pair.gain.margin for pair in pairs.values()])


def _better(other: Candidate, now: Candidate) -> bool:
    """A richer model must not lose hold of the gains, as a free start does after one early step."""
    if not other.beats(now):
        return False
    if other.parameters < now.parameters:
        return True
    (size, margin), (size_now, margin_now) = gain_sums(other), gain_sums(now)
    doubt_now = margin_now / size_now if size_now else 1.0
    # By the larger of the two sizes, since the true gain may be 0.
    return margin < max(size, size_now) * max(3 * doubt_now, SMALL_DOUBT)


def _reconsider(now: Candidate, drive: int, integrating: bool) -> Candidate:
    """Try other forms of one pair, with the other pairs free to move a little."""
    regression, samples = now.regression, now.regression.samples
    own = tuple(shape for shape in now.shapes if shape.drive == drive)
    others = tuple(shape for shape in now.shapes if shape.drive != drive)
    held = regression.at(others)
    held = replace(held, gains=np.ones(len(others)))
    rest = regression.without(np.vstack([held.responses, regression.slopes(held)]))

    def merit(found: Solution) -> float:
        return samples * math.log(found.cost) + count(found.shapes) * math.log(samples)

    forms = sorted(_forms(rest, own, drive, integrating), key=merit)
    to_beat = merit(rest.at(own))
    for size in dict.fromkeys(count(found.shapes) for found in forms):
        found = next(found for found in forms if count(found.shapes) == size)
        # A simpler form may yet win, once the noise model has taken up what it leaves.
        fewer = max(count(own) - size, 0)
        if merit(found) < to_beat - 1 + 3 * fewer * math.log(samples) * now.inflation:
            other = refine(
                regression.excerpt, others + found.shapes, regression.noise, now.unsettled
            )
            if _better(other, now):
                now, to_beat, own = other, merit(found), found.shapes
    return now


def first_order(excerpt: Excerpt, integrating: bool = False) -> Candidate:
    """Return a first-order path for every drive. One not yet fitted stands as a bank of lags."""
    lags = np.geomspace(2 * excerpt.step_s, excerpt.duration_s / 3, 5)
    bank = [Shape(j, float(lag), 0.0, 0.0, integrating) for j in excerpt.moving for lag in lags]
    regression = Regression(excerpt, Noise(), tuple(bank), unsettled=False)
    noise = estimate_noise(unexplained(excerpt, regression.at(tuple(bank)), False), excerpt.floor)
    regression = Regression(excerpt, noise, tuple(bank), unsettled=False)
    rows = dict(zip(bank, regression.responses(bank), strict=True))
    for drive in excerpt.moving:
        rows = {shape: row for shape, row in rows.items() if shape.drive != drive}
        rest = regression.without(doubles(list(rows.values())).reshape(-1, regression.samples))
        shape = rest.best((_scan(rest, drive, integrating),)).shapes[0]
        rows[shape] = regression.responses([shape])[0]
    return refine(excerpt, tuple(rows), noise, unsettled=False)


def _search(now: Candidate, integrating: bool) -> Candidate:
    excerpt = now.regression.excerpt
    unchanged = 0
    for drive in [None, *excerpt.moving] * ROUNDS:
        if drive is None:
            other = refine(excerpt, now.shapes, now.regression.noise, not now.unsettled)
            other = other if _better(other, now) else now
        else:
            other = _reconsider(now, drive, integrating)
        unchanged = unchanged + 1 if other is now else 0
        now = other
        if unchanged > len(excerpt.moving):
            break
    return refine(excerpt, now.shapes, now.regression.noise, now.unsettled, rounds=4)


def choose(start: Candidate) -> Candidate:
    """Return the best model that changing one pair at a time can reach."""
    excerpt = start.regression.excerpt
    settling = _search(start, integrating=False)
    slowest_s = max((shape.decay_s for shape in settling.shapes), default=0.0)
    if slowest_s < excerpt.duration_s / 5:
        return settling
    integrating = _search(first_order(excerpt, integrating=True), integrating=True)
    slow = any(shape.decay_s > excerpt.duration_s / 8 for shape in integrating.shapes)
    if slow or not integrating.beats(settling):
        return settling
    # Whitening hides the slow end, where the two differ most, so the plain error has a veto.
    ramps, lags = (
        sum(error @ error for error in unexplained(excerpt, found.solution, found.unsettled))
        for found in (integrating, settling)
    )
    return integrating if slowest_s > excerpt.duration_s / 2 or ramps < 1.2 * lags else settling
