import re

import numpy as np
import pytest

from gasctl import InputError
from gasctl.core.image import Image
from gasctl_tools.design.summary import summarise
from support.reactors import USUAL, kiln
from support.specs import controller_of, edited, example, image_of

SHARE = {"of": "vapour", "in_feed": "sweep", "range": [0, 60]}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"stages": 51}, "stages: 51 is too large"),
        ({"lenght_m": 1}, "Did you mean 'length_m'"),
        ({"outputs": {}}, "outputs: the block has no output"),
        ({"estimates": {}}, "the block has no estimates"),
        ({"disturbances": {}}, "the block has no feeds"),
        ({"outputs__temp__unit": "K"}, "unit: 'K' is unknown"),
        ({"outputs__temp__at_m": 30}, "at_m: 30 is too large. Use at most 1"),
        ({"outputs__temp__nominal": 1000}, "nominal: it is outside the range"),
        ({"outputs__temp__range": [-273, 900]}, "the model does not cover such temperatures"),
        ({"disturbances__ore__unit": "Nm³/h"}, "a solid has no normal volume"),
        ({"disturbances__sweep__species": {"n2": 1}}, "no such species. Did you mean 'N2'"),
        ({"disturbances__sweep__species": {}}, "it names no species"),
        ({"disturbances__ore": None}, "roast: nothing feeds or makes 'raw'"),
        ({"estimates__exit_pair__of": "CH4"}, "of: 'CH4' is unknown"),
        ({"estimates__temp": {"of": "flow"}}, "the name 'temp' is taken"),
        ({"species__CO": {"atoms": {"C": 1}}}, "CO: this name is built in"),
        ({"species__rest__atoms": {}}, "it has no atoms"),
        ({"reactions__join__yields__vapour": -1}, "it uses 1 mol of O and makes 2"),
        ({"reactions__join__yields__vapour": 2}, "it uses 0 mol of O and makes 4"),
        ({"reactions__join__reversible": True}, "Write the reverse as a reaction of its own"),
        ({"reactions__join__energy_kj_per_mol": 25_000}, "25000 is too large"),
        ({"settling_s": 20}, "faster than the sensor is read"),
        ({"outputs__lower": {"nominal": 250}}, "lower: the designer can place a sensor only if"),
        ({"outputs__lower": {"nominal": 250, "at_m": 0.5}}, "less than one stage from temp"),
        (
            {"outputs__temp__at_m": 0.8, "outputs__lower": {"nominal": 250, "at_m": 1}},
            "with 4 stages, it is less than one stage from temp",
        ),
        ({"estimates__exit_temp__dry": True}, "'temperature' is not part of the dry gas"),
        ({"estimates__heat": {"of": "power"}}, "no gas of this block contributes to this estimate"),
        ({"estimates__share": SHARE | {"in_feed": "or"}}, "in_feed: 'or' is unknown"),
        ({"estimates__share": SHARE | {"of": "inert"}}, "sweep contains nothing else"),
        ({"estimates__share": SHARE | {"range": [5, 30]}}, "include the 0 % that the species"),
        ({"estimates__share": SHARE | {"range": [0, 100]}}, "must lie within 0 to 95 %"),
        ({"estimates__share": SHARE | {"range": [0, 0.1]}}, "over a quarter of its range"),
        ({"estimates__share": SHARE | {"at_m": 0}}, "at_m"),
        ({"estimates__share": SHARE, "speed": 0}, "no temperature corrects the model"),
        ({"estimates__share": SHARE, "estimates__other": SHARE}, "already estimates share"),
        (
            {"estimates__share": SHARE | {"of": "raw"}, "disturbances__sweep__unit": "Nm³/h"},
            "a solid has no normal volume",
        ),
        ({"max_substeps": 1}, "too fast for 1 substeps"),
        (
            {"reactions__roast__limit": None, "reactions__roast__factor": 1e12},
            "fast reaction a limit",
        ),
        (
            {"species__pair__enthalpy_kj_per_mol": -5e3, "speed": 0, "max_substeps": 2000},
            "Check the enthalpies",
        ),
    ],
)
def test_a_wrong_block_is_refused_with_cause_and_remedy(changes, message):
    with pytest.raises(InputError, match=re.escape(message)):
        image_of(kiln(**changes))


def test_a_feed_in_another_unit_than_its_writers_is_refused():
    ore = {"unit": "t/h", "nominal": 0.05, "min": 0, "max": 0.2}
    loop = {"kind": "pid", "inputs": {"ore": ore}, "outputs": {"y": {"setpoint": 1, "gain": 1}}}
    with pytest.raises(InputError, match="it is in mol/s here, but in t/h"):
        image_of(edited(kiln(), {"block/loop": loop}))


@pytest.mark.parametrize(
    ("unit", "per_mol_per_s"), [("kg/s", 0.028014), ("kg/h", 100.85), ("Nm3/h", 80.69)]
)
def test_a_feed_is_the_same_in_any_unit(unit, per_mol_per_s):
    sweep, flows = 0.5 * per_mol_per_s, []
    other = kiln(disturbances__sweep__unit=unit, disturbances__sweep__nominal=sweep)
    for spec, readings in ((kiln(), USUAL), (other, USUAL | {"sweep": sweep})):
        controller = controller_of(spec)
        for _ in range(5):
            controller.step(readings)
        flows.append(controller.get("exit_flow"))
    assert flows[1] == pytest.approx(flows[0], rel=1e-4)


@pytest.mark.parametrize(
    ("changes", "version"),
    [
        ({}, 1),
        ({"outputs__lower": {"nominal": 250, "at_m": 1}}, 2),
        ({"estimates__exit_flow__dry": True}, 2),
        ({"estimates__share": SHARE}, 2),
    ],
)
def test_a_box_that_knows_only_one_sensor_is_told_by_the_format(changes, version):
    assert Image(image_of(kiln(**changes)), "image").format == version


def test_the_designer_takes_enough_stages_to_keep_the_sensors_apart():
    spec = kiln(stages=None, model_error_percent=90, outputs__lower={"nominal": 280, "at_m": 0.4})
    assert int(re.search(r"model: (\d+) stages", inspected(spec))[1]) >= 10


def inspected(spec):
    return summarise(Image(image_of(spec), "image"))


def test_the_sensor_goes_to_the_first_of_20_stages_as_in_the_paper(caplog):
    caplog.set_level("WARNING", "gasctl")
    text = inspected(edited(example("downdraft"), {"block/bed/outputs/bed_temp/at_m": None}))
    assert "sensor placed: bed_temp must sit 0.0125 m from the inlet" in text
    assert "it must sit 0.0125 m from the inlet" in caplog.text
    assert "reaction co_burning: gives 283.0 kJ/mol" in text


def test_the_sensor_goes_to_a_hot_spot_further_down():
    """Without conduction, the feed runs away where it has had time to heat itself."""
    isomer = {"atoms": {"C": 1}, "heat_capacity_j_per_mol_k": 30}
    spec = kiln(
        conductivity_w_per_m_k=0,
        radiation_w_per_m_k=0,
        wall_w_per_m2_k=0,
        inert_kj_per_m3_k=5,
        outputs={"temp": {"nominal": 300}},
        species={
            "a": isomer | {"enthalpy_kj_per_mol": 9},
            "z": isomer | {"enthalpy_kj_per_mol": 0},
        },
        reactions={"turn": {"yields": {"a": -1, "z": 1}, "factor": 1.3e5, "energy_kj_per_mol": 60}},
        disturbances={
            "a_flow": {"unit": "mol/s", "nominal": 0.5, "species": {"a": 1}, "temp_c": 300}
        },
        estimates={"left": {"of": "a"}},
    )
    temps = [573.15]
    for _ in range(20):  # all of it gives 300 K
        temp = temps[-1]
        for _ in range(200):
            rate = 1.3e5 * np.exp(-60e3 / (8.3145 * temp)) * 150e3 / (8.3145 * temp)
            temp = 873.15 - (873.15 - temps[-1]) / (1 + rate * 0.4 * np.pi * 0.01 * 0.05 / 0.5)
        temps.append(temp)
    stage = np.abs(np.diff(temps, 2)).argmax()
    assert 5 < stage < 17
    assert f"must sit {(stage + 0.5) / 20:g} m" in inspected(spec)


@pytest.mark.long
def test_a_model_that_is_trusted_more_gets_more_stages():
    chosen = []
    for percent in (20, 40):
        changes = {"block/bed/stages": None, "block/bed/model_error_percent": percent}
        text = inspected(edited(example("downdraft"), changes))
        error, allowed = map(float, re.findall(r"err by (\S+)%", text))
        assert 0 < error <= allowed
        chosen.append(int(re.search(r"model: (\d+) stages", text)[1]))
    assert chosen == [10, 5]  # in docs/cases/downdraft.md
