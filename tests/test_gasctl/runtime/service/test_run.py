"""`gasctl run` in real time, against pymodbus's own server."""

import struct
import subprocess

import pytest

from support.machine import GASCTL
from support.specs import RELEASED_PLC, edited, example
from support.wire import device, serving

STEAM_57 = list(struct.unpack(">HH", struct.pack(">f", 57)))
MOISTURE_12 = list(struct.unpack(">HH", struct.pack(">f", 12)))[::-1]


@pytest.fixture
def run(quick_image, save):
    def start(bed_temp, *words):
        plc = device(
            1, holding={100: [9500, *STEAM_57, 0, 0]}, input={0: [bed_temp], 2: MOISTURE_12}
        )
        with serving(plc) as (server, port):
            bus = {"bus/field/port": port, "bus/field/timeout_s": 5, **RELEASED_PLC}
            board = save("board.toml", edited(example("two-by-two", "board.toml"), bus))
            command = [*GASCTL, "run", save("plant.gci", quick_image), "--board", board, *words]
            command += ["--state", board.with_name("state")]
            done = subprocess.run(command, capture_output=True, text=True, check=False)
            writes = [(r.address, r.registers) for r in server.requests if r.function_code == 16]
            return done, writes, server.get(1, 3, 100, 5)

    return start


def test_monitor_writes_the_heartbeat_and_no_actuator(run):
    done, writes, registers = run(10000, "--ticks", "3")
    assert done.returncode == 0, done.stderr
    assert min(address for address, _ in writes) == 103
    assert registers[3] >= 3
    assert registers[4] == 0


def test_auto_starts_from_the_register_and_a_stop_leaves_it_there(run):
    done, writes, registers = run(10000, "--auto", "--ticks", "3")
    assert done.returncode == 0, done.stderr
    moves = [words for address, words in writes if address == 100]
    assert [words[0] for words in moves] == [9700, 9900, 10100]
    assert moves[0][4] == 1
    assert (registers[0], registers[4]) == (10100, 0)


def test_auto_is_refused_while_a_measurement_is_bad(run):
    done, _, registers = run(0x8000, "--auto", "--ticks", "3")
    assert done.returncode == 1
    assert "bed_temp" in done.stderr
    assert registers[0] == 9500
