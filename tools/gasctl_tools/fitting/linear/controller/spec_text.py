"""Writes a commented spec."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gasctl_tools.design.mpc.reading.reader import output_room
from gasctl_tools.digits import number
from gasctl_tools.fitting.linear.controller.operating import OperatingPoint
from gasctl_tools.fitting.linear.controller.settings import Settings
from gasctl_tools.fitting.linear.model import Estimate, Identified, Pair, Path
from gasctl_tools.fitting.linear.wording import interval
from gasctl_tools.fitting.thresholds import rounded
from gasctl_tools.logs.log import Column
from gasctl_tools.logs.own import LIMITS
from gasctl_tools.reporting.writing import (
    BLOCK,
    bounds,
    comment,
    described,
    inline,
    percent,
    whole_spec,
)


def _path(path: Path, digits: int) -> str:
    lags = [number(lag.value, digits) for lag in path.lags_s]
    entries = {"gain": number(path.gain.value, digits + 1)}
    entries["lag_s"] = lags[0] if len(lags) == 1 else f"[{', '.join(lags)}]"
    if path.damping:
        entries["damping"] = number(path.damping.value, digits)
    if path.lead_s:
        entries["lead_s"] = number(path.lead_s, digits + 1)
    if path.delay_s.value:
        entries["delay_s"] = number(path.delay_s.value, 4)
    if path.integrating:
        entries["integrating"] = "true"
    return inline(entries)


def pair_lines(key: str, pair: Pair) -> Iterator[str]:
    """Yield one entry of a block's `model`."""
    digits = 4 if len(pair.paths) == 1 else 5  # paths may partly cancel
    paths, remark = [_path(p, digits) for p in pair.paths], f"   # gain {interval(pair.gain)}"
    if len(paths) == 1:
        yield f"{key} = {paths[0]}{remark}"
    else:
        yield from (f"{key} = [{remark}", *(f"    {path}," for path in paths), "]")


def _leaking(pair: Pair, lag_s: float) -> Pair:
    """Return a pair that ramps as this one does for a while, and then comes to rest."""

    def scaled(gain: Estimate) -> Estimate:
        return Estimate(lag_s * gain.value, lag_s * gain.low, lag_s * gain.high)

    slow = Estimate(lag_s, lag_s, lag_s)
    paths = (
        replace(p, gain=scaled(p.gain), lags_s=(slow, *p.lags_s), integrating=False)
        if p.integrating
        else p
        for p in pair.paths
    )
    return Pair(tuple(paths), scaled(pair.gain) if pair.integrating else pair.gain)


def _model_lines(found: Identified, point: OperatingPoint) -> Iterator[str]:
    for output in point.outputs:
        fit = found.fits[output.name]
        yield f"# {output.name} scores {percent(fit.held_out_score)} on held-out data."
        if fit.order:
            yield f"# Its paths are the modes of a state-space model of order {fit.order}."
        pairs = fit.pairs
        if fit.integrating and output.name in found.unheld:
            yield ("# It integrates, but no input is left to hold it, so a slow lag is used.")
            pairs = {name: _leaking(pair, 2 * found.duration_s) for name, pair in pairs.items()}
        for name, pair in pairs.items():
            yield from pair_lines(f"{output.name}.{name}", pair)


def _range(output: Column, nominal: float, reach: float) -> str:
    """Return about what the filter gets by default. Without it, settings go 100 times as far."""
    seen = float(np.nanmax(np.abs(output.values - nominal)))
    band = (2 * abs(limit - nominal) for limit in output.limits.values())
    room = max(output_room(nominal, reach), 8 * seen * (seen > reach), *band)
    return bounds(*(rounded(nominal + side * room, 10 * room) for side in (-1, 1)))


def _signals(found: Identified, point: OperatingPoint, chosen: Settings) -> Iterator[str]:
    def start(column: Column) -> dict[str, str]:
        return {**described(column), "nominal": number(point.nominal[column.name])}

    def stated(column: Column) -> dict[str, str]:
        return {key: number(value) for key, value in column.limits.items()}

    yield from comment(
        "The limits are those of the step test."
        if all(len(u.limits) == len(LIMITS) for u in point.inputs)
        else "min and max lie just outside what the log has seen; check them against the plant. "
        "max_step is a tenth of that range."
    )
    yield f"[block.{BLOCK}.inputs]"
    for u in point.inputs:
        limits = dict(zip(("min", "max"), map(number, point.limits[u.name]), strict=True))
        limits["max_step"] = number(np.ptp(point.limits[u.name]) / 10, 3)
        yield f"{u.name} = {inline(start(u) | limits | stated(u))}"
    if point.disturbances:
        yield from ("", f"[block.{BLOCK}.disturbances]")
        yield from (f"{d.name} = {inline(start(d))}" for d in point.disturbances)
    yield ""
    yield from comment(
        "Each setpoint is where the output rests with the nominal inputs. Add min or max for a "
        "soft limit. noise is the sensor's standard deviation in the log. A lower value gives a "
        "faster loop that moves the inputs more. A setpoint outside range is refused: narrow it "
        "to catch an operator's slip. The range also scales the filter, so keep every reading "
        "that the plant can give within it."
    )
    yield f"[block.{BLOCK}.outputs]"
    for y in point.outputs:
        entries = start(y) | stated(y)
        if y.name in found.unheld:
            yield from comment(f"No setpoint: {found.unheld[y.name]}.")
        else:
            entries["setpoint"] = entries["nominal"]
        if y.sample_s >= 1.5 * chosen.period_s:
            yield from comment(f"{y.name} is held between samples, so it counts as an analyser.")
            entries["sample_s"] = number(y.sample_s, 3)
        entries["range"] = _range(y, point.nominal[y.name], chosen.reach[y.name])
        yield f"{y.name} = {inline(entries | {'noise': number(chosen.noise[y.name], 3)})}"


def _covariance_lines(found: Identified) -> Iterator[str]:
    for name in (name for name in found.least_variance if name not in found.unheld):
        covariance = found.fits[name].covariance
        assert covariance is not None
        yield ""
        yield from comment(
            f"Minimum variance: the covariance of {name} at the log's means, then of its gains. "
            "Spare inputs rest where the model is surest."
        )
        yield f"[block.{BLOCK}.covariance.{name}]"
        yield f"inputs = {json.dumps(covariance.drives)}"
        yield f"offset_at = [{', '.join(number(x, 9) for x in covariance.centre)}]"
        yield "matrix = ["
        yield from (f"    [{', '.join(map(number, row))}]," for row in covariance.matrix)
        yield "]"


def spec_text(found: Identified, point: OperatingPoint, chosen: Settings) -> str:
    """Return the spec of one `mpc` block, which leaves its tuning to the designer."""
    remarks = [
        f"Identified from {found.log.file_name}. All values are in the units of that log.",
        *(f"Warning: {warning}" for warning in found.warnings),
    ]
    lines = [
        f"[block.{BLOCK}]",
        'kind = "mpc"',
        *comment(
            "robustness is the largest sensitivity peak: 1.2 is cautious, 1.6 usual, and 2 fast. "
            f"This value allows for a model that may be wrong by about {percent(chosen.doubt)}."
        ),
        f"robustness = {chosen.robustness}",
        "",
        *_signals(found, point, chosen),
        "",
        "# Each output.input with a significant effect, and its gain's 95 % interval.",
        f"[block.{BLOCK}.model]",
        *_model_lines(found, point),
        *_covariance_lines(found),
    ]
    return whole_spec("identify", remarks, chosen.period_s, lines, version=2)
