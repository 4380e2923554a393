"""Turns a log into the plant's own signals, in steps that suit the simulation."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from gasctl.config import Place
from gasctl_tools.arrays import Matrix
from gasctl_tools.logs.log import block_means
from gasctl_tools.plants.dfb import DualFluidizedBed
from gasctl_tools.plants.dfb.reactors import ALIGHT

TEMPERATURES = ("gasifier_temp", "combustor_temp")
USUAL_NOISE = DualFluidizedBed().sensors
RUNNING_CELSIUS = (ALIGHT, 1400.0)
STEP_S = (2.5, 10.0)
SHORTEST_STRETCH_S = 1200.0
START_S = 120.0  # of each stretch is not scored, since the lags' past is unknown
MAX_STRETCHES = 12
MAX_STEPS = 125_000
BLOCKS = 20  # of which every fourth is held out


@dataclass(frozen=True)
class History:
    """Drives hold from a sample to the next. A sensor is NaN where it says nothing."""

    place: Place
    step_s: float
    sampled_s: float  # the period of the log
    drives: Mapping[str, Matrix]
    sensors: Mapping[str, Matrix]
    stretches: tuple[slice, ...]  # the model starts anew with each
    notes: tuple[str, ...]
    warnings: tuple[str, ...]  # of the faults of its sensors

    def __len__(self) -> int:
        return int(self.stretches[-1].stop)

    @property
    def held_out(self) -> NDArray[np.bool_]:
        return np.asarray(np.arange(len(self)) * BLOCKS // len(self) % 4 == 2)

    def for_training(self) -> History:
        hidden = {name: np.where(self.held_out, np.nan, y) for name, y in self.sensors.items()}
        return replace(self, sensors=hidden)


def filled(values: Matrix) -> Matrix:
    """Return the values with straight lines across their gaps."""
    known = np.flatnonzero(~np.isnan(values))
    return np.asarray(np.interp(np.arange(len(values)), known, values[known]))


def _without_spikes(name: str, values: Matrix, notes: list[str]) -> Matrix:
    known = np.flatnonzero(~np.isnan(values))
    off = np.abs(values[known] - median_filter(values[known], 9, mode="mirror"))
    spikes = known[off > 10 * max(1.5 * float(np.median(off)), USUAL_NOISE[name])]
    if spikes.size:
        notes.append(f"Left out {spikes.size} lone spikes of {name}.")
        values = values.copy()
        values[spikes] = np.nan
    return values


def _running(log: History, notes: list[str]) -> list[slice]:
    """Return the stretches in which the plant is hot, and that are long enough to tell anything."""
    low, high = RUNNING_CELSIUS
    temps = np.array([filled(log.sensors[name]) for name in TEMPERATURES])
    hot = (low < temps.min(axis=0)) & (temps.max(axis=0) < high)
    cuts = {*(np.flatnonzero(np.diff(hot)) + 1).tolist(), len(log)}
    edges = sorted(cuts | {stretch.start for stretch in log.stretches})
    parts = [(a, b) for a, b in pairwise(edges) if hot[a]]
    parts = [(a, b) for a, b in parts if b - a >= max(SHORTEST_STRETCH_S / log.step_s, 8)]
    parts = sorted(sorted(parts, key=lambda part: part[0] - part[1])[:MAX_STRETCHES])
    wanted = f"20 unbroken minutes with both reactors between {low:g} and {high:g} °C"
    if not parts:
        log.place.refuse(f"it never has {wanted}", "Check the columns, their units and the time.")
    if left := len(log) - sum(b - a for a, b in parts):
        notes.append(
            f"Left out {left * log.step_s / 60:.1f} min: the fit takes the {MAX_STRETCHES} "
            f"longest stretches that have {wanted}."
        )
    return [slice(a, b) for a, b in parts]


def _resampled(values: Matrix, merge: int, split: int, held: bool) -> Matrix:
    if held:
        return np.repeat(block_means(values, merge), split)
    width = merge - 1 + merge % 2  # odd, so that a mean is centred on its step's start
    padded = np.pad(values, (width // 2, 0), constant_values=np.nan)[: len(values)]
    means = block_means(np.where(np.arange(len(values)) % merge < width, padded, np.nan), merge)
    result = np.full(len(means) * split, np.nan)
    result[::split] = means
    return result


def prepared(log: History) -> History:
    """Return the part of a log that the equations cover, in steps of 2.5 to 10 s."""
    notes = list(log.notes)
    log = replace(log, sensors={n: _without_spikes(n, y, notes) for n, y in log.sensors.items()})
    parts = _running(log, notes)
    merge = round(5 / log.step_s) if log.step_s < STEP_S[0] else 1
    split = math.ceil(log.step_s / STEP_S[1] - 1e-9)
    step_s = log.step_s * merge / split
    edges = np.cumsum([0, *((part.stop - part.start) // merge * split for part in parts)]).tolist()
    if edges[-1] > MAX_STEPS:
        most = MAX_STEPS * step_s
        log.place.refuse(
            f"it is longer than the {most / 86400:.1f} days that the fit takes",
            f"Choose at most {most:.0f} s with --from and --to.",
        )
    if merge > 1:
        notes.append(f"Took means over {step_s:g} s.")

    def joined(values: Matrix, held: bool) -> Matrix:
        return np.concatenate([_resampled(values[part], merge, split, held) for part in parts])

    drives = {name: np.maximum(joined(u, True), 0.0) for name, u in log.drives.items()}
    sensors = {name: joined(y, False) for name, y in log.sensors.items()}
    for values in sensors.values():
        for start in edges[:-1]:
            values[start : start + round(START_S / step_s)] = np.nan
    stretches = tuple(slice(a, b) for a, b in pairwise(edges))
    history = replace(log, step_s=step_s, drives=drives, sensors=sensors, stretches=stretches)
    for name, values in sensors.items():
        known = ~np.isnan(values)
        if known[~history.held_out].sum() < 30 or known[history.held_out].sum() < 10:
            log.place.refuse(
                f"{name} has too few values while the plant runs",
                " ".join(
                    ("Give a log of some hours, with a value every few minutes.", *log.warnings)
                ),
            )
    return replace(history, notes=tuple(notes))
