"""Reads how an output of an `mpc` block is measured: in every period, by an analyser, or never."""

from __future__ import annotations

from gasctl.config import Table
from gasctl.core.mpc.analyser import MAX_AGE
from gasctl_tools.design.mpc.variables import Sampling

MAX_INTERVAL = 10_000  # periods
SENSOR_KEYS = ("sample_s", "age_s", "noise", "drift", "start")


def is_measured(table: Table) -> bool:
    if table.flag("measured", True):
        return True
    for key in (key for key in SENSOR_KEYS if key in table):
        table.refuse(key, "this output is not measured", "Remove this key, or `measured`.")
    return False


def read_sampling(table: Table, period_s: float) -> Sampling | None:
    if "sample_s" not in table:
        if "age_s" in table:
            table.refuse("age_s", "this output is not an analyser", "Add its sample_s.")
        return None
    sample_s = table.positive("sample_s")
    if not period_s <= sample_s <= MAX_INTERVAL * period_s:
        table.refuse(
            "sample_s",
            f"{sample_s:g} s is not from 1 to {MAX_INTERVAL} periods",
            "Leave it out for a sensor that gives a new value in every period, or use a longer "
            "period_s.",
        )
    interval = round(sample_s / period_s)
    if "age_s" not in table:
        return Sampling(sample_s, interval)
    age_s = table.number("age_s", low=0.0, high=MAX_AGE * period_s)
    oldest_s = min(max(2 * age_s, sample_s), MAX_AGE * period_s)
    return Sampling(sample_s, interval, age_s, round(age_s / period_s), oldest_s)
