"""The gains for an analyser's samples, on top of the filter that runs in every period.

Between samples, that filter's error e goes on as e' = F e + noise. Over the interval N of an
analyser that is one step with F^N, so a Riccati equation gives the periodic Kalman gain.
Analysers correct one after the other, the quickest first, each for what those before have left.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import linalg

from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.design.container import Arrays, integers
from gasctl_tools.design.mpc.estimation.gain import FORGETTING, Gains, settled_spread
from gasctl_tools.design.mpc.process import UNIT_CIRCLE
from gasctl_tools.design.mpc.variables import MpcSpec
from gasctl_tools.design.signals import SignalTable

WAITS = (1 / 16, 1 / 4, 1 / 2, 0.7, 1.0, 1.4, 2.0, 3.0, 5.0, 10.0)  # in usual intervals


def _lifted(a: Matrix, root: Matrix, ticks: int) -> tuple[Matrix, Matrix]:
    """Return A and the noise's square root over so many ticks."""
    if ticks == 1:
        return a, root
    first, early = _lifted(a, root, ticks - 1) if ticks % 2 else _lifted(a, root, ticks // 2)
    then, late = (a, root) if ticks % 2 else (first, early)
    return then @ first, doubles(np.linalg.qr(np.hstack([then @ early, late]).T, "r")).T


def sample_gains(spec: MpcSpec, gains: Gains, wait: float = 1.0) -> Matrix:
    """Return a column for each of `spec.analysers`, if each waits so many usual intervals."""
    order, states = spec.analysers, len(gains.a)
    if spec.bias_feedback:
        return np.eye(states)[:, [states - len(spec.outputs) + i for i in order]]
    noise = doubles([output.noise for output in spec.outputs])
    root = np.hstack([gains.kept @ gains.root, gains.gain * noise])
    seen, found = gains.c[order] / noise[order, None], np.zeros((states, len(order)))
    intervals = [spec.outputs[i].interval for i in order]
    for interval in set(intervals):
        count = sum(other <= interval for other in intervals)
        a, shaking = _lifted(gains.onward, root, max(round(wait * interval), 1))
        spread = settled_spread(FORGETTING * a, seen[:count], shaking)
        for k, row in enumerate(seen[:count]):
            gain = spread @ row / (row @ spread @ row + 1)
            spread = spread - np.outer(gain, row @ spread)
            if intervals[k] == interval:
                found[:, k] = gain / noise[order[k]]
    return found


def usual_gains(spec: MpcSpec, gains: Gains) -> Matrix:
    """Return those for the usual intervals, or refuse a model whose estimate would not settle."""
    try:
        with np.errstate(all="ignore"):
            found, cycle, ticks = sample_gains(spec, gains), gains.onward, 1
            for i, gain in zip(spec.analysers, found.T, strict=True):
                cycle = np.linalg.matrix_power(cycle, round(spec.outputs[i].interval / ticks))
                cycle, ticks = cycle - np.outer(gain, gains.c[i] @ cycle), spec.outputs[i].interval
            sizes = np.abs(linalg.eigvals(cycle))
        if sizes.max() < UNIT_CIRCLE and np.sum(sizes > 1 - 1e-9) <= len(spec.unmeasured):
            return found
    except (linalg.LinAlgError, ValueError):
        pass
    (spec.place / "outputs").refuse(
        "the model's state cannot be estimated from the outputs that are measured",
        "Measure every part of it that does not settle by itself, and often enough.",
    )


def _gain_table(spec: MpcSpec, gains: Gains) -> dict[float, Matrix]:
    """An unstable model outgrows the longest waits, and has no gains for them."""
    table = {}
    for wait in WAITS:
        try:
            with np.errstate(all="ignore"):
                found = sample_gains(spec, gains, wait)
        except linalg.LinAlgError:
            continue
        if np.all(np.abs(found) < 1e30):
            table[wait] = found
    return table


def analyser_arrays(spec: MpcSpec, gains: Gains, signals: SignalTable) -> Arrays:
    """Return each Analyser's arrays, and the matrix that carries a correction on."""
    samplings = {i: own for i in spec.analysers if (own := spec.outputs[i].sampling)}
    depth = 1 + max((math.ceil(s.oldest_s / spec.period_s) for s in samplings.values()), default=0)
    table = _gain_table(spec, gains) if samplings else {}
    waits, states = doubles(list(table)), len(gains.a)
    carried = states if depth > 1 else 0
    arrays: dict[str, Arrays | int] = {
        "analysers": len(samplings),
        "onward": {
            "entries": gains.onward.T[:carried],
            "first": integers([0] * carried),
            "last": integers([states] * carried),
        },
    }
    for k, (i, sampling) in enumerate(samplings.items()):
        name = spec.outputs[i].name
        arrays[f"analyser{k}"] = {
            "output": i,
            "mark_signal": signals.position(f"{name}.sample"),
            "wait_signal": signals.position(f"{name}.waited_s"),
            "age_signal": signals.find(f"{name}.age_s"),
            "sampling": doubles([sampling.interval, spec.outputs[i].noise, spec.period_s]),
            "gain_count": len(table),
            "up_to": sampling.interval * np.sqrt(waits[1:] * waits[:-1]),
            "gains": doubles([found[:, k] for found in table.values()]),
            "sensing": gains.c[i],
            "depth": depth,
        }
    return arrays
