"""Turns the controller's status into topics and payloads.

Only `online = false` is ever retained. A broker that restarts from its disk has forgotten the last
will, so anything else that it kept could look live for ever.
"""

from __future__ import annotations

import json
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import NamedTuple
from urllib.parse import quote

from gasctl.fieldbus.codec import GOOD
from gasctl.runtime.service.control_socket import Message

RESERVED = "/+#$%"


class Publication(NamedTuple):
    topic: str
    payload: str
    retain: bool = False


def level(name: str) -> str:
    """Return a name as one level of a topic. What MQTT reserves or forbids is percent-encoded."""
    return "".join(
        quote(c, safe="", errors="surrogatepass") if c in RESERVED or not c.isprintable() else c
        for c in name
    )


def alarms_of(status: Message) -> Message:
    """Return the alarms that stand, and those that went away before anybody acknowledged them."""
    return {
        name: {
            "cause": alarm["cause"],
            "priority": alarm.get("priority"),  # a controller may be older than its publisher
            "active": name in status["alarms"],
            "acknowledged": alarm.get("acknowledged", False),
        }
        for name, alarm in (*status["alarms"].items(), *status["cleared"].items())
    }


def _stamped(time: float, **fields: object) -> str:
    stamp = datetime.fromtimestamp(time, UTC).isoformat(timespec="milliseconds")
    return json.dumps(fields | {"time": stamp.replace("+00:00", "Z")}, allow_nan=False)


class Messages:
    """The messages of one box, under its prefix."""

    def __init__(self, prefix: Iterable[str]) -> None:
        self.root = "/".join(map(level, prefix))
        self.online = Publication(f"{self.root}/online", "true")
        self.offline = Publication(self.online.topic, "false", retain=True)
        self.forget_offline = Publication(self.online.topic, "", retain=True)

    def signals(self, status: Message) -> list[Publication]:
        """Return a message for each signal. A bad one has no number."""
        return [
            Publication(
                f"{self.root}/signal/{level(name)}",
                _stamped(
                    status["time"],
                    value=signal["value"] if signal["quality"] == GOOD else None,
                    quality=signal["quality"],
                    unit=signal["unit"],
                ),
            )
            for name, signal in status["signals"].items()
        ]

    def condition(self, status: Message) -> list[Publication]:
        """Return mode and alarms. They change between ticks, so their time is the answer's."""
        answered = status["time"] + status["age_s"]
        return [
            Publication(f"{self.root}/mode", _stamped(answered, mode=status["mode"])),
            Publication(f"{self.root}/alarms", _stamped(answered, alarms=alarms_of(status))),
        ]
