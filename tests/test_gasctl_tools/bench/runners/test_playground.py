"""`gasctl demo --live`, as a newcomer meets it."""

import json
import os
import re
import signal
import socket
import subprocess
from contextlib import contextmanager
from http.client import HTTPConnection
from pathlib import Path

import pytest

from gasctl.runtime.service.control_socket import ask
from support.machine import GASCTL
from support.rig import until


class Demo:
    def __init__(self, process, folder):
        self.process, self.folder = process, folder
        self.port = int(re.search(r"http://127\.0\.0\.1:(\d+)/", process.stdout.readline())[1])
        (self.state,) = folder.glob("gasctl-demo-*/state")
        listed = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text()
        self.children = [int(pid) for pid in listed.split()]

    def ask(self, command, **request):
        return ask(self.state, {"command": command, **request})

    def value(self, name):
        return self.ask("status")["signals"][name]["value"]

    def ticks(self, count):
        goal = self.ask("status")["ticks"] + count
        until(lambda: self.ask("status")["ticks"] >= goal)

    def get(self, path):
        connection = HTTPConnection("127.0.0.1", self.port, timeout=30)
        connection.request("GET", path)
        return json.load(connection.getresponse())

    def ends_clean(self, status):
        assert self.process.wait(60) == status
        assert len(self.children) == 2
        assert not [pid for pid in self.children if Path(f"/proc/{pid}").exists()]
        assert not list(self.folder.iterdir())
        return self.process.stderr.read()


@pytest.fixture
def demo(tmp_path):
    @contextmanager
    def start(*words):
        with subprocess.Popen(
            [*GASCTL, "demo", "--live", *words],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            cwd=tmp_path,
            env=os.environ | {"TMPDIR": str(tmp_path)},
            process_group=0,
        ) as process:
            try:
                yield Demo(process, tmp_path)
            finally:
                process.terminate()

    return start


@pytest.mark.long
def test_the_things_to_try_work_and_ctrl_c_leaves_nothing(demo):
    with demo("--speed", "1000") as live:
        until(lambda: live.ask("status")["mode"] == "auto")
        live.ask("set", values={"gasifier_temp.setpoint": 810})
        until(lambda: abs(live.value("gasifier_temp.estimate") - 810) < 2)
        trend = "/api/trend?name=gasifier_temp&span_s=86400"
        shown = until(lambda: (found := live.get(trend))["future"] and found)
        assert min(shown["past"]["signals"]["gasifier_temp"][0]) == pytest.approx(780, abs=5)
        assert shown["future"]["signals"]["gasifier_temp"][-1] == pytest.approx(810, abs=2)

        live.ask("set", values={"oil.max": 3})
        held = until(lambda: live.get("/api/state")["held_back"].get("gasifier_temp"))
        assert held[0] == "oil.max"

        for mode in ("monitor", "fallback"):
            assert live.ask("mode", mode=mode)["mode"] == mode
            live.ticks(2)
            fuel = live.value("biomass.applied")
            live.ticks(100)
            assert live.value("biomass.applied") == fuel
            assert 500 < live.value("gasifier_temp") < 900
        os.killpg(live.process.pid, signal.SIGINT)  # as a terminal does
        assert "Traceback" not in live.ends_clean(0)


@pytest.mark.long
def test_at_real_time_requests_do_not_wait_for_a_tick_and_sigterm_leaves_nothing(demo):
    with demo("--speed", "1") as live:
        ticks = [live.ask("status")["ticks"] for _ in range(20)]
        assert len(set(ticks)) < 10
        live.process.terminate()
        assert live.ends_clean(0) == ""


@pytest.mark.long
def test_if_one_of_its_programs_dies_it_says_so_and_ends_the_other(demo):
    with demo() as live:
        os.kill(live.children[0], signal.SIGKILL)
        assert "gasctl panel ended with status -9" in live.ends_clean(1)


@pytest.mark.long
def test_a_port_that_is_taken_is_refused(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        words = [*GASCTL, "demo", "--live", "--port", str(taken.getsockname()[1])]
        environment = os.environ | {"TMPDIR": str(tmp_path)}
        done = subprocess.run(words, capture_output=True, text=True, env=environment, check=False)
    assert (done.returncode, done.stdout) == (2, "")
    assert "Choose a free port" in done.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("words", "remedy"),
    [
        ("--live --speed 0", "Choose from 1 to 1000"),
        ("--live --speed nan", "Choose from 1 to 1000"),
        ("--live --port 70000", "Choose from 1024"),
        ("--live -o results", "Leave out -o"),
        ("--speed 5", "Add --live"),
    ],
)
def test_options_that_make_no_sense_are_refused(command, words, remedy):
    status, _, errors = command("demo", *words.split())
    assert status == 2
    assert remedy in errors
