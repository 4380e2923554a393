"""Finds the readings of an output that only repeat: it was held, clipped or frozen.

A run is a series of equal readings. Runs are sound where a sensor is coarse, or where a plant
without noise is at rest. The first shows in changes of one digit, and the second in runs that are
entered ever more slowly, or that end a fixed time after a drive's move.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, ndimage

from gasctl_tools.arrays import Matrix
from gasctl_tools.logs.time.order import Indices, Mask

LARGE = 2.5  # digits: a change that rounding does not explain
FEWEST_RUNS = 8
NEARBY = 21  # runs, over which a habit shows
FROZEN_READINGS = 12
CLIPPED_READINGS = 10
ROUGH = 0.1  # the share of readings that zigzag, if the noise is one digit or more
NEARLY_ALL = 0.9


def _resolution(values: Matrix) -> float:
    """Return the gap that a signal's levels share, but for some stray ones, or else the least."""
    gaps = np.diff(np.unique(values))
    if not gaps.size:
        return 1.0
    usual = float(np.quantile(gaps, 0.25, method="lower"))
    shared = np.mean(abs(gaps - usual) <= usual / 10) >= 0.4
    return max(usual if shared else float(gaps.min()), 1e-9 * float(gaps.sum()))


@dataclass(frozen=True)
class Runs:
    rows: Indices  # those with a reading
    starts: Indices  # of the runs, among the readings
    lengths: Indices
    levels: Matrix

    @cached_property
    def digit(self) -> float:
        return _resolution(self.levels)

    @cached_property
    def entries(self) -> Matrix:
        """The change into each run, in digits."""
        return np.diff(self.levels, prepend=self.levels[0]) / self.digit

    @cached_property
    def zigzags(self) -> Mask:
        """The runs at which the curvature changes sign twice: no step or rounding does that."""
        bends = np.diff(np.repeat(self.levels, self.lengths), 2) / self.digit
        turns = (bends[1:] * bends[:-1] < 0) & (np.minimum(abs(bends[1:]), abs(bends[:-1])) > 1.5)
        return np.pad(turns[1:] & turns[:-1], 2)[self.starts]

    def readings(self, chosen: Mask, first: bool) -> Indices:
        """Return the rows of some runs, with or without the first of each."""
        marked = np.repeat(chosen, self.lengths)
        marked[self.starts] &= first
        return self.rows[marked]


def runs_of(values: Matrix) -> Runs:
    rows = np.flatnonzero(~np.isnan(values))
    starts = np.flatnonzero(np.diff(values[rows], prepend=np.inf))
    return Runs(rows, starts, np.diff(starts, append=len(rows)), values[rows[starts]])


@dataclass(frozen=True)
class Repeats:
    kind: str  # held, clipped or frozen
    rows: Indices  # that are no data

    def thaws(self, drives: Sequence[Matrix]) -> Iterator[int]:
        """Yield each row after a freeze at which a drive jumps, none having moved during it."""
        spells = np.split(self.rows, np.flatnonzero(np.diff(self.rows) > 1) + 1)
        for spell in spells if self.kind == "frozen" else ():
            still = len(spell) >= FROZEN_READINGS and not any(np.ptp(d[spell]) for d in drives)
            if still and any(np.ptp(d[spell[-1] : spell[-1] + 2]) for d in drives):
                yield int(spell[-1]) + 1


def _is_exact(runs: Runs, drives: Sequence[Matrix]) -> bool:
    """Say whether the output leaves its rests at fixed times after the drives' moves."""
    large = abs(runs.entries) > LARGE
    exits = runs.rows[runs.starts[1:][large[1:] & (runs.lengths[:-1] > 1)]]
    moved = sum(np.count_nonzero(np.diff(drive)) for drive in drives)
    # Some time fits any one exit, so a few count only if the moves are few too.
    if not exits.size or not moved or len(exits) < min(moved / 3, 3):
        return False
    size = len(drives[0])
    padded, changes = fft.next_fast_len(2 * size, real=True), np.zeros(size)
    changes[runs.rows[runs.starts[1:]]] = 1.0
    left = np.bincount(exits, minlength=size).astype(float)
    for drive in drives:
        moves = np.diff(drive, prepend=drive[0]) != 0
        if 0 < moves.sum() < size / 2:
            matches = fft.irfft(fft.rfft(left, padded) * fft.rfft(moves, padded).conj(), padded)
            answers = np.flatnonzero(moves) + int(matches[:size].round().argmax())
            answers = answers[answers < size]
            if len(answers) >= min(moves.sum(), 2) and changes[answers].mean() >= NEARLY_ALL:
                left[answers] = 0.0
    return bool(left.sum() <= (1 - NEARLY_ALL) * len(exits))


def _is_clocked(runs: Runs) -> bool:
    """Say whether the readings change only at multiples of some rows. A steady ramp does not."""
    lengths = np.diff(runs.rows[runs.starts[1:]])
    cycle = int(np.bincount(lengths).argmax())
    if cycle < 2 * np.median(np.diff(runs.rows)) or len(lengths) < NEARBY:
        return False
    off = abs(lengths - cycle * np.maximum(np.round(lengths / cycle), 1))
    turns = runs.entries[1:] * runs.entries[:-1] < 0
    return bool(np.mean(off <= cycle / 8) >= NEARLY_ALL and turns.mean() > 0.1)


def _held(runs: Runs) -> Mask:
    """Mark the runs of a reading that is renewed only now and then, or after a large change."""
    if len(runs.starts) < FEWEST_RUNS:
        return np.zeros(len(runs.starts), bool)
    large = abs(runs.entries) > LARGE
    stairs = (runs.lengths > 1) & large & np.roll(large, -1)
    usual = ndimage.uniform_filter1d(stairs.astype(float), NEARBY, mode="mirror") > 0.4
    held: Mask = ndimage.maximum_filter1d(usual, NEARBY)
    return held | (runs.lengths[held].sum() > 0.8 * len(runs.rows) or _is_clocked(runs))


def _abrupt(runs: Runs) -> Mask:
    """Mark the runs that are not the end of a decay, whose next change would round to nothing."""
    last = abs(runs.entries)
    return (last > LARGE) & (last**2 > LARGE * np.roll(last, 1))


def _clipped(runs: Runs, held: Mask, exact: bool) -> Mask:
    """Mark the runs at an end of the scale, at which the readings pile up."""
    clipped = np.zeros(len(held), bool)
    hold = np.median(runs.lengths[held]) if held.any() else 1
    _, level = np.unique(runs.levels, return_inverse=True)
    counts = np.bincount(level, runs.lengths)
    for end, inner in ((0, counts[1:4]), (len(counts) - 1, counts[-4:-1])):
        at = level == end
        if counts[end] < max(CLIPPED_READINGS, 4 * hold, 2 * inner.max(), 1.2 * at.sum()):
            continue
        entered = at & (runs.starts > 0)
        near = ndimage.maximum_filter1d(np.roll(entered, -2), 3) & ~at
        noisy = runs.zigzags.sum() > ROUGH * runs.lengths[~at].sum()
        flickers = entered.sum() > 2 and np.mean(runs.zigzags[near]) > ROUGH / 2
        abrupt = _abrupt(runs)[entered].sum() > entered.sum() / 2
        if (noisy and flickers) or (abrupt and not exact):
            clipped |= at
    return clipped


def _frozen(runs: Runs, others: Mask, drives: Sequence[Matrix]) -> Mask:
    """Mark the long runs amid noise that would not have let them last."""
    frozen = np.zeros(len(others), bool)
    short = runs.lengths < FROZEN_READINGS
    for k in np.flatnonzero(~short & ~others).tolist():
        around = np.arange(max(k - 2 * NEARBY, 0), min(k + 2 * NEARBY + 1, len(short)))
        if np.count_nonzero(~short[around] & ~others[around]) > 1 + len(around) / 10:
            continue  # what lies between so many rests is a fast answer, and no noise
        around = around[short[around] & ~others[around]]
        readings = runs.lengths[around].sum()
        if len(around) < NEARBY or runs.zigzags[around].sum() < ROUGH * readings:
            continue
        repeating = max(1 - len(around) / readings, 0.1)
        last = runs.entries[max(k - 2, 0) : k + 1]
        decayed = (np.diff(abs(last)) < 0).all() and abs(np.sign(last).sum()) == 3
        middle = runs.rows[runs.starts[k] + runs.lengths[k] // 2]
        rested = k < NEARBY and not any(np.ptp(drive[: middle + 1]) for drive in drives)
        if not (rested or (decayed and not _abrupt(runs)[k])):
            frozen[k] = repeating ** (runs.lengths[k] - 1) < 1e-6 / len(runs.rows)
    return frozen


def _caught_up(runs: Runs) -> Mask:
    """Mark the long runs that end in a jump such as the output makes nowhere else."""
    exits, long = abs(np.append(runs.entries[1:], 0.0)), runs.lengths >= FROZEN_READINGS
    if long.all() or not long.any():
        return np.zeros(len(long), bool)
    rests = np.sort(exits[long])[: max(long.sum() - 1, 0)]
    usual = max(exits[~long].max(), float(np.median(rests)) if rests.size else 0.0, LARGE)
    return np.asarray(long & (exits > 2 * usual))


def _stale(runs: Runs, drives: Sequence[Matrix], exact: bool) -> tuple[Mask, Mask, Mask]:
    """Mark the held, clipped and frozen runs. If the output seems exact, only noise shows any."""
    held = _held(runs) & (not exact)
    clipped = _clipped(runs, held, exact)
    jumped = _caught_up(runs) & ~held & ~clipped & (not exact)
    return held, clipped, _frozen(runs, held | clipped, drives) | jumped


def find_repeats(values: Matrix, drives: Sequence[Matrix]) -> Iterator[Repeats]:
    """Yield each kind of repeats in an output. The drives have a value in each of its rows."""
    runs = runs_of(values)
    if not 4 < len(runs.starts) <= len(runs.rows) - FEWEST_RUNS:
        return
    held, clipped, frozen = _stale(runs, drives, exact=False)
    if (held | clipped | frozen).any() and _is_exact(runs, drives):
        held, clipped, frozen = _stale(runs, drives, exact=True)
    # A value that froze may be one that the sensor gives when it fails, so it goes too.
    for kind, rows in (
        ("held", runs.readings(held & ~clipped, first=False)),
        ("clipped", runs.readings(clipped, first=True)),
        ("frozen", runs.readings(frozen, first=True)),
    ):
        if rows.size:
            yield Repeats(kind, rows)


def update_interval(values: Matrix, times_s: Matrix) -> float:
    """Return the time between an analyser's samples. A dead band keeps no pace, and gets 0."""
    runs = runs_of(values)
    gaps = np.diff(times_s[runs.rows[runs.starts[1:]]])
    usual = float(np.quantile(gaps, 0.25, method="lower") if _is_clocked(runs) else np.median(gaps))
    near = abs(gaps / usual - 1) <= 0.3
    return float(gaps[near].mean()) if near.mean() >= 0.75 or _is_clocked(runs) else 0.0


def warning_of(name: str, repeats: Repeats, values: Matrix, times_s: Matrix) -> str:
    """Return the cause, what was done about it, and what the user can do."""
    rows = repeats.rows
    share = f"{len(rows):,} of its {np.count_nonzero(~np.isnan(values)):,} readings"
    if repeats.kind == "held":
        return (
            f"{name} is held between updates, as by an analyser or a historian's dead band, so "
            f"{share} were left out as repeats. Nothing faster than the updates can be seen."
        )
    if repeats.kind == "clipped":
        ends = " and ".join(f"{end:g}" for end in np.unique(values[rows]))
        return (
            f"{name} is clipped at {ends}, as by the end of its sensor's range, so {share} were "
            "left out. The model knows nothing beyond that."
        )
    firsts = np.flatnonzero(np.diff(values[rows], prepend=np.inf))
    last = rows[np.append(firsts, len(rows))[1] - 1]
    more = f" and in {len(firsts) - 1} more spells" * (len(firsts) > 1)
    return (
        f"{name} was frozen from {times_s[rows[0]]:.7g} to {times_s[last]:.7g} s{more}, so {share} "
        "were left out. Check its sensor, and that the inputs were logged then."
    )
