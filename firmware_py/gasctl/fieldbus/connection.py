"""A TCP connection to a device or a gateway, made when it is needed."""

from __future__ import annotations

import socket
import struct

from gasctl.fieldbus.board import TcpBus

# With this, closing resets the connection. Otherwise the kernel would keep a request that met a
# pulled cable, and deliver that stale move when the cable is back.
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

    def close(self) -> None:
        if self._socket is not None:
            self._socket.close()
            self._socket = None
