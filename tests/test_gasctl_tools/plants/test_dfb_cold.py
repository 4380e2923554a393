"""Both dual fluidized beds far from their operating point: unfed, cold, or out of range."""

import itertools

import numpy as np
import pytest

import gasctl
from gasctl_tools.plants import PLANTS
from gasctl_tools.plants.dfb.losses import Loss
from gasctl_tools.plants.dfb.parameters import allowed, defaults
from gasctl_tools.plants.interface import PlantError
from support.specs import edited, example, image_of

PRINTED = {"gasifier": 782.97, "combustor": 932.44}
BODIES = ("gasifier_temp", "gasifier_wall_temp", "combustor_temp", "combustor_wall_temp")


@pytest.fixture(params=["dfb", "dfb-industrial"])
def plant(request):
    plant = PLANTS[request.param]()
    plant.settle(plant.defaults, usual(plant))
    return plant


def usual(plant):
    return {**plant.actuators, **plant.disturbances}


def unfed(plant):
    """Return the drives with every flow shut. The burner's air flows on, at 25 °C."""
    return dict.fromkeys(usual(plant), 0) | {"steam_temp": 25, "air_temp": 25}


def temps_over(plant, p, drives, hours):
    """Return the four temperatures at the start, and after each ten minutes."""
    rows = []
    for seconds in [0, *[600] * 6 * hours]:
        plant.advance(p, drives, seconds)
        truth = plant.truth(p, drives)
        rows.append([truth[name] for name in BODIES])
    return np.array(rows)


def corners(reactor):
    """Yield parameters with the loss and its slope at each end of their ranges, and between."""
    names = f"{reactor}_loss_kw", f"{reactor}_loss_kw_per_k"
    values = ([*allowed(name), defaults()[name], defaults()[name] / 10] for name in names)
    for pair in itertools.product(*values):
        yield defaults() | dict(zip(names, pair, strict=True))


@pytest.mark.parametrize("reactor", PRINTED)
def test_any_loss_vanishes_at_ambient_and_rises_without_a_jump(reactor):
    for p in corners(reactor):
        lost = np.array([Loss(p, reactor).at(temp, temp) for temp in range(1501)])
        assert lost[25] == 0
        assert np.diff(lost).min() >= 0
        assert np.diff(lost).max() <= 0.5 + 1e-9  # the steepest slope that is allowed


@pytest.mark.parametrize("reactor", PRINTED)
def test_any_loss_has_its_value_and_slope_at_the_operating_point(reactor):
    for p in corners(reactor):
        kw, slope, temp = p[f"{reactor}_loss_kw"], p[f"{reactor}_loss_kw_per_k"], PRINTED[reactor]
        for warmer in (-1, 0, 1, 200) if kw else (0, 1, 200):
            found = Loss(p, reactor).at(temp + warmer, temp + warmer)
            assert found == pytest.approx(kw + slope * warmer)


@pytest.mark.long
def test_an_unfed_plant_cools_and_comes_to_rest_at_ambient(plant):
    temps = temps_over(plant, plant.defaults, unfed(plant), hours=6)
    assert np.diff(temps, axis=0).max() < 0
    assert 25 < temps[-1].min() < temps[-1].max() < 400  # both beds are out
    plant.settle(plant.defaults, unfed(plant))
    assert temps_over(plant, plant.defaults, unfed(plant), hours=1) == pytest.approx(25, abs=1e-6)


@pytest.mark.long
def test_the_largest_loss_through_the_thickest_wall_cools_nothing_below_ambient(plant):
    p = plant.defaults | {f"{name}_loss_kw": 50 for name in PRINTED}
    p |= {f"{name}_wall_kw_per_k": 0.05 for name in PRINTED}
    temps = temps_over(plant, p, unfed(plant), hours=6)
    assert temps.min() >= 25 - 1e-6
    assert temps[-1] == pytest.approx(25, abs=0.1)


@pytest.mark.long
@pytest.mark.parametrize("losses", [{}, {"combustor_loss_kw_per_k": 0.5, "gasifier_loss_kw": 0}])
def test_a_cold_plant_does_not_heat_itself_even_with_fuel_and_air(plant, losses):
    plant.settle(plant.defaults, unfed(plant))
    drives = usual(plant) | {"steam_temp": 25, "air_temp": 25}
    assert temps_over(plant, plant.defaults | losses, drives, 1) == pytest.approx(25, abs=1e-3)


@pytest.mark.long
def test_a_cold_bed_makes_no_gas(plant):
    plant.settle(plant.defaults, unfed(plant))
    drives = usual(plant) | {"steam": 0, "upper_seal_steam": 0, "lower_seal_steam": 0}
    assert 100 < temps_over(plant, plant.defaults, drives, 2)[-1, 0] < 400  # by the hot air
    truth = plant.truth(plant.defaults, drives)
    of_gas = set(plant.sensors) - {*BODIES, "flue_gas", "oxygen", "circulation"}
    assert [truth[name] for name in {*of_gas, "gas_h2", "gas_co"}] == pytest.approx(
        [0] * (len(of_gas) + 2), abs=1e-6
    )
    assert truth["oxygen"] == pytest.approx(21)


@pytest.mark.long
def test_an_overheated_bed_is_an_error(plant):
    p = plant.defaults | {"combustor_loss_kw_per_k": 0.001, "bed_kw_per_k_mbar": 0}
    with pytest.raises(PlantError, match="the combustor passed 1500 °C"):
        temps_over(plant, p, usual(plant) | {"air_temp": 900, "biomass": 30}, hours=4)


@pytest.mark.parametrize("name", ["steam_temp", "air_temp"])
def test_a_feed_beyond_the_gas_data_is_an_error(plant, name):
    with pytest.raises(PlantError, match=f"{name} is 5000 °C"):
        plant.advance(plant.defaults, usual(plant) | {name: 5000}, 5)


def test_a_spec_is_refused_whose_nominal_inputs_let_the_plant_go_out():
    spec = edited(example("gasifier"), {"block/reactors/inputs/oil/nominal": 0.5})
    with pytest.raises(gasctl.InputError, match="at the nominal inputs, the plant goes out"):
        image_of(spec)
