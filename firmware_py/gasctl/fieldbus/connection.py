"""A TCP connection to a device or a gateway, made when it is needed."""

from __future__ import annotations

import math
import socket
import struct
import sys

from gasctl.fieldbus.board import TcpBus
from gasctl.fieldbus.line import Clock, Socket
from gasctl.fieldbus.request import NO_REPLY, BusError, Request

try:
    import fcntl
    from termios import TIOCOUTQ

    SEES_QUEUE = sys.platform == "linux"
except ImportError:
    SEES_QUEUE = False

# With this, closing resets the connection. Otherwise the kernel would keep a request that met a
# pulled cable, and deliver that stale move when the cable is back. Windows takes the first
# four bytes as two shorts, which say the same.
NO_LINGER = struct.pack("ii", 1, 0)


class SocketStream:
    """The bytes of a TCP connection."""

    def __init__(self, bus: TcpBus) -> None:
        self.bus = bus
        try:  # once, because a name server can take longer than a tick
            found = socket.getaddrinfo(bus.host, bus.port, type=socket.SOCK_STREAM)
        except (OSError, UnicodeError) as error:
            (bus.place / "host").refuse(
                f"'{bus.host}' cannot be found: {error}", "Give its IP address, without a port."
            )
        self._addresses = [(family, address) for family, *_, address in found]
        self._socket: socket.socket | None = None

    def open(self) -> bool:
        if self._socket is not None:
            return False
        family, address = self._addresses[0]
        self._socket = socket.socket(family, socket.SOCK_STREAM)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, NO_LINGER)
        self._socket.settimeout(self.bus.timeout_s)
        if self._socket.connect_ex(address):
            self._addresses.append(self._addresses.pop(0))
            raise ConnectionError
        return True

    def _waiting(self, seconds: float) -> socket.socket:
        if self._socket is None:
            raise ConnectionError
        self._socket.settimeout(seconds)
        return self._socket

    def send(self, data: bytes) -> None:
        self._waiting(self.bus.timeout_s).sendall(data)

    def receive(self, wait_s: float) -> bytes:
        try:
            data = self._waiting(wait_s).recv(4096)
        except (TimeoutError, BlockingIOError):
            return b""
        if not data:
            raise ConnectionError
        return data

    def undelivered(self) -> bool:
        # Away from Linux there is only `check`, which sends no move that could arrive late.
        if self._socket is None or not SEES_QUEUE:
            return False
        try:
            return any(fcntl.ioctl(self._socket, TIOCOUTQ, bytes(4)))
        except OSError:  # a kernel that cannot tell
            return True

    def close(self) -> None:
        if self._socket is not None:
            self._socket.close()
            self._socket = None


class Connection:
    """Decides whether a connection outlasts a request that got no reply.

    Some devices ignore a new connection for a while, so a new one for each retry would never be
    heard. It is kept if the request was a read that has reached the other end. Otherwise it is
    reset at once, and nothing that was sent on it can arrive later.
    """

    def __init__(self, stream: Socket, clock: Clock) -> None:
        self.stream = stream
        self._now = clock.monotonic
        self._begin()

    def _begin(self) -> None:
        self._proven = False  # something has answered on it
        self._ignored: set[int] = set()  # the units that have not, before that
        self._silent_since = math.inf  # when the first request since the last reply was sent

    def open(self) -> bool:
        if opened := self.stream.open():
            self._begin()
        return opened

    def admit(self, request: Request, patience_s: float) -> None:
        """Hold a write back from a unit that still seems deaf, as it would cost the connection."""
        waiting = self._now() - self._silent_since < patience_s
        if request.words and request.unit in self._ignored and waiting:
            raise BusError(NO_REPLY)

    def answered(self) -> None:
        self._begin()
        self._proven = True

    def unanswered(self, request: Request, sent_s: float) -> None:
        self._silent_since = min(self._silent_since, sent_s)
        if request.words or self.stream.undelivered():
            self.stream.close()
        elif not self._proven:
            self._ignored.add(request.unit)

    def reset_if_silent_since(self, time_s: float) -> None:
        if self._silent_since <= time_s:
            self.stream.close()
