"""Checks the host, origin, token and role of each request before it is served."""

from __future__ import annotations

import base64
import hmac
import json
import logging
import math
from http import HTTPStatus
from ipaddress import ip_address

from bottle import BaseRequest, HTTPResponse

from gasctl.core.errors import InputError
from gasctl.panel.web.address import Address
from gasctl.panel.web.local_users import Group, owner_of
from gasctl.panel.web.password import OPERATOR
from gasctl.panel.web.sign_in import SignIn, TooSoonError

TOKEN_HEADER = "HTTP_X_GASCTL_TOKEN"
BASIC = {"WWW-Authenticate": 'Basic realm="gasctl", charset="UTF-8"'}
PROXY_HEADERS = ("HTTP_FORWARDED", "HTTP_VIA", "HTTP_X_FORWARDED_", "HTTP_X_REAL_IP")
LONGEST_CLIENT = 45  # an IPv6 address
VIEWERS_PASSWORD = "To operate, sign out, and sign in with the operators' password."
NOT_IN_GROUP = (
    "To operate, have your login on the box added to the group {0} (sudo adduser LOGIN {0}), "
    "or have a password set (sudo gasctl panel --set-password)."
)

log = logging.getLogger("gasctl")


def refusal(status: int, text: str, headers: dict[str, str] | None = None) -> HTTPResponse:
    body = json.dumps({"refused": text})
    return HTTPResponse(body, int(status), {"Content-Type": "application/json", **(headers or {})})


def too_soon(what: str, wait_s: float) -> HTTPResponse:
    seconds = math.ceil(wait_s)
    text = f"{what}. Try again in {seconds} s."
    return refusal(HTTPStatus.TOO_MANY_REQUESTS, text, {"Retry-After": str(seconds)})


def client_of(request: BaseRequest) -> str:
    """Unlike bottle's `remote_addr`, this believes no header; the server does, from a proxy."""
    return "".join(filter(str.isprintable, request.environ["REMOTE_ADDR"]))[:LONGEST_CLIENT]


def _cookie_name(request: BaseRequest) -> str:
    """Cookies ignore the port, and tunnels to several boxes differ only in that."""
    port = request.environ["HTTP_HOST"].rpartition(":")[2]
    return f"gasctl-{port}" if port.isdecimal() else "gasctl"


def _ticket(request: BaseRequest) -> str:
    # Not `request.cookies`: that drops them all if another program on this host has set an odd one.
    pairs = (part.strip().partition("=") for part in request.get("HTTP_COOKIE", "").split(";"))
    return next((value for name, _, value in pairs if name == _cookie_name(request)), "")


def _cookie(request: BaseRequest, ticket: str) -> str:
    secure = "; Secure" if request.environ["HTTP_ORIGIN"].startswith("https:") else ""
    ended = "" if ticket else "; Max-Age=0"
    return f"{_cookie_name(request)}={ticket}; Path=/; HttpOnly; SameSite=Strict{secure}{ended}"


class AccessRules:
    """Each method returns if the request may go on, and raises the response if not."""

    def __init__(self, address: Address, sessions: SignIn, group: Group | None = None) -> None:
        self.address = address
        self.sessions = sessions
        self.group = group  # whose members alone may operate until a password is set

    def anybody(self, request: BaseRequest) -> None:
        """Check that the request is meant for this panel, and that a POST is from its own page."""
        host = request.get("HTTP_HOST", "")
        if not self.address.answers_to(host):
            raise refusal(
                HTTPStatus.MISDIRECTED_REQUEST,
                "The panel does not go by this name. Start it with --host NAME.",
            )
        if request.method in ("GET", "HEAD"):
            return
        if request.get("HTTP_ORIGIN", "").lower() not in (
            f"{scheme}://{host.lower()}" for scheme in ("http", "https")
        ):
            raise refusal(
                HTTPStatus.FORBIDDEN,
                "The request is from another site. Have a proxy pass the Host header on as it is.",
            )
        if request.content_type.split(";")[0].strip() != "application/json":
            raise refusal(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, "The request is not JSON. Send JSON.")

    def locked(self) -> bool:
        try:
            return self.sessions.locked()
        except InputError as error:
            raise refusal(HTTPStatus.SERVICE_UNAVAILABLE, str(error)) from None

    def viewer(self, request: BaseRequest) -> None:
        if request.get("HTTP_SEC_FETCH_SITE", "none") not in ("none", "same-origin"):
            raise refusal(HTTPStatus.FORBIDDEN, "The request is from another site. Use the page.")
        if self.locked() and not self.sessions.role_of(_ticket(request)):
            raise refusal(HTTPStatus.UNAUTHORIZED, "You are not signed in. Give the password.")

    def token(self, request: BaseRequest) -> str:
        return self.sessions.token(_ticket(request))

    def _member(self, request: BaseRequest) -> str:
        """Return the login of the group's member who has sent this. A proxy speaks for nobody."""
        environ = request.environ
        if not self.group or any(key.startswith(PROXY_HEADERS) for key in environ):
            return ""
        client = ip_address(environ["REMOTE_ADDR"]), int(environ["REMOTE_PORT"])
        return self.group.member(owner_of(client, (self.address.ip, int(environ["SERVER_PORT"]))))

    def view_only(self, request: BaseRequest) -> str:
        """Tell somebody who may only view how to get more. For an operator, return ""."""
        if self.locked():
            return "" if self.sessions.role_of(_ticket(request)) == OPERATOR else VIEWERS_PASSWORD
        if self.group and not self._member(request):
            return NOT_IN_GROUP.format(self.group.name)
        return ""

    def sender(self, request: BaseRequest) -> str:
        """Return the address for the record, with the login if that is what gave access."""
        login = "" if self.locked() else self._member(request)
        return f"{client_of(request)}{login and f' (login {login})'}"[:LONGEST_CLIENT]

    def own_page(self, request: BaseRequest) -> None:
        self.viewer(request)
        offered = request.get(TOKEN_HEADER, "").encode(errors="replace")
        if not hmac.compare_digest(offered, self.token(request).encode()):
            raise refusal(HTTPStatus.FORBIDDEN, "The page is out of date. Load it again.")

    def operator(self, request: BaseRequest) -> None:
        self.own_page(request)
        if remedy := self.view_only(request):
            raise refusal(HTTPStatus.FORBIDDEN, f"You may only view. {remedy}")

    def _role(self, request: BaseRequest, guess: str, headers: dict[str, str]) -> str:
        try:
            role = self.sessions.accepts(guess, client_of(request))
        except TooSoonError as error:
            raise too_soon("There were too many attempts", error.wait_s) from None
        if not role:
            log.warning("a wrong password came from %s", client_of(request))
            raise refusal(HTTPStatus.UNAUTHORIZED, "The password is wrong.", headers)
        return role

    def scraper(self, request: BaseRequest) -> None:
        if not self.locked():
            return
        scheme, _, encoded = request.get("HTTP_AUTHORIZATION", "").partition(" ")
        try:
            guess = base64.b64decode(encoded).decode().partition(":")[2]
        except ValueError:
            guess = ""
        if scheme.lower() != "basic" or not guess:
            raise refusal(HTTPStatus.UNAUTHORIZED, "Give the password, with any user name.", BASIC)
        self._role(request, guess, BASIC)

    def sign_in(self, request: BaseRequest, guess: str) -> str:
        """Return the cookie to set."""
        if not self.locked():
            return _cookie(request, "")
        return _cookie(request, self.sessions.issue(self._role(request, guess, {})))

    def sign_out(self, request: BaseRequest) -> str:
        self.sessions.revoke(_ticket(request))
        return _cookie(request, "")
