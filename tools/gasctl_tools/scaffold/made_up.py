"""Makes up transfer functions for the outputs of which a spec has no model."""

from __future__ import annotations

import math
import tomllib
from dataclasses import dataclass, field

from gasctl.config import Table
from gasctl.core.signals import ACTUATOR, DISTURBANCE
from gasctl_tools.bench.scenario.stand_in import modelled
from gasctl_tools.design.extremum.block import ExtremumBlock
from gasctl_tools.design.fields import ANY
from gasctl_tools.design.models import transfer
from gasctl_tools.design.models.linear import MAX_DELAY_PERIODS
from gasctl_tools.design.pid.block import PidBlock
from gasctl_tools.design.pid.variables import Output
from gasctl_tools.design.spec import Spec
from gasctl_tools.design.staged.block import StagedBlock
from gasctl_tools.design.step_test import StepTestBlock
from gasctl_tools.design.variables import Bounded, Variable
from gasctl_tools.digits import rounded
from gasctl_tools.scaffold.toml_text import rounded_for

SPLIT_START = 40.0  # the position at which split range begins
ANY_LEVEL = 100.0  # of an output about which the spec says nothing


@dataclass
class MadeUp:
    """What a stand-in needs beside the spec's own models. A pair is named `output.drive`."""

    nominal: dict[str, float] = field(default_factory=dict)
    invented: dict[str, object] = field(default_factory=dict)
    copied: dict[str, object] = field(default_factory=dict)  # the models of pid blocks
    start: dict[str, float] = field(default_factory=dict)


def _path(gain: float, lag_s: float, delay_s: float = 0.0) -> dict[str, float]:
    path = {"gain": rounded(gain, 3), "lag_s": rounded(lag_s, 3)}
    return path | ({"delay_s": rounded(delay_s)} if delay_s else {})


def _middle(output: Variable) -> tuple[float, float]:
    """Return a level within an output's band and range, and the room to either side."""
    low, high = output.range
    if isinstance(output, Bounded):
        low = output.min if isinstance(output.min, float) else low
        high = output.max if isinstance(output.max, float) else high
    if low > ANY[0] and high < ANY[1]:
        level, room = (low + high) / 2, (high - low) / 2
    elif low > ANY[0] or high < ANY[1]:
        end, side = (low, 1) if low > ANY[0] else (high, -1)
        room = abs(end) / 5 or 1.0
        level = end + side * room
    else:
        level, room = ANY_LEVEL, ANY_LEVEL / 5
    return rounded_for(level, room), room


def _step_test(block: StepTestBlock, spec: Spec, made: MadeUp) -> None:
    """Each output answers most to one input, settles within a hold, and stays in its band."""
    hold_s, count = block.hold_ticks * spec.period_s, len(block.inputs)
    delay_s = min(hold_s / 20, MAX_DELAY_PERIODS / 10 * spec.period_s)
    outputs = [y for y in block.outputs if y.name not in (*modelled(spec), *made.nominal)]
    for i, output in enumerate(outputs):
        made.nominal[output.name], room = _middle(output)
        for j, item in enumerate(block.inputs):
            share = 0.35 if i % count == j else (0.25 if j > i else -0.25) / count
            path = _path(share * room / item.amplitude, hold_s / (5 + (i + j) % 3), delay_s)
            made.invented[f"{output.name}.{item.name}"] = path


def _extremum(block: ExtremumBlock, spec: Spec, made: MadeUp) -> None:
    """Each output starts beyond the knee of its first term, so the cost has room to fall."""
    own = block.spec
    levels = {name: signal.value for name, signal in spec.signals.signals.items()} | made.nominal
    if load := own.load:
        levels[load.name] = load.loads[len(load.loads) // 2]
        if spec.signals.signals[load.name].role == DISTURBANCE:
            made.nominal[load.name] = levels[load.name]
    for item in own.inputs:
        levels[item.name] = item.guesses[len(item.guesses) // 2] if load else item.nominal
        made.nominal[item.name] = made.start[item.name] = levels[item.name]
    outputs = [y for y in own.outputs if y.name not in (*modelled(spec), *made.nominal)]
    levels |= {output.name: 1.0 for output in outputs}

    def slope(name: str) -> float:
        """Return that of the cost's logarithm."""
        powers = {t: t.slope * (math.prod(levels[n] for n in t.of) - t.knee) for t in own.terms}
        costs = {t: math.exp(power - max(powers.values())) for t, power in powers.items()}
        parts = (
            cost * t.slope * math.prod(levels[n] for n in t.of if n != name)
            for t, cost in costs.items()
            if name in t.of
        )
        return sum(parts) / sum(costs.values())

    for output in outputs:
        term = next(term for term in own.terms if output.name in term.of)
        others = math.prod(levels[name] for name in term.of if name != output.name) or 1.0
        level = (term.knee + 1 / term.slope) / others
        level = math.copysign(abs(level) ** (1 / term.of.count(output.name)), level)
        low, high = output.range
        edge = min(output.width / 10, 2 / abs(term.slope * others))
        level = rounded_for(min(max(level, low + edge), high - edge), edge / 10)
        made.nominal[output.name] = levels[output.name] = level
    for output in outputs:
        room = min(abs(levels[output.name] - end) for end in output.range)
        steepness = slope(output.name) or 1e-30
        for item in own.inputs:
            downhill = -slope(item.name) or sum(item.range) / 2 - levels[item.name]
            most = 0.8 * room / item.width / len(own.inputs)
            gain = min(0.03 / abs(steepness) / item.amplitude, most)
            gain = math.copysign(gain, -downhill * steepness if downhill else 1.0)
            made.invented[f"{output.name}.{item.name}"] = _path(gain, own.hold_s / 5)


def _meters(block: StagedBlock, spec: Spec, made: MadeUp) -> None:
    """Take a feed's meter to measure an actuator of its unit, if an estimate is controlled."""
    signals = spec.signals.signals
    if not any(estimate.name in spec.signals.used for estimate in block.estimated):
        return
    feeds = {feed.name: feed for feed in block.spec.feeds}
    free = [s for s in signals.values() if s.role == ACTUATOR and s.name not in feeds]
    for name, feed in feeds.items():
        alike = [s for s in free if s.unit == feed.unit]
        if alike and signals[name].role == DISTURBANCE:
            free.remove(actuator := min(alike, key=lambda s: abs(s.value - feed.nominal)))
            made.nominal[name] = feed.nominal
            made.invented[f"{name}.{actuator.name}"] = _path(1.0, spec.period_s / 2)


def _pid_plant(output: Output, period_s: float, below_s: float) -> tuple[float, float, float]:
    """Return a gain and a lag on which the tuning works, and the closed loop's lag."""
    quickest_s = max(8 * period_s, 4 * (output.smoothing_s + output.derivative_s + below_s))
    if not output.integral_s:
        return 4 / output.gain, 5 * quickest_s, quickest_s
    closed_s = max(output.integral_s / 3, quickest_s)
    return output.integral_s / closed_s / output.gain, output.integral_s, closed_s


def _pid_level(block: PidBlock, output: Output, spec: Spec, made: MadeUp, room: float) -> float:
    """Return an output's setpoint, or else a value at which its override is idle."""

    def value(given: float | str) -> float:
        if isinstance(given, float):
            return given
        return made.nominal.get(given, spec.signals.signals[given].value)

    if output.setpoint is not None:
        return value(output.setpoint)
    if (ratio := block.spec.ratio) and ratio.subject == output.name:
        factors = zip(block.spec.disturbances, ratio.numerator, ratio.denominator, strict=True)
        return sum(z.nominal * (ratio.nominal * b - a) for z, a, b in factors) / ratio.factor
    ends = [value(end) for end in (output.min, output.max) if end is not None]
    if len(ends) == 2:
        return sum(ends) / 2
    return rounded_for(ends[0] + (room if output.max is None else -room), room)


def _shares(block: PidBlock, made: MadeUp) -> dict[str, float]:
    """Return what a unit of each input is in the units of the tuning, and start split range."""
    shares = {}
    for item in block.inputs:
        if item.split is None:
            return {item.name: 1.0}
        (shut, full), middle = item.split, sum(item.split) / 2
        low, high = (float(end or 0.0) for end in (item.min, item.max))
        together = sum(min(x.split) <= middle <= max(x.split) for x in block.inputs if x.split)
        shares[item.name] = (full - shut) / (high - low) / together
        start = low + (high - low) * min(max((SPLIT_START - shut) / (full - shut), 0.0), 1.0)
        made.nominal[item.name] = made.start[item.name] = rounded_for(start, item.width / 100)
    return shares


def _pid(block: PidBlock, spec: Spec, made: MadeUp, paces: dict[str, float]) -> None:
    """`paces` has the lag with which the loops below follow each demand."""
    items = tomllib.loads(spec.text)["block"][block.name].get("model", {})
    given = Table(items, spec.place).flattened(transfer.KEYS).items
    shares, known, signals = _shares(block, made), modelled(spec), spec.signals.signals
    below_s = max(paces.get(name, 0.0) for name in shares)
    width = 100.0 if len(shares) > 1 else block.inputs[0].width
    for output in block.outputs:
        gain, lag_s, closed_s = _pid_plant(output, spec.period_s, below_s)
        if isinstance(output.setpoint, str):
            paces[output.setpoint] = closed_s
        owner = known.get(output.name)
        if isinstance(owner, StagedBlock):
            continue
        if owner is None and (output is block.spec.main or output.name not in made.nominal):
            room = abs(gain) * width / 4
            made.nominal[output.name] = _pid_level(block, output, spec, made, room)
        covered = {x.name for x in getattr(getattr(owner, "spec", None), "drives", ())}
        loads = block.spec.disturbances if output is block.spec.main else ()
        # A load does what its feedforward takes back.
        loads = tuple(z for z in loads if signals[z.name].role in (ACTUATOR, DISTURBANCE))
        pulls = {z.name: -z.gain for z in loads if z.gain}
        plain = [z.name for z in block.spec.disturbances if "." not in z.name]
        for drive in (drive for drive in (*shares, *plain) if drive not in covered):
            pair = f"{output.name}.{drive}"
            if pair in given:
                made.copied[pair] = given[pair]
            elif drive in shares or (drive in pulls and not given):
                made.invented[pair] = _path(gain * (shares | pulls)[drive], lag_s)


def made_up(spec: Spec) -> MadeUp:
    """Return the rest of a plant on which each block of a spec can do its job."""
    made, paces = MadeUp(), dict[str, float]()
    for block in reversed(spec.blocks):
        if isinstance(block, PidBlock):
            _pid(block, spec, made, paces)
        else:
            paces |= {x.name: 20 * spec.period_s for x in spec.signals.following(block)}
    for block in spec.blocks:
        if isinstance(block, StepTestBlock):
            _step_test(block, spec, made)
        elif isinstance(block, ExtremumBlock):
            _extremum(block, spec, made)
        elif isinstance(block, StagedBlock):
            _meters(block, spec, made)
    for pair in made.copied:
        made.invented.pop(pair, None)
    made.start = {n: x for n, x in made.start.items() if spec.signals.signals[n].role == ACTUATOR}
    return made
