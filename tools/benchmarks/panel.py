"""Measures whether the operator's page can make `gasctl run` miss a tick, or end one late."""

from __future__ import annotations

import argparse
import compileall
import json
import multiprocessing
import os
import random
import statistics
import struct
import subprocess
import sys
import tempfile
import time
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from urllib.parse import urlsplit

import gasctl

sys.path.append(str(Path(__file__).resolve().parents[1]))

from benchmarks.box import Bench, bench
from gasctl.core.image import Image
from gasctl.record.reader import opened
from gasctl.runtime.service.control_socket import ask
from gasctl_tools import examples
from gasctl_tools.bench.runners.hil import gasctl_process
from gasctl_tools.bench.scenario.reader import read_scenario

CLIENTS = 20
LIFE_S = (0.2, 1.5)  # of a panel that is killed, after it has begun to serve
TRENDED = ("product_gas", "gasifier_temp", "oxygen", "biomass", "oil", "steam")
NAMES = "".join(f"&name={name}{end}" for name in TRENDED for end in ("", ".target", ".max"))
PATHS = ["/", "/static/main.js", "/api/events", "/metrics"]
PATHS += [f"/api/trend?span_s={span_s}{NAMES}" for span_s in (60, 3600, 86400)]
SETPOINT = "gasifier_temp.setpoint"


def with_period(data: bytes, period_s: float) -> bytes:
    """Return an image that does the same work in each tick, but at another pace."""
    image, changed = Image(data, "image"), bytearray(data[:-4])
    struct.pack_into("<d", changed, image.body + image.header["arrays"]["period_s"][1], period_s)
    return bytes(changed) + struct.pack("<I", zlib.crc32(changed))


def visit(port: int, answers: Counter[str]) -> None:
    """Fetch all that the page does, and try to change a setpoint."""
    with closing(HTTPConnection("127.0.0.1", port, timeout=10)) as connection:

        def fetch(path: str, body: str | None = None, token: str = "") -> bytes:
            headers = {"Origin": f"http://127.0.0.1:{port}", "Content-Type": "application/json"}
            headers["X-Gasctl-Token"] = token
            connection.request("POST" if body else "GET", path, body, headers)
            response = connection.getresponse()
            content = response.read()
            answers["served" if response.status == 200 else f"status {response.status}"] += 1
            answers["changes"] += bool(body) and response.status == 200
            answers["forecasts"] += b'"future":{' in content
            return content

        for path in PATHS:
            fetch(path)
        state = json.loads(fetch("/api/state"))
        # A change withdraws the forecast, so they come in bursts, to leave that its work too.
        if (status := state.get("status")) and time.monotonic() % 5 < 1:
            old = status["signals"][SETPOINT]["value"]
            change = {"command": "set", "old": {SETPOINT: old}, "values": {SETPOINT: 1561 - old}}
            change |= {"image": status["image"], "clock": state["clock"], "operator": "bench"}
            fetch("/api/change", json.dumps(change), state["token"])


def crowd(port: int, seconds: float) -> Counter[str]:
    """Have each client ask without a pause, until the time is over or the panel is gone."""
    end = time.monotonic() + seconds

    def client(_: int) -> Counter[str]:
        answers: Counter[str] = Counter()
        with suppress(OSError, HTTPException):
            while time.monotonic() < end:
                visit(port, answers)
        return answers

    with ThreadPoolExecutor(CLIENTS) as pool:
        return sum(pool.map(client, range(CLIENTS)), Counter())


@contextmanager
def panel(state: Path) -> Iterator[int]:
    """Yield the port of a panel, and end it by SIGKILL."""
    words = ["panel", "--state", state, "--listen", "127.0.0.1:0"]
    with gasctl_process(*words, stdout=subprocess.PIPE) as process:
        assert process.stdout
        port = urlsplit(process.stdout.readline().decode()).port
        assert port, "the panel did not start"
        yield port


def alone(_: Path, seconds: float) -> str:
    time.sleep(seconds)
    return "no panel"


def busy(state: Path, seconds: float) -> str:
    with panel(state) as port:
        answers = crowd(port, seconds)
    assert min(answers["forecasts"], answers["changes"]) > 0, answers
    others = "".join(f", {n} with {key}" for key, n in answers.items() if key.startswith("status"))
    return (
        f"{CLIENTS} busy clients ({answers['served'] / seconds:.0f} requests served per second, "
        f"{answers['changes']} changes{others})"
    )


def killed(state: Path, seconds: float) -> str:
    end, dice, kills = time.monotonic() + seconds, random.Random(0), 0
    while time.monotonic() < end:
        with ThreadPoolExecutor(1) as pool, panel(state) as port:
            pool.submit(crowd, port, (life_s := dice.uniform(*LIFE_S)) + 0.1)
            time.sleep(life_s)
        kills += 1
    return f"a busy panel killed {kills} times"


@contextmanager
def running(rig: Bench) -> Iterator[Path]:
    """Yield the state folder of a controller in auto. Its slaves have a process to themselves."""

    def serve() -> None:
        while True:
            rig.slaves.serve(1)

    slave = multiprocessing.get_context("fork").Process(target=serve)
    slave.start()
    try:
        with subprocess.Popen(rig.run, stderr=subprocess.DEVNULL) as process:
            try:
                state = Path(rig.run[-1])
                while not (state / "record.sqlite").exists():
                    assert process.poll() is None
                    time.sleep(0.1)
                time.sleep(1)
                yield state
            finally:
                process.terminate()
    finally:
        slave.kill()
        slave.join()


def measure(rig: Bench, seconds: float) -> None:
    """A tick's lateness is how much later in its period it ended than the earliest of all."""
    loads: list[Callable[[Path, float], str]] = [alone, busy, killed]
    phases = []
    with running(rig) as state:
        for load in loads:
            before = ask(state, {"command": "status"})
            label = load(state, seconds)
            after = ask(state, {"command": "status"})
            assert after["mode"] == "auto", after["alarms"]
            phases.append((label, before, after))
    with opened(state) as record:
        ends = {tick.number: tick.time - tick.time_s for tick in record.ticks()}
    earliest = min(ends.values())
    for label, before, after in phases:
        late_ms = [1000 * (ends[k] - earliest) for k in range(before["ticks"], after["ticks"])]
        print(
            f"With {label}:\n  {after['overruns'] - before['overruns']} ticks missed (target 0) "
            f"beside {len(late_ms)} made; late by {statistics.median(late_ms):.1f} ms in the "
            f"median, {statistics.quantiles(late_ms, n=100, method='inclusive')[-1]:.1f} at the "
            f"99th percentile, {max(late_ms):.1f} at most"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--period-s", type=float, default=0.05)
    parser.add_argument("--seconds", type=float, default=18, help="for each of the three loads")
    args = parser.parse_args()
    compileall.compile_dir(Path(gasctl.__file__).parent, quiet=1)  # as an install does
    with tempfile.TemporaryDirectory() as name:
        examples.copy_out("gasifier", folder := Path(name))
        scenario = read_scenario(folder / "scenario.toml")
        scenario = replace(scenario, image=with_period(scenario.image, args.period_s))
        print(f"{os.cpu_count()} cores; the gasifier's image at {1000 * args.period_s:g} ms a tick")
        with bench(scenario, folder / "board.toml", gap_s=0) as rig:
            measure(rig, max(args.seconds, 10))


if __name__ == "__main__":
    main()
