"""Reads the linear models of python-control and scipy.signal, without importing either."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg
from scipy.sparse.csgraph import connected_components

from gasctl.config import Place
from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.design.models.linear import MAX_STATES
from gasctl_tools.plants.own.tangent import state_sizes

Ratio = tuple[Matrix, Matrix]  # numerator and denominator, the highest power first
Matrices = tuple[Matrix, Matrix, Matrix, Matrix]  # A, B, C and D
NEGLIGIBLE = 1e-10
ROUNDING = 1e-12


@dataclass(frozen=True)
class System:
    """It has either `ratios`, by output and input, or `matrices`. Labels are those it was given."""

    shape: tuple[int, int]
    period_s: float | None  # 0 if it is continuous; None if it does not say
    ratios: Sequence[Sequence[Ratio]] = ()
    matrices: Matrices | None = None
    inputs: Sequence[str] = ()
    outputs: Sequence[str] = ()
    states: Sequence[str] = ()

    def pair(self, output: int, drive: int, period_s: float) -> tuple[Ratio | None, Matrices]:
        """Return one pair in both forms. It has no ratio if rounding would spoil that."""
        if self.matrices is None:
            return self.ratios[output][drive], realised(self.ratios[output][drive])
        a, b, c, d = self.matrices
        discrete, pair = (
            bool(self.period_s),
            (a, b[:, [drive]], c[[output]], d[[output]][:, [drive]]),
        )
        a, b, c, d = conditioned(pair, discrete, period_s)
        pair = (*minimal(a, b, c, float(discrete)), d)
        return _ratio_of(pair, float(discrete)), pair


def _ratio_of(pair: Matrices, centre: float) -> Ratio | None:
    a, b, c, d = pair
    poles, column = linalg.eigvals(a), b
    below = _without_rounding(doubles(np.atleast_1d(np.poly(poles)).real), poles)
    # The numerator is the denominator times the series D + CB / s + CAB / s² + ...
    series, rounding = [d.item()], [0.0]
    for _ in a:
        series.append((c @ column).item())
        rounding.append(float(np.linalg.norm(c) * np.linalg.norm(column)))
        column = a @ column
    above, noise = (
        np.convolve(*x)[: len(below)] for x in ((below, series), (abs(below), rounding))
    )
    above = np.trim_zeros(np.where(abs(above) > 1e-13 * noise, above, 0.0), "f")
    points = points_for(poles, centre)
    states = response(a, b, np.eye(len(a)), points)
    wanted = (c @ states + d).ravel()
    error = abs(np.polyval(above, points) / np.polyval(below, points) - wanted).max()
    blur = ROUNDING * (abs(c) @ abs(states)).max()
    return (above, below) if error <= 1e-6 * abs(wanted).max() + blur else None


def is_system(value: object) -> bool:
    kinds = (("control", "StateSpace"), ("control", "TransferFunction"))
    kinds_of_scipy = (("scipy.signal", "lti"), ("scipy.signal", "dlti"))
    classes = (getattr(sys.modules.get(name), kind, ()) for name, kind in kinds + kinds_of_scipy)
    return any(isinstance(value, each) for each in classes)


def _without_rounding(polynomial: Matrix, poles: Any) -> Matrix:  # noqa: ANN401
    """A root that is 0 but for rounding becomes exactly that, as an integrator must be."""
    count = int(np.sum(abs(np.roots(polynomial)) < ROUNDING * abs(poles).max(initial=0.0)))
    return np.pad(polynomial[: len(polynomial) - count], (0, count))


def _real(values: Any, place: Place) -> Matrix:  # noqa: ANN401
    values = np.asarray(values, dtype=complex)
    if not np.isfinite(values).all() or (abs(values.imag) > NEGLIGIBLE * abs(values)).any():
        place.refuse("the model has a number that is complex or not finite", "Check its values.")
    return doubles(values.real)


def _ratio(above: Any, below: Any, place: Place) -> Ratio:  # noqa: ANN401
    above, below = (np.trim_zeros(np.atleast_1d(_real(x, place)), "f") for x in (above, below))
    if len(above) > len(below) or not len(below):
        place.refuse("the model has more zeros than poles", "Add a lag for each extra zero.")
    if len(below) > MAX_STATES:
        place.refuse(f"the model has {len(below) - 1} poles", f"Use fewer than {MAX_STATES}.")
    poles = np.roots(below)
    return _without_rounding(above / below[0], poles), _without_rounding(below / below[0], poles)


def _blurred(below: Matrix) -> bool:
    """Say whether rounding a discrete denominator may change the slow response by 1 %."""
    return bool(1e-16 * abs(below).sum() > 0.01 * abs(np.polyval(below, 1 + 1e-3j)))


def _labels(model: object, kind: str, letter: str) -> list[str]:
    labels = list(getattr(model, f"{kind}_labels", ()))
    return [] if labels == [f"{letter}[{k}]" for k in range(len(labels))] else labels


def _period_s(model: Any) -> float | None:  # noqa: ANN401
    """With dt=None, scipy means continuous. python-control means either, as suits a plain gain."""
    if model.dt is None and hasattr(model, "input_labels"):
        moves = model.nstates or any(len(x) > 1 for row in getattr(model, "den", ()) for x in row)
        return None if moves else 0.0
    return None if model.dt is True else float(model.dt or 0.0)


def read_system(model: Any, place: Place) -> System:  # noqa: ANN401
    period_s = _period_s(model)
    inputs, outputs = _labels(model, "input", "u"), _labels(model, "output", "y")
    if hasattr(model, "A"):
        a, b, c, d = (_real(x, place) for x in (model.A, model.B, model.C, model.D))
        if len(a) > MAX_STATES:
            place.refuse(f"the model has {len(a)} states", f"Simplify it to at most {MAX_STATES}.")
        states = _labels(model, "state", "x")
        return System((len(d), len(d.T)), period_s, (), (a, b, c, d), inputs, outputs, states)
    if hasattr(model, "input_labels"):
        rows = zip(model.num, model.den, strict=True)
        ratios = [[_ratio(*pair, place) for pair in zip(*row, strict=True)] for row in rows]
    elif hasattr(model, "num"):
        ratios = [[_ratio(above, model.den, place)] for above in np.atleast_2d(model.num)]
    elif np.ndim(model.zeros) > 1 or np.size(model.gain) > 1:
        place.refuse("these are the zeros of several outputs", "Give each pair its own model.")
    else:
        ratios = [[_ratio(model.gain * np.poly(model.zeros), np.poly(model.poles), place)]]
    if period_s and any(_blurred(below) for row in ratios for _, below in row):
        place.refuse(
            "this discrete model has too many slow poles for a transfer function to hold them",
            "Give the continuous model, or sample its state-space form.",
        )
    return System((len(ratios), len(ratios[0])), period_s, ratios, None, inputs, outputs)


def realised(ratio: Ratio) -> Matrices:
    """Return the companion form of a transfer function, with states of about one size."""
    above, below = ratio
    n, above = len(below) - 1, np.pad(above, (len(below) - len(above), 0))
    a, b = np.eye(n, k=-1), np.eye(n, 1)
    a[:1] = -below[1:]
    c = (above[1:] - above[0] * below[1:])[None]
    roots = [abs(x) ** (1 / k) for k, x in enumerate(below[1:], 1) if x]
    speed = 2.0 ** np.round(np.log2(roots[-1])) if roots else 1.0
    scale = speed ** -np.arange(n, dtype=float)
    return a * scale / scale[:, None], b / scale[:, None], c * scale, above[None, :1]


def conditioned(matrices: Matrices, discrete: bool, period_s: float, drives: Any = 1.0) -> Matrices:  # noqa: ANN401
    """Return the same model in states that suit the box's filter. `drives` are the inputs' sizes.

    The states get about one size. Those of a discrete transfer function are past values of one
    signal, whose small differences 32 bits cannot hold. Schur's form makes them a chain of lags.
    """
    a, b, c, d = matrices

    def scaled(a: Matrix, b: Matrix, c: Matrix) -> tuple[Matrix, Matrix, Matrix]:
        rates = a - discrete * np.eye(len(a))
        sizes = state_sizes(rates, b * drives, 1.0 if discrete else period_s)
        return a * sizes / sizes[:, None], b / sizes[:, None], c * sizes

    a, b, c = scaled(a, b, c)
    if discrete:
        count, groups = connected_components(a != 0, connection="strong")
        for own in (np.flatnonzero(groups == k) for k in range(count)):
            chain, turn = linalg.schur(a[np.ix_(own, own)])
            a[own], b[own] = turn.T @ a[own], turn.T @ b[own]
            a[:, own], c[:, own] = a[:, own] @ turn, c[:, own] @ turn
            a[np.ix_(own, own)] = chain
        a, b, c = scaled(a, b, c)
    return a, b, c, d


def _reached(a: Matrix, b: Matrix) -> Matrix:
    """Return an orthonormal basis of the states that B can reach."""
    basis, floor = np.zeros((len(a), 0)), NEGLIGIBLE * np.abs(a).max(initial=0.0)
    waiting = [(column, NEGLIGIBLE * linalg.norm(column)) for column in b.T]
    while waiting and basis.shape[1] < len(a):
        vector, least = waiting.pop(0)
        for _ in range(2):
            vector = vector - basis @ (basis.T @ vector)
        if (size := linalg.norm(vector)) > least:
            basis = np.column_stack([basis, vector / size])
            waiting.append((a @ basis[:, -1], floor))
    return basis


def response(a: Matrix, b: Matrix, c: Matrix, points: Any) -> Any:  # noqa: ANN401
    """Return C (s - A)⁻¹ B at each point."""
    return np.array([c @ np.linalg.solve(s * np.eye(len(a)) - a, b) for s in points])


def points_for(poles: Any, centre: float = 0.0) -> Any:  # noqa: ANN401
    """Return complex points at which two models with these poles would differ, if they do."""
    sizes = abs(poles - centre)
    sizes = sizes[sizes > 1e-7 * sizes.max(initial=0.0)] if sizes.any() else np.ones(1)
    return centre + np.geomspace(sizes.min() / 10, 3 * sizes.max(), 12) * np.exp(1.2j)


def agree(found: Any, wanted: Any) -> bool:  # noqa: ANN401
    """Compare two responses, each pair by its own peak."""
    peaks = abs(wanted).max(axis=0)
    return bool(np.all(abs(found - wanted) <= 1e-7 * peaks + 1e-13 * peaks.max(initial=0.0)))


def minimal(a: Matrix, b: Matrix, c: Matrix, centre: float = 0.0) -> tuple[Matrix, Matrix, Matrix]:
    """Drop the states that no input reaches or no output shows, if that changes no response.

    `centre` is where an integrator's pole lies: 0, or 1 for a discrete model.
    """
    if not len(a):
        return a, b, c
    small = a - centre * np.eye(len(a)), b, c
    for _ in range(2):
        basis = _reached(small[0], small[1])
        small = (basis.T @ small[0] @ basis).T, (small[2] @ basis).T, (basis.T @ small[1]).T
    small = small[0] + centre * np.eye(len(small[0])), small[1], small[2]
    points = points_for(linalg.eigvals(a), centre)
    same = len(small[0]) < len(a) and agree(response(*small, points), response(a, b, c, points))
    return small if same else (a, b, c)
