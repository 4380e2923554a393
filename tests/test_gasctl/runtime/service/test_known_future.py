"""Announced changes and analysers' samples, with a real `gasctl run`."""

import json
import time

import pytest

from gasctl.fieldbus.master import connected
from gasctl.record.image_file import ImageFile
from gasctl.runtime.control.supervisor import Supervisor
from gasctl.runtime.journal import Journal
from support.rig import running, until
from support.specs import LAB_SPEC, edited, image_of

SETPOINT = {"device": "plc", "table": "input", "address": 10, "type": "float32"}
MARK = {"device": "plc", "table": "input", "address": 12, "type": "uint16"}


@pytest.fixture(scope="module")
def lab_image():
    return image_of(LAB_SPEC)


@pytest.fixture
def image(lab_image, save):
    return save("plant.gci", lab_image)


def value(box, name):
    return box.status()["signals"][name]["value"]


@pytest.mark.long
def test_a_change_is_planned_for_made_recorded_and_replayed(image, rig, operate):
    with running(image, rig, "--auto") as box:
        before = box.ticks(5)["ticks"]
        status, output, _ = operate("set", "bed_temp.setpoint", 1140, "--in", 2)
        assert (status, output) == (0, "bed_temp.setpoint: 1140 in 2 s\n")
        until(lambda: value(box, "bed_temp.setpoint") == 1140)
        assert box.status()["time_s"] >= 2 + 0.02 * (before - 1)
        assert box.status()["announced"] == []
        box.stop()
    events = operate("export", "--events")[1]
    assert "announce,bed_temp.setpoint" in events
    assert "set,bed_temp.setpoint,announced by" in events
    status, output, _ = operate("replay")
    assert (status, "differ" in output) == (0, False), output


@pytest.mark.long
def test_changes_outlast_a_restart_and_can_be_withdrawn(image, rig, operate):
    with running(image, rig):
        operate("set", "bed_temp.setpoint", 1140, "air.max", 1100, "--in", 600)
        operate("set", "steam.max", 70, "--in", 1)
        due = time.time() + 1
    until(lambda: time.time() > due)
    with running(image, rig) as box:
        assert value(box, "steam.max") == 70
        assert [500 < change["in_s"] < 600 for change in box.status()["announced"]] == [True] * 2
        assert "announced: air.max 1100 in 5" in operate("status")[1]
        assert "would be above the maximum 1100" in operate("set", "air.min", 1110)[2]
        assert "no change of this is announced" in operate("withdraw", "steam.max")[2]
        assert operate("withdraw", "air.max")[:2] == (0, "withdrawn: air.max\n")
    with running(image, rig) as box:
        assert [change["name"] for change in box.status()["announced"]] == ["bed_temp.setpoint"]
        assert operate("withdraw")[0] == 0
        assert box.status()["announced"] == []


def test_a_clock_that_was_set_back_does_not_put_a_change_off(image, rig, tmp_path):
    change = {"name": "air.max", "value": 1100, "time": time.time() + 1e6, "ahead_s": 0.1}
    (tmp_path / "state").mkdir()
    saved = {"format": 1, "changes": [change | {"source": "root", "made": True}]}
    (tmp_path / "state" / "announced.json").write_text(json.dumps(saved))
    with running(image, rig) as box:
        assert until(lambda: value(box, "air.max") == 1100)


@pytest.mark.parametrize("rig", [{"read/bed_temp.setpoint": SETPOINT}], indirect=True)
def test_what_cannot_be_announced_is_refused(image, rig, operate):
    rig.put(**{"bed_temp.setpoint": 1100})
    with running(image, rig) as box:
        for words, cause in (
            (("bed_temp.setpoint", 1120, "--in", 5), "takes this from the PLC"),
            (("air.max", 1100, "steam.max", 1e6, "--in", 5), "outside what the spec allows"),
            (("air.max", 1100, "--in", -5), "no time ahead"),
            (("air.max", 1100, "--in", "nan"), "no time ahead"),
            (("moisture.sample", 3), "for the board to read"),
            (("moisture", 12), "not a setting"),
        ):
            status, _, errors = operate("set", *words)
            assert (status, cause in errors) == (2, True), errors
        assert box.status()["announced"] == []


@pytest.mark.parametrize("rig", [{"read/moisture": None}], indirect=True)
def test_an_operator_enters_the_samples_of_an_analyser_that_is_not_wired(image, rig, operate):
    with running(image, rig, "--auto") as box:
        assert box.ticks(2)["mode"] == "auto"
        assert operate("set", "moisture", 13)[:2] == (0, "moisture: none -> 13\n")
        until(lambda: value(box, "moisture.estimate") > 12.5)
        assert "outside its range, 0 to 40" in operate("set", "moisture", 130)[2]
        alarm = until(lambda: box.status()["alarms"].get("moisture"))
        assert (alarm["cause"], box.ticks(20)["mode"]) == ("its sample is overdue", "auto")
        operate("set", "moisture", 13)  # the same value is a new sample too
        until(lambda: "moisture" not in box.status()["alarms"])
        box.stop()
    assert operate("replay")[0] == 0
    assert "moisture is not wired" in rig.path.with_name("log").read_text()


@pytest.fixture
def ticking(image, rig):
    with connected(rig.board) as master:
        supervisor = Supervisor(ImageFile(image).views, master, Journal())
        supervisor.modes.start(auto=True, shed_cause="")

        def ticks(count):
            for _ in range(count):
                supervisor.tick(supervisor.ticks * 0.02)
            return supervisor.alarms.active.get("moisture"), str(supervisor.modes.mode)

        yield supervisor, ticks


@pytest.mark.long
@pytest.mark.parametrize("rig", [{"read/moisture/frozen_s": 0.1}, {}], indirect=True)
def test_a_wait_is_no_fault_and_an_overdue_sample_sheds_control(rig, ticking):
    _, ticks = ticking
    for moisture in (12.1, 12.2, 12.3):
        rig.put(moisture=moisture)
        assert ticks(60) == (None, "auto")
    fault, mode = ticks(100)
    assert (fault.cause, mode) == ("its sample is overdue", "fallback")


@pytest.mark.parametrize("rig", [{"read/moisture.sample": MARK}], indirect=True)
def test_with_a_mark_equal_samples_are_not_overdue(rig, ticking):
    for mark in (0, 1, 0, 1):
        rig.put(**{"moisture.sample": mark})
        assert ticking[1](50) == (None, "auto")


def test_skipped_ticks_do_not_delay_a_change(ticking):
    supervisor, ticks = ticking
    ticks(1)
    supervisor.announcements().add({"air.max": 1100}, 1.0, "test", own=True)
    supervisor.tick(0.02)
    supervisor.tick(1.0, skipped=48)
    assert supervisor.value("air.max") != 1100
    supervisor.tick(1.02)
    assert supervisor.value("air.max") == 1100


def test_an_update_keeps_what_is_announced(image, rig, operate, save):
    other = save("new.gci", image_of(edited(LAB_SPEC, {"block/bed/moves": 4})))
    with running(image, rig) as box:
        operate("set", "air.max", 1100, "--in", 600)
        assert operate("activate", other, "--board", rig.path, "--force")[0] == 0
        assert [change["name"] for change in box.ticks(2)["announced"]] == ["air.max"]
