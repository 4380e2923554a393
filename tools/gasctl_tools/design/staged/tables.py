"""The arrays of gasctl.core.staged.geometric.Geometric, and of the model in it."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np

from gasctl.core.staged.stage import MAX_REACTANTS
from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.design.container import Arrays, integers
from gasctl_tools.design.staged.chemistry import FLOW, TEMPERATURE
from gasctl_tools.design.staged.estimates import Estimate
from gasctl_tools.design.staged.reader import DAMPING, StagedSpec
from gasctl_tools.design.staged.readings import Sensor
from gasctl_tools.plants.thermo import GAS_CONSTANT, ZERO_CELSIUS

KNOTS = np.arange(200.0, 3001.0, 10.0)  # in K
TRICKLE = 1e-6  # of all that is fed
# The error that one step may have:
KELVIN = 0.1
FILLING = 2e-4  # of a solid's density


def _quantities(spec: StagedSpec) -> list[int]:
    """Return what each place wants, as `Stages.quantity` counts."""
    plain = [*(species.name for species in spec.species), TEMPERATURE, FLOW]
    mixes = itertools.count(len(plain))
    wanted = [next(mixes) if x.mix else plain.index(x.of) for x in spec.estimates]
    return [plain.index(TEMPERATURE)] * len(spec.sensors) + wanted


def _contents(spec: StagedSpec) -> Matrix:
    return doubles([[f.contents.get(s.name, 0.0) for s in spec.species] for f in spec.model_feeds])


def _fed(spec: StagedSpec) -> Matrix:
    """Return the mol/s of each species at the nominal feeds."""
    return doubles([feed.nominal for feed in spec.model_feeds] @ _contents(spec))


def _molar_volumes(spec: StagedSpec) -> Matrix:
    return doubles([solid.mass / solid.density for solid in spec.solids])


def _stage(spec: StagedSpec, volume: float) -> Arrays:
    names = [species.name for species in spec.species]
    solids = {solid.name for solid in spec.solids}
    yields, reactants, constants = [], [], []
    for reaction in spec.reactions:
        for counts, log_constant in reaction.directions(KNOTS):
            used = [names.index(name) for name, count in counts.items() if count < 0]
            in_voids = not any(names[k] in solids for k in used)
            yields.append([counts.get(name, 0.0) for name in names])
            reactants.append(used + [len(names)] * (MAX_REACTANTS - len(used)))
            constants.append(log_constant + math.log(volume * (spec.voidage if in_voids else 1.0)))
    sizes = [KNOTS[0], KNOTS[1] - KNOTS[0], spec.pressure_kpa / GAS_CONSTANT]
    return {
        "gases": len(spec.gases),
        "solids": len(spec.solids),
        "reactions": len(yields),
        "knots": len(KNOTS),
        "sizes": doubles([*sizes, TRICKLE * _fed(spec).sum()]),
        "enthalpies": doubles(
            [[s.enthalpy(temp) for s in spec.species] for temp in KNOTS.tolist()]
        ),
        "log_constants": doubles(constants).T,
        "yields": doubles(yields),
        "reactants": integers(reactants),
    }


def _model(spec: StagedSpec, stages: int) -> Arrays:
    height, area = spec.length_m / stages, math.pi / 4 * spec.diameter_m**2
    volume, reach = height * area, area / height / 1000  # reach turns W/(m K) into kW/K
    contents = _contents(spec)
    own = [
        [s.enthalpy(feed.temp_c + ZERO_CELSIUS) for s in spec.species] for feed in spec.model_feeds
    ]
    mixes = [estimate.mix for estimate in spec.estimates if estimate.mix]
    transfer = [
        reach * spec.conductivity_w_per_m_k,
        reach * spec.radiation_w_per_m_k / 1000.0**3,
        spec.wall_w_per_m2_k * math.pi * spec.diameter_m * height / 1000,
        spec.ambient_c + ZERO_CELSIUS,
    ]
    return {
        "stage": _stage(spec, volume),
        "count": stages,
        "feeds": len(contents),
        "contents": np.column_stack([contents, (contents * own).sum(axis=1)]),
        "molar_volumes": _molar_volumes(spec),
        "holdup": doubles([volume, volume * spec.inert_kj_per_m3_k]),
        "transfer": doubles(transfer),
        **({"mixes": len(mixes), "mixing": doubles(mixes)} if mixes else {}),
    }


def positions_of(spec: StagedSpec, stages: int, places: Sequence[Sensor | Estimate]) -> Matrix:
    """Return where they are, in stages from the middle of the first. Values hold at the middles."""
    depths = doubles([place.at_m or 0.0 for place in places])
    return np.clip(depths / spec.length_m * stages - 0.5, 0, stages - 1)


def estimator_arrays(spec: StagedSpec, stages: int) -> Arrays:
    """The bed starts full of the solids that it is fed."""
    volumes, fed = _molar_volumes(spec), _fed(spec)[len(spec.gases) :]
    filling = fed / (fed @ volumes or 1.0)
    positions = positions_of(spec, stages, (*spec.sensors, *spec.estimates))
    upper, unheated = np.floor(positions), np.zeros(len(spec.sensors))
    frequency = spec.speed / spec.settling_s
    return {
        "model": _model(spec, stages),
        **({"sensors": len(spec.sensors)} if len(spec.sensors) > 1 else {}),
        "start": np.append(np.tile([*filling, spec.start_c + ZERO_CELSIUS], stages), unheated),
        "strictness": np.append(np.tile([*volumes / FILLING, 1 / KELVIN], stages), unheated),
        "max_substeps": spec.max_substeps,
        "gains": doubles([2 * DAMPING * frequency, frequency**2]),
        "places": len(positions),
        "neighbours": integers(np.column_stack([upper, np.ceil(positions)])),
        "weights": positions - upper,
        "quantities": integers(_quantities(spec)),
    }
