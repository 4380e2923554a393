"""`gasctl plant`, at the far end of a virtual cable."""

import json
import re
import subprocess
from contextlib import contextmanager

import pytest

from support.machine import GASCTL, output_of, tool
from support.rig import until
from support.specs import edited, example, quickened
from support.wire import cable


@pytest.fixture
def plant(save):
    @contextmanager
    def serve(**keys):
        save("spec.toml", quickened(0.02))
        scenario = {"format": 1, "spec": "spec.toml", "board": "board.toml", "duration_s": 120}
        with cable() as (near, far):
            bus = {"bus/field/port": near, "bus/field/timeout_s": 5}
            board = save("board.toml", edited(example("two-by-two", "board.toml"), bus))
            words = ["plant", save("s.toml", scenario | keys), "--port", far, "-o", board.parent]
            with subprocess.Popen([*GASCTL, *words], stdout=subprocess.PIPE, text=True) as process:
                try:
                    assert "serving" in process.stdout.readline()
                    yield process, near, board
                finally:
                    process.kill()

    return serve


def test_mbpoll_reads_and_writes_the_plant(plant):
    mbpoll = [tool("mbpoll"), "-m", "rtu", "-a", 1, "-b", 19200, "-P", "none", "-0", "-1", "-o", 5]
    with plant() as (_, port, _):

        def read(table, address):
            output = output_of(*mbpoll, "-t", table, "-r", address, port)
            return float(re.search(r"\]:\s+(\S+)", output)[1])

        assert (read(3, 0), read("3:float", 2), read(4, 100)) == (11000, 12, 10250)
        output_of(*mbpoll, "-t", 4, "-r", 100, port, 10650)
        # 40 more of air at a gain of 0.5, in tenths.
        assert until(lambda: read(3, 0) == 11200)


@pytest.mark.long
def test_a_real_run_controls_it_and_the_plant_judges_what_it_can_see(plant, quick_image, save):
    upset = {"at_s": 0, "parameters": {"bed_temp.offset": 10}, "set": {"air.max": 1150}}
    expect = [{"signal": "bed_temp.true", "from_s": 7, "near": 1100, "within": 1}]
    expect.append({"signal": "bed_temp.estimate", "min": 0})
    with plant(duration_s=8, event=[upset], expect=expect) as (process, _, board):
        run = [*GASCTL, "run", save("plant.gci", quick_image), "--board", board, "--auto"]
        with subprocess.Popen([*run, "--state", board.with_name("state")]) as box:
            output = process.communicate()[0]
            box.kill()
    assert "On the box, run: gasctl set air.max 1150" in output
    assert "1 expectations are about signals that the board does not carry" in output
    assert process.returncode == 0
    assert json.loads(board.with_name("result.json").read_text())["passed"]


def test_a_plant_that_no_box_talks_to_fails(plant):
    with plant(duration_s=0.1) as (process, _, board):
        assert process.wait(60) == 1
    assert "no box was heard" in board.with_name("result.json").read_text()
