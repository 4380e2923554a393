"""Repeats on a confidence ellipsoid, and the examples of minimum-variance MPC."""

import csv

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import pdist

from gasctl import InputError
from gasctl_tools import examples
from gasctl_tools.bench.runners.study import read_study
from gasctl_tools.bench.scenario.ellipsoid import even_directions
from support.bench import bench, failures
from support.specs import edited, example

# Equations 17 and 18 of Stanger and others (2023, IFAC)
GAINS = np.array([0.67158, 0.47462])
SIGMA = [
    [0.6974, -5.611e-4, -0.0675],
    [-5.611e-4, 1.403e-4, -7.013e-5],
    [-0.0675, -7.013e-5, 0.0067],
]
FACTORS = [f"circulation.{name}_air.gain" for name in ("primary", "secondary")]


@pytest.fixture
def cold_flow(tmp_path, save):
    """Copy out the example, and return a function that saves a scenario with changes."""
    examples.copy_out("circulation-variance", tmp_path)

    def changed(changes=(), file="scenario.toml"):
        return save(file, edited(example("circulation-variance", file), dict(changes)))

    return changed


@pytest.mark.parametrize(
    ("count", "dimensions", "nearest"),
    [(12, 3, 1.0515), (5, 2, 2 * np.sin(np.pi / 5)), (8, 4, np.sqrt(2)), (2, 1, 2)],
)
def test_even_directions_are_the_corners_of_a_regular_solid(count, dimensions, nearest):
    assert pdist(even_directions(count, dimensions)).min() == pytest.approx(nearest, rel=0.01)


def test_the_plants_lie_evenly_on_the_papers_ellipsoid(cold_flow):
    draws = read_study(cold_flow()).repeat.draws
    gains = (np.array([[draw[key] for key in FACTORS] for draw in draws]) - 1) * GAINS
    offsets = [draw["circulation.offset"] for draw in draws] - gains @ [9, 10]
    white = np.linalg.solve(np.linalg.cholesky(SIGMA), np.vstack([offsets, gains.T]))
    white /= np.sqrt(stats.chi2.ppf(0.95, 3))
    assert np.linalg.norm(white, axis=0) == pytest.approx(np.ones(22))
    assert white @ white.T / 22 == pytest.approx(np.eye(3) / 3, abs=0.01)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"plant/spec": "standard.toml"}, "not a model with a covariance"),
        ({"repeat/ellipsoid/output": "circulaton"}, "Did you mean 'circulation'"),
        ({"repeat/ellipsoid/percent": 0.95}, "too small"),
        ({"repeat/percent": {"time_scale": 10}}, "also an ellipsoid"),
    ],
)
def test_a_wrong_ellipsoid_is_refused(cold_flow, changes, message):
    with pytest.raises(InputError, match=message):
        read_study(cold_flow(changes))


@pytest.mark.long
def test_the_worst_deviation_is_that_between_two_traces(cold_flow, tmp_path):
    alone = {"controllers": None, "spec": "spec.toml"}
    _, _, usual = bench("sim", cold_flow({**alone, "repeat/count": 1}), tmp_path)
    with (tmp_path / "runs.csv").open() as file:
        (run,) = csv.DictReader(file)
    drawn = {key: float(run[f"parameters.{key}"]) for key in ("circulation.offset", *FACTORS)}
    _, _, own = bench(
        "sim", cold_flow({**alone, "repeat": None, "plant/parameters": drawn}), tmp_path
    )
    worst = np.abs(own["circulation.true"] - usual["circulation.true"])[80:].max()
    assert float(run["circulation.worst_deviation"]) == pytest.approx(worst)


@pytest.mark.long
@pytest.mark.parametrize(
    ("kind", "file", "published", "least_cut"),
    [("sim", "scenario.toml", 0.5005, 0.6), ("hil", "limited.toml", 0.4756, 0.5)],
)
def test_minimum_variance_cuts_the_worst_deviation(
    cold_flow, tmp_path, kind, file, published, least_cut
):
    _, result, trace = bench(kind, cold_flow(file=file), tmp_path / "out")
    assert failures(result) == []
    standard, variance = (
        result["controllers"][name]["repeat"]["worst_deviation"]["circulation"]["max"]
        for name in ("standard", "variance")
    )
    assert standard == pytest.approx(published, rel=0.15)
    assert variance <= (1 - least_cut) * standard
    assert (trace["variance.primary_air.true"].max() <= 25) == (file == "limited.toml")


@pytest.mark.long
def test_the_gasifier_takes_minimum_variance_by_its_spec_alone(tmp_path):
    specs = [example("gasifier", file)["block"] for file in ("spec.toml", "variance.toml")]
    assert specs[0]["reactors"] == specs[1]["reactors"]
    examples.copy_out("gasifier", tmp_path)
    _, result, trace = bench("sim", tmp_path / "variance-scenario.toml", tmp_path)
    assert failures(result) == []
    # With the total and the circulation given, the stages can only trade along one line.
    along = np.cross([1, 1, 1], [0.3, -0.04, -0.06])
    slope = [1, 1, 25] * ([trace[f"air{k}.target"][-1] for k in "123"] - np.array([27, 27, 12]))
    assert slope @ along == pytest.approx(0, abs=1e-4)
