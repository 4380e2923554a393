"""The tutorial, by its own commands and with its own files. Its dryer is no example of gasctl's."""

import json
import re
import tomllib
from pathlib import Path

import pytest

from support.machine import ROOT
from support.manual.pages import commands, steps
from support.manual.reader import Reader

PAGE = (ROOT / "docs" / "your-own-plant.md").read_text(encoding="utf-8")
STEPS = dict(re.findall(r"^## (\d)\.(.*?)(?=^## |\Z)", PAGE, re.M | re.S))
BY_A_STEP_TEST, BY_EQUATIONS = "1245", "345"


@pytest.fixture
def walk(command, tmp_path, monkeypatch):
    def follow(route):
        with Reader(command, monkeypatch, tmp_path) as reader:
            Path("board.toml").symlink_to("control/board.toml")  # the page has it copied to the box
            reader.follow(steps("".join(map(STEPS.get, route))))

    return follow


def read(path):
    return tomllib.loads(Path(path).read_text(encoding="utf-8"))


def assert_controls_over_modbus():
    result = json.loads(Path("control/results/result.json").read_text())
    labels = {verdict["label"] for verdict in result["expectations"] if verdict["passed"]}
    assert result["link"] == "over Modbus RTU"
    assert {
        f"After the load, {y} is at its setpoint" for y in ("moisture", "outlet_temp")
    } <= labels
    assert Path("plant.gci").stat().st_size


@pytest.mark.long
def test_a_step_test_leads_to_a_controller_on_the_same_registers(walk):
    walk(BY_A_STEP_TEST)
    assert_controls_over_modbus()
    made_up = read("test/scenario.toml")["plant"]["model"]
    fitted = read("control/spec.toml")["block"]["plant"]["model"]
    for pair, path in made_up.items():
        output, drive = pair.split(".")
        assert fitted[output][drive]["gain"] == pytest.approx(path["gain"], rel=0.1)
    assert read("control/board.toml") == read("test/board.toml")


@pytest.mark.long
def test_equations_lead_to_a_controller_that_is_tried_on_them(walk):
    walk(BY_EQUATIONS)
    assert_controls_over_modbus()
    assert read("control/scenario.toml")["plant"]["file"] == "../dryer.py"
    # At rest, the outlet is at 20 + 3 * 55 - 0.45 * 220 degrees, and the moisture then 4.5 %.
    outputs = read("control/spec.toml")["block"]["plant"]["outputs"]
    assert [y["setpoint"] for y in outputs.values()] == pytest.approx([4.5, 86])


def test_the_two_routes_pass_every_command():
    passed = "".join(map(STEPS.get, sorted({*BY_A_STEP_TEST, *BY_EQUATIONS})))
    assert commands(passed) == commands(PAGE)
