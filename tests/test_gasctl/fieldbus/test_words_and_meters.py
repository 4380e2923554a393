"""One bit of a control word, counters of 64 bits, and a scale in another register."""

import struct

import pytest

from gasctl.fieldbus.master import Poll, connected
from gasctl.fieldbus.request import TOO_LATE, Request
from support.awkward import Awkward
from support.rig import Rig, board_of, until
from support.wire import device, values

BITS = {"run": {"address": 4, "bit": 0}, "reset": {"address": 4, "bit": 7}}


def words_of(code, number):
    data = struct.pack(f">{code}", number)
    return list(struct.unpack(f">{len(data) // 2}H", data))


def test_function_22_has_the_bytes_of_the_specification():
    request, pdu = Request(1, 22, 4, 1, (0xF2, 0x25)), bytes.fromhex("16 0004 00F2 0025")
    assert (request.pdu(), request.answer(pdu)) == (pdu, [])


@pytest.mark.parametrize(
    ("options", "used"),
    [({}, [3, 16]), ({"write_function": 6}, [3, 6]), ({"mask_write": True}, [22])],
)
def test_bits_are_written_together_and_the_others_stay(connect, options, used):
    server, master = connect(device(1, holding={4: [0xA5F0]}), write=BITS, **options)
    assert master.write({"run": 1, "reset": 0}) == {}
    assert [request.function_code for request in server.requests] == used
    assert server.get(1, 3, 4) == [0xA571]
    assert master.write({"reset": 1}) == {}
    assert server.get(1, 3, 4) == [0xA5F1]
    assert values(master, Poll(master.board.writes.values())) == {"run": 1, "reset": 1}


def test_a_bit_does_not_join_the_write_of_the_next_register(connect):
    write = {**BITS, "speed": {"address": 5, "type": "uint16"}}
    server, master = connect(device(1, holding={4: [0xFF00, 0]}), write=write)
    assert master.write({"run": 1, "speed": 9}) == {}
    assert server.get(1, 3, 4, 2) == [0xFF01, 9]


def test_the_bench_serves_function_22(tmp_path):
    with Awkward() as peer:
        tables = peer.tables([4], BITS, {"mask_write": True}, timeout_s=30)
    with Rig(tables, tmp_path) as rig, connected(rig.board) as master:
        rig.put(r4=0x0F80)
        assert (master.write({"run": 1, "reset": 0}), rig["r4"]) == ({}, 0x0F01)


def test_the_permit_is_asked_between_the_read_and_the_write():
    with Awkward() as peer, connected(board_of(peer.tables([], BITS, timeout_s=30))) as master:
        seen = []
        assert master.write({"run": 1}, lambda _: seen.append(peer.functions)) == {"run": TOO_LATE}
    assert (seen, peer.functions) == ([[3]], [3])


def test_a_word_is_not_written_back_after_a_stall():
    with Awkward() as peer, connected(board_of(peer.tables([], BITS, timeout_s=30))) as master:
        master.now = lambda: 100.0 * len(peer.requests)
        assert master.write({"run": 1}) == {"run": TOO_LATE}
    assert peer.functions == [3]


def test_a_retry_reads_the_word_again():
    with Awkward("serial", words={4: 0x0100}, ignores=[False, True]) as peer:
        peer.before_request = lambda _: len(peer.requests) == 2 and peer.words.update({4: 0x0200})
        with connected(board_of(peer.tables([], BITS, timeout_s=1, retries=3))) as master:
            assert master.write({"run": 1}) == {}
    assert peer.words[4] == 0x0201


def test_a_measurement_waits_out_a_late_reply_to_a_heartbeats_word():
    with Awkward("serial", ignores=[True]) as peer:
        tables = peer.tables([50], BITS, timeout_s=0.2, retries=0)
        with connected(board_of(tables)) as master:
            beats = [{"run": 1}]
            master.meanwhile = lambda: beats and master.write(beats.pop())
            asked = []
            peer.before_request = lambda _: asked.append(master.now())
            begun = master.now()
            values(master)
            until(lambda: len(asked) > 1)
    assert asked[1] - begun >= 6 * 0.2


def test_a_device_without_function_22_gets_the_remedy():
    with Awkward() as peer:
        tables = peer.tables([], BITS, {"mask_write": True}, timeout_s=30)
        with connected(board_of(tables)) as master:
            assert master.write({"run": 1})["run"].endswith("remove mask_write")


def test_counters_of_64_bits_are_read_and_written(connect):
    held = [*words_of("q", -5_000_000_001), *words_of("Q", 2**53 - 1)[::-1], 0, 0, 0, 0]
    read = {
        "signed": {"table": "holding", "address": 0, "type": "int64"},
        "swapped": {"table": "holding", "address": 4, "type": "uint64", "order": "cdab"},
    }
    server, master = connect(
        device(1, holding={0: held}), read, {"total": {"address": 8, "type": "int64"}}
    )
    assert values(master) == {"signed": -5_000_000_001, "swapped": 2**53 - 1}
    assert master.write({"total": 2.0**63}) == {"total": "out of range"}
    assert master.write({"total": -(2.0**40)}) == {}
    assert server.get(1, 3, 8, 4) == words_of("q", -(2**40))


@pytest.mark.parametrize(
    ("kind", "bad", "code", "sentinel", "neighbour"),
    [
        ("uint64", 0xFFFF_FFFF_FFFF_FFFF, "Q", 2**64 - 1, 2**64 - 2),
        ("int64", 0x7FFF_FFFF_FFFF_FFFF, "q", 2**63 - 1, 2**63 - 2),
        ("int64", 0x8000_0000_0000_0000, "q", -(2**63), 1 - 2**63),
    ],
)
def test_a_sentinel_of_64_bits_is_compared_exactly(connect, kind, bad, code, sentinel, neighbour):
    entry = {"table": "input", "type": kind, "bad": [bad]}
    held = words_of(code, sentinel) + words_of(code, neighbour)
    read = {"at": {**entry, "address": 0}, "beside": {**entry, "address": 4}}
    _, master = connect(device(1, input={0: held}), read)
    assert values(master) == {"at": "sentinel", "beside": float(neighbour)}


def test_a_scale_in_another_register_is_applied_and_its_fault_spoils_the_value(connect):
    word = {"table": "input", "address": 0, "type": "int16"}
    read = {
        "power": {**word, "exponent": {"address": 1}, "range": [0, 20]},
        "ratio": {**word, "scale": 0.1, "offset": 1, "factor": {"address": 4, "type": "float32"}},
        "too_high": {**word, "exponent": {"address": 3}, "range": [0, 20]},
        "not_implemented": {**word, "exponent": {"address": 2}},
        "starting": {**word, "factor": {"address": 3, "type": "uint16"}},
        "unreadable": {**word, "exponent": {"table": "holding", "address": 0}},
    }
    held = [1234, *words_of("h", -2), 0x8000, 0, *words_of("f", 2.5)]
    _, master = connect(device(1, input={0: held}), read)
    assert values(master) == {
        "power": pytest.approx(12.34),
        "ratio": pytest.approx(309.5),
        "too_high": "out of range",
        "not_implemented": "its scale register: out of range",
        "starting": "its scale register: sentinel",
        "unreadable": "its scale register: exception 02 (illegal address)",
    }


def test_the_bench_shows_a_value_through_its_scale_register(tmp_path):
    with Awkward() as peer:
        tables = peer.tables([0], timeout_s=30)
    tables["read"]["r0"]["exponent"] = {"address": 1, "range": [-3, -2]}
    with Rig(tables, tmp_path) as rig, connected(rig.board) as master:
        rig.put(r0=12.34)
        reading = master.read(Poll(rig.board.reads.values()))["r0"]
    assert (reading.value, reading.words) == (pytest.approx(12.34), (1234,))
