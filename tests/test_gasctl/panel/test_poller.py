"""When values count as live, when a forecast holds, and which changes get through."""

import pytest
from prometheus_client.parser import text_string_to_metric_families

from gasctl import InputError
from gasctl.panel.forecast.refresher import Refresher
from gasctl.panel.poller import LastStatus, Poller
from gasctl.panel.web.changes import Changes
from gasctl.panel.web.metrics import exposition
from gasctl.panel.web.sign_in import TooSoonError
from test_gasctl.panel.served import Clock, Stub, signal, status

FORECAST = {"time_s": [10.0], "signals": {"level": [1.6]}, "held_back": {}}
RAISE = {"command": "set", "values": {"level.setpoint": 3}, "old": {"level.setpoint": 2}}


class Parts(Stub):
    def __init__(self):
        super().__init__()
        self.clock, self.gone, self.asked = Clock(), False, []
        self.refresher = Refresher(lambda _: FORECAST, self.clock)
        self.poller = Poller(self.ask, lambda _: None, self.refresher, self.clock)
        self.gateway = Changes(self.ask, self.poller, self.clock)
        self.poller.poll()

    def ask(self, request):
        if self.gone:
            raise InputError("nobody is there.")
        self.asked.append(request["command"])
        return self.answer(request)

    def poll(self, after_s=0.0, **changes):
        """Return what the controller was asked."""
        self.clock.now += after_s
        self.status = self.status | changes
        self.poller.poll()
        if not self.gone and self.asked[-1] == "snapshot":
            self.refresher.work_once()
        return self.asked[-1]

    def make(self, change):
        seen = {"image": "abc", "clock": self.clock.now, "operator": "Ann"}
        return self.gateway.make(seen | change, "127.0.0.1")


@pytest.fixture
def parts():
    return Parts()


def test_values_go_stale_while_the_poller_hangs(parts):
    parts.clock.now += 4
    assert not parts.poller.view().stale
    parts.clock.now += 2
    assert "does not answer" in parts.poller.view().stale
    assert parts.poller.view().age_s == 6.5


def test_a_controller_that_answers_without_ticking_is_stale(parts):
    parts.poll(age_s=22)
    assert not parts.poller.view().stale
    parts.poll(age_s=24)
    assert "stopped ticking" in parts.poller.view().stale


def test_the_last_values_stay_as_stale_until_the_controller_is_back(parts):
    parts.gone = True
    parts.poll()
    assert "nobody is there" in parts.poller.view().stale
    assert parts.poller.view().status["ticks"] == 7
    parts.gone = False
    parts.poll(ticks=0)
    assert "starting" in parts.poller.view().stale
    parts.poll(ticks=1)
    assert not parts.poller.view().stale


def test_a_forecast_is_made_for_onlookers_once_a_tick_and_every_two_seconds(parts):
    assert parts.poll() == "status"
    assert parts.refresher.look(parts.status) is None
    assert parts.poll() == "snapshot"
    assert parts.refresher.look(parts.status) == FORECAST | {"from_s": 70}
    assert parts.poll(3) == "status"
    assert [parts.poll(ticks=8), parts.poll()] == ["status", "snapshot"]
    assert [parts.poll(ticks=9), parts.poll(1.5), parts.poll(0.5)] == [*["status"] * 2, "snapshot"]
    assert parts.poll(30, ticks=12) == "status"
    assert parts.refresher.look(parts.status) is None


@pytest.mark.parametrize(
    "change",
    [{"mode": "monitor"}, {"image": "def"}, {"signals": {"level.setpoint": signal(3, "setting")}}],
)
def test_a_forecast_is_withheld_once_its_premises_have_changed(parts, change):
    parts.refresher.look(parts.status)
    parts.poll()
    assert parts.refresher.look(status(ticks=8))
    assert parts.refresher.look(status(**change)) is None


@pytest.mark.parametrize(
    ("change", "told"),
    [
        (RAISE | {"old": {"level.setpoint": 2.5}}, "changed meanwhile"),
        (RAISE | {"image": "def"}, "another image"),
        (RAISE | {"clock": 980.0}, "took too long"),
        (RAISE | {"clock": float("nan")}, "took too long"),
        ({"command": "mode", "mode": "auto", "old": "monitor"}, "has changed to auto"),
    ],
)
def test_a_change_is_dropped_if_what_was_confirmed_no_longer_holds(parts, change, told):
    assert told in parts.make(change)["failed"]
    assert not parts.changes


def test_no_change_is_left_waiting_for_a_stale_controller(parts):
    parts.clock.now += 6
    assert "Nothing was changed" in parts.make(RAISE)["failed"]
    assert not parts.changes


def test_a_change_without_an_answer_is_not_called_undone(parts):
    parts.gone = True
    assert "not known whether" in parts.make(RAISE)["failed"]


def test_changes_are_limited_to_two_a_second_after_a_burst(parts):
    for after_s, allowed in ((0, 6), (1, 2)):
        parts.clock.now += after_s
        assert [parts.make(RAISE) for _ in range(allowed)] == [{}] * allowed
        with pytest.raises(TooSoonError):
            parts.make(RAISE)
    assert len(parts.changes) == 8


def samples(view):
    families = text_string_to_metric_families(exposition(view).decode())
    return {
        (sample.name, *sample.labels.values()): sample.value
        for family in families
        for sample in family.samples
    }


def test_prometheus_reads_the_metrics_back():
    unit = 'm³ "a\\n" \\\ngasctl_up 0 {},'
    signals = {"level": signal(1.25e-7, unit=unit), "flow": signal(None, quality="timeout")}
    alarms = {"the record": {"cause": "full", "for_s": 1, "acknowledged": True}}
    cleared = {"flow": {"cause": "timeout", "ago_s": 2}, "level": {"cause": "stuck", "ago_s": 2}}
    found = samples(LastStatus(status(signals=signals, alarms=alarms, cleared=cleared), "", 0.75))
    assert {key: value for key, value in found.items() if key[0] != "gasctl_info"} == {
        ("gasctl_up",): 1,
        ("gasctl_tick_age_seconds",): 0.75,
        ("gasctl_mode", "monitor"): 0,
        ("gasctl_mode", "auto"): 1,
        ("gasctl_mode", "fallback"): 0,
        ("gasctl_period_seconds",): 10,
        ("gasctl_ticks_total",): 7,
        ("gasctl_overruns_total",): 1,
        ("gasctl_alarms",): 1,
        ("gasctl_alarms_unacknowledged",): 2,
        ("gasctl_alarm", "the record"): 1,
        ("gasctl_signal", "level", "measurement", unit): 1.25e-7,
        ("gasctl_signal_good", "level"): 1,
        ("gasctl_signal_good", "flow"): 0,
    }


def test_stale_values_are_no_metrics():
    assert samples(LastStatus(status(), "gone", 9)) == {
        ("gasctl_up",): 0,
        ("gasctl_tick_age_seconds",): 9,
    }
