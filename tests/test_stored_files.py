"""Files of each released format still open. Nothing in tests/stored is ever made anew."""

import csv
import dataclasses
import io
import shutil
import sys
from contextlib import closing

import numpy as np
import pytest
from scipy import stats

import gasctl
from gasctl.core.controller import KINDS, Controller
from gasctl.fieldbus.reader import read_board
from gasctl.mqtt.settings import read_settings
from gasctl.record.reader import opened
from gasctl.runtime.builtins import TICK_US
from gasctl.runtime.state import State
from gasctl.runtime.update import pairs
from gasctl_tools.bench.runners.sim import simulate
from gasctl_tools.bench.scenario.reader import read_root, read_scenarios
from support.machine import ROOT
from support.own_plants import fmus

BLOCKS = sorted(ROOT.glob("tests/stored/*/blocks/*"))
FORMAT_2 = ROOT / "tests/stored/format-2"
WHOLE = sorted(board.parent for board in ROOT.glob("tests/stored/*/board.toml"))


@pytest.fixture(params=WHOLE, ids=lambda path: path.name)
def stored(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "stored")


def test_an_image_moves_by_its_step_limits(stored):
    controller = gasctl.load(stored / "plant.gci")
    controller.set("gas.setpoint", 14)
    controller.set("level.setpoint", 3.9)
    moves = controller.step({"gas": 4, "level": 2})
    assert moves == pytest.approx({"fuel": 2.5, "steam": 2.5, "valve": 60})


def test_a_scenario_passes_with_its_spec_board_and_profile(stored, command):
    assert command("sim", stored / "scenario.toml", "-o", stored / "out")[0] == 0


def compare_image_and_spec(folder):
    scenario = read_scenarios(read_root(folder / "scenario.toml"), None)[-1]
    scenario = dataclasses.replace(scenario, times=scenario.times[:800])
    stored = simulate(
        dataclasses.replace(scenario, image=(folder / "plant.gci").read_bytes())
    ).trace
    fresh = simulate(scenario).trace
    for name in set(stored.names) - {TICK_US}:
        np.testing.assert_allclose(stored[name], fresh[name], 1e-3, 1e-3, err_msg=name)


@pytest.mark.long
@pytest.mark.parametrize("folder", BLOCKS, ids=lambda path: f"{path.parts[-3]}-{path.name}")
def test_an_image_of_each_kind_of_block_does_what_its_spec_does_today(folder):
    compare_image_and_spec(folder)


@pytest.mark.long
def test_a_spec_and_its_image_control_an_fmu(command, tmp_path):
    folder = shutil.copytree(FORMAT_2 / "fmu", tmp_path / "stored")
    fmus.pack(folder / "tank.fmu", fmus.compiled(tmp_path), fmus.description(2, ["ModelExchange"]))
    assert command("sim", folder / "scenario.toml", "-o", tmp_path / "out")[0] == 0
    compare_image_and_spec(folder)


def test_an_image_from_an_fmu_needs_neither_the_fmu_nor_fmpy(command, monkeypatch):
    """Around 4 m and 45 °C, Δlevel = 400 Δinflow, and Δtemp = 50 Δheat - 1500 Δinflow."""
    monkeypatch.setitem(sys.modules, "fmpy", None)
    assert command("inspect", FORMAT_2 / "fmu/plant.gci")[0] == 0
    controller = gasctl.load(FORMAT_2 / "fmu/plant.gci")
    controller.step({"level": 4, "tank_temp": 45, "feed_temp": 15})
    inflow = 0.5 / 400
    assert controller.get("inflow.target") == pytest.approx(0.02 + inflow, rel=1e-4)
    assert controller.get("heat.target") == pytest.approx(0.6 + (5 + 1500 * inflow) / 50, rel=1e-4)


def test_an_image_with_a_reduced_model_predicts_the_whole_models_step_response(command):
    """Eight equal lags answer a step with a gamma distribution. The error allowed is 0.3 %."""
    image = FORMAT_2 / "blocks/mpc-reduced/plant.gci"
    assert "reduced from 224 states" in command("inspect", image)[1]
    controller = gasctl.load(image)
    controller.step({"top": 100, "bottom": 60})
    for time_s in range(10, 200, 10):
        controller.step({}, applied={"east": 60, "west": 50})
        rise = 10 * 0.2 * stats.gamma.cdf(time_s, 8, scale=range(3, 10)).sum()
        assert controller.get("top.estimate") == pytest.approx(100 + rise, abs=0.003 * 14)


def test_each_kind_of_block_has_a_stored_image():
    assert set(KINDS) <= {folder.name for folder in BLOCKS}


def test_a_record_is_exported(stored, command):
    rows = list(csv.DictReader(io.StringIO(command("export", "--state", stored / "state")[1])))
    assert [float(row["valve"]) for row in rows] == pytest.approx([50, 60, 70])
    assert ",gas.setpoint," in command("export", "--events", "--state", stored / "state")[1]


def test_saved_settings_and_the_latch_are_read(stored):
    with closing(State(stored / "state")) as state:
        assert state.saved.settings == {"gas.setpoint": 14, "level.setpoint": 3.9}
        assert state.saved.shed


def test_the_activated_pair_loads_with_its_profile(stored):
    (stored / "profile.toml").unlink()
    pair = pairs.stored_pair(stored / "state", pairs.read_pointer(stored / "state").active)
    assert (pair.board.reads["level"].device.unit, pair.board.writes["fuel"].safe) == (2, 0)


def test_announced_changes_are_read(tmp_path):
    shutil.copy(FORMAT_2 / "announced.json", tmp_path)
    with closing(State(tmp_path)) as state:
        assert [change[:2] for change in state.saved.announced] == [("moisture.setpoint", 9)]


@pytest.mark.parametrize(
    "name",
    [
        "blocks/mpc-laboratory",
        "blocks/mpc-models",
        "blocks/mpc-reduced",
        "blocks/mpc-schedule",
        "blocks/pid-split",
        "plant-file",
        "scaffold",
        "stirred-tank",
        pytest.param("blocks/mpc-dryer", marks=pytest.mark.long),
        pytest.param("blocks/mpc-industrial", marks=pytest.mark.long),
        pytest.param("blocks/mpc-stirred-tank", marks=pytest.mark.long),
    ],
)
def test_a_scenario_meets_its_expectations(name, command, tmp_path):
    folder = shutil.copytree(FORMAT_2 / name, tmp_path / "stored")
    assert command("sim", folder / "scenario.toml", "-o", tmp_path / "out")[0] == 0


def test_a_board_sets_the_delay_and_the_deadband_of_an_alarm():
    trust = read_board(FORMAT_2 / "blocks/pid-split/board.toml").reads["temp"].trust
    assert (trust.alarm_s, trust.alarm_deadband) == (30, 2)


def test_a_profile_gives_a_meters_scale_and_a_bit_to_write():
    board = read_board(ROOT / "tests/stored/format-1/boards/own-profile.toml")
    assert (board.buses["hat"].rts_to_send, board.buses["net"].framing) == (True, "tcp")
    assert (board.devices["skid"].max_registers, board.devices["skid"].mask_write) == (16, True)
    exponent, factor = (board.reads[name].multiplier for name in ("power", "gas"))
    assert (exponent.table, exponent.address) == ("input", 11)
    assert (exponent.codec.bad, exponent.codec.plausible) == ((-32768,), (-3, 3))
    assert factor.codec.decode([2500, 0]).value == pytest.approx(2.5)
    assert board.writes["in_control"].codec.mask == 0b100


def test_scaffold_knows_its_unedited_files(command, tmp_path):
    folder = shutil.copytree(FORMAT_2 / "scaffold", tmp_path / "stored")
    assert command("scaffold", folder / "spec.toml", "-o", folder)[0] == 0


def test_a_broker_has_its_own_authority_or_no_tls():
    folder = ROOT / "tests/stored/format-1/mqtt"
    (trusted,) = read_settings(folder / "own-authority.toml").tls.get_ca_certs()
    assert trusted["subject"] == ((("commonName", "Sample authority"),),)
    plain = read_settings(folder / "plain.toml")
    assert (plain.tls, plain.port, plain.prefix) == (None, 1883, ("works",))


def test_a_record_keeps_what_was_announced(command, tmp_path):
    """At 30 s, the setpoint was announced for 80 s. The period is 10 s."""
    state = shutil.copytree(FORMAT_2 / "record", tmp_path / "state")
    assert "490.0 in 50 s" in command("export", "--events", "--state", state)[1]
    with opened(state) as record:
        (tick,) = (tick for tick in record.ticks() if tick.time_s == 30)
        controller = Controller(record.image(tick.run))
    controller.resume(tick.checkpoint)
    setpoints = []
    for _ in range(6):
        controller.step({"temp": 500, "load": 70})
        setpoints.append(controller.get("temp.setpoint"))
    assert setpoints == [500] * 5 + [490]
