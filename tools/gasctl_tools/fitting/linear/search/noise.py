"""Models what a fit leaves unexplained, as white noise plus a disturbance that wanders.

    error = (1 - zero/z) / (1 - pole/z) white,   0 <= zero <= pole <= 1

Weighting the error by the inverse keeps a drift from passing for the effect of an input.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft, signal

from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.fitting.response import TINY

BANDS = 60
CORNERS = 28
PARTS, BY_CHANCE = 40, 1.3  # the sums over so many parts of white noise may vary so much more
# A fit absorbs part of a slow disturbance, so that the rest looks less persistent than it is.
# Of the noise models within this much of the best (in -2 log likelihood), the most persistent
# is taken.
DOUBT = 3.0


@dataclass(frozen=True)
class Noise:
    pole: float = 0.0
    zero: float = 0.0
    chosen: bool = False  # as a weighting, and so not to be estimated anew

    def whiten(self, rows: Matrix) -> Matrix:
        """Filter along the last axis."""
        if not self.pole:
            return rows
        changes = rows + TINY
        changes[..., 1:] -= self.pole * rows[..., :-1]
        white = doubles(signal.lfilter([1.0], [1.0, -self.zero], changes))
        start, variance = self._start(rows.shape[-1])
        head, size = white[..., : len(start)], start @ start
        head -= (head @ start)[..., None] * start * (1 - (1 + variance * size) ** -0.5) / size
        return white

    def _start(self, samples: int) -> tuple[Matrix, float]:
        """Return what the disturbance's initial state leaves after the filter, and its variance."""
        start = doubles(self.zero ** np.arange(min(samples, int(30 / (1 - self.zero)))))
        return start, (self.pole - self.zero) ** 2 / max(1 - self.pole**2, 0.1 / samples)

    def before_whitening(self, rows: Matrix) -> Matrix:
        """Return the rows that do to an error what these do to the whitened one."""
        return doubles(signal.lfilter([1, -self.pole], [1, -self.zero], rows[:, ::-1])[:, ::-1])

    def covariance(self, rows: Matrix) -> Matrix:
        """Return that of `rows @ error`, for white noise of variance 1."""
        start, variance = self._start(rows.shape[1])
        back = signal.lfilter([1.0, -self.zero], [1.0, -self.pole], rows[:, ::-1] + TINY)[:, ::-1]
        initial = back[:, : len(start)] @ start
        return doubles(back @ back.T + variance * np.outer(initial, initial))

    @property
    def white_gain(self) -> float:
        """What whitening does to the variance of noise that is white already."""
        return 1 + (self.pole - self.zero) ** 2 / (1 - self.zero**2)


def estimate_noise(errors: list[Matrix], floor: float) -> Noise:
    """Return the likeliest model by Whittle's method, with white noise of `floor` added."""
    longest = max(map(len, errors))
    # The cosine transform needs no taper: it does not join the two ends of a drift.
    power = np.concatenate([fft.dct(error, norm="ortho")[1:] ** 2 for error in errors]) + floor**2
    angle = np.concatenate([np.pi * np.arange(1, len(error)) / len(error) for error in errors])
    band = (BANDS * np.log(angle * longest / np.pi + 1e-9) / math.log(longest + 1)).astype(int)
    band += (BANDS * angle / np.pi).astype(int)
    count = np.bincount(band)
    used = count > 0
    power = np.bincount(band, power)[used]
    bend = np.bincount(band, 2 - 2 * np.cos(angle))[used] / count[used]

    corners = 1 - np.geomspace(1, 1 / longest, CORNERS)
    corners[-1] = 1.0
    factors = (1 - corners[:, None]) ** 2 + corners[:, None] * bend
    zero, pole = np.triu_indices(CORNERS, 1)
    spectra = factors[zero] / factors[pole]
    misfit = len(angle) * np.log((power / spectra).sum(axis=1)) + np.log(spectra) @ count[used]
    if len(angle) * math.log(power.sum()) < misfit.min() + 2 * DOUBT:
        return Noise()
    likely = np.flatnonzero(misfit <= misfit.min() + DOUBT)
    best = min(likely, key=lambda k: (-pole[k], misfit[k]))
    return Noise(float(corners[pole[best]]), float(corners[zero[best]]))


def inflation(whitened: Matrix, floor_variance: float) -> float:
    """Return how many samples count as one, by what whitening has left, near and far."""
    energy = whitened @ whitened + len(whitened) * floor_variance
    correlation = min(max(float(whitened[1:] @ whitened[:-1] / energy), 0.0), 0.95)
    size = max(len(whitened) // PARTS, 1)
    sums = whitened[: len(whitened) // size * size].reshape(-1, size).sum(axis=1)
    return max((1 + correlation) / (1 - correlation), float(sums @ sums / energy) / BY_CHANCE)
