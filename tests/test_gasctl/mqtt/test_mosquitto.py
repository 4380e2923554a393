"""A real `gasctl mqtt` between a real controller and Debian's mosquitto."""

import os
import signal
import subprocess
import sys
from datetime import datetime
from pathlib import Path

import pytest

from gasctl.mqtt.publisher import Publisher
from gasctl.mqtt.settings import read_settings
from gasctl.runtime.service.control_socket import ask, listening
from support.broker import PASSWORD, Broker, certify, publishing
from support.machine import GASCTL
from support.rig import Rig, running, until
from support.specs import edited, example
from test_gasctl.panel import served

OFFLINE = {"plant/online": "false"}


@pytest.fixture
def broker(tmp_path):
    with Broker(tmp_path) as broker:
        yield broker


@pytest.fixture
def stub(tmp_path):
    """A controller with the state folder `tmp_path`, which says what the test wants."""
    stub = served.Stub()
    with listening(tmp_path, stub.answer):
        yield stub


@pytest.fixture
def rig(tmp_path):
    board = edited(example("two-by-two", "board.toml"), {"bus/field/timeout_s": 5})
    with Rig(board, tmp_path) as rig:
        rig.put(bed_temp=1100, moisture=12, air=950, steam=50)
        yield rig


@pytest.fixture
def box(rig, quick_image, save):
    with running(save("plant.gci", quick_image), rig) as box:
        yield box


@pytest.mark.long
def test_it_gets_the_demos_signals_and_the_will_when_the_publisher_is_killed(tmp_path):
    demo = [*GASCTL, "demo", "--live"]
    there = {"cwd": tmp_path, "env": os.environ | {"TMPDIR": str(tmp_path)}}
    with (
        Broker(tmp_path, certify(tmp_path), password=True) as broker,
        broker.subscriber() as subscriber,
        subprocess.Popen(demo, stdout=subprocess.PIPE, text=True, **there) as process,
    ):
        try:
            assert "http://127.0.0.1" in process.stdout.readline()
            (state,) = tmp_path.glob("gasctl-demo-*/state")
            with publishing(broker.settings(), state) as publisher:
                subscriber.hears("plant/mode", lambda one: one["mode"] == "auto")
                temperature = subscriber.hears("plant/signal/gasifier_temp")
                names = ask(state, {"command": "status"})["signals"]
                sent = {topic for topic, *_ in subscriber.heard() if "/signal/" in topic}
                subscriber.hears_online(True)
                assert PASSWORD.encode() not in Path(f"/proc/{publisher.pid}/cmdline").read_bytes()
                publisher.kill()
                subscriber.hears_online(False)
        finally:
            process.terminate()
        assert broker.retained() == OFFLINE
    assert sent == {f"plant/signal/{name}" for name in names}
    assert (temperature["value"], temperature["unit"]) == (pytest.approx(780, abs=10), "°C")
    assert PASSWORD not in publisher.log()


def test_values_mode_and_alarms_follow_the_plant_and_nothing_is_subscribed(broker, box, rig):
    with broker.subscriber() as subscriber, publishing(broker.settings(), box.state) as publisher:
        before = box.status()["time"]
        rig.put(bed_temp=1093)
        sent = subscriber.hears("plant/signal/bed_temp", lambda one: one["value"] == 1093)
        time = datetime.fromisoformat(sent["time"]).timestamp()
        assert before - 0.001 <= time <= box.status()["time"]
        assert subscriber.hears("plant/mode")["mode"] == "monitor"

        ask(box.state, {"command": "set", "values": {"moisture.maintenance": 1}})
        bad = subscriber.hears("plant/signal/moisture", lambda one: one["quality"] != "good")
        assert bad["value"] is None
        listed = subscriber.hears("plant/alarms", lambda one: "moisture" in one["alarms"])
        assert listed["alarms"]["moisture"]["cause"] == bad["quality"]
        assert "Received PUBLISH from gasctl" in broker.log()
        assert "SUBSCRIBE from gasctl" not in broker.log()

        assert broker.retained() == {}
        publisher.terminate()
        assert publisher.wait(60) == 0
        subscriber.hears_online(False)
    assert broker.retained() == OFFLINE


@pytest.mark.long
def test_a_hung_or_stopped_controller_is_offline_and_leaves_no_value(broker, box):
    with broker.subscriber() as subscriber, publishing(broker.settings(), box.state):
        subscriber.hears_online(True)
        box.process.send_signal(signal.SIGSTOP)
        subscriber.hears_online(False)
        assert broker.retained() == OFFLINE
        box.process.send_signal(signal.SIGCONT)
        subscriber.hears_online(True)
        box.stop()
        subscriber.hears_online(False)
        assert broker.retained() == OFFLINE


def test_control_goes_on_without_the_broker_and_only_new_values_follow(broker, box, rig):
    with publishing(broker.settings(), box.state) as publisher:
        with broker.subscriber() as subscriber:
            subscriber.hears_online(True)
        broker.process.send_signal(signal.SIGSTOP)
        box.ticks(40)
        broker.kill()
        until(lambda: "connection is lost" in publisher.log())
        rig.put(bed_temp=1093)
        box.ticks(40)
        publisher.send_signal(signal.SIGSTOP)  # so that the subscriber is there first
        broker.start()
        with broker.subscriber() as subscriber:
            publisher.send_signal(signal.SIGCONT)
            subscriber.hears_online(True)
            assert {one["value"] for one in subscriber.all("plant/signal/bed_temp")} == {1093}


def test_a_broker_that_comes_back_from_its_disk_has_nothing_that_looks_live(broker, stub, tmp_path):
    with broker.subscriber() as subscriber, publishing(broker.settings(), tmp_path):
        subscriber.hears_online(True)
        broker.process.send_signal(signal.SIGUSR1)
        until((tmp_path / "mosquitto.db").exists, "the broker's file")
        broker.kill()
    broker.start()
    assert broker.retained() == {}


def test_names_stay_text_in_topics(broker, stub, tmp_path):
    names = {"a/b": "a%2Fb", "+": "%2B", "#": "%23", "a\0": "a%00", "%2B": "%252B", "Öl": "Öl"}
    names |= {"\uffff": "%EF%BF%BF", "\ud800": "%ED%A0%80", "\x85": "%C2%85"}
    stub.status = served.status(signals={name: served.signal(1.0) for name in names})
    settings, root = broker.settings(prefix=["$SYS", "Süd/#+"]), "%24SYS/Süd%2F%23%2B"
    with broker.subscriber() as subscriber, publishing(settings, tmp_path):
        subscriber.hears(f"{root}/online", bool)
        sent = [topic for topic, *_ in subscriber.heard() if "/signal/" in topic]
    assert sent == [f"{root}/signal/{text}" for text in names.values()]


@pytest.mark.parametrize(
    ("name", "change", "told"),
    [
        ("DNS:other.example.org", {}, "mismatch"),
        ("IP:127.0.0.1", {"ca_file": None}, "certificate is not trusted"),
        ("IP:127.0.0.1", {"ca_file": "other/ca.crt"}, "certificate is not trusted"),
        ("IP:127.0.0.1", {"password_file": "wrong"}, "Check `user` and `password_file`"),
        ("IP:127.0.0.1", {"password_file": None, "user": None}, "Check `user`"),
        ("IP:127.0.0.1", {"ca_file": None, "tls": False}, "Check `port` and `tls`"),
    ],
)
def test_a_failed_sign_in_names_its_cause(save, tmp_path, caplog, name, change, told):
    certify(tmp_path / "other")
    save("wrong", "hunter2")
    with Broker(tmp_path, certify(tmp_path, name), password=True) as broker:
        settings = read_settings(broker.settings(**change))
        Publisher(settings, lambda: pytest.fail("it got in")).connect_once()
    assert told in caplog.text
    assert PASSWORD not in caplog.text
    assert "hunter2" not in caplog.text


def test_tls_to_a_plain_port_is_not_given_up_for_plain_text(broker, caplog):
    settings = read_settings(broker.settings(tls=None))
    Publisher(settings, lambda: pytest.fail("it got in")).connect_once()
    assert "Check `port` and `tls`" in caplog.text


def test_the_control_loop_imports_nothing_for_it(rig, quick_image, save):
    program = [sys.executable, "-X", "importtime", "-m", "gasctl"]
    with running(save("plant.gci", quick_image), rig, program=program) as box:
        box.stop()
    lines = rig.path.with_name("log").read_text().splitlines()
    imported = {line.split("|")[-1].strip() for line in lines if line.startswith("import time")}
    assert "gasctl.runtime.control.supervisor" in imported
    assert [name for name in imported if "mqtt" in name or name in ("paho", "ssl")] == []
