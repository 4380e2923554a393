"""Fits the model of a whole plant to a log."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from gasctl import InputError
from gasctl_tools.fitting.linear.fit import fit_output
from gasctl_tools.fitting.linear.known import Known
from gasctl_tools.fitting.linear.model import Identified, OutputFit
from gasctl_tools.fitting.linear.pairing import pair
from gasctl_tools.fitting.linear.verdict.checks import check_fit, check_log, check_moves
from gasctl_tools.fitting.linear.verdict.stuck import without_stuck
from gasctl_tools.fitting.linear.verdict.trips import without_dropouts
from gasctl_tools.fitting.thresholds import GOOD_SCORE
from gasctl_tools.logs.log import Column, Log
from gasctl_tools.workers import on_all_cores

WORTH_CORES = 20_000  # samples of all inputs
MOST_WORKERS = 4  # each needs as much memory as one fit
Knowledge = Mapping[str, Mapping[int, Known]]  # by output and drive


def _fit_live(log: Log, output: Column, known: Knowledge) -> tuple[Column, OutputFit]:
    """Fit an output, and once more if its model shows that some readings were stuck."""
    fit = fit_output(log, output, known.get(output.name))
    if not (stuck := without_stuck(log, output, fit)):
        return output, fit
    try:
        check_log(replace(log, outputs=stuck[:1]), 0)
    except InputError as error:
        raise InputError(f"{error} {stuck[1]}") from None
    fit = fit_output(log, stuck[0], known.get(output.name))
    return stuck[0], replace(fit, warnings=(stuck[1], *fit.warnings))


def _fit_all(log: Log, known: Knowledge) -> list[tuple[Column, OutputFit]]:
    most = MOST_WORKERS if len(log.inputs) * log.samples >= WORTH_CORES else 1
    calls = [(output,) for output in log.outputs]
    return on_all_cores(partial(_fit_live, log, known=known), calls, most=most)


def identify(log: Log, disturbances: int = 0, known: Knowledge | None = None) -> Identified:
    """Fit every output. The last `disturbances` of the log's inputs are measured, not set."""
    count = len(log.inputs) - disturbances
    doubts = check_log(log, count)
    sound, trips = without_dropouts(log)
    warnings = [*log.warnings, *trips, *(doubts if sound is log else check_log(sound, count))]
    outputs, fitted = zip(*_fit_all(sound, known or {}), strict=True)
    log, inputs = replace(sound, outputs=outputs), sound.inputs[:count]
    fits = dict(zip((output.name for output in outputs), fitted, strict=True))
    for drive in log.inputs:
        warnings += (scant := [*check_moves(drive, fitted)])
        for name, fit in fits.items():
            if scant and drive.name in fit.pairs and fit.held_out_score < GOOD_SCORE:
                fits[name] = replace(fit, unfounded=fit.usable or fit.unfounded)
    for output in log.outputs:
        warnings += check_fit(log, output, fits[output.name])
    pairing, unheld = pair(fits, inputs)
    warnings += [f"{name} gets no setpoint: {reason}." for name, reason in unheld.items()]
    warnings += [
        f"{drive.name} has no significant effect on any output."
        for drive in log.inputs
        if not any(drive.name in fit.pairs for fit in fits.values())
    ]
    return Identified(log, inputs, fits, pairing, unheld, tuple(warnings))
