"""What a service needs: messages to systemd, and auto again after a short outage."""

import json
import os
import signal
import socket
import subprocess
from dataclasses import asdict

import pytest

from gasctl.runtime.service.notify import Notifier
from gasctl.runtime.service.resume import Moment, objection
from support.rig import running, until


@pytest.fixture
def systemd():
    """A datagram socket with an abstract name of its own, and a function that empties it."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind("")
        listener.setblocking(False)

        def heard():
            messages = []
            try:
                while True:
                    lines = listener.recv(4096).decode().splitlines()
                    messages.append(dict(line.split("=", 1) for line in lines))
            except BlockingIOError:
                return messages

        yield "@" + listener.getsockname()[1:].decode(), heard


def test_ready_comes_once_and_each_completed_tick_feeds_the_watchdog(
    image, rig, operate, systemd, monkeypatch
):
    monkeypatch.setenv("NOTIFY_SOCKET", systemd[0])
    monkeypatch.setenv("WATCHDOG_USEC", "30000000")
    assert operate("run", image, "--board", rig.path, "--ticks", 4, "--auto")[0] == 0
    first, *ticks, last = systemd[1]()
    assert first == {"READY": "1", "STATUS": "auto; alarms: 0", "WATCHDOG": "1"}
    assert ([tick["WATCHDOG"] for tick in ticks], last) == (["1"] * 3, {"STOPPING": "1"})
    assert not any("READY" in tick for tick in ticks)


def test_a_tick_that_hangs_feeds_nothing(image, rig, systemd):
    address, heard = systemd
    with running(image, rig, env={**os.environ, "NOTIFY_SOCKET": address}) as box:
        until(heard)
        rig.script.next = ["silent"]  # and the board waits 5 s for a reply
        until(lambda: not rig.script.next)
        heard()
        with pytest.raises(subprocess.TimeoutExpired):
            box.process.wait(0.5)
        assert heard() == []


@pytest.mark.parametrize(
    ("environment", "expected"),
    [
        ({"WATCHDOG_USEC": "30000000"}, ["900000000", None, "30000000"]),
        ({"WATCHDOG_USEC": "30000000", "WATCHDOG_PID": "0"}, [None] * 3),
        ({}, [None] * 3),
    ],
)
def test_the_watchdog_outlasts_three_periods(systemd, environment, expected):
    notifier = Notifier({"NOTIFY_SOCKET": systemd[0], **environment})
    for period_s in (300, 300, 5):
        notifier.tick_done(period_s, "")
    notifier.close()
    assert [message.get("WATCHDOG_USEC") for message in systemd[1]()] == expected


def test_ready_is_repeated_until_a_socket_at_a_path_takes_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    notifier = Notifier({"NOTIFY_SOCKET": "notify"})
    notifier.tick_done(1, "")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind("notify")
        for _ in range(2000):  # more than its queue holds
            notifier.tick_done(1, "")
        assert b"READY=1\n" in listener.recv(4096)
    notifier.close()


@pytest.mark.long
def test_auto_resumes_only_if_chosen_and_only_from_auto(image, rig, operate):
    resume = ("--resume-s", "600")
    with running(image, rig, "--auto", *resume) as box:
        until((box.state / "last-auto.json").exists)
        box.process.send_signal(signal.SIGKILL)
    with running(image, rig, *resume) as box:
        assert (box.ticks(1)["mode"], box.stop()) == ("auto", 0)
    with running(image, rig, *resume) as box:
        assert box.ticks(1)["mode"] == "auto"
        assert operate("mode", "monitor")[0] == 0
    with running(image, rig, *resume) as box:
        assert box.ticks(2)["mode"] == "monitor"
        operate("mode", "auto")
        box.reaches("auto")
        box.stop()
    for words in ((), resume):
        with running(image, rig, *words) as box:
            assert (box.ticks(2)["mode"], box.stop()) == ("monitor", 0)


MARK = json.dumps({"format": 1, "pair": "p", **asdict(Moment("first", 500.0, 1e9))})


@pytest.mark.parametrize(
    ("mark", "pair", "now", "expected"),
    [
        (MARK, "p", Moment("first", 560, None), ""),
        (MARK, "p", Moment("first", 561, 1e9), "may have lasted 61 s"),
        (MARK, "q", Moment("first", 501, None), "has changed"),
        (MARK, "p", Moment("second", 30, 1e9 + 45), ""),
        (MARK, "p", Moment("second", 30, 1e9 + 4000), "may have lasted 4000 s"),
        (MARK, "p", Moment("second", 510, None), "not synchronized"),
        (MARK, "p", Moment("second", 30, 1e9 + 5), "not synchronized"),
        (MARK.replace("1000000000.0", "null"), "p", Moment("second", 30, 1e9), "not synchronized"),
        (MARK.replace("500.0", "NaN"), "p", Moment("first", 501, None), "may have lasted"),
        (
            MARK.replace('"format": 1', '"format": 2'),
            "p",
            Moment("first", 501, 1),
            "another version",
        ),
        (MARK[:30], "p", Moment("first", 501, None), "damaged"),
        ("[]", "p", Moment("first", 501, None), "damaged"),
    ],
)
def test_an_outage_counts_as_short_only_if_that_is_certain(mark, pair, now, expected):
    found = objection(mark, pair, 60, now)
    assert (expected in found, bool(found)) == (True, bool(expected))
