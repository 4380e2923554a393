"""Passes an operator's changes on to the controller, if what was confirmed still holds."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable

from gasctl.core.errors import InputError
from gasctl.panel.poller import Ask, Poller
from gasctl.panel.web.sign_in import TooSoonError
from gasctl.runtime.service.control_socket import Message

PAYLOADS = {"set": "values", "mode": "mode", "ack": "names", "withdraw": "names"}
GAP_S, BURST = 0.5, 6
TRANSIT_S = 15.0  # a change that took longer, say on a bad radio link, is no longer meant
UNCHANGED = "Nothing was changed."
LONGEST_NAME = 40  # with the longest address, it fits the controller's MAX_VIA


def _operator(change: Message) -> str:
    """Return the name that the operator has given, as one short line of text."""
    given = change.get("operator")
    name = " ".join(given.split()) if isinstance(given, str) else ""
    if not (0 < len(name) <= LONGEST_NAME and name.isprintable()):
        raise InputError(f"Give your name for the log, in 1 to {LONGEST_NAME} visible characters.")
    return name


def _overtaken(change: Message, status: Message) -> str:
    """Say what is no longer as the operator saw it."""
    if change.get("image") != status["image"]:
        return "The controller has been updated to another image."
    if change["command"] == "mode" and change.get("old") != status["mode"]:
        return f"The mode has changed to {status['mode']} meanwhile."
    if change["command"] == "set":
        old, values = change.get("old"), change.get("values")
        if not (isinstance(old, dict) and isinstance(values, dict) and old.keys() == values.keys()):
            raise InputError("The change lacks its old or new values. Use the page.")
        for name, value in old.items():
            if name in status["signals"] and status["signals"][name]["value"] != value:
                return f"{name} has been changed meanwhile."
    return ""


class Changes:
    """One at a time, and few enough that the controller has time for its ticks."""

    def __init__(
        self, ask: Ask, poller: Poller, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._ask, self._watch, self.clock = ask, poller, clock
        self._turn = threading.Lock()
        self._paid_until = 0.0

    def make(self, change: Message, client: str) -> Message:
        """Return the controller's reply, or one like it. `change["clock"]` is when it was seen."""
        command, seen = change.get("command"), change.get("clock")
        if not isinstance(command, str) or command not in PAYLOADS:
            raise InputError(f"The command is not known. Use one of: {', '.join(PAYLOADS)}.")
        via = f"panel at {client} by {_operator(change)}"
        view, now = self._watch.view(), self.clock()
        if view.stale or not view.status:
            return {"failed": f"{view.stale} {UNCHANGED}"}
        if not isinstance(seen, int | float) or not now - TRANSIT_S <= seen <= now:
            return {"failed": f"The request took too long to get here. {UNCHANGED}"}
        if cause := _overtaken(change, view.status):
            return {"failed": f"{cause} {UNCHANGED}"}
        key = PAYLOADS[command]
        return self._send({"command": command, key: change.get(key), "via": via})

    def _send(self, request: Message) -> Message:
        if not self._turn.acquire(blocking=False):
            raise TooSoonError(GAP_S)
        try:
            now = self.clock()
            if self._paid_until - now > (BURST - 1) * GAP_S:
                raise TooSoonError(GAP_S)
            self._paid_until = max(self._paid_until, now) + GAP_S
            reply = self._ask(request)
        except InputError as error:
            return {"failed": f"It is not known whether the change was made: {error}"}
        finally:
            self._turn.release()
        self._watch.hurry()
        return {key: reply[key] for key in ("refused", "failed", "unsaved") if key in reply}
