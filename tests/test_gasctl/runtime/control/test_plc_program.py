"""The bench's PLC against the program in the manual, which a small interpreter runs."""

import random
import re

import pytest

from gasctl_tools.bench.devices.plc import Plc, Program
from gasctl_tools.bench.devices.registers import Registers
from support.bad_days.story import Site, board_of
from support.machine import ROOT
from support.rig import board_of as board_from

WORDS = {":=": "=", "<>": "!=", "AND": "and", "OR": "or", "NOT": "not", "TRUE": "True", "MOD": "%"}


class Timer:
    """TON of IEC 61131-3."""

    def __init__(self):
        self.Q, self.elapsed_s, self.scan_s = False, 0, 0

    def __call__(self, IN, PT):
        self.elapsed_s = self.elapsed_s + self.scan_s if IN else 0
        self.Q = IN and self.elapsed_s >= PT


def manuals_program():
    """Return the statements in Python, and the variables."""
    text = re.search(r"```iecst\n(.*?)```", (ROOT / "docs/hand-over.md").read_text("utf-8"), re.S)[
        1
    ]
    declarations, _, body = re.sub(r"\(\*.*?\*\)", "", text).rpartition("END_VAR")
    body = re.sub(r"T#(\d+)s", r"\1", body.replace(" = ", " == "))
    body = re.sub(r":=|<>|\b(AND|OR|NOT|TRUE|MOD)\b", lambda word: WORDS[word[0]], body)
    body = re.sub(r"IF (.*) THEN", r"if \1:", body).replace("ELSE", "else:")
    variables = dict.fromkeys(re.findall(r"(\w+)\s*[,:]", declarations), 0)
    variables |= {"LIMIT": lambda low, x, high: min(max(x, low), high), "Silence": Timer()}
    variables |= {"UINT_TO_REAL": float, "REAL_TO_UINT": round}
    return compile(re.sub(r"END_\w+", "", body).replace("\n;", "\n"), "manual", "exec"), variables


def test_both_do_the_same_whatever_the_master_and_the_operator_do():
    board = board_from(board_of(Site(plc_heartbeat=True, plc_following=True)))
    registers, dice, seen = Registers(board), random.Random(0), set()
    plc = Plc(board, registers, Program(), {"valve": 50})
    code, own = manuals_program()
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
