"""The updraft batch against what Paes (2005) reports, and at the edges of its use."""

import copy
import functools
import pickle

import numpy as np
import pytest

import gasctl
from gasctl.config import Place, Table
from gasctl_tools.plants.interface import PlantError
from gasctl_tools.plants.updraft import UpdraftGasifier, bed
from gasctl_tools.plants.updraft import plant as bench_side

P = UpdraftGasifier().defaults
ROOM = 298.15


def fed(air, air_temp=533):
    return {"air": air, "air_temp": air_temp}


def run(airs, every_s=100, air_temp=533, **changes):
    """Return the truth at the start of each period, given the air of each."""
    plant, parameters, rows = UpdraftGasifier(), P | changes, []
    plant.settle(parameters, fed(airs[0], air_temp))
    for air in airs:
        rows.append(plant.truth(parameters, fed(air, air_temp)))
        plant.advance(parameters, fed(air, air_temp), every_s)
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


@functools.cache
def batch(air, later=None):
    return run([air] * 50 + [later or air] * 51)


@pytest.mark.long
def test_2_1_grams_of_air_give_3_2_of_gas():
    assert np.trapezoid(batch(2.1)["product_gas"]) / 100 == pytest.approx(3.2, rel=0.01)


def test_the_usual_batch_keeps_the_papers_limits():
    found = batch(2.1)
    assert 1300 < found["peak_temp"].min() < found["peak_temp"].max() < 1600
    assert found["exit_temp"].max() < 600


def test_the_peak_of_the_gas_is_that_of_pyrolysis_and_the_bed_sinks_evenly():
    found = batch(2.1)
    pyrolysis, rest = found["pyrolysis_gas"], found["product_gas"] - found["pyrolysis_gas"]
    assert pyrolysis.max() > 1.3 * max(pyrolysis[0], pyrolysis[-1])
    assert np.ptp(rest[10:]) < 0.2 * np.ptp(pyrolysis[10:])
    sinking = -np.diff(found["bed_height"][10:])
    assert sinking == pytest.approx(sinking.mean(), rel=0.1)


@pytest.mark.long
@pytest.mark.parametrize("signal", ["product_gas", "pyrolysis_gas"])
def test_with_more_air_the_peak_is_earlier_and_higher(signal):
    curves = np.array([batch(air)[signal] for air in (1.5, 2.1, 2.7)])
    assert (np.diff(curves.argmax(axis=1)) < 0).all()
    assert (np.diff(curves.max(axis=1)) > 0).all()
    assert (np.diff(curves.max(axis=1) / curves.mean(axis=1)) > 0).all()


def test_with_more_air_the_bed_sinks_faster():
    assert (np.diff([batch(air)["bed_height"][-1] for air in (1.5, 2.1, 2.7)]) < 0).all()


@pytest.mark.long
def test_unlike_in_the_paper_less_air_leaves_the_peak_temperature_a_little_lower():
    """The paper's steps at 5,000 s. The sign of the example's loop on the peak rests on this."""
    peaks = np.array([batch(2.1, later)["peak_temp"] for later in (1.6, 1.9, None, 2.4)])
    assert (np.diff(peaks[:, 50]) > 0).all()
    later = peaks[:, 60:].mean(axis=1)
    assert (np.diff(later) > 0).all()
    assert np.ptp(later) < 15


@pytest.mark.long
def test_finer_slices_keep_the_gas_and_the_answer_to_less_air(monkeypatch):
    coarse = batch(2.1)["product_gas"][:71].mean()
    monkeypatch.setattr(bed, "SLICES", 160)
    usual, less = run([2.1] * 71), run([2.1] * 50 + [1.6] * 21)
    assert usual["product_gas"].mean() == pytest.approx(coarse, rel=0.01)
    assert 0 < usual["peak_temp"][60:].mean() - less["peak_temp"][60:].mean() < 15


@pytest.mark.long
def test_a_smaller_step_changes_nothing(monkeypatch):
    usual = run([2.1] * 10 + [1.5] * 10)
    monkeypatch.setattr(bench_side, "TOLERANCE", 1e-8)
    finer = run([2.1] * 200 + [1.5] * 200, every_s=5)
    for name in UpdraftGasifier().sensors:
        assert usual[name] == pytest.approx(finer[name][::20], rel=1e-4)


def test_a_scan_holds_the_solid_and_shows_the_zones_in_their_order():
    plant, scan, rows = UpdraftGasifier(), P | {"scan_m_per_s": 0.001}, []
    plant.advance(P, fed(2.1), 3000)
    before = plant.truth(P, fed(2.1))
    for _ in range(80):
        rows.append(plant.truth(scan, fed(2.1)))
        plant.advance(scan, fed(2.1), 10)
    assert plant.truth(P, fed(2.1)) == before
    at = {name: np.array([row[name] for row in rows]) for name in before}
    assert at["probe_height"] == pytest.approx(np.minimum(np.arange(80) / 100, at["bed_height"]))
    strongest_pyrolysis = np.diff(at["probe_flow"]).argmax()
    assert 0 < at["probe_co2"].argmax() < at["probe_co"].argmax() <= strongest_pyrolysis < 30
    assert at["probe_o2"][20] < 2 < 19 < at["probe_o2"][0]
    assert at["probe_flow"][-1] == pytest.approx(before["product_gas"])
    assert at["probe_gas_temp"][-1] == pytest.approx(before["exit_temp"])


@pytest.mark.parametrize("air", [0, -1])
def test_without_air_the_bed_only_cools(air):
    found = run([air] * 3, every_s=50000)
    assert found["bed_height"] == pytest.approx(0.8)
    assert found["peak_temp"][-1] == pytest.approx(298.15, abs=1)
    assert found["product_gas"] == pytest.approx(found["pyrolysis_gas"])


def test_a_burning_batch_whose_air_stops_cools_to_the_room_and_keeps_its_wood():
    plant = UpdraftGasifier()
    plant.advance(P, fed(2.1), 3000)
    hottest, wood = [], []
    for _ in range(48):
        hottest.append(plant.solids.temp.max())
        wood.append(plant.truth(P, fed(0))["wood"])
        plant.advance(P, fed(0), 1800)
    assert hottest[0] > 1000
    assert (np.diff(hottest[:20]) < 0).all()
    assert plant.solids.temp == pytest.approx(ROOM, abs=0.01)
    assert wood[2] == pytest.approx(wood[-1], rel=1e-6)
    assert wood[-1] > 0.9 * wood[0]
    assert plant.truth(P, fed(0))["product_gas"] < 1e-9


@pytest.mark.parametrize("air", [0, 2.1])
def test_at_room_temperature_nothing_reacts_in_a_day(air):
    found = run([air] * 2, every_s=86400, air_temp=ROOM, ignition_k=ROOM)
    assert found["peak_temp"] == pytest.approx(ROOM, abs=0.01)
    assert found["product_gas"] == pytest.approx(air, abs=1e-9)
    for solid in ("wood", "char"):
        assert found[solid][1] == pytest.approx(found[solid][0], rel=1e-8)


@pytest.mark.parametrize(("air_temp", "lights"), [(533, False), (900, True)])
def test_only_very_hot_air_lights_a_cold_bed(air_temp, lights):
    found = run([2.1] * 2, every_s=3600, air_temp=air_temp, ignition_k=ROOM)
    assert (found["peak_temp"][1] > air_temp + 1) == lights
    assert (found["bed_height"][1] < 0.799) == lights


@pytest.mark.long
def test_a_bed_that_has_burnt_out_passes_the_air_as_it_is():
    """Air of 533 K would blow the last of the fire out."""
    found = run([2.7, 2.7, 0], every_s=30000, air_temp=1100)
    assert found["bed_height"][1] < 1e-6
    assert (found["product_gas"][1], found["exit_temp"][1]) == pytest.approx((2.7, 1100), rel=1e-4)
    assert all(np.isfinite(values).all() for values in found.values())


@pytest.mark.parametrize(
    ("drives", "words"),
    [
        (fed(2.1, 20), "200 to 3500 K"),
        (fed(2.1, 5000), "200 to 3500 K"),
        (fed(50), "above 45.2 g/s, which would lift the bed"),
    ],
)
def test_air_that_the_equations_do_not_cover_is_refused(drives, words):
    with pytest.raises(PlantError, match=words):
        UpdraftGasifier().settle(P, drives)
    with pytest.raises(PlantError, match=words):
        UpdraftGasifier().advance(P, drives, 10)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"load_char_m": 0.9}, "more than load_m"),
        ({"char_kg_per_m3": 200}, "more than wood_kg_per_m3"),
        ({"pyrolysis_kj_per_kg": 5e6}, "6000"),
        ({"pyrolisis_per_s": 0}, "pyrolysis_per_s"),
    ],
)
def test_wrong_parameters_are_refused(changes, words):
    with pytest.raises(gasctl.InputError, match=words):
        UpdraftGasifier().changed(P, Table(changes, Place("scenario.toml")))


def test_the_parameters_of_the_first_release_still_run():
    released = {
        "area_m2": 0.1508,
        "load_m": 0.8,
        "load_char_m": 0.25,
        "wood_kg_per_m3": 156,
        "char_kg_per_m3": 44.5,
        "wood_kj_per_kg_k": 2.3,
        "char_kj_per_kg_k": 1.26,
        "ignition_k": 1330,
        "ignition_at_m": 0.03,
        "ignition_width_m": 0.053,
        "combustion_per_s": 0.0029,
        "combustion_activation_k": 2700,
        "reduction_per_s": 0.06,
        "reduction_activation_k": 30000,
        "pyrolysis_per_s": 0.0013,
        "pyrolysis_activation_k": 2500,
        "pyrolysis_kj_per_kg": 3250,
        "volatiles_g_per_mol": 52.03,
        "volatiles_kj_per_kg_k": 1.464,
        "exchange_w_per_m3_k": 375,
        "wall_w_per_m2_k": 2.6,
        "probe_m": 0.1,
        "scan_m_per_s": 0,
    }
    changed = UpdraftGasifier().changed(P, Table(released, Place("scenario.toml")))
    assert changed == P | released
    assert (run([2.1] * 2, every_s=1000, **changed)["peak_temp"] > 1300).all()


def test_copies_go_on_alike_and_apart():
    plant = UpdraftGasifier()
    plant.advance(P, fed(2.1), 100)
    before, copies = (
        plant.truth(P, fed(2.1)),
        [copy.deepcopy(plant), pickle.loads(pickle.dumps(plant))],
    )
    for other in copies:
        other.advance(P, fed(2.1), 100)
    assert copies[0].truth(P, fed(2.1)) == copies[1].truth(P, fed(2.1)) != before
    assert plant.truth(P, fed(2.1)) == before
