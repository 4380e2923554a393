"""Follows the controller and the broker, and publishes until a signal comes."""

from __future__ import annotations

import functools
import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import NoReturn

from gasctl.mqtt.connection import BrokerError, Connection
from gasctl.mqtt.messages import Messages
from gasctl.mqtt.rounds import Rounds
from gasctl.mqtt.settings import Settings
from gasctl.panel.forecast.refresher import Refresher
from gasctl.panel.poller import LastStatus, Poller
from gasctl.runtime.service.control_socket import Message, ask

TURN_S = 0.1
FIRST_PAUSE_S, LONGEST_PAUSE_S = 1.0, 30.0  # before connecting again
NICENESS = 10

log = logging.getLogger("gasctl")


class Publisher:
    def __init__(
        self,
        settings: Settings,
        view: Callable[[], LastStatus],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._settings, self._view, self._clock = settings, view, clock
        self._messages = Messages(settings.prefix)
        self._broker = f"broker {settings.host}, port {settings.port}"
        self._pause_s = FIRST_PAUSE_S
        self._logged: dict[str, str] = {}

    def _tell(self, subject: str, level: int, news: str) -> None:
        """Log only a change, so that a long outage is one line."""
        if self._logged.get(subject) != news:
            self._logged[subject] = news
            log.log(level, "%s: %s", subject, news)

    def _live_status(self) -> Message | None:
        view = self._view()
        if not view.stale:
            self._tell("online", logging.INFO, "true. The controller ticks.")
            return view.status
        if view != LastStatus():
            self._tell("online", logging.WARNING, f"false. {view.stale}")
        return None

    def _publish_through(self, connection: Connection) -> NoReturn:
        rounds = Rounds(self._messages, self._settings.interval_s)
        connection.open()
        while True:
            if not connection.ready(TURN_S):
                continue
            if connection.rounds:
                self._tell(self._broker, logging.INFO, f"publishing under {self._messages.root}/")
                self._pause_s = FIRST_PAUSE_S
            if due := rounds.due(self._live_status(), self._clock()):
                connection.send(due)

    def connect_once(self) -> float:
        """Publish for as long as one connection lasts, and return the pause before the next."""
        with closing(Connection(self._settings, self._messages.offline, self._clock)) as connection:
            try:
                self._publish_through(connection)
            except BrokerError as error:
                self._tell(self._broker, logging.WARNING, f"{error} gasctl keeps trying.")
        pause_s, self._pause_s = self._pause_s, min(2 * self._pause_s, LONGEST_PAUSE_S)
        return pause_s


def publish(folder: Path, settings: Settings) -> NoReturn:
    """Publish the controller that has this state folder. It is live when the panel would say so."""
    os.nice(NICENESS)  # before the thread starts, as each has its own
    no_forecast = Refresher(lambda _: {})
    poller = Poller(functools.partial(ask, folder), lambda _: None, no_forecast)
    threading.Thread(target=poller.run, name="poller", daemon=True).start()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    publisher = Publisher(settings, poller.view)
    while True:
        time.sleep(publisher.connect_once())
