"""The arrays of gasctl.core's Surface, Region, Sums and Search. They count drives in `units`."""

from __future__ import annotations

import math

import numpy as np
from scipy import linalg

from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.design.container import Arrays, integers
from gasctl_tools.design.gp.reader import GpSpec
from gasctl_tools.design.live_values import LiveValues
from gasctl_tools.design.signals import SignalTable

PASS = 4  # columns of one extent that the core takes together
ROUNDING = 1e-3  # of the distance across all inputs' ranges
VECTORS = 6
HYPERCUBES = 50
NO_CAP = 1e90


def units(spec: GpSpec) -> Matrix:
    """Return about the distance along each drive over which the map is worth a step."""
    widths = [item.width for item in spec.inputs] + [math.inf] * len(spec.disturbances)
    return np.minimum(spec.map.lengths, widths)


def nominal(spec: GpSpec) -> Matrix:
    return doubles([drive.nominal for drive in spec.drives])


def latin_hypercube(count: int, size: int) -> Matrix:
    """Return points in the unit cube, one in each slice of each axis, and well apart."""
    random = np.random.default_rng(0)
    slices = np.tile((np.arange(count) + 0.5) / max(count, 1), (size, 1))

    def nearest(points: Matrix) -> float:
        distances = np.linalg.norm(points[:, None] - points, axis=2) + size * np.eye(count)
        return float(distances.min(initial=math.inf))

    return max((doubles(random.permuted(slices, axis=1).T) for _ in range(HYPERCUBES)), key=nearest)


def surface_arrays(spec: GpSpec) -> Arrays:
    surface, count = spec.map, len(spec.map.values)
    whitening = doubles(linalg.solve_triangular(surface.factor, np.eye(count), lower=True))
    first = np.arange(count) // PASS * PASS
    random = np.random.default_rng(0)
    tested = random.choice(surface.points, VECTORS)
    tested += 0.5 * units(spec) * random.standard_normal(tested.shape)
    return {
        "count": count,
        "inputs": len(spec.inputs),
        "drives": len(spec.drives),
        "points": ((surface.points - nominal(spec)) / units(spec)).T,
        "rates": (units(spec) / surface.lengths) ** 2,
        "weights": surface.weights,
        "sizes": doubles([surface.mean, surface.amplitude, surface.scatter]),
        "whitening": {
            "entries": whitening.T,
            "first": integers(first),
            "last": integers([count] * count),
        },
        "transposed": {
            "entries": whitening,
            "first": integers([0] * count),
            "last": integers(np.minimum(first + PASS, count)),
        },
        "test": {
            "vectors": VECTORS,
            "inputs": (tested - nominal(spec)) / units(spec),
            "expected": np.column_stack(surface.predict(tested)),
            "tolerance": doubles([0.01 * surface.scatter, 0.01 * surface.scatter**2]),
        },
    }


def search_arrays(spec: GpSpec) -> Arrays:
    size = len(spec.inputs)
    scales = doubles([item.scale for item in spec.inputs])
    crossing = float(np.linalg.norm([item.width for item in spec.inputs] / scales))
    cap = min(spec.output.max_uncertainty**2, NO_CAP)
    return {
        "starts": spec.starts,
        "spread": latin_hypercube(spec.starts, size),
        "stretch": (units(spec)[:size] / scales) ** 2,
        "sizes": doubles([spec.distance_weight, ROUNDING * crossing, cap]),
    }


def limit_arrays(spec: GpSpec, signals: SignalTable, givens: LiveValues) -> Arrays:
    """Return the sections `region` and `sums`."""
    limits, size = spec.limits, len(spec.inputs)
    terms = doubles([limit.terms for limit in limits]).reshape(-1, len(spec.drives)) * units(spec)
    lengths = np.linalg.norm(terms[:, :size], axis=1)
    terms /= lengths[:, None]

    def ends(key: str, absent: float) -> list[int]:
        return [givens.setting(limit, k, absent) for k in (key, "steady") for limit in limits]

    return {
        "region": {"sums": 2 * len(limits), "terms": np.tile(terms[:, :size], (2, 1))},
        "sums": {
            "terms": terms,
            "nominal": doubles([limit.nominal for limit in limits]),
            "units": lengths,
            "low_givens": integers(ends("min", -math.inf)),
            "high_givens": integers(ends("max", math.inf)),
            "value_signals": signals.positions(limits),
            "target_signals": signals.positions(limits, ".target"),
            "flag_signals": signals.positions(limits, ".at_limit"),
        },
    }
