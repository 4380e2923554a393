"""A scenario's PLC. The tank's period is 10 s."""

import numpy as np
import pytest

from gasctl_tools import examples
from support.bench import bench, failures
from support.specs import edited, example


@pytest.fixture
def rehearsal(tmp_path, save):
    def write(changes=(), board=()):
        examples.copy_out("tank", tmp_path)
        save("board.toml", edited(example("tank", "board.toml"), dict(board)))
        return save("own.toml", edited(example("tank", "hand-over.toml"), dict(changes)))

    return write


def changes_of(column):
    return (np.flatnonzero(np.diff(column)) + 1).tolist()


@pytest.mark.long
@pytest.mark.parametrize("kind", ["sim", "hil"])
def test_the_plc_takes_the_plant_and_gives_it_back_when_asked(rehearsal, tmp_path, kind):
    _, result, trace = bench(kind, rehearsal(), tmp_path / "out")
    assert failures(result) == []
    assert changes_of(trace["mode"]) == [16, 30, 50, 70, 91, 110, 130, 140]
    assert changes_of(trace["plc.following"]) == [10, 30, 50, 70, 100, 110, 130, 140]


def test_a_board_without_the_plcs_signals_loses_nothing_to_a_plc_without_a_latch(
    rehearsal, tmp_path
):
    board = {"read/plc.heartbeat": None, "read/plc.following": None}
    changes = {
        "plc/latch": False,
        "event": [],
        "duration_s": 400,
        "expect": [{"signal": "mode", "min": 0}],
    }
    _, result, trace = bench("sim", rehearsal(changes, board), tmp_path / "out")
    assert (failures(result), set(trace["valve.true"][10:]), trace["mode"][-1]) == ([], {20}, 2)


def test_without_a_board_the_bench_wires_the_handshake(rehearsal, tmp_path):
    event = {"at_s": 50, "plc": {"restart": True}}
    changes = {"board": None, "fault": [], "event": [event], "expect": [], "duration_s": 100}
    status, _, trace = bench("sim", rehearsal(changes), tmp_path / "out")
    assert (status, changes_of(trace["plc.following"])) == (1, [5])


@pytest.mark.long_but_first
@pytest.mark.parametrize(
    ("changes", "board", "message"),
    [
        ({"plc": None}, {}, "the scenario has no PLC"),
        ({}, {"write/in_control": None}, "lacks in_control"),
        ({"plc/fallback": {"vlave": 1}}, {}, "valve"),
        ({"event/0/at_s": 0}, {}, "a run begins in auto"),
        ({"event/0/mode": "on"}, {}, "auto"),
    ],
)
def test_refusals(rehearsal, command, tmp_path, changes, board, message):
    status, _, errors = command("sim", rehearsal(changes, board), "-o", tmp_path / "out")
    assert (status, message in errors) == (2, True)
