"""Measures `gasctl run` with the gasifier's image: poll time, start time and memory."""

from __future__ import annotations

import argparse
import compileall
import math
import multiprocessing
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
import tomllib
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

import tomli_w
from pymodbus.client import ModbusSerialClient
from pymodbus.pdu import DecodePDU

import gasctl
from gasctl.config import Place, Table
from gasctl.fieldbus import plan
from gasctl.fieldbus.board import Board, SerialBus
from gasctl.fieldbus.codec import GOOD
from gasctl.fieldbus.master import Poll, connected
from gasctl.fieldbus.reader import board_from
from gasctl.fieldbus.rtu import wire_s
from gasctl.runtime.control.scheduler import LOCKSTEP_ADDRESS
from gasctl_tools import examples
from gasctl_tools.bench.devices.cables import Cables
from gasctl_tools.bench.devices.registers import Registers
from gasctl_tools.bench.devices.replies import build_pdu
from gasctl_tools.bench.devices.slave import Slaves
from gasctl_tools.bench.runners.world import World
from gasctl_tools.bench.scenario.faults import Dice
from gasctl_tools.bench.scenario.reader import Scenario, read_scenario

ROUNDS = 15
BAUD = 19200
READ_BYTES = 8


@dataclass(frozen=True)
class Bench:
    board: Board
    registers: Registers
    slaves: Slaves
    run: list[str]  # the command for the box


@contextmanager
def bench(scenario: Scenario, board_file: Path, **bus: object) -> Iterator[Bench]:
    """Yield slaves that show the plant at rest, with one more device for the lockstep."""
    tables = tomllib.loads(board_file.read_text(encoding="utf-8"))
    tables["bus"]["field"].update(bus)
    tables["device"]["clock"] = {"bus": "field", "unit": 247}
    registers = World(scenario, board_from(Table(tables, Place("board"))), tuple).registers
    slaves = Slaves(registers, Dice([], 0))
    with tempfile.TemporaryDirectory() as name:
        folder, buses = Path(name), board_from(Table(tables, Place("board"))).buses
        with closing(Cables(list(buses.values()), slaves, folder)) as cables:
            tables["bus"]["field"].update(cables.places["field"])
            (folder / "board.toml").write_text(tomli_w.dumps(tables), encoding="utf-8")
            (folder / "plant.gci").write_bytes(scenario.image)
            run = [sys.executable, "-m", "gasctl", "run", f"{folder}/plant.gci", "--auto"]
            run += ["--board", f"{folder}/board.toml", "--state", f"{folder}/state"]
            yield Bench(board_from(Table(tables, Place("board"))), registers, slaves, run)


def median_s(job: Callable[[], object]) -> float:
    times = []
    for _ in range(ROUNDS):
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def poll_time(scenario: Scenario, board_file: Path) -> None:
    """The slave holds each reply back for as long as request, silence and reply take."""
    byte_s = 11 / BAUD
    with bench(scenario, board_file, baud=BAUD, parity="even", gap_s=3.5 * byte_s) as rig:
        bus = rig.board.buses["field"]
        assert isinstance(bus, SerialBus)
        actuators = [rig.board.writes[name] for name in scenario.start]
        poll = Poll([*rig.board.reads.values(), *actuators])

        def serve() -> None:
            rig.slaves.before_reply = lambda reply: time.sleep(
                (READ_BYTES + 3.5 + len(reply)) * byte_s
            )
            while True:
                rig.slaves.serve(1)

        slave = multiprocessing.get_context("fork").Process(target=serve)
        slave.start()
        try:
            with connected(rig.board) as master:
                assert all(reading.quality == GOOD for reading in master.read(poll).values())
                own_s = median_s(lambda: master.read(poll))
            requests = [plan.read_request(group) for group in poll.plan.groups]
            pdus = [build_pdu(DecodePDU.pdu_table[r.function][0], r, ()) for r in requests]
            with ModbusSerialClient(bus.port, baudrate=BAUD) as client:
                peer_s = median_s(lambda: [client.execute(False, pdu) for pdu in pdus])
        finally:
            slave.kill()
            slave.join()
    needed_s = sum(wire_s(bus, request) for request in requests)
    print(
        f"Poll of {board_file.name} at {BAUD} baud, {len(requests)} requests: wire "
        f"{1000 * needed_s:.1f} ms; gasctl {own_s / needed_s:.2f} times that (target 1.3), "
        f"pymodbus's client {peer_s / needed_s:.2f}"
    )


def start_time(scenario: Scenario, board_file: Path) -> None:
    """From starting the process to the end of its first tick, with a new state folder each time."""
    own, peer = [], []
    for _ in range(ROUNDS):
        with bench(scenario, board_file) as rig:
            start = time.perf_counter()
            with subprocess.Popen(rig.run, stderr=subprocess.DEVNULL) as process:
                while not rig.registers.get(rig.board.writes["in_control"]):
                    assert process.poll() is None
                    rig.slaves.serve(0.1)
                own.append(time.perf_counter() - start)
                process.kill()
        start = time.perf_counter()
        subprocess.run(
            [sys.executable, "-c", "import os, pymodbus.client; os._exit(0)"], check=True
        )
        peer.append(time.perf_counter() - start)
    own_s, peer_s = statistics.median(own), statistics.median(peer)
    print(
        f"Start to first tick: {1000 * own_s:.0f} ms, {own_s / peer_s:.2f} times the "
        f"{1000 * peer_s:.0f} ms of a process that imports pymodbus (target 3)"
    )


def megabytes(status: str, key: str) -> float:
    found = re.search(rf"{key}:\s+(\d+) kB", status)
    return int(found[1]) * 1024 / 1e6 if found else math.nan


def memory(scenario: Scenario, board_file: Path, ticks: int) -> None:
    """In lockstep, with a record that is being pruned and an alarm that comes and goes."""
    script = "import pymodbus.client; print(open('/proc/self/status').read())"
    peer = megabytes(subprocess.check_output([sys.executable, "-c", script], text=True), "VmRSS")
    with bench(scenario, board_file, gap_s=0, timeout_s=5) as rig:
        clock = rig.registers.words[rig.board.devices["clock"], "holding"]
        counter = clock[LOCKSTEP_ADDRESS] = done = 0
        sensor, samples = rig.board.reads["combustor_temp"], []
        words = [*rig.run, "--lockstep", "clock", "--record-mb", "20"]
        with subprocess.Popen(words) as process:
            while done < ticks:
                rig.slaves.serve(1)
                if clock[LOCKSTEP_ADDRESS] == counter:
                    assert process.poll() is None
                    continue
                counter, done = clock[LOCKSTEP_ADDRESS], done + 1
                rig.registers.put(sensor, -1e9 if done % 100 == 50 else 927 + done % 3)
                if done % (ticks // 10) == 0:
                    status = Path(f"/proc/{process.pid}/status").read_text(encoding="utf-8")
                    samples.append(megabytes(status, "VmRSS"))
            in_control = rig.registers.get(rig.board.writes["in_control"])
            process.kill()
    peak = megabytes(status, "VmHWM")
    print(f"Memory in MB after each tenth of {ticks:,} ticks:", *(f"{mb:.1f}" for mb in samples))
    print(
        f"  peak {peak:.1f} MB (target 35), {peak / peer:.2f} times the {peer:.1f} MB of a process "
        f"that imports pymodbus; in_control is {in_control:g}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ticks", type=int, default=1_000_000, help="for the memory")
    ticks = max(parser.parse_args().ticks, 10)
    compileall.compile_dir(Path(gasctl.__file__).parent, quiet=1)  # as an install does
    with tempfile.TemporaryDirectory() as name:
        examples.copy_out("gasifier", folder := Path(name))
        scenario = read_scenario(folder / "scenario.toml")
        print(f"{os.cpu_count()} cores; medians of {ROUNDS} rounds")
        for board in ("board.toml", "board-raspberry-pi.toml"):
            poll_time(scenario, folder / board)
        start_time(scenario, folder / "board.toml")
        memory(scenario, folder / "board.toml", ticks)


if __name__ == "__main__":
    main()
