"""Polls the controller, so that any number of browsers cost it as much as one."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

from gasctl.core.errors import InputError
from gasctl.panel.forecast.refresher import Refresher
from gasctl.runtime.service.control_socket import Message

POLL_S = 0.5
SILENT_S = 5.0  # without an answer for so long, the values are stale
LATE_PERIODS, LATE_S = 2, 3.0  # and so they are without a tick for the sum of these

Ask: TypeAlias = Callable[[Message], Message]

log = logging.getLogger("gasctl")


@dataclass(frozen=True)
class LastStatus:
    status: Message | None = None  # the last that came, however old
    stale: str = "The panel has not heard from the controller yet."  # empty while it is live
    age_s: float | None = None  # of the status's tick


class Poller:
    def __init__(
        self,
        ask: Ask,
        keep: Callable[[Message], None],
        refresher: Refresher,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._ask, self._keep, self._refresher, self._clock = ask, keep, refresher, clock
        self._heard = LastStatus(), clock()
        self._wake = threading.Event()

    def view(self) -> LastStatus:
        """Staleness is judged here and not by the poller, which may hang on the controller."""
        view, heard = self._heard
        if view.status is None or view.age_s is None:
            return view
        silent_s = self._clock() - heard
        stale = view.stale
        if not stale and silent_s > SILENT_S:
            stale = "The controller does not answer."
        if not stale and view.age_s > LATE_PERIODS * view.status["period_s"] + LATE_S:
            stale = "The controller answers, but has stopped ticking."
        return LastStatus(view.status, stale, view.age_s + silent_s)

    def _lost(self, cause: str) -> None:
        view, heard = self._heard
        self._heard = replace(view, stale=cause), heard

    def poll(self) -> None:
        view = self.view()
        wanted = view.status and not view.stale and self._refresher.due(view.status)
        try:
            reply = self._ask({"command": "snapshot" if wanted else "status"})
        except InputError as error:
            reply = {"failed": str(error)}
        if cause := reply.get("failed") or reply.get("refused"):
            self._lost(f"The controller does not answer: {cause}")
        elif not reply["ticks"]:
            self._lost("The controller is starting.")
        else:
            status = {key: value for key, value in reply.items() if key != "snapshot"}
            self._heard = LastStatus(status, "", status["age_s"]), self._clock()
            self._keep(status)
            if wanted:
                self._refresher.offer(reply)

    def hurry(self) -> None:
        """Have the next poll made at once, to show a change."""
        self._wake.set()

    def run(self) -> None:
        while True:
            self._wake.clear()
            try:
                self.poll()
            except Exception:
                log.exception("the controller's answer could not be used")
                self._lost("The controller's answer is not understood. Restart both programs.")
                time.sleep(SILENT_S)
            self._wake.wait(POLL_S)
