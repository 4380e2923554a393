"""A new kind of block needs its own files, and one line in each registry."""

import json
from contextlib import closing

import pytest

from gasctl import blocks
from gasctl.core import controller
from gasctl.fieldbus.master import Lines
from gasctl.record.image_file import ImageFile
from gasctl.runtime.inbox import Inbox
from gasctl.runtime.journal import Journal
from gasctl.runtime.service.control_socket import listening
from gasctl.runtime.service.requests import RequestHandler
from gasctl.runtime.update.pairs import read_pair
from gasctl.runtime.update.updater import Updater
from gasctl_tools.design import spec
from support.bench import bench, failures
from support.rig import Rig
from support.specs import example, image_of
from test_gasctl.blocks import toy
from test_gasctl.panel.served import serving

HEATER = {"nominal": 50, "min": 0, "max": 100, "max_step": 10}
BLOCK = {"kind": "thermostat", "setpoint": 25, "output": "level", "inputs": {"valve": HEATER}}
SPEC = {"format": 1, "period_s": 10, "block": {"room": BLOCK}}


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(controller.KINDS, "thermostat", toy.__name__)
    monkeypatch.setitem(blocks.KINDS, "thermostat", (toy.__name__, "ThermostatView"))
    monkeypatch.setitem(spec.KINDS, "thermostat", toy.ThermostatBlock)


@pytest.fixture
def state(tmp_path, save):
    """The folder of a controller that has made a tick on a cold plant."""
    with Rig(example("tank", "board.toml"), tmp_path) as rig, closing(Lines()) as lines:
        pair = read_pair(ImageFile(save("toy.gci", image_of(SPEC))), rig.path)
        updater, inbox = Updater(pair, lines, Journal(), tmp_path), Inbox()
        updater.tick(0.0)
        inbox.post = lambda job: job()
        with listening(tmp_path, RequestHandler(updater, inbox, False).answer):
            yield tmp_path


def test_it_shows_in_status_and_in_the_alarms(state, command):
    output = " ".join(command("status", "--state", state)[1].split())
    assert "room is cold ALARM heat of room: brr" in output
    assert "level 0 25" in output
    assert json.loads(command("status", "--json", "--state", state)[1])["blocks"] == {
        "room": "thermostat"
    }


def test_it_shows_on_the_panel(state, visit):
    with serving(state) as panel:
        page = visit(panel)
        assert "room is cold" in page.inner_text("#mode-note")
        assert "heat of room" in page.inner_text("#alarms")
        assert page.inner_text('[data-signal="level.setpoint"]') == "25"


def test_it_shows_in_a_report(tmp_path, save):
    save("toy.toml", SPEC), save("tank.toml", example("tank"))
    scenario = {"format": 1, "spec": "toy.toml", "duration_s": 100, "plant": {"spec": "tank.toml"}}
    _, result, trace = bench("sim", save("scenario.toml", scenario), tmp_path / "out")
    assert [verdict["label"] for verdict in failures(result)] == ["It is warm"]
    assert trace["valve"][:6].tolist() == [60, 70, 80, 90, 100, 100]
    assert "Cold spells" in (tmp_path / "out/report.html").read_text()
