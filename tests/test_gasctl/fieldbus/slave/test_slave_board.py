import re

import pytest

from gasctl import InputError
from gasctl.fieldbus.master import connected
from gasctl.fieldbus.reader import read_board
from gasctl.runtime.board_fit import check_fit
from support.machine import ROOT
from support.rig import board_of
from support.slave_sites import manuals_board, site
from support.specs import controller_of, example


@pytest.mark.long_but_first
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"bus__field__role": "server"}, "role: 'server' is unknown"),
        ({"bus__field__clients": None}, "clients: gasctl needs a list of 1 to 16 IP addresses"),
        ({"bus__field__clients": ["plc.local"]}, "'plc.local' is not an IP address"),
        ({"bus__field__host": "box"}, "host: 'box' is not an IP address"),
        ({"bus__field__timeout_s": 1}, "timeout_s: this key is unknown"),
        ({"bus__field__baud": 9600}, "baud: this key is unknown"),
        ({"bus__field__stale_s": 0}, "stale_s: 0 is too small"),
        ({"read__level__table": "input"}, 'cannot write the input table. Use table = "holding"'),
        ({"read__level__quality": {"table": "discrete", "address": 0}}, 'Use table = "coil"'),
        ({"read__level__address": 4}, "gasctl itself writes heartbeat to 4"),
        (
            {"write__valve__safe": 0},
            "safe: the PLC would read a safe value together with in_control = 0",
        ),
        ({"bus__field": {"host": "plc"}, "read__level__stale_s": 9}, "gasctl is the master"),
        ({"write__in_control": None}, "its bus lacks in_control"),
        ({"read__plc.following": None}, "its bus lacks plc.following"),
    ],
)
def test_a_wrong_board_is_refused_with_cause_and_remedy(changes, message):
    with pytest.raises(InputError, match=re.escape(message)):
        check_fit(controller_of(example("tank")), board_of(manuals_board(**changes)))


def test_a_port_that_is_taken_is_named():
    with site("tcp") as (tables, _), connected(board_of(tables)):
        message = "port: cannot listen on 127.0.0.1.*Stop the other program"
        with pytest.raises(InputError, match=message), connected(board_of(tables)):
            pass


def test_a_stored_board_opens():
    board = read_board(ROOT / "tests/stored/format-1/slave-board.toml")
    role = board.buses["field"].slave
    assert (role.clients, role.stale_s) == (("192.168.1.10", "fd00::10"), 3)
    assert (board.buses["line"].slave.stale_s, board.reads["level.setpoint"].stale_s) == (5, 600)
