"""The margins of a loop, as numbers.

With one input they are exact. With several they are disk margins, which hold for an error on
every input at once, in any combination, and so are on the safe side.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from gasctl_tools.arrays import Matrix, Response, doubles
from gasctl_tools.design.margins.case import Case
from gasctl_tools.design.margins.loop import Loop, largest_gain

SETTLED = 0.05  # of a setpoint's step, or of the most that a load does


@dataclass(frozen=True)
class Margins:
    """Those of a stable loop."""

    peak: float
    gains: tuple[float, float]  # the factors on the plant's gain between which it is stable
    delay_s: float  # the dead time that may be added
    setpoint_s: float  # settling times; 0 if nothing is held
    load_s: float
    noise: Matrix  # on each input, in its unit; without the sensors' noise, per unit of that


def _at_crossings(signs: Matrix, values: Response) -> Response:
    """Return the values where `signs` passes through 0."""
    k = np.flatnonzero(signs[:-1] * signs[1:] < 0)
    return np.asarray(
        values[k] + (values[k + 1] - values[k]) * signs[k] / (signs[k] - signs[k + 1])
    )


def _single(loop: Loop) -> tuple[float, float, float]:
    """With T = 1 - S, a factor g on the plant puts a pole on the circle where (1 - g) T = 1."""
    s, w = loop.at_inputs[:, 0, 0], loop.spectrum.frequencies
    if loop.sampled:
        s = 1 - np.trace(loop.sampled(loop.plant), axis1=1, axis2=2)
    t = 1 - s
    real = np.hstack([t[0], _at_crossings(t.imag[1:-1], t[1:-1]), t[-1]]).real
    factors = 1 - 1 / real[real != 0]
    over = np.abs(t) - np.abs(s)  # 0 where the loop's gain is 1
    phases = np.angle(-_at_crossings(over, t) / _at_crossings(over, s)) % math.tau
    delays = phases / _at_crossings(over, w + 0j).real
    return (
        float(factors[factors < 1].max(initial=0.0)),
        float(factors[factors > 1].min(initial=math.inf)),
        float(delays.min(initial=math.inf)),
    )


def _several(loop: Loop) -> tuple[float, float, float]:
    eye, w = np.eye(loop.youla.shape[1]), loop.spectrum.frequencies
    disk = min(1 / largest_gain(loop.at_inputs - eye / 2).max(), 2.0)
    if loop.sampled:
        halves = np.eye(loop.plant.shape[1]) / 2
        disk = min(disk, 1 / largest_gain(loop.at_sensors - halves).max())
    low = (2 - disk) / (2 + disk)
    # A dead time d is a relative error of 2 sin(w d / 2), and the loop bears 1 / |T|.
    t = largest_gain(eye - loop.at_inputs)[1:]
    delays = 2 * np.arcsin(0.5 / t[t > 0.5]) / w[1:][t > 0.5]
    return float(low), float(1 / low) if low else math.inf, float(delays.min(initial=math.inf))


def _settling(loop: Loop, response: Response, size: Matrix | None = None) -> float:
    """Return the periods until each step response stays near its end, by default for its peak."""
    left, ticks = np.abs(loop.spectrum.transient(loop.fading(response))), loop.spectrum.ticks
    if not left.size:
        return 0.0
    band = SETTLED * (left.max(axis=(0, 2))[:, None] if size is None else size)
    last = np.flatnonzero(np.append(True, (left > band + 1e-6).any(axis=(1, 2))))[-1]
    return float(ticks[last]) if last < len(ticks) else math.inf


def margins(case: Case) -> Margins:
    loop = case.loop
    low, high, delay = _single(loop) if len(case.inputs) == 1 else _several(loop)
    sensors = np.ones(len(case.outputs)) if case.noise is None else case.noise
    return Margins(
        peak=float(loop.sensitivity.max()),
        gains=(low, high),
        delay_s=delay * case.period_s,
        setpoint_s=_settling(loop, loop.after_setpoint, doubles(1.0)) * case.period_s,
        load_s=_settling(loop, loop.after_load) * case.period_s,
        noise=loop.noise(sensors) * [item.width for item in case.inputs],
    )


def touchiest_gain(loop: Loop) -> tuple[int, int, float, float]:
    """Return the output and the input whose gain can least be wrong, and by what share of it.

    That error turns the sign of the determinant of the held outputs' gains, as the loop uses them.
    It is 1 over the largest relative gain. Last comes a share that is safe in all gains at once.
    """
    held = list(loop.held)
    gains, inverse = loop.plant[0, held].real, loop.aim[0].real
    relative = np.abs(gains * inverse.T)
    i, j = np.unravel_index(relative.argmax(), relative.shape)
    together = np.abs(np.linalg.eigvals(np.abs(gains) @ np.abs(inverse))).max()
    return held[i], int(j), 1 / max(relative[i, j], 1e-9), 1 / max(together, 1e-9)
