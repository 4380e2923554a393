"""The discrete linear model that every kind of model becomes."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from gasctl.config import Place, Table
from gasctl_tools.arrays import Matrix, doubles

MAX_STATES = 200
FEW_STATES = 30
MAX_DELAY_PERIODS = 1000


@dataclass(frozen=True)
class Frame:
    """What a block declares around its model. Drives are inputs, then measured disturbances."""

    period_s: float
    drives: Mapping[str, float]  # each with its nominal value
    outputs: tuple[str, ...]
    unmeasured: tuple[int, ...] = ()  # of the outputs
    state: Sequence[float] | None = None  # where a named plant rests, if that is known


@dataclass(frozen=True)
class Channel:
    """One delayed drive, with its columns of B and D."""

    drive: int
    delay_s: float
    b: Matrix
    d: Matrix


@dataclass(frozen=True)
class Reduction:
    states: int  # before it
    error: float  # the largest of any pair's step response, as a share of its peak


@dataclass(frozen=True)
class Model:
    """x' = A x + B taps + Bd d and y = C x, in deviations from nominal.

    A tap (drive, age) is a drive's value `age` periods before the present one. The named
    states come first. Bd says where the disturbances d enter, if the model knows.
    """

    a: Matrix
    b: Matrix
    c: Matrix
    taps: tuple[tuple[int, int], ...]
    drives: int
    bd: Matrix | None = None
    state_names: tuple[str, ...] = ()
    disturbance_units: tuple[str, ...] = ()
    output_nominal: tuple[float, ...] = ()
    reduction: Reduction | None = None

    @property
    def tap_drives(self) -> list[int]:
        return [drive for drive, _ in self.taps]

    @property
    def steady_b(self) -> Matrix:
        """B for drives that stand still."""
        return self.b @ np.eye(self.drives)[self.tap_drives]

    @property
    def depth(self) -> int:
        """How many periods of the drives the taps span."""
        return 1 + max((age for _, age in self.taps), default=0)


def _linked(a: Matrix) -> NDArray[np.bool_]:
    """Say of each state whether each other one, or itself, has a path to it."""
    linked: NDArray[np.bool_] = (a != 0) | np.eye(len(a), dtype=bool)
    for _ in range(len(a).bit_length()):
        linked = doubles(linked) @ doubles(linked) > 0
    return linked


def between(model: Model, drive: int, output: int) -> Model:
    """Return the model of one pair. It has only the states on the way, as others may integrate."""
    own = [k for k, (which, _) in enumerate(model.taps) if which == drive]
    linked = _linked(model.a)
    kept = (linked @ model.b[:, own].any(axis=1)) & ((model.c[output] != 0) @ linked)
    own = [k for k in own if model.b[kept, k].any()]
    a, b, c = model.a[np.ix_(kept, kept)], model.b[np.ix_(kept, own)], model.c[[output]][:, kept]
    return Model(a, b, c, tuple((0, model.taps[k][1]) for k in own), 1)


def read_delay(table: Table, key: str, period_s: float) -> float:
    """Read a dead time that the ring buffer can hold."""
    delay = table.number(key, 0.0, low=0.0)
    if delay > MAX_DELAY_PERIODS * period_s:
        table.refuse(
            key, f"the delay is longer than {MAX_DELAY_PERIODS} periods", "Use a longer period_s."
        )
    return delay


def split_delay(delay_s: float, period_s: float) -> tuple[int, float]:
    """Return the whole periods of a delay, and the seconds that remain."""
    periods = math.floor(delay_s / period_s + 1e-9)
    rest = delay_s - periods * period_s
    return periods, rest if rest > 1e-9 * period_s else 0.0


def hold(a: Matrix, b: Matrix, seconds: float) -> tuple[Matrix, Matrix]:
    """Return exp(A t), and the effect of holding the inputs of B for that time."""
    n = len(a)
    joined = np.zeros((n + b.shape[1],) * 2)
    joined[:n] = np.hstack([a, b])
    # Where no path leads, the answer is exact. Rounding errors there would blur an integrator.
    paths = (joined != 0) @ _linked(joined)
    exponential = np.where(paths, linalg.expm(joined * seconds), np.eye(len(joined)))
    return exponential[:n, :n], exponential[:n, n:]


def assemble(
    a: Matrix,
    c: Matrix,
    channels: Sequence[Channel],
    frame: Frame,
    place: Place,
    bd: Matrix | None = None,
    discrete: bool = False,
) -> Model:
    """Return the model on the grid of one period, exact for held drives and any delay.

    An output is measured before the move of its tick, so a direct term D becomes a state
    that remembers the drive.
    """
    n, period = len(a), frame.period_s
    direct = [channel for channel in channels if channel.d.any()]
    size = n + len(direct)
    if size > MAX_STATES:
        place.refuse(f"the model has {size} states", f"Simplify it to at most {MAX_STATES}.")

    linked = _linked(a)

    def held(b: Matrix, seconds: float) -> Matrix:
        effect = b.copy()
        if not discrete:  # in a large model, a drive reaches few of the states
            own = np.flatnonzero(linked @ b.any(axis=1) if n > FEW_STATES else np.ones(n))
            effect[own] = hold(a[np.ix_(own, own)], b[own], seconds)[1]
        return np.vstack([effect, np.zeros((len(direct), b.shape[1]))])

    columns: dict[tuple[int, int], Matrix] = {}

    def add(drive: int, age: int, column: Matrix) -> None:
        if column.any():
            columns[drive, age] = columns.get((drive, age), 0.0) + column

    with np.errstate(all="ignore"):
        for channel in channels:
            age, rest = split_delay(channel.delay_s, period)
            late = held(channel.b[:, None], period - rest)[:, 0]
            add(channel.drive, age, late)
            if rest:
                add(channel.drive, age + 1, held(channel.b[:, None], period)[:, 0] - late)
        for k, channel in enumerate(direct):
            add(channel.drive, split_delay(channel.delay_s, period)[0], np.eye(size)[n + k])
        transition = np.zeros((size, size))
        transition[:n, :n] = a if discrete else hold(a, np.zeros((n, 1)), period)[0]
    if not columns:
        place.refuse("no input has any effect", "Give the model at least one gain.")
    taps = tuple(sorted(columns))
    b = np.column_stack([columns[tap] for tap in taps])
    if not np.all(np.abs(np.hstack([transition, b])) < 1e30):
        place.refuse(
            "the model grows too large to compute within one period",
            "Check its signs and time units.",
        )
    return Model(
        transition,
        b,
        np.column_stack([c, *(channel.d for channel in direct)]),
        taps,
        len(frame.drives),
        None if bd is None else held(bd, period),
    )
