"""The box's Gaussian process against scikit-learn, and its search against scipy's SLSQP."""

import runpy
from array import array
from collections import Counter

import numpy as np
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

from gasctl_tools.design.gp.search import latin_hypercube
from support.machine import ROOT
from support.maps import random_map
from support.specs import controller_of

Slsqp = runpy.run_path(str(ROOT / "tools/benchmarks/slsqp.py"))["Slsqp"]


@pytest.mark.parametrize("seed", range(8))
def test_mean_and_variance_are_those_of_scikit_learn(seed):
    random = np.random.default_rng(seed)
    spec = random_map(random)
    block = spec["block"]["b"]
    surface, inputs = block["map"], len(block["inputs"])
    lengths, rows = np.array([*surface["lengths"].values()]), np.array(surface["points"])
    kernel = surface["amplitude"] ** 2 * kernels.RBF(lengths)
    kernel += kernels.WhiteKernel(surface["scatter"] ** 2)
    peer = GaussianProcessRegressor(kernel, alpha=0, optimizer=None)
    peer.fit(rows[:, :-1], rows[:, -1] - surface["mean"])

    def expected(at):
        mean, deviation = peer.predict(np.atleast_2d(at), return_std=True)
        return np.array([mean + surface["mean"], deviation**2])

    own = controller_of(spec).blocks[0].surface  # all its lengths are below the inputs' widths
    for at in [
        *rows[:5, :-1],
        *random.uniform(-10, 20, (5, len(lengths))),
        *random.uniform(0, 10, (15, len(lengths))),
    ]:
        found = own.predict(array("d", (at - 5) / lengths))
        assert found[:2] == pytest.approx(expected(at)[:, 0], rel=0, abs=1e-8)
        nudges = 1e-5 * np.diag(lengths)[:inputs]
        slopes = (expected(at + nudges) - expected(at - nudges)) / 2e-5
        assert found[2:] == pytest.approx(slopes.ravel(), abs=1e-5)


def case(seed):
    """Return what the box and SLSQP choose in one random case, and the cost of the box's choice."""
    random = np.random.default_rng(seed)
    spec = random_map(random)
    block, box = spec["block"]["b"], controller_of(spec)
    peer = Slsqp(block, latin_hypercube(8, len(block["inputs"])))
    values = np.array(block["map"]["points"])[:, -1]
    goal = values.min() + np.ptp(values) * random.uniform(-0.15, 1.15)
    last, measured = (
        random.uniform(0, 10, len(peer.inputs)),
        random.uniform(3, 7, len(peer.disturbances)),
    )
    steady = {name: 5 * len(last) + random.uniform(-4, 4) for name in peer.limits}
    box.set_together({"y.setpoint": goal, **{f"{n}.steady": v for n, v in steady.items()}})
    box.step(
        dict(zip(peer.disturbances, measured, strict=True)),
        dict(zip(peer.inputs, last, strict=True)),
    )
    chosen = np.array([box.get(f"{name}.target") for name in peer.inputs])
    mean, variance, _, _ = peer.predict(chosen, measured)
    assert (box.get("b.status"), chosen.min() >= 0, chosen.max() <= 10) == (0, True, True)
    assert [chosen.sum()] * len(steady) == pytest.approx([*steady.values()], abs=1e-5)
    capped, holds = variance <= peer.cap * (1 + 1e-5), abs(mean - goal) <= 1e-5
    assert capped != box.get("b.uncharted")
    if (best := peer.choose(goal, measured, last, last, steady)) is None:
        return "SLSQP finds nothing"
    if not capped or (best.holds and not holds):
        return "infeasible"
    cost = peer.holding_cost(chosen, measured, last)[0] if best.holds else (mean - goal) ** 2
    kind = "on the goal" if best.holds else "near the goal"
    return kind if cost <= 1.01 * best.cost + 1e-10 else f"{kind}, but worse"


@pytest.mark.long
@pytest.mark.parametrize("first", range(0, 500, 100))
def test_the_choice_is_feasible_whenever_that_of_slsqp_is_and_nearly_always_as_good(first):
    found = Counter(map(case, range(first, first + (count := 100))))
    assert found["infeasible"] == 0
    good = found["on the goal"] + found["near the goal"]
    assert good >= 0.95 * (count - found["SLSQP finds nothing"])
    assert min(found["on the goal"], found["near the goal"]) >= count / 10
