import tomllib

import pytest

from gasctl_tools import examples
from support.bench import bench, failures
from support.specs import edited, example

pytestmark = pytest.mark.long


def test_the_example_passes_over_the_wire_and_burns_less_wood_than_a_fixed_ratio(tmp_path):
    examples.copy_out("downdraft-engine", tmp_path)
    result = bench("hil", tmp_path / "scenario.toml", tmp_path)[1]
    assert failures(result) == []
    mpc, ratio = (result["controllers"][name]["scores"] for name in ("mpc", "ratio"))
    assert mpc["heating_value"]["violation_s"] == 0
    assert ratio["heating_value"]["violation_s"] > 3600
    assert mpc["biomass"]["mean_fuel"] < 0.95 * ratio["biomass"]["mean_fuel"]


def test_an_mpc_without_the_floor_fails_it(save, tmp_path):
    examples.copy_out("downdraft-engine", tmp_path)
    save(
        "poor.toml",
        edited(example("downdraft-engine"), {"block/engine/outputs/heating_value/min": 3}),
    )
    scenario = tomllib.loads((tmp_path / "scenario.toml").read_text("utf-8"))
    scenario["controllers"] = {"mpc": {"spec": "poor.toml"}}
    scenario["expect"] = [x for x in scenario["expect"] if x.get("controllers") != ["ratio"]]
    missed = failures(bench("sim", save("poor-scenario.toml", scenario), tmp_path)[1])
    assert [x["label"] for x in missed] == ["The heating value stays above the engine's floor"]
