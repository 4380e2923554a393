"""Runs the stages of the fit in the order of the 2023 paper, and then all together."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gasctl_tools.arrays import Matrix
from gasctl_tools.fitting.greybox.estimate import NUDGE, nudged
from gasctl_tools.fitting.greybox.history import TEMPERATURES, History
from gasctl_tools.fitting.greybox.stages.circulation import LAG, Circulation
from gasctl_tools.fitting.greybox.stages.lags import gas_problem
from gasctl_tools.fitting.greybox.stages.refinement import Interval, Refined, refined, weighted_fit
from gasctl_tools.fitting.greybox.stages.steady import SteadyPoints, steady_points
from gasctl_tools.fitting.greybox.stages.streams import Streams, streams_of
from gasctl_tools.fitting.greybox.stages.thermal import Thermal
from gasctl_tools.fitting.greybox.unknowns import FACTOR, PLANE, STEADY, STORAGE, Unknown, unknowns
from gasctl_tools.plants.dfb.parameters import defaults
from gasctl_tools.plants.dfb.plant import CIRCULATION_FLOWS
from gasctl_tools.plants.interface import Values

HEAT_SENSORS = (*TEMPERATURES, "circulation")
# By so many variances of the noise must the network lower the held-out sum of squares.
CLEARLY_BETTER = 10.0


@dataclass(frozen=True)
class Score:
    """Of a simulation on the held-out data, with parameters that were fitted without them."""

    rms: float
    r_squared: float


@dataclass(frozen=True)
class Gain:
    """Of the circulation at the mean flows, in mbar per unit of a flow."""

    flow: float
    value: float
    half_width: float


@dataclass(frozen=True)
class Calibration:
    history: History
    parameters: Values
    known: Values
    intervals: Mapping[str, Interval]
    points: SteadyPoints
    from_points: Values  # what the steady points alone gave
    contest: Mapping[str, Score]  # of the plane and the network, fitted to the circulation alone
    has_network: bool  # one that was fitted here
    gains: Mapping[str, Gain]
    scores: Mapping[str, Score]
    simulated: Mapping[str, Matrix]
    offsets: Values  # by which the flue gas and the oxygen read above their balances


def _score(history: History, sensor: str, simulated: Matrix) -> Score:
    measured = history.sensors[sensor][history.held_out]
    square = float(np.nanmean((simulated[history.held_out] - measured) ** 2))
    return Score(square**0.5, 1 - square / max(float(np.nanvar(measured)), 1e-12))


def _circulation(
    history: History, model: Circulation, prior: Values, known: Values
) -> tuple[Values, list[Unknown], dict[str, Score], bool]:
    """Fit the plane, and the network unless the user gave a part of either. Take the better."""
    training, sensor = model.history, ["circulation"]
    free = unknowns([LAG, *PLANE], prior, known)
    start = {**prior, "circulation_base": known.get("circulation_base", model.levelled(prior))}
    plane, noise = weighted_fit(model.problem, start, free, sensor, training)
    if any(name in PLANE or name.startswith("neuron") for name in known):
        return plane, free, {}, False
    # Beside the neurons, the plane's gains mean nothing one by one, so none is ever held.
    bent = [
        u if u.name == LAG else Unknown(u.name, u.prior, u.spread, limits=u.limits) for u in free
    ]
    bent += model.neurons()
    network, noise = weighted_fit(
        model.problem, model.trained(plane, free, noise), bent, sensor, training
    )
    contest = {
        name: _score(history, "circulation", model.run(values)[0])
        for name, values in (("plane", plane), ("network", network))
    }
    count = np.isfinite(history.sensors["circulation"][history.held_out]).sum()
    gained = count * (contest["plane"].rms ** 2 - contest["network"].rms ** 2)
    if gained > CLEARLY_BETTER * noise[0] ** 2:
        return network, bent, contest, True
    return plane, free, contest, False


def _gains(model: Circulation, found: Refined, free: Sequence[Unknown]) -> dict[str, Gain]:
    p, gains = found.values, model.gains(found.values)
    others = np.array([model.gains({**p, u.name: nudged(u, p[u.name])}) for u in free])
    assert found.uncertainty
    widths = map(found.uncertainty.half_width, (others - gains).T / NUDGE)
    rows = zip(model.mean.tolist(), gains.tolist(), widths, strict=True)
    return {flow: Gain(*row) for flow, row in zip(CIRCULATION_FLOWS, rows, strict=True)}


def _gas(
    sensor: str, history: History, streams: Streams, prior: Values, known: Values
) -> tuple[Refined, Score, Matrix]:
    free = unknowns([f"{sensor}_lag_s", *(FACTOR if sensor == "product_gas" else ())], prior, known)
    if sensor != "product_gas":
        size = float(streams.steady[sensor].mean()) + 1
        free += [Unknown("offset", 0.0, size), Unknown("scale", 0.0, 0.3)]
    whole, training = (gas_problem(sensor, r, streams) for r in (history, history.for_training()))
    start = {**prior, "offset": 0.0, "scale": 0.0}
    trained, _ = weighted_fit(training, start, free, [sensor], history)
    found = refined(whole, trained, free, [sensor], history)
    plain = {"offset": 0.0, "scale": 0.0}  # the plant has neither
    score = _score(history, sensor, whole.predict({**trained, **plain})[0])
    return found, score, whole.predict({**found.values, **plain})[0]


def calibrate(history: History, known: Values) -> Calibration:
    """Fit the plant to a history. What is `known` is taken as it is."""
    prior, training = defaults() | dict(known), history.for_training()
    streams = streams_of(history, prior)
    model = Circulation(training, centred=not any(name.startswith("neuron") for name in known))
    values, free, contest, has_network = _circulation(history, model, prior, known)

    points = steady_points(training, streams, model.run(values)[1])
    steady, storage = (unknowns(names, prior, known) for names in (STEADY, STORAGE))
    values = points.fitted(values, steady)
    from_points = {u.name: values[u.name] for u in steady if points.temps.size}

    part, whole = (Thermal(r, streams, model) for r in (training, history))
    starts = part.starts()
    values |= {u.name: u.prior for u in starts}
    dynamic = [*storage, *starts, *(() if from_points else steady)]
    values, _ = weighted_fit(part.problem, values, dynamic, HEAT_SENSORS, history)

    free = [*free, *steady, *storage, *starts]
    values, _ = weighted_fit(part.problem, values, free, HEAT_SENSORS, history)
    rows = zip(HEAT_SENSORS, part.problem.predict(values), strict=True)
    scores = {sensor: _score(history, sensor, row) for sensor, row in rows}
    heat = refined(whole.problem, values, free, HEAT_SENSORS, history)
    simulated = dict(zip(HEAT_SENSORS, whole.problem.predict(heat.values), strict=True))

    values = {**heat.values, **model.plain_biases(heat.values)}
    intervals = dict(heat.intervals)
    offsets: dict[str, float] = {}
    for sensor in streams.steady:
        if sensor in history.sensors:
            gas, scores[sensor], simulated[sensor] = _gas(sensor, history, streams, prior, known)
            values |= {name: gas.values[name] for name in gas.intervals}
            intervals |= gas.intervals
            offsets |= {sensor: gas.values["offset"]} if "offset" in gas.intervals else {}
    return Calibration(
        history=history,
        parameters={name: values[name] for name in prior},
        known=known,
        intervals={name: intervals[name] for name in prior if name in intervals},
        points=points,
        from_points=from_points,
        contest=contest,
        has_network=has_network,
        gains=_gains(model, heat, free),
        scores=scores,
        simulated=simulated,
        offsets=offsets,
    )
