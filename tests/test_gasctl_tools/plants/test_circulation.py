"""The two networks against what Stanger and others (2024, IEEE Access), section V-A, describe."""

import itertools
import math

import numpy as np
import pytest

from gasctl.config import Place, Table
from gasctl_tools.plants import PLANTS
from gasctl_tools.plants.interface import PlantError
from support.bench import bench, failures
from support.specs import example

PILOT, DEMONSTRATION = "circulation-100kw", "circulation-1mw"
# Each drive's span, and the sign of its effect in the paper.
DRIVES = {
    PILOT: {"air1": (5, 40, 1), "air2": (5, 40, -1), "air3": (3, 20, -1), "biomass": (15, 25, 1)},
    DEMONSTRATION: {
        "valve2": (0, 100, -1),
        "valve3": (0, 100, -1),
        "biomass": (150, 250, 1),
        "total_air": (500, 700, 1),
        "bottom_air": (20, 80, 1),
    },
}


def at_rest(name, **changes):
    plant = PLANTS[name]()
    return plant.steady(plant.defaults, {**plant.actuators, **plant.disturbances, **changes})


def on_grid(name, shares):
    axes = [low + shares * (high - low) for low, high, _ in DRIVES[name].values()]
    points = np.array(list(itertools.product(*axes)))
    plant = PLANTS[name]()
    levels = [plant.steady(plant.defaults, dict(zip(DRIVES[name], p, strict=True))) for p in points]
    return points, np.array(levels)


@pytest.mark.parametrize("name", DRIVES)
def test_each_drive_acts_with_the_published_sign_everywhere(name):
    levels = on_grid(name, np.linspace(0, 1, 5))[1].reshape([5] * len(DRIVES[name]))
    for axis, (_, _, sign) in enumerate(DRIVES[name].values()):
        assert (sign * np.diff(levels, axis=axis) > 0).all()


@pytest.mark.parametrize(
    ("name", "drive"), [(PILOT, "air1"), (DEMONSTRATION, "valve2"), (DEMONSTRATION, "bottom_air")]
)
def test_the_effect_saturates_to_under_a_fifth_of_its_steepest(name, drive):
    low, high, _ = DRIVES[name][drive]
    steps = np.abs(np.diff([at_rest(name, **{drive: x}) for x in np.linspace(low, high, 21)]))
    assert steps[-1] < steps.max() / 5


def test_the_valve_for_air_2_does_more_than_that_for_air_3():
    for other in (0, 50, 100):
        second = [at_rest(DEMONSTRATION, valve2=x, valve3=other) for x in (0, 100)]
        third = [at_rest(DEMONSTRATION, valve2=other, valve3=x) for x in (0, 100)]
        assert second[0] - second[1] > third[0] - third[1]


@pytest.mark.parametrize("name", DRIVES)
def test_the_best_plane_misses_by_a_tenth_of_the_range_in_root_mean_square(name):
    points, levels = on_grid(name, (np.arange(7) + 0.5) / 7)  # cell centres weigh the box evenly
    corners = on_grid(name, np.array([0, 1]))[1]
    terms = np.column_stack([np.ones(len(points)), points])
    miss = levels - terms @ np.linalg.lstsq(terms, levels)[0]
    assert np.sqrt(np.mean(miss**2)) >= 0.1 * np.ptp(corners)


@pytest.mark.parametrize(
    ("name", "lag_s", "variance"), [(PILOT, 10, 0.85), (DEMONSTRATION, 50, 3.3)]
)
def test_lost_bed_material_acts_with_the_published_lag_and_noise(name, lag_s, variance):
    plant = PLANTS[name]()
    drives = {**plant.actuators, **plant.disturbances}
    plant.settle(plant.defaults, drives)
    emptier = plant.changed(plant.defaults, Table({"inventory": 0.8}, Place("scenario")))
    for _ in range(5):
        plant.advance(emptier, drives, lag_s / 5)
    share = plant.truth(emptier, drives)["circulation"] / at_rest(name)
    assert share == pytest.approx(0.8 + 0.2 / math.e)
    assert plant.sensors["circulation"] ** 2 == pytest.approx(variance)


@pytest.mark.parametrize(("name", "lag_s"), [(PILOT, 10), (DEMONSTRATION, 50)])
def test_with_no_feed_it_runs_down_to_nothing_with_its_lag(name, lag_s):
    plant = PLANTS[name]()
    plant.settle(plant.defaults, {**plant.actuators, **plant.disturbances})
    unfed = dict.fromkeys(DRIVES[name], 0.0)
    for lags in range(1, 21):
        plant.advance(plant.defaults, unfed, lag_s)
        left = plant.truth(plant.defaults, unfed)["circulation"]
        assert left == pytest.approx(at_rest(name) * math.exp(-lags))


@pytest.mark.parametrize(
    ("name", "air"),
    [(PILOT, {"air1": 5, "air2": 5, "air3": 3}), (DEMONSTRATION, {"total_air": 500})],
)
def test_below_the_region_it_fades_with_the_air_and_without_a_jump(name, air):
    shares = np.linspace(0, 1.01, 102)
    levels = [at_rest(name, **{k: share * flow for k, flow in air.items()}) for share in shares]
    assert levels[0] == 0
    assert (np.diff(levels[:90]) > 0).all()
    assert np.abs(np.diff(levels)).max() < 0.03 * levels[-1]


def test_a_valve_opens_no_further_than_fully():
    assert at_rest(DEMONSTRATION, valve3=120) == at_rest(DEMONSTRATION, valve3=100)


@pytest.mark.parametrize(
    ("name", "flow"),
    [(name, flow) for name in DRIVES for flow in DRIVES[name] if not flow.startswith("valve")],
)
def test_it_stops_beyond_twice_the_top_of_a_flows_region(name, flow):
    low, high, _ = DRIVES[name][flow]
    assert at_rest(name, **{flow: 2 * high}) > 0
    with pytest.raises(PlantError, match=f"{flow} is {2 * high + 1}, .* {low} to {high} "):
        at_rest(name, **{flow: 2 * high + 1})


def test_a_run_that_leaves_the_map_ends_there_and_says_why(save, tmp_path):
    save("spec.toml", example("circulation-comparison-1mw", "linear.toml"))
    scenario = {
        "format": 1,
        "spec": "spec.toml",
        "duration_s": 300,
        "plant": {"name": DEMONSTRATION},
        "event": [{"at_s": 100, "disturbances": {"total_air": 1500}}],
    }
    status, result, _ = bench("sim", save("scenario.toml", scenario), tmp_path)
    assert status == 1
    assert "after 100 s, total_air is 1500" in failures(result)[0]["found"]
