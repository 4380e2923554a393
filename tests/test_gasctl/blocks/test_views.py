"""What the views tell of released images."""

import math

import pytest

from gasctl import InputError, blocks
from gasctl.blocks.variables import variables_of
from gasctl.commands.operate import _variable_rows
from gasctl.core.controller import KINDS
from gasctl.record.image_file import ImageFile
from gasctl.runtime.control.alarms import block_faults
from gasctl_tools.design import spec
from support.machine import ROOT
from support.specs import edited, example, image_of

STORED = ROOT / "tests/stored/format-1/blocks"


def test_each_kind_is_in_each_registry():
    assert set(KINDS) == set(blocks.KINDS) == set(spec.KINDS)


@pytest.mark.parametrize(
    ("kind", "key", "value", "alarm"),
    [
        ("extremum", "stalled", 1, "search of"),
        ("gp", "uncharted", 1, "map of"),
        ("staged", "doubt", 2, "estimates of"),
        ("step_test", "phase", 3, "step test"),
        ("variance", "saturations", 1, "filter of"),
        ("pid", "status", 3, "block"),
    ],
)
def test_a_blocks_fault_becomes_an_alarm(kind, key, value, alarm):
    image = ImageFile(STORED / kind / "plant.gci")
    name = next(n for n in image.controller.block_names if f"{n}.{key}" in image.controller.names)
    image.controller.put(f"{name}.{key}", value)
    faults = block_faults(image.views, period_s=1)
    assert faults[f"{alarm} {name}"].bridge_s == (2 if key == "status" else math.inf)


def test_the_cost_of_a_search_is_its_headline():
    (view,) = ImageFile(STORED / "extremum/plant.gci").views
    for cost, text in ((3.0791, "3.079"), (math.nan, "bad")):
        view.controller.put(f"{view.name}.cost", cost)
        assert view.headline() == f"cost of {view.name}: {text}"


def test_status_shows_a_cascaded_setpoint_and_limits_across_inputs(save):
    image = ImageFile(save("plant.gci", image_of(example("gasifier"))))
    controller, variables = image.controller, variables_of(image.controller, image.views)
    assert variables["circulation"].setpoint == "circulation_demand"
    assert variables["staged_air"][:4] == ("limit", "staged_air", "total_air", "total_air")
    controller.put("circulation_demand", 4.25)
    controller.put("total_air", 61)
    plain = {"unit": "", "quality": "good"}
    signals = {name: {"value": controller.get(name), **plain} for name in controller.names}
    rows = _variable_rows({name: row._asdict() for name, row in variables.items()}, signals)
    shown = {row[0]: row[3:5] for row in rows}
    assert (shown["circulation"], shown["staged_air"]) == (["4.25", ""], ["61", "61"])


@pytest.mark.parametrize(
    ("changes", "more"),
    [
        ({}, {}),
        ({"block/gas/outputs/product_gas/max": 4}, {}),  # it shares the setpoint's flag
        ({"block/gas/outputs/product_gas": None}, {"product_gas": None}),
    ],
)
def test_a_pid_steers_for_its_setpoint_or_for_the_limit_that_overrides(save, changes, more):
    image = ImageFile(save("plant.gci", image_of(edited(example("updraft"), changes))))
    expected = {
        "product_gas": {0: "product_gas.setpoint"},
        "exit_temp": {1: "exit_temp.max"},
        "peak_temp": {-1: "peak_temp.min", 1: "peak_temp.max"},
    }
    aims = {name: row.aims for name, row in variables_of(image.controller, image.views).items()}
    assert dict.fromkeys(expected) | aims == expected | {"air": None} | more


def test_a_stored_image_keeps_its_hidden_limit_and_ratio_off_the_page():
    image = ImageFile(ROOT / "tests/stored/format-2/blocks/mpc-hidden/plant.gci")
    variables = variables_of(image.controller, image.views)
    hidden = {name for name, row in variables.items() if row.hidden}
    assert (hidden, set(variables) - hidden) == ({"supply", "balance"}, {"east", "west", "level"})


@pytest.mark.parametrize(
    ("name", "key", "value"),
    [
        ("gasifier", "block/reactors/limits/combustion_air/hidden", "yes"),
        ("tank", "block/tank/outputs/level/hidden", True),
    ],
)
def test_only_a_limit_or_ratio_can_be_hidden_and_only_by_true(name, key, value):
    with pytest.raises(InputError, match=key.replace("/", ".")):
        image_of(edited(example(name), {key: value}))
