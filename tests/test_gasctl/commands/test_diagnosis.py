"""`check` finds why a device is silent, and only ever reads."""

import json
import os
import re
import socket
import subprocess
import sys
import threading

import pytest

from gasctl.fieldbus.diagnosis import scan, trials
from support.awkward import Awkward, with_crc
from support.rig import until


@pytest.fixture
def check(command, save):
    def run(device, tables, *words):
        status, output, _ = command("check", save("board.toml", tables), *words)
        assert set(device.functions) <= {3}
        return status, output

    return run


@pytest.fixture
def no_pause(monkeypatch):
    """To save time with a device that is neither deaf nor slow."""
    monkeypatch.setattr(trials, "LONG_PAUSE_S", 0.0)


@pytest.mark.long
@pytest.mark.usefixtures("no_pause")
@pytest.mark.parametrize(
    ("kind", "given", "right"), [("server", None, "rtu"), ("tcp", "rtu", "tcp")]
)
def test_the_other_framing_is_tried(check, kind, given, right):
    with Awkward(kind) as device:
        status, output = check(device, device.tables(framing=given))
        assert (status, f'Set framing = "{right}" in [bus.b]' in output) == (1, True)
        assert check(device, device.tables(framing=right, timeout_s=30))[0] == 0


@pytest.mark.long
@pytest.mark.parametrize("kind", ["serial", "tcp"])
def test_a_slow_device_gets_a_longer_timeout_and_no_word_on_wiring(check, kind):
    with Awkward(kind, delay_s=0.5) as device:
        output = check(device, device.tables(timeout_s=0.1, retries=0))[1]
    assert float(re.search(r"Set timeout_s = (\S+) in \[bus.b\]", output)[1]) > 0.5
    assert not re.search("wires|is silent", output)


@pytest.mark.long
@pytest.mark.usefixtures("no_pause")
@pytest.mark.parametrize(("kind", "too_many"), [("serial", 0), ("tcp", 4)])
def test_the_size_of_a_small_buffer_is_found(check, kind, too_many):
    with Awkward(kind, most=28, too_many=too_many) as device:
        output = check(device, device.tables(range(0, 31, 5), timeout_s=0.3))[1]
    assert "Set max_registers = 28 in [device.d]" in output


@pytest.mark.long
@pytest.mark.usefixtures("no_pause")
def test_a_device_that_ignores_a_gap_is_not_taken_for_one_with_a_small_buffer(check):
    with Awkward(missing=(1,)) as device:
        output = check(device, device.tables([0, 2], timeout_s=0.3))[1]
    assert ("Set max_gap = 0 in [device.d]" in output, "max_registers" in output) == (True, False)


@pytest.mark.long
def test_a_busy_device_gets_a_gap(check):
    with Awkward(busy_s=0.1) as device:
        output = check(device, device.tables(range(0, 200, 50), retries=0, timeout_s=30))[1]
    assert (bool(re.search(r"Set gap_s = 0\.\d+ in", output)), "max_reg" in output) == (True, False)


def test_a_device_that_is_busy_until_the_retry_gets_a_word_too(check):
    with Awkward(busy_s=0.2) as device:
        status, output = check(device, device.tables(range(0, 200, 50), timeout_s=30))
    assert (status, "Raise gap_s in [bus.b]" in output) == (0, len(device.requests) > 4)


@pytest.mark.long
def test_a_deaf_device_gets_retries_that_outlast_it(check):
    with Awkward(deaf_s=1.0) as device:
        output = check(device, device.tables(timeout_s=0.3, retries=0))[1]
    assert int(re.search(r"new connection at first. Set retries = (\d+)", output)[1]) * 0.3 > 1


@pytest.mark.usefixtures("no_pause")
def test_the_unit_in_the_reply_is_named(check):
    with Awkward(reply_unit=0) as device:
        output = check(device, device.tables(timeout_s=30))[1]
    assert "answers as unit 0. Set reply_unit = 0 in [bus.b]" in output


def test_a_connection_that_another_client_holds_is_named(check):
    with Awkward(connections=1) as device, socket.create_connection((*device.bus.values(),)):
        until(lambda: device.accepted)
        status, output = check(device, device.tables(timeout_s=30))
    assert (status, "drops it. Many devices take one connection only" in output) == (1, True)


@pytest.mark.parametrize(
    ("entry", "wrong"),
    [
        ({"type": "float32"}, True),
        ({"type": "float32", "order": "cdab"}, False),
        ({"type": "uint32"}, True),
        ({"type": "uint32", "range": [0, 1e9]}, False),
        ({"type": "uint64", "address": 2}, False),
        ({"type": "uint64", "address": 2, "order": "cdab"}, True),
    ],
)
def test_a_value_that_looks_wrong_is_on_the_last_line_and_fails_strict(check, entry, wrong):
    with Awkward(words={0: 0x077A, 1: 0x429B, 2: 0, 3: 7}) as device:
        tables = device.tables(timeout_s=30)
        tables["read"]["r0"] |= entry
        status, output = check(device, tables)
        assert (status, "looks wrong: r0" in output.splitlines()[-1]) == (0, wrong)
        assert check(device, tables, "--strict")[0] == wrong


def test_a_check_that_succeeds_imports_no_diagnosis(save):
    code = "import sys, gasctl.cli; gasctl.cli.main(sys.argv[1:]); print(*sys.modules)"
    with Awkward() as device:
        words = [sys.executable, "-c", code, "check", save("b.toml", device.tables(timeout_s=30))]
        output = subprocess.run(words, capture_output=True, text=True, check=True).stdout
    assert "gasctl.fieldbus.master" in output
    assert not re.search("diagnosis|commands.scan|serial_server|serial.rs485", output)


@pytest.fixture
def short_scan(monkeypatch):
    monkeypatch.setattr(scan, "UNITS", range(1, 20))
    monkeypatch.setattr(scan, "BAUDS", scan.BAUDS[:3])
    monkeypatch.setattr(scan, "LISTEN_S", 0.1)


@pytest.mark.usefixtures("short_scan")
def test_a_scan_finds_the_baud_rate_and_the_units(check):
    with Awkward("serial", units=(1, 17), baud=9600) as device:
        status, output = check(device, device.tables(), "--scan")
    assert (status, "units found: 1, 17." in output) == (0, True)
    assert "set baud = 9600 in [bus.b]" in output


@pytest.mark.usefixtures("short_scan")
def test_a_scan_finds_a_device_whose_baud_rate_and_unit_both_differ(command, save):
    with Awkward("serial", units=(17,), baud=9600) as device:
        board = save("board.toml", device.tables(timeout_s=0.05))
        _, output, errors = command("check", board, "--scan", "--json")
    assert json.loads(output) == {"b": {"baud": 9600, "parity": "even", "units": [17]}}
    assert "device d does not answer as unit 1. It may be unit = 17." in errors


@pytest.mark.usefixtures("short_scan")
def test_a_scan_finds_the_parity(check, monkeypatch):
    """A pseudo-terminal has no parity, so the device is told which one the scan has asked for."""
    stream = scan.SerialStream
    with Awkward("serial") as device:

        def opening(bus):
            device.units = (1,) if bus.parity == "odd" else ()
            return stream(bus)

        monkeypatch.setattr(scan, "is_virtual", lambda _: False)
        monkeypatch.setattr(scan, "SerialStream", opening)
        assert 'set parity = "odd" in [bus.b]' in check(device, device.tables(), "--scan")[1]


def test_a_scan_of_a_silent_line_ends_at_its_limit(check, monkeypatch):
    monkeypatch.setattr(scan, "LIMIT_S", 1.5)
    with Awkward("serial", units=()) as device:
        status, output = check(device, device.tables(), "--scan")
    assert (status, "cut short" in output, "nothing answers" in output) == (1, True, True)


def test_a_scan_leaves_a_line_with_another_master_alone(command, save):
    near, far = os.openpty()
    done = threading.Event()

    def poll():
        while not done.wait(0.02):
            os.write(near, with_crc(bytes.fromhex("01 03 0000 0001")))

    master = threading.Thread(target=poll)
    master.start()
    board = save("board.toml", {"format": 1, "bus": {"b": {"port": os.ttyname(far)}}})
    try:
        status, _, errors = command("check", board, "--scan")
    finally:
        done.set()
        master.join()
        os.close(near)
        os.close(far)
    assert (status, "Stop the other master" in errors) == (2, True)


def test_no_network_is_scanned(command, save):
    with Awkward() as device:
        status, _, errors = command("check", save("board.toml", device.tables()), "--scan")
    assert (status, device.accepted, "only a serial port" in errors) == (2, 0, True)
