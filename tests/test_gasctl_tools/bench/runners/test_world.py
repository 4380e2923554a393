import pytest

from gasctl_tools.bench.runners.sim import simulate
from gasctl_tools.bench.scenario.reader import read_scenario

BY_HAND = {"at_s": 0, "set": {"air.manual": 1, "air.manual_value": 1075}}


@pytest.mark.parametrize(
    ("later", "moves"),
    [
        ([], [1025, 1045, 1065, 1075, 1075]),
        ([{"at_s": 300, "set": {"air.manual_value": 1000}}], [1025, 1005, 1000, 1000, 1000]),
    ],
)
def test_a_manual_value_set_at_the_start_is_reached_by_the_step_limit(scenario, later, moves):
    path = scenario({"event": [BY_HAND, *later], "expect": [], "duration_s": 1500})
    assert simulate(read_scenario(path)).trace["air"][:5] == pytest.approx(moves)
