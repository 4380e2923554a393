"""The stirred tank against closed forms and the figures of Henson and Seborg (1997)."""

import math

import pytest

from gasctl.config import Place, Table
from gasctl_tools.plants.interface import PlantError
from gasctl_tools.plants.stirred_tank import StirredTank

USUAL = {"coolant": 300.0, "feed_temp": 350.0}
HEATING, COOLING = 5e4 / 239, 5e4 / 23900 / 60  # the book's, in K l/mol and per second


def run(start, drives, times_s, **changes):
    """Return the concentration and the temperature at each time."""
    tank, rows, now = StirredTank(), [], 0
    parameters = tank.changed(tank.defaults, Table(changes, Place("scenario.toml")))
    tank.state = list(start)
    for time in times_s:
        tank.advance(parameters, drives, time - now)
        truth, now = tank.truth(parameters, drives), time
        rows.append((truth["conc"], truth["temp"]))
    return rows


def test_it_starts_at_the_coldest_of_its_rests_and_stays_there():
    tank = StirredTank()
    tank.settle(tank.defaults, USUAL)
    assert tank.state == pytest.approx([0.877, 324.5], rel=1e-3)
    assert run(tank.state, USUAL, [3600])[0] == pytest.approx(tank.state, rel=1e-7)


def test_without_reactant_a_hot_tank_cools_to_its_coolant():
    times = [10, 60, 600]
    rows = run((0, 450), {"coolant": 300, "feed_temp": 300}, times, feed_mol_per_l=0)
    expected = [300 + 150 * math.exp(-(1 / 60 + COOLING) * time) for time in times]
    assert [temp for _, temp in rows] == pytest.approx(expected, rel=1e-7)


def test_a_cold_tank_warms_only_by_its_slow_reaction():
    [(conc, temp)] = run((1, 275), {"coolant": 275, "feed_temp": 275}, [3600])
    rate = 1.2e9 * math.exp(-8750 / 275)
    assert 1 - conc == pytest.approx(60 * rate, rel=0.02)
    assert temp - 275 == pytest.approx(HEATING * rate / (1 / 60 + COOLING), rel=0.02)


@pytest.mark.long_but_first
@pytest.mark.parametrize("start", [(1, 250), (1, 340), (0.2, 550)])
@pytest.mark.parametrize("rate_per_s", [1.2e9, 1e12])
def test_reactant_and_heat_close_from_cold_through_ignition(start, rate_per_s):
    """Without cooling, T + a c is only washed out, whatever the reaction does."""
    times, fed = [1, 10, 30, 100, 1000], 350 + HEATING
    rows = run(start, USUAL, times, cooling_per_s=0, rate_per_s=rate_per_s)
    first = start[1] + HEATING * start[0]
    expected = [fed + (first - fed) * math.exp(-time / 60) for time in times]
    assert [temp + HEATING * conc for conc, temp in rows] == pytest.approx(expected, rel=1e-7)
    conc, temp = rows[-1]
    assert temp > 550
    assert (1 - conc) / 60 == pytest.approx(rate_per_s * math.exp(-8750 / temp) * conc, rel=1e-3)


@pytest.mark.parametrize(
    ("drives", "changes"),
    [({"coolant": 27}, {}), ({"coolant": 1000}, {}), ({}, {"feed_mol_per_l": 10})],
)
def test_it_says_where_its_equations_end(drives, changes):
    with pytest.raises(PlantError, match="left 200 to 600 K"):
        run((0.877, 324.5), USUAL | drives, [600], **changes)
    tank = StirredTank()
    with pytest.raises(PlantError, match="left 200 to 600 K"):
        tank.settle({**tank.defaults, **changes}, USUAL | drives)
