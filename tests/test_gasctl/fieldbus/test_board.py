from dataclasses import replace

import pytest

from gasctl import InputError
from gasctl.fieldbus.reader import read_board
from gasctl.record.image_file import ImageFile
from gasctl.runtime.update import pairs
from gasctl.runtime.update.rewiring import rewired
from support.machine import ROOT
from support.specs import edited, example

BIT = {"device": "plc", "address": 200, "bit": 0}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"bus/field/baut": 9600}, "bus.field.baut: this key is unknown. Did you mean 'baud'?"),
        ({"bus/field/parity": "E"}, "bus.field.parity: 'E' is unknown"),
        ({"device/plc/unit": 0}, "device.plc.unit: 0 is too small"),
        ({"device/other": {"bus": "field", "unit": 1}}, "Give each its own unit"),
        ({"read/bed_temp/address": 30001}, "Counted from 0, it is 0 in the input table"),
        ({"read/bed_temp/scale": 0}, "read.bed_temp.scale: it is zero"),
        ({"read/bed_temp/bad": [-3276.8]}, "List raw values"),
        ({"read/moisture": None}, "read: the image needs moisture"),
        ({"write/heartbeat/address": 102}, "register 102 is also written by steam"),
        ({"write/air/scale": 0.01, "write/air/safe": None}, "write.air: its register holds 0 to"),
        ({"write/air/feedback": "air_flow"}, "[read] has no signal 'air_flow'"),
        ({"write/heartbeat/safe": 0}, "this is not an actuator"),
        ({"bus/field/host": "plc"}, "a bus with a host is Modbus TCP"),
        ({"device/plc/profile": "abb-acs335"}, "Did you mean 'abb-acs355'?"),
        ({"device/plc/write_function": 6}, "write.steam.type: function 6 would write float32 in"),
        ({"read/bed_temp/channel": "tc1"}, "the device has no profile"),
        ({"read/bed_temp/table": "coil"}, "read.bed_temp.type: a coil is one bit"),
        ({"read/bed_temp/ne43": True}, "Add raw_span and span"),
        ({"read/bed_temp/span": [0, 1]}, "span and raw_span already give the scaling"),
        ({"read/bed_temp/quality": {"address": 5}}, "quality.bit: this key is missing"),
        (
            {"read/bed_temp/spike": 5, "read/bed_temp/spike_s": 4000},
            "a real step would stop control",
        ),
        ({"read/bed_temp/frozen_s": 60}, "two equal readings in a row would count as frozen"),
        ({"write/air/safe": -1}, "write.air.safe: this value does not fit the register"),
        ({"write/heartbeat/deadband": 5}, "the PLC must see every change"),
        ({"bus/field/framing": "tcp"}, "bus.field.framing: a serial port carries RTU frames"),
        ({"bus/field/reply_unit": 0}, "RTU needs the unit to tell who has replied"),
        ({"bus/field/rs485": "yes"}, 'Use true, or "inverted"'),
        ({"bus/field": {"host": "plc", "rs485": True}}, "bus.field.rs485: a bus with a host"),
        ({"bus/field": {"host": "a", "framing": "rtu"}, "device/plc/unit": 0}, "0 is too small"),
        ({"device/plc/max_registers": 1}, "a value is never split"),
        ({"write/heartbeat": BIT | {"bit": [0, 1]}}, "a signal can be written to only one bit"),
        (
            {"write/heartbeat": BIT, "write/in_control": BIT},
            "in_control.bit: heartbeat is written to the same bit",
        ),
        ({"write/heartbeat": BIT | {"address": 100}}, "register 100 is also written by air"),
        ({"read/bed_temp/exponent": {"adress": 1}}, "Did you mean 'address'?"),
        ({"read/bed_temp/exponent": {"address": 1, "type": "float32"}}, "exponent.type"),
        ({"read/bed_temp/exponent": {}, "read/bed_temp/factor": {}}, "does not go with exponent"),
        ({"read/bed_temp/type": "uint64", "read/bed_temp/bad": [1.8e19]}, "Write every digit"),
        ({"format": 2}, "Upgrade gasctl"),
    ],
)
def test_a_wrong_board_is_refused_with_file_key_and_remedy(
    command, save, bed_image, changes, message
):
    board = save("board.toml", edited(example("two-by-two", "board.toml"), changes))
    status, _, errors = command("run", save("plant.gci", bed_image), "--board", board)
    assert status == 2
    assert errors.startswith(f"gasctl: {board}: ")
    assert message in errors


@pytest.mark.parametrize(
    ("line", "gap_ms"),
    [
        ({"baud": 9600, "parity": "even"}, 4.01),
        ({"baud": 9600, "parity": "none"}, 4.01),
        ({"baud": 9600, "parity": "odd", "stop_bits": 2}, 4.375),
        ({"baud": 38400}, 1.75),
    ],
)
def test_the_usual_gap_is_the_standards(save, line, gap_ms):
    board = read_board(save("board.toml", {"format": 1, "bus": {"b": {"port": "x", **line}}}))
    assert 1000 * board.buses["b"].gap_s == pytest.approx(gap_ms, abs=0.001)


def test_a_users_own_profile_is_used_and_blamed(save):
    board = edited(example("two-by-two", "board.toml"), {"device/plc/profile": "own.toml"})
    board["read"]["bed_temp"] = {"device": "plc", "channel": "t", "scale": 2}
    channel = {"table": "input", "address": 9, "type": "int16", "scale": 0.1}
    save("own.toml", {"format": 1, "read": {"t": channel}})
    point = read_board(save("board.toml", board)).reads["bed_temp"]
    assert (point.address, point.codec.scale) == (9, 2)
    save("own.toml", {"format": 1, "read": {"t": {**channel, "type": "int"}}})
    with pytest.raises(InputError, match=r"own\.toml: read\.t\.type: 'int' is unknown"):
        read_board(save("board.toml", board))


@pytest.mark.parametrize(
    ("spare", "message"),
    [
        ({"read": {"u": {"sacle": 2}}}, r"own\.toml: read\.u\.sacle: .* Did you mean 'scale'"),
        ({"write": {"u": {"spike": 2}}}, r"own\.toml: write\.u\.spike: this key is unknown"),
        ({"read": {"u": {"quality": {"bti": 2}}}}, r"read\.u\.quality\.bti: .* 'bit'"),
    ],
)
def test_a_misspelt_key_in_a_spare_channel_is_refused_unless_the_pair_is_stored(
    save, bed_image, tmp_path, spare, message
):
    tables = edited(example("two-by-two", "board.toml"), {"device/plc/profile": "own.toml"})
    board, image = save("board.toml", tables), ImageFile(save("plant.gci", bed_image))
    save("own.toml", {"format": 1})
    pair = pairs.read_pair(image, board)
    text = save("own.toml", {"format": 1, **spare}).read_text()
    with pytest.raises(InputError, match=message):
        read_board(board)
    with pytest.raises(InputError, match=message):
        pairs.read_pair(image, board)
    pairs.store(tmp_path, old := replace(pair, texts={**pair.texts, "profile-plc.toml": text}))
    assert pairs.stored_pair(tmp_path, old.id).board.reads.keys() == tables["read"].keys()


def test_another_scale_register_or_bit_counts_as_new_wiring(save, bed_image):
    image = ImageFile(save("plant.gci", bed_image))

    def pair(address, bit):
        changes = {"read/bed_temp/exponent": {"address": address}}
        changes["write/heartbeat"] = BIT | {"bit": bit}
        tables = edited(example("two-by-two", "board.toml"), changes)
        return pairs.read_pair(image, save("board.toml", tables))

    assert rewired(pair(20, 0), pair(20, 0)) == []
    assert rewired(pair(20, 0), pair(21, 1)) == ["bed_temp", "heartbeat"]


def test_the_stored_board_of_an_awkward_site_keeps_its_meaning():
    board = read_board(ROOT / "tests/stored/format-1/boards/awkward-site.toml")
    hat, server, net = board.buses.values()
    power, gas, energy = board.reads.values()
    assert (hat.rts_to_send, server.framing, server.gap_s) == (False, "rtu", 0.05)
    assert (net.framing, net.reply_unit, net.gap_s) == ("tcp", 0, 0.1)
    assert (board.devices["plc"].mask_write, board.devices["meter"].max_registers) == (True, 28)
    assert (power.multiplier.address, power.multiplier_is_exponent) == (84, True)
    assert (gas.multiplier.address, gas.multiplier_is_exponent) == (8, False)
    assert gas.codec.decode([0xFFFF] * 4).quality == "sentinel"
    assert energy.codec.decode([0, 0, 1, 0]).value == pytest.approx(4294967.296)
    assert [point.codec.mask for point in board.writes.values()] == [0, 1, 8]
