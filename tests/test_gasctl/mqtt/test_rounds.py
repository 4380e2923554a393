"""What is published when, and in which words."""

import json
from urllib.parse import unquote

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gasctl.mqtt.messages import Messages, level
from gasctl.mqtt.rounds import Rounds
from test_gasctl.panel.served import signal, status

CONDITION = ["p/mode", "p/alarms", "p/online"]
WHOLE = ["p/signal/level", "p/signal/level.setpoint", *CONDITION]


def rounds(interval_s=0.0):
    return Rounds(Messages(["p"]), interval_s)


def topics(due):
    return [one.topic for one in due]


def payloads(**changes):
    due = rounds().due(status(**changes), 0)
    return {one.topic: json.loads(one.payload) for one in due if one.payload}


def alarm(cause, acknowledged=False):
    return {"cause": cause, "for_s": 1, "priority": "low", "acknowledged": acknowledged}


@given(st.text(st.characters() | st.sampled_from("/+#$%\0")))
def test_any_name_is_one_level_from_which_it_can_be_had_again(name):
    text = level(name)
    assert not set(text) & set("/+#$")
    assert text.isprintable()
    assert unquote(text, errors="surrogatepass") == name


def test_values_have_the_ticks_time_and_the_mode_that_of_the_answer():
    found = payloads(time=86400.25, age_s=2)
    time = "1970-01-02T00:00:00.250Z"
    assert found["p/signal/level"] == {"value": 1.5, "quality": "good", "unit": "m", "time": time}
    assert found["p/mode"] == {"mode": "auto", "time": "1970-01-02T00:00:02.250Z"}


@pytest.mark.parametrize(
    ("given", "alarms", "sent"),
    [
        (signal(None, quality="timeout"), {}, (None, "timeout")),
        (signal(3.0, quality="frozen"), {}, (None, "frozen")),
        (signal(3.0), {"limit of x": alarm("above its max")}, (3.0, "good")),
        (signal(3.0, "actuator"), {"x": alarm("its write failed")}, (3.0, "good")),
    ],
)
def test_only_a_signal_that_can_be_trusted_has_a_number(given, alarms, sent):
    found = payloads(signals={"x": given}, alarms=alarms)["p/signal/x"]
    assert (found["value"], found["quality"]) == sent


def test_the_alarms_come_as_one_list_with_those_that_went_unseen():
    name, gone = "a/+#$\0 ü", {"b": {"cause": "stuck", "priority": "high"}}
    found = payloads(alarms={name: alarm("full", True)}, cleared=gone)
    assert found["p/alarms"]["alarms"] == {
        name: {"cause": "full", "priority": "low", "active": True, "acknowledged": True},
        "b": {"cause": "stuck", "priority": "high", "active": False, "acknowledged": False},
    }
    assert payloads()["p/alarms"]["alarms"] == {}


def test_a_tick_is_sent_once_and_the_condition_when_it_changes_or_after_5_s():
    due = rounds().due
    due(status(), 0)
    assert due(status(), 1) == []
    assert topics(due(status(ticks=8), 2)) == WHOLE
    assert topics(due(status(ticks=8, mode="monitor"), 3)) == CONDITION
    assert due(status(ticks=8, mode="monitor"), 7.9) == []
    assert topics(due(status(ticks=8, mode="monitor"), 8)) == CONDITION


def test_the_interval_thins_values_but_holds_back_no_bad_news():
    due = rounds(60).due
    due(status(), 0)
    assert due(status(ticks=8), 1) == []
    bad = {"level": signal(None, quality="timeout")}
    assert "p/signal/level" in topics(due(status(ticks=9, signals=bad), 2))
    assert topics(due(status(ticks=10, signals=bad), 61)) == CONDITION
    assert "p/signal/level" in topics(due(status(ticks=11, signals=bad), 62))


def test_without_a_live_controller_there_is_only_a_retained_false():
    due = rounds(60).due
    assert due(None, 0) == [("p/online", "false", True)]
    assert due(status(), 1)[-2:] == [("p/online", "", True), ("p/online", "true", False)]
    assert due(None, 2) == [("p/online", "false", True)]
    assert due(None, 3) == []
    assert "p/signal/level" in topics(due(status(ticks=8), 4))
