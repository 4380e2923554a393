"""A real `gasctl panel`, a client for it, and a controller that says what a test wants."""

import http.client
import json
import subprocess
import time
from contextlib import contextmanager
from typing import NamedTuple
from urllib.parse import urlsplit

from support.machine import GASCTL
from support.rig import until

PASSWORD = "grüner Koks 42"


class Reply(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    text: str

    @property
    def json(self):
        return json.loads(self.text)


class Panel:
    def __init__(self, process):
        self.process, self.url = process, process.stdout.readline().strip()
        self.port = urlsplit(self.url).port
        self.cookie = ""

    def send(self, method, path, body=None, headers=(), source="127.0.0.1"):
        """A header that is None is left out."""
        usual = {"Host": f"127.0.0.1:{self.port}", "Cookie": self.cookie}
        if method == "POST":
            usual |= {"Origin": f"http://{usual['Host']}", "Content-Type": "application/json"}
        given = {name: text for name, text in (usual | dict(headers)).items() if text is not None}
        link = http.client.HTTPConnection("127.0.0.1", self.port, 60, (source, 0))
        try:
            link.request(method, path, json.dumps(body) if isinstance(body, dict) else body, given)
            reply = link.getresponse()
            return Reply(reply.status, reply.headers, reply.read().decode())
        finally:
            link.close()

    def get(self, path, headers=(), **options):
        return self.send("GET", path, None, headers, **options)

    def state(self):
        return self.get("/api/state").json

    def live(self):
        return until(lambda: not (state := self.state())["stale"] and state, "a live state")

    def change(self, change, headers=()):
        state = self.state()
        whole = {"image": state["status"]["image"], "clock": state["clock"]}
        whole |= {"operator": "Ann", **change}
        return self.send(
            "POST", "/api/change", whole, {"X-Gasctl-Token": state["token"], **dict(headers)}
        )

    def attempt(self, password, headers=(), **options):
        return self.send("POST", "/api/sign-in", {"password": password}, headers, **options)

    def sign_in(self, password=PASSWORD, headers=()):
        reply = until(lambda: (r := self.attempt(password, headers)).status != 429 and r)
        assert reply.status == 200
        self.cookie = reply.headers["Set-Cookie"].split(";")[0]
        return reply


@contextmanager
def serving(state, *words):
    command = [*GASCTL, "panel", "--state", state, "--listen", "127.0.0.1:0", *words]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield Panel(process)
        finally:
            process.kill()


def signal(value, role="measurement", unit="m", quality="good", **more):
    return {"value": value, "role": role, "unit": unit, "quality": quality, "label": "", **more}


def status(**changes):
    setpoint = signal(2.0, "setting", allowed=[0, 5], from_plc=False)
    signals = changes.get("signals", {"level": signal(1.5), "level.setpoint": setpoint})
    own = {"kind": "output", "min": None, "max": None}
    rows = {
        name: own | {"actual": name, "setpoint": f"{name}.setpoint" * (name == "level") or None}
        for name in signals
        if "." not in name
    }
    return {
        "mode": "auto",
        "auto_pending": False,
        "period_s": 10.0,
        "ticks": 7,
        "overruns": 1,
        "time": 1.9e9,
        "time_s": 70.0,
        "age_s": 0.5,
        "image": "abc",
        "blocks": {"b": "pid"},
        "alarms": {},
        "cleared": {},
        "headlines": [],
        "forecasts": False,
        "variables": rows,
        "signals": signals,
        **changes,
    }


class Stub:
    """Answers on the controller's socket, and keeps what it is asked."""

    def __init__(self):
        self.status, self.reply, self.changes, self.polls = status(), {}, [], []

    def answer(self, request, _=""):
        if request["command"] in ("status", "snapshot"):
            self.polls.append(time.monotonic())
            return self.status
        self.changes.append(request)
        return self.reply


class Clock:
    def __init__(self):
        self.now = 1000.0

    def __call__(self):
        return self.now
