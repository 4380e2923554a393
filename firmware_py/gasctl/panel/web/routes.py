"""Answers each address of the panel."""

from __future__ import annotations

import json
import socket
from collections.abc import Callable
from dataclasses import dataclass
from http import HTTPStatus
from importlib import resources

from bottle import Bottle, HTTPError, request, response

from gasctl.core.errors import InputError
from gasctl.panel.forecast.refresher import Refresher
from gasctl.panel.poller import LastStatus, Poller
from gasctl.panel.trends.history import History
from gasctl.panel.web import metrics
from gasctl.panel.web.access import AccessRules, refusal, too_soon
from gasctl.panel.web.changes import Changes
from gasctl.panel.web.sign_in import TooSoonError
from gasctl.panel.web.trend_routes import TrendRoutes
from gasctl.runtime.service.control_socket import Message

MEDIA_TYPES = {
    "html": "text/html; charset=utf-8",
    "css": "text/css; charset=utf-8",
    "js": "text/javascript; charset=utf-8",
    "svg": "image/svg+xml",
}
HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'; require-trusted-types-for 'script'",
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def _json(content: object) -> str:
    response.content_type = "application/json"
    return json.dumps(content, separators=(",", ":"))


def _body() -> Message:
    try:
        message = json.load(request.body)
    except (ValueError, RecursionError):
        message = None
    if not isinstance(message, dict):
        raise refusal(HTTPStatus.BAD_REQUEST, "The request is not a JSON object. Use the page.")
    return message


def _plain_error(error: HTTPError) -> str:
    return _json({"refused": f"{HTTPStatus(error.status_code).phrase}. Use the page at /."})


@dataclass
class Routes:
    access: AccessRules
    poller: Poller
    refresher: Refresher
    history: History
    changes: Changes

    def __post_init__(self) -> None:
        static = resources.files("gasctl.panel") / "static"
        self._files = {
            f.name: f.read_bytes()
            for f in static.iterdir()
            if f.name.rpartition(".")[2] in MEDIA_TYPES
        }

    def file(self, name: str = "index.html") -> bytes:
        if name not in self._files:
            raise HTTPError(404)
        response.content_type = MEDIA_TYPES[name.rpartition(".")[2]]
        return self._files[name]

    def state(self) -> str:
        view = self.poller.view()
        forecast = self._forecast(view)
        return _json(
            {
                **vars(view),
                "box": socket.gethostname(),
                "clock": self.changes.clock(),
                "locked": self.access.locked(),
                "view_only": self.access.view_only(request),
                "token": self.access.token(request),
                "has_forecast": bool(forecast),
                "held_back": forecast["held_back"] if forecast else {},
            }
        )

    def _forecast(self, view: LastStatus) -> Message | None:
        return self.refresher.look(view.status) if view.status and not view.stale else None

    def events(self) -> str:
        return _json({"events": self.history.events()})

    def change(self) -> str:
        try:
            reply = self.changes.make(_body(), self.access.sender(request))
        except InputError as error:
            reply = {"refused": str(error)}
        except TooSoonError as error:
            raise too_soon("Nothing was changed: others are being made", error.wait_s) from None
        response.status = 400 if "refused" in reply else 409 if "failed" in reply else 200
        return _json(reply)

    def sign_in(self) -> str:
        cookie = self.access.sign_in(request, str(_body().get("password", "")))
        response.set_header("Set-Cookie", cookie)
        return _json({})

    def sign_out(self) -> str:
        response.set_header("Set-Cookie", self.access.sign_out(request))
        return _json({})

    def metrics(self) -> bytes:
        response.content_type = metrics.CONTENT_TYPE
        return metrics.exposition(self.poller.view())

    def application(self) -> Bottle:
        access, app = self.access, Bottle()
        trends = TrendRoutes(self.poller, self.refresher, self.history)
        table: list[tuple[str, str, Callable[..., None] | None, Callable[..., object]]] = [
            ("GET", "/", None, self.file),
            ("GET", "/static/<name>", None, self.file),
            ("POST", "/api/sign-in", None, self.sign_in),
            ("GET", "/metrics", access.scraper, self.metrics),
            ("GET", "/api/state", access.viewer, self.state),
            ("GET", "/api/trend", access.viewer, lambda: _json(trends.trend())),
            ("GET", "/api/trend.csv", access.viewer, trends.download),
            ("GET", "/api/events", access.viewer, self.events),
            ("POST", "/api/change", access.operator, self.change),
            ("POST", "/api/sign-out", access.own_page, self.sign_out),
        ]
        for method, path, rule, serve in table:
            app.route(path, method, _guarded(rule, serve) if rule else serve)
        app.add_hook("before_request", lambda: access.anybody(request))
        app.add_hook("after_request", lambda: response.headers.update(HEADERS))
        for status in (400, 404, 405, 500):
            app.error(status, _plain_error)
        return app


def _guarded(rule: Callable[..., None], serve: Callable[[], object]) -> Callable[[], object]:
    def both() -> object:
        rule(request)
        return serve()

    return both
