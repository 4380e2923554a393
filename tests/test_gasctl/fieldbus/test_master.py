"""The master against pymodbus's own server, over RTU and TCP."""

import pytest

from gasctl.fieldbus.master import Poll
from support.wire import device, values


def test_all_four_tables_are_read(connect):
    bits = [False] * 9 + [True]
    slave = device(
        1, coil={0: bits}, discrete={16: bits}, holding={5: [0x0104]}, input={7: [65535]}
    )
    read = {
        "off": {"table": "coil", "address": 0},
        "on": {"table": "coil", "address": 9},
        "contact": {"table": "discrete", "address": 25},
        "clear": {"table": "holding", "address": 5, "bit": 0},
        "either": {"table": "holding", "address": 5, "bit": [1, 8]},
        "temp": {"table": "input", "address": 7, "type": "int16", "scale": 0.5},
    }
    server, master = connect(slave, read)
    assert values(master) == {
        "off": 0,
        "on": 1,
        "contact": 1,
        "clear": 0,
        "either": 1,
        "temp": -0.5,
    }
    assert sorted(request.function_code for request in server.requests) == [1, 2, 3, 4]


def test_a_refused_gap_is_split(connect):
    read = {f"r{at}": {"table": "input", "address": at, "type": "uint16"} for at in (0, 5)}
    server, master = connect(device(1, input={0: [11], 5: [55]}), read)
    poll = Poll(master.board.reads.values())
    assert values(master, poll) == values(master, poll) == {"r0": 11, "r5": 55}
    assert [request.count for request in server.requests] == [6, 1, 1, 1, 1]


def test_a_refused_gap_is_tried_again_more_and_more_seldom(connect):
    read = {f"r{at}": {"table": "input", "address": at, "type": "uint16"} for at in (0, 5)}
    server, master = connect(device(1, input={0: [11], 5: [55]}), read)
    poll = Poll(master.board.reads.values())
    assert all(values(master, poll) == {"r0": 11, "r5": 55} for _ in range(40))
    assert sum(request.count == 6 for request in server.requests) == 5  # at 0, 2, 6, 14 and 30


def test_a_long_block_is_read_in_parts_with_no_value_split(connect):
    read = {f"r{k}": {"table": "holding", "address": 2 * k, "type": "uint32"} for k in range(150)}
    server, master = connect(device(1, holding={0: list(range(300))}), read)
    assert values(master) == {f"r{k}": (2 * k << 16) + 2 * k + 1 for k in range(150)}
    assert [request.count for request in server.requests] == [124, 124, 52]


@pytest.mark.parametrize(("function", "used"), [(16, [15, 16]), (6, [5, 5, 6, 6])])
def test_a_device_is_written_with_the_function_that_it_knows(connect, function, used):
    write = {name: {"address": at, "type": "int16"} for at, name in enumerate("ab")}
    write |= {name: {"address": at, "table": "coil"} for at, name in enumerate("cd")}
    slave = device(1, holding={0: [0, 0]}, coil={0: [True, False]})
    server, master = connect(slave, write=write, write_function=function)
    assert master.write({"a": -2, "b": 7, "c": 0, "d": 1}) == {}
    assert [request.function_code for request in server.requests] == used
    assert (server.get(1, 3, 0, 2), server.get(1, 1, 0, 2)) == ([65534, 7], [False, True])


def test_a_value_that_does_not_fit_is_not_sent(connect):
    write = {"valve": {"channel": "out1", "span": [0, 40]}, "c": {"address": 0, "table": "coil"}}
    slave = device(1, holding={0: [0]})
    server, master = connect(slave, write=write, profile="waveshare-analog-output-8ch")
    assert master.write({"valve": 41, "c": 2}) == dict.fromkeys(write, "out of range")
    assert server.requests == []
    assert master.write({"valve": 10}) == {}
    assert server.get(1, 3, 0) == [8000]


def test_ne43_tells_a_measurement_from_a_failed_transmitter(connect):
    currents = [0, 3600, 3800, 4000, 12000, 20500, 21000, 24000]
    read = {f"in{n}": {"channel": f"in{n}", "span": [0, 160]} for n in range(1, 9)}
    _, master = connect(device(1, input={0: currents}), read, profile="waveshare-analog-input-8ch")
    failed = ["current outside NE 43"] * 2
    assert list(values(master).values()) == pytest.approx([*failed, -2, 0, 80, 165, *failed])


def test_a_burn_out_bit_spoils_its_own_channel_only(connect):
    read = {f"tc{n}": {"channel": f"tc{n}"} for n in (1, 2)}
    slave = device(1, holding={11: [1 << 13, 7805, 9000]})
    server, master = connect(slave, read, profile="seneca-z-4tc")
    assert values(master) == {"tc1": 780.5, "tc2": "flagged by the device"}
    assert len(server.requests) == 1


def test_an_unreadable_quality_bit_and_each_bad_number_are_not_good(connect):
    word = {"table": "input", "address": 0, "type": "int16"}
    read = {
        "unknown": {**word, "quality": {"table": "holding", "address": 50, "bit": 0}},
        "sentinel": {**word, "scale": 0.1, "bad": [0x8000]},
        "far": {**word, "range": [0, 100]},
        "nan": {"table": "input", "address": 1, "type": "float32"},
    }
    _, master = connect(device(1, input={0: [0x8000, 0x7FC0, 0]}), read)
    assert values(master) == {
        "unknown": "its quality bit: exception 02 (illegal address)",
        "sentinel": "sentinel",
        "far": "out of range",
        "nan": "not a number",
    }


def test_a_refused_register_does_not_take_its_neighbours_write_with_it(connect):
    write = {name: {"address": at, "type": "int16"} for at, name in enumerate("ab")}
    server, master = connect(device(1, holding={0: [0]}), write=write)
    assert master.write({"a": 5, "b": 6}) == {"b": "exception 02 (illegal address)"}
    assert server.get(1, 3, 0) == [5]


def test_a_device_can_forbid_reads_across_a_gap(connect):
    read = {f"r{at}": {"table": "input", "address": at, "type": "uint16"} for at in (0, 2)}
    server, master = connect(device(1, input={0: [1, 2, 3]}), read, max_gap=0)
    assert (values(master), len(server.requests)) == ({"r0": 1, "r2": 3}, 2)


def test_an_output_reads_back_as_its_least_below_its_span_and_as_bad_above(connect):
    write = {f"out{n}": {"channel": f"out{n}", "span": [0, 40]} for n in (1, 2)}
    slave = device(1, holding={0: [0, 0xFFFF]})
    _, master = connect(slave, write=write, profile="waveshare-analog-output-8ch")
    assert values(master, Poll(master.board.writes.values())) == {"out1": 0, "out2": "out of range"}
