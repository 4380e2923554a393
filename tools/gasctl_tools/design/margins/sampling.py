"""The loop through outputs that are sampled every N periods, such as analysers.

A sample is a pulse, so a sine that is sampled comes back with its aliases. At the sampled outputs
these fall on each other again. There the loop is exactly linear, with all aliases added up, and up
to the frequency pi / N. Everywhere else, only the sine itself is counted.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from gasctl_tools.arrays import Matrix, Response
from gasctl_tools.design.margins.spectrum import Spectrum


def _folders(frequencies: Matrix, interval: int) -> tuple[Matrix, Matrix]:
    """Return the maps that average a response's real and imaginary parts over the aliases."""
    count = len(frequencies)
    real, imaginary = np.zeros((2, count, count))
    for row, frequency in enumerate(frequencies):
        aliases = (
            frequency + math.tau * np.arange(interval) / interval + math.pi
        ) % math.tau - math.pi
        aliases[0] = frequency
        places = np.interp(np.abs(aliases), frequencies, np.arange(count))
        below = np.minimum(places.astype(int), count - 2)
        for column, share in ((below, 1 - (places - below)), (below + 1, places - below)):
            real[row] += np.bincount(column, share, count)
            imaginary[row] += np.bincount(column, share * np.sign(aliases), count)
    return real / interval, imaginary / interval


class Folding:
    """Outputs with the same interval count as sampled together."""

    def __init__(self, spectrum: Spectrum, outputs: list[int], intervals: list[int]) -> None:
        self.outputs, self.intervals = outputs, np.array(intervals)
        self._frequencies = spectrum.frequencies
        self._folders = {n: _folders(spectrum.frequencies, n) for n in set(intervals)}

    def _together(self, interval: int) -> tuple[slice, np.ndarray, np.ndarray]:
        own = np.flatnonzero(self.intervals == interval)
        return slice(None), own[:, None], own[None]

    def folded(self, response: Response) -> Response:
        """Return what the samples show of a response to their own pulses."""
        found = response / self.intervals
        for interval, (real, imaginary) in self._folders.items():
            part = response[self._together(interval)]
            found[self._together(interval)] = np.tensordot(real, part.real, 1) + 1j * np.tensordot(
                imaginary, part.imag, 1
            )
        return np.asarray(found)

    def ended(self, response: Response) -> Response:
        """Return it standing still from pi / N on, where it would only repeat itself."""
        for interval in self._folders:
            part = response[self._together(interval)]
            last = np.searchsorted(self._frequencies, math.pi / interval * (1 - 1e-9))
            part[last:] = part[last].real
            response[self._together(interval)] = part
        return response


@dataclass(frozen=True)
class Sampled:
    """The inputs get -pulse (innovation (y - G u)) from each sample, and `youla` is the mean."""

    folding: Folding
    pulse: Response
    innovation: Response
    youla: Response

    def __call__(self, plant: Response) -> Response:
        """Return plant Q, with the aliases."""
        own, found = np.array(self.folding.outputs), plant @ self.youla
        returned = self.folding.folded(plant[:, own] @ self.pulse) @ self.innovation
        found[:, own[:, None], own[None]] = self.folding.ended(returned)
        return np.asarray(found)
