import itertools

import numpy as np
import pytest

from gasctl_tools import examples
from gasctl_tools.plants import PLANTS
from support.bench import bench, failures
from support.specs import edited, example

PILOT, DEMONSTRATION = "circulation-gp-100kw", "circulation-gp-1mw"
COMPARISON, LARGER = "circulation-comparison", "circulation-comparison-1mw"


def staging(name, file="spec.toml"):
    return example(name, file)["block"]["staging"]


def errors_of(result):
    runs = result["controllers"].items()
    return {name: own["scores"]["circulation"]["integrated_error"] for name, own in runs}


def deviation(fit, at):
    """Equations (3) and (8b) of Stanger and others (2024, IEEE Access)."""
    points = np.array(fit["points"])[:, :-1]
    lengths = [fit["lengths"][name] for name in fit["columns"][:-1]]

    def covariance(a, b):
        distances = (((a[:, None] - b) / lengths) ** 2).sum(axis=2)
        return fit["amplitude"] ** 2 * np.exp(-distances / 2)

    own = covariance(points, points) + fit["scatter"] ** 2 * np.eye(len(points))
    cross = covariance(points, at)
    explained = (cross * np.linalg.solve(own, cross)).sum(axis=0)
    return np.sqrt(fit["amplitude"] ** 2 + fit["scatter"] ** 2 - explained)


@pytest.mark.parametrize(
    ("name", "period_s", "lag_s", "r_c", "cap", "drift_variance", "noise_variance"),
    [(PILOT, 2, 10, 5, 0.5, 1e-5, 0.85), (DEMONSTRATION, 10, 50, 1, 3, 1e-3, 3.3)],
)
def test_the_tuning_is_the_papers(name, period_s, lag_s, r_c, cap, drift_variance, noise_variance):
    block = staging(name)
    output = block["outputs"]["circulation"]
    assert (example(name)["period_s"], block["lag_s"]) == (period_s, lag_s)
    assert (block["distance_weight"], output["max_uncertainty"]) == (0.01, cap)
    assert {item["filter_s"] for item in block["inputs"].values()} == {r_c * period_s}
    assert output["drift"] ** 2 == pytest.approx(drift_variance, rel=2e-3)
    assert output["noise"] ** 2 == pytest.approx(noise_variance, rel=2e-3)


@pytest.mark.parametrize(
    ("name", "plant", "shape"),
    [(PILOT, "circulation-100kw", (60, 4)), (DEMONSTRATION, "circulation-1mw", (201, 5))],
)
def test_the_training_points_scatter_about_the_plant(name, plant, shape):
    fit, plant = staging(name)["map"], PLANTS[plant]()
    points = [dict(zip(fit["columns"], row, strict=True)) for row in fit["points"]]
    misses = [point.pop("circulation") - plant.steady(plant.defaults, point) for point in points]
    assert (len(points), len(points[0])) == shape
    assert np.sqrt(np.mean(np.square(misses))) == pytest.approx(fit["scatter"], rel=0.25)


@pytest.mark.long
@pytest.mark.parametrize(("name", "cap", "unreachable"), [(PILOT, 0.5, 0), (DEMONSTRATION, 3, 45)])
def test_over_the_wire_it_tracks_and_what_the_plant_gets_is_inside_the_cap(
    name, cap, unreachable, tmp_path
):
    examples.copy_out(name, tmp_path)
    _, result, trace = bench("hil", tmp_path / "scenario.toml", tmp_path)
    assert failures(result) == []
    fit, asked = staging(name)["map"], trace["circulation.setpoint"] == unreachable
    got = np.column_stack([trace[drive][asked] for drive in fit["columns"][:-1]])
    assert deviation(fit, got).max() == pytest.approx(cap, rel=1e-3)  # registers round


def test_the_gasifiers_two_specs_differ_in_the_lower_block_alone():
    usual, other = example("gasifier"), example("gasifier", "gp.toml")
    assert [spec["block"].pop("staging")["kind"] for spec in (usual, other)] == ["mpc", "gp"]
    assert usual == other


@pytest.mark.long
def test_the_gasifier_meets_its_expectations_over_a_gaussian_process(save, tmp_path):
    examples.copy_out("gasifier", tmp_path)
    scenario = save("scenario.toml", example("gasifier", "scenario.toml") | {"spec": "gp.toml"})
    _, result, trace = bench("sim", scenario, tmp_path)
    assert failures(result) == []
    assert not trace["staging.uncharted"].any()


def test_the_compared_controllers_are_fitted_to_the_same_points():
    fit = staging(COMPARISON, "gp.toml")["map"]
    assert fit == staging(PILOT)["map"]
    linear, variance = (staging(COMPARISON, file) for file in ("linear.toml", "variance.toml"))
    points, stated = np.array(fit["points"]), variance["covariance"]["circulation"]
    terms = np.column_stack([np.ones(len(points)), points[:, :-1] - stated["offset_at"]])
    inverse = np.linalg.inv(terms.T @ terms)
    plane = inverse @ terms.T @ points[:, -1]
    for block in (linear, variance):
        gains = np.array(block["state_space"]["B"][0]) / -block["state_space"]["A"][0][0]
        assert [block["outputs"]["circulation"]["nominal"], *gains] == pytest.approx(plane, 1e-3)
    scatter = np.var(points[:, -1] - terms @ plane, ddof=len(plane))
    assert np.array(stated["matrix"]) == pytest.approx(scatter * inverse, rel=1e-4)


@pytest.mark.long
def test_one_report_compares_the_three_controllers(tmp_path):
    examples.copy_out(COMPARISON, tmp_path)
    _, result, _ = bench("sim", tmp_path / "scenario.toml", tmp_path)
    assert failures(result) == []
    report = (tmp_path / "report.html").read_text("utf-8")
    assert all(name in report for name in ("Linear MPC", "Minimum-variance", "Gaussian process"))
    published = {"linear": 766, "variance": 759, "gp": 858}  # in docs/cases/circulation.md
    assert errors_of(result) == pytest.approx(published, rel=0.02)


def test_the_larger_plants_two_controllers_have_the_same_points_limits_and_noise():
    linear, gp = staging(LARGER, "linear.toml"), staging(LARGER)
    assert gp["map"] == staging(DEMONSTRATION)["map"]
    drives, model = linear["inputs"] | linear["disturbances"], linear["state_space"]
    assert model["inputs"] == gp["map"]["columns"][:-1]
    points = np.array(gp["map"]["points"])
    away = points[:, :-1] - [drives[name]["nominal"] for name in model["inputs"]]
    level, *gains = np.linalg.pinv(np.column_stack([np.ones(len(away)), away])) @ points[:, -1]
    output = linear["outputs"]["circulation"]
    assert output["nominal"] == pytest.approx(level, 1e-3)
    assert np.array(model["B"][0]) * gp["lag_s"] == pytest.approx(gains, 1e-3)
    assert output["noise"] == gp["outputs"]["circulation"]["noise"]
    for name, key in itertools.product(gp["inputs"], ("min", "max", "max_step")):
        assert linear["inputs"][name][key] == gp["inputs"][name][key]


@pytest.mark.long
def test_over_the_wire_the_larger_plants_comparison_gives_the_manuals_figures(tmp_path):
    examples.copy_out(LARGER, tmp_path)
    _, result, _ = bench("hil", tmp_path / "scenario.toml", tmp_path)
    assert failures(result) == []
    assert errors_of(result) == pytest.approx({"linear": 7933, "gp": 8020}, rel=0.02)
    travel = {
        name: sum(own["scores"][valve]["travel"] for valve in ("valve2", "valve3"))
        for name, own in result["controllers"].items()
    }
    assert travel == pytest.approx({"linear": 480, "gp": 329}, rel=0.02)


def test_on_the_larger_plant_a_controller_that_trusts_its_plane_too_far_fails(save, tmp_path):
    slow = {"block/staging/outputs/circulation/drift": 0.003}
    save("spec.toml", edited(example(LARGER, "linear.toml"), slow))
    alone = {"controllers": None, "board": None, "spec": "spec.toml"}
    scenario = save("scenario.toml", edited(example(LARGER, "scenario.toml"), alone))
    status, result, _ = bench("sim", scenario, tmp_path)
    assert status == 1
    assert "No offset with less bed material" in [verdict["label"] for verdict in failures(result)]
