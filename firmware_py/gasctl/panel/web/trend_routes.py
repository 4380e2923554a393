"""Answers the page's requests for trends, and for their download."""

from __future__ import annotations

import math
import threading
from collections.abc import Iterator
from datetime import UTC, tzinfo
from http import HTTPStatus
from itertools import chain
from zoneinfo import ZoneInfo

from bottle import request, response

from gasctl.panel.forecast.refresher import Refresher
from gasctl.panel.poller import Poller
from gasctl.panel.trends.history import History, Window
from gasctl.panel.web.access import refusal, too_soon
from gasctl.runtime.service.control_socket import Message

MOST_SIGNALS = 72  # twelve charts, each with all its lines
MOST_DOWNLOADS = 2  # at a time
MAX_SPAN_S = 1e10


def _asked() -> tuple[tuple[str, ...], Window]:
    names, end = tuple(dict.fromkeys(request.query.getall("name"))), request.query.get("end_s")
    try:
        window = Window(float(request.query.get("span_s", "")), float(end) if end else None)
    except ValueError:
        window = Window(math.nan)
    sound = 1 <= window.span_s <= MAX_SPAN_S and math.isfinite(window.end_s or 0)
    if not sound or len(request.query.getall("name")) > MOST_SIGNALS:
        raise refusal(
            HTTPStatus.BAD_REQUEST,
            f"Ask for at most {MOST_SIGNALS} signals, over 1 to {MAX_SPAN_S:g} s.",
        )
    return names, window


def _zone() -> tzinfo:
    """Return the browser's time zone, if the box knows it."""
    try:
        return ZoneInfo(request.query.get("zone", ""))
    except (LookupError, ValueError, OSError):
        return UTC


class TrendRoutes:
    """Slow readings wait or are refused, so that they cannot take every thread of the server."""

    def __init__(self, poller: Poller, refresher: Refresher, history: History) -> None:
        self._poller, self._refresher, self._history = poller, refresher, history
        self._reading = threading.Lock()
        self._downloads = threading.Semaphore(MOST_DOWNLOADS)

    def trend(self) -> Message:
        """The forecast's times count from the newest tick."""
        names, window = _asked()
        if not self._reading.acquire(timeout=1):
            raise too_soon("The record is being read for others", 1)
        try:
            view = self._poller.view()
            past = self._history.trend(names, window)
        finally:
            self._reading.release()
        future = None
        if view.status and not view.stale and (forecast := self._refresher.look(view.status)):
            passed_s = view.status["time_s"] - forecast["from_s"]
            future = {
                "time_s": [time_s - passed_s for time_s in forecast["time_s"]],
                "signals": {n: forecast["signals"][n] for n in names if n in forecast["signals"]},
            }
        return {"past": past, "future": future}

    def _pieces(self) -> Iterator[bytes]:
        names, window = _asked()
        if not self._downloads.acquire(blocking=False):
            raise too_soon("Other downloads are running", 10)
        try:
            yield from self._history.download(names, window, _zone())
        finally:
            self._downloads.release()

    def download(self) -> Iterator[bytes]:
        pieces = self._pieces()
        headings = next(pieces)  # so that a refusal comes before the headers
        response.content_type = "text/csv; charset=utf-8"
        response.set_header("Content-Disposition", "attachment")
        return chain([headings], pieces)
