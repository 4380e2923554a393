"""Reads the prediction steps of an `mpc` block."""

from __future__ import annotations

import itertools

from gasctl.config import Table

MAX_STEPS = 1000
MAX_TICKS = 20000


def read_horizon(block: Table, period_s: float) -> tuple[int, ...]:
    """Return the length of each step in periods."""
    if not isinstance(block.value("horizon"), list):
        return (1,) * block.integer("horizon", 1, MAX_STEPS)
    lengths: list[int] = []
    for part in block.tables("horizon", 20):
        step_s = part.only("steps", "step_s").positive("step_s")
        ticks = round(step_s / period_s)
        if abs(step_s / period_s - ticks) > 1e-9 * ticks:
            part.refuse(
                "step_s",
                f"{step_s:g} is not a multiple of period_s",
                f"Use {max(ticks, 1) * period_s:g}, for instance.",
            )
        lengths += [ticks] * part.integer("steps", 1, MAX_STEPS)
    if not 0 < len(lengths) <= MAX_STEPS or sum(lengths) > MAX_TICKS:
        block.refuse(
            "horizon",
            f"it has {len(lengths)} steps over {sum(lengths)} periods",
            f"Use 1 to {MAX_STEPS} steps, over at most {MAX_TICKS} periods.",
        )
    return tuple(lengths)


def horizon_parts(step_ticks: tuple[int, ...], period_s: float) -> list[dict[str, float]]:
    """Return what `read_horizon` takes."""
    runs = itertools.groupby(step_ticks)
    return [{"steps": len(list(run)), "step_s": ticks * period_s} for ticks, run in runs]
