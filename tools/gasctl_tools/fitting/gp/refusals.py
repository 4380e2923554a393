"""Refuses a log that cannot give a map."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gasctl_tools.arrays import doubles
from gasctl_tools.digits import figure
from gasctl_tools.fitting.excerpt import whole_excerpt
from gasctl_tools.fitting.gp.collinearity import ConstantSum
from gasctl_tools.fitting.gp.dynamics import Dynamics
from gasctl_tools.fitting.gp.periods import FEWEST_SAMPLES, SETTLED, Search, usual_range
from gasctl_tools.logs.log import Log

WHITE = 0.2  # a drive whose neighbouring samples correlate less is noise
STEP_IT = "Leave it out, or log a test that holds it at several levels."


def fewest_periods(log: Log) -> int:
    """Return twice the numbers in a plane, and two more."""
    return 2 * (len(log.inputs) + 2)


def check_log(log: Log) -> None:
    (output,), needed = log.outputs, FEWEST_SAMPLES * fewest_periods(log)
    known = output.values[~np.isnan(output.values)]
    if len(known) < needed or not whole_excerpt(log, output).stretches:
        (log.place / output.name).refuse(
            f"it has fewer than {needed} samples in unbroken runs", "Record for longer."
        )
    if np.ptp(known) == 0:
        (log.place / output.name).refuse("this output never changes", "Check its sensor.")
    for drive in log.inputs:
        if np.ptp(drive.values) == 0:
            (log.place / drive.name).refuse(
                "this input never moves, so its effect cannot be seen", STEP_IT
            )
        if np.mean(np.diff(drive.values) ** 2) / 2 > (1 - WHITE) * drive.values.var():
            (log.place / drive.name).refuse(
                "this input shows only noise, or never stays for two samples", STEP_IT
            )


def check_periods(log: Log, search: Search, dynamics: Dynamics) -> None:
    found, needed = len(search.periods), fewest_periods(log)
    if found < needed:
        worst = int(search.unrest.argmax())
        cause = (
            f"it has {found} steady period{'s' * (found != 1)}, and this map needs {needed}. "
            f"{log.outputs[0].name} seems to respond in {figure(dynamics.total_s, 3)} s, and in "
            f"{100 * search.unrest[worst]:.0f} % of the log it had not caught up with "
            f"{log.inputs[worst].name}"
        )
        log.place.refuse(
            ". ".join([cause, *(note.rstrip(".") for note in search.notes)]),
            f"Log a test that holds {needed} or more combinations of the inputs for "
            f"{figure(1.5 * search.needed_s, 2)} s each. `gasctl identify` fits a linear model, "
            "and needs no steady periods.",
        )
    spans = np.ptp([[*p.drives, p.value] for p in search.periods], axis=0)
    for column, span in zip((*log.inputs, *log.outputs), spans, strict=True):
        low, high = usual_range(column.values)
        if span <= 2 * SETTLED * (high - low):
            (log.place / column.name).refuse(
                "it is the same in all steady periods",
                STEP_IT if column is not log.outputs[0] else "Step the inputs further.",
            )


def check_ties(log: Log, constant_sums: Sequence[ConstantSum], inputs: int) -> None:
    """Refuse sums that leave the inputs no way to move."""
    if (
        constant_sums
        and np.linalg.matrix_rank(terms := doubles([t.terms[:inputs] for t in constant_sums]))
        == inputs
    ):
        tied = np.any(
            [t.terms for t, row in zip(constant_sums, terms, strict=True) if row.any()], axis=0
        )
        names = " and ".join(log.inputs[j].name for j in np.flatnonzero(tied))
        log.place.refuse(
            f"{names} moved together, so the log does not show what an input does by itself",
            "Log a test that moves the inputs while the disturbances are steady.",
        )
