"""A grid of frequencies, and what can be read from a response on it.

The points z lie just outside the unit circle, so that integrators have a finite response there.
Frequencies are in radians per period, and the first is 0. A response has them on its first axis.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from scipy.sparse import csgraph

from gasctl_tools.arrays import Matrix, Response, doubles
from gasctl_tools.design.models.linear import FEW_STATES, Model

COARSE, FINE = 1.07, 1.02  # ratios of neighbouring frequencies
LATE = 1.2  # times every dead time, on a plant that a loop should bear
PATIENCE = 1000  # a mode is stable unless it grows within so many times the slowest time


class Spectrum:
    """Covers `ticks`, the model's dead times and its resonances, in steps of `ratio`.

    `waits` is more dead time, in periods.
    """

    def __init__(self, model: Model, ticks: float, ratio: float, waits: int = 0) -> None:
        self.ratio, self.growth = ratio, 1 / (PATIENCE * ticks)
        # A dead time turns the phase evenly, so a stretch of the grid is even too.
        even = 5 * (ratio - 1) / (model.depth + waits + 2)
        points, spare = [0.0, self.growth / 2], round(10 / (ratio - 1))
        while points[-1] < math.pi:
            step = points[-1] * (ratio - 1) * (3 if points[-1] < 100 * self.growth else 1)
            if step > even and spare:
                step, spare = even, spare - 1
            points.append(points[-1] + step)
        points[-1] = math.pi
        self.poles = np.linalg.eigvals(model.a)
        centres = np.abs(np.angle(self.poles))
        widths = np.abs(np.log(np.abs(self.poles) + 1e-300)) + self.growth
        sharp = widths < 2 * (ratio - 1) * centres
        around = centres[sharp, None] + widths[sharp, None] * np.sinh(np.linspace(-3, 3, 19))
        points += around.ravel().tolist()
        self._lively = self.poles[sharp | (np.abs(self.poles) > 1 - 1e-9)]
        self.frequencies = np.unique(np.clip(points, 0.0, math.pi))
        self.z = np.exp(self.growth + 1j * self.frequencies)

    @cached_property
    def open_loop(self) -> Response:
        """A number of size 1 that cancels the phase of the model's unstable and sharp poles."""
        return np.asarray(np.exp(1j * np.angle(1 - self._lively / self.z[:, None]).sum(axis=1)))

    def turn_of(self, other: Model) -> Response:
        """Return the same for another model, over that of this one."""
        own = (np.linalg.eigvals(other.a), self.poles)
        others, these = (np.angle(1 - poles / self.z[:, None]).sum(axis=1) for poles in own)
        return np.asarray(np.exp(1j * (others - these)))

    def delay(self, ticks: Matrix) -> Response:
        """Return each dead time's response. Part of a period shares a move between two."""
        whole, z = np.floor(ticks), self.z[:, None]
        return np.asarray(z**-whole * (1 + (ticks - whole) * (1 / z - 1)))

    def circles_origin(self, values: Response) -> bool:
        """Nyquist: say whether a stable, causal response has a zero outside the unit circle."""
        turned = np.angle(values[1:] * values[:-1].conj()).sum()
        return not abs(turned) < math.pi / 2

    @cached_property
    def _shares(self) -> Matrix:
        edges = np.pad((self.frequencies[1:] + self.frequencies[:-1]) / 2, 1)
        edges[-1] = math.pi
        return doubles(np.diff(edges) / math.pi)

    def deviation(self, response: Response) -> Matrix:
        """Return each row's standard deviation under unit white noise in every column."""
        return doubles(np.sqrt(self._shares @ (np.abs(response) ** 2).sum(axis=2)))

    @cached_property
    def ticks(self) -> Matrix:
        """The times at which `transient` answers."""
        last = 0.1 / self.growth
        count = round(math.log(last) / math.log(self.ratio))
        return doubles([0, *np.unique(np.rint(np.geomspace(1, last, count)))])

    @cached_property
    def _inverse(self) -> Matrix:
        """The cosine transform of a real part that is linear between the frequencies."""
        ticks, w = self.ticks[1:, None], self.frequencies
        middles, halves = (w[1:] + w[:-1]) / 2, np.diff(w) / 2
        pieces = -np.sin(middles * ticks) * np.sin(halves * ticks) / halves / ticks**2
        return np.vstack([self._shares, -2 / math.pi * np.diff(np.pad(pieces, ((0, 0), (1, 1))))])

    def transient(self, response: Response) -> Matrix:
        """Return the step response at `ticks`. To be exact, it should end near 0."""
        summed = response * (self.z / (self.z - 1))[:, None, None]
        return doubles(np.tensordot(self._inverse, summed.real, 1))

    def area(self, response: Response) -> Matrix:
        """Return the integral of the size of each row's step responses, in periods."""
        return doubles(np.gradient(self.ticks) @ np.abs(self.transient(response)).sum(axis=2))

    def resolvent(self, a: Matrix) -> Response:
        """Return (z - A)^-1. The parts of a large model that do not touch are inverted apart."""
        count, parts = 1, np.zeros(len(a), dtype=np.int32)
        if len(a) > FEW_STATES:
            count, parts = csgraph.connected_components(a != 0, directed=False)
        found = np.zeros((len(self.z), len(a), len(a)), dtype=complex)
        for own in (np.flatnonzero(parts == k) for k in range(count)):
            part = self.z[:, None, None] * np.eye(len(own)) - a[np.ix_(own, own)]
            found[:, own[:, None], own] = np.linalg.inv(part)
        return found


class Transfer:
    """A model's response to its first drives, which are the inputs."""

    def __init__(self, model: Model, inputs: int, spectrum: Spectrum) -> None:
        self.spectrum = spectrum
        own = [k for k, (drive, _) in enumerate(model.taps) if drive < inputs]
        self._ages = doubles([model.taps[k][1] for k in own])
        self._drives = np.eye(inputs)[[model.taps[k][0] for k in own]]
        self._b = model.b[:, own]
        self._seen = model.c @ spectrum.resolvent(model.a)

    def _pushes(self, b: Matrix, stretch: float) -> Response:
        delays = self.spectrum.delay(stretch * self._ages)
        return np.asarray(b @ (delays[:, :, None] * self._drives))

    def pushes(self) -> Response:
        """Return B(z)."""
        return self._pushes(self._b, 1.0)

    def outputs(self) -> Response:
        """Return G(z) = C (z - A)^-1 B(z)."""
        return np.asarray(self._seen @ self.pushes())

    def late_outputs(self) -> Response | None:
        """Return the same with longer dead times, if there are any.

        Two neighbouring taps of a state are one dead time that ends within a period. They are
        moved as one, since their shares decide the gain at high frequencies.
        """
        if not self._ages.any():
            return None
        sizes, sums = np.abs(self._b) @ self._drives, self._b @ self._drives
        shares = np.abs(self._b) / np.maximum(sizes @ self._drives.T, 1e-300)
        centres = shares * self._ages @ self._drives
        far = (shares > 0) & (np.abs(self._ages - centres @ self._drives.T) >= 1)
        single = (far @ self._drives == 0) & (np.abs(sums) >= 0.999 * sizes)
        moved = self.spectrum.delay(LATE * centres.ravel()).reshape(-1, *sums.shape) * sums * single
        others = self._pushes(self._b * (~single @ self._drives.T), LATE)
        return np.asarray(self._seen @ (moved + others))
