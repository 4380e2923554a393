"""The last checks before a move is written, whatever the controller asks for."""

import math

import pytest

from gasctl.fieldbus.codec import GOOD, Reading
from gasctl.fieldbus.master import Master
from gasctl.runtime.control.actuators import Actuator
from gasctl.runtime.control.writer import Writer
from support.rig import board_of
from support.specs import controller_of, example

SILENT = Reading(math.nan, "no reply")


@pytest.fixture
def air():
    """It stands at 1025, and may move by 20 a tick."""
    board = board_of(example("two-by-two", "board.toml"))
    controller = controller_of(example("two-by-two"))
    air = Actuator(board.writes["air"], controller, Writer(Master(board, {})))
    air.follow(shown(air, 1025), SILENT, 0)
    return air


def shown(air, value):
    return SILENT if value is SILENT else Reading(value, GOOD, air.point.codec.encode(value))


def offered(air, wish):
    air.controller.put("air", wish)
    return air.move()


@pytest.mark.parametrize(("wish", "move"), [(1100, 1045), (950, 1005), (1030, 1030)])
def test_no_move_passes_the_step_limit(air, wish, move):
    assert offered(air, wish) == move


@pytest.mark.parametrize(("found", "move"), [(1045, 1025), (1025, 1005)])
def test_a_move_without_an_answer_is_repeated_until_the_register_is_known(air, found, move):
    assert offered(air, 1045) == 1045
    air.written("no reply", 0)
    # It may have arrived, and 1005 would then be a step of 40.
    assert (air.check_register(SILENT, 1), offered(air, 1005)) == ("", 1045)
    air.written("no reply", 1)
    assert (air.check_register(shown(air, found), 2), offered(air, 1005)) == ("", move)


def test_a_register_may_show_a_move_a_little_late_but_not_never(air):
    air.writer.last = lambda _: air.at.offer[1]
    for now_s, value in enumerate((1045, 1065)):
        offered(air, value)
        air.written("", now_s)
        assert air.check_register(shown(air, 1045), now_s + 1) == ""
    assert offered(air, 1085) == 1065
    assert "stays at 1045" in air.check_register(shown(air, 1045), 3)
