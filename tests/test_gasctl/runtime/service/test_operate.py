"""An operator, and a real `gasctl run` in real time."""

import json
import os
import signal
import socket
import stat
import subprocess

import pytest

from gasctl.runtime.service.control_socket import ask
from support.machine import GASCTL
from support.rig import running, until
from support.wire import cable

SETPOINT = {"device": "plc", "table": "input", "address": 10, "type": "float32"}


def value(box, name):
    return box.status()["signals"][name]["value"]


def test_from_monitor_to_auto_and_back(image, rig, operate):
    with running(image, rig) as box:
        assert operate("set", "bed_temp.setpoint", 1140)[1] == "bed_temp.setpoint: 1100 -> 1140\n"
        box.ticks(3)
        assert (rig["air"], rig["in_control"], value(box, "air")) == (950, 0, pytest.approx(970))
        assert operate("mode", "auto")[0] == 0
        until(lambda: rig["air"] > 1000)
        assert operate("mode", "monitor")[1] == "mode: monitor\n"
        left = rig["air"]
        assert rig["in_control"] == 0
        box.ticks(3)
        assert rig["air"] == left != 1025
        assert "bed_temp 1100 °F 1140 1150" in " ".join(operate("status")[1].split())
        assert json.loads(operate("status", "--json")[1])["mode"] == "monitor"


@pytest.mark.long
def test_fallback_writes_the_safe_values_once_and_outlasts_a_restart(image, rig, operate):
    with running(image, rig, "--auto") as box:
        rig.put(bed_temp=-3276.8)
        box.reaches("fallback")
        assert (rig["air"], rig["steam"], rig["in_control"]) == (1025, 57, 0)
        status, _, errors = operate("mode", "auto")
        assert (status, "bed_temp: sentinel" in errors) == (1, True)
        rig.put(bed_temp=1100, air=990)
        assert box.ticks(3)["mode"] == "fallback"
    with running(image, rig, "--auto") as box:
        assert "sentinel" in box.ticks(3)["alarms"]["control is shed"]["cause"]
        assert (rig["air"], rig["in_control"]) == (990, 0)
        assert operate("mode", "auto")[0] == 0
        box.reaches("auto")
    with running(image, rig, "--auto") as box:
        assert box.ticks(1)["mode"] == "auto"
        assert operate("mode", "fallback")[0] == 0
        assert (rig["air"], box.stop()) == (1025, 1)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGHUP])
def test_a_stop_signal_leaves_the_outputs_and_clears_in_control(image, rig, number):
    with running(image, rig, "--auto") as box:
        box.process.send_signal(number)
        assert box.process.wait(60) == 0
    assert (rig["air"], rig["in_control"]) == (pytest.approx(950), 0)
    assert not (box.state / "shed").exists()


@pytest.mark.long
def test_settings_are_logged_and_kept_across_a_kill(image, rig, operate):
    with running(image, rig, "--auto"):
        assert operate("set", "air.manual=1", "air.manual_value=940", "steam.max", "70")[0] == 0
        until(lambda: rig["air"] == 940)
        until(lambda: "set,steam.max,user " in operate("export", "--events")[1])
    rig.put(air=930)
    with running(image, rig, "--auto") as box:
        box.ticks(3)
        assert (value(box, "steam.max"), value(box, "air.manual"), rig["air"]) == (70, 1, 930)
    assert ",80.0,70.0\n" in operate("export", "--events")[1]


@pytest.mark.parametrize("rig", [{"read/moisture.setpoint": SETPOINT}], indirect=True)
def test_a_wrong_setting_is_refused_with_its_cause_and_changes_nothing(image, rig, operate):
    rig.put(**{"moisture.setpoint": 13})
    with running(image, rig, "--auto") as box:
        for words, message in (
            ("bed_temp.setpiont 1", "Did you mean 'bed_temp.setpoint'?"),
            ("steam.max 70 air.max 1300", "from 900 to 1200"),
            ("70 steam.max", "in this order"),
            ("mode auto", "`gasctl mode auto`"),
            ("bed_temp.min 900", "no number as its min"),
            ("steam.max -1e3", "-1000 is outside"),
            ("steam.max 70,5", "decimal point"),
            ("steam.max nan", "not a number"),
            ("steam.max", "lacks a name or a value"),
            ("air 1000", "Set air.manual to 1"),
            ("air.manual_value 1000", "not in manual"),
            ("air.manual 1 air.manual_value 1300", "outside its limits"),
            ("air.manual 0.5", "neither 0 nor 1"),
            ("moisture.setpoint 12", "from the PLC"),
            ("enable 0", "gasctl mode"),
        ):
            status, _, errors = operate("set", *words.split())
            assert (status, message in errors) == (2, True), errors
        assert (value(box, "steam.max"), value(box, "air.manual")) == (80, 0)
        rig.put(**{"moisture.setpoint": 1e9})
        assert "outside" in box.ticks(20)["alarms"]["moisture.setpoint"]["cause"]
        assert (value(box, "moisture.setpoint"), box.status()["mode"]) == (13, "auto")


def test_only_user_and_group_may_open_the_socket_and_garbage_does_no_harm(image, rig):
    with running(image, rig, "--auto", umask=0) as box:
        path = box.state / "control.sock"
        assert stat.S_IMODE(path.stat().st_mode) == 0o660
        folder = os.open(box.state, os.O_PATH)
        for garbage in (b"\xff\n", b"[1]\n", b"[" * 60_000 + b"\n", b"x" * 70_000):
            with socket.socket(socket.AF_UNIX) as client:
                client.connect(f"/proc/self/fd/{folder}/{path.name}")
                client.sendall(garbage)
                assert b"refused" in client.recv(1000)
        os.close(folder)
        for request in ({}, {"command": "set", "values": {"air.max": None}}, {"command": "mode"}):
            assert "refused" in ask(box.state, request)
        assert box.ticks(1)["mode"] == "auto"


def test_a_second_instance_on_the_same_port_or_state_is_refused(image, rig, save, command):
    with running(image, rig, "--auto") as box, cable() as (port, _):
        elsewhere = {**rig.tables, "bus": {"field": {"port": port}}}
        for board, state, message in (
            (rig.path, box.state.with_name("other"), "another program is using it"),
            (save("other.toml", elsewhere), box.state, "another `gasctl run` is using it"),
        ):
            words = [*GASCTL, "run", image, "--board", board, "--state", state]
            done = subprocess.run(words, capture_output=True, text=True, check=False)
            assert (done.returncode, message in done.stderr) == (2, True)
        assert command("check", rig.path)[0] == 2
        assert box.ticks(1)["mode"] == "auto"


def test_without_a_running_gasctl_the_commands_say_so(operate):
    for words in (["status"], ["mode", "auto"], ["set", "a", "1"]):
        status, _, errors = operate(*words)
        assert (status, "no gasctl is running" in errors) == (2, True)


@pytest.mark.parametrize(
    ("text", "message"), [('{"format": 2}', "Upgrade gasctl"), ('{"form', "it is damaged")]
)
def test_unreadable_saved_settings_are_refused_and_kept(
    image, rig, operate, tmp_path, text, message
):
    (tmp_path / "state").mkdir()
    (path := tmp_path / "state/settings.json").write_text(text)
    status, _, errors = operate("run", image, "--board", rig.path, "--ticks", 1)
    assert (status, message in errors, path.read_text()) == (2, True, text)


def test_an_alarm_is_listed_until_it_has_both_gone_and_been_acknowledged(image, rig, operate):
    def listed(bed_temp):
        rig.put(bed_temp=bed_temp)
        status = box.ticks(3)
        return status["alarms"].get("bed_temp", {}).get("acknowledged"), "bed_temp" in status[
            "cleared"
        ]

    with running(image, rig) as box:
        assert [listed(-3276.8), listed(1100), listed(-3276.8)] == [
            (False, False),
            (None, True),
            (False, False),
        ]
        assert box.status()["signals"]["bed_temp"]["quality"] == "sentinel"
        assert "Did you mean 'bed_temp'" in operate("ack", "bedtemp")[2]
        assert operate("ack", "bed_temp")[1] == "acknowledged: bed_temp\n"
        assert [listed(-3276.8), listed(1100), listed(-3276.8)] == [
            (True, False),
            (None, False),
            (False, False),
        ]
        assert listed(1100) == (None, True)
        assert (operate("ack")[0], listed(1100)) == (0, (None, False))
        until(lambda: operate("export", "--events")[1].count("ack,bed_temp,user ") == 2)
