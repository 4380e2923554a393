"""Tells systemd that gasctl is ready and alive, by the protocol of sd_notify(3)."""

from __future__ import annotations

import os
import socket
from collections.abc import Mapping
from contextlib import suppress

WATCHDOG_PERIODS = 3


class Notifier:
    """Never waits, and does nothing unless the environment names a socket."""

    def __init__(self, environment: Mapping[str, str]) -> None:
        address = environment.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) if address else None
        given = environment.get("WATCHDOG_USEC", "")
        ours = environment.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        self._watchdog_us = int(given) if ours and given.isdecimal() else 0
        self._told: dict[str, str] = {"WATCHDOG_USEC": given}

    def close(self) -> None:
        if self._socket:
            self._socket.close()

    def _send(self, lines: Mapping[str, str]) -> None:
        if self._socket:
            text = "".join(f"{key}={value}\n" for key, value in lines.items())
            with suppress(OSError):  # what is lost goes with the next message
                self._socket.sendto(text.encode(), socket.MSG_DONTWAIT, self._address)
                self._told |= lines

    def tick_done(self, period_s: float, status: str) -> None:
        """Feed the watchdog. It is lengthened, where it would not outlast three periods."""
        lasting = {"READY": "1", "STATUS": status}
        if self._watchdog_us:
            needed_us = round(WATCHDOG_PERIODS * period_s * 1e6)
            lasting["WATCHDOG_USEC"] = str(max(self._watchdog_us, needed_us))
        news = {key: value for key, value in lasting.items() if self._told.get(key) != value}
        self._send(news | {"WATCHDOG": "1"})

    def stopping(self) -> None:
        self._send({"STOPPING": "1"})
