"""A lying bus, over pseudo-terminals and loopback."""

import math
import random
import time
from collections import Counter
from contextlib import ExitStack

import pytest

from gasctl.fieldbus.master import Poll, connected
from gasctl_tools.bench.scenario.faults import BUS_KINDS
from support.rig import Rig, Script

SERIAL, TCP = {"port": "none"}, {"host": "127.0.0.1"}
SPOILING = {
    "silent": "no reply",
    "late": "no reply",
    "damaged": "damaged reply",
    "cut": "damaged reply",
    "exception": "exception 04 (device failure)",
    **dict.fromkeys(("short", "long", "wrong_unit", "wrong_function"), "wrong reply"),
}


def board(bus, devices="x", **options):
    """Each device has two registers whose replies look alike, and one to write."""
    word = {"table": "input", "type": "uint16"}
    return {
        "bus": {"b": {**bus, "timeout_s": 0.25, "retries": 0, **options}},
        "device": {d: {"bus": "b", "unit": 2 * i + 2} for i, d in enumerate(devices)},
        "read": {
            f"{d}{i}": {**word, "device": d, "address": 100 * i} for d in devices for i in (0, 1)
        },
        "write": {f"{d}_out": {"device": d, "address": 0, "type": "uint16"} for d in devices},
    }


@pytest.fixture
def connect(tmp_path):
    with ExitStack() as stack:

        def start(tables, script=None):
            rig = stack.enter_context(Rig(tables, tmp_path, script))
            rig.put(**{name: 10 + i for i, name in enumerate(rig.board.reads)})
            return rig, stack.enter_context(connected(rig.board))

        yield start


def cycle(master):
    master.begin_cycle()
    readings = master.read(Poll(master.board.reads.values()))
    return [r.value if r.quality == "good" else r.quality for r in readings.values()]


def recovered(master):
    """Poll until all is good, and see that nothing wrong is good on the way."""
    for _ in range(500):
        found = cycle(master)
        assert all(isinstance(v, str) or v == 10 + i for i, v in enumerate(found))
        if not any(isinstance(v, str) for v in found):
            return True
        time.sleep(0.02)
    return False


@pytest.mark.long_but_first
@pytest.mark.parametrize("fault", SPOILING)
def test_a_spoilt_reply_is_bad_and_never_answers_the_next_request(connect, fault):
    rig, master = connect(board(SERIAL))
    rig.script.next = [fault]
    first, second = cycle(master)
    assert first == SPOILING[fault]
    assert second in (11, "no reply")
    assert recovered(master)


@pytest.mark.long_but_first
@pytest.mark.parametrize("fault", SPOILING)
def test_the_same_over_tcp(connect, fault):
    rig, master = connect(board(TCP))
    rig.script.next = [fault]
    first, second = cycle(master)
    assert isinstance(first, str)
    assert second in (11, "no reply")
    assert recovered(master)


@pytest.mark.parametrize("bus", [SERIAL, TCP], ids=["rtu", "tcp"])
@pytest.mark.parametrize("fault", ["late", "damaged", "silent", "noise", "echo", "twice"])
def test_a_retry_in_the_same_tick_gets_the_value(connect, bus, fault):
    rig, master = connect(board(bus, retries=1, timeout_s=0.3))
    rig.script.next = [fault]
    assert cycle(master) == [10, 11]


@pytest.mark.parametrize("function", [6, 16])
@pytest.mark.parametrize("fault", ["silent", "wrong_ack", "wrong_function", "exception"])
def test_a_write_without_its_own_acknowledgement_has_failed(connect, function, fault):
    tables = board(SERIAL)
    tables["device"]["x"]["write_function"] = function
    rig, master = connect(tables)
    rig.script.next = [fault]
    assert list(master.write({"x_out": 5})) == ["x_out"]


def test_an_echo_does_not_pass_for_the_acknowledgement_of_a_dead_device(connect):
    tables = board(SERIAL)
    tables["device"]["x"]["write_function"] = 6
    rig, master = connect(tables)
    rig.script.lasting = {"x": "echo"}
    assert cycle(master) == [10, 11]
    assert master.write({"x_out": 5}) == {}
    rig.script.lasting = {"x": "echo_alone"}
    assert master.write({"x_out": 6}) == {"x_out": "no reply"}


@pytest.mark.long
def test_dead_devices_cost_one_request_per_cycle_and_come_back(connect):
    rig, master = connect(board(SERIAL, "xyz", retries=2))
    rig.script.lasting = {"x": "silent", "y": "silent"}
    cycle(master)
    for _ in range(4):
        rig.script.asked.clear()
        assert cycle(master) == ["no reply"] * 4 + [14, 15]
        assert len(rig.script.asked) <= 3
    rig.script.lasting = {"x": "silent"}
    for _ in range(500):
        if (found := cycle(master))[2] == 12:
            break
        time.sleep(0.02)
    assert found == ["no reply"] * 2 + [12, 13, 14, 15]


def test_a_lost_port_is_reopened_by_its_link(connect):
    rig, master = connect(board(SERIAL))
    rig.plug(False)
    assert cycle(master) == cycle(master) == ["port lost"] * 2
    rig.plug(True)
    assert recovered(master)


def test_the_line_is_silent_for_the_gap_before_each_request(connect):
    rig, master = connect(board(SERIAL, gap_s=0.05, timeout_s=5))
    replied = []
    rig.slaves.before_reply = lambda _: replied.append(time.monotonic())
    cycle(master)
    assert replied[1] - replied[0] >= 0.05


def test_the_gap_also_follows_the_opening_and_a_request_without_a_reply(connect):
    started = time.monotonic()
    rig, master = connect(board(SERIAL, gap_s=0.3, timeout_s=0.01, retries=1))
    rig.script.lasting = {"x": "silent"}
    assert master.write({"x_out": 1}) == {"x_out": "no reply"}
    assert time.monotonic() - started >= 2 * 0.3


def test_a_request_whose_reply_would_look_the_same_waits_six_timeouts(connect):
    rig, master = connect(board(SERIAL, timeout_s=0.1))
    rig.script.next = ["silent"]
    master.spares_silent, started = False, time.monotonic()
    assert cycle(master)[0] == "no reply"
    assert time.monotonic() - started >= 6 * 0.1


class Storm(Script):
    """Every fault, at random."""

    def __init__(self, share):
        super().__init__()
        self.random, self.share, self.count = random.Random(1), share, Counter()

    def for_request(self, device):
        fault = self.random.choice(BUS_KINDS) if self.random.random() < self.share else ""
        self.count[fault] += 1
        self.last = fault
        return fault


@pytest.mark.long
@pytest.mark.parametrize(("transactions", "share"), [(600, 0.15), (100_000, 0.015)])
def test_in_a_storm_of_faults_no_wrong_value_is_good(connect, transactions, share):
    tables = board(SERIAL, "xy", retries=1, timeout_s=0.03, gap_s=0)
    tables["device"]["y"]["write_function"] = 6
    rig, master = connect(tables, storm := Storm(share))
    poll, good, turn = Poll(rig.board.reads.values()), 0, 0
    while rig.slaves.requests < transactions:
        # No two registers are ever equal, and none keeps its value from one cycle to the next.
        turn += 1
        truth = {name: (turn * 8 + i) % 65536 for i, name in enumerate(rig.points)}
        rig.put(**{name: truth[name] for name in rig.board.reads})
        master.begin_cycle()
        for name, (value, quality, _) in master.read(poll).items():
            if rig.stalled():  # its replies are then later than RTU can detect
                continue
            assert value == truth[name] if quality == "good" else math.isnan(value)
            good += quality == "good"
        moves = {name: truth[name] for name in rig.board.writes}
        for name in moves.keys() - master.write(moves):
            # Function 6 cannot tell its acknowledgement from an echo that comes only now and then.
            echoed = (name, storm.last) == ("y_out", "echo_alone")
            assert rig[name] == moves[name] or echoed or rig.stalled()
    assert set(storm.count) == {"", *BUS_KINDS}
    assert good > transactions / 3


@pytest.mark.parametrize("ignored", [0, 100])
def test_an_address_that_a_device_ignores_spoils_nothing_else(connect, ignored):
    rig, master = connect(board(SERIAL))
    answer = rig.slaves._answer
    rig.slaves._answer = lambda link, pdu: (
        (pdu.function_code, pdu.address) == (4, ignored) or answer(link, pdu)
    )
    poll, results = Poll(rig.board.reads.values()), []
    for _ in range(4):
        master.begin_cycle()
        readings = master.read(poll)
        results.append((readings["x0" if ignored else "x1"].quality, master.write({"x_out": 1})))
        master.lines["b"].forget()
    assert results[2:] == [("good", {})] * 2


def test_a_lost_heartbeat_does_not_hold_up_the_next(connect):
    rig, master = connect(board(SERIAL, retries=1))
    master.repeatable.add("x_out")
    rig.script.next = ["silent"]
    master.write({"x_out": 1})
    attempts = []
    master.meanwhile = lambda: attempts.append(1)
    assert (master.write({"x_out": 2}), attempts) == ({}, [1])
