"""Checks the password, slows guessing down, and remembers who has signed in."""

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
        self._hash: password.Hash | None = None
        self._known = b""  # the right password's signature, which spares each scrape the hashing
        self._hashing = False
        self._closed_until = 0.0
        self._penalties: dict[str, _Penalty] = {}
        self._tickets: dict[str, float] = {}  # when each was last used, oldest first
        self.locked()

    def locked(self) -> bool:
        """Say whether a password is set. A new one signs everybody out."""
        with self._lock:
            stored = password.load(self._folder)
            if stored != self._hash:
                self._hash, self._known, self._tickets = stored, b"", {}
        if self._required and not stored:
            Place(str(self._folder)).refuse(
                "the panel is open to other machines only with a password", password.SET_IT
            )
        return bool(stored)

    def _signed(self, data: bytes) -> bytes:
        return hmac.digest(self._key, data, "sha256")

    def _judged(self, client: str, right: bool) -> bool:
        if not right:
            now = self._clock()
            recent = {c: p for c, p in self._penalties.items() if now < p.until + FORGET_S}
            wait_s = 2 * recent[client].wait_s if client in recent else FIRST_WAIT_S
            wait_s = min(wait_s, LONGEST_WAIT_S)
            self._penalties = recent | {client: _Penalty(wait_s, now + wait_s)}
            self._closed_until = now + FIRST_WAIT_S
        return right

    def accepts(self, guess: str, client: str) -> bool:
        signature = self._signed(b"password " + password.as_bytes(guess))
        with self._lock:
            own = self._penalties.get(client, _Penalty(0.0, 0.0))
            wait_s = max(own.until, self._closed_until) - self._clock()
            if wait_s > 0 or self._hashing:
                raise TooSoonError(max(wait_s, FIRST_WAIT_S))
            if self._known:
                return self._judged(client, hmac.compare_digest(signature, self._known))
            stored, self._hashing = self._hash, True
        right = False
        try:
            right = stored is not None and stored.matches(guess)
        finally:
            with self._lock:
                self._hashing = False
                if right := self._judged(client, right and stored == self._hash):
                    self._known = signature
        return right

    def issue(self) -> str:
        """Return a new ticket, which a browser keeps as a cookie."""
        ticket = secrets.token_urlsafe(32)
        with self._lock:
            if len(self._tickets) >= MOST_TICKETS:
                del self._tickets[next(iter(self._tickets))]
            self._tickets[ticket] = self._clock()
        return ticket

    def honours(self, ticket: str) -> bool:
        with self._lock:
            used = self._tickets.pop(ticket, None)
            if used is None or self._clock() - used > IDLE_S:
                return False
            self._tickets[ticket] = self._clock()
            return True

    def revoke(self, ticket: str) -> None:
        with self._lock:
            self._tickets.pop(ticket, None)

    def token(self, ticket: str) -> str:
        """Return what a change must carry. Only a page from this panel can have read it."""
        return self._signed(b"token " + ticket.encode(errors="replace")).hex()
