"""Fits a state-space model of one output, for a plant that low-order pairs do not describe.

A subspace method (Verhaegen 1994) gives the poles. The model is written mode by mode, as paths that
share their poles among all drives, so that output error refines it as any other, and it is stable.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.fitting.excerpt import Excerpt
from gasctl_tools.fitting.linear.known import Known
from gasctl_tools.fitting.linear.search.candidate import Candidate
from gasctl_tools.fitting.linear.search.forms import cancels
from gasctl_tools.fitting.linear.search.structure import freest_start
from gasctl_tools.fitting.response import AVERAGE, Shape
from gasctl_tools.logs.log import block_means

WINDOW = 12  # samples of the past, and of the future
ORDERS = (2, 3, 4, 6)
REFINEMENTS = (20, 2, 0)  # iterations; fewer, if more lead to a model that cannot be believed
CANCELLATION = 30
MINOR = 0.02  # of the variance that all paths explain


def _observability(excerpt: Excerpt, drives: list[int], factor: int) -> Matrix | None:
    """Return the directions of the future output that the past explains, the strongest first."""
    windows = []
    for stretch in excerpt.stretches:
        signals = (*(stretch.drives[j] for j in drives), stretch.output)
        rows = doubles([block_means(values - np.nanmean(values), factor) for values in signals])
        if rows.shape[1] >= 2 * WINDOW:
            windows.append(sliding_window_view(rows, 2 * WINDOW, axis=1).swapaxes(0, 1))
    seen = np.concatenate([np.zeros((0, len(drives) + 1, 2 * WINDOW)), *windows])
    seen = seen[~np.isnan(seen).any(axis=(1, 2))]
    if len(seen) < 4 * WINDOW * (len(drives) + 1):
        return None
    parts = seen[:, :-1, WINDOW:], seen[:, :, :WINDOW], seen[:, -1:, WINDOW:]
    triangle = doubles(np.linalg.qr(np.hstack([p.reshape(len(seen), -1) for p in parts]), "r"))
    return doubles(np.linalg.svd(triangle[WINDOW * len(drives) : -WINDOW, -WINDOW:].T)[0])


def _modes(directions: Matrix, step_s: float, duration_s: float) -> list[tuple[float, float]]:
    """Return the lag and the damping of each mode. Real poles go in twos, so they may swing."""
    roots = np.linalg.eigvals(np.linalg.lstsq(directions[:-1], directions[1:])[0]) + 0j
    decay = np.clip(-np.log(np.abs(roots) + 1e-9), step_s / duration_s, 3) / step_s
    swings = np.hypot(decay, np.angle(roots) / step_s)
    modes = [(1 / w, d / w) for d, w, z in zip(decay, swings, roots, strict=True) if z.imag > 0]
    real = sorted(decay[roots.imag == 0].tolist())
    modes += [(1 / real.pop(0), 0.0) for _ in range(len(real) % 2)]
    for a, b in zip(real[::2], real[1::2], strict=True):
        modes.append(((a * b) ** -0.5, (a + b) / 2 / (a * b) ** 0.5 + 0.01))
    return [(float(lag), float(damping)) for lag, damping in modes]


def state_spaces(
    even: Candidate, slowest_s: float, known: Mapping[int, Known], named: int, most_states: int
) -> Iterator[Candidate]:
    """Yield a model of each order in place of the pairs of the first `named` drives."""
    excerpt, pairs = even.excerpt, even.shapes
    forms = {j: known.get(j, Known()).form for j in excerpt.moving if j < named}
    drives = [j for j, form in forms.items() if form != "none"]
    usual_s = min(excerpt.memory_s, excerpt.duration_s / 30) / 2
    factor = max(int(2 * usual_s / WINDOW / excerpt.step_s), 1)
    directions = _observability(excerpt, drives, factor)
    if directions is None or set(forms.values()) - {"", "none", "settling"}:
        return
    # A dead time that is short beside the lags may as well be theirs, so it starts from 0.
    major = even.solution.major(MINOR)
    delays_s = {j: min((s.delay_s for s in major if s.drive == j), default=0.0) for j in drives}
    limits_s = {
        j: min(d + usual_s + excerpt.step_s, excerpt.longest_delays_s[j])
        for j, d in delays_s.items()
    }
    delays_s = {j: d * (d > 2 * usual_s) for j, d in delays_s.items()}
    regression = even.regression.on(
        replace(excerpt, told_delays_s={**excerpt.told_delays_s, **limits_s})
    )
    start, rest = freest_start(excerpt), tuple(s for s in pairs if s.drive >= named)
    for order in (order for order in ORDERS if order * len(drives) <= most_states):
        modes = _modes(directions[:, :order], factor * excerpt.step_s, excerpt.duration_s)
        shapes = tuple(
            Shape(
                j,
                lag,
                delays_s[j],
                damping,
                False,
                damping > 0,
                start if j == drives[0] else min(start, AVERAGE),
                k + 1,
            )
            for j in drives
            for k, (lag, damping) in enumerate(modes)
        )
        for steps in REFINEMENTS:
            found = regression.best(shapes + rest, steps)
            slow = any(s.mode and s.decay_s > 1.2 * slowest_s for s in found.shapes)
            allowed = all(own.allows(found, j) for j, own in known.items())
            if allowed and not slow and not cancels(found, CANCELLATION):
                yield Candidate(regression, found)
                break
