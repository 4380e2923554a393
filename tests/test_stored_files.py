"""Files of each released format still open. Nothing in tests/stored is ever made anew."""

import csv
import dataclasses
import io
import shutil
from contextlib import closing

import numpy as np
import pytest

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


@pytest.mark.long
@pytest.mark.parametrize("folder", BLOCKS, ids=lambda path: f"{path.parts[-3]}-{path.name}")
def test_an_image_of_each_kind_of_block_does_what_its_spec_does_today(folder):
    scenario = read_scenarios(read_root(folder / "scenario.toml"), None)[-1]
    scenario = dataclasses.replace(scenario, times=scenario.times[:800])
    stored = simulate(
        dataclasses.replace(scenario, image=(folder / "plant.gci").read_bytes())
    ).trace
    fresh = simulate(scenario).trace
    for name in set(stored.names) - {TICK_US}:
        np.testing.assert_allclose(stored[name], fresh[name], 1e-3, 1e-3, err_msg=name)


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
        "blocks/mpc-schedule",
        "blocks/pid-split",
        "plant-file",
        "scaffold",
        pytest.param("blocks/mpc-dryer", marks=pytest.mark.long),
        pytest.param("blocks/mpc-stirred-tank", marks=pytest.mark.long),
    ],
)
def test_a_scenario_meets_its_expectations(name, command, tmp_path):
    folder = shutil.copytree(FORMAT_2 / name, tmp_path / "stored")
    assert command("sim", folder / "scenario.toml", "-o", tmp_path / "out")[0] == 0


def test_a_board_sets_the_delay_and_the_deadband_of_an_alarm():
    trust = read_board(FORMAT_2 / "blocks/pid-split/board.toml").reads["temp"].trust
    assert (trust.alarm_s, trust.alarm_deadband) == (30, 2)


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
