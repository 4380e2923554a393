"""Fits the model of a whole plant to a log."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

from gasctl import InputError
from gasctl_tools.fit.linear import dropouts
from gasctl_tools.fit.linear.checks import check_fit, check_log
from gasctl_tools.fit.linear.fit import fit_output
from gasctl_tools.fit.linear.model import Identified, OutputFit
from gasctl_tools.fit.linear.pairing import pair
from gasctl_tools.fit.linear.stuck import without_stuck
from gasctl_tools.logs.log import Log
from gasctl_tools.workers import on_all_cores

WORTH_CORES = 100_000  # samples of all inputs


def _fit_all(log: Log) -> list[OutputFit]:
    def fit(k: int) -> OutputFit:
        return fit_output(log, log.outputs[k])

    count = len(log.outputs)
    if count > 1 and sum(len(drive.values) for drive in log.inputs) >= WORTH_CORES:
        return on_all_cores(fit, [(k,) for k in range(count)], forked=True)
    return [fit(k) for k in range(count)]


def _fit_sound(log: Log, inputs: int) -> tuple[Log, list[OutputFit], list[str]]:
    """Return the log as it is or without dropouts, whichever fits, with its fits and warnings."""
    warnings, fits = check_log(log, inputs), _fit_all(log)
    if (other := dropouts.bridged(log)) is None:
        return log, fits, warnings
    with suppress(InputError):  # without those values, there may be nothing to fit
        doubts, others = check_log(other, inputs), _fit_all(other)
        if dropouts.fits_better(other, others, fits):
            return other, others, [*dropouts.warnings_of(log, dropped=True), *doubts]
    return log, fits, [*dropouts.warnings_of(log, dropped=False), *warnings]


def _fit_live(log: Log, inputs: int) -> tuple[Log, list[OutputFit], list[str]]:
    """Fit once more if the models show that some readings were stuck."""
    log, fits, warnings = _fit_sound(log, inputs)
    for k, output in enumerate(log.outputs):
        if stuck := without_stuck(output, fits[k], log.period_s):
            log = replace(log, outputs=(*log.outputs[:k], stuck[0], *log.outputs[k + 1 :]))
            try:
                check_log(log, inputs)
            except InputError as error:
                raise InputError(f"{error} {stuck[1]}") from None
            fits[k] = fit_output(log, stuck[0])
            warnings.insert(0, stuck[1])
    return log, fits, warnings


def identify(log: Log, disturbances: int = 0) -> Identified:
    """Fit every output. The last `disturbances` of the log's inputs are measured, not set."""
    log, fitted, doubts = _fit_live(log, len(log.inputs) - disturbances)
    inputs, warnings = log.inputs[: len(log.inputs) - disturbances], [*log.warnings, *doubts]
    fits = dict(zip((output.name for output in log.outputs), fitted, strict=True))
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
