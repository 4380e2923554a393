"""Leaving auto when the bus does not play along."""

import pytest

from gasctl.runtime.control.modes import Mode
from support.rig import running, tick, until


def test_the_heartbeat_stands_still_until_in_control_is_cleared(supervise, rig):
    supervisor = supervise()
    tick(supervisor)
    rig.script.lasting = {"plc": "exception"}
    unheard = supervisor.request(Mode.FALLBACK, "test")
    assert unheard == "the safe value of air, the safe value of steam, in_control = 0"
    rig.script.lasting, beat = {}, rig["heartbeat"]
    rig.script.next = ["", "", "exception"]  # the look, the safe values, in_control
    supervisor.beat(between_ticks=True)
    assert (rig["air"], rig["in_control"], rig["heartbeat"]) == (1025, 1, beat)
    supervisor.beat(between_ticks=True)
    assert (rig["in_control"], rig["heartbeat"]) == (0, beat + 1)


def test_fallback_cancels_a_wish_for_auto_and_writes_nothing(supervise, rig):
    supervisor = supervise()
    supervisor.request(Mode.FALLBACK, "test")
    assert (tick(supervisor), rig["air"]) == ("fallback", 950)


@pytest.mark.long
def test_safe_values_that_never_arrived_are_written_after_a_restart(image, rig):
    with running(image, rig, "--auto") as box:
        rig.script.lasting = {"plc": "exception"}
        box.reaches("fallback")
        box.stop()
    rig.script.lasting = {}
    with running(image, rig):
        assert until(lambda: rig["air"] == 1025)


@pytest.mark.parametrize("rig", [{"write/air/deadband": 15}, {"write/air/scale": 3}], indirect=True)
def test_neither_deadband_nor_rounding_exceeds_the_step_limit(supervise, rig):
    supervisor, seen = supervise(), [rig["air"]]
    tick(supervisor)
    for value in (962, 962, *[1100] * 12):
        supervisor.controller.set_together({"air.manual": 1, "air.manual_value": value})
        tick(supervisor)
        seen.append(rig["air"])
        assert abs(seen[-1] - seen[-2]) <= 20 + 1e-9
    assert seen[-1] == pytest.approx(1100, abs=15)


def test_a_register_that_somebody_else_has_changed_ends_auto_without_safe_values(supervise, rig):
    supervisor = supervise()
    tick(supervisor)
    steam = rig["steam"]
    rig.put(air=910)
    assert [tick(supervisor), tick(supervisor)] == ["fallback"] * 2
    assert (rig["air"], rig["steam"], rig["in_control"]) == (910, steam, 0)
    assert "holds 910" in supervisor.alarms.active["control is shed"].cause
