import pytest

from gasctl import InputError
from support.specs import edited, example, image_of

UNSEEN = {"states": ["x", "hidden"], "inputs": ["air", "steam"], "outputs": ["bed_temp"]}
UNSEEN |= {"A": [[-0.001, 0], [0, 0]], "B": [[1, 1], [1, 0]], "C": [[1, 0]]}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"horizn": 3}, r"block\.bed\.horizn: .*Did you mean 'horizon'"),
        ({"kind": "mcp"}, r"kind: 'mcp' is unknown"),
        ({"moves": 61}, r"moves: .*at most 60"),
        ({"horizon": [{"steps": 9, "step_s": 450}]}, r"step_s: .*not a multiple"),
        ({"horizon": 1000, "moves": 1000}, r"moves: .*fewer moves"),
        ({"inputs/air/min": 1300}, r"air\.min: .*not below max"),
        ({"inputs/air/max": None}, r"air\.max: this key is missing"),
        ({"inputs/air/nominal": "1025"}, r"nominal: .*without quotes"),
        ({"inputs/air/max_step": 0}, r"max_step: .*above 0"),
        ({"inputs/air/move_weight": -1}, r"move_weight: .*at least 0"),
        ({"inputs/air flow": {}}, r"air flow: this is not a valid name"),
        ({"outputs/bed_temp/weight": float("nan")}, r"weight: nan is not finite"),
        ({"outputs/bed_temp/setpoint": "1100,5"}, r"setpoint: .*decimal point"),
        ({"limits/heartbeat": {"terms": {"air": 1}, "max": 1e3}}, "built-in name"),
        ({"limits/air": {"terms": {"air": 1}, "max": 1e3}}, "only one block can set"),
        ({"model/bed_temp/stem": {"gain": 1}}, r"Did you mean 'bed_temp\.steam'"),
        ({"model/bed_temp/air/lag_s": -5}, r"lag_s: a lag is negative"),
        ({"model/moisture": None}, r"moisture: no input moves this output"),
        ({"model": None}, "has no model"),
        (
            {"model/moisture/air/gain": 0.05, "model/moisture/steam/gain": -0.2},
            r"moisture\.setpoint: .*independently of bed_temp",
        ),
        (
            {"model/moisture/air/delay_s": 2e4, "model/moisture/steam/delay_s": 2e4},
            "longer than the delay",
        ),
        ({"model": None, "outputs/moisture": None, "state_space": UNSEEN}, "cannot be estimated"),
    ],
)
def test_a_wrong_spec_is_refused_with_file_key_and_remedy(changes, message):
    tables = edited(example("two-by-two"), {f"block/bed/{k}": v for k, v in changes.items()})
    with pytest.raises(InputError, match=r"^spec\.toml: block\.bed.*: .+\. [A-Z].+[.?]$") as error:
        image_of(tables)
    assert error.match(message)
