"""A broker that does not read or answer, on a clock that the test moves."""

import itertools
import signal as signals
import socket
import tracemalloc
from pathlib import Path

from gasctl.mqtt.connection import PATIENCE_S, Connection
from gasctl.mqtt.messages import Messages, Publication
from gasctl.mqtt.publisher import Publisher
from gasctl.mqtt.settings import Settings, read_settings
from gasctl.panel.poller import LastStatus
from support.broker import HOST, Broker
from support.rig import until
from test_gasctl.panel.served import Clock, signal, status


def plain(port):
    return Settings(HOST, port, None, "", "", ("plant",), 0)


def test_a_broker_that_stops_reading_is_given_one_round_and_then_left(tmp_path, caplog):
    # A round is 8 MB, more than the kernel takes, so that the rest waits in the process.
    large = {f"s{i}": signal(1.0, unit="u" * 80_000) for i in range(100)}
    looks, turns = [], itertools.count()

    def view():
        looks.append(len(looks))
        if len(looks) == 3:
            broker.process.send_signal(signals.SIGSTOP)
        return LastStatus(status(ticks=len(looks), signals=large), "", 0)

    def clock():
        return next(turns) * PATIENCE_S / 10 if len(looks) >= 3 else 0.0

    with Broker(tmp_path) as broker:
        publisher = Publisher(read_settings(broker.settings()), view, clock)
        tracemalloc.start()
        try:
            publisher.connect_once()
            left, peak = tracemalloc.get_traced_memory()
        finally:
            tracemalloc.stop()
        broker.process.send_signal(signals.SIGCONT)
        until(lambda: broker.retained() == {"plant/online": "false"}, "the will")
    assert len(looks) == 3
    assert "has not answered for 15 s" in caplog.text
    assert peak < 3 * 8e6
    assert left < 1e6


def test_a_broker_that_catches_up_in_time_keeps_its_connection(tmp_path):
    clock = Clock()
    with Broker(tmp_path) as broker, broker.subscriber() as subscriber:
        connection = Connection(plain(broker.port), Messages(["plant"]).offline, clock)
        connection.open()
        until(lambda: connection.ready(0.01))
        broker.process.send_signal(signals.SIGSTOP)
        until(lambda: "State:\tT" in Path(f"/proc/{broker.process.pid}/status").read_text())
        connection.send([Publication("a", "1"), Publication("b", "2")])
        clock.now += PATIENCE_S - 1
        assert not connection.ready(0.01)
        broker.process.send_signal(signals.SIGCONT)
        until(lambda: connection.ready(0.01))
        assert (subscriber.hears("b"), subscriber.all("a")) == (2, [1])
        connection.close()


def test_a_port_that_accepts_and_says_nothing_is_left(caplog):
    with socket.create_server((HOST, 0)) as mute:
        clock = itertools.count(step=10).__next__
        Publisher(plain(mute.getsockname()[1]), LastStatus, clock).connect_once()
    assert "has not answered" in caplog.text


def test_a_dead_broker_is_tried_ever_more_rarely_and_logged_once(caplog):
    with socket.socket() as dead:
        dead.bind((HOST, 0))
        publisher = Publisher(plain(dead.getsockname()[1]), LastStatus)
        assert [publisher.connect_once() for _ in range(7)] == [1, 2, 4, 8, 16, 30, 30]
    assert caplog.text.count("cannot be reached: Connection refused") == 1
