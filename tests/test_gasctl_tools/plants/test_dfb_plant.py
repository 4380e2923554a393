"""The dual fluidized bed against the figures that Stanger and others (2023, 2024) print."""

import math

import pytest
from scipy.integrate import solve_ivp

from gasctl.config import Place, Table
from gasctl_tools.plants import EQUATIONS, PLANTS
from gasctl_tools.plants.interface import PlantError
from support.machine import ROOT

# The operating point of Appendix A (2024). The stages give 64 Nm³/h and 3.5 mbar.
DRIVES = {
    "biomass": 20,
    "oil": 4.386,
    "steam": 7.526,
    "air1": 26.49118,
    "air2": 23.50882,
    "air3": 14,
    "internal_seal_steam": 0,
    "upper_seal_steam": 3,
    "lower_seal_steam": 3,
    "steam_temp": 300,
    "air_temp": 400,
}
# Stanger and others (2023)
TABLE_4 = {
    "product_gas": 26.4,
    "flue_gas": 101.0,
    "gasifier_temp": 756.1,
    "combustor_temp": 924.5,
    "combustor_wall_temp": 907.7,
}
STEP = {"biomass": 15, "oil": 5, "steam": 10, "air1": 35, "air3": 5, "air_temp": 300}


def settled(**drives):
    plant = PLANTS["dfb"]()
    plant.settle(plant.defaults, DRIVES | drives)
    return plant


def at_rest(**drives):
    plant = settled(**drives)
    return plant.truth(plant.defaults, DRIVES | drives)


def after(drives, seconds, pieces=1, **parameters):
    """Return the truth some time after a step away from the operating point."""
    plant = settled()
    for _ in range(pieces):
        plant.advance(plant.defaults | parameters, DRIVES | drives, seconds / pieces)
    return plant.truth(plant.defaults | parameters, DRIVES | drives)


def reactor_equations():
    return EQUATIONS["dfb"](Table({}, Place("spec.toml")))


@pytest.mark.parametrize(
    ("name", "printed", "within"),
    [
        ("total_air", 64, 1e-9),
        ("circulation", 3.5, 1e-4),
        ("product_gas", 29.563, 0.001),
        ("flue_gas", 96.236, 0.003),
        ("oxygen", 3.561, 0.02),
        # The losses and couplings were fitted to these four, so they only guard that fit.
        ("gasifier_temp", 782.97, 0.05),
        ("gasifier_wall_temp", 736.17, 0.05),
        ("combustor_temp", 932.44, 0.05),
        ("combustor_wall_temp", 925.18, 0.05),
    ],
)
def test_the_plant_rests_at_the_printed_operating_point(name, printed, within):
    assert at_rest()[name] == pytest.approx(printed, abs=within)


def table_4(steam, **parameters):
    plant = PLANTS["dfb"]()
    drives = DRIVES | {"oil": 4, "steam": steam, "air1": 27, "air2": 27, "air3": 14}
    plant.settle(plant.defaults | parameters, drives)
    truth = plant.truth(plant.defaults | parameters, drives)
    return [truth[name] for name in TABLE_4]


def test_the_flue_gas_is_that_of_a_table_that_no_parameter_was_fitted_to():
    assert table_4(steam=8)[1] == pytest.approx(TABLE_4["flue_gas"], abs=0.05)


def test_the_manual_gives_each_figure_of_that_table_and_what_closes_the_misses():
    page = (ROOT / "docs/cases/gasifier.md").read_text("utf-8")
    losses = {"gasifier_loss_kw": 7.855, "combustor_loss_kw": 7.855}
    bed = {"bed_kw_per_k_mbar": 0.04588}
    rest = {"product_gas_factor": 0.9765, "combustor_wall_kw_per_k": 0.4486}
    rows = [table_4(8), table_4(5), table_4(5, **losses), table_4(5, **losses, **bed)]
    rows.append(table_4(5, **losses, **bed, **rest))
    assert rows[-1] == pytest.approx([*TABLE_4.values()], abs=0.05)
    for row in rows:
        assert " | ".join(f"{value:.1f}" for value in row) in page


def test_the_dry_product_gas_is_half_hydrogen_and_nearly_free_of_nitrogen():
    truth = at_rest()
    shares = {name: truth[f"gas_{name}"] for name in ("h2", "co", "co2", "ch4", "c2h4")}
    assert shares == pytest.approx({"h2": 47, "co": 27, "co2": 17, "ch4": 8, "c2h4": 1}, abs=0.5)
    assert 99.8 < sum(shares.values()) < 100


def test_more_steam_turns_carbon_monoxide_into_hydrogen():
    usual, wet = at_rest(), at_rest(steam=12)
    assert wet["gas_h2"] > usual["gas_h2"] + 1
    assert wet["gas_co"] < usual["gas_co"] - 1


def test_the_steam_to_fuel_ratio_is_the_printed_one_with_the_internal_seal_at_one():
    assert at_rest(internal_seal_steam=1)["steam_to_fuel"] == pytest.approx(0.7, abs=1e-4)


@pytest.mark.parametrize(
    ("drive", "sign"), [("air1", 1), ("air2", -1), ("air3", -1), ("biomass", 1)]
)
def test_low_air_and_biomass_raise_the_circulation_and_high_air_lowers_it(drive, sign):
    change = at_rest(**{drive: DRIVES[drive] + 1})["circulation"] - 3.5
    assert sign * change > 0.01


def test_more_circulation_carries_heat_from_the_combustor_to_the_gasifier():
    usual, faster = at_rest(), at_rest(air1=DRIVES["air1"] + 3, air2=DRIVES["air2"] - 3)
    assert faster["gasifier_temp"] > usual["gasifier_temp"] + 1
    assert faster["combustor_temp"] < usual["combustor_temp"] - 1


@pytest.mark.parametrize(("drive", "sign"), [("biomass", 1), ("oil", -1), ("steam", 1)])
def test_less_biomass_or_steam_heats_both_reactors_and_less_oil_cools_them(drive, sign):
    # Stanger and others 2023, section 5.5
    usual, less = at_rest(), at_rest(**{drive: 0.9 * DRIVES[drive]})
    for name in ("gasifier_temp", "combustor_temp"):
        assert sign * (less[name] - usual[name]) > 0, name


def test_the_bed_stands_still_rather_than_run_backwards():
    assert at_rest(air1=0, air2=40, air3=20)["circulation"] == 0


@pytest.mark.parametrize(
    ("name", "lag_s"), [("product_gas", 30), ("flue_gas", 20), ("oxygen", 40), ("circulation", 10)]
)
def test_a_flow_follows_a_step_with_its_first_order_lag(name, lag_s):
    start, end = at_rest()[name], at_rest(**STEP)[name]
    share = (after(STEP, lag_s)[name] - start) / (end - start)
    assert share == pytest.approx(1 - 1 / math.e, abs=1e-4)


def test_a_plant_at_rest_stays_there():
    assert after({}, 600) == pytest.approx(at_rest(), abs=1e-6)


def test_a_much_smaller_time_step_changes_nothing():
    assert after(STEP, 30, pieces=6) == pytest.approx(after(STEP, 30, pieces=300), abs=1e-4)


def test_the_time_step_shrinks_for_the_shortest_lag_allowed():
    end = at_rest(**STEP)["circulation"]
    expected = end + (3.5 - end) * math.exp(-5 / 2)
    assert after(STEP, 5, circulation_lag_s=2)["circulation"] == pytest.approx(expected, abs=1e-4)


def test_the_plant_moves_as_scipy_integrates_the_equations_that_a_spec_linearises():
    equations, start, end = reactor_equations(), at_rest(), at_rest(**STEP)

    def rates(t, state):
        lagging = (start["circulation"] - end["circulation"]) * math.exp(-t / 10)
        demands = {
            "total_air": end["total_air"],
            "circulation_demand": end["circulation"] + lagging,
        }
        return equations.rates(state, DRIVES | STEP | demands)

    first = [start[name] for name in equations.states]
    expected = solve_ivp(rates, (0, 900), first, "DOP853", rtol=1e-10, atol=1e-10).y[:, -1]
    truth = after(STEP, 900)
    assert [truth[name] for name in equations.states] == pytest.approx(expected, abs=1e-4)


def test_a_negative_flow_counts_as_none():
    assert after({"oil": -3, "steam": -1}, 60) == after({"oil": 0, "steam": 0}, 60)


@pytest.mark.parametrize("drive", ["air2", "air3"])
def test_negative_air_does_not_circulate_the_bed(drive):
    assert after({drive: -10}, 60) == after({drive: 0}, 60)


def test_with_every_feed_shut_the_plant_cools_and_its_gas_dies_away():
    shut = {name: 0 for name in DRIVES if not name.endswith("_temp")}
    truth = after(shut, 600)
    assert all(map(math.isfinite, truth.values()))
    assert truth["product_gas"] == pytest.approx(0, abs=1e-6)
    assert truth["oxygen"] == pytest.approx(21, abs=1e-4)  # the burner's air still flows
    assert 600 < truth["gasifier_temp"] < 782


@pytest.mark.parametrize("drives", [{"steam_temp": 5000}, {"air_temp": 5000}])
def test_a_temperature_beyond_the_gas_data_is_an_error(drives):
    with pytest.raises(PlantError, match="3000 °C"):
        after(drives, 5)


def test_a_fuel_that_would_give_negative_gas_is_an_error():
    plant = PLANTS["dfb"]()
    parameters = {**plant.defaults, "fuel_carbon": 0.3, "char_fraction": 0.2}
    with pytest.raises(PlantError, match="too little carbon"):
        plant.settle(parameters, {**plant.actuators, **plant.disturbances})
