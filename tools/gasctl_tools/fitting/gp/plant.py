"""Fits a Hammerstein model to a log: a static map, and a lag after it."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from gasctl.core.gp.surface import MAX_POINTS
from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.design.gp.regression import Map, kernel
from gasctl_tools.fitting.excerpt import Excerpt, averaged, whole_excerpt
from gasctl_tools.fitting.gp import refusals
from gasctl_tools.fitting.gp.collinearity import find_ties
from gasctl_tools.fitting.gp.dynamics import Dynamics, fit_dynamics, quadratic
from gasctl_tools.fitting.gp.likelihood import Training, fit_map, fit_shared
from gasctl_tools.fitting.gp.model import Mapped, Simulation
from gasctl_tools.fitting.gp.periods import (
    Period,
    Search,
    find_periods,
    spread_out,
    usual_range,
    without_spikes,
)
from gasctl_tools.fitting.gp.validation import leave_one_out, leave_parts_out
from gasctl_tools.fitting.thresholds import rounded
from gasctl_tools.logs.log import Log

ROUGH_POINTS = 150
SIMULATED_ROWS = 100000
CHUNK = 4000
LEAST_NOISE = 1e-3  # of the output's span; a filter needs some


def _steady(found: Map, drives: Matrix) -> Matrix:
    """Return the map's mean at each column. `predict` would spend far more on the variance."""
    chunks = np.array_split(drives.T, math.ceil(drives.shape[1] / CHUNK))
    means = [kernel(chunk, found.points, found.lengths) @ found.weights for chunk in chunks]
    return doubles(found.mean + np.concatenate(means))


def _training(
    log: Log, dynamics: Dynamics, most: int
) -> tuple[Search, tuple[Period, ...], Training]:
    """Return the steady points, rounded as the spec will have them."""
    search = find_periods(log, dynamics)
    refusals.check_periods(log, search, dynamics)
    periods = search.periods
    if len(periods) > most:
        periods = spread_out(periods, most)
    table = doubles([[*p.drives, p.value] for p in periods])
    spans = np.ptp(table, axis=0)
    table = doubles(
        [[rounded(x, span / 10) for x, span in zip(row, spans, strict=True)] for row in table]
    )
    error = search.noise / math.sqrt(np.median([p.samples for p in periods]))
    return search, periods, Training(table[:, :-1], table[:, -1], spans[:-1], error)


def _simulate(whole: Excerpt, found: Map, dynamics: Dynamics, noise: float) -> Simulation:
    excerpt = averaged(whole, math.ceil(whole.rows / SIMULATED_ROWS))
    parts = []
    for stretch in excerpt.stretches:
        values = dynamics.respond(
            _steady(found, doubles(stretch.drives)), excerpt.step_s, excerpt.late_s
        )
        since_s = excerpt.late_s + excerpt.step_s * np.arange(len(values))
        known = since_s >= min(3 * dynamics.total_s, since_s[-1] / 2)  # its start is a guess
        errors = np.where(known, stretch.output - values, np.nan)
        parts.append([stretch.start * excerpt.period_s + since_s, values, errors])
    times_s, values, errors = np.hstack(parts)
    variance = np.nansum(errors**2) / max(np.isfinite(errors).sum(), 1) - noise**2 / excerpt.factor
    return Simulation(times_s, values, math.sqrt(max(variance, 0.0)))


def map_plant(log: Log, inputs: int) -> Mapped:
    """Fit a log with one output, whose first drives are `inputs`."""
    refusals.check_log(log)
    notes, (output,) = list(log.notes), log.outputs
    cleaned = without_spikes(output.values)
    if spikes := np.isnan(cleaned).sum() - np.isnan(output.values).sum():
        notes.append(f"Left out {spikes} of the samples of {output.name} as spikes.")
        log = replace(log, outputs=(replace(output, values=cleaned),))
        refusals.check_log(log)
    whole = whole_excerpt(log, log.outputs[0])

    # The periods need the lag and the lag needs a map, so a rough map goes first.
    lows, highs = np.transpose([usual_range(drive.values) for drive in log.inputs])
    dynamics = fit_dynamics(whole, quadratic(lows, highs))
    rough = fit_shared(_training(log, dynamics, ROUGH_POINTS)[2]).map
    dynamics = fit_dynamics(whole, lambda drives: _steady(rough, drives)[None] - rough.mean)
    search, periods, training = _training(log, dynamics, MAX_POINTS)
    constant_sums = find_ties(training.points)
    rigid = [constant_sum for constant_sum in constant_sums if constant_sum.rigid]
    refusals.check_ties(log, rigid, inputs)
    fitted = fit_map(training, separable=not rigid)

    notes += search.notes
    if len(periods) < len(search.periods):
        notes.append(
            f"Of {len(search.periods)} steady periods, the {len(periods)} that lie furthest apart "
            "were kept. A map holds no more."
        )
    return Mapped(
        log=log,
        inputs=inputs,
        periods=periods,
        map=fitted.map,
        shared_length=fitted.shared,
        constant_sums=tuple(constant_sums),
        dynamics=dynamics,
        noise=max(search.noise, LEAST_NOISE * float(np.ptp(training.values))),
        one_out=leave_one_out(fitted.map),
        parts_out=leave_parts_out(training, fitted),
        simulation=_simulate(whole, fitted.map, dynamics, search.noise),
        notes=tuple(notes),
    )
