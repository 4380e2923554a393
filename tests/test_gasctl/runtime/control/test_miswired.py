"""Boards that fit their image, and are still wrong."""

import pytest

from support.rig import tick
from support.specs import edited, example


@pytest.mark.parametrize(
    ("name", "value", "believed"),
    [
        ("air", 0, True),
        ("air", 2300, True),
        ("air", 2500, False),
        ("steam", 550, False),
        ("steam", -200, False),
        ("steam", 2.4e-41, False),
    ],
)
def test_auto_does_not_start_from_a_value_that_no_plant_has(rig, supervise, name, value, believed):
    rig.put(**{name: value})
    before, supervisor = rig[name], supervise()
    modes = [tick(supervisor) for _ in range(3)]
    assert modes == ["auto" if believed else "monitor"] * 3
    if not believed:
        assert rig[name] == before
        assert "check its scale and order" in supervisor.alarms.active[name].cause


def test_in_auto_such_a_value_is_not_stepped_from(rig, supervise):
    supervisor = supervise()
    tick(supervisor)
    rig.put(steam=5000)
    assert (tick(supervisor), rig["steam"]) == ("fallback", 5000)


@pytest.mark.parametrize("rig", [{"write/steam/safe": 600}], indirect=True)
def test_an_unusual_safe_value_does_not_bar_the_way_back_to_auto(rig, supervise):
    rig.put(steam=600)
    assert tick(supervise()) == "auto"


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"write/steam/safe": 600}, "write.steam.safe: 600 is outside the input's range"),
        ({"write/heartbeat": None}, "without a heartbeat"),
        ({"write/steam/safe": 0}, ""),
    ],
)
def test_activate_warns_of_what_may_be_a_slip(image, save, operate, changes, warning):
    board = save("other.toml", edited(example("two-by-two", "board.toml"), changes))
    status, output, _ = operate("activate", image, "--board", board, "--dry-run")
    assert (status, "Warning" in output) == (0, bool(warning))
    assert warning in output


@pytest.mark.parametrize("rig", [{"bus/field/timeout_s": 0.01}], indirect=True)
def test_the_heartbeats_alarm_stands_while_the_plc_is_silent(rig, supervise):
    supervisor = supervise()
    rig.script.lasting = {"plc": "silent"}
    assert [tick(supervisor) for _ in range(3)] == ["monitor"] * 3
    assert "writing heartbeat" in supervisor.alarms.active
