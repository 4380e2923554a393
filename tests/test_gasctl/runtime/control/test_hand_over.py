"""Hand-overs that have gone wrong, against a real `gasctl run` on a pseudo-terminal or a socket.

The valve rests at 50. The PLC runs the program without a latch, unless a case says otherwise.
"""

import signal
import time
from contextlib import ExitStack
from types import SimpleNamespace

import numpy as np
import pytest

from gasctl.fieldbus.request import ILLEGAL_ADDRESS, RefusedError
from gasctl_tools.bench.devices.plc import Plc, Program
from support.bad_days.story import Site, board_of, spec_of
from support.rig import Rig, running, until
from support.specs import image_of

pytestmark = pytest.mark.long


@pytest.fixture
def start(tmp_path, save):
    with ExitStack() as stack:

        def begin(level=50, before=bool, **changes):
            site = Site(**changes)
            rig = Rig(board_of(site), tmp_path)
            rig.registers.after_request.clear()
            plc = Plc(
                rig.board, rig.registers, Program(site.latch, 5, {"valve": 20}), {"valve": 50}
            )
            case = SimpleNamespace(rig=rig, plc=plc, valves=[50], follows=[False])

            def scan(elapsed_s):
                plc.scan(elapsed_s)
                for seen, now in (
                    (case.valves, plc.outputs["valve"]),
                    (case.follows, plc.following),
                ):
                    seen.extend([now] * (now != seen[-1]))

            rig.each_turn = scan
            rig.put(
                level=level, temp=50, **dict.fromkeys({"position", "screw"} & {*rig.points}, 50)
            )
            scan(0)
            before(rig)
            case.image = save("plant.gci", image_of(spec_of(site, 0.2)))
            stack.enter_context(rig)
            case.box = stack.enter_context(running(case.image, rig, "--auto"))
            until(lambda: plc.following)
            case.box.ticks(2)
            return case

        yield begin


def shed_cause(case):
    case.box.reaches("fallback")
    return case.box.ticks(3)["alarms"]["control is shed"]["cause"]


def test_a_register_that_always_reads_zero_is_not_stepped_from(start):
    def hide(rig):
        serve = rig.registers.serve

        def serve_zero(device, request):
            words = serve(device, request)
            return [0, *words[1:]] if (request.function, request.address) == (3, 0) else words

        rig.registers.serve = serve_zero

    case = start(register="feedback", before=hide)
    assert (case.box.ticks(5)["mode"], case.valves) == ("auto", [50])


def test_after_a_cable_break_damaged_reads_do_not_bring_a_blind_move(start):
    case = start()
    serve, script = case.rig.slaves._answer, case.rig.script
    damages = ["damaged"] * 2

    def answer(link, asked):
        script.next = (
            [damages.pop()] if damages and asked.function_code == 3 and not script.lasting else []
        )
        serve(link, asked)

    script.lasting, case.rig.slaves._answer = {"plc": "silent"}, answer
    time.sleep(8)
    script.lasting = {}
    assert "holds 20" in shed_cause(case)
    assert (damages, case.valves, case.follows) == ([], [50, 20], [False, True, False])


def test_a_stall_between_the_read_and_the_write_does_not_bring_a_stale_move(start):
    case, asked = start(), []

    def stop_at_the_ticks_look(_, request):
        asked.append(request.function)
        if asked[-2:] == [4, 3]:
            case.rig.registers.after_request.clear()
            case.box.process.send_signal(signal.SIGSTOP)

    case.rig.registers.after_request.append(stop_at_the_ticks_look)
    until(lambda: not case.plc.following)
    time.sleep(5)
    case.box.process.send_signal(signal.SIGCONT)
    assert "holds 20" in shed_cause(case)
    assert (case.valves, case.follows) == ([50, 20], [False, True, False])


def test_a_restarted_plc_keeps_its_valve(start):
    case = start()
    case.plc.program = Program(False, 5, {"valve": 10})

    def restart(_, request):
        if request.words:
            case.rig.registers.after_request.clear()
            case.plc.restart()

    case.rig.registers.after_request.append(restart)
    assert "in_control is 0" in shed_cause(case)
    assert case.valves == [50, 10]


def test_a_stopped_plc_gets_no_further_move(start):
    case = start(level=30, latch=True, plc_heartbeat=True)
    case.plc.running = False
    cause, valve = shed_cause(case), case.plc.outputs["valve"]
    assert "program has stopped" in cause
    assert valve <= case.rig["valve"] <= valve + 4
    case.plc.running = True
    until(lambda: not case.plc.following)
    assert (case.plc.outputs["valve"], np.diff(case.valves).max()) == (valve, 2)


def test_a_module_that_has_restarted_is_not_ramped_up_and_the_others_are_made_safe(start):
    case = start(module=True)

    def restart(device, request):
        if request.words and device.name == "module":
            case.rig.registers.after_request.clear()
            case.rig.put(screw=0)

    case.rig.registers.after_request.append(restart)
    assert "screw: its register holds 0" in shed_cause(case)
    assert (case.rig["screw"], case.rig["in_control"]) == (0, 0)


def test_a_second_gasctl_stands_back(start, tmp_path):
    case = start(bus="tcp")
    (tmp_path / "second").mkdir()
    other = SimpleNamespace(path=tmp_path / "second/board.toml")
    other.path.write_bytes(case.rig.path.read_bytes())
    with running(case.image, other) as second:
        assert "changing the heartbeat" in second.ticks(7)["alarms"]["another controller"]["cause"]
        second.stop()
    status = case.box.ticks(2)
    assert (status["mode"], status["alarms"], case.follows) == ("auto", {}, [False, True])


@pytest.mark.parametrize(
    ("period_s", "timeout_s", "lost"), [(1, 2, 1), (0.1, 0.2, 2)], ids=["one", "two"]
)
def test_lost_replies_do_not_cost_the_plant(start, period_s, timeout_s, lost):
    case = start(period_s=period_s, timeout_s=timeout_s)
    case.rig.script.next = ["silent"] * lost
    time.sleep(7 * timeout_s)
    assert (case.box.ticks(3)["mode"], case.follows) == ("auto", [False, True])


def test_a_dead_unit_behind_a_slow_gateway_does_not_starve_the_plc(start, tmp_path):
    case = start(bus="gateway", period_s=0.1, optional=True)
    answer = case.rig.slaves._answer
    case.rig.slaves._answer = lambda link, asked: (
        time.sleep(1) if asked.dev_id == 3 else answer(link, asked)
    )
    status = case.box.ticks(100)
    assert (status["mode"], case.follows) == ("auto", [False, True])
    assert not {"level", "valve"} & {*status["alarms"], *status["cleared"]}
    assert "Set the gateway's own timeout below timeout_s" in (tmp_path / "log").read_text()


def test_a_late_reply_under_the_newest_header_is_not_taken(start):
    case, levels = start(bus="converter", period_s=0.1), set()
    case.rig.put(temp=9.99)
    slaves, held, answer = case.rig.slaves, [], case.rig.slaves._answer

    def convert(link, asked):
        """Hold back a reply with the level, and send it for the next request that comes."""
        if len(held) < 2 and (asked.function_code, asked.address) == (4, 0):
            held.append(time.monotonic())
        elif held and asked.function_code == 4 and time.monotonic() < held[-1] + 0.8:
            asked.address = 0
            answer(link, asked)
        else:
            answer(link, asked)

    slaves._answer = convert
    for _ in range(30):
        levels.add(case.box.ticks(1)["signals"]["temp"]["value"])
    assert (len(held), levels - {None}) == (2, {9.99})


def test_requests_that_passing_exceptions_have_split_are_joined_again(start):
    case, writes = start(period_s=0.1, level=30), []
    serve, end = case.rig.registers.serve, time.monotonic() + 0.7

    def refuse(device, request):
        if time.monotonic() < end and request.words:
            raise RefusedError(ILLEGAL_ADDRESS)
        writes.extend([request.count] * (request.function == 16))
        return serve(device, request)

    case.rig.registers.serve = refuse
    assert case.box.ticks(40)["mode"] == "auto"
    assert writes[-5:] == [2] * 5  # the valve and the heartbeat
