"""The bench's PLC against the program in the manual, which a small interpreter runs."""

import random

import pytest

from gasctl_tools.bench.devices.plc import Plc, Program
from gasctl_tools.bench.devices.registers import Registers
from support.bad_days.story import Site, board_of
from support.iecst import manuals_program
from support.rig import board_of as board_from


def test_both_do_the_same_whatever_the_master_and_the_operator_do():
    board = board_from(board_of(Site(plc_heartbeat=True, plc_following=True)))
    registers, dice, seen = Registers(board), random.Random(0), set()
    plc = Plc(board, registers, Program(), {"valve": 50})
    code, own = manuals_program("hand-over.md")
    own["ValveLocal"], own["Silence"].scan_s = 50, 1
    words = registers.words[board.devices["plc"], "holding"]
    names = ("ValveRegister", "Heartbeat", "InControl", "PlcHeartbeat", "PlcFollowing")
    for _ in range(20_000):
        words[0] = dice.choice([words[0], dice.randrange(1000, 9000)])
        words[1] += dice.random() < 0.35
        words[2] ^= dice.random() < 0.1
        own["Local"] = plc.local = plc.local ^ (dice.random() < 0.01 + 0.1 * plc.local)
        own |= {name: words[address] for address, name in enumerate(names)}
        exec(code, own)
        plc.scan(1)
        assert [own[name] for name in names] == [words[address] for address in range(5)]
        assert own["ValveDemand"] == pytest.approx(plc.outputs["valve"])
        seen.add((own["Alive"], words[2], plc.local, plc.following))
    assert (True, 1, False, False) in seen  # the latch has held
    assert len(seen) == 9
