"""Checks the passwords, slows guessing down, and remembers who has signed in, in which role."""

from __future__ import annotations

import hmac
import secrets
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from gasctl.config import Place
from gasctl.panel.web import password
from gasctl.panel.web.password import OPERATOR, VIEWER

FIRST_WAIT_S, LONGEST_WAIT_S = 1.0, 60.0
FORGET_S = 900.0
IDLE_S = 12 * 3600.0
MOST_TICKETS = 200


class TooSoonError(Exception):
    """The request was not looked at."""

    def __init__(self, wait_s: float) -> None:
        self.wait_s = wait_s


class _Penalty(NamedTuple):
    wait_s: float
    until: float


class _Ticket(NamedTuple):
    role: str
    used: float


class SignIn:
    """A wrong password blocks signing in for a second, and to its sender for ever longer.

    Nobody is kept waiting: while it is blocked, or a hash is being computed, an attempt is
    turned away unseen. So parallel guesses gain nothing, and hold one thread at most.
    """

    def __init__(
        self, folder: Path, required: bool, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._folder, self._required, self._clock = folder, required, clock
        self._key = secrets.token_bytes(32)
        self._lock = threading.Lock()
        self._hashes: dict[str, password.Hash] = {}  # by role
        self._known: dict[str, bytes] = {}  # right passwords' signatures spare a scrape the hashing
        self._hashing = False
        self._closed_until = 0.0
        self._penalties: dict[str, _Penalty] = {}
        self._tickets: dict[str, _Ticket] = {}  # the longest unused first
        self.locked()

    def locked(self) -> bool:
        """Say whether operators have a password. Without it, that of the viewers does not count.

        A new one for operators signs everybody out, and a new one for viewers only those.
        """
        with self._lock:
            stored = {}
            if own := password.load(self._folder, OPERATOR):
                stored[OPERATOR] = own
                if viewers := password.load(self._folder, VIEWER):
                    stored[VIEWER] = viewers
            if stored != self._hashes:
                kept = OPERATOR if own == self._hashes.get(OPERATOR) else ""
                self._tickets = {key: t for key, t in self._tickets.items() if t.role == kept}
                self._hashes, self._known = stored, {}
        if self._required and not stored:
            Place(str(self._folder)).refuse(
                "the panel is open to other machines only with a password",
                password.how_to_set(OPERATOR),
            )
        return bool(stored)

    def _signed(self, data: bytes) -> bytes:
        return hmac.digest(self._key, data, "sha256")

    def _judged(self, client: str, role: str) -> str:
        if not role:
            now = self._clock()
            recent = {c: p for c, p in self._penalties.items() if now < p.until + FORGET_S}
            wait_s = 2 * recent[client].wait_s if client in recent else FIRST_WAIT_S
            wait_s = min(wait_s, LONGEST_WAIT_S)
            self._penalties = recent | {client: _Penalty(wait_s, now + wait_s)}
            self._closed_until = now + FIRST_WAIT_S
        return role

    def accepts(self, guess: str, client: str) -> str:
        """Return the role that has this password, or "" if none has."""
        signature = self._signed(b"password " + password.as_bytes(guess))
        with self._lock:
            own = self._penalties.get(client, _Penalty(0.0, 0.0))
            wait_s = max(own.until, self._closed_until) - self._clock()
            if wait_s > 0 or self._hashing:
                raise TooSoonError(max(wait_s, FIRST_WAIT_S))
            for role, known in self._known.items():
                if hmac.compare_digest(signature, known):
                    return role
            stored, self._hashing = self._hashes, True
            untried = {role: one for role, one in stored.items() if role not in self._known}
        role = ""
        try:
            role = next((role for role, one in untried.items() if one.matches(guess)), "")
        finally:
            with self._lock:
                self._hashing = False
                if role := self._judged(client, role if stored == self._hashes else ""):
                    self._known[role] = signature
        return role

    def issue(self, role: str) -> str:
        """Return a new ticket, which a browser keeps as a cookie."""
        ticket = secrets.token_urlsafe(32)
        with self._lock:
            own = [key for key, one in self._tickets.items() if one.role == role]
            if len(own) >= MOST_TICKETS:  # by role, so that viewers cannot crowd operators out
                del self._tickets[own[0]]
            self._tickets[ticket] = _Ticket(role, self._clock())
        return ticket

    def role_of(self, ticket: str) -> str:
        """Return the role of a browser, or "" if it is not signed in."""
        with self._lock:
            found = self._tickets.pop(ticket, None)
            if found is None or self._clock() - found.used > IDLE_S:
                return ""
            self._tickets[ticket] = _Ticket(found.role, self._clock())
            return found.role

    def revoke(self, ticket: str) -> None:
        with self._lock:
            self._tickets.pop(ticket, None)

    def token(self, ticket: str) -> str:
        """Return what a change must carry. Only a page from this panel can have read it."""
        return self._signed(b"token " + ticket.encode(errors="replace")).hex()
