"""What goes wrong inside the box: the solver, a bug, the disk, a kill."""

import random
import resource
import subprocess
import threading
import time

import pytest

from gasctl.record.reader import opened
from gasctl.record.recorder import Recorder
from gasctl.record.replay import confirm
from gasctl.runtime.control.scheduler import RealTime
from gasctl.runtime.inbox import Inbox
from gasctl.runtime.journal import Journal
from gasctl.runtime.service.control_socket import ask
from gasctl.runtime.service.run import control
from support.rig import running, tick, until

FLUSH_S = 1.0


def test_a_failed_solve_holds_the_move_and_the_third_in_a_row_sheds(supervise, rig):
    supervisor = supervise()
    supervisor.controller.set("bed_temp.setpoint", 1140)
    tick(supervisor)
    supervisor.controller.blocks[0].plan.max_iterations = 0
    assert [tick(supervisor), tick(supervisor), rig["air"]] == ["auto", "auto", pytest.approx(970)]
    assert "iteration limit" in supervisor.alarms.active["block bed"].cause
    assert [tick(supervisor), rig["air"], rig["in_control"]] == ["fallback", 1025, 0]


def test_an_unexpected_exception_sheds_at_once(updater, rig):
    supervisor, inbox = updater.supervisor, Inbox()
    inbox.post(lambda: 1 / 0)
    assert not control(updater, RealTime(0.02, lambda _: None, inbox.sleep), 100, inbox)
    assert (supervisor.ticks, rig["air"], rig["in_control"]) == (1, 1025, 0)
    assert "ZeroDivisionError" in supervisor.modes.shed_cause


def test_a_move_that_may_have_failed_is_neither_repeated_blindly_nor_built_on(supervise, rig):
    supervisor = supervise()
    supervisor.controller.set("bed_temp.setpoint", 1140)
    tick(supervisor)
    tick(supervisor)
    # Two sensors, the look, the write and a beat in its place; two sensors and the next look.
    rig.script.next = ["", "", "", "exception", "", "", "", "exception"]
    tick(supervisor)
    tick(supervisor)
    assert (rig["air"], "air" in supervisor.alarms.active) == (pytest.approx(990), True)
    tick(supervisor)
    assert rig["air"] == pytest.approx(1010)


def test_an_overrun_is_counted_and_has_an_alarm(supervise):
    supervisor = supervise()
    supervisor.tick(0.0)
    supervisor.tick(0.08, skipped=3)
    assert (supervisor.value("overruns"), list(supervisor.alarms.active)) == (3, ["overrun"])


class HangingDisk:
    def __init__(self):
        self.free, self.numbers = threading.Event(), []

    def append(self, ticks, events):
        self.free.wait()
        self.numbers += [tick.number for tick in ticks]

    def close(self):
        pass


def test_ticks_go_on_while_the_disk_hangs_and_are_stored_afterwards(supervise):
    recorder = Recorder(disk := HangingDisk(), flush_s=0.01, slow_s=0.05)
    supervisor = supervise(Journal(recorder))
    until(lambda: tick(supervisor) and "the record" in supervisor.alarms.active)
    assert (tick(supervisor), disk.numbers) == ("auto", [])
    disk.free.set()
    assert recorder.close() == ""
    assert disk.numbers == list(range(supervisor.ticks))


@pytest.mark.long
def test_a_full_disk_raises_an_alarm_and_control_goes_on(image, rig, command):
    with running(image, rig, "--auto", "--flush-s", "0.05", stderr=subprocess.DEVNULL) as box:
        usual = resource.prlimit(box.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(box.process.pid, resource.RLIMIT_FSIZE, (0, usual[1]))
        until(lambda: "the record" in box.status()["alarms"])
        status, _, errors = command("set", "--state", box.state, "air.max", 1100)
        assert (status, "a restart would undo it" in errors) == (1, True)
        assert box.ticks(30)["mode"] == "auto"
        resource.prlimit(box.process.pid, resource.RLIMIT_FSIZE, usual)
        until(lambda: not {"the record", "the saved state"} & set(box.status()["alarms"]))
        assert box.stop() == 0
    assert "1100" in (box.state / "settings.json").read_text()
    with opened(box.state) as record:
        numbers = [tick.number for tick in record.ticks()]
    assert numbers == list(range(len(numbers)))


def test_a_log_that_nobody_reads_does_not_stop_the_ticks(image, rig):
    with running(image, rig, stderr=subprocess.PIPE, pipesize=4096) as box:
        for k in range(100):
            ask(box.state, {"command": "set", "values": {"air.max": 1100 + k}})
        assert box.ticks(3)["mode"] == "monitor"


@pytest.mark.long
@pytest.mark.parametrize("kills", [2, 50])
def test_after_a_kill_the_record_is_whole_and_the_restart_moves_nothing(image, rig, command, kills):
    # The plant rests on a setpoint that only the saved state knows.
    rig.put(bed_temp=1120)
    with running(image, rig) as box:
        assert command("set", "--state", box.state, "bed_temp.setpoint", 1120)[0] == 0
    moves, moments = set(), random.Random(0)
    rig.slaves.before_reply = lambda _: moves.add((rig["air"], round(rig["steam"], 4)))
    for _ in range(kills):
        rig.put(heartbeat=0, in_control=0)  # or the start would first watch for another controller
        with running(image, rig, "--auto", "--flush-s", str(FLUSH_S)) as box:
            time.sleep(moments.uniform(0, 3.5))
            box.process.kill()
            box.process.wait()
        with opened(box.state) as record:
            result, last = confirm(record), max(record.runs)
            stored = [tick for tick in record.ticks() if tick.run.id == last]
        assert (result.different, result.skipped) == (0, 0)
        # At this period, the heartbeat counts the ticks, after two beats to begin auto.
        # One flush may have been under way.
        assert rig["heartbeat"] - 2 - len(stored) <= 2 * FLUSH_S / 0.02
    assert moves == {(950, 50)}
