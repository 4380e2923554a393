"""Masters that are not ours, and bytes that are not Modbus, against the slave."""

import os
import random
import select
import socket
import struct
import subprocess
import sys
import threading
import tty
from contextlib import ExitStack, contextmanager, suppress
from itertools import pairwise

import pytest
import tomli_w
from pymodbus.client import ModbusTcpClient
from pymodbus.framer import FramerRTU

from gasctl.fieldbus.master import Poll, connected
from support.machine import GASCTL, ROOT, missing, tool
from support.rig import Box, board_of, until
from support.slave_sites import site
from support.specs import edited, example, image_of

KINDS = pytest.mark.parametrize("kind", ["rtu", "tcp"])
WIDE = {
    "read__flow": {"device": "plc", "table": "holding", "address": 10, "type": "float32"},
    "read__enable": {"device": "plc", "table": "coil", "address": 0},
    "write__alarm": {"device": "plc", "table": "coil", "address": 1},
    "write__count": {"device": "plc", "address": 12, "type": "uint32"},
}


@contextmanager
def slave(kind, bus=None):
    with site(kind, bus, **WIDE) as (tables, port), connected(board_of(tables)) as master:
        yield master, port


def read(master, name):
    return master.read(Poll([{**master.board.reads, **master.board.writes}[name]]))[name]


def mbpoll(port, options, *values):
    where = (
        ["-m", "rtu", "-P", "none", port] if isinstance(port, str) else ["-p", port, "127.0.0.1"]
    )
    words = [tool("mbpoll"), "-0", "-1", "-B", "-o", 10, *options.split(), *where, *values]
    return subprocess.run([*map(str, words)], capture_output=True, text=True, check=False)


@KINDS
def test_mbpoll_writes_measurements_and_reads_moves(kind):
    with slave(kind, {"stale_s": 600}) as (master, port):
        assert read(master, "level").quality == "the PLC has not written it yet"
        for options, value in (("-r 0", 1500), ("-r 10 -t 4:float", 77.5), ("-r 0 -t 0", 1)):
            assert mbpoll(port, options, value).returncode == 0
        assert [read(master, name).value for name in ("level", "flow", "enable")] == [1.5, 77.5, 1]
        assert master.write({"valve": 12.34, "count": 70_000, "alarm": 1}) == {}
        for options, shown in (("-r 3", 1234), ("-r 12 -t 3:int", 70_000), ("-r 1 -t 1", 1)):
            assert mbpoll(port, options).stdout.split()[-1] == str(shown)
        # Unwired, a gap, half of a value each way, and the handshake.
        for request in (["-r 7", 1], ["-r 5 -c 6"], ["-r 10", 1], ["-r 13"], ["-r 5", 1]):
            assert "Illegal data address" in mbpoll(port, *request).stderr, request
        assert read(master, "flow").value == 77.5


def test_a_value_that_is_not_written_again_goes_bad():
    with slave("tcp") as (master, port), ModbusTcpClient("127.0.0.1", port=port) as plc:
        master.now = lambda: 100.0
        plc.write_registers(0, [2000, 1])
        master.now = lambda: 104.9
        plc.write_register(1, 2)
        assert read(master, "level").value == 2
        master.now = lambda: 105.1
        assert read(master, "level").quality == "the PLC has not written it for 5 s"
        assert read(master, "plc.heartbeat").value == 2


def test_a_value_is_never_read_half_old_and_half_new():
    with slave("tcp") as (master, port), ModbusTcpClient("127.0.0.1", port=port) as plc:
        seen, done, usual_s = set(), threading.Event(), sys.getswitchinterval()

        def count():
            while not done.is_set():
                for k in range(1000):
                    master.write({"count": 0x10001 * k})

        (thread := threading.Thread(target=count)).start()
        sys.setswitchinterval(1e-5)
        try:
            for _ in range(200):
                seen.add(tuple(plc.read_holding_registers(12, count=2).registers))
        finally:
            done.set()
            sys.setswitchinterval(usual_s)
            thread.join()
    assert len(seen) > 20
    assert all(high == low for high, low in seen)


def exchange(port, data, source="127.0.0.1"):
    """Return the reply, which is empty if the connection is closed."""
    with socket.create_connection(("127.0.0.1", port), 30, (source, 0)) as connection:
        with suppress(ConnectionError):
            connection.sendall(data)
            return connection.recv(999)
        return b""


def framed(pdu, unit=1):
    return struct.pack(">HHHB", 7, 0, len(pdu) // 2 + 1, unit) + bytes.fromhex(pdu)


@pytest.mark.parametrize(
    ("request_", "reply"),
    [
        (framed("0300000001"), framed("03020000")),
        (framed("0300000001", unit=2), framed("830a", unit=2)),
        (framed("030000007e"), framed("8303")),
        (framed("0300000000"), framed("8303")),
        (framed("03ffff0002"), framed("8302")),
        (framed("030000"), framed("8303")),
        (framed("100000000202abcd"), framed("9003")),
        (framed("10000000010400010002"), framed("9003")),
        (framed("0500001234"), framed("8503")),
        (framed("0f000000010101"), framed("0f00000001")),
        (framed("2b0e0100"), framed("ab01")),
        (framed("03" + "00" * 300), b""),
        (b"GET / HTTP/1.1\r\n\r\n", b""),
    ],
)
def test_each_request_gets_the_reply_of_the_standard(request_, reply):
    with slave("tcp") as (_, port):
        assert exchange(port, request_) == reply


def test_no_random_request_brings_an_error_or_reaches_the_handshake():
    dice = random.Random(0)
    with slave("tcp") as (master, _):
        answers = master.lines["field"].answers
        for _ in range(20_000):
            rest = [dice.choice([0, 0, 0, 1, 2, 3, 4, 255]) for _ in range(dice.randrange(14))]
            pdu = bytes([dice.choice([1, 3, 5, 6, 15, 16, 23, 99]), *rest])
            assert answers.to(1, pdu)[0] & 0x7F == pdu[0]
        assert answers.served > 20
        assert answers.to(1, bytes.fromhex("0300040002")) == bytes.fromhex("030400000000")


def test_only_the_boards_clients_get_an_answer():
    with slave("tcp", {"clients": ["127.0.0.2"]}) as (master, port):
        assert exchange(port, framed("0600000005")) == b""
        assert read(master, "level").words == ()
        assert exchange(port, framed("0600000005"), "127.0.0.2") == framed("0600000005")


def rtu_frame(text):
    data = bytes.fromhex(text)
    return data + FramerRTU.compute_CRC(data).to_bytes(2, "big")


@pytest.mark.parametrize("echoes", [False, True])
def test_on_a_shared_line_it_answers_each_of_its_own_requests_once(echoes):
    with slave("rtu") as (master, port), open(port, "r+b", buffering=0) as line:
        tty.setraw(line)

        def ask(data, reply):
            line.write(data[:3])
            line.write(data[3:])
            heard = b""
            while len(heard) < len(reply) and select.select([line], [], [], 30)[0]:
                heard += os.read(line.fileno(), 99)
            line.write(heard * echoes)
            assert heard == reply

        others = rtu_frame("020300000001") + rtu_frame("0203020001") + b"\0"
        ask(others + rtu_frame("010300000001"), rtu_frame("0103020000"))
        for _ in range(3):
            ask(rtu_frame("010600000007"), rtu_frame("010600000007"))
        ask(rtu_frame("010300000001"), rtu_frame("0103020007"))
        assert master.lines["field"].answers.served == 5


@contextmanager
def box(tables, tmp_path, period_s=0.2):
    """Run a controller that opens the valve by 2 % in each tick."""
    valve = {"nominal": 50, "min": 0, "max": 100, "max_step": 2}
    loop = {"kind": "pid", "inputs": {"valve": valve}}
    loop["outputs"] = {"level": {"setpoint": 2, "gain": 5, "integral_s": period_s}}
    spec = edited(example("tank"), {"period_s": period_s, "block": {"loop": loop}})
    (tmp_path / "plant.gci").write_bytes(image_of(spec))
    (tmp_path / "board.toml").write_text(tomli_w.dumps(tables), encoding="utf-8")
    words = [*GASCTL, "run", "plant.gci", "--board", "board.toml", "--auto", "--state", "state"]
    with (
        (tmp_path / "log").open("w") as log,
        subprocess.Popen(words, cwd=tmp_path, stderr=log) as process,
    ):
        try:
            yield Box(process, tmp_path / "state")
        finally:
            process.kill()


@pytest.fixture(scope="module")
def plc_program(tmp_path_factory):
    program, source = tmp_path_factory.mktemp("c") / "plc", ROOT / "tests/support/modbus_master.c"
    if subprocess.run([tool("gcc"), source, "-o", program, "-lmodbus"], check=False).returncode:
        missing("libmodbus-dev")
    return program


@pytest.mark.long
@KINDS
def test_a_libmodbus_master_follows_from_its_own_output_in_steps(kind, plc_program, tmp_path):
    with site(kind) as (tables, port), box(tables, tmp_path):
        done = subprocess.run([plc_program, str(port)], capture_output=True, timeout=90, check=True)
    outputs = [4321, *map(int, done.stdout.split())]
    assert outputs[-1] > 6000
    assert all(0 < after - before <= 200 for before, after in pairwise(outputs))


@pytest.mark.long
def test_a_flood_of_connections_and_nonsense_leaves_the_plc_in_control(tmp_path):
    dice, valve = random.Random(0), 2000
    with site("tcp") as (tables, port), box(tables, tmp_path, 1) as run, ExitStack() as stack:
        plc = stack.enter_context(ModbusTcpClient("127.0.0.1", port=port, timeout=30, retries=0))
        until(plc.connect)
        own, crowd, connections = [1000, 0, 0, valve], [], 0
        while own[3] < valve + 1000 or connections < 200:
            own[1] += 1
            reply = plc.readwrite_registers(
                read_address=3, read_count=3, write_address=0, values=own
            )
            own[3], _, own[2] = reply.registers
            crowd.append(other := socket.create_connection(("127.0.0.1", port), 30))
            other.setblocking(False)
            with suppress(OSError):
                other.send(dice.choice([b"\0", dice.randbytes(999), framed("03000000ff") * 5000]))
            connections += 1
            if len(crowd) > 50:
                crowd.pop(0).close()
            assert connections < 20_000, run.status()
        for other in crowd:
            other.close()
        assert run.status()["mode"] == "auto"


@pytest.mark.parametrize(("unit", "status"), [(1, 0), (255, 1)])
def test_check_tells_what_the_plc_has_written_and_read(unit, status, save, command):
    done = threading.Event()
    with site("tcp", {"stale_s": 2 if status else 60}) as (tables, port):

        def poll():
            while not done.wait(0.02):
                with suppress(OSError):
                    exchange(port, framed("1700030003000000040805dc000100001388", unit))

        (thread := threading.Thread(target=poll)).start()
        try:
            found, output, *_ = command("check", save("board.toml", tables))
        finally:
            done.set()
            thread.join()
    rows = {line.split()[0]: line.split()[4:] for line in output.splitlines() if line}
    assert found == status, output
    if status:
        assert "a request was for unit 255, which the board does not have" in output
        assert "has not read it yet" in " ".join(rows["in_control"])
    else:
        assert (rows["level"], rows["valve"]) == (["05DC", "1.5", "good"], ["1388", "50", "good"])


@pytest.mark.long
@KINDS
def test_the_live_plant_polls_a_real_run(kind, save, tmp_path):
    save("spec.toml", example("tank"))
    scenario = {"format": 1, "spec": "spec.toml", "board": "board.toml", "duration_s": 120}
    with site(kind) as (tables, port), box(tables, tmp_path) as run:
        where = port if kind == "rtu" else f"127.0.0.1:{port}"
        words = [*GASCTL, "plant", save("scenario.toml", scenario), "--port", where]
        with subprocess.Popen(words, cwd=tmp_path, stdout=subprocess.DEVNULL) as plant:
            try:
                until(lambda: run.status()["ticks"] and "level" not in run.status()["alarms"])
                assert 0 < run.status()["signals"]["level"]["value"] < 4
            finally:
                plant.kill()


def test_before_it_closes_the_plc_can_read_the_release(monkeypatch):
    monkeypatch.setattr("gasctl.fieldbus.slave.line.FAREWELL_S", 60)
    with slave("tcp") as (master, port):
        master.now = lambda: 0.0
        master.write({"in_control": 1})
        assert exchange(port, framed("0300050001")) == framed("03020001")
        master.write({"in_control": 0})
        (closing := threading.Thread(target=master.lines["field"].close)).start()
        closing.join(0.3)
        assert exchange(port, framed("0300050001")) == framed("03020000")
        closing.join()
