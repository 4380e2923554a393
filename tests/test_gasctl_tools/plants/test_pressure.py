import math

import numpy as np
import pytest
from scipy.integrate import simpson

from gasctl_tools.plants import pressure
from gasctl_tools.plants.interface import PlantError
from gasctl_tools.plants.pressure import PressureLoops, stuck_position, valve_flow

SMALL_AND_WIDE = {"filter_ft3": 1, "line_ft3": 1, "line_scfh": 10000, "slip_valve_scfh": 10000}


def run(seconds, moves=(), **changes):
    plant = PressureLoops()
    parameters = {**plant.defaults, "stiction": 0}
    plant.settle(parameters, plant.actuators)
    return followed(plant, parameters | changes, {**plant.actuators, **dict(moves)}, seconds)


def followed(plant, parameters, drives, seconds):
    rows = [plant.truth(parameters, drives)]
    for _ in range(seconds):
        plant.advance(parameters, drives, 1)
        rows.append(plant.truth(parameters, drives))
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def test_it_starts_at_rest():
    found = run(50)
    assert np.ptp(found["pressure"]) < 1e-6
    assert np.ptp(found["vessel_pressure"]) < 1e-6
    assert found["outflow"] == pytest.approx(5000)


def test_the_gas_held_is_what_came_in_less_what_left():
    found = run(300, {"slip_valve": 70, "large_valve": 5}, make_gas_scfh=7000)
    gained = np.trapezoid(7000 - found["outflow"]) / 3600
    assert found["gas_held"][-1] - found["gas_held"][0] == pytest.approx(gained, rel=1e-3)


@pytest.mark.parametrize("changes", [{}, SMALL_AND_WIDE], ids=["usual", "small and wide"])
def test_with_no_gas_made_it_runs_down_to_the_atmosphere_and_all_that_it_held_has_left(changes):
    found = run(1200, make_gas_scfh=0, **changes)
    for name in ("pressure", "filter_pressure", "vessel_pressure", "outflow", "slip_flow"):
        assert found[name][-1] == pytest.approx(0, abs=1e-3)
    assert np.diff(found["gas_held"]).max() < 1e-9
    left = simpson(found["outflow"]) / 3600
    assert found["gas_held"][0] - found["gas_held"][-1] == pytest.approx(left, rel=1e-4)


def test_from_the_atmosphere_it_fills_with_what_came_in_less_what_left():
    plant = PressureLoops()
    plant.settle({**plant.defaults, "make_gas_scfh": 0}, plant.actuators)
    found = followed(plant, plant.defaults, plant.actuators, 2400)
    # At one atmosphere, 10 ft³ at 700 K and 10.5 ft³ at 500 K are 10.19 scf.
    assert found["gas_held"][0] == pytest.approx(10.19, abs=0.005)
    gained = simpson(5000 - found["outflow"]) / 3600
    assert found["gas_held"][-1] - found["gas_held"][0] == pytest.approx(gained, rel=1e-4)
    assert found["outflow"][-1] == pytest.approx(5000, rel=1e-3)


def test_small_volumes_between_wide_lines_pass_on_what_the_outlet_takes():
    found = run(1500, {"slip_valve": 100}, outlet_scfh=300, **SMALL_AND_WIDE)
    choked = 300 * (found["vessel_pressure"][-1] + 14.696) / 439.696
    assert found["slip_flow"][-1] == pytest.approx(choked, rel=0.01)


def test_a_volume_blows_down_through_a_choked_valve_exponentially():
    found = run(120, {"slip_valve": 0}, make_gas_scfh=0)
    # 10 ft³ at 700 K and 425 psig are 123.4 scf, and the half-open valve passes 4,000 scfh.
    absolute = found["pressure"] + 14.696
    assert absolute[120] / absolute[60] == pytest.approx(math.exp(-60 / 3600 * 4000 / 123.4), 1e-3)


def test_a_smaller_step_changes_nothing(monkeypatch):
    usual = run(60, {"slip_valve": 90}, make_gas_scfh=9000)
    monkeypatch.setattr(pressure, "LONGEST_STEP_S", 0.05)
    finer = run(60, {"slip_valve": 90}, make_gas_scfh=9000)
    assert usual["filter_pressure"] == pytest.approx(finer["filter_pressure"], abs=1e-4)


def test_flow_grows_with_the_root_of_a_small_loss_and_then_chokes():
    assert valve_flow(1, 400, 396) / valve_flow(1, 400, 399) == pytest.approx(2, rel=5e-3)
    assert valve_flow(1000, 439.696, 100) == valve_flow(1000, 439.696, 15) == pytest.approx(1000)
    assert valve_flow(1, 300, 400) == -valve_flow(1, 400, 300)


def test_a_sticky_valve_waits_and_then_jumps():
    assert [stuck_position(50, command, 2, 1) for command in (51.9, 53, 47, 0)] == [50, 52, 48, 0]


def test_with_every_outlet_shut_it_bursts():
    with pytest.raises(PlantError, match="passed 1500"):
        run(400, {"control_valve": 0, "slip_valve": 0})
