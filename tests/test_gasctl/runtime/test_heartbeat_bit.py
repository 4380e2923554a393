import pytest

from gasctl.runtime.board_fit import warnings_of
from support.rig import board_of
from support.specs import controller_of, edited, example


@pytest.mark.parametrize(
    ("timeout_s", "mask_write", "warned"),
    [(0.5, False, True), (0.5, True, False), (0.2, False, False)],
)
def test_a_heartbeat_bit_on_a_patient_bus_gets_a_warning(timeout_s, mask_write, warned):
    changes = {"bus/field/timeout_s": timeout_s, "device/plc/mask_write": mask_write}
    changes["write/heartbeat"] = {"device": "plc", "address": 40, "bit": 0}
    board = board_of(edited(example("tank", "board.toml"), changes))
    assert (
        "five timeouts" in "".join(warnings_of(controller_of(example("tank")), board))
    ) == warned
