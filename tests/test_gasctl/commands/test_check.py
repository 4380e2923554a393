import json

import pytest

from gasctl.fieldbus.diagnosis import trials
from support.rig import Rig
from support.specs import RELEASED_PLC, edited, example
from support.wire import device, serving

BOARD = edited(example("two-by-two", "board.toml"), {"read/bed_temp/range": None, **RELEASED_PLC})


@pytest.fixture(autouse=True)
def short_trials(monkeypatch):
    """What is silent here stays so, however long one waits."""
    monkeypatch.setattr(trials, "LONG_PAUSE_S", 0.0)
    monkeypatch.setattr(trials, "LONG_TIMEOUT_S", 0.0)


@pytest.fixture
def check(command, save):
    def run(changes, *words):
        plc = device(
            1, input={0: [0xFFFF], 2: [0x077A, 0x429B]}, holding={100: [10250, 0, 0, 0, 0]}
        )
        with serving(plc) as (server, port):
            board = edited(BOARD, {"bus/field/port": port, "bus/field/timeout_s": 0.5, **changes})
            result = command("check", save("board.toml", board), *words)
            assert all(request.function_code <= 4 for request in server.requests)
        return result

    return run


def test_check_shows_raw_registers_values_and_the_wires_capacity(check):
    status, output, _ = check({})
    assert status == 0
    assert "moisture plc input 2 077A 429B 77.5146 good" in " ".join(output.split())
    # 8 + 7, 8 + 9 and 8 + 15 bytes and six gaps of 3.5, at 11 bits each.
    assert f"the transmission alone takes {76 * 11 / 19.2:.0f} ms" in output
    assert "hint" not in output


def test_json_has_null_and_the_cause_for_a_bad_signal(check):
    status, output, _ = check({"read/moisture/address": 50}, "--json")
    found = json.loads(output)
    assert status == 1
    assert found["bed_temp"] == {"value": pytest.approx(-0.1), "quality": "good"}
    assert found["moisture"] == {"value": None, "quality": "exception 02 (illegal address)"}


@pytest.mark.parametrize(
    ("changes", "hint"),
    [
        (
            {"read/moisture/order": "abcd"},
            'moisture: this looks wrong; order = "cdab" gives 77.5146',
        ),
        ({"read/bed_temp/type": "uint16", "read/bed_temp/bad": []}, '"int16" gives -0.1'),
        ({"read/moisture/address": 3}, "try one less"),
    ],
)
def test_nonsense_gets_its_likely_cause(check, changes, hint):
    assert hint in check(changes)[1].split("hint: ")[1]


@pytest.mark.parametrize(
    ("faults", "hint"),
    [
        ({"plc": "silent", "other": "silent"}, "swap the wires A and B"),
        ({"other": "silent"}, "device other is silent; check that it is on and has unit 9"),
        ({"plc": "damaged"}, "check baud, parity and termination"),
        ({"plc": "echo"}, "The adapter echoes"),
    ],
)
def test_a_bad_line_gets_its_likely_cause(command, tmp_path, faults, hint):
    changes = {"device/other": {"bus": "field", "unit": 9}, "read/moisture/device": "other"}
    with Rig(edited(BOARD, {**changes, "bus/field/timeout_s": 0.2}), tmp_path) as rig:
        rig.script.lasting = faults
        assert hint in command("check", rig.path)[1]


@pytest.mark.parametrize(("address", "shown"), [(101, "0"), (200, "nothing")])
def test_the_register_of_an_actuator_with_a_feedback_is_shown(check, address, shown):
    changes = {"write/steam/feedback": "moisture", "write/steam/address": address}
    status, output, _ = check(changes)
    assert (status, f"steam plc holding {address} " in " ".join(output.split())) == (0, True)
    assert f"steam: its register shows {shown}, and its feedback 77.5146" in output


def test_a_silent_unit_behind_a_gateway_gets_a_word_on_its_timeout(command, tmp_path):
    changes = {"device/other": {"bus": "field", "unit": 9}, "read/moisture/device": "other"}
    with Rig(edited(BOARD, {**changes, "bus/field": {"host": "127.0.0.1"}}), tmp_path) as rig:
        rig.script.lasting = {"other": "silent"}
        assert "gateway's own timeout below timeout_s" in command("check", rig.path)[1]


def test_a_port_that_drops_the_parity_is_refused(command, save):
    # The near end of a new pseudo-terminal does that, as the small UART of a Raspberry Pi does.
    status, _, errors = command(
        "check", save("b.toml", edited(BOARD, {"bus/field/port": "/dev/ptmx"}))
    )
    assert (status, 'bus.field.parity: /dev/ptmx cannot do parity = "even"' in errors) == (2, True)
