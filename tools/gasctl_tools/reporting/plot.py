"""Draws lines and bands straight into SVG.

A run's report has dozens of charts, and matplotlib would take longer for them than the run.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gasctl_tools.arrays import Matrix, doubles

WIDTH, LEFT, RIGHT, TOP, BOTTOM = 432, 48, 15, 18, 32  # in points
LETTER = 4.7  # about the width of one
DASHES = {"-": (1, 0), "--": (4.4, 2), ":": (1, 1.7)}
LARGEST = 1e300

Style = Mapping[str, Any]  # with matplotlib's keys: color, linewidth, linestyle, drawstyle, alpha


@dataclass(frozen=True)
class Axis:
    """Maps values from `low` to `high` onto the page. On a log axis, those two are exponents."""

    low: float
    high: float
    start: float
    end: float
    log: bool = False

    def place(self, values: ArrayLike) -> Matrix:
        scaled = _scaled(doubles(values), self.log)
        return self.start + (scaled - self.low) / (self.high - self.low) * (self.end - self.start)

    def ticks(self, most: int) -> list[tuple[float, str]]:
        """Return round values, each with its label."""
        if self.log and self.high - self.low >= 1:
            powers = range(math.ceil(self.low), math.floor(self.high) + 1)
            digits = (1, 2, 5) if 3 * (self.high - self.low) <= most else (1,)
            powers = range(powers.start - 1, powers.stop) if digits[1:] else powers
            values = [digit * 10.0**power for power in powers for digit in digits]
            values = [x for x in values if self.low <= math.log10(x) <= self.high]
            return [(x, f"{x:g}") for x in values[:: -(-len(values) // most) or 1]]
        low, high = (10**self.low, 10**self.high) if self.log else (self.low, self.high)
        unit = 10.0 ** math.floor(math.log10((high - low) / most))
        step = next(k * unit for k in (1, 2, 5, 10, 20) if (high - low) / (k * unit) <= most)
        counts = range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
        size, last = max(abs(low), abs(high)), math.floor(math.log10(step) + 1e-9)
        plain = 1e-4 <= size < 1e7
        form = f".{max(-last, 0)}f" if plain else f".{math.floor(math.log10(size)) - last + 1}g"
        return [(k * step, format(k * step, form).replace("-", "−")) for k in counts]


def _scaled(values: Matrix, log: bool) -> Matrix:
    """Return what an axis is linear in, with NaN for what it cannot show."""
    shown = np.where((np.abs(values) < LARGEST) & (values > 0 if log else True), values, np.nan)
    return np.log10(shown) if log else shown


def _span(parts: Sequence[Matrix], log: bool) -> tuple[float, float]:
    """Return ends that leave a margin around all values."""
    values = _scaled(np.concatenate([np.empty(0), *parts]), log)
    if not len(values := values[~np.isnan(values)]):
        return 0.0, 1.0
    low, high = float(values.min()), float(values.max())
    margin = 0.05 * (high - low)
    if margin <= 1e-9 * max(abs(low), abs(high), 1e-30):  # the rest is rounding
        margin = 0.5 if log else 0.05 * (abs(high) if abs(high) > 1e-30 else 1.0)
    return low - margin, high + margin


def _path(x: Matrix, y: Matrix) -> str:
    """Return an SVG path in tenths of a point. It breaks off where a value is missing."""
    known = ~(np.isnan(x) | np.isnan(y))
    edges = np.flatnonzero(np.diff(known, prepend=False, append=False)).reshape(-1, 2)
    points = np.round(10 * np.nan_to_num(np.column_stack([x, y]))).astype(int)
    pieces = []
    for first, end in edges.tolist():
        steps = np.diff(points[first:end], axis=0).ravel().tolist() or [0, 0]
        pieces.append("M{} {}l".format(*points[first]) + " ".join(map(str, steps)))
    return "".join(pieces)


def _held(x: Matrix, y: Matrix) -> tuple[Matrix, Matrix]:
    """Return the corners of a line that keeps each value until the next."""
    kept = np.r_[True, y[1:-1] != y[:-2], True][: len(y)]
    return x[kept].repeat(2)[1:], y[kept].repeat(2)[:-1]


def _stroke(style: Style, scale: int = 1) -> str:
    dash, gap = (scale * length for length in DASHES[style.get("linestyle", "-")])
    width, opacity = scale * style.get("linewidth", 1.0), style.get("alpha", 1)
    dashes = f' stroke-dasharray="{dash:g} {gap:g}"' if gap else ""
    return f'stroke="{style["color"]}" stroke-width="{width:g}" opacity="{opacity}"{dashes}'


class Plot:
    """One chart. Its axes fit whatever has been drawn when `svg` is called."""

    def __init__(
        self,
        x_label: str = "",
        x_span: tuple[float, float] | None = None,
        log: bool = False,
        height: float = 166,
    ) -> None:
        self.x_label, self.x_span, self.log, self.height = x_label, x_span, log, height
        self.y_span: tuple[float, float] | None = None  # if given, that axis is not drawn
        self.rules: list[float] = []  # faint upright lines
        self.legend: dict[str, Style] = {}
        self._shapes: list[tuple[Matrix, Matrix, str]] = []  # each with its attributes

    def line(self, x: ArrayLike, y: ArrayLike, style: Style) -> None:
        points = doubles(x), doubles(y)
        corners = _held(*points) if "drawstyle" in style else points
        self._shapes.append((*corners, _stroke(style, 10)))

    def dots(self, x: ArrayLike, y: ArrayLike, colour: str) -> None:
        apart = [np.column_stack([at, np.full(np.size(at), np.nan)]).ravel() for at in (x, y)]
        style = {"color": colour, "linewidth": 3, "alpha": 0.7}
        self._shapes.append((apart[0], apart[1], f'{_stroke(style, 10)} stroke-linecap="round"'))

    def band(self, edges: ArrayLike, low: ArrayLike, high: ArrayLike, style: Style) -> None:
        """Fill from `low` to `high` in each stretch between two edges."""
        x = doubles(edges).repeat(2)[1:-1]
        y = np.r_[doubles(low).repeat(2), doubles(high).repeat(2)[::-1]]
        fill = f'fill="{style["color"]}" opacity="{style["alpha"]}"'
        self._shapes.append((np.r_[x, x[::-1]], y, fill))

    def _legend(self) -> list[str]:
        right, parts = float(WIDTH - RIGHT), []
        for name, style in reversed(self.legend.items()) if len(self.legend) > 1 else ():
            left = right - LETTER * len(name)
            parts.append(f'<path {_stroke(style)} d="M{left - 20:.1f} 8h16"/>')
            parts.append(f'<text x="{left:.1f}" y="11">{name}</text>')
            right = left - 28
        return parts

    def svg(self) -> str:
        """Return the chart as an element of a page."""
        floor = self.height - BOTTOM
        y_span = self.y_span or _span([y for _, y, _ in self._shapes], self.log)
        y_axis = Axis(*y_span, floor, TOP, self.log)
        y_ticks = [] if self.y_span else y_axis.ticks(6)
        left = max([LEFT, *(8 + 1.1 * LETTER * len(label) for _, label in y_ticks)])
        x_span = self.x_span or _span([x for x, _, _ in self._shapes], False)
        x_axis = Axis(*x_span, left, WIDTH - RIGHT)
        most = next(n for n in itertools.count(9, -1) if n < 3 or _fit(x_axis.ticks(n)))
        frame, texts = f"M{left:.1f} {floor if self.y_span else TOP}V{floor}H{WIDTH - RIGHT}", []
        for value, label in x_axis.ticks(most):
            at = x_axis.place([value])[0]
            frame += f"M{at:.1f} {floor}v3.5"
            texts.append(f'<text x="{at:.1f}" y="{floor + 13}" text-anchor="middle">{label}</text>')
        for value, label in y_ticks:
            at = y_axis.place([value])[0]
            frame += f"M{left:.1f} {at:.1f}h-3.5"
            where = f'x="{left - 6:.1f}" y="{at + 3:.1f}"'
            texts.append(f'<text {where} text-anchor="end">{label}</text>')
        where = f'x="{(left + WIDTH - RIGHT) / 2:.1f}" y="{floor + 25}"'
        texts.append(f'<text {where} text-anchor="middle">{self.x_label}</text>')
        rules = "".join(f"M{at:.1f} {TOP}V{floor}" for at in x_axis.place(self.rules))
        shapes = (
            f'<path {look} d="{_path(x_axis.place(x), y_axis.place(y))}"/>'
            for x, y, look in self._shapes
        )
        return "\n".join(
            [
                f'<svg viewBox="0 0 {WIDTH} {self.height:g}" font-size="8" role="img">',
                f'<path stroke="#dfe3e8" stroke-width="0.8" d="{rules}"/>',
                '<g transform="scale(0.1)" fill="none" stroke-linejoin="round">',
                *shapes,
                f'</g><path fill="none" stroke="#000" stroke-width="0.8" d="{frame}"/>',
                *texts,
                *self._legend(),
                "</svg>",
            ]
        )


def _fit(ticks: Sequence[tuple[float, str]]) -> bool:
    """Say whether labels have room side by side."""
    return len(ticks) * LETTER * (3 + max((len(label) for _, label in ticks), default=0)) < 360
